"""Extremes between reports and steps. Expected values are series solutions, unless a test names another."""

import math
import shutil
from functools import cache
from pathlib import Path

import meshio
import numpy as np
import pytest
from examples import METAL, wall, write_case
from thermosim.validation.building import AMBIENT
from thermosim.validation.plates import plate_problem
from thermosim.validation.pulses import drawn_pulses, highest_rise
from thermosim.validation.references.compound_plate import CompoundPlate, Patch, Slab
from thermosim.validation.references.slab import slab_decay

from thermosim import build_case, limit, solve, sweep
from thermosim.backends.fem import transient
from thermosim.core.schedule import Schedule

SLAB = Slab(0.002, (20, 20, 20), 2e6)
SPIKE = [(0.0, 0.2), (31.0, 0.2), (32.0, 1.0), (36.0, 0.2)]
FRONT = ((0, 0), 0)
# The series is inverted to about twelve digits, and its pulses are up to a million times the result.
SERIES_ERROR = 1e-6

drawn = cache(drawn_pulses)


@pytest.fixture(params=["closed form", "time steps"])
def either_way(request, monkeypatch):
    if request.param == "time steps":
        monkeypatch.setattr(transient, "is_linear", lambda model: False)


def slab_under(watts, coefficient):
    return CompoundPlate("1d", 0.01, (SLAB,), Patch("rectangle", 0.01), watts, coefficient)


def spiked():
    plate = slab_under(30, 2000)
    tables = plate_problem(plate, {"top": FRONT}, [10.0 * n for n in range(1, 11)], SPIKE).tables
    return tables, highest_rise(plate, FRONT, SPIKE, 100)


def assert_covered(top, exact, tolerance):
    assert abs(top["temperature"] - exact) <= top["error"] + SERIES_ERROR
    assert top["error"] <= tolerance


def in_weather(tables, folder, model):
    end = tables["time"]["end"]
    (folder / "still.csv").write_text(f"time (s),temp_air (K),wind_speed\n0,{AMBIENT},0\n{end},{AMBIENT},0\n")
    return tables | {"weather": {"file": folder / "still.csv", "model": model}}


@pytest.mark.parametrize(("seed", "kind"), [*((seed, "1d") for seed in range(6, 14)), (1, "axisymmetric")])
def test_stated_errors_hold_under_drawn_pulses_and_reports(either_way, seed, kind):
    pulsed = drawn(seed, kind)
    result = solve(build_case(pulsed.problem.tables))
    summary = result.summary
    assert summary["warnings"] == []
    for name, exact in pulsed.highest.items():
        assert_covered(summary["highest"][name], exact, summary["tolerance"])
        missed = np.abs(result.probes[name] - pulsed.problem.exact[name]).max()
        assert missed <= summary["error_estimate"][name] + SERIES_ERROR
    assert_covered(summary["hottest"], pulsed.highest["front"], summary["tolerance"])


@pytest.mark.parametrize("model", ["reduced", "full"])
@pytest.mark.parametrize("seed", [7, 9])
def test_stated_errors_hold_under_drawn_pulses_in_weather(tmp_path, seed, model):
    pulsed = drawn(seed, "1d")
    summary = solve(build_case(in_weather(pulsed.problem.tables, tmp_path, model))).summary
    for name, exact in pulsed.highest.items():
        assert_covered(summary["highest"][name], exact, summary["tolerance"])
    assert_covered(summary["hottest"], pulsed.highest["front"], summary["tolerance"])


