import math

import numpy as np
import pytest
from thermosim.validation.checks.cooling import HT_VALUES, _film

from thermosim import InputError, build_case, solve
from thermosim.model.meshing.symmetry import find_mirrors
from thermosim.physics.convection import correlations
from thermosim.physics.convection.exposure import Exposure, Setting
from thermosim.physics.convection.laws import LAWS

SIGMA = 5.670374419e-8
# 2 J/K, and conductive enough to be at one temperature.
LUMP = {"conductivity": 1e6, "density": 200, "specific_heat": 1000}


def plate(*boundaries, kind="1d", power=10, **tables):
    return {
        "geometry": {"kind": kind},
        "environment": {"temperature": "300 K"},
        "material": {"lump": LUMP},
        "layer": [{"name": "p", "material": "lump", "thickness": "1 mm", "size": ["0.1 m", "0.1 m"]}],
        "source": [{"on": "p.front", "power": power}],
        "boundary": [{"name": f"b{n}", "on": "p.back"} | b for n, b in enumerate(boundaries)],
        "probe": [{"name": "p", "on": "p"}],
    } | tables


def run(tables, **overrides):
    return solve(build_case(tables, {key.replace("__", "."): value for key, value in overrides.items()}))


def finned(along="y", **cooling):
    across = "x" if along == "y" else "y"
    fins = [
        {"name": f"fin{n}", "material": "aluminium", "z": ["-21 mm", "-1 mm"], along: ["-50 mm", "50 mm"]}
        | {across: [f"{at - 0.5} mm", f"{at + 0.5} mm"]}
        for n, at in enumerate((-9, 0, 9))
    ]
    size = ["19 mm", "100 mm"][:: 1 if along == "y" else -1]
    layer = [{"name": "p", "material": "aluminium", "thickness": "1 mm", "size": size}]
    accuracy = {"estimate": False, "refinement": 0.4}
    return plate({"on": "exposed"} | cooling, kind="3d", power=3, layer=layer, block=fins, accuracy=accuracy)


def test_the_stored_nusselt_numbers_are_those_of_ht():
    import ht

    _, viscosity, prandtl, rayleigh = _film()
    for law, _, length, face, environment, stored in HT_VALUES.values():
        grashof = rayleigh * length**3 / prandtl
        if environment.get("tilt") == 0:
            free = ht.Nu_horizontal_plate_McAdams(prandtl, grashof, buoyancy=face == "front")
        else:
            free = ht.Nu_vertical_plate_Churchill(
                prandtl, grashof * (0.5**0.5 if "tilt" in environment else 1)
            )
        blown = ht.Nu_horizontal_plate_laminar_Baehr(environment.get("wind", 0) * length / viscosity, prandtl)
        nusselt = {"natural": free, "forced": blown, "mixed": math.cbrt(free**3 + blown**3)}[law]
        assert stored == pytest.approx(nusselt, rel=1e-5)


def test_a_fast_stream_is_turbulent():
    reynolds = np.array(2e6)
    expected = 0.037 * 2e6**0.8 * 0.7 ** (1 / 3)
    assert correlations.flat_plate(reynolds, np.array(0.7), reynolds) == pytest.approx(expected)


def test_the_natural_law_has_no_jump_in_tilt_and_turns_over_for_a_cold_plate():
    tilts = np.linspace(0, math.pi, 721)[:, None]
    exposure = Exposure(Setting(0.3, tilts, 0.0, 0.3, 0.003), np.ones(1), np.ones(1))
    hot = LAWS["natural"].coefficient(np.array([340.0]), 300.0, exposure)
    cold = LAWS["natural"].coefficient(np.array([300.0]), 340.0, exposure)
    assert np.abs(np.diff(np.log(hot), axis=0)).max() < 0.01
    assert hot[0] == pytest.approx(2 * hot[-1])
    assert cold == pytest.approx(hot[::-1])


@pytest.mark.parametrize("law", ["natural", "mixed", "forced"])
def test_every_kind_of_geometry_finds_the_same_lengths(law):
    environment = {"temperature": "300 K", "tilt": "20 deg", "wind": 0.3}
    found = [
        run(plate({"convection": law}, kind=kind, power=2, environment=environment)).probes["p"][0]
        for kind in ("1d", "planar", "axisymmetric", "3d")
    ]
    assert found == pytest.approx([found[0]] * 4, abs=1e-3)


