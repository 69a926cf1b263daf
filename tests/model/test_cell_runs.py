import csv
import json

import numpy as np
import pytest
from conftest import CASES

from thermosim import InputError, build_case, iv_curve, load_case, solve

STACK = {
    "layer": [
        {
            "name": "cell",
            "material": "Ge",
            "thickness": "0.2 mm",
            "size": ["6 mm", "6 mm"],
            "absorptance": 0.9,
        }
    ],
    "boundary": [{"on": "cell.back", "convection": 8000}],
    "light": {"irradiance": 1000, "concentration": 400},
    "cell": {
        "layer": "cell",
        "series_resistance": "0.03 ohm*cm^2",
        "junction": [
            {"band_gap": "1.8 eV", "photocurrent": "14 mA/cm^2", "voc": "1.35 V"},
            {"band_gap": "1.4 eV", "photocurrent": "14.5 mA/cm^2", "voc": "1.0 V"},
        ],
    },
    "probe": [{"name": "cell", "on": "cell.front"}],
}
PIXELS = {"cell.pixels": [7, 6], "cell.finger_resistance": 0.3}
SPOT = {"light.spot": {"shape": "gaussian", "sigma": "2 mm"}}
RATED = {"cell": {"layer": "cell", "efficiency": 0.3, "efficiency_slope": "-0.05 %/K"}}


def run(*changes):
    """A result, after checking that its books close and agree with its cells."""
    result = solve(build_case(STACK, {key: value for change in changes for key, value in change.items()}))
    final = result.summary["final"]
    assert result.summary["energy_imbalance"] < 1e-5
    assert sum(c["power"] for c in final["cells"].values()) == pytest.approx(
        final["power"]["electrical"], abs=1e-7
    )
    for cell in final["cells"].values():
        if cell["heat"]:
            assert sum(cell["heat"].values()) == pytest.approx(cell["absorbed"] - cell["power"])
            assert min(cell["heat"].values()) >= 0
    return result


def cell_of(*changes):
    return run(*changes).summary["final"]["cells"]["cell"]


@pytest.mark.parametrize("kind", ["1d", "planar", "axisymmetric", "3d"])
@pytest.mark.parametrize("pixels", [1, 5])
def test_an_evenly_lit_cell_sits_where_its_curve_meets_its_cooling(kind, pixels):
    constant = {"material.Ge": {"conductivity": 60}}
    cell = cell_of({"geometry.kind": kind, "cell.pixels": pixels}, constant)
    power = iv_curve(build_case(STACK), cell["temperature"]).summary["pmax"]
    assert cell["power"] == pytest.approx(power, rel=1e-7)
    rise = (0.9 * 14.4 - power) / 36e-6 * (1 / 8000 + 0.2e-3 / 60)
    assert cell["temperature"] == pytest.approx(298.15 + rise, abs=1e-3)


def test_each_load_sets_the_operating_point():
    best, resistor, opened = (cell_of({"cell.load": load}) for load in ("MPP", "500 mohm", "open circuit"))
    assert resistor["voltage"] == pytest.approx(0.5 * resistor["current"])
    assert best["power"] > resistor["power"] > opened["power"] == 0
    bare = run({"cell": None}).probes["cell"][0]
    assert opened["temperature"] == pytest.approx(bare, abs=1e-4)
    assert cell_of(RATED, {"cell.load": "open"})["temperature"] == pytest.approx(bare, abs=1e-4)


@pytest.mark.parametrize(("kind", "bars"), [("3d", ["left", "right"]), ("3d", "left"), ("planar", "upper")])
def test_symmetry_changes_nothing(kind, bars):
    edges = [
        {"name": edge, "on": f"cell.{edge}"}
        for edge in (("left", "right") if kind == "3d" else ("upper", "lower"))
    ]
    changes = PIXELS, SPOT, {"geometry.kind": kind, "cell.bus_bars": bars, "probe": edges}
    halved, whole = run(*changes).summary, run(*changes, {"geometry.symmetry": False}).summary
    assert halved["final"]["probes"] == pytest.approx(whole["final"]["probes"], abs=whole["tolerance"])
    assert halved["final"]["power"] == pytest.approx(whole["final"]["power"], rel=1e-4)
    at_the_bar, opposite = whole["final"]["probes"].values()
    assert (abs(at_the_bar - opposite) > 1) == isinstance(bars, str)


