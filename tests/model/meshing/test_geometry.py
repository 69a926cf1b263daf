"""Blocks, round layers, voids, fins and arrays."""

import math

import numpy as np
import pytest
from conftest import CASES
from examples import chip, layer, write_case

from thermosim import InputError, build_case, load_case, solve
from thermosim.backends.fem.mesher import first_mesher
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.model.meshing.ray_casting import distances
from thermosim.results.mesh_survey import survey_case

ROUGH = {"accuracy": {"estimate": False}}


def block(name, x, y, z, material="metal"):
    spans = {key: [f"{end} mm" for end in span] for key, span in zip("xyz", (x, y, z), strict=True)}
    return {"name": name, "material": material, **spans}


def disc(name, diameter, material="metal", **more):
    return {"name": name, "material": material, "thickness": "1 mm", "diameter": f"{diameter} mm", **more}


def final(tables, **changes):
    return solve(build_case(tables | changes)).summary["final"]


def sizes(tables):
    """Volumes [mm³] by part, and open areas [mm²] by face."""
    found = survey_case(build_case(tables)).listing
    volumes = {part["name"]: 1e9 * part["volume"] for part in found["parts"]}
    return volumes | {face["name"]: 1e6 * face["open_area"] for face in found["faces"]}


@pytest.mark.parametrize("kind", ["3d", "planar"])
def test_blocks_side_by_side_add_their_resistances_and_a_contact(kind):
    tables = chip(
        geometry={"kind": kind},
        layer=[],
        block=[block("a", (0, 5), (0, 10), (0, 2)), block("b", (0, 5), (10, 14), (0, 2), "ceramic")],
        contact=[{"between": ["b", "a"], "conductance": 1e4}],
        source=[{"on": "a.lower", "flux": 1e4}],
        boundary=[{"on": "b.upper", "temperature": "300 K"}],
        probe=[{"name": "end", "on": "a.lower"}],
    )
    assert final(tables)["probes"]["end"] == pytest.approx(300 + 1e4 * (0.01 / 200 + 1e-4 + 0.004 / 20))


def test_a_contact_holds_between_blocks_that_an_insulator_ties_together():
    tables = chip(
        layer=[],
        material={"metal": {"conductivity": 200}, "foam": {"conductivity": 1e-7}},
        block=[
            block("foam", (-1, 3), (0, 20), (-1, 1.2), "foam"),
            block("a", (0, 2), (0, 10), (0, 0.2)),
            block("b", (0, 2), (10, 20), (0, 0.2)),
        ],
        contact=[{"between": ["a", "b"], "conductance": 1e3}],
        source=[{"on": "a.lower", "flux": 1e4}],
        boundary=[{"on": "b.upper", "temperature": "300 K"}],
        probe=[{"name": "end", "on": "a.lower"}],
    )
    result = solve(build_case(tables | ROUGH))
    assert result.probes["end"][0] == pytest.approx(300 + 1e4 * (0.02 / 200 + 1e-3), abs=0.02)


def test_round_layers_in_3d_agree_with_the_axisymmetric_body():
    layers = [disc("chip", 10, "ceramic", contact=2e4), disc("plate", 40)]
    tables = chip(layer=layers, source=[], light={"irradiance": 1e5})
    solid, section = (solve(build_case(tables | {"geometry": {"kind": k}})) for k in ("3d", "axisymmetric"))
    assert solid.summary["final"]["power"]["absorbed"] == pytest.approx(1e5 * math.pi * 0.005**2, rel=1e-9)
    for name, values in solid.probes.items():
        assert values == pytest.approx(section.probes[name], abs=solid.summary["tolerance"])


@pytest.mark.parametrize(
    "lower",
    [
        layer("plate", "metal", "1 mm", "10 mm"),
        layer("plate", "metal", "1 mm", "8 mm", center=["3 mm", "1 mm"]),
        disc("plate", 14, center=["2 mm", "0 mm"]),
        disc("plate", 10.02),
        disc("plate", 12, center=["3 mm", "4 mm"], inner_diameter="2 mm"),
    ],
)
def test_outlines_may_cross_touch_or_nearly_coincide(lower):
    tables = chip(layer=[disc("chip", 10), lower])
    found, plate = sizes(tables), build_case(tables).parts[1]
    assert found["chip"] == pytest.approx(25 * math.pi, rel=3e-5)
    assert found["plate"] == pytest.approx(1e6 * plate.area, rel=3e-5)
    assert found.get("plate.inner", 0) == pytest.approx(2e3 * math.pi * plate.inner_radius, rel=1e-4)