@pytest.mark.parametrize(
    ("boundary", "environment", "axes"),
    [
        ({"convection": "natural"}, {}, [0, 1]),
        ({"convection": "natural", "on": "exposed"}, {}, [0]),
        ({"convection": "natural", "on": "exposed"}, {"tilt": 0}, [0, 1]),
        ({"convection": "forced", "on": "exposed"}, {"wind": 3}, [0, 1]),
        ({"convection": "sparrow"}, {}, [0]),
        ({"emissivity": 1, "on": "exposed"}, {"sky_temperature": "clear"}, [0]),
        ({"convection": 900, "coolant": {"flow": "1 g/s", "inlet": "300 K"}}, {}, [0]),
        ({"convection": 900, "coolant": {"flow": "1 g/s", "inlet": "300 K", "direction": "-x"}}, {}, [1]),
    ],
)
def test_mirrors_are_kept_just_where_they_change_nothing(boundary, environment, axes):
    layer = [{"name": "p", "material": "alumina", "thickness": "30 mm", "size": ["0.1 m", "0.1 m"]}]
    probe = [{"name": "p", "at": ["-40 mm", "-45 mm", "-30 mm"]}]
    tables = plate(boundary, kind="3d", layer=layer, probe=probe, environment=environment)
    tables["accuracy"] = {"estimate": False, "refinement": 2}
    assert [mirror.axis for mirror in find_mirrors(build_case(tables))] == axes
    whole = run(tables, geometry__symmetry=False)
    assert run(tables).probes["p"] == pytest.approx(whole.probes["p"], abs=2e-3)


@pytest.mark.parametrize(("tilt", "sky_fraction"), [("0 deg", 0), ("90 deg", 0.5), ("120 deg", 0.75)])
def test_a_back_face_sees_sky_and_ground_by_its_tilt(tilt, sky_fraction):
    environment = {"temperature": "300 K", "sky_temperature": "260 K", "tilt": tilt}
    result = run(plate({"emissivity": 0.8}, power=1, environment=environment))
    fourth = 100 / (0.8 * SIGMA) + sky_fraction * 260**4 + (1 - sky_fraction) * 300**4
    assert result.probes["p"][0] == pytest.approx(fourth**0.25, abs=1e-3)


def test_a_coefficient_follows_the_surface_temperature(tmp_path):
    (tmp_path / "h.csv").write_text("T (degC),h\n26.85,10\n126.85,30\n")
    # (10 + rise/5) · rise = 1000
    for table in ([["300 K", 10], ["400 K", "30 W/m²K"]], str(tmp_path / "h.csv")):
        assert run(plate({"convection": table})).probes["p"][0] == pytest.approx(350, abs=1e-3)


@pytest.mark.parametrize(
    "boundary",
    [
        {"convection": [["0 s", 10], ["10 s", 10], ["10 s", 40]]},
        {"convection": 20, "schedule": [[0, 0.5], [10, 0.5], [10, 2]]},
    ],
)
def test_a_coefficient_follows_time(boundary):
    result = run(plate(boundary, power=0, time={"end": 20, "initial": "350 K"}))
    assert result.probes["p"][-1] == pytest.approx(300 + 50 * math.exp(-0.5 - 2), abs=0.01)


def test_an_ambient_follows_time():
    ramp = {"convection": 20, "ambient": [["0 s", "300 K"], ["40 s", "340 K"]]}
    result = run(plate(ramp, power=0, time={"end": 30}))
    assert result.probes["p"][-1] == pytest.approx(330 - 10 * (1 - math.exp(-3)), abs=0.01)


@pytest.mark.parametrize("kind", ["1d", "planar", "axisymmetric", "3d"])
@pytest.mark.parametrize("units", [0.1, 40])
def test_a_stream_under_an_isothermal_wall_has_its_effectiveness(kind, units):
    stream = {"flow": "1 g/s", "specific_heat": 1000, "inlet": "290 K"}
    result = run(plate({"convection": 100 * units, "coolant": stream}, kind=kind))
    assert result.probes["p"][0] == pytest.approx(290 + 10 / -math.expm1(-units), abs=0.01)
    assert result.summary["final"]["coolant"]["b0"]["outlet"] == pytest.approx(300)


def test_a_stream_warms_along_a_winding_path_in_a_transient():
    path = [["-25 mm", "-50 mm"], ["-25 mm", "50 mm"], ["25 mm", "50 mm"], ["25 mm", "-50 mm"]]
    boundary = {"convection": 2000, "coolant": {"flow": "0.06 L/min", "inlet": "20 degC", "path": path}}
    probe = [{"name": name, "at": [x, "-45 mm", "0 mm"]} for name, x in (("in", "-25 mm"), ("out", "25 mm"))]
    tables = plate(boundary, kind="3d", power=100, probe=probe, time={"end": 20})
    summary = run(tables, material__lump__conductivity=20, accuracy__tolerance=0.3).summary
    warming = 100 / (0.9982e-3 * 4184)
    assert summary["final"]["coolant"]["b0"]["outlet"] == pytest.approx(293.15 + warming, abs=0.01)
    probes = summary["final"]["probes"]
    assert 0.7 * warming < probes["out"] - probes["in"] < warming
    assert summary["energy_imbalance"] < 1e-5


