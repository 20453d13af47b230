"""The manual is current: its examples run, and its links and commands exist."""

import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
import typer

from experiments import load_scenario, run
from experiments.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def test_the_scenario_reference_is_current():
    generator = runpy.run_path(str(ROOT / "tools" / "scenario_reference.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["render"](), "run: make docs"


def test_the_reference_has_keys_whose_names_also_stand_in_headings():
    page = (ROOT / "docs" / "scenario-reference.md").read_text(encoding="utf-8")
    sections = {section.partition("\n")[0]: section for section in page.split("\n## ")}
    assert "| `kind` | required |" in sections["`[[faults]]`"]


def test_the_smallest_scenario_runs(tmp_path):
    (tmp_path / "site.toml").write_text(blocks(ROOT / "docs" / "scenarios.md", "toml")[0])
    assert run(tmp_path / "site.toml", "rule").summary["notes"] == []


def test_the_worked_example_bills_a_flat_load_as_its_tariff_says(tmp_path):
    """Monday to Wednesday at 3 kW and 100 EUR/MWh, in the step from 2 to 5 kW."""
    (tmp_path / "site.toml").write_text(blocks(ROOT / "docs" / "worked-example.md", "toml")[0])
    for file, column, start, value in (
        ("prices.csv", "NO1 Price (EUR)", "2024-01-01", 100),
        ("meter.csv", "load_kw", "2021-01-04", 3),
    ):
        times = pd.date_range(start, periods=96, freq="h", tz="Europe/Oslo", name="time")
        pd.Series(value, times, name=column).to_csv(tmp_path / file)
    changes = {"period.end": "2024-01-04", "components.battery": None}
    changes["signals.spot.unit"] = "EUR/MWh"
    summary = run(load_scenario(tmp_path / "site.toml", changes), "rule").summary
    energy_nok = 3 * (72 * (1.15 + 0.3) + 48 * 0.05)
    assert 11.5 * summary["cost_eur"] == pytest.approx(1.25 * (energy_nok + 136))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for source in blocks(page, "python"):
        names = {"__name__": "example"}
        exec(source, names)
        assert len(names) > 2


def test_every_documented_command_and_option_exists():
    lines = [
        line
        for page in PAGES
        for block in blocks(page, r"\w*")
        for line in block.replace("\\\n", " ").splitlines()
        if line.startswith("flexloop ")
    ]
    assert len(lines) > 20
    for line in lines:
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)[1:]
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        options = {name for p in command.params for name in (*p.opts, *p.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= options, line


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page
def test_the_files_that_a_page_names_exist(page):
    tops = "flexloop|experiments|mpc|plant|signals|tests|tools|examples|benchmarks"
    named = re.findall(rf"(?<![\w/.])(?:{tops})/[\w/]*\w(?:\.py|\.ipynb)?", page.read_text("utf-8"))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [p.name for p in PAGES[1:] if f"({p.relative_to(ROOT).as_posix()})" not in readme] == []
