"""Ordinary slips in a datasheet, each of which would otherwise give a plausible result."""

import pytest

from experiments import load_scenario, run
from experiments.scenarios.rating_notes import rating_notes
from signals.errors import InputError
from sites import BUILDING, HEAT_PUMP, TANK, series, site

PV = {"pv": {"kind": "pv", "peak_kw": 5, "signal": "sun"}}
LOW_CURVE = {"curve": {"cold_c": 50, "mild_c": 45.5}}


@pytest.mark.parametrize(
    ("components", "words"),
    [
        ({"hp": HEAT_PUMP, "tank": TANK | {"volume_m3": 300}}, "write volume_m3 = 0.3"),
        ({"hp": HEAT_PUMP | {"charges": None}, "tank": TANK}, 'Add charges = "tank" to hp'),
        ({"hp": HEAT_PUMP | LOW_CURVE, "tank": TANK}, "Use 47 to 65 °C"),
        ({"house": BUILDING | {"carrier": "electricity", "u_tot_w_per_k": 0.12}}, "write 120"),
    ],
)
def test_they_are_refused_with_the_fix(components, words):
    with pytest.raises(InputError, match=words):
        site(components, signals={"t_out": 0})


@pytest.mark.parametrize(("noon_kw", "words"), [(-4, "change its sign"), (4000, "Check its unit")])
def test_measured_pv_of_the_wrong_sign_or_unit_is_refused(noon_kw, words):
    with pytest.raises(InputError, match=words):
        run(site(PV, 3, {"sun": series([0, noon_kw, 0])}), "rule")


def test_an_inverter_s_standby_and_a_little_over_the_peak_are_clipped():
    frame = run(site(PV, 3, {"sun": series([-0.02, 5.5, 1])}), "rule").timeseries
    assert frame["pv.output_kw"].tolist() == pytest.approx([0, 5, 1])


@pytest.mark.parametrize(
    ("key", "meant"), [("pv.peak_kw", 6), ("battery.capacity_kwh", 10), ("car.power_kw", 7.4)]
)
def test_a_rating_in_watts_gets_a_note(key, meant):
    assert not rating_notes(load_scenario("home", {f"components.{key}": meant}))
    (note,) = rating_notes(load_scenario("home", {f"components.{key}": 1000 * meant}))
    assert note.startswith(f"components.{key}")
    assert note.endswith(f"write {meant}.")


def test_a_component_s_key_without_its_section_is_completed():
    with pytest.raises(InputError, match=r"Write components\.battery\.power_kw"):
        load_scenario("home", {"battery.power_kw": 3})