def _soldered(**void):
    layers = [layer("chip", "ceramic", "0.5 mm", "10 mm"), layer("joint", "metal", "0.1 mm", "10 mm")]
    return chip(layer=[*layers, layer("plate", "metal", "3 mm", "10 mm")], void=[{"layer": "joint", **void}])


@pytest.mark.parametrize("void", [{"size": ["4 mm", "4 mm"]}, {"diameter": "4 mm"}])
def test_a_void_is_sealed_unless_it_reaches_the_air_or_is_named(void):
    area = 16 if "size" in void else 4 * math.pi
    found = sizes(_soldered(**void))
    assert found["joint"] == pytest.approx(0.1 * (100 - area), rel=1e-5)
    assert found["chip.back"] == found["void.front"] == 0
    assert sizes(_soldered(**void, center=["5 mm", "0 mm"]))["chip.back"] == pytest.approx(area / 2, rel=1e-4)
    named = _soldered(**void) | {"boundary": [{"on": "void", "convection": 10}]}
    assert sizes(named)["void.front"] == pytest.approx(area, rel=1e-4)


def test_a_thin_chip_over_a_void_heats_as_a_fin_does():
    tables = _soldered(size=["10 mm", "6 mm"]) | {
        "geometry": {"kind": "planar"},
        "boundary": [{"on": "plate.back", "temperature": "300 K"}],
        "probe": [{"name": "middle", "at": [0, 0, 0]}, {"name": "off", "at": [0, "1.5 mm", 0]}],
    }
    probes = final(tables, accuracy={"tolerance": 0.005})["probes"]
    # Away from the void's ends the profile is the parabola q·y²/(2·k·t).
    assert probes["middle"] - probes["off"] == pytest.approx(1e5 * 0.0015**2 / (2 * 20 * 0.0005), abs=0.01)


def test_a_block_of_void_is_a_void():
    tables = _soldered(size=["4 mm", "4 mm"])
    as_block = tables | {"void": [], "block": [block("void", (-2, 2), (-2, 2), (-0.6, -0.5), "void")]}
    assert sizes(as_block) == pytest.approx(sizes(tables))


FINS = {"count": 5, "height": "20 mm", "thickness": "2 mm"}


def test_fins_are_the_blocks_that_they_stand_for():
    blocks = [
        block(f"f{n}", (x - 1, x + 1), (-25, 25), (-23.5, -3.5)) for n, x in enumerate(range(-24, 25, 12))
    ]
    assert final(chip(fins=FINS, **ROUGH))["probes"] == pytest.approx(
        final(chip(block=blocks, **ROUGH))["probes"], abs=0.005
    )


@pytest.mark.parametrize("kind", ["3d", "planar"])
def test_a_ray_across_a_channel_finds_the_gap(kind):
    tables = chip(layer=[layer("chip", "metal", "3 mm", "50 mm")], fins=[FINS], geometry={"kind": kind})
    case = build_case(tables)
    mesh = first_mesher(case).mesh
    walls = Quadrature(Space(mesh, 2), mesh.surface(mesh.face_fractions(case.surface(("fins.sides",)))))
    assert np.unique(distances(case, mesh, walls.points, walls.normals).round(8)).tolist() == [0.01, np.inf]


def _array(count, **tables):
    """On a plate that is cooled evenly and just holds them, each receiver is as if alone."""
    size = [f"{20 * number} mm" for number in count]
    layers = [chip()["layer"][0], {"name": "plate", "material": "metal", "thickness": "3 mm", "size": size}]
    return chip(
        layer=layers,
        array={"count": count, "pitch": "20 mm"},
        source=[],
        light={"irradiance": 1000, "concentration": 100, "spot": {"shape": "gaussian", "sigma": "1.4 mm"}},
        cell={"layer": "chip", "efficiency": 0.4, "efficiency_slope": -1e-3},
        boundary=[{"on": "plate.back", "convection": 2000}],
        **tables,
    )


