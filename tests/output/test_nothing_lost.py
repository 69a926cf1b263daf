import errno
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import pyvista
from examples import chip, wall, write_case

from thermosim import InputError, build_case, solve
from thermosim.backends.fem import checkpoint
from thermosim.output.plots import overview
from thermosim.output.vtk_files import GridWriter

RADIATING = {"boundary.air.emissivity": 0.9, "geometry.kind": "axisymmetric", "accuracy.tolerance": 0.001}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def frames_of(series):
    reader = pyvista.get_reader(series)
    for time_value in reader.time_values:
        reader.set_active_time_value(time_value)
        yield reader.read()[0]["temperature"]


@pytest.fixture
def results(tmp_path, monkeypatch):
    """A folder with the results of six reported times."""
    monkeypatch.setattr(overview, "draw_overview", lambda scene, path: path.write_bytes(b"picture"))
    solve(build_case(wall(time={"end": 5, "report": 1}))).save(tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def always_saving(monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.0)
    monkeypatch.setattr(checkpoint, "_SOLVING_TO_WRITING", 0.0)


def interrupt(case, folder, when):
    def progress(label, fraction):
        if label.startswith(when) and fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(case, checkpoint=folder, progress=progress)


def test_a_shorter_rerun_leaves_no_stale_frames_and_keeps_other_files(results):
    for name in ("notes.txt", "field/frame_0099.vtu", "field/mine.vtu"):
        (results / name).write_text("mine")
    solve(build_case(wall())).save(results)
    assert {path.name for path in (results / "field").iterdir()} == {
        "frame_0000.vtu",
        "frame_0099.vtu",
        "mine.vtu",
    }
    assert (results / "notes.txt").read_text() == "mine"


def test_a_file_of_the_users_in_the_way_is_kept_under_another_name(results, tmp_path):
    for name in ("probes.csv", "field"):
        (tmp_path / name).write_text("measured")
    result = solve(build_case(wall()))
    result.save(tmp_path)
    assert (tmp_path / "probes.csv.1.bak").read_text() == (tmp_path / "field.1.bak").read_text() == "measured"
    assert "probes.csv.1.bak" in json.loads((tmp_path / "summary.json").read_text())["warnings"][0]


def test_a_list_of_files_cannot_reach_outside_the_folder(results):
    (outside := results.parent / "thesis.txt").write_text("mine")
    (results / ".thermosim-files").write_text(json.dumps({"files": ["../thesis.txt", str(outside)]}))
    solve(build_case(wall())).save(results)
    assert outside.exists()


def test_names_in_a_case_steer_no_write(thermosim, results, tmp_path):
    tables = wall(title="../../title", probe=[{"name": "=../../probe", "on": "wall.front"}])
    before = set(contents(tmp_path)) | {Path("a.toml")}
    assert thermosim("run", write_case(tmp_path / "a.toml", tables), "--out", "new").status == 0
    assert {path.parts[0] for path in set(contents(tmp_path)) - before} == {"new"}
    assert "'=../../probe" in (tmp_path / "new" / "probes.csv").read_text()


def test_a_full_disk_leaves_the_earlier_results_whole(thermosim, results, tmp_path, monkeypatch):
    case, before, write = (
        write_case(tmp_path / "a.toml", wall(time={"end": 9})),
        contents(results),
        Path.write_text,
    )

    def fill_up(path, text, **options):
        if "frame_0003" in path.name:
            write(path, text[:100], **options)
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, text, **options)

    monkeypatch.setattr(Path, "write_text", fill_up)
    outcome = thermosim("run", case, "--out", results)
    assert outcome.status == 1
    assert "No space left" in outcome.err
    assert contents(results) == before


def test_a_picture_that_fails_costs_only_the_picture(results, monkeypatch):
    monkeypatch.setattr(overview, "draw_overview", lambda scene, path: 1 / 0)
    solve(build_case(wall())).save(results)
    assert "overview.png could not be drawn" in (results / "summary.json").read_text()
    assert not (results / "overview.png").exists()


@pytest.mark.parametrize("when", ["Mesh 1", "Mesh 2", "Checking"])
def test_an_interrupted_run_resumes_to_the_same_digits(results, monkeypatch, when):
    case, before = build_case(chip(time={"end": 60, "report": 20}), RADIATING), contents(results)
    whole = solve(case)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "INTERVAL", 0.0)
        patch.setattr(checkpoint, "_SOLVING_TO_WRITING", 0.0)
        interrupt(case, results, when)
    assert before.items() <= contents(results).items()
    assert all(np.isfinite(frame).all() for frame in frames_of(results / "unfinished" / "field.pvd"))
    resumed = solve(case, checkpoint=results)
    assert 0 < resumed.summary["resumed_at"] < 60
    for key in ("history", "error_estimate", "energy", "final"):
        assert resumed.summary[key] == whole.summary[key]
    resumed.save(results)
    assert not (results / "unfinished").exists()


def test_ctrl_c_waits_until_a_checkpoint_is_whole(tmp_path, always_saving, monkeypatch):
    write = GridWriter.write

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        write(*arguments)

    monkeypatch.setattr(GridWriter, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(build_case(wall(time={"end": 60}), {"boundary.water.emissivity": 1}), checkpoint=tmp_path)
    assert (tmp_path / "unfinished" / "checkpoint.npz").exists()
    assert list(frames_of(tmp_path / "unfinished" / "field.pvd"))


def test_a_checkpoint_serves_only_its_own_case(tmp_path, always_saving):
    tables = wall(time={"end": 60, "report": 30})
    case = build_case(tables, {"boundary.water.emissivity": 1})
    interrupt(case, tmp_path, "Mesh 1")
    other = build_case(tables, {"boundary.water.emissivity": 0.5})
    assert solve(other, checkpoint=tmp_path).summary["resumed_at"] is None
    assert solve(other, checkpoint=tmp_path, resume=False).summary["resumed_at"] is None
    saved = tmp_path / "unfinished" / "checkpoint.npz"
    saved.write_bytes(saved.read_bytes()[:500])
    assert "could not be read" in solve(other, checkpoint=tmp_path).summary["warnings"][0]
    np.savez(saved, content=np.frombuffer(b'{"format": 9, "fingerprint": "", "passes": []}', dtype=np.uint8))
    with pytest.raises(InputError, match="Upgrade"):
        solve(other, checkpoint=tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_a_stopped_process_leaves_a_series_that_opens(tmp_path, stop):
    flicker = [[second, second % 2] for second in range(5000)]
    tables = wall(time={"end": 5000, "report": 10})
    options = ["--set", "boundary.water.emissivity=1", "--set", f"source.heat.schedule={flicker}"]
    command = [sys.executable, "-m", "thermosim", "run", write_case(tmp_path / "a.toml", tables), *options]
    series = tmp_path / "results" / "a" / "unfinished" / "field.pvd"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not series.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(getattr(signal, stop))
        errors = process.stderr.read()
    assert len(list(frames_of(series))) > 1
    assert not (series.parents[1] / "summary.json").exists()
    if stop == "SIGTERM":
        assert process.returncode == 1
        assert "Run the same command" in errors
        assert "Traceback" not in errors
