"""An FMU whose equations can be solved by hand, under our loop, meters and faults."""

import copy
import math
import os
import re
import zipfile

import pytest

from experiments import compare, load_scenario, run
from experiments.closed_loop.simulation import Simulation
from experiments.runs.checkpoint import Checkpoint, StoppedError
from experiments.runs.runner import run_simulation
from heated_sites import INVERTER, power_kw, radiator_flow_c
from outside_plants import CABIN, CABIN_MAP, CRASH, ERROR, HANG, NAN, cabin_site, fragile_fmu
from plant.outside.link import Address
from signals import InputError, RunError
from sites import BATTERY, START, scripted

# The heater gives 6 kW × (21 − room), and the walls take 0.1 kW × room.
STEADY_C = 21 * 6 / 6.1
STEADY_KW = 0.1 * STEADY_C
SETTLED = {"lead_in": "12h"}
TAU_H = 2e7 / 100 / 3600


def hour(hours):
    return f"{START:%Y-%m-%d}T{hours:02}:00"


def test_the_bill_and_the_discomfort_are_those_of_the_steady_state(cabin_fmu):
    scenario = cabin_site({"cabin": CABIN | {"min_c": 21}}, SETTLED, hours=6)
    result = run(scenario, scripted({"cabin.target_c": 20}), plant=cabin_fmu)
    assert result.summary["cost_eur"] == pytest.approx(6 * STEADY_KW * 0.1, rel=1e-4)
    assert result.summary["discomfort_kh"] == pytest.approx(6 * (21 - STEADY_C), rel=1e-4)
    assert result.summary["plant"] == {"name": "Cabin.fmu", "kind": "fmu", "components": ["cabin"]}


def test_coasting_follows_the_exponential_and_wins_nothing(cabin_fmu):
    scenario = cabin_site(plant=SETTLED, hours=6)
    result = run(scenario, scripted({"cabin.target_c": 5}), plant=cabin_fmu)
    room_c = result.timeseries["cabin.room_c"]
    assert room_c.iloc[5] == pytest.approx(STEADY_C * math.exp(-5 / TAU_H), abs=1e-3)
    used_kwh = 2e7 / 3.6e6 * STEADY_C * (1 - math.exp(-6 / TAU_H))
    assert result.summary["cost_eur"] == 0
    assert result.summary["end_state_adjustment_eur"] == pytest.approx(0.1 * used_kwh, rel=0.03)


def test_a_running_meter_gives_the_same_energy_as_the_power(cabin_fmu):
    read = copy.deepcopy(CABIN_MAP["read"])
    read["cabin"]["power_kw"] = {"point": "EHeater", "unit": "J"}
    scenario = cabin_site(plant={"read": read, "step": "20s"}, hours=3)
    steps = run(
        scenario, scripted(lambda h: {"cabin.target_c": 19 + h}), plant=cabin_fmu
    ).timeseries
    assert steps["cabin.heat_kw"].std() > 1
    assert steps["grid.import_kw"].to_numpy() == pytest.approx(steps["cabin.heat_kw"].to_numpy())


def test_a_battery_that_the_map_leaves_out_serves_the_plant_s_load(cabin_fmu):
    scenario = cabin_site({"battery": BATTERY | {"initial_soc": 0.5}}, SETTLED, hours=3)
    summary = run(scenario, scripted({}), plant=cabin_fmu).summary
    assert summary["import_kwh"] == pytest.approx(3 * STEADY_KW - 5 * 0.8, rel=1e-3)


def test_our_heat_pump_can_heat_the_plant_s_house(cabin_fmu):
    water = {"carrier": "heat", "heat_max_kw": 7, "emitter_lag_h": 0}
    scenario = cabin_site({"cabin": CABIN | water, "pump": INVERTER}, SETTLED, hours=8)
    last = run(scenario, scripted({}), plant=cabin_fmu).timeseries.iloc[-1]
    flow_c = radiator_flow_c(STEADY_KW, STEADY_C)
    assert last["pump.heat_kw"] == pytest.approx(STEADY_KW, rel=0.01)
    assert last["grid.import_kw"] == pytest.approx(power_kw(STEADY_KW, 0, flow_c), rel=0.01)


