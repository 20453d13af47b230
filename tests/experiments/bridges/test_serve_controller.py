"""`flexloop serve controller`, as a simulation and as a building management system use it."""

import errno
import json
import os
import runpy
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path

import httpx
import pandas as pd
import pytest
from typer.testing import CliRunner

from experiments import load_scenario, run
from experiments.bridges.hosting import MAX_CONNECTIONS, Guard, check_access, listen
from experiments.bridges.service.app import controller_app, refusal
from experiments.bridges.service.store import Store
from experiments.cli.main import app
from experiments.closed_loop.simulation import Simulation
from experiments.controllers import remote
from experiments.controllers.protocol import MAX_BODY_BYTES
from experiments.runs.runner import run_simulation
from mpc.bidding import bidder
from mpc.optimisation.program import SolveError
from servers import flexloop, in_thread, url_of
from signals.errors import InputError
from sites import BATTERY, START, load, series, site

TIMED = ("controller", "served_controller", "wall_s", "decide_mean_ms", "decide_max_ms")
TOKEN = "a-secret-for-the-tests"
LATER = pd.Timestamp("2025-01-13", tz="UTC")  # outside the period of any scenario here


def assert_same(served, local):
    pd.testing.assert_frame_equal(served.timeseries, local.timeseries, check_exact=True)
    assert served.summary | dict.fromkeys(TIMED) == local.summary | dict.fromkeys(TIMED)


@contextmanager
def serving(scenario, folder, controller="mpc", token=None):
    store = Store(scenario, controller, folder)
    with (
        in_thread(Guard(controller_app(store), token, MAX_BODY_BYTES, refusal)) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False) as client,
    ):
        try:
            yield client
        finally:
            store.close()


def url(client):
    return str(client.base_url)


def shop(hours=6, **sections):
    components = {"battery": BATTERY, "lights": {"kind": "load", "signal": "lights"}}
    signals = {"spot": {"synthetic": "se3_2023"}, "lights": {"synthetic": "office", "mean": 2}}
    return site(components, hours, signals, {"horizon": "4h"}, **sections)


def step(hours, prices=None, **keys):
    forecasts = {"spot": prices} if prices else {}
    stamp = (LATER + timedelta(hours=hours)).isoformat()
    return {"time": stamp, "measurements": {"battery.soe_kwh": 0}, "forecasts": forecasts, **keys}


def test_four_days_of_house_are_the_same_through_a_server_that_is_killed_midway(tmp_path):
    scenario, steps = load_scenario("house", {"period.end": "2024-02-09"}), []
    command = "serve", "controller", "house", "--set", "period.end=2024-02-09", "--state", tmp_path
    with ExitStack() as stack:
        server = stack.enter_context(flexloop(*command, "--port", 0))
        address = url_of(server)

        def kill_midway():
            steps.append(1)
            if len(steps) == 130:  # before the demand-response event, which it has heard of
                server.kill()
                server.wait()
                stack.enter_context(flexloop(*command, "--port", address.rpartition(":")[2]))

        served = run_simulation(Simulation(scenario), address, kill_midway)
    assert_same(served, local := run_simulation(Simulation(scenario), "mpc"))
    assert local.summary["alarms"] == []
    assert not list(tmp_path.glob("session*"))


def test_bids_faults_and_programmes_pass_through_unchanged(tmp_path):
    def during(kind, start, end, **keys):
        return {"kind": kind, "start": f"2022-01-03T{start}", "end": f"2022-01-03T{end}", **keys}

    faults = [
        during("prices_missing", "11:00", "14:00"),
        during("controller_silent", "03:00", "05:00"),
        during("sensor_stuck", "06:00", "08:00", target="battery.soe_kwh", value=-999),
    ]
    changes = {"period.end": "2022-01-04T02:00", "faults": faults, "fault_costs": "none"}
    programme = {"events": [{"start": "2024-01-08T02:00", "end": "2024-01-08T03:00"}]}
    for name, scenario in {
        "bids": load_scenario("battery", changes),
        "programme": shop(programmes=[programme | {"baseline_share": 0.5}]),
    }.items():
        with serving(scenario, tmp_path / name) as client:
            assert_same(run(scenario, url(client)), run(scenario))


