"""Drives any BOPTEST server for a day: heats the tank harder while power is cheap.

flexloop serve plant
python examples/boptest_client.py http://127.0.0.1:8000
"""

import json
import sys
from urllib.request import Request, urlopen

DAY_S = 86_400
PRICE = "PriceElectricPowerHighlyDynamic"


def main(url):
    def call(method, path, **body):
        data = json.dumps(body).encode()
        request = Request(url + path, data, {"Content-Type": "application/json"}, method=method)
        with urlopen(request, timeout=120) as reply:
            return reply.read()

    testid = json.loads(call("POST", "/testcases/house/select"))["testid"]

    def test(method, route, **body):
        return json.loads(call(method, f"/{route}/{testid}", **body))["payload"]

    test("PUT", "scenario", electricity_price="highly_dynamic")
    test("PUT", "initialize", start_time=35 * DAY_S, warmup_period=DAY_S, final_time=36 * DAY_S)
    test("PUT", "step", step=1800)
    inputs = {}
    while test("POST", "advance", **inputs):
        prices = test("PUT", "forecast", point_names=[PRICE], horizon=DAY_S, interval=3600)[PRICE]
        cheap = prices[0] <= sorted(prices)[len(prices) // 4]
        inputs = {"oveHeatPumpTarget_u": 273.15 + 52, "oveHeatPumpTarget_activate": int(cheap)}
    kpis = test("GET", "kpi")
    call("PUT", f"/stop/{testid}")
    return kpis


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1]), indent=2))
