"""A real Dask scheduler and two workers, on loopback."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
from studies.test_keys import WALL, H, face, write_wall

from thermosim import limit, load_case, sweep

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:

        def start(name, *arguments):
            (tmp_path / name).mkdir()
            log = stack.enter_context((tmp_path / name / "log").open("w"))
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path / name, stderr=log))
            stack.callback(process.kill)
            return process

        notice = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", notice)
        options = ("--scheduler-file", notice, "--no-nanny", "--nthreads", "1", "--local-directory", ".")
        workers = [start(name, "worker", "--name", name, *options) for name in ("first", "second")]
        while not notice.exists() or not notice.read_text().rstrip().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(notice.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_files_travel_and_a_killed_worker_loses_nothing(cluster, tmp_path):
    address, workers = cluster
    home = tmp_path / "home"
    home.mkdir()
    (home / "double.csv").write_text("0,2\n1,2\n")
    (home / "half.csv").write_text("0,0.5\n1,0.5\n")
    text = WALL.replace("flux = 1000", 'flux = 1000\nschedule = "../double.csv"')
    text += f"[[source]]\non = 'wall.front'\nflux = 1000\nschedule = '{home / 'half.csv'}'\n"
    case = load_case(write_wall(home / "cases", text + '[time]\nend = "1 h"\n'))
    expected = pytest.approx(2500 / (50 - 2500 * 0.002 / 100), rel=0.005)
    assert limit(case, H, "face=350 K", scheduler=address)["value"] == expected

    def disturb(label, fraction):
        if fraction > 0 and home.exists():
            shutil.rmtree(home)  # From here on, the files exist only inside the jobs.
        if fraction > 0.3:
            workers[0].kill()

    study = sweep(case, {H: "10:50:24"}, scheduler=address, progress=disturb)
    assert (workers[0].wait() != 0, workers[1].poll()) == (True, None)
    assert [run["reason"] for run in study["runs"]] == [None] * 24
    found = [run["final"]["probes"]["face"] for run in study["runs"]]
    assert found == pytest.approx([face(2500, h) for h in np.linspace(10, 50, 24)], abs=0.3)


def test_without_dask_the_message_says_what_to_install(thermosim, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = thermosim("sweep", write_wall(tmp_path), "--vary", f"{H}=1,2", "--scheduler", "unused")
    assert (outcome.status, ".[cluster]" in outcome.err) == (2, True)