def test_heat_that_our_source_cannot_give_is_owed_and_then_unserved(cabin_fmu):
    boiler = {"kind": "boiler", "heat_max_kw": 1, "efficiency": 1}
    components = {"cabin": CABIN | {"carrier": "heat"}, "boiler": boiler}
    scenario = cabin_site(components, SETTLED, hours=12, tariff={"gas_eur_per_mwh": 50})
    summary = run(scenario, scripted({}), plant=cabin_fmu).summary
    assert summary["unserved_kwh"] == pytest.approx(12 * (STEADY_KW - 1) - 6, rel=1e-3)


def test_faults_reach_the_plant_and_are_priced_on_it(cabin_fmu):
    ignored = {"kind": "actuator_ignores", "target": "cabin", "start": hour(1), "end": hour(2)}
    otherwise = {"otherwise": {"cabin": {"target_c": 30}}, "parameters": {"heater": 4000}}
    scenario = cabin_site(plant=otherwise, hours=3, faults=[ignored])
    result = run(scenario, scripted({"cabin.target_c": 5}), plant=cabin_fmu)
    assert result.timeseries["cabin.heat_kw"].tolist() == pytest.approx([0, 4, 0])
    assert result.summary["fault_free_score_eur"] != result.summary["score_eur"]
    assert result.summary["faults"][0]["discomfort_kh"] < 0


def test_controllers_see_only_what_the_map_reads_with_or_without_the_plant(cabin_fmu):
    seen = []

    class Watcher:
        def decide(self, observation):
            seen.append(observation.measurements)
            return {}

    scenario = cabin_site(hours=1, sensors={"cabin": {"room_c": {"resolution": 0.5, "bias": 0.3}}})
    run(scenario, Watcher, plant=cabin_fmu)
    notes = run(scenario, Watcher).summary["notes"]
    assert seen[0].keys() == seen[1].keys()
    assert "cabin.mass_c" not in seen[0]
    assert seen[0]["cabin.room_c"] == 20.5
    assert any("No --plant is named" in note for note in notes)


def test_the_example_compares_without_the_oracle_and_mpc_saves(cabin_fmu, tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.controllers.tuning.TRAINING_DAYS", 2)
    scenario = load_scenario(cabin_fmu.with_name("cabin.toml"), {"period.end": "2023-02-08"})
    with pytest.raises(InputError, match="oracle needs the plant's true equations"):
        compare(scenario, ["rule", "oracle"], plant=cabin_fmu)
    comparison = compare(scenario, plant=cabin_fmu)
    found = comparison.summary["controllers"]
    assert list(found) == ["rule", "tuned-rule", "mpc"]
    assert found["mpc"]["score_eur"] < found["rule"]["score_eur"]
    assert comparison.results["mpc"].summary["alarms"] == []
    assert "Cabin.fmu simulates cabin" in comparison.write(tmp_path).read_text()


def test_a_stopped_run_resumes_on_the_same_plant_only(cabin_fmu, tmp_path):
    scenario, address = cabin_site(hours=6, control={"horizon": "4h"}), Address.of(cabin_fmu)

    def begin(address):
        simulation = Simulation(scenario, address=address)
        return simulation, Checkpoint(tmp_path, simulation, "mpc")

    simulation, checkpoint = begin(address)
    with pytest.raises(StoppedError):
        run_simulation(simulation, "mpc", checkpoint.stop, checkpoint)
    with pytest.raises(InputError, match="this has changed: --plant"):
        begin(None)[1].resume(tmp_path)
    simulation, checkpoint = begin(address)
    checkpoint.resume(tmp_path)
    resumed = run_simulation(simulation, "mpc", None, checkpoint)
    assert checkpoint.notes == []
    whole = run(scenario, plant=cabin_fmu)
    assert resumed.summary["score_eur"] == pytest.approx(whole.summary["score_eur"], rel=1e-9)


@pytest.fixture(scope="module")
def fragile(cabin_fmu, tmp_path_factory):
    return fragile_fmu(tmp_path_factory.mktemp("fragile"))


@pytest.mark.skipif(os.name != "posix", reason="it looks for the process by a signal")
@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (CRASH, "crashed in the step from 2024-01-08T02:00:00Z, with the signal SIGKILL"),
        (HANG, "gave no answer for 1s in the step from 2024-01-08T02:00:00Z"),
        (NAN, "answered nan for 'TRoom' at 2024-01-08T02:01:00Z"),
        (ERROR, "failed in the step from 2024-01-08T02:00:00Z"),
    ],
)
def test_a_failing_plant_is_named_and_ended(fragile, failure, message):
    scenario = cabin_site(plant={"parameters": {"failure": failure}}, hours=4)
    simulation = Simulation(scenario, address=Address.of(fragile))
    link = simulation.outside._link
    if failure == HANG:  # only now, since a busy machine may be slow to start it
        link._timeout = type(link._timeout)(seconds=1)
        hot, message = scripted({"cabin.target_c": 31}), message.replace("T02", "T00")
    else:
        hot = scripted(lambda hours: {"cabin.target_c": 31 if hours >= 2 else 20})
    with pytest.raises(RunError, match=re.escape(f"The plant Fragile.fmu {message}")):
        run_simulation(simulation, hot)
    assert link._process.poll() is not None
    assert not link._log.parent.exists()


