"""The four built-in controllers on `house`, and on the same house in a real winter month in Oslo.

python benchmarks/controllers.py house
python benchmarks/controllers.py oslo --data DIR
"""

import argparse
from pathlib import Path
from typing import Any

from experiments import compare, load_scenario


def real_winter(data: Path) -> dict[str, Any]:
    """Oslo in 2019, late enough to have two weeks of prices to tune on. The rest is synthetic."""
    weather = str(data.resolve() / "weather_oslo_2016_2019.csv")
    return {
        "name": "Nordic house, winter 2019",
        "period.start": "2019-01-15",
        "period.end": "2019-02-15",
        "signals.spot": {"file": str(data.resolve() / "no1_spot_hourly_2019.csv")},
        "signals.t_out": {"file": weather, "column": "t_out_c"},
        "signals.ghi": {"file": weather, "column": "ghi_w_per_m2"},
        "events.0.start": "2019-01-23T17:00",
        "events.0.end": "2019-01-23T19:00",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["house", "oslo"])
    parser.add_argument("--data", type=Path, default=Path("data"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    scenario = load_scenario("house", real_winter(options.data) if options.case == "oslo" else {})
    summary = compare(scenario, seeds=options.seeds, workers=options.workers).summary
    for name, own in summary["controllers"].items():
        scores = " ".join(f"{score:7.2f}" for score in own["by_seed"]["score_eur"])
        print(
            f"{name:10} {scores}  mean {own['score_eur']:7.2f} EUR, {own['saving_share']:4.0%} of "
            f"the saving, {own['discomfort_kh']:.2f} K·h, {own['solver_failures']:g} fallbacks"
        )
    for part, mean_eur in summary["regret"].items():
        if part.endswith("_eur"):
            print(f"{part:20} {mean_eur:6.2f}")


if __name__ == "__main__":
    main()
