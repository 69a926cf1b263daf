import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from studies.test_keys import FLUX, THICKNESS, WALL, H, face, write_wall
from threadpoolctl import threadpool_info

from thermosim import InputError, load_case, sweep
from thermosim.studies import sweep as sweeping
from thermosim.studies.points import plan_points
from thermosim.studies.sweep import spread


@pytest.fixture
def wall(tmp_path):
    return write_wall(tmp_path)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("thermosim.studies.study_plots.sweep_plots", lambda *arguments: {})


def faces(study):
    return [run["final"] and run["final"]["probes"]["face"] for run in study["runs"]]


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_grid_comes_in_the_order_given_with_its_table_and_plots(thermosim, wall):
    vary = ("--vary", f"{THICKNESS}=30 mm,1 cm", "--vary", f"{H}=10:30:3")
    study = thermosim("sweep", wall, *vary, "--set", f"{FLUX}=2 kW/m^2", "--out", "o", "--json").json
    points = [(thickness, h) for thickness in (0.03, 0.01) for h in (10, 20, 30)]
    assert [(run["values"][THICKNESS], run["values"][H]) for run in study["runs"]] == points
    assert faces(study) == pytest.approx([face(2000, h, thickness) for thickness, h in points])
    assert [float(row["face (K)"]) for row in rows("o/sweep.csv")] == faces(study)
    assert json.loads(Path("o/study.json").read_text()) == study
    assert (study["files"], study["warnings"]) == (
        ["sweep.csv", "sweep.png", "sweep_contour.png", "report.html"],
        [],
    )
    again = thermosim("sweep", wall, "--vary", f"{H}=20", "--out", "o")
    assert "76.87" in again.out
    assert not Path("o/sweep_contour.png").exists()


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        (THICKNESS, "1, 2, 4 mm", [0.001, 0.002, 0.004]),
        (THICKNESS, '1", 2"', [0.0254, 0.0508]),
        (THICKNESS, "1 mm..1 cm:3", [0.001, 0.0055, 0.01]),
        (H, "1:100:3:log,7", [1, 10, 100, 7]),
        (H, "5 W/(m^2*K),1 kW/m²K", [5, 1000]),
        ("environment.temperature", "32:212 degF:2", [273.15, 373.15]),
        ("layer.wall.material", "copper,metal", ["copper", "metal"]),
        ("accuracy.max_unknowns", "100:300:3", [100, 200, 300]),
    ],
)
def test_spellings_of_values(wall, key, text, values):
    plan = plan_points(load_case(wall), {key: text})
    assert [plan.values(n)[key] for n in range(len(plan.points))] == pytest.approx(values)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        (THICKNESS, "KEY=VALUES"),
        (f"{THICKNESS}=1,2", "has no unit"),
        (f"{THICKNESS}=1 mm,,2 mm", "empty value"),
        (f"{THICKNESS}=1 mm:2 mm:0.5 mm", "LOW:HIGH:COUNT"),
        (f"{THICKNESS}=1 mm:2 mm:1000000000000", "THERMOSIM_MAX_SWEEP_POINTS"),
        (f"{H}=0:10:3:log", "above zero"),
        (f"{H}=norml(1,2)", 'Did you mean "normal"'),
        (f"{H}=uniform(2,1)", "LOW below HIGH"),
        ("layer.wal.thickness=1 mm", 'Did you mean "wall"'),
    ],
)
def test_bad_values_are_refused_by_name(thermosim, wall, vary, words):
    outcome = thermosim("sweep", wall, "--vary", vary)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_a_bad_point_and_a_dead_worker_do_not_sink_the_rest(wall, monkeypatch, tmp_path, no_plots):
    solve = sweeping.solve

    def fragile(case):
        assert all(pool["num_threads"] == 1 for pool in threadpool_info())
        if case.boundaries[0].convection == 13:
            os.kill(os.getpid(), signal.SIGKILL)
        return solve(case)

    monkeypatch.setattr(sweeping, "solve", fragile)
    study = sweep(wall, {H: [-1, 10, 13, 0, 40]}, out=tmp_path / "o", workers=2)
    assert faces(study) == [None, pytest.approx(face(h=10)), None, None, pytest.approx(face(h=40))]
    assert "worker died" in study["runs"][2]["reason"]
    assert "3 of 5 points failed" in study["warnings"][0]
    assert "must not be negative" in rows(tmp_path / "o/sweep.csv")[0]["message"]
    monkeypatch.setattr(sweeping, "solve", solve)
    assert faces(sweep(wall, {H: [13, 40]}, out=tmp_path / "o"))[0] == pytest.approx(face(h=13))