def test_each_receiver_of_an_array_has_its_own_light_temperature_and_power():
    (alone,) = final(_array([1, 1], **ROUGH))["cells"].values()
    cells = final(_array([3, 2], **ROUGH))["cells"]
    assert list(cells) == [f"chip[{i},{j}]" for i in (1, 2, 3) for j in (1, 2)]
    for cell in cells.values():
        assert cell["temperature"] == pytest.approx(alone["temperature"], abs=0.02)
        assert cell["power"] == pytest.approx(alone["power"], rel=2e-4)


def test_a_void_under_one_copy_heats_only_that_one():
    tables = _array([2, 1], void=[{"layer": "plate", "size": ["4 mm"] * 2, "center": ["10 mm", 0]}], **ROUGH)
    first, second = final(tables)["cells"].values()
    assert second["temperature"] > first["temperature"] + 2


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"block": [block("far", (40, 50), (0, 1), (-2, -1))]}, '"chip" and "far" do not touch'),
        (
            {"block": [block("lid", (-6, 6), (-6, 6), (-1, 1))]},
            '"chip" and "plate" share no face|wholly replaced',
        ),
        ({"fins": FINS | {"count": 25}}, "leave no gaps"),
        ({"fins": FINS | {"count": 2.5}}, "whole number"),
        ({"fins": FINS | {"count": 10**9}}, "THERMOSIM_MAX_PARTS"),
        ({"fins": FINS, "geometry": {"kind": "axisymmetric"}}, "plate fins do not fit"),
        ({"fins": FINS, "contact": [{"between": ["chip", "fins"], "conductance": 1}]}, "share no face"),
        ({"array": {"count": [2, 2], "pitch": "8 mm"}}, "copies overlap"),
        ({"array": {"count": [2, 2], "pitch": "80 mm"}}, "does not touch"),
        ({"array": {"count": [10**6, 10**6], "pitch": "12 mm"}}, "THERMOSIM_MAX_PARTS"),
        ({"void": [{"layer": "chip", "diameter": "2 mm", "center": ["20 mm", 0]}]}, 'lies outside "chip"'),
        ({"void": [{"layer": "plate", "size": ["60 mm", "12 mm"]}]}, "do not touch"),
        ({"region": [{"name": "a", "material": "metal"}]}, "is for an imported mesh"),
    ],
)
def test_a_body_that_cannot_be_is_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        first_mesher(build_case(chip(**tables)))


def test_the_mesh_of_a_case_is_listed_for_the_whole_body(thermosim, tmp_path):
    case = write_case(tmp_path / "a.toml", chip(fins=FINS, boundary=[]))
    found = thermosim("mesh", case, "--json", "--set", "fins.count=4", "--out", "m.vtu").json
    assert found["parts"][-1]["volume"] == pytest.approx(4 * 2 * 20 * 50e-9)
    assert (tmp_path / "m.vtu").exists()


def test_the_shipped_array_runs_hotter_downstream():
    summary = solve(load_case(CASES / "array_cold_plate.toml", {"accuracy.estimate": False})).summary
    column = [summary["final"]["cells"][f"cell[2,{row}]"] for row in (1, 2, 3, 4)]
    assert (np.diff([cell["temperature"] for cell in column]) > 1).all()
    assert (np.diff([cell["power"] for cell in column]) < 0).all()
    assert summary["warnings"] == []


@pytest.mark.parametrize(("name", "watts"), [("finned_1000x", 92), ("pin_fin", 46), ("section_tube", 486)])
def test_a_shipped_case_sheds_the_light_that_it_absorbs(name, watts):
    summary = solve(load_case(CASES / f"{name}.toml", {"accuracy.estimate": False})).summary
    power = summary["final"]["power"]
    assert sum(summary["final"]["boundaries"].values()) + power["electrical"] == pytest.approx(watts)
    assert summary["warnings"] == []
