"""A file that another program holds open, or a full disk, costs neither the old results nor the new."""

import errno
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pytest
from conftest import CASES
from examples import wall, write_case
from output.test_nothing_lost import contents

from thermosim.output.plots import overview, plot_worker
from thermosim.studies import study_plots

H = "boundary.water.convection"
RUN = ("run", "a.toml", "--set", "time.end=2", "--set", "time.report=1")
RERUN = ("run", "a.toml", "--set", f"{H}=500")
SWEEPS = [("sweep", "a.toml", "--workers", "1", "--vary", f"{H}={values}") for values in ("900,1000", "5,6")]
CURVES = [("iv", CASES / "silicon_fan.toml", "--temperature", kelvin) for kelvin in ("300 K", "320 K")]


@pytest.fixture(autouse=True)
def case_without_pictures(tmp_path, monkeypatch):
    write_case(tmp_path / "a.toml", wall())
    monkeypatch.setattr(plot_worker.os, "cpu_count", lambda: 1)
    monkeypatch.setattr(overview, "draw_overview", lambda scene, path: path.write_bytes(b"picture"))
    monkeypatch.setattr(study_plots, "sweep_plots", lambda *arguments: {})


def hold_open(patch, held):
    """As on Windows, where an open file can be neither renamed nor replaced."""

    def move(original, source, target):
        if held.exists() and held in (Path(source).absolute(), Path(target).absolute()):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        original(source, target)

    for name in ("replace", "rename"):
        patch.setattr(os, name, partial(move, getattr(os, name)))


@pytest.mark.parametrize(
    ("first", "second", "held"),
    [
        *((RUN, RERUN, held) for held in ("probes.csv", "summary.json", "field/frame_0002.vtu")),
        (*SWEEPS, "sweep.csv"),
        (*CURVES, "iv.csv"),
        (("validate", "nafems.t2"), ("validate", "germanium"), "validation.md"),
    ],
)
def test_a_file_held_open_leaves_both_results_whole(thermosim, tmp_path, monkeypatch, first, second, held):
    out = tmp_path / "out"
    assert thermosim(*first, "--out", "out").status == 0
    assert thermosim(*second, "--out", "alone").status == 0
    before, alone, journal = contents(out), contents(tmp_path / "alone"), Path("points.jsonl")
    with monkeypatch.context() as patch:
        hold_open(patch, out / held)
        outcome = thermosim(*second, "--out", "out")
    assert outcome.status == 1
    assert str(Path("out", held)) in outcome.err
    assert f"the new ones are in {Path('out', 'new-results')}." in outcome.err
    earlier = {path: content for path, content in contents(out).items() if path.parts[0] != "new-results"}
    assert earlier | {journal: b""} == before | {journal: b""}
    new = contents(out / "new-results")
    assert set(new) == set(alone) - {journal}
    assert all(new[path] == alone[path] for path in new if path.suffix in (".csv", ".vtu", ".md"))

    assert thermosim(*second, "--out", "out").status == 0
    assert contents(out / "new-results") == new


def test_a_failure_halfway_in_is_undone(thermosim, tmp_path, monkeypatch):
    thermosim(*RUN, "--out", "out")
    before, replace = contents(tmp_path / "out"), os.replace

    def refuse(source, target):
        if Path(target) == Path("out/probes.csv"):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    for kept in ("new-results", "new-results-2"):
        assert kept in thermosim(*RERUN, "--out", "out").err
        assert before.items() <= contents(tmp_path / "out").items()
        assert json.loads((tmp_path / "out" / kept / "summary.json").read_text())["history"] is None
        assert (tmp_path / "out" / kept / "field" / "frame_0000.vtu").exists()


def test_a_users_open_file_in_the_way_costs_no_result(thermosim, tmp_path, monkeypatch):
    (tmp_path / "probes.csv").write_text("measured")
    hold_open(monkeypatch, tmp_path / "probes.csv")
    assert thermosim(*RERUN, "--out", ".").status == 1
    assert (tmp_path / "probes.csv").read_text() == "measured"
    assert (tmp_path / "new-results" / "summary.json").exists()


def test_a_single_file_held_open_gets_a_neighbour(thermosim, tmp_path, monkeypatch):
    thermosim(*RERUN, "--out", "out")
    before = (tmp_path / "out" / "report.html").read_bytes()
    hold_open(monkeypatch, tmp_path / "out" / "report.html")
    assert "report-new.html" in thermosim("report", "out", "--limit", "77 degC").err
    assert (tmp_path / "out" / "report.html").read_bytes() == before
    assert (tmp_path / "out" / "report-new.html").read_bytes().rstrip().endswith(b"</html>")


def test_results_do_not_pass_through_a_private_folder(thermosim, monkeypatch):
    # On Windows, files that are moved out of mkdtemp's folder stay unreadable to other users.
    made, mkdtemp = [], tempfile.mkdtemp
    monkeypatch.setattr(tempfile, "mkdtemp", lambda *a, **k: made.append(mkdtemp(*a, **k)) or made[-1])
    assert thermosim(*RERUN, "--out", "out").status == 0
    assert not [folder for folder in made if Path(folder).absolute().is_relative_to(Path("out").absolute())]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX limit on file size")
@pytest.mark.parametrize(
    ("command", "most_bytes", "file"),
    [
        (RERUN, 100, "field/frame_0000.vtu"),
        (SWEEPS[0], 10, "sweep.csv"),
        (("new", "pin_fin"), 10, "pin_fin.toml"),
    ],
)
def test_a_disk_that_takes_no_more_names_the_file(tmp_path, command, most_bytes, file):
    import resource

    done = subprocess.run(
        [sys.executable, "-B", "-m", "thermosim", *command, "--out", "out"],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert f"cannot write out/{file}" in done.stderr
    assert contents(tmp_path / "out") == {}
