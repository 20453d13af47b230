"""The plant's speed, and time and memory at ten times the period, horizon and components.

python benchmarks/scaling.py
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from experiments import load_scenario, run

TWO_DAYS = {"period.end": "2024-02-07"}


def ten_houses() -> dict[str, Any]:
    """Ten of each component behind one connection."""
    house = load_scenario("house").model_dump(exclude_none=True)
    components = {
        f"{name}_{copy}": spec | ({"charges": f"tank_{copy}"} if "charges" in spec else {})
        for copy in range(10)
        for name, spec in house["components"].items()
    }
    sold_kw = {f"battery_{copy}": house["reserves"]["sold_kw"]["battery"] for copy in range(10)}
    removed = dict.fromkeys(("mismatch", "sensors", "grid"))
    return TWO_DAYS | removed | {"components": components, "reserves.sold_kw": sold_kw}


def peak_mb() -> float:
    """On Linux, `ru_maxrss` would start from the parent's peak."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measured(
    controller: str, overrides: dict[str, Any], name: str = "house"
) -> tuple[float, float, int]:
    """CPU seconds with set-up but without imports, the process's peak MB, and plant minutes."""
    run(load_scenario(name, {"period.end": "2024-02-05T01:00"}), controller)
    scenario = load_scenario(name, overrides)
    started_s = time.process_time()
    run(scenario, controller)
    cpu_s = time.process_time() - started_s
    return cpu_s, peak_mb(), scenario.steps * scenario.step_s // 60


def main() -> float:
    """Returns the seconds that a year under the rule takes."""
    cases = {
        "rule, a year": ("rule", {"period.end": "2025-02-04"}),
        "rule, ten years": ("rule", {"period.end": "2034-02-02"}),
        "rule, ten years of home": ("rule", {"period.end": "2034-02-02"}, "home"),
        "mpc, two days": ("mpc", TWO_DAYS),
        "mpc, 10 × the period": ("mpc", {"period.end": "2024-02-25"}),
        "mpc, 10 × the horizon": ("mpc", TWO_DAYS | {"control.horizon": "240h"}),
        "mpc, 10 × the components": ("mpc", ten_houses()),
    }
    seconds = []
    for label, case in cases.items():
        # A fresh process for each, so that the peak is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cpu_s, used_mb, minutes = pool.submit(measured, *case).result()
        print(
            f"{label:26} {cpu_s:7.1f} s {used_mb:6.0f} MB {minutes / cpu_s:9,.0f} minutes a second",
            flush=True,
        )
        seconds.append(cpu_s)
    return seconds[0]


if __name__ == "__main__":
    main()