def test_results_are_reused_only_while_the_case_and_its_files_are_the_same(tmp_path, no_plots):
    text = WALL.replace("flux = 1000", 'flux = 1000\nschedule = "../on.csv"') + '[time]\nend = "1 h"\n'
    wall, schedule = write_wall(tmp_path / "cases", text), tmp_path / "on.csv"
    schedule.write_text("0,1\n1,1\n")

    def run(case=wall, values=(10, 20)):
        study = sweep(case, {H: values}, out=tmp_path / "o")
        return study["reused"], pytest.approx(faces(study)[1], abs=0.2)

    assert run() == (0, face())
    assert run(values=(30, 20, 10)) == (2, face())
    before = schedule.stat()
    schedule.write_text("0,2\n1,2\n")
    os.utime(schedule, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run() == (0, face(2000))
    assert run(load_case(wall, {FLUX: 500})) == (0, face())
    with (tmp_path / "o/points.jsonl").open("a") as journal:
        journal.write('{"format": 1, "finger')
    assert run(values=(15, 20)) == (1, face(2000))
    assert run(values=(15, 20)) == (2, face(2000))


def test_a_killed_sweep_leaves_valid_files_and_resumes(wall, tmp_path, no_plots):
    out, vary = tmp_path / "o", "10:50:100"
    command = [sys.executable, "-m", "thermosim", "sweep", wall, "--vary", f"{H}={vary}", "--out", out]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while not (out / "points.jsonl").exists() or (out / "points.jsonl").read_text().count("\n") < 10:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
        process.communicate(timeout=30)  # The pipe closes only when the workers have gone too.
    assert json.loads((out / "study.json").read_text())["complete"] is False
    assert len(rows(out / "sweep.csv")) == 100
    finished = (out / "points.jsonl").read_text().count("\n")
    study = sweep(wall, {H: vary}, out=out)
    assert (study["reused"], (out / "points.jsonl").read_text().count("\n")) == (finished, 100)
    assert faces(study) == pytest.approx([face(h=h) for h in np.linspace(10, 50, 100)])


def test_random_samples_give_the_spread_and_rank_the_keys(thermosim, wall):
    # Independent normal inputs of a linear sum: 2.5 K from the flux, and 5 K from the air.
    vary = ("--vary", f"{FLUX}=normal(1000, 5 %)", "--vary", "environment.temperature=normal(300 K, 9 degF)")
    study = thermosim("sweep", wall, *vary, "--samples", 64, "--seed", 3, "--json").json
    found = study["statistics"][0]["probes"]["face"]
    assert found["std"] == pytest.approx(np.hypot(2.5, 5), rel=0.1)
    assert found["percentiles"]["95"] == pytest.approx(face() + 1.645 * np.hypot(2.5, 5), abs=2)
    assert found["importance"] == pytest.approx({"environment.temperature": 0.8, FLUX: 0.2}, abs=0.05)
    assert next(iter(found["importance"])) == "environment.temperature"
    assert "sweep_samples.png" in study["files"]
    assert (
        "16 of them from an earlier run" in thermosim("sweep", wall, *vary, "--samples", 16, "--seed", 3).out
    )
    plans = [plan_points(load_case(wall), {H: "uniform(1,2)"}, 4, seed).points for seed in (3, 4)]
    assert plans[0] != plans[1]


def test_a_key_that_does_harm_both_ways_is_ranked_first():
    inputs = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    fractions = spread(["square", "line"], inputs, 3 * inputs[:, 0] ** 2 + inputs[:, 1])["importance"]
    assert fractions["square"] == pytest.approx((4 / 5) / (4 / 5 + 1 / 3), abs=0.05)


def test_names_stay_text_and_an_idle_key_is_noticed(tmp_path):
    wall = write_wall(tmp_path, WALL.replace('"face"', '"=$x_$(1)"'))
    study = sweep(wall, {"material.metal.source": ["@a", "$b^$"]}, out=tmp_path / "o")
    row = rows(tmp_path / "o/sweep.csv")[0]
    assert (row["material.metal.source"], "'=$x_$(1) (K)" in row) == ("'@a", True)
    assert study["warnings"] == ["material.metal.source changes nothing. Check that the case uses it."]


def test_a_sweep_never_writes_over_its_input(tmp_path):
    (tmp_path / "sweep.csv").write_text("0,1\n1,1\n")
    wall = write_wall(tmp_path, WALL.replace("flux = 1000", 'flux = 1000\nschedule = "sweep.csv"'))
    with pytest.raises(InputError, match="would replace the input"):
        sweep(wall, {H: [10]}, out=tmp_path)
