"""EMHASS's side of against_emhass.py, run by a Python that has EMHASS and need not have flexloop.

It reads lines of JSON: first the settings, and then one request for each step, which it answers.
"""

import asyncio
import json
import logging
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from emhass import utils
from emhass.optimization import Optimization


async def optimiser(settings: dict, steps: int) -> Optimization:
    """EMHASS's defaults, changed by `settings`. It keeps its problem from step to step."""
    logger, root = logging.getLogger("emhass"), Path(utils.__file__).parent
    paths = {"root_path": root, "associations_path": root / "data/associations.csv"}
    config = await utils.build_config(paths, logger, root / "data/config_defaults.json")
    if unknown := settings.keys() - config.keys():
        sys.exit(f"EMHASS {version('emhass')} has no setting {', '.join(sorted(unknown))}.")
    params = await utils.build_params(paths, {"time_zone": "UTC"}, config | settings, logger)
    sections = utils.get_yaml_parse(params, logger)
    return Optimization(
        *sections, "unit_load_cost", "unit_prod_price", "profit", paths, logger, num_timesteps=steps
    )


def first_step(emhass: Optimization, request: dict) -> dict:
    ahead = pd.DataFrame(request["ahead"])
    start = pd.Timestamp(request["time_s"], unit="s", tz="UTC")
    ahead.index = pd.date_range(start, periods=len(ahead), freq=emhass.freq)
    plan = emhass.perform_naive_mpc_optim(
        ahead, ahead["pv_w"], ahead["load_w"], len(ahead), request["soc_init"], request["soc_final"]
    )
    powers_w = {name: float(plan[name].iloc[0]) for name in ("P_batt", "P_grid") if name in plan}
    return {"status": emhass.optim_status, **powers_w}


def main() -> None:
    imports_s = time.process_time()
    emhass = asyncio.run(optimiser(**json.loads(sys.stdin.readline())))
    for line in sys.stdin:
        answer = first_step(emhass, json.loads(line))
        print(json.dumps(answer | {"cpu_s": time.process_time() - imports_s}), flush=True)


if __name__ == "__main__":
    main()
