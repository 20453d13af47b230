"""One control step of a building management system, against `flexloop serve controller house`.

Run it once in every control step, as from cron:

    python examples/bms_client.py http://127.0.0.1:8100

Replace `read_sensors`, `read_forecasts` and `write` with calls to your own system.
"""

import json
import os
import sys
import time
from datetime import datetime
from urllib.error import HTTPError
from urllib.request import Request, urlopen

ATTEMPTS = 3


def read_sensors():
    return {
        "building.room_c": 20.6,
        "tank.layer_2_c": 47.0,
        "tank.layer_10_c": 33.5,
        "battery.soe_kwh": 6.2,
        "household.power_kw": 0.45,
        "t_out": -4.0,
    }


def read_forecasts(now):
    midnight = now.replace(hour=0, minute=0, second=0, microsecond=0)
    eur_per_mwh = [40] * 6 + [160] * 4 + [90] * 6 + [180] * 4 + [60] * 4
    return {"spot": {"start": midnight.isoformat(), "step": "1h", "values": eur_per_mwh}}


def write(setpoints):
    """Every set-point that is not listed must go back to its local control."""
    print(json.dumps(setpoints, indent=2))


def post(url, body):
    headers = {"Content-Type": "application/json"}
    if token := os.environ.get("FLEXLOOP_TOKEN"):
        headers["Authorization"] = f"Bearer {token}"
    for attempt in range(ATTEMPTS):  # repeating a request is safe: it gets the same answer
        time.sleep(5 * attempt)
        try:
            with urlopen(Request(url, json.dumps(body).encode(), headers), timeout=120) as reply:
                return json.load(reply)
        except HTTPError as error:
            print(f"Refused: {error.read().decode()}", file=sys.stderr)
            if error.code < 500:
                break
        except OSError as error:
            print(f"No answer: {error}", file=sys.stderr)
    return None


def main(url):
    now = datetime.now().astimezone()
    body = {"time": now.isoformat(), "measurements": read_sensors()}
    answer = post(f"{url}/step", body | {"forecasts": read_forecasts(now)})
    write(answer["setpoints"] if answer else {})
    for key in ("status", "reason", "alarms", "forecast_sources", "notes") if answer else ():
        print(f"{key}: {answer[key]}", file=sys.stderr)
    return answer


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) is None)
