"""How close `flexloop identify` comes on simulated buildings, and how often its intervals hold.

python benchmarks/identify_coverage.py [LOGS_PER_CASE] [PART_OF_A_CASE'S_NAME]
"""

import sys
import time
from pathlib import Path

import numpy as np

from mpc.identify.grey_box import fit_grey_box
from mpc.identify.results import FOUR
from mpc.identify.setback import fit_setback

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from logged_buildings import PASSIVE, TEK87, as_log, logged

LIVED_IN = {"heating": "setback", "gain_share": 0.15, "stray_share": 0.05}
CASES = {
    "TEK87, heating test, 14 days": (TEK87, {}),
    "passive house, heating test, 14 days": (PASSIVE, {}),
    "TEK87, heating test, 4 days": (TEK87, {"days": 4}),
    "TEK87, lived in, 14 days": (TEK87, LIVED_IN),
    "TEK87, lived in with a daily habit, 14 days": (TEK87, LIVED_IN | {"daily_share": 0.05}),
    "TEK87, setback method, 30 nights": (TEK87, {"heating": "setback", "days": 30}),
}


def main(logs: int = 50, only: str = "") -> None:
    print(f"{logs} logs a case. For each of {', '.join(FOUR)}:")
    print("median error %, share within 5 %, share covered by the interval, share determined")
    for name, (building, conditions) in CASES.items():
        if only not in name:
            continue
        started_s, rows = time.process_time(), []
        for seed in range(logs):
            log = as_log(logged(building, seed, **conditions))
            by_setback = "setback method" in name
            fit = fit_setback(log, building[FOUR[0]]) if by_setback else fit_grey_box(log, {})
            pairs = [(fit.estimates[key], building[key]) for key in FOUR]
            rows.append(
                [(abs(e.value / x - 1), e.low <= x <= e.high, not e.doubt) for e, x in pairs]
            )
        errors, covered, determined = np.array(rows).transpose(2, 1, 0)
        cells = [
            f"{100 * np.median(e):.1f} {np.mean(e < 0.05):.2f} {c.mean():.2f} {d.mean():.2f}"
            for e, c, d in zip(errors, covered, determined, strict=True)
        ]
        cpu_s = (time.process_time() - started_s) / logs
        print(f"{name:44} | {' | '.join(cells)} | {cpu_s:.1f} s", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])  # type: ignore[arg-type]