def changed(path, value):
    table = node = copy.deepcopy(CABIN_MAP)
    *parents, key = path.split(".")
    for parent in parents:
        node = node[parent]
    node[key] = value
    if value is None:
        del node[key]
    return table


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("read.cabin.room_c", "TRom", "no point 'TRom' that can be read. Did you mean 'TRoom'"),
        ("read.cabin.room_c", "TRoom", "gives 'TRoom' no unit. Add one"),
        ("read.cabin.room_c.unit", "W", "cannot be turned into °C"),
        ("read.cabin.rom_c", "TRoom", "no such quantity. Did you mean 'room_c'"),
        ("read.cabin.heat_kw", None, "heat_kw: missing, but a building needs it"),
        ("write.cabin", None, r"takes target_c. Map just those, or set .*commands = \[\]"),
        ("parameters", {"heatre": 1}, "no parameter 'heatre'. Did you mean 'heater'"),
        ("case", "bestest_air", "plant.case does nothing for Cabin.fmu"),
        ("step", "7min", "must divide control.step"),
    ],
)
def test_a_wrong_map_is_refused_with_its_fix(cabin_fmu, path, value, message):
    with pytest.raises(InputError, match=message):
        run(cabin_site(plant=changed(path, value)), "rule", plant=cabin_fmu)


def test_kelvin_taken_for_celsius_is_caught(cabin_fmu):
    with pytest.raises(RunError, match=r"cabin.room_c = 293.15 .* Check the unit"):
        run(cabin_site(plant=changed("read.cabin.room_c.unit", "C")), "rule", plant=cabin_fmu)


def test_what_needs_a_hand_inside_the_plant_is_refused(cabin_fmu):
    house = {"cabin": CABIN | {"carrier": "heat"}, "pump": INVERTER | {"commands": []}}
    pump = {"pump": {"power_kw": {"point": "PHeater", "unit": "W"}}}
    trip = {"kind": "trip", "target": "pump", "start": hour(1), "end": hour(2)}
    with pytest.raises(InputError, match="cannot be tripped"):
        run(cabin_site(house, {"read": CABIN_MAP["read"] | pump}, faults=[trip]), plant=cabin_fmu)
    with pytest.raises(InputError, match="shares heat with 'cabin', which the plant knows nothing"):
        run(cabin_site(house, {"read": pump, "write": {}}), plant=cabin_fmu)


def test_a_file_that_cannot_run_says_why(cabin_fmu, tmp_path):
    (tmp_path / "text.fmu").write_text("no archive")
    with zipfile.ZipFile(cabin_fmu) as whole, zipfile.ZipFile(tmp_path / "bare.fmu", "w") as bare:
        bare.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
    for name, message in (
        ("text.fmu", "cannot be read as an FMU"),
        ("bare.fmu", "has no binary for"),
        ("gone.fmu", "is no file"),
        ("model.py", "of no known kind"),
    ):
        with pytest.raises(InputError, match=message):
            run(cabin_site(), "rule", plant=tmp_path / name)