def test_fin_channels_are_found_in_the_whole_body_and_in_its_mirrored_half():
    tables = finned(convection="fin_channel", emissivity=0.8)
    half, whole = run(tables), run(tables, geometry__symmetry=False)
    assert half.probes["p"] == pytest.approx(whole.probes["p"], abs=0.02)
    assert half.summary["warnings"] == []
    given = run(finned(convection="fin_channel", emissivity=0.8, gap="8 mm"))
    assert given.probes["p"] == pytest.approx(half.probes["p"], abs=1e-6)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (finned("x", convection="fin_channel"), "run along x"),
        (finned(convection="fin_channel") | {"environment": {"tilt": "10 deg"}}, "within 60°"),
        (plate({"convection": "natural"}, environment={"wind": 2}), "ignores the wind"),
        (plate({"convection": "natural"}, power=0.01, environment={"tilt": 0}), "McAdams"),
        (plate({"convection": "natural", "length": "20 m"}), "Churchill"),
        (plate({"convection": "forced"}, environment={"wind": 0.05}), "ignores buoyancy"),
        (plate({"convection": 10}, environment={"wind": 2}), "no effect"),
        (plate({"convection": 900, "coolant": {"flow": "0.02 g/s", "inlet": "300 K"}}), "Boiling"),
    ],
)
def test_a_law_warns_outside_its_range(tables, words):
    assert any(words in warning for warning in run(tables).summary["warnings"])


@pytest.mark.parametrize(
    ("boundary", "words"),
    [
        ({"convection": "naturel"}, 'Did you mean "natural"'),
        ({"convection": "forced"}, "needs a wind"),
        ({"convection": "fin_channel"}, "found no faces"),
        ({"convection": 5, "gap": "5 mm"}, "has a gap"),
        ({"convection": [["400 K", 1], ["300 K", 2]]}, "cold to hot"),
        ({"convection": 5, "ambient": [[5, "300 K"], [1, "310 K"]]}, "back in time"),
        ({"convection": 5, "schedule": [[0, -1]]}, "negative"),
        ({"coolant": {"flow": "1 L/min", "inlet": "300 K"}}, "needs the coefficient"),
        ({"convection": 5, "coolant": {"flow": "1 m", "inlet": "300 K"}}, "not a flow rate"),
        ({"convection": 5, "coolant": {"flow": 1, "inlet": "300 K", "fluid": "oil"}}, "specific_heat"),
    ],
)
def test_bad_cooling_is_named(boundary, words):
    with pytest.raises(InputError, match=words):
        run(plate(boundary))


@pytest.mark.parametrize(
    ("flow", "litres"), [("2 L/min", 2), ("2 lpm", 2), ("1 gpm", 3.785), ("60 kg/h", 1.002)]
)
def test_a_flow_is_by_volume_or_by_mass(flow, litres):
    case = build_case(plate({"convection": 900, "coolant": {"flow": flow, "inlet": "20 degC"}}))
    assert case.boundaries[0].coolant.capacity_rate == pytest.approx(litres / 60 * 0.9982 * 4184, rel=1e-3)


def test_an_imported_mesh_finds_the_channels_and_lengths_that_blocks_do(tmp_path):
    import meshio

    lines = [-9.5, -8.5, -0.5, 0.5, 8.5, 9.5], [-50, 0, 50], [-21, -11, -1, 0]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    numbers = np.arange(points.size // 3).reshape(points.shape[:3])
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = [
        [numbers[i + a, j + b, k + c] for c in (0, 1) for a, b in corners]
        for i, j, k in np.ndindex(5, 2, 3)
        if k == 2 or i % 2 == 0
    ]
    regions = {"mat_id": [np.ones(len(cells), dtype=int)]}
    meshio.write_points_cells(
        tmp_path / "m.vtu", points.reshape(-1, 3), [("hexahedron", cells)], cell_data=regions
    )
    blocks = finned(convection="fin_channel", emissivity=0.8)
    blocks["environment"] |= {"tilt": "50 deg", "sky_temperature": "clear"}
    shared = {"source": [{"on": "exposed", "flux": 300}], "probe": [{"name": "p", "on": "exposed"}]}
    imported = {key: blocks[key] for key in ("environment", "boundary")} | {
        "geometry": {"mesh": tmp_path / "m.vtu", "unit": "mm"},
        "region": [{"name": "1", "material": "aluminium"}],
        "accuracy": {"estimate": False},
    }
    assert run(imported | shared).probes["p"] == pytest.approx(run(blocks | shared).probes["p"], abs=0.1)