def test_a_server_that_stays_away_leaves_the_plant_to_its_local_controls(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "PATIENCE_S", 0.1)
    with ExitStack() as stack:
        address = url(stack.enter_context(serving(shop(), tmp_path)))
        result = run_simulation(Simulation(shop()), address, stack.close)
    assert result.timeseries["controller.status"].tolist() == ["ok", *["silent"] * 5]
    assert result.summary["solver_failures"] == 5
    assert any("did not answer" in note for note in result.summary["notes"])


def test_a_server_of_another_site_is_refused_and_one_with_other_beliefs_is_named(tmp_path):
    with serving(shop(), tmp_path, "rule") as client:
        with pytest.raises(InputError, match="Serve the scenario"):
            run(site({"lamp": load(1)}), url(client))
        notes = run(shop(2, tariff={"vat": 0.2}, seed=3), url(client)).summary["notes"]
    assert notes == ["This scenario differs from the one that was served: tariff.vat (was 0.0)."]


def test_forecasts_in_the_clients_own_stamps_are_aligned_and_remembered(tmp_path):
    dear_at_two = {"2025-01-13T01:00+01:00": 10, "2025-01-13T02:00+01:00": 200}
    dear_at_two |= {"2025-01-13T03:00+01:00": "900", "2025-01-13T04:00+01:00": 200}
    with serving(shop(), tmp_path) as client:
        answer = client.post("/step", json=step(0.1, dear_at_two)).json()
        assert (answer["status"], answer["valid_from"]) == ("ok", "2025-01-13T00:00:00Z")
        assert answer["plan"]["battery.power_kw"][0] == pytest.approx(5)
        assert answer["plan"]["battery.power_kw"][2] == pytest.approx(-5)
        assert answer["forecast_sources"] == {
            "spot": "posted",
            "lights": "assumed to be the scenario's mean, 2 kW",
        }
        readings = {"battery.soe_kwh": "9", "lights.power_kw": 1, "grid.import_kw": "unavailable"}
        answer = client.post("/step", json=step(1.999, measurements=readings)).json()
        assert answer["valid_from"] == "2025-01-13T02:00:00Z"
        assert answer["setpoints"]["battery.power_kw"] == pytest.approx(-5)
        assert answer["plan"]["grid.export_kw"][0] == pytest.approx(4)
        assert "from 2025-01-13T04:00:00Z, earlier values" in answer["forecast_sources"]["spot"]
        assert client.get("/step").json() == answer
        records = [{"start": stamp, "value": value} for stamp, value in dear_at_two.items()]
        answer = client.post("/sessions/other/step", json=step(0, records)).json()
        assert answer["plan"]["battery.power_kw"][2] == pytest.approx(-5)


def test_synthetic_data_are_named_and_never_used_outside_the_scenarios_period(tmp_path):
    with serving(shop(), tmp_path) as client:
        answer = client.post("/step", json=step(0, time=START.isoformat())).json()
        assert answer["status"] == "ok"
        assert "SYNTHETIC" in answer["forecast_sources"]["spot"] + answer["notes"][0]
        answer = client.post("/step", json=step(0)).json()
        assert (answer["status"], answer["forecast_sources"]["spot"]) == ("rule", "missing")