def test_a_round_model_has_nearly_the_power_of_the_square_cell():
    square = cell_of(PIXELS, SPOT)
    round_ = cell_of(PIXELS, SPOT, {"geometry.kind": "axisymmetric"})
    assert round_["efficiency"] == pytest.approx(square["efficiency"], rel=0.01)


def test_pixels_that_a_round_cell_only_partly_fills_add_up_to_the_cell():
    disc = {"layer.cell.size": None, "layer.cell.diameter": "6 mm", "accuracy.estimate": False}
    assert cell_of(disc, {"cell.pixels": 9})["power"] == pytest.approx(cell_of(disc)["power"], rel=1e-4)


@pytest.mark.parametrize("model", [RATED, PIXELS])
def test_each_cell_of_an_array_has_its_own_light_and_temperature(model):
    plate = {"name": "plate", "material": "copper", "thickness": "2 mm", "size": ["40 mm", "30 mm"]}
    array = {
        "layer": [*STACK["layer"], plate],
        "boundary": [{"on": "plate.back", "convection": 3000}],
        "array": {"count": [3, 2], "pitch": "10 mm"},
        "light.spot": {"shape": "disc", "diameter": "5 mm"},
        "accuracy.estimate": False,
    }
    quarter, whole = (
        run(array, model, {"geometry.symmetry": on}).summary["final"]["cells"] for on in (True, False)
    )
    assert len(whole) == 6 and whole["cell[2,1]"]["temperature"] > whole["cell[1,1]"]["temperature"] + 0.5
    for name, cell in whole.items():
        assert cell["light"] == pytest.approx(14.4)
        assert quarter[name]["power"] == pytest.approx(cell["power"], rel=1e-4)


def test_pixels_follow_the_triangles_of_an_imported_mesh(tmp_path):
    import meshio

    corners = np.array([(x, y, z) for x in (-3, 3) for y in (-3, 3) for z in (-0.2, 0)])
    wedges = [("wedge", [[0, 4, 6, 1, 5, 7], [0, 6, 2, 1, 7, 3]])]
    meshio.write(tmp_path / "cell.vtu", meshio.Mesh(corners, wedges, cell_data={"material": [[1, 1]]}))
    imported = {
        "layer": None,
        "geometry": {"mesh": tmp_path / "cell.vtu", "unit": "mm"},
        "region": [{"name": "1", "material": "Ge", "absorptance": 0.9}],
        "cell.layer": "1",
        "boundary": [{"on": "1.back", "convection": 8000}],
        "probe": [],
    }
    (found,), expected = run(PIXELS, SPOT, imported).summary["final"]["cells"].values(), cell_of(PIXELS, SPOT)
    assert found["power"] == pytest.approx(expected["power"], rel=1e-3)
    assert found["temperature"] == pytest.approx(expected["temperature"], abs=0.05)


def test_pixels_carry_heat_out_of_the_spot_at_open_circuit():
    changes = SPOT, {"cell.load": "open circuit", "probe.cell.take": "max"}
    lumped = run(*changes)
    assert (
        run(*changes, PIXELS).probes["cell"][0] < lumped.probes["cell"][0] - 2 * lumped.summary["tolerance"]
    )


@pytest.mark.parametrize("model", [RATED, {}, PIXELS])
def test_a_transient_reaches_the_steady_state_and_goes_dark(model):
    shutter = {"time": {"end": "1.2 s", "report": "0.1 s"}, "light.schedule": [[0, 1], [1, 1], [1, 0]]}
    steady = cell_of(model, {"geometry.kind": "planar"})
    history = run(model, shutter, {"geometry.kind": "planar"}).summary["history"]["cells"]["cell"]
    assert history["power"][0] > history["power"][10] == pytest.approx(steady["power"], rel=1e-4)
    assert history["temperature"][10] == pytest.approx(steady["temperature"], abs=0.05)
    assert history["power"][11] == 0


def test_a_block_on_the_cell_shades_it_in_runs_and_curves():
    bar = {
        "name": "bar",
        "material": "copper",
        "x": ["-3 mm", "-2 mm"],
        "y": ["-3 mm", "3 mm"],
        "z": [0, "0.1 mm"],
    }
    shaded = {"block": [bar], "cell.pixels": 6, "accuracy.estimate": False}
    assert cell_of(shaded)["light"] == pytest.approx(12.0)
    assert iv_curve(build_case(STACK, shaded)).summary["isc"] == pytest.approx(0.14 * 12)


