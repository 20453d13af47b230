"""Writes this release's sample of each stored format into tests/stored/VERSION/.

    python tools/stored_samples.py             # for each release
    python tools/stored_samples.py --replace   # only while VERSION has not been released

tests/test_stored_samples.py opens and continues the samples of every release.
"""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from importlib.metadata import version
from pathlib import Path

from experiments import load_scenario
from experiments.bridges.mqtt.bridge import Bridge
from experiments.bridges.service.store import LIVE, STATE_FORMAT, Store
from experiments.closed_loop.simulation import Simulation
from experiments.controllers.protocol import StepRequest
from experiments.runs.checkpoint import Checkpoint, StoppedError
from experiments.runs.runner import run_simulation

SAMPLES = Path(__file__).resolve().parents[1] / "tests" / "stored"
SCENARIO = """\
# Small, but with something in every part of the controller's memory.
format = 1
name = "Sample"
period = { start = 2024-01-08T17:00:00, end = 2024-01-09T01:00:00, timezone = "Europe/Oslo" }
control = { horizon = "4h", forecast = "perfect" }
tariff = { gas_eur_per_mwh = 90, peak_eur_per_kw = 2 }
reserves = { products = ["fcr_n"], min_bid_kw = 0, bid_step_kw = 0 }
grid = { import_max_kw = 14 }
fault_costs = "total"

[signals]
spot = { file = "data.csv", column = "spot_eur_per_mwh" }
t_out = { file = "data.csv", column = "t_out_c" }
fcr_n = 100
frequency = 50

[components]
hp = { kind = "heat_pump", heat_max_kw = 4, carnot_share = 0.4, min_load = 0.3, charges = "tank" }
tank = { kind = "tank", volume_m3 = 0.5, layers = 3, loss_w_per_k = 2 }
boiler = { kind = "boiler", heat_max_kw = 8, efficiency = 0.9 }
battery = { kind = "battery", capacity_kwh = 10, power_kw = 5 }
lamp = { kind = "load", power_kw = 1 }

[components.house]
kind = "building"
u_tot_w_per_k = 120
tau_1_h = 32.7
tau_2_h = 0.252
alpha = 0.83
heat_max_kw = 6

[[events]]
start = 2024-01-08T22:00:00
end = 2024-01-08T23:00:00
limit_kw = 1

[[faults]]
kind = "sensor_dropout"
target = "battery.soe_kwh"
start = 2024-01-08T19:00:00
end = 2024-01-08T20:00:00
"""
HOME = """\
# The kinds, the tariff and the bridge of format 2.
format = 2
name = "Sample home"
period = { start = 2024-01-08T17:00:00, end = 2024-01-09T01:00:00, timezone = "Europe/Oslo" }
control = { step = "1h", horizon = "4h", forecast = "perfect" }
currency = { code = "NOK", per_eur = 10 }

[mqtt]
readings = { "house.room_c" = "room" }
forecasts = { spot = "forecast/spot", t_out = "forecast/t_out" }

[signals]
spot = { file = "../data.csv", column = "spot_eur_per_mwh" }
t_out = { file = "../data.csv", column = "t_out_c" }

[tariff]
peak_days = 3
peak_steps = [{ up_to_kw = 5, nok_per_month = 150 }, { up_to_kw = 20, nok_per_month = 400 }]

[components]
hp = { kind = "heat_pump", heat_max_kw = 6, scop = 4.5 }
house = { kind = "building", preset = "tek87", emitters = "radiators", commands = ["target_c"] }
water = { kind = "cylinder", volume_m3 = 0.2, profile = "M" }
battery = { kind = "battery", capacity_kwh = 10, power_kw = 5 }
car = { kind = "car", power_kw = 3.6, sessions = { hours = "18:00-07:00", energy_kwh = 8 } }
"""
BRIDGE_START_S = 1_736_784_000
"""2025-01-13 at 17:00 in Oslo."""
SWEEP = ["--vary", "components.battery.capacity_kwh=8,12", "--controllers", "rule"]
STOPPED_AFTER_STEPS = 8 + 3
"""The run with the fault has finished, and the one without it has bid."""


def write_inputs() -> None:
    Path("site.toml").write_text(SCENARIO, encoding="utf-8", newline="\n")
    rows = (
        f"2024-01-{8 + h // 24:02}T{h % 24:02}:00Z,{40 + 30 * (h % 5)},{4 * math.sin(h / 4):.1f}\n"
        for h in range(72)
    )
    text = "time,spot_eur_per_mwh,t_out_c\n" + "".join(rows)
    Path("data.csv").write_text(text, encoding="utf-8", newline="\n")


