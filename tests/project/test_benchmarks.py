"""The benchmark still runs, and its stored reference still fits the warm-up."""

import json
import subprocess
import sys

from conftest import CASES

RUN = CASES.parent / "benchmarks" / "run.py"


def test_thermosim_meets_the_target_against_the_independent_reference(tmp_path):
    arguments = [sys.executable, RUN, "--quick", "--cases", "warmup", "--out", tmp_path, "--peers"]
    run = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    runs = json.loads((tmp_path / "runs.json").read_text())["runs"]
    assert [one["case"] for one in runs if one["error"] <= 0.05] == ["warmup"]
    assert "| thermosim |" in run.stdout
