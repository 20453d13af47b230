"""Our MPC against EMHASS on the Sydney home under spot prices, on the same plant and scoring.

python benchmarks/against_emhass.py --emhass PYTHON [--data DIR] [--days 28] [--forecast profile]

PYTHON belongs to an environment with EMHASS 0.18.7, where emhass_worker.py runs. DIR holds
home_sydney_2011_2012.csv and se3_hourly_2023.csv; without it the signals are synthetic. With
`--forecast perfect` the two should about agree, which checks the wiring.
"""

import argparse
import json
import shutil
import subprocess
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from experiments import run
from experiments.scenarios.files import scenario_from_table
from experiments.scenarios.schema import Scenario
from experiments.studies.base import Setup
from experiments.studies.solar_home import DATA_FILE, METERED_PEAK_KW, PEAK_KW
from mpc import Controller
from plant import Decision, Observation, Site

STARTS = (date(2023, 1, 30), date(2023, 5, 29))
DAYS = 28
WORKER = Path(__file__).with_name("emhass_worker.py")
NEGLIGIBLE_W = 1.0


def home(data: Path | None, start: date, days: int, forecast: str) -> Scenario:
    """The solar home's load and PV, with the battery and the spot tariff of measured_homes.py."""
    signals: dict[str, Any] = {
        "spot": {"synthetic": "se3_2023"},
        "household": {"synthetic": "household", "mean": 0.7},
        **{name: {"synthetic": "trieste"} for name in ("t_out", "ghi")},
    }
    pv: dict[str, Any] = {"kind": "pv", "peak_kw": PEAK_KW}
    zone = "Europe/Stockholm"
    if data:
        setup = Setup(data)
        meter = {"file": setup.file(DATA_FILE), "shift": f"{7 * 574}d"}  # weekdays stay weekdays
        spot = {"file": setup.file("se3_hourly_2023.csv"), "column": "spot_eur_per_mwh"}
        signals = {
            "spot": spot | {"shift": "-9h"},  # Sweden's evening peak falls in Sydney's evening
            "household": meter | {"column": "load_kw"},
            "sun": meter | {"column": "pv_kw", "scale": PEAK_KW / METERED_PEAK_KW},
        }
        pv, zone = pv | {"signal": "sun"}, "Australia/Brisbane"
    table = {
        "format": 1,
        "period": {"start": start, "end": start + timedelta(days), "timezone": zone},
        "control": {"step": "30min", "forecast": forecast},
        "forecast": {"spot_published_zone": zone},
        "signals": signals,
        "tariff": {"import_fee_eur_per_mwh": 65, "vat": 0.25},
        "components": {
            "home": {"kind": "load", "signal": "household"},
            "pv": pv,
            "battery": {"kind": "battery", "capacity_kwh": 10, "power_kw": 5},
        },
    }
    return scenario_from_table(table, Path.cwd())


def settings(site: Site) -> dict[str, Any]:
    """Where EMHASS's defaults do not describe this home. Its 9 kW connection is enough."""
    battery = site.components["battery"]
    power_w = 1000 * battery.power_kw
    return {
        "optimization_time_step": site.step_s // 60,
        "num_threads": 1,
        "number_of_deferrable_loads": 0,
        "set_use_pv": True,
        "compute_curtailment": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_nominal_energy_capacity": 1000 * battery.capacity_kwh,
        "battery_charge_power_max": power_w,
        "battery_discharge_power_max": power_w / battery.discharge_efficiency,  # at the cells
        "battery_charge_efficiency": battery.charge_efficiency,
        "battery_discharge_efficiency": battery.discharge_efficiency,
        "battery_minimum_state_of_charge": battery.soc_min,
        "battery_maximum_state_of_charge": battery.soc_max,
        "weight_battery_discharge": battery.throughput_eur_per_kwh,
    }


