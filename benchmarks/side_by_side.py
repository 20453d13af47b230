"""`make bench`: the speed benchmarks in one run, so that their figures can be compared."""

import argparse
import subprocess
import sys
from pathlib import Path

import against_do_mpc
import against_emhass
import cores
import scaling
import step_times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="real data, as for `flexloop study`")
    parser.add_argument("--emhass", type=Path, metavar="PYTHON", help="a Python that has EMHASS")
    options = parser.parse_args()
    data = options.data
    print("The Trieste house's heating season, against do-mpc", flush=True)
    do_mpc_step_s = against_do_mpc.main(data)
    print("\nThe Sydney home under spot prices, against EMHASS", flush=True)
    against_emhass.main(data, options.emhass)
    print("\nThe bundled sites at 30-minute steps, with realistic forecasts", flush=True)
    step_times.main(do_mpc_step_s)
    print("\nThe house, at ten times the size", flush=True)
    year_s = scaling.main()
    print(f"A year under the rule takes as long as {year_s / do_mpc_step_s:.0f} of do-mpc's steps")
    print("\nTwo cores against one", flush=True)
    cores.main([])
    print("\nThe battery's MILP, hourly against by the minute", flush=True)
    milp = [sys.executable, str(Path(__file__).with_name("battery_milp.py")), "--days", "4"]
    subprocess.run([*milp, "--limit", "60", *(["--data", str(data)] if data else [])], check=True)


if __name__ == "__main__":
    main()
