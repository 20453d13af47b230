"""The time of a closed-loop step on the bundled sites, which is what a sweep multiplies.

python benchmarks/step_times.py
"""

import time

from experiments import load_scenario, run

EIGHT_WEEKS = {"period.end": "2024-04-01"}


def step_s(name: str) -> float:
    """CPU seconds, with the set-up, the forecasts, the plant and the baseline's run."""
    run(load_scenario(name, {"period.end": "2024-02-05T01:00"}))  # for the imports
    scenario = load_scenario(name, EIGHT_WEEKS)
    started_s = time.process_time()
    run(scenario)
    return (time.process_time() - started_s) / scenario.steps


def main(do_mpc_step_s: float | None = None) -> None:
    for name in ("house", "home"):
        own_s = step_s(name)
        beside = f", {own_s / do_mpc_step_s:.2f} of do-mpc's on Trieste" if do_mpc_step_s else ""
        print(f"{name:9} {1000 * own_s:6.2f} ms a step{beside}", flush=True)


if __name__ == "__main__":
    main()