@pytest.mark.parametrize("model", ["reduced", "full"])
def test_weather_counts_a_peak_inside_a_step(tmp_path, model):
    plate, minute = slab_under(3, 200), [(0.0, 0.4), (300.0, 0.4), (360.0, 1.0), (420.0, 0.4)]
    tables = plate_problem(plate, {"top": FRONT}, [600.0], minute).tables
    exact = AMBIENT + highest_rise(plate, FRONT, minute, 600)
    summary = solve(
        build_case(in_weather(tables, tmp_path, model), {"weather.limit": f"{exact - 2} K"})
    ).summary
    facts = summary["weather"]["probes"]["top"]
    assert_covered(summary["highest"]["top"], exact, summary["tolerance"])
    assert 360 < facts["peak_time"] == summary["highest"]["top"]["time"] < 420
    assert facts["peak"] == summary["highest"]["top"]["temperature"]
    assert facts["time_above_limit"] > 0
    assert facts["cycles"]["largest"] == pytest.approx(exact - AMBIENT, abs=0.2)
    assert facts["peak_time"] in summary["weather"]["fields"]


def test_a_slow_body_under_quick_rows_does_not_drift_unseen(tmp_path):
    """Heat takes five hours to cross it, and the full model checks only half a minute at a time."""
    plate = CompoundPlate("1d", 0.01, (Slab(0.1, (1, 1, 1), 2e6),), Patch("rectangle", 0.01), 0.06, 20)
    problem = plate_problem(plate, {"top": FRONT, "back": (None, 1)}, [4000.0, 8000.0])
    rows = "".join(f"{second},{AMBIENT},0\n" for second in range(8001))
    (tmp_path / "quick.csv").write_text("time (s),temp_air (K),wind_speed\n" + rows)
    result = solve(build_case(problem.tables | {"weather": {"file": tmp_path / "quick.csv"}}))
    assert result.summary["weather"]["model"] == "reduced"
    for name, exact in problem.exact.items():
        assert result.probes[name] == pytest.approx(exact, abs=result.summary["error_estimate"][name])


def test_a_thick_slab_in_weather_gets_a_mesh_for_its_depth_and_not_its_width(tmp_path):
    plate = CompoundPlate("1d", 0.01, (Slab(0.2, (15, 15, 15), 2e6),), Patch("rectangle", 0.01), 2, 20)
    hump = [(0.0, 0.0), (1800.0, 1.0), (3600.0, 0.0)]
    tables = plate_problem(plate, {"top": FRONT}, [3600.0], hump).tables
    summary = solve(build_case(in_weather(tables, tmp_path, "reduced"))).summary
    assert_covered(summary["highest"]["top"], AMBIENT + highest_rise(plate, FRONT, hump, 3600), 0.3)


def test_a_flash_in_weather_is_not_taken_to_last(tmp_path):
    """Held for the whole run, it would make the default tolerance 10 K."""
    plate = slab_under(3, 2000)
    flash = [(0.0, 1.0), (100.0, 1.0), (100.0, 600.0), (100.001, 600.0), (100.001, 1.0)]
    tables = plate_problem(plate, {"top": FRONT}, [200.0], flash).tables
    summary = solve(build_case(in_weather(tables, tmp_path, "full"))).summary
    assert_covered(summary["highest"]["top"], AMBIENT + highest_rise(plate, FRONT, flash, 200), 0.3)
    assert summary["tolerance"] < 0.5


def test_a_short_pulse_late_in_a_long_run_meets_its_tolerance():
    plate = slab_under(1e4, 2000)
    pulse = [(0.0, 0.0), (3000.0, 0.0), (3000.0, 1.0), (3000.00001, 1.0), (3000.00001, 0.0)]
    summary = solve(build_case(plate_problem(plate, {"top": FRONT}, [3600.0], pulse).tables)).summary
    assert summary["warnings"] == []
    half_space = 2e8 * math.sqrt(1e-5 / (math.pi * 20 * 2e6))
    assert_covered(summary["highest"]["top"], AMBIENT + half_space, summary["tolerance"])


def test_fipy_finds_a_peak_between_reports():
    tables, rise = spiked()
    summary = solve(build_case(tables, {"accuracy.tolerance": 0.5}), backend="fipy").summary
    assert_covered(summary["highest"]["top"], AMBIENT + rise, 0.5)


