"""One fault at a time in three days of `house`: when the MPC notices, and what noticing is worth.

python benchmarks/faults_house.py
"""

from datetime import datetime
from unittest.mock import patch

from experiments import load_scenario, run
from mpc import monitor

START, END = "2024-02-05T18:00:00+01:00", "2024-02-06T18:00:00+01:00"
FAULTS = [
    {"kind": "sensor_stuck", "target": "building.room_c"},
    {"kind": "sensor_drift", "target": "building.room_c", "drift_per_h": -0.3},
    {"kind": "sensor_stuck", "target": "tank.*_c"},
    {"kind": "sensor_dropout", "target": "tank.*_c"},
    {"kind": "sensor_stuck", "target": "battery.soe_kwh"},
    {"kind": "sensor_drift", "target": "battery.soe_kwh", "drift_per_h": 0.5},
    {"kind": "trip", "target": "heat_pump"},
    {"kind": "derate", "target": "heat_pump", "capacity_share": 0.4},
    {"kind": "actuator_lag", "target": "heat_pump", "delay": "20min"},
    {"kind": "forecast_missing"},
    {"kind": "prices_missing"},
    {"kind": "controller_silent"},
]


def hours(since, until):
    return (datetime.fromisoformat(until) - datetime.fromisoformat(since)).total_seconds() / 3600


def unwatched(scenario):
    filled, horizon_s = monitor.Timeline.filled, scenario.control.horizon.total_seconds()

    def tail_only(timeline, now_s, count):
        """The plan's tail is still needed. Only the stand-in for a lost forecast is withheld."""
        return filled(timeline, now_s, count) if count * scenario.step_s > horizon_s else None

    with (
        patch.object(monitor, "check_sensors"),
        patch.object(monitor, "check_machine"),
        patch.object(monitor.Timeline, "filled", tail_only),
    ):
        return run(scenario).summary


def main():
    house = load_scenario("house", {"period.end": "2024-02-08"})
    clean_eur = run(house).summary["score_eur"]
    print(f"With no fault: {clean_eur:.2f} EUR\n")
    print("| fault | noticed after, h | last alarm after its end, h | cost, EUR ", end="")
    print("| cost without the checks, EUR |")
    print("|---|---|---|---|---|")
    for fault in FAULTS:
        scenario = house.changed(faults=[fault | {"start": START, "end": END}], fault_costs="none")
        summary = run(scenario).summary
        delays = ["", ""]
        if alarms := summary["alarms"]:
            last = max(alarm["end"] for alarm in alarms)
            delays = [f"{hours(START, alarms[0]['start']):g}", f"{hours(END, last):g}"]
        costs = [f"{s['score_eur'] - clean_eur:.2f}" for s in (summary, unwatched(scenario))]
        print(f"| {' | '.join([scenario.faults[0].label, *delays, *costs])} |", flush=True)


if __name__ == "__main__":
    main()
