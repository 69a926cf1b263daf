"""The report's figures against theory, and the command."""

import json
import math
import tomllib

import numpy as np
import pytest
from examples import METAL, chip, layer, wall, write_case
from thermosim.validation.pulses import highest_rise
from thermosim.validation.references.compound_plate import CompoundPlate, Patch, Slab

from thermosim import build_case, report, solve, sweep
from thermosim.output.report.formatting import as_toml
from thermosim.output.report.run_page import run_page
from thermosim.output.run_record import record_of

AREA = 0.01
COARSE = {"tolerance": "0.5 K"}


def paths(tables, backend="native"):
    result = solve(build_case(tables), backend=backend)
    return record_of(result._run, [])["heat_paths"]["paths"], result


def column(steps, key):
    return [step[key] for step in steps]


def two_layers(**tables):
    layers = [
        layer("top", "ceramic", "2 mm", "100 mm", contact=5000),
        layer("wall", "metal", "10 mm", "100 mm"),
    ]
    source = [{"on": "top.front", "power": 500}]
    return wall(material=chip()["material"], layer=layers, source=source) | tables


def lit(**tables):
    """With its only probe on the cool side."""
    cell = {"layer": "wall", "efficiency": 0}
    probe = [{"name": "back", "on": "wall.back"}]
    return wall(source=[], light={"irradiance": 1e5}, cell=cell, probe=probe) | tables


def verdict(tables, **options):
    result = solve(build_case(tables))
    return run_page(result.summary, record_of(result._run, []), {}, **options).verdict, result.summary


@pytest.mark.parametrize("backend", ["native", "fipy"])
@pytest.mark.parametrize("kind", ["1d", "planar", "axisymmetric", "3d"])
def test_a_wall_has_the_resistances_of_theory_though_its_front_loses_heat(kind, backend):
    cooling = [*wall()["boundary"], {"name": "air", "on": "top.front", "convection": 100}]
    (steps,), _ = paths(two_layers(geometry={"kind": kind}, boundary=cooling), backend)
    theory = np.array([0.002 / 20, 1 / 5000, 0.01 / 200, 1 / 1000]) / AREA
    through = 500 / (1 + theory.sum() * 100 * AREA)
    assert column(steps, "kind") == ["part", "contact", "part", "surface"]
    assert column(steps, "resistance") == pytest.approx(theory, rel=1e-6)
    assert column(steps, "drop") == pytest.approx(through * theory, rel=1e-6)


def test_heat_made_in_a_layer_meets_a_third_of_its_resistance():
    layers = [layer("top", "ceramic", "2 mm", "100 mm"), *wall()["layer"]]
    (steps,), _ = paths(two_layers(layer=layers, source=[{"on": "top", "power": 500}]))
    assert column(steps, "resistance") == pytest.approx([0.002 / 20 / AREA / 3, 0.005, 0.1])
    assert column(steps, "heat") == pytest.approx([500] * 3)


def test_heat_that_leaves_both_ways_has_two_paths():
    layers = [
        layer("glass", "ceramic", "20 mm", "100 mm"),
        layer("top", "metal", "1 um", "100 mm"),
        *wall()["layer"],
    ]
    cooling = [*wall()["boundary"], {"name": "air", "on": "glass.front", "convection": 100}]
    (main, side), _ = paths(two_layers(layer=layers, source=[{"on": "top", "power": 500}], boundary=cooling))
    assert column(side, "resistance") == pytest.approx([0.1, 1.0])
    assert column(main, "resistance")[1:] == pytest.approx([0.005, 0.1])
    assert side[0]["heat"] == pytest.approx(500 * 0.105 / 1.205, rel=1e-4)


@pytest.mark.parametrize("backend", ["native", "fipy"])
def test_a_wall_between_fixed_temperatures(backend):
    held = [{"on": "top.front", "temperature": "335 K"}, {"on": "wall.back", "temperature": "300 K"}]
    (steps,), _ = paths(two_layers(source=[], boundary=held), backend)
    assert column(steps, "drop") == pytest.approx([10, 20, 5, 0], abs=1e-6)
    assert column(steps, "heat") == pytest.approx([1000] * 4)


