"""Runs seeded random fault schedules, and checks the plant's limits and balances in each.

python benchmarks/faults_random.py [COUNT [FIRST_SEED]]
"""

import faulthandler
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

from experiments import run

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from fault_schedules import broken_limits, random_case

HANG_S = 300


def main(count=200, first_seed=0):
    kinds, statuses, failed, longest_s = Counter(), Counter(), 0, 0.0
    for seed in range(first_seed, first_seed + count):
        faulthandler.dump_traceback_later(HANG_S, exit=True)
        started_s = time.process_time()
        try:
            scenario, controller = random_case(seed)
            result = run(scenario, controller, minutes=True)
            problems = broken_limits(result)
            kinds.update(fault["kind"] for fault in result.summary["faults"])
            statuses.update(result.timeseries["controller.status"])
        except Exception:
            problems = [traceback.format_exc()]
        longest_s = max(longest_s, time.process_time() - started_s)
        if problems:
            failed += 1
            print(f"seed {seed}: {', '.join(problems)}", flush=True)
    print(f"{failed} of {count} schedules crashed, broke a limit or left a balance open")
    print(f"{kinds.total()} faults: {dict(kinds)}\nsteps: {dict(statuses)}")
    print(f"CPU: {time.process_time():.0f} s in all, and {longest_s:.1f} s for the longest")
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
