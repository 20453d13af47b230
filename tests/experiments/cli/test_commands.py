"""The command line, as a user meets it."""

import errno
import json
import os
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest

from experiments import load_scenario, run
from experiments.cli.main import main
from experiments.runs import result
from experiments.storage.folders import OutputError
from sites import START, load, site

ONE_DAY = ("--set", "period.end=2024-02-06")
SUMMARY_KEYS = {
    "format",
    "cost_eur",
    "ageing_cost_eur",
    "end_state_adjustment_eur",
    "score_eur",
    "discomfort_kh",
    "unserved_kwh",
    "reserve_delivery_ratio",
    "solver_failures",
    "balance_error_kwh",
    "wall_s",
}


@pytest.fixture
def flexloop(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["flexloop", *arguments])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return call


def test_new_check_and_run(flexloop, tmp_path):
    assert flexloop("new", "mine.toml", "--like", "house")[0] == 0
    assert "is valid" in flexloop("check", "mine.toml")[1]
    status, out, _ = flexloop("run", "mine.toml", "--controller", "rule", "--minutes", *ONE_DAY)
    assert status == 0
    assert "Synthetic signals" in out
    folder = (tmp_path / out.splitlines()[-1].removeprefix("Report: ")).parent
    assert "ynthetic" in (folder / "report.html").read_text(encoding="utf-8")
    summary = json.loads((folder / "summary.json").read_text())
    assert summary.keys() >= SUMMARY_KEYS
    assert "spot" in summary["synthetic_signals"]

    frame = pd.read_csv(folder / "timeseries.csv")
    assert (len(frame), frame["time"][0]) == (48, "2024-02-04T23:00:00Z")
    assert {"heat_pump.power_kw", "tank.mean_c", "battery.soe_kwh", "reserves.fcr_d_up_kw"} <= set(
        frame
    )
    assert frame.filter(like="cost.").to_numpy().sum() / 2 == pytest.approx(
        summary["cost_eur"], abs=1e-3
    )
    assert len(pd.read_csv(folder / "minutes.csv")) == 1440
    assert (
        run(folder / "scenario.resolved.toml", "rule").summary["score_eur"] == summary["score_eur"]
    )


def write_prices(folder):
    times = pd.date_range("2024-02-04", "2024-02-14", freq="h", tz="UTC", name="time")
    pd.Series(77.0, times, name="spot_eur_per_mwh").to_csv(folder / "prices.csv")


def test_own_prices_go_in_as_the_tutorial_says(flexloop, tmp_path):
    write_prices(tmp_path)
    flexloop("new", "site.toml")
    block = "".join(flexloop("read", "prices.csv")[1].partition("[signals.spot]")[1:])
    lines = (tmp_path / "site.toml").read_text(encoding="utf-8").splitlines(keepends=True)
    kept = "".join(line for line in lines if not line.startswith("spot ="))
    (tmp_path / "site.toml").write_text(kept + block, encoding="utf-8")
    assert "77.00" in flexloop("check", "site.toml", *ONE_DAY)[1]


def test_a_bundled_scenario_finds_files_in_the_current_folder(flexloop, tmp_path):
    write_prices(tmp_path)
    own = ("--set", 'signals.spot={file="prices.csv"}')
    assert "77.00" in flexloop("check", "house", *own, *ONE_DAY)[1]


def test_a_setting_that_the_mismatch_hides_from_the_plant_is_pointed_out(flexloop):
    insulated = ("check", "house", *ONE_DAY, "--set", "components.building.u_tot_w_per_k=90")
    _, out, errors = flexloop(*insulated)
    assert "The plant has 132, from mismatch.building.u_tot_w_per_k" in errors
    assert "building.u_tot_w_per_k = 132" in out
    assert "mismatch" not in "".join(flexloop(*insulated, "--set", "mismatch=")[1:])


def test_the_version_and_each_commands_whole_summary_are_shown(flexloop):
    assert flexloop("--version")[:2] == (0, f"flexloop {version('flexloop')}\n")
    assert "..." not in flexloop("--help")[1].partition("Commands:")[2]


def test_new_never_overwrites(flexloop, tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    status, _, errors = flexloop("new")
    assert (status, "exists" in errors) == (2, True)
    assert (tmp_path / "scenario.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "house", "--set", "components.tank.volume=1"),
        ("run", "house", "--set", 'signals.spot={file="none.csv"}'),
        ("run", "house", "--controller", "mcp"),
        ("run", "house", "--out", "taken/results"),
        ("compare", "house", "--controllers", "rule,rule"),
        ("compare", "house", "--controllers", "rule,none.py:Mine"),
        ("check", "none.toml"),
    ],
)
def test_bad_input_exits_with_one_line_before_any_work(flexloop, tmp_path, arguments):
    (tmp_path / "taken").write_text("a file")
    status, out, errors = flexloop(*arguments)
    assert (status, out, len(errors.splitlines())) == (2, "", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_run_never_damages_earlier_results(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run(site({"lights": load(1)}), "rule", minutes=True).write(tmp_path)
    first = {
        path.name: path.read_bytes() for path in tmp_path.iterdir() if path.name != "notes.txt"
    }
    run(site({"lights": load(2)}), "rule").write(tmp_path)
    assert {
        path.name: path.read_bytes() for path in (tmp_path / "earlier" / "1").iterdir()
    } == first
    assert json.loads((tmp_path / "summary.json").read_text())["import_kwh"] == pytest.approx(48)
    assert not (tmp_path / "minutes.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_result_in_place(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    finished = run(site({"lights": load(1)}), "rule")
    finished.write(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(result, "write_csv", full)
    with pytest.raises(OutputError, match="No space left"):
        finished.write(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_series_from_python_is_saved_so_that_the_run_can_be_repeated(tmp_path):
    prices = pd.Series(range(20, 68), pd.date_range(START, periods=48, freq="h"), dtype=float)
    first = run(site({"lights": load(1)}, signals={"spot": prices}), "rule")
    assert first.summary["cost_eur"] == pytest.approx(sum(range(20, 44)) / 1000)
    first.write(tmp_path)
    again = run(load_scenario(tmp_path / "scenario.resolved.toml"), "rule")
    assert again.summary["cost_eur"] == first.summary["cost_eur"]


def test_results_are_written_though_nobody_reads_the_output(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)  # as `head` does when it has its lines
    command = [sys.executable, "-m", "flexloop", "run", "battery", "--controller", "rule"]
    with os.fdopen(writing) as pipe:
        done = subprocess.run([*command, "--out", tmp_path], stdout=pipe, stderr=pipe)
    assert done.returncode == 0
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        (["--help"], set()),
        (["check", "battery"], {"numpy", "pydantic", "casadi"}),
        # pvlib, for the sun, brings pandas, pyarrow and SciPy with it.
        (["check", "home"], {"numpy", "pydantic", "casadi", "pvlib", "pandas", "pyarrow", "scipy"}),
    ],
)
def test_a_command_imports_only_the_slow_libraries_that_it_needs(arguments, needed):
    slow = "numpy pydantic casadi pvlib pandas pyarrow scipy matplotlib highspy jinja2 holidays"
    command = [sys.executable, "-X", "importtime", "-m", "experiments.cli", *arguments]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert imported & set(slow.split()) == needed


def test_a_terminal_that_knows_only_ascii_is_no_error():
    command = [sys.executable, "-m", "experiments.cli", "check", "battery", "--set", "name=Ås"]
    finished = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (finished.returncode, b"is valid" in finished.stdout) == (0, True)