def test_spreading_adds_up_to_the_probe_and_both_back_ends_agree():
    tables = chip(boundary=[{"name": "air", "on": "plate.back", "convection": 500}])
    ((native,), result), ((fipy,), _) = paths(tables), paths(tables, "fipy")
    rise = result.probes["mean"][0] - 300
    assert column(native, "hot")[1:] == pytest.approx(column(native, "cold")[:-1], abs=1e-9)
    assert sum(column(native, "resistance")) == pytest.approx(rise / 10, rel=1e-6)
    assert column(fipy, "resistance") == pytest.approx(column(native, "resistance"), rel=0.03)


def test_fins_of_an_array_have_the_resistance_of_fin_theory():
    tables = chip(
        array={"count": [2, 1], "pitch": "25 mm"},
        fins={"count": 5, "height": "40 mm", "thickness": "1 mm"},
        boundary=[{"name": "air", "on": ["fins.left", "fins.right"], "convection": 50}],
        source=[{"on": "chip.front", "power": 20}],
        accuracy=COARSE,
    )
    (steps,), _ = paths(tables)
    m = math.sqrt(2 * 50 / (200 * 0.001))
    assert column(steps, "names") == [["chip"], ["chip", "plate"], ["plate"], ["fins"], ["air"]]
    assert column(steps, "heat") == pytest.approx([20] * 5)
    assert steps[3]["resistance"] + steps[4]["resistance"] == pytest.approx(
        1 / (5 * 200 * 0.001 * 0.05 * m * math.tanh(m * 0.04)), rel=0.02
    )


@pytest.mark.parametrize("symmetry", [True, False])
def test_blocks_side_by_side_are_in_parallel_with_or_without_a_mirror(symmetry):
    blocks = [
        {"name": name, "material": "ceramic", "x": x, "y": ["-50 mm", "50 mm"], "z": ["-20 mm", "-10 mm"]}
        for name, x in (("a", ["-50 mm", "-30 mm"]), ("b", ["30 mm", "50 mm"]))
    ]
    cooling = [{"on": ["a.back", "b.back"], "convection": 1000}]
    (steps,), _ = paths(
        wall(
            material=chip()["material"],
            geometry={"symmetry": symmetry},
            block=blocks,
            boundary=cooling,
            accuracy=COARSE,
        )
    )
    assert steps[1]["names"] == ["a", "b"]
    assert column(steps, "resistance")[1:] == pytest.approx([0.01 / 20 / 0.004, 1 / 1000 / 0.004], rel=0.01)


def test_an_imported_mesh_has_its_resistances_and_its_own_outline(tmp_path):
    import meshio

    # Two trapezoids, one on the other, with the wide end down.
    points = [[-1, 2, 0], [1, 2, 0], [-2, 1, 0], [2, 1, 0], [-3, 0, 0], [3, 0, 0]]
    cells = [("quad", [[2, 3, 1, 0], [4, 5, 3, 2]])]
    meshio.write(
        tmp_path / "a.vtu", meshio.Mesh(np.array(points, float), cells, cell_data={"material": [[1, 2]]})
    )
    tables = {
        "geometry": {"mesh": str(tmp_path / "a.vtu"), "unit": "mm", "kind": "planar"},
        "material": {"metal": METAL},
        "region": [{"name": "1", "material": "metal"}, {"name": "2", "material": "metal"}],
        "source": [{"on": "1.front", "flux": 1e5}],
        "boundary": [{"on": "2.back", "convection": 1000}],
        "probe": [{"name": "top", "on": "1.front"}],
    }
    (steps,), result = paths(tables)
    assert column(steps, "names")[:2] == [["1"], ["2"]]
    assert sum(column(steps, "drop")) == pytest.approx(result.probes["top"][0] - 298.15)
    areas = [
        abs(x[:-1] @ z[1:] - x[1:] @ z[:-1]) / 2
        for _, (outline,) in record_of(result._run, [])["section"]["shapes"]
        for x, z in [np.transpose(outline)]
    ]
    assert areas == pytest.approx([3e-6, 5e-6], rel=1e-4)


@pytest.mark.parametrize(("limit", "tone"), [("406 K", "good"), ("405 K", "close"), ("404 K", "bad")])
def test_the_verdict_is_of_the_hottest_point_and_not_of_the_probe(limit, tone):
    found, summary = verdict(lit(cell=lit()["cell"] | {"limit": limit}))
    assert (summary["final"]["probes"]["back"], summary["hottest"]["temperature"]) == pytest.approx(
        (400, 405)
    )
    assert found.tone == tone
    assert any("cell.limit" in warning for warning in summary["warnings"]) == (tone == "bad")