def test_the_terminal_the_report_and_the_studies_use_it(thermosim, tmp_path):
    tables, rise = spiked()
    highest = f"{AMBIENT + rise - 273.15:.1f}"
    assert highest in thermosim("run", write_case(tmp_path / "a.toml", tables), "--out", "out").out
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert highest in page.partition("Highest")[2].partition("</table>")[0]
    (run,) = sweep(build_case(tables), {"source.1.power": [30]}, workers=1)["runs"]
    assert run["highest"]["top"] == pytest.approx(AMBIENT + rise, abs=run["highest_error"]["top"])
    found = limit(build_case(tables), "source.1.power", f"top={AMBIENT + 50} K")
    assert found["value"] == pytest.approx(30 * 50 / rise, abs=found["error_estimate"])


def test_the_drawn_history_follows_the_series_between_reports(either_way):
    tables, rise = spiked()
    curve = solve(build_case(tables))._solution.curves["top"]
    times = np.linspace(30, 40, 21)
    exact = AMBIENT + slab_under(30, 2000).history(*FRONT, times, SPIKE)
    assert np.interp(times, curve.times, curve.values) == pytest.approx(exact, abs=0.01 * rise)


@pytest.mark.parametrize("tolerance", [1, 0.01])
def test_a_microsecond_pulse_is_resolved_with_no_probe_near_it(either_way, tolerance):
    """A half space under a flux q rises by 2q·√(t/πkρc)."""
    tables = wall(time={"end": 1, "report": 0.1}, probe=[{"name": "back", "on": "wall.back"}])
    pulse = {"source.heat.flux": 2e9, "source.heat.schedule": [[0, 1], [1e-6, 1], [1e-6, 0]]}
    summary = solve(build_case(tables, pulse | {"accuracy.tolerance": tolerance})).summary
    assert_covered(summary["hottest"], 300 + 4e9 * math.sqrt(1e-6 / (math.pi * 200 * 2700 * 900)), tolerance)
    assert summary["hottest"]["time"] == 1e-6


def test_a_pulse_between_reports_is_checked_against_the_melting_point():
    pulse = {"source.heat.flux": 2e10, "source.heat.schedule": [[0, 1], [1e-6, 1], [1e-6, 0]]}
    summary = solve(build_case(wall(time={"end": 1}), pulse | {"layer.wall.material": "Al"})).summary
    assert any("melting point" in warning for warning in summary["warnings"])


def test_a_coolant_that_boils_only_for_a_while_is_warned_of():
    """500 W into a stream of 4.2 W/K would take it 120 K above its inlet."""
    stream = {"on": "wall.back", "convection": 5000, "coolant": {"flow": "1 g/s", "inlet": "300 K"}}
    tables = wall(boundary=[stream], time={"end": 3000, "report": [3000]}, geometry={"kind": "planar"})
    pulse = {"source.heat.flux": 5e4, "source.heat.schedule": [[0, 1], [600, 1], [600, 0]]}
    summary = solve(build_case(tables, pulse)).summary
    assert summary["final"]["coolant"]["boundary 1"]["outlet"] < 301
    assert any("Boiling" in warning for warning in summary["warnings"])


def test_an_imported_mesh_too_coarse_for_a_pulse_says_so(tmp_path):
    corners = [[x, y, z] for z in (0, 5) for x, y in ((0, 0), (5, 0), (5, 5), (0, 5))]
    meshio.write_points_cells(
        tmp_path / "cube.vtu", np.array(corners, float), [("hexahedron", [list(range(8))])]
    )
    tables = {
        "geometry": {"mesh": tmp_path / "cube.vtu", "unit": "mm"},
        "material": {"metal": METAL},
        "region": [{"name": "body", "material": "metal"}],
        "face": [{"name": "top", "z": "5 mm"}],
        "source": [{"on": "top", "flux": 2e9, "schedule": [[0, 1], [1e-6, 1], [1e-6, 0]]}],
        "time": {"end": 1, "initial": "300 K"},
        "accuracy": {"refinement": 1},
    }
    summary = solve(build_case(tables)).summary
    exact = 300 + 4e9 * math.sqrt(1e-6 / (math.pi * 200 * 2700 * 900))
    assert abs(summary["hottest"]["temperature"] - exact) <= summary["hottest"]["error"]
    assert any("too coarse for a pulse" in warning for warning in summary["warnings"])