def test_a_repeat_gets_the_same_answer_and_a_refusal_changes_nothing(tmp_path, monkeypatch):
    prices = [10, 200, 900, 200, 50, 50]
    with serving(shop(), tmp_path / "a") as client, serving(shop(), tmp_path / "b") as undisturbed:
        first = client.post("/step", json=step(0, prices))
        undisturbed.post("/step", json=step(0, prices))
        saved = (tmp_path / "a" / "live.json").read_bytes()
        event = {"start": "2025-01-13T05:00", "end": "2025-01-13T06:00", "limit_kw": 1}
        for status, words, body in [
            (409, "late", step(-1)),
            (409, "another request", step(0, [1, 2])),
            (422, "future", step(1, time="2190-01-01T00:00")),
            (422, "time", step(1, time="noon")),
            (422, "battery.soe_kwh", step(1, measurements={"battery.soc_kwh": 1})),
            (422, "number", step(1, measurements={"battery.soe_kwh": "full"})),
            (422, "'forecasts'", step(1, forecast={})),
            (422, "'spot'", step(1, forecasts={"spott": [1]})),
            (422, "plausible", step(1, forecasts={"spot": [1], "lights": [-1]})),
            (422, "duration", step(1, {"start": "2025-01-13", "step": "hourly", "values": [1]})),
            (422, "events", step(1, [1], limits=[event])),
            (422, "reserves", step(1, accepted=[{"product": "fcr_n", "start": 1e9, "kw": [1]}])),
            (422, "rehearsal", step(1, [1], rehearsal={})),
            (422, "JSON object", [1]),
            (413, "bytes", step(1, [1e-9 / 7] * 100_000)),
        ]:
            refused = client.post("/step", json=body)
            assert (refused.status_code, words in refused.json()["detail"]) == (status, True), words
        headers = {"Content-Type": "application/json"}
        for text in ("{", '{"measurements": {"battery.soe_kwh": [1]}}'):
            assert client.post("/step", content=text, headers=headers).status_code == 422
        assert client.post("/sessions/a.b/step", json=step(1)).status_code == 422

        def full(_):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            assert client.post("/step", json=step(1, [999, 1, 1, 1])).status_code == 507
        assert (tmp_path / "a" / "live.json").read_bytes() == saved
        assert client.post("/step", json=step(0, prices)).content == first.content
        polled = client.post("/step", json=step(0.5)).json()
        assert polled["setpoints"] == first.json()["setpoints"]
        ours, theirs = (c.post("/step", json=step(1)).json() for c in (client, undisturbed))
        assert ours | {"decide_s": 0} == theirs | {"decide_s": 0}


def test_the_peak_the_estimate_and_sold_reserve_survive_a_restart(tmp_path):
    reserves = {"products": ["fcr_n"], "min_bid_kw": 0, "bid_step_kw": 0}
    scenario = site(
        {"battery": BATTERY | {"initial_soc": 0.5}, "lamp": load(1)},
        signals={"spot": series([100] * 30), "fcr_n": 200, "frequency": 50},
        control={"horizon": "12h"},
        tariff={"peak_eur_per_kw": 10},
        reserves=reserves,
    )
    metered = {"battery.soe_kwh": 5, "grid.import_kw": 4}
    evening = [step(hour, [100] * 12, measurements=metered) for hour in (15, 16, 17)]
    night = step(23, [100] * 11 + [900], measurements={})
    with serving(scenario, tmp_path / "unbroken") as client:
        bids = [bid for body in evening for bid in client.post("/step", json=body).json()["bids"]]
        expected = client.post("/step", json=night).json()
    with serving(scenario, tmp_path / "broken") as client:
        last = [client.post("/step", json=body) for body in evening][-1]
        with pytest.raises(InputError, match="another server"):
            Store(scenario, "mpc", tmp_path / "broken")
    with serving(scenario, tmp_path / "broken") as client:
        assert client.post("/step", json=evening[-1]).content == last.content
        answer = client.post("/step", json=night).json()
        for hour, kw, status in [(23.5, 50, 422), (24, 0.5, 200)]:
            reply = client.post("/step", json=step(hour, accepted=[bids[-1] | {"kw": [kw] * 2}]))
            assert reply.status_code == status
        assert reply.json()["sold_kw"]["battery.fcr_n"] == 0.5
    assert answer | {"decide_s": 0} == expected | {"decide_s": 0}
    assert answer["sold_kw"]["battery.fcr_n"] == bids[-1]["kw"][0] > 0
    saved = json.loads((tmp_path / "broken" / "live.json").read_text())["content"]
    assert saved["controller"]["estimates"]["grid"]["so_far_kw"] == [4]
    with pytest.raises(InputError, match=r"has changed: tariff.peak_eur_per_kw \(was 10"):
        Store(scenario.changed(tariff={}), "mpc", tmp_path / "broken")
    Store(scenario.changed(name="Renamed", seed=7), "mpc", tmp_path / "broken").close()


def test_a_loads_meter_tells_of_the_step_before(tmp_path):
    with serving(shop(), tmp_path) as client:
        for hour in range(25):  # the lights are on from 02:00 to 03:00
            metered = {"battery.soe_kwh": 0, "lights.power_kw": 3 * (hour == 3)}
            answer = client.post("/step", json=step(hour, [50] * 4, measurements=metered)).json()
    assert answer["plan"]["grid.import_kw"] == pytest.approx([0, 0, 3, 0], abs=1e-6)


