"""What each release stored still opens, and goes on. Never edit a released sample: migrate it."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from experiments import load_scenario
from experiments.bridges.mqtt.bridge import Bridge
from experiments.bridges.service.store import LIVE, STATE_FORMAT, Store
from experiments.cli.main import app
from experiments.controllers.protocol import StepRequest
from experiments.scenarios.files import to_toml
from experiments.storage import versioned as stored
from experiments.storage.versioned import Format
from signals.errors import InputError

SAMPLES = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(path.name for path in SAMPLES.iterdir() if path.is_dir()))
def sample(request, tmp_path, monkeypatch):
    """A copy of one release's folder, as other code than wrote it sees it."""
    monkeypatch.chdir(shutil.copytree(SAMPLES / request.param, tmp_path / "moved"))
    monkeypatch.setattr(stored, "code_version", lambda: "99.0+later")
    monkeypatch.setattr(
        "experiments.runs.runner.run_report", lambda _: ""
    )  # slow, and not at stake


@pytest.fixture(params=sorted(path.parent.name for path in SAMPLES.glob("*/home")))
def home(request, tmp_path, monkeypatch):
    """The same for the site of format 2, which the first release did not have."""
    monkeypatch.chdir(shutil.copytree(SAMPLES / request.param, tmp_path / "moved") / "home")
    monkeypatch.setattr(stored, "code_version", lambda: "99.0+later")
    monkeypatch.setattr("experiments.runs.runner.run_report", lambda _: "")


def flexloop(*arguments):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stderr


