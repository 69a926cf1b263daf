"""Physics that is used beyond its range, and inputs in the wrong unit, draw a warning. Real ones do not."""

import numpy as np
import pytest
import pyvista
from conftest import CASES
from examples import chip, layer, wall, write_case

from thermosim import build_case, load_case, solve, sweep
from thermosim.api.solving import inspect
from thermosim.physics.convection import throughflow
from thermosim.physics.convection.air import air_at
from thermosim.physics.materials.library import library

# Handbook conductivity, density and specific heat near 300 K, rounded.
SOLIDS = {
    "diamond": (2200, 3510, 510),
    "tungsten": (174, 19300, 132),
    "osmium": (88, 22590, 130),
    "bismuth": (7.9, 9780, 122),
    "steel": (15, 7900, 477),
    "6061": (167, 2700, 896),
    "lithium": (85, 534, 3570),
    "telluride": (1.5, 7700, 154),
    "glass": (1.0, 2500, 750),
    "PTFE": (0.25, 2200, 1000),
    "polyimide": (0.12, 1420, 1090),
    "pine": (0.12, 510, 1380),
    "water": (0.6, 997, 4180),
    "aerogel": (0.015, 100, 1000),
    "foam": (0.035, 16, 1210),
}
GASES = {"air": (0.026, 1.16, 1007), "He": (0.152, 0.1625, 5193), "Ar": (0.018, 1.62, 521)}
KEYS = ("conductivity", "density", "specific_heat")


def warnings_of(tables, overrides=None):
    return " ".join(inspect(build_case(tables, overrides))[1])


def made_of(values):
    return wall(material={"metal": dict(zip(KEYS, values, strict=True))})


def sink(count, convection, wind=0, side="100 mm", **boundary):
    return {
        "environment": {"wind": wind},
        "layer": [layer("base", "Al", "6 mm", side)],
        "fins": {"count": count, "height": "35 mm", "thickness": "1 mm"},
        "source": [{"on": "base.front", "power": 20}],
        "boundary": [{"name": "air", "on": "exposed", "convection": convection} | boundary],
        "probe": [{"name": "base", "on": "base"}],
        "accuracy": {"estimate": False, "refinement": 0.2},
    }


def test_the_air_in_a_gap_has_its_textbook_limits():
    air = air_at(np.array(300.0))
    narrow, wide = throughflow.speed_in_gap(2.0, np.array([1e-4, 1.0]), 0.1, air)
    # Poiseuille's V = Δp·S²/(12·μ·L), with Δp = ρU²/2.
    assert narrow == pytest.approx(2 * 1e-8 / (12 * 1.575e-5 * 0.1), rel=2e-3)
    assert wide == pytest.approx(2.0, rel=1e-4)
    # ṁc over the two walls' area, with ρ = 1.177 kg/m³ and c = 1006 J/(kg K).
    most = throughflow.greatest_coefficient(2.0, np.array(1e-3), 0.1, air)
    assert most == pytest.approx(1.177 * 1006 * 2 * 1e-3 / 0.2, rel=2e-3)


@pytest.mark.parametrize(
    ("tables", "is_choked"),
    [
        (sink(60, "forced", 2), True),
        (sink(60, "mixed", 2), True),
        (sink(30, "forced", 1), True),
        (sink(20, "mixed", 0.2), True),
        (sink(20, "mixed"), True),
        (sink(20, "natural"), True),
        (sink(20, "sparrow"), True),
        (sink(70, "natural", side="1 m"), True),
        (sink(60, 60), True),
        (sink(60, "fin_channel", gap="6 mm"), True),
        (sink(10, "forced", 2), False),
        (sink(20, "mixed", 5), False),
        (sink(6, "natural"), False),
        (sink(20, 60), False),
        (sink(60, 3000, ambient="20 degC"), False),
        (sink(60, "fin_channel"), False),
    ],
)
def test_gaps_that_choke_the_air_are_named(tables, is_choked):
    assert ("narrow channels" in warnings_of(tables)) == is_choked


@pytest.mark.parametrize(("wind", "is_choked"), [("1 m/s", True), ("15 m/s", False)])
def test_choked_gaps_are_found_in_an_imported_mesh(wind, is_choked, tmp_path):
    # Two fins, 2 mm apart, on a base.
    grid = pyvista.RectilinearGrid([0.0, 1, 3, 4], [0.0, 100], [-35.0, -5, 0])
    comb = grid.cast_to_structured_grid().extract_cells([0, 2, 3, 4, 5])
    comb.clear_data()
    comb.cell_data["mat_id"] = np.ones(comb.n_cells, dtype=int)
    comb.save(tmp_path / "comb.vtu")
    tables = {
        "geometry": {"mesh": tmp_path / "comb.vtu", "unit": "mm"},
        "region": [{"name": "1", "material": "Al"}],
        "environment": {"wind": wind},
        "boundary": [{"on": "exposed", "convection": "forced", "length": "100 mm"}],
    }
    assert ("gaps of about 2 mm" in warnings_of(tables)) == is_choked


@pytest.mark.parametrize("backend", ["native", "fipy"])
def test_a_run_names_the_gap_between_two_layers(backend):
    layers = [
        layer(name, "Al", "1 mm", side) for name, side in (("a", "0.1 m"), ("b", "1 cm"), ("c", "0.1 m"))
    ]
    tables = sink(1, "forced", 1) | {"geometry": {"kind": "axisymmetric"}, "layer": layers}
    case = build_case(tables, {"fins": None, "probe": None, "source": [{"on": "a.front", "power": 1}]})
    assert "gaps of about 1 mm" in " ".join(solve(case, backend=backend).summary["warnings"])


