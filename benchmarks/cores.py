"""How much faster two worker processes finish a sweep than one process does.

python benchmarks/cores.py [--cases N] [--days N]
"""

import argparse
import time
from datetime import date, timedelta

from experiments import load_scenario, sweep
from experiments.workers.local import core_count


def measure(cases: int = 16, days: int = 5) -> tuple[float, float]:
    """Seconds on the clock with one worker and with two, checks and start-up included."""
    start = date(2024, 2, 5)
    scenario = load_scenario(
        "house", {"period.start": start, "period.end": start + timedelta(days)}
    )
    vary = {"components.tank.volume_m3": [0.4 + 0.02 * case for case in range(cases)]}
    sweep(load_scenario("house", {"period.end": "2024-02-05T01:00"}))  # imports, for both alike
    times_s, scores = [], []
    for workers in (1, 2):
        started_s = time.perf_counter()
        found = sweep(scenario, vary, workers=workers)
        times_s.append(time.perf_counter() - started_s)
        if found.summary["failed"]:
            raise RuntimeError(found.table["error"].dropna().iloc[0])
        scores.append(found.table["score_eur"])
    if (scores[0] - scores[1]).abs().max() > 1e-6:
        raise RuntimeError("two workers gave other scores than one")
    return times_s[0], times_s[1]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=16)
    parser.add_argument("--days", type=int, default=5)
    options = parser.parse_args(arguments)
    one_s, two_s = measure(options.cases, options.days)
    print(
        f"{options.cases} runs of house under mpc, {options.days} days each, {core_count()} cores"
    )
    print(f"One worker {one_s:.1f} s, two {two_s:.1f} s: {one_s / two_s:.2f} times as fast")


if __name__ == "__main__":
    main()