class Emhass(Controller):
    """EMHASS's naive MPC, on the forecasts, prices and horizon that our MPC is given.

    Its guide (docs/study_cases/mpc.md) offers two ends for a plan: the present state of charge, or
    an empty battery. We take the empty one, which did better on two days outside these periods.

    EMHASS leaves it to the user to carry a plan out. Here the battery takes up forecast errors
    much as it does under our MPC: it stores a surplus unless the plan exports, and covers a deficit
    unless the plan imports. The PV exports nothing at a negative price.
    """

    def __init__(self, site: Site, worker: subprocess.Popen[str]) -> None:
        super().__init__(site)
        self._worker = worker
        self.worker_cpu_s = 0.0
        self._send({"settings": settings(site), "steps": site.horizon_steps})

    def _send(self, message: dict[str, Any]) -> None:
        print(json.dumps(message), file=self._worker.stdin, flush=True)

    def decide(self, observation: Observation) -> Decision:
        components, forecast, prices = (
            self.site.components,
            observation.forecast,
            observation.prices,
        )
        battery = components["battery"]
        soc = observation.measurements["battery.soe_kwh"] / battery.capacity_kwh
        soc = min(max(soc, battery.soc_min), battery.soc_max)
        ahead = {
            "pv_w": 1000 * components["pv"].drivers(forecast)["available_kw"],
            "load_w": 1000 * components["home"].drivers(forecast)["demand_kw"],
            "unit_load_cost": prices.import_eur_per_kwh,
            "unit_prod_price": prices.export_eur_per_kwh,
        }
        self._send(
            {
                "time_s": int(observation.time_s),
                "ahead": {name: values.tolist() for name, values in ahead.items()},
                "soc_init": soc,
                "soc_final": battery.soc_min,
            }
        )
        answer = json.loads(self._worker.stdout.readline())
        self.worker_cpu_s = answer["cpu_s"]
        if "P_batt" not in answer:
            return Decision({}, "rule", f"EMHASS: {answer['status']}")
        setpoints = {"battery.power_kw": -answer["P_batt"] / 1000}
        if answer["P_grid"] > -NEGLIGIBLE_W:
            setpoints["battery.grid_min_kw"] = 0.0
        if answer["P_grid"] < NEGLIGIBLE_W:
            setpoints["battery.grid_max_kw"] = 0.0
        if prices.export_eur_per_kwh[0] < 0:
            setpoints["pv.export_max_kw"] = 0.0
        return Decision(setpoints)


def timed(scenario: Scenario, controller: Any) -> tuple[dict[str, Any], float]:
    """The summary, and the CPU seconds of the whole closed loop, set-up included."""
    started_s = time.process_time()
    summary = run(scenario, controller).summary
    return summary, time.process_time() - started_s


def timed_emhass(scenario: Scenario, python: Path) -> tuple[dict[str, Any], float]:
    """As `timed`, with the worker's seconds after its imports added."""
    made: list[Emhass] = []
    pipe = subprocess.PIPE
    # Isolated, so that it sees its own environment alone.
    with subprocess.Popen([python, "-I", WORKER], stdin=pipe, stdout=pipe, text=True) as worker:

        def emhass(site: Site) -> Emhass:
            made.append(Emhass(site, worker))
            return made[-1]

        summary, own_s = timed(scenario, emhass)
    if worker.returncode:
        raise SystemExit("EMHASS stopped with the error above, so it has no score.")
    return summary, own_s + made[-1].worker_cpu_s


def installed_version(python: Path) -> str:
    """EMHASS's, or "" if that Python does not have it."""
    if not shutil.which(python):
        return ""
    ask = "from importlib.metadata import version; print(version('emhass'))"
    return subprocess.run([python, "-I", "-c", ask], capture_output=True, text=True).stdout.strip()


def main(
    data: Path | None, python: Path | None, days: int = DAYS, forecast: str = "profile"
) -> None:
    if not (version := python and installed_version(python)):
        cause = f"{python} is not a Python that has it" if python else "no --emhass was given"
        print(f"EMHASS was skipped: {cause}. Name a Python that has it with --emhass PYTHON.")
        return
    print(f"{'Real data' if data else 'Synthetic signals'}, EMHASS {version}.")
    run(home(data, STARTS[0], 1, forecast), "mpc")  # neither side pays for imports
    for start in STARTS:
        scenario = home(data, start, days, forecast)
        print(f"{days} days from {start}", flush=True)
        runs = {
            "rule": timed(scenario, "rule"),
            "mpc": timed(scenario, "mpc"),
            "EMHASS": timed_emhass(scenario, python),
            "oracle": timed(scenario, "oracle"),
        }
        for name, (summary, cpu_s) in runs.items():
            speed = f"  {1000 * cpu_s / scenario.steps:6.2f} ms a step"
            print(
                f"  {name:7} {summary['score_eur']:6.2f} EUR  {summary['solver_failures']} failed "
                f"solves{speed * (name not in ('rule', 'oracle'))}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="real data, as for `flexloop study`")
    parser.add_argument("--emhass", type=Path, metavar="PYTHON", help="a Python that has EMHASS")
    parser.add_argument("--days", type=int, default=DAYS)
    parser.add_argument("--forecast", default="profile", help="as the key control.forecast")
    options = parser.parse_args()
    main(options.data, options.emhass, options.days, options.forecast)