def test_a_sweep_names_the_point_at_which_the_fins_choke():
    study = sweep(build_case(sink(4, "forced", 0.5)), {"fins.count": [4, 24]}, workers=1)
    [warning] = [warning for warning in study["warnings"] if "narrow channels" in warning]
    assert "= 24" in warning


def test_check_names_a_law_that_ignores_the_wind(thermosim, tmp_path):
    case = write_case(tmp_path / "a.toml", sink(4, "natural", 3))
    assert "ignores the wind" in thermosim("check", case).out


@pytest.mark.parametrize(
    ("weather", "environment", "words"),
    [
        ({"tracking": False}, {"tilt": "180 deg"}, "does not track"),
        ({"tracking": False}, {}, "does not track"),
        ({}, {"tilt": "30 deg"}, "tilt has no effect"),
        ({}, {}, None),
        ({"file": "log.csv"}, {"tilt": "30 deg"}, "does not track"),
        ({"file": "log.csv"}, {}, None),
    ],
)
def test_a_body_that_does_not_track_is_told_of_the_cosine(weather, environment, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("time (h),dni,temp_air (degC)\n0,800,20\n1,900,21\n2,850,22\n")
    weather = {"file": "pvlib:723170TYA.CSV"} | weather
    found = warnings_of(wall(light={}, weather=weather, environment=environment, time={"end": "2 h"}))
    assert ("cosine of the angle of incidence" in found) == bool(words)
    assert words in found if words else not found


@pytest.mark.parametrize("values", (SOLIDS | GASES).values(), ids=SOLIDS | GASES)
def test_a_real_material_passes_and_a_heat_capacity_1000_times_off_does_not(values):
    tables = made_of(values)
    assert warnings_of(tables) == ""
    for key, value in zip(KEYS[1:], values[1:], strict=True):
        assert key in warnings_of(tables, {f"material.metal.{key}": value / 1000})
    assert "specific_heat" in warnings_of(tables, {"material.metal.specific_heat": values[2] * 1000})


@pytest.mark.parametrize("name", ["tungsten", "steel", "6061", "osmium"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_metal_that_is_1000_times_off_is_named(name, factor):
    for key, value in zip(KEYS, SOLIDS[name], strict=True):
        assert key in warnings_of(made_of(SOLIDS[name]), {f"material.metal.{key}": value * factor})


@pytest.mark.parametrize("name", library())
def test_a_library_material_passes_unless_it_is_changed_beyond_recognition(name):
    tables = wall(layer=[layer("wall", name, "0.1 mm", "10 mm")])
    assert warnings_of(tables) == ""
    assert "library has" in warnings_of(tables | {"material": {name: {"conductivity": 0.004}}})


def test_effective_properties_and_tables_pass():
    latent = [["290 K", 2000], ["300 K", 90_000], ["310 K", 2000]]
    assert warnings_of(made_of((0.2, 800, latent))) == ""
    assert warnings_of(made_of(({"x": 1700, "y": 1700, "z": 7}, 2260, 710))) == ""
    for name, values in (("vapour_chamber", (20_000, 4000, 400)), ("air_gap", (0.2, 1.2, 1005))):
        material = {name: dict(zip(KEYS, values, strict=True))}
        assert warnings_of(chip(material=material, layer=[layer("chip", name, "1 mm", "10 mm")])) == ""


STREAM = {"flow": "1 L/min", "inlet": "300 K"}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"layer.chip.contact": 20}, "less than a loose, dry joint"),
        ({"layer.chip.contact": "20000 kW/m2K"}, "more than solder"),
        ({"boundary.air.convection": 0.05}, "less than still air"),
        ({"boundary.air.convection": "50 kW/m2K"}, "more than air gives"),
        ({"boundary.air.convection": [[0, 5e6], [9, 6e6]]}, "more than boiling"),
        ({"boundary.air.convection": 5, "boundary.air.coolant": STREAM}, "less than a liquid"),
        ({"boundary.air.coolant": STREAM | {"specific_heat": 4.18}}, "specific_heat is 4.18"),
        ({"boundary.air.coolant": STREAM | {"density": 1.05}}, "density is 1.05"),
        ({"boundary.air.coolant": STREAM | {"flow": 2}}, "bare flow is in kg/s"),
        ({"boundary.air.ambient": "25 K"}, "ambient is 25 K"),
        ({"boundary.air.convection": "natural", "boundary.air.length": "50 m"}, "length is 50 m"),
        ({"boundary.air.convection": "forced", "environment.wind": 2000}, "incompressible"),
        ({"time": {"end": 1, "initial": "25 K"}}, "time.initial is 25 K"),
        ({"light": {"irradiance": 0.9}}, 'Did you mean "0.9 kW/m^2"'),
        ({"light": {"irradiance": "900 kW/m2", "concentration": 30}}, "more than the sun"),
        ({"fins": {"count": 2, "height": "35 m", "thickness": "5 mm"}}, "35 m across"),
    ],
)
def test_an_input_in_the_wrong_unit_is_named(overrides, words):
    assert words in warnings_of(chip(), overrides)


@pytest.mark.parametrize("unit", ["m", "um"])
def test_a_mesh_in_the_wrong_unit_is_named(unit):
    warnings = inspect(load_case(CASES / "section_tube.toml", {"geometry.unit": unit}))[1]
    assert any("Check geometry.unit" in warning for warning in warnings)


@pytest.mark.parametrize("path", sorted(CASES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_case_raises_no_alarm(path):
    assert inspect(load_case(path))[1] == []
