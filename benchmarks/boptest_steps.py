"""The time of `/advance` and `/kpi` on day 300 of an episode of `house`, against that on day 1.

Two sessions on one server take turns, so that the machine's load falls on both alike.

python benchmarks/boptest_steps.py
"""

import statistics
import sys
import time
from pathlib import Path

import httpx

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from servers import flexloop, url_of

DAY_S, STEP_S = 86_400, 900


def main():
    with (
        flexloop("serve", "plant", "--port", 0) as server,
        httpx.Client(base_url=url_of(server), timeout=600, trust_env=False) as http,
    ):
        tests = {day: http.post("/testcases/house/select").json()["testid"] for day in (1, 300)}
        http.put(f"/step/{tests[300]}", json={"step": 13 * DAY_S})
        for _ in range(23):
            state = http.post(f"/advance/{tests[300]}").json()["payload"]
        assert state["time"] == 299 * DAY_S
        routes = {"advance": "POST", "kpi": "GET"}
        times_ms = {(route, day): [] for route in routes for day in tests}
        for testid in tests.values():
            http.put(f"/step/{testid}", json={"step": STEP_S})
        for _ in range(DAY_S // STEP_S):
            for (route, day), taken_ms in times_ms.items():
                started_s = time.perf_counter()
                http.request(routes[route], f"/{route}/{tests[day]}").raise_for_status()
                taken_ms.append(1000 * (time.perf_counter() - started_s))
    for route in routes:
        first, last = (statistics.median(times_ms[route, day]) for day in tests)
        print(f"/{route}: {first:.2f} ms on day 1, {last:.2f} ms on day 300 ({last / first:.2f} ×)")


if __name__ == "__main__":
    main()