def write_results(*commands: list[str]) -> None:
    for arguments in (["run", "site.toml", "--out", "result"], *commands):
        subprocess.run([sys.executable, "-m", "experiments.cli", *arguments], check=True)
    for report in Path().rglob("*.html"):  # large, and never read back
        report.unlink()
    for path in (*Path().rglob("*.toml"), *Path("sweep").rglob("*.json")):
        text = path.read_text(encoding="utf-8").replace(Path.cwd().as_posix(), "..")
        text = text.replace(f"{Path.cwd().parent.as_posix()}/data.csv", "../../data.csv")
        path.write_text(text, encoding="utf-8", newline="\n")


def write_checkpoint(stopped_after_steps: int) -> None:
    simulation, steps = Simulation(load_scenario("site.toml")), iter(range(1, 100))
    checkpoint = Checkpoint(Path("stopped"), simulation, "mpc")

    def count() -> None:
        if next(steps) == stopped_after_steps - 1:
            checkpoint.stop()

    with suppress(StoppedError):
        run_simulation(simulation, "mpc", count, checkpoint)


def write_state() -> None:
    """With the last exchange before it, and the next of a server that was never stopped."""

    def request(hour: int, **more: object) -> dict[str, object]:
        return {"time": f"2025-01-13T{hour}:00:05+01:00", "measurements": {}, **more}

    measured = {"house.room_c": 20.6, "tank.layer_1_c": 52, "battery.soe_kwh": 5, "hp.on": 1}
    measured |= {"battery.charge_kw": 0, "battery.discharge_kw": 0, "grid.import_kw": 3.5}
    hourly = {"start": "2025-01-13T17:00", "step": "1h"}
    forecasts = {
        "spot": hourly | {"values": [40 + 30 * (hour % 5) for hour in range(31)]},
        "t_out": hourly | {"values": [-2] * 31},
    }
    limit = {"start": "2025-01-13T21:00", "end": "2025-01-13T22:00", "limit_kw": 0.5}
    bid = {"product": "fcr_n", "start": "2025-01-13T19:00", "kw": [0.7] * 2, "component": "battery"}
    *earlier, last, following = (
        request(17, measurements=measured, forecasts=forecasts, limits=[limit]),
        request(18, measurements=measured, accepted=[bid]),
        request(19),  # from here it has nothing to go by but its memory
    )
    store = Store(load_scenario("site.toml"), "mpc", Path("serving"))

    def exchange(body: dict[str, object]) -> dict[str, object]:
        answer = store.answer(LIVE, StepRequest.model_validate(body))
        return {"request": body, "answer": json.loads(answer)}

    exchanges = {"earlier": [exchange(body) for body in earlier], "last": exchange(last)}
    shutil.copytree("serving", "state", ignore=shutil.ignore_patterns("lock"))
    final = exchange(following)
    estimates = STATE_FORMAT.read(Path("serving/live.json"))["controller"]["estimates"]
    means = {owner: memory["mean"] for owner, memory in estimates.items() if "mean" in memory}
    exchanges |= {"next": final | {"estimates": means}}
    store.close()
    shutil.rmtree("serving")
    Path("exchanges.json").write_text(json.dumps(exchanges) + "\n", encoding="utf-8")


def write_bridge() -> None:
    """Switched on by its owner, and two steps into its work."""
    store, now_s = Store(load_scenario("site.toml"), "mpc", Path("state")), BRIDGE_START_S
    bridge = Bridge(store, Path("state"), lambda *_: None, clock=lambda: now_s)
    bridge.connected()
    bridge.hear("flexloop/control/set", b"ON", False)
    hourly = {"start": BRIDGE_START_S, "step": "1h"}
    for name, value in (("spot", 50), ("t_out", -2)):
        forecast = json.dumps(hourly | {"values": [value] * 31}).encode()
        bridge.hear(f"forecast/{name}", forecast, False)
    while now_s < BRIDGE_START_S + 5400:
        now_s += 60
        bridge.hear("room", b"20.5", False)
        bridge.tick()
    store.close()
    for name in ("lock", "replay.toml"):  # of this machine, and written anew
        Path("state", name).unlink(missing_ok=True)


def main() -> None:
    target = SAMPLES / version("flexloop")
    if target.exists() and sys.argv[1:] != ["--replace"]:
        sys.exit(f"{target} exists. Raise the version, or if it is unreleased, add --replace.")
    with tempfile.TemporaryDirectory() as scratch:
        with chdir(scratch):
            write_inputs()
            write_results(
                [
                    "sweep",
                    "site.toml",
                    *SWEEP,
                    "--workers",
                    "1",
                    "--cache",
                    "cases",
                    "--out",
                    "sweep",
                ]
            )
            write_checkpoint(STOPPED_AFTER_STEPS)
            write_state()
            Path("home").mkdir()
        with chdir(Path(scratch, "home")):
            Path("site.toml").write_text(HOME, encoding="utf-8", newline="\n")
            write_results()
            write_checkpoint(4)
            write_bridge()
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(scratch, target)


if __name__ == "__main__":
    main()