def test_twinfocus_writes_its_local_current_and_voltage(thermosim, tmp_path):
    import pyvista

    printed = thermosim("run", CASES / "twinfocus.toml", "--out", "out")
    assert "Thermalisation" in printed.out and "Peak to mean" in printed.out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    cell, spot = summary["final"]["cells"]["cell"], summary["maps"]["light"]
    assert cell["temperature"] - 298.15 == pytest.approx(40, abs=1)
    assert summary["warnings"] == []
    assert (spot["file_power"], spot["peak_to_mean"] * (5.5 / 5.3) ** 2) == pytest.approx(
        (14.74, 1.36), rel=1e-3
    )
    with (tmp_path / "out/pixels.csv").open() as file:
        rows = list(csv.DictReader(file))
    currents = np.array([float(row["current density (A/m^2)"]) for row in rows])
    assert currents.mean() * 5.5e-3**2 == pytest.approx(cell["current"])
    grid = pyvista.read(tmp_path / "out/field/frame_0000.vtu")
    middle = grid.find_closest_point((0, 0, 0))
    assert grid["current_density"][middle] == pytest.approx(currents[len(rows) // 2])
    assert grid["voltage"][middle] == pytest.approx(float(rows[len(rows) // 2]["voltage (V)"]))
    assert grid["voltage"][grid.points[:, 2].argmin()] == 0


def test_iv_prints_and_writes_the_curve(thermosim, tmp_path):
    (tmp_path / "iv").mkdir()
    (tmp_path / "iv/iv.csv").write_text("measured")
    found = thermosim(
        "iv", CASES / "twinfocus.toml", "--temperature", "149 degF", "--out", "iv", "--json"
    ).json
    assert found["temperature"] == pytest.approx(338.15)
    voltage, current, power = np.loadtxt(tmp_path / "iv/iv.csv", delimiter=",", skiprows=1).T
    assert (voltage[-1], current[0], power.max()) == pytest.approx(
        (found["voc"], found["isc"], found["pmax"])
    )
    assert (tmp_path / "iv/iv.png").stat().st_size > 0
    assert (tmp_path / "iv/iv.csv.1.bak").read_text() == "measured"
    assert "64.1" in thermosim("iv", CASES / "twinfocus.toml", "--voc", "3040 mV").out


def test_a_voc_gives_back_the_temperature_that_made_it():
    case = load_case(CASES / "silicon_fan.toml")
    assert iv_curve(case, voc=iv_curve(case, 352.0).summary["voc"]).summary["temperature"] == pytest.approx(
        352
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["twinfocus.toml", "--temperature", "25"], "temperature = 25 has no unit"),
        (["twinfocus.toml", "--temperature", "5000 K"], "must lie between"),
        (["twinfocus.toml", "--voc", "30 V"], "fits no temperature"),
        (["twinfocus.toml", "--voc", "3 V", "--temperature", "300 K"], "not both"),
        (["twinfocus.toml", "--set", "light.concentration=0"], "none reaches the cell"),
        (["plate_500x.toml"], "needs diodes"),
    ],
)
def test_iv_refuses(thermosim, arguments, words):
    outcome = thermosim("iv", CASES / arguments[0], *arguments[1:])
    assert outcome.status == 2 and words in outcome.err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cell.efficiency": 0.3}, "both efficiency and junctions"),
        ({"cell.junction": None}, "needs an efficiency"),
        (RATED | {"cell.load": "1 ohm"}, "needs diodes"),
        (RATED | {"cell.pixels": 3}, "pixels is for diodes"),
        ({"cell.load": "opn circuit"}, 'Did you mean "open circuit"'),
        ({"cell.pixels": 2.5}, "whole number"),
        ({"cell.pixels": 10**6}, "THERMOSIM_MAX_PIXELS"),
        ({"cell.bus_bars": ["left", "upper"]}, "two opposite"),
        ({"cell.junction.1.voc": "2.4 V"}, "not below its junction's band gap"),
        ({"cell.junction.1.band_gap": "1.38 eV"}, "must fall"),
        ({"cell.junction.1.band_gap": 1.8}, "has no unit"),
        ({"cell.junction.1.photocurrent": "2 A"}, "reference_irradiance"),
        ({"cell.junction.1.photocurrent": "2 V"}, "is not a current"),
        ({"cell.junction.1.saturation_current": "1 pA"}, "both voc and saturation_current"),
        ({"cell.reflectance": 0.1}, "say the same thing"),
        ({"light.spectrum": [["1 um", 1], ["2 um", 1]]}, "collects none of the light"),
    ],
)
def test_a_faulty_cell_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        build_case(STACK, changes)