def test_watts_become_neither_the_forecast_nor_the_months_peak(tmp_path):
    scenario = shop(grid={"import_max_kw": 14}, tariff={"peak_eur_per_kw": 5})
    watts = {"battery.soe_kwh": 0, "lights.power_kw": 450, "grid.import_kw": 450}
    with serving(scenario, tmp_path) as client:
        for hour in (0, 1):
            answer = client.post("/step", json=step(hour, [50] * 4, measurements=watts)).json()
        assert client.post("/step", json=step(2, forecasts={"lights": [450]})).status_code == 422
    assert answer["alarms"] == [{"target": "grid.import_kw", "trouble": "implausible"}]
    assert "in kW, not W" in answer["notes"][0]
    saved = json.loads((tmp_path / "live.json").read_text())["content"]["controller"]
    assert saved["estimates"]["grid"]["so_far_kw"] == pytest.approx([2])


def test_a_clock_that_is_an_hour_off_is_noticed(tmp_path):
    with serving(shop(), tmp_path, "rule") as client:
        ahead, behind = (
            client.post("/step", json=step(0, time=time.time() + off_s)) for off_s in (3599, -3600)
        )
    assert ahead.status_code == 422
    assert "60 minutes behind" in behind.json()["notes"][0]


def test_the_example_client_gets_a_plan_for_house_today(tmp_path, monkeypatch):
    monkeypatch.setenv("FLEXLOOP_TOKEN", TOKEN)
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "bms_client.py")
    with serving(load_scenario("house"), tmp_path, token=TOKEN) as client:
        answer = example["main"](url(client).rstrip("/"))
        assert (answer["status"], answer["alarms"], answer["notes"]) == ("ok", [], [])
        assert len(answer["plan"]["building.room_c"]) == len(answer["plan_times"]) == 48
        assert client.get("/health").json() == {"status": "ok"}
        assert client.get("/site").status_code == 401
        assert client.get("/site", auth=("", TOKEN[::-1])).status_code == 401
        docs = client.get("/openapi.json", auth=("", TOKEN)).json()
        example = docs["components"]["schemas"]["StepRequest"]["examples"][0]
        tried = client.post("/sessions/docs/step", json=example, auth=("", TOKEN))
        assert tried.json()["status"] == "ok"


def test_a_served_controller_that_cannot_save_its_memory_says_so(tmp_path):
    code = "class Own:\n def decide(self, seen):\n  self.last = seen\n  return {}"
    (tmp_path / "own.py").write_text(code)
    with serving(shop(), tmp_path, f"{tmp_path / 'own.py'}:Own") as client:
        assert "restart will lose" in client.post("/step", json=step(0)).json()["notes"][0]


@pytest.mark.parametrize("option", ["--idle=900", "--idle=0s", "--floor-area-m2=0"])
def test_a_bad_option_of_the_plant_is_named(option, monkeypatch):
    monkeypatch.setattr("experiments.bridges.hosting.listen", pytest.fail)
    error = CliRunner().invoke(app, ["serve", "plant", option]).exception
    assert (type(error), option.partition("=")[0] in str(error)) == (InputError, True)


def test_without_a_token_a_web_page_cannot_call(tmp_path):
    with serving(shop(), tmp_path, "rule") as client:
        for header in ({"Origin": "https://page.example"}, {"Host": "page.example"}):
            assert client.post("/step", json=step(0), headers=header).status_code == 403
        assert client.get("/step").status_code == 404


@pytest.mark.parametrize("command", [["plant"], ["controller", "house"]])
def test_another_address_needs_a_token_and_serving_needs_its_extra(command, monkeypatch):
    monkeypatch.delenv("FLEXLOOP_TOKEN", raising=False)
    monkeypatch.setattr("experiments.bridges.hosting.listen", pytest.fail)
    error = CliRunner().invoke(app, ["serve", *command, "--host", "0.0.0.0"]).exception
    assert (type(error), "needs a token" in str(error)) == (InputError, True)
    with pytest.raises(InputError, match="weak"):
        check_access("0.0.0.0", "short")
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "[serve]" in str(CliRunner().invoke(app, ["serve", *command]).exception)


