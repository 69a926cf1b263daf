"""Where spots land on unstructured meshes, and what shades them."""

import math

import numpy as np
import pytest
from model.test_mesh_shapes import filled, lattice_mesh, meshed, shaken

from thermosim import build_case, solve
from thermosim.backends.fem.mesher import first_mesher
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.model.meshing.ray_casting import distances
from thermosim.model.spot_load import spot_fractions
from thermosim.physics.optics.maps import FluxMap, Pixels
from thermosim.physics.optics.spots import Disc, Gaussian, Rectangle


def _landing(case, spot):
    """The spot's fraction on each part, and where it lands on average."""
    mesh = first_mesher(case).mesh
    lit = Quadrature(Space(mesh, 2), mesh.surface(mesh.is_lit))
    fractions = spot_fractions(case, spot, lit)
    parts = np.concatenate([facets.part for facets in lit.region])[lit.owners]
    return np.bincount(parts, fractions), fractions @ lit.points


def _flux_map(center):
    values = np.random.default_rng(0).random((7, 5))
    edges = (np.linspace(-0.6, 0.6, 8), np.linspace(-0.4, 0.4, 6))
    return FluxMap(Pixels(edges, values + values[::-1, ::-1]), center=center)


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron"])
@pytest.mark.parametrize(
    "spot",
    [
        lambda center: Rectangle((1.1, 0.003), center),
        lambda center: Rectangle((0.5, 0.4), center, blur=0.03),
        lambda center: Disc(1.3, center),
        lambda center: Disc(1e-4, center),
        lambda center: Gaussian(0.1, center),
        lambda center: Gaussian(1e-5, center),
        _flux_map,
    ],
)
def test_every_spot_lands_whole_and_in_its_place_on_a_warped_face(tmp_path, kind, spot):
    def place(points):
        x, y, z = shaken(points).T
        return np.column_stack([x, y, z * (1 + 0.3 * x + 0.2 * y**2)])

    case = build_case(meshed(tmp_path, lattice_mesh(filled(kind, 2, 2, 1), place), light={"irradiance": 1}))
    fractions, mean = _landing(case, spot((1.02, 0.93)))
    assert fractions.sum() == pytest.approx(1, abs=1e-6)
    assert mean[:2] == pytest.approx((1.02, 0.93), abs=1e-5)


def _canopy(kind):
    """A floor 4 long, a post, and a roof that leans out until it covers the floor up to 2.6."""
    flat = kind in ("triangle", "quad")
    cubes = {(i, 0): 1 for i in range(4)} | {(0, 1): 2, (0, 2): 2, (1, 2): 2}

    def place(points):
        return points + np.outer(0.6 * (points[:, 2 - flat] - 1).clip(0, 1), [1, 0, 0])

    return lattice_mesh({((i, k, 0) if flat else (i, 0, k)): (kind, n) for (i, k), n in cubes.items()}, place)


@pytest.mark.parametrize("kind", ["tetra", "hexahedron"])
def test_a_shadow_may_end_inside_a_facet(tmp_path, kind):
    case = build_case(meshed(tmp_path, _canopy(kind), light={"irradiance": 1}))
    fractions, mean = _landing(case, Rectangle((4, 1), (2, 0.5)))
    assert fractions == pytest.approx([1.4 / 4, 2.6 / 4])
    assert mean[:2] == pytest.approx((2, 0.5))
    # The segment of a disc beyond a chord at half its radius.
    fractions, _ = _landing(case, Disc(0.8, (2.4, 0.5)))
    assert fractions[0] == pytest.approx(1 / 3 - math.sqrt(3) / (4 * math.pi))


@pytest.mark.parametrize(
    ("kind", "spot", "on_floor"),
    [("planar", Rectangle((1, 4), (0, 2)), 1.4 / 4), ("axisymmetric", Disc(8), 1 - (2.6 / 4) ** 2)],
)
def test_a_section_casts_shadows(tmp_path, kind, spot, on_floor):
    case = build_case(meshed(tmp_path, _canopy("triangle"), light={"irradiance": 1}, geometry={"kind": kind}))
    assert _landing(case, spot)[0] == pytest.approx([on_floor, 1 - on_floor])


def test_light_aimed_at_a_shaded_cell_lands_on_what_shades_it(tmp_path):
    tables = meshed(
        tmp_path, _canopy("tetra"), light={"irradiance": 100}, cell={"layer": "1", "efficiency": 0.5}
    )
    power = solve(build_case(tables | {"accuracy": {"estimate": False}})).summary["final"]["power"]
    assert power["absorbed"] == pytest.approx(400)
    assert power["electrical"] == pytest.approx(0.5 * 140)


@pytest.mark.parametrize(
    ("kind", "turned", "area"),
    [("tetra", "3d", 4), ("quad", "planar", 4), ("quad", "axisymmetric", 16 * math.pi)],
)
def test_a_region_that_hides_its_own_front_takes_the_light_of_its_outline(tmp_path, kind, turned, area):
    mesh = _canopy(kind)
    mesh.cell_data["mat_id"][0][:] = 1
    tables = meshed(
        tmp_path, mesh, light={"irradiance": 1}, geometry={"kind": turned}, accuracy={"estimate": False}
    )
    assert solve(build_case(tables)).summary["final"]["power"]["absorbed"] == pytest.approx(area)


@pytest.mark.parametrize("kind", ["tetra", "triangle"])
def test_a_ray_from_the_floor_meets_the_roof(tmp_path, kind):
    case = build_case(meshed(tmp_path, _canopy(kind)))
    origins = np.array([[2.2, 0.5, 1], [3.0, 0.5, 1]])[:, [0, 1, 2] if kind == "tetra" else [1, 0, 2]]
    found = distances(case, first_mesher(case).mesh, origins, np.array([[0.0, 0, 1]] * 2))
    assert found == pytest.approx([1, np.inf])


@pytest.mark.parametrize("kind", ["tetra", "wedge"])
def test_a_spot_heats_a_volume_through_its_depth(tmp_path, kind):
    spot = {"shape": "rectangle", "size": ["4 m", "4 m"], "center": ["1 m", "1 m"]}
    tables = meshed(
        tmp_path,
        lattice_mesh(filled(kind, 2, 2, 2), shaken if kind == "tetra" else lambda points: points),
        source=[{"on": "1", "power": 64, "spot": spot}],
        boundary=[{"on": "1.back", "temperature": "300 K"}],
        probe=[{"name": "top", "on": "1.front", "take": "max"}],
    )
    # A quarter lands, which is 2 W/m³, and the rise is q·L²/2k.
    assert solve(build_case(tables)).probes["top"][0] == pytest.approx(302)
