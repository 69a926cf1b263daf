"""Time a sweep of steady 3D solves on one core and on more, as a user would run it.

    python benchmarks/sweep.py [--points 200] [--workers 1 2]

Each run is a new process with an empty folder, so imports and plots count and nothing is resumed.
Run it on an idle machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASE = Path(__file__).parents[1] / "cases" / "plate_500x.toml"
STEADY = ("time=",)
VARIANTS = {
    "fixed h": (*STEADY, "boundary.air.convection=8", "boundary.air.emissivity="),
    "free convection and radiation": STEADY,
}
CONCENTRATIONS = 10


def timed_sweep(assignments: tuple[str, ...], thicknesses: int, workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "thermosim", "sweep", str(CASE), "--out", folder, "--json"]
        command += ["--vary", f"layer.plate.thickness=1 mm:6 mm:{thicknesses}"]
        command += ["--vary", f"light.concentration=100:1000:{CONCENTRATIONS}", "--workers", str(workers)]
        command += [word for assignment in assignments for word in ("--set", assignment)]
        started = time.perf_counter()
        output = subprocess.run(command, check=True, capture_output=True).stdout
        seconds = time.perf_counter() - started
    if failed := [run["reason"] for run in json.loads(output)["runs"] if run["status"] != "done"]:
        sys.exit(f"{len(failed)} points failed: {failed[0]}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--points", type=int, default=200, help=f"rounded down to {CONCENTRATIONS}s")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()
    thicknesses = max(options.points // CONCENTRATIONS, 2)
    print("| Cooling | Points | Workers | Seconds | Speed-up |\n|---|---|---|---|---|")
    for name, assignments in VARIANTS.items():
        times = []
        for workers in options.workers:
            times.append(timed_sweep(assignments, thicknesses, workers))
            figures = f"{times[-1]:.1f} | {times[0] / times[-1]:.2f}"
            print(f"| {name} | {thicknesses * CONCENTRATIONS} | {workers} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