@pytest.mark.parametrize("reading", ["NaN", "3.4e38", "-Infinity", '"nan"'])
def test_a_broken_sensor_raises_an_alarm_and_control_goes_on(tmp_path, reading):
    body = json.dumps(
        step(0, [10, 500, 500, 500], measurements={"lights": 2, "battery.soe_kwh": 77})
    )
    with serving(shop(), tmp_path) as client:
        headers = {"Content-Type": "application/json"}
        answer = client.post("/step", content=body.replace("77", reading), headers=headers).json()
    assert answer["alarms"] == [{"target": "battery.soe_kwh", "trouble": "implausible"}]
    assert (answer["status"], answer["setpoints"]["battery.power_kw"]) == ("ok", 5)


def test_silent_connections_do_not_lock_it(tmp_path):
    with serving(shop(), tmp_path, "rule") as client, ExitStack() as stack:
        address = client.base_url.host, client.base_url.port
        for index in range(MAX_CONNECTIONS + 20):
            silent = stack.enter_context(socket.create_connection(address, timeout=10))
            silent.sendall(
                b"POST /step HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n" * (index % 2)
            )
        assert client.get("/health").status_code == 200
        assert client.post("/step", json=step(0)).status_code == 200


def test_on_windows_the_port_is_taken_exclusively(monkeypatch):
    options = []
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", -5, raising=False)
    monkeypatch.setattr(
        socket.socket, "setsockopt", lambda _, level, option, on: options.append(option)
    )
    listen("127.0.0.1", 0)[0].close()
    assert options == [-5]


def test_the_state_folder_is_locked_on_any_system(tmp_path, monkeypatch):
    scenario = shop()
    with serving(scenario, tmp_path, "rule"), monkeypatch.context() as patched:
        patched.setattr(sys, "platform", "win32")
        with pytest.raises(InputError, match="another server uses it"):
            Store(scenario, "rule", tmp_path)


def merchant(hours=48, **sections):
    battery = BATTERY | {"capacity_kwh": 1000, "power_kw": 1000, "initial_soc": 0.5}
    signals = {"frequency": 50, "fcr_d_up": 40}
    control = {"step": "1h", "horizon": "4h"}
    return site(
        {"battery": battery},
        hours,
        signals,
        control,
        reserves={"products": ["fcr_d_up"]},
        **sections,
    )


def test_bids_come_in_the_last_step_before_their_gate_and_carry_the_deadline(tmp_path):
    def bids(hours, **keys):  # the day-ahead gate is at 12:00 CET, which is 11:00 UTC
        answer = client.post("/step", json=step(hours, **keys)).json()
        return {(bid["product"], bid["closes"]) for bid in answer["bids"]}

    with serving(merchant(), tmp_path, "rule") as client:
        assert bids(9) == set()
        assert bids(10) == {("day_ahead", "2025-01-13T11:00:00Z")}
        assert bids(11) == set()
        assert bids(16) == {("fcr_d_up", "2025-01-13T17:00:00Z")}
        assert client.post("/step", json=step(24)).json()["sold_kw"]["battery.fcr_d_up"] > 0
        assert bids(24 + 16, shadow=True)
        assert client.post("/step", json=step(48)).json()["sold_kw"]["battery.fcr_d_up"] == 0


def test_a_failed_solve_at_the_day_ahead_gate_still_leaves_reserve_sold(monkeypatch):
    solved, calls = bidder.best_schedule, []

    def failing_once(*arguments, **keys):
        if calls.append(1) or len(calls) == 2:  # the first is for the run's first day
            raise SolveError("it failed")
        return solved(*arguments, **keys)

    sold_kw = run(merchant(), "mpc").timeseries["reserves.fcr_d_up_kw"].iloc[23:47]
    monkeypatch.setattr(bidder, "best_schedule", failing_once)
    result = run(merchant(), "mpc")
    assert result.summary["solver_failures"] == 1
    assert result.timeseries["reserves.fcr_d_up_kw"].iloc[23:47].sum() > 0.7 * sold_kw.sum() > 0


def test_home_is_planned_from_a_room_reading_the_weather_and_prices(tmp_path):
    measurements = {"house.room_c": 21.2, "t_out": -3}
    with serving(load_scenario("home"), tmp_path) as client:
        answer = client.post("/step", json=step(0, [80] * 48, measurements=measurements)).json()
    assert answer["status"] == "ok"
    assert answer["forecast_sources"]["taps"] == "assumed to be the scenario's mean, 6.25 L/h"