def test_a_margin_within_the_error_is_too_close_to_call_and_one_with_no_estimate_is_unchecked():
    tables = chip(
        source=[], light={"irradiance": 1e5}, cell={"layer": "chip", "efficiency": 0}, accuracy=COARSE
    )
    result = solve(build_case(tables))
    hottest, record = result.summary["hottest"], record_of(result._run, [])
    limits = [hottest["temperature"] + n * hottest["error"] for n in (-3, -1, 1, 3)]
    tones = [run_page(result.summary, record, {}, limit).verdict.tone for limit in limits]
    assert tones == ["bad", "close", "close", "good"]
    assert "unchecked" in verdict(lit(accuracy={"estimate": False}), limit=500)[0].headline


@pytest.mark.parametrize(("backend", "emissivity"), [("native", 0), ("native", 1e-9), ("fipy", 0)])
def test_a_peak_between_reports_is_found(backend, emissivity):
    """A lumped body under a load that falls from q to 0 in t₁ peaks at τ ln(1 + t₁/τ), where q(t) = hΔT."""
    tables = lit(
        material={"metal": METAL | {"conductivity": 1e7}},
        light={"irradiance": 1e5, "schedule": [[0, 1], [100, 0]]},
        boundary=[{"on": "wall.back", "convection": 1000, "emissivity": emissivity}],
        time={"end": 300, "report": [300]},
    )
    hottest = solve(build_case(tables), backend=backend).summary["hottest"]
    tau = 2700 * 900 * 0.01 / 1000
    when = tau * math.log(1 + 100 / tau)
    assert hottest["time"] == pytest.approx(when, abs=3)
    # The slab is not quite lumped, by more than the stated error, so its series gives the temperature.
    slab = CompoundPlate("1d", 1, (Slab(0.01, (1e7,) * 3, 2700 * 900),), Patch("rectangle", 1), 1e5, 1000)
    exact = 300 + highest_rise(slab, ((0, 0), 0), [(0, 1), (100, 0)], 300)
    assert exact == pytest.approx(400 - when, abs=1e-4)
    assert hottest["temperature"] == pytest.approx(exact, abs=2 * hottest["error"])
    assert hottest["error"] < 0.2


def test_the_inputs_read_back_as_the_case():
    tables = lit(
        title='"a"\n\\ é', material={"my metal": METAL}, light={"spot": {"size": [1, 2]}}, accuracy={}
    )
    assert tomllib.loads(as_toml(tables)) == tables


def test_a_run_writes_the_report_that_the_command_and_python_make_again(thermosim, tmp_path):
    thermosim("run", write_case(tmp_path / "a.toml", lit()), "--out", "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Over the limit" in page
    assert "data:image/png" in page
    assert thermosim("report", "out", "--out", "again.html", "--json").json == {"report": "again.html"}
    assert (tmp_path / "again.html").read_text("utf-8") == page
    thermosim("report", "out", "--limit", "150 degC")
    assert "Within the limit" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "Over the limit" in report(solve(build_case(lit())), "python.html").read_text("utf-8")

    assert thermosim("report", "out", "--out", "a.toml").status == 2
    assert "wall" in (tmp_path / "a.toml").read_text()
    (tmp_path / "secret.png").write_text("private")
    record = json.loads((tmp_path / "out/report.json").read_text())
    (tmp_path / "out/report.json").write_text(json.dumps(record | {"pictures": ["../secret.png"]}))
    assert "data:image/png" not in report("out").read_text("utf-8")
    for text, message in (("{", "damaged"), ('{"format": 1}', "damaged"), ('{"format": 2}', "Upgrade")):
        (tmp_path / "out/summary.json").write_text(text)
        outcome = thermosim("report", "out")
        assert (outcome.status, message in outcome.err) == (2, True)
    for arguments in (["nowhere"], ["."], ["a.toml"], ["out", "--limit", "150"]):
        assert thermosim("report", *arguments).status == 2


def test_a_sweep_counts_the_points_within_the_limit(tmp_path):
    sweep(build_case(lit()), {"light.irradiance": [5e4, 6e4, 8e4, -1]}, out=tmp_path, workers=1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "2 of 4 points are within the limit of 100 °C" in page
    assert "Failed point" in page
    assert report(tmp_path).read_text("utf-8") == page
