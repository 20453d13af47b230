"""How much faster two worker processes finish a sweep than one process does.

python benchmarks/cores.py [--cases N] [--days N]
"""

import argparse
import time
from datetime import datetime, timedelta

from experiments import load_scenario, sweep
from experiments.workers.local import core_count

START = datetime(2024, 2, 5)


def timed_sweep(cases: int, length: timedelta, workers: int) -> tuple[float, list[float]]:
    """Seconds on the clock, with the checks and the workers' start, and the scores."""
    scenario = load_scenario("house", {"period.start": START, "period.end": START + length})
    vary = {"components.tank.volume_m3": [0.5 + 0.01 * case for case in range(cases)]}
    started_s = time.perf_counter()
    found = sweep(scenario, vary, workers=workers)
    if found.summary["failed"]:
        raise RuntimeError(found.table["error"].dropna().iloc[0])
    return time.perf_counter() - started_s, list(found.table["score_eur"])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=16)
    parser.add_argument("--days", type=int, default=7)
    options = parser.parse_args(arguments)
    cases, length, moment = options.cases, timedelta(options.days), timedelta(minutes=30)
    timed_sweep(1, moment, 1)  # this process imports its libraries
    start_s = timed_sweep(2, moment, 2)[0]
    (one_s, scores), (two_s, others) = (timed_sweep(cases, length, workers) for workers in (1, 2))
    if max(abs(a - b) for a, b in zip(scores, others, strict=True)) > 1e-6:
        raise RuntimeError("two workers gave other scores than one")
    print(f"{cases} runs of house under mpc, {options.days} days each, on {core_count()} cores")
    print(f"One process {one_s:.1f} s, two {two_s:.1f} s: {one_s / two_s:.2f} times as fast")
    if two_s > 2 * start_s:
        ratio = one_s / (two_s - start_s)
        print(f"Without the {start_s:.1f} s that the two take to start: {ratio:.2f} times")


if __name__ == "__main__":
    main()