def read(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def layout(value, key=""):
    """Each nested key, with the shape of what it holds."""
    if not isinstance(value, dict):
        return {(key, np.shape(value))}
    return {entry for name, item in value.items() for entry in layout(item, f"{key}/{name}")}


def answer(store, exchange):
    return json.loads(store.answer(LIVE, StepRequest.model_validate(exchange["request"])))


def test_this_release_has_its_samples():
    assert (SAMPLES / version("flexloop")).is_dir(), "run: python tools/stored_samples.py"


@pytest.mark.usefixtures("sample")
def test_the_scenario_means_what_it_meant():
    """The resolved one has the defaults of its day written out."""
    assert to_toml(load_scenario("site.toml")) == to_toml(
        load_scenario("result/scenario.resolved.toml")
    )


@pytest.mark.usefixtures("sample")
def test_the_checkpoint_finishes_with_every_key_and_column_of_the_old_result():
    then, rows_then = read("result/summary.json"), pd.read_csv("result/timeseries.csv")
    files = {path.name: path.read_bytes() for path in Path("result").iterdir()}
    Path("stopped/checkpoint").rename("result/checkpoint")
    assert "began again" not in flexloop("run", "site.toml", "--out", "result", "--resume")
    now, rows = read("result/summary.json"), pd.read_csv("result/timeseries.csv")
    # The run with the fault had finished. That without it is continued, with no warm start.
    pd.testing.assert_frame_equal(rows[rows_then.columns], rows_then, atol=1e-5)
    assert layout(then | {"notes": []}) <= layout(now | {"notes": []})
    assert (now["score_eur"], now["alarms"]) == (pytest.approx(then["score_eur"]), then["alarms"])
    assert now["fault_free_score_eur"] == pytest.approx(then["fault_free_score_eur"], rel=0.05)
    assert f"begun by flexloop {then['flexloop']}" in now["notes"][-1]
    assert {path.name: path.read_bytes() for path in Path("result/earlier/1").iterdir()} == files


@pytest.mark.usefixtures("sample")
def test_the_served_controller_goes_on_from_its_memory():
    exchanges = read("exchanges.json")
    store = Store(load_scenario("site.toml"), "mpc", Path("state"))
    assert answer(store, exchanges["last"]) == exchanges["last"]["answer"]
    now, then = answer(store, exchanges["next"]), exchanges["next"]["answer"]
    store.close()
    for key in ("status", "steps_decided", "sold_kw", "alarms"):
        assert now[key] == then[key]
    assert now["plan"]["grid.import_kw"][2] <= 0.5 + 1e-6  # the limit that was posted
    memory = STATE_FORMAT.read(Path("state/live.json"))["controller"]["estimates"]
    assert memory["grid"]["so_far_kw"] == [3.5]
    for owner, mean in exchanges["next"]["estimates"].items():  # with no measurement to go by
        assert memory[owner]["mean"] == pytest.approx(mean, rel=0.01, abs=0.01)


@pytest.mark.usefixtures("sample")
def test_the_memory_is_laid_out_as_the_migrated_sample_is():
    """A renamed key would pass unnoticed wherever a missing one has a default."""
    exchanges = read("exchanges.json")
    store = Store(load_scenario("site.toml"), "mpc", Path("afresh"))
    for exchange in (*exchanges["earlier"], exchanges["last"]):
        answer(store, exchange)
    store.close()
    then, now = (STATE_FORMAT.read(Path(f, "live.json"))["controller"] for f in ("state", "afresh"))
    for memory in (then, now):
        del memory["cache"], memory["expected"], memory["monitor"]["sent"]  # these follow the plan
    assert layout(then) - layout(now) == set()


@pytest.mark.usefixtures("sample")
def test_a_sweep_over_old_kept_cases_gives_the_old_table_and_deletes_none():
    kept, then = set(Path("cases").iterdir()), pd.read_csv("sweep/sweep.csv")
    grid = "--vary", "components.battery.capacity_kwh=8,12", "--controllers", "rule"
    flexloop("sweep", "site.toml", *grid, "--workers", "1", "--cache", "cases", "--out", "sweep")
    now = pd.read_csv("sweep/sweep.csv")
    assert set(then) <= set(now)
    assert now["score_eur"].tolist() == pytest.approx(then["score_eur"].tolist(), rel=0.01)
    assert kept <= set(Path("cases").iterdir())


@pytest.mark.usefixtures("home")
def test_a_home_means_what_it_meant_and_its_checkpoint_finishes():
    resolved = load_scenario("result/scenario.resolved.toml")
    assert to_toml(load_scenario("site.toml")) == to_toml(resolved)
    then, rows_then = read("result/summary.json"), pd.read_csv("result/timeseries.csv")
    assert "began again" not in flexloop("run", "site.toml", "--out", "stopped", "--resume")
    now, rows = read("stopped/summary.json"), pd.read_csv("stopped/timeseries.csv")
    pd.testing.assert_frame_equal(rows[rows_then.columns][:4], rows_then[:4], atol=1e-5)
    assert layout(then | {"notes": []}) <= layout(now | {"notes": []})
    assert f"begun by flexloop {then['flexloop']}" in now["notes"][-1]


@pytest.mark.usefixtures("home")
def test_a_bridge_is_still_switched_on_and_goes_on_with_its_log_and_memory():
    before, rows = STATE_FORMAT.read(Path("state/live.json")), len(pd.read_csv("state/log.csv"))
    store, said = Store(load_scenario("site.toml"), "mpc", Path("state")), {}
    now_s = pd.Timestamp("2025-01-13T18:55+01:00").timestamp()
    bridge = Bridge(store, Path("state"), lambda t, p, _: said.update({t: p}), clock=lambda: now_s)
    bridge.connected()
    for _ in range(10):
        now_s += 60
        bridge.hear("room", b"20.5", False)
        bridge.tick()
    store.close()
    assert json.loads(said["flexloop/status"])["status"] == "ok"  # on the forecasts that it kept
    assert "flexloop/command/house/target_c" in said
    assert len(pd.read_csv("state/log.csv")) == rows + 1
    after = STATE_FORMAT.read(Path("state/live.json"))
    assert layout(before["controller"]["estimates"]) <= layout(after["controller"]["estimates"])


def test_migrations_run_in_order_from_the_files_version(tmp_path):
    steps = (lambda c: {"kw": c["w"] / 1000}, lambda c: {"kw": [c["kw"]]})
    Format(steps[:0]).write(tmp_path / "1.json", {"w": 500})
    Format(steps[:1]).write(tmp_path / "2.json", {"kw": 0.5})
    assert [Format(steps).read(tmp_path / f"{n}.json") for n in (1, 2)] == [{"kw": [0.5]}] * 2
    with pytest.raises(InputError, match=r"has format 2.*Upgrade"):
        Format().read(tmp_path / "2.json")