def test_heat_and_cold_that_start_together_peak_long_before_the_first_report(either_way):
    """The front warms at once, and the coolant's cold arrives later. Their two series add."""
    plate = slab_under(30, 2e4)
    tables = plate_problem(plate, {"top": FRONT}, [1000.0]).tables
    summary = solve(build_case(tables, {"time.initial": f"{AMBIENT + 60} K"})).summary
    times = np.linspace(0.05, 0.3, 251)
    left = slab_decay(2e4 * 0.002 / 20, 1e-5 * times / 0.002**2, 0.0)
    exact = AMBIENT + (plate.history(*FRONT, times) + 60 * left).max()
    assert exact > AMBIENT + 70
    assert abs(summary["highest"]["top"]["temperature"] - exact) <= summary["highest"]["top"]["error"] + 1e-4


@pytest.mark.parametrize("sink", [{"temperature": "300 K"}, {"convection": 1e6}])
def test_a_quenched_body_is_never_hotter_than_at_its_start(sink):
    """By the maximum principle. Quadratic elements overshoot just after the jump."""
    tables = wall(source=[], boundary=[{"on": "wall.back", **sink}], time={"end": 5, "initial": "500 K"})
    summary = solve(build_case(tables)).summary
    assert summary["warnings"] == []
    assert_covered(summary["hottest"], 500, summary["tolerance"])


def test_a_steady_run_has_its_values_as_the_highest():
    summary = solve(build_case(wall())).summary
    top = {"temperature": summary["final"]["probes"]["front"], "time": None}
    assert summary["highest"] == {"front": top | {"error": pytest.approx(summary["error_estimate"]["front"])}}


@pytest.mark.parametrize(
    ("points", "before", "width"),
    [
        ([(0, 1), (2, 1), (2, 0)], 0.0, 2),
        ([(0, 1), (2, 1), (2, 0)], 1.0, math.inf),
        ([(0, 0), (1e-6, 1)], 0.0, math.inf),
        ([(3, 0), (4, 1), (6, 0)], 0.0, 0.3),
        ([(0, 1), (5, 1), (5, 1.5), (5.001, 1.5), (5.001, 1), (8, 1), (8, 0)], 0.0, 0.001),
        ([(0, 900), (0.5, 900), (0.5, 300)], None, 0.5),
        ([(20, 0), (21, 1), (22, 0)], 0.0, math.inf),
    ],
)
def test_the_width_of_a_pulse(points, before, width):
    assert Schedule(*zip(*points, strict=True)).shortest_pulse(10, before) == pytest.approx(width)


def test_a_checkpoint_of_format_1_resumes_and_says_what_it_lacks(tmp_path):
    """The file was written by the first release, part of the way through its first pass."""
    (tmp_path / "unfinished").mkdir()
    shutil.copy(Path(__file__).parent / "checkpoint_format_1.npz", tmp_path / "unfinished/checkpoint.npz")
    case = build_case(wall(time={"end": 60, "report": 20}), {"boundary.water.emissivity": 1})
    resumed, whole = solve(case, checkpoint=tmp_path).summary, solve(case).summary
    assert 0 < resumed["resumed_at"] < 60
    error = resumed["error_estimate"]["front"] + whole["error_estimate"]["front"]
    assert resumed["history"]["probes"]["front"] == pytest.approx(
        whole["history"]["probes"]["front"], abs=error
    )
    assert resumed["highest"]["front"]["temperature"] == resumed["final"]["probes"]["front"]
    assert "earlier release" in resumed["warnings"][0]
