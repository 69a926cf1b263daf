"""Quadrature, refinement and shadows on cells of every shape. `lattice_mesh` serves other tests too."""

import math
from itertools import permutations, product

import meshio
import numpy as np
import pytest

from thermosim import build_case, solve
from thermosim.backends.fem.mesher import first_mesher
from thermosim.fem.isoparametric import measures
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.mesh.bisection import bisect, sheets_of
from thermosim.mesh.reference_element import Shape, basis, gauss_rule
from thermosim.model.meshing.ray_casting import distances
from thermosim.model.meshing.unstructured import mesh_body
from thermosim.model.spot_load import spot_fractions
from thermosim.physics.optics.maps import FluxMap, Pixels
from thermosim.physics.optics.spots import Disc, Gaussian, Rectangle
from thermosim.readers.meshes.listing import family_of, reference_nodes

COUNTS = {"triangle": 3, "quad": 4, "tetra": 4, "wedge": 6, "hexahedron": 8}
_HALVES = [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]]
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def _pieces(family):
    """The corners of the cells that fill a unit square or cube, in VTK's order."""
    if family == "tetra":
        paths = [np.cumsum([(0, 0, 0), *steps], axis=0) for steps in permutations(np.eye(3, dtype=int))]
        return [path if np.linalg.det(path[1:]) > 0 else path[[0, 2, 1, 3]] for path in paths]
    flat = _HALVES if family in ("triangle", "wedge") else [_SQUARE]
    if family in ("triangle", "quad"):
        return [np.array([(*corner, 0) for corner in piece]) for piece in flat]
    return [np.array([(*corner, z) for z in (0, 1) for corner in piece]) for piece in flat]


def lattice_mesh(cubes, place=lambda points: points):
    """`cubes` maps (i, j, k) to a kind of element and a region's number. `place` moves the nodes."""
    numbers, blocks = {}, {}
    for cube, (kind, region) in cubes.items():
        name, family = kind.rstrip("0123456789"), family_of(kind)
        reference = reference_nodes(family)[: int(kind.removeprefix(name) or COUNTS[name])]
        blend = basis(family.shape, 1, reference) @ np.linalg.inv(
            basis(family.shape, 1, reference[: COUNTS[name]])
        )
        for corners in _pieces(name):
            nodes = [
                numbers.setdefault(tuple(node), len(numbers)) for node in (blend @ corners + cube).round(6)
            ]
            blocks.setdefault(kind, []).append((nodes, region))
    cells = [(kind, np.array([nodes for nodes, _ in rows])) for kind, rows in blocks.items()]
    regions = [np.array([region for _, region in rows]) for rows in blocks.values()]
    return meshio.Mesh(place(np.array(list(numbers))), cells, cell_data={"mat_id": regions})


def filled(kind, *counts, region=lambda cube: 1):
    cubes = product(*map(range, (*counts, 1)[:3]))
    return {cube: (kind(cube) if callable(kind) else kind, region(cube)) for cube in cubes}


def meshed(folder, mesh, **tables):
    """A case on this mesh, in metres, with a conductivity of 2."""
    meshio.write(folder / "body.vtu", mesh)
    regions = np.unique(np.concatenate(mesh.cell_data["mat_id"])).tolist()
    return {
        "geometry": {"mesh": folder / "body.vtu", "unit": "m"} | tables.pop("geometry", {}),
        "environment": {"temperature": "300 K"},
        "material": {"m": {"conductivity": 2, "density": 1, "specific_heat": 1}},
        "region": [{"name": number, "material": "m"} for number in regions],
        "boundary": [{"on": "exposed", "convection": 1}],
    } | tables


def shaken(points):
    """Inner nodes moved along each axis, smoothly, while the outline of a body 2 wide keeps its place."""
    return points + 0.12 * np.sin(np.pi * points / 2) * np.cos(points[:, [1, 2, 0]] + points[:, [2, 0, 1]])


def mixed(cube):
    return "wedge" if cube[0] else "hexahedron"


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_simplex_rule_is_exact_to_its_degree(dimension):
    points, weights = gauss_rule(Shape((dimension,)), 3)
    for powers in (p for p in product(range(6), repeat=dimension) if sum(p) <= 5):
        # Dirichlet's integral.
        exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + dimension)
        assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)


SOLIDS = ["tetra", "tetra10", "wedge", "wedge18", "hexahedron", "hexahedron20", "hexahedron27", mixed]


@pytest.mark.parametrize("kind", [*SOLIDS, "triangle", "triangle6", "quad", "quad8", "quad9"])
def test_distorted_cells_hold_a_linear_field_and_a_jump(tmp_path, kind):
    is_solid = kind in SOLIDS

    def place(points):
        moved = shaken(points)
        # The contact stays flat.
        moved[:, 1 + is_solid] = points[:, 1 + is_solid]
        return moved

    cubes = filled(kind, *[2] * (2 + is_solid), region=lambda cube: 1 + cube[1 + is_solid])
    inside = ["0.7 m", "1.3 m", "1.6 m"] if is_solid else ["0.7 m", "1.6 m", "0 m"]
    tables = meshed(
        tmp_path,
        lattice_mesh(cubes, place),
        light={"irradiance": 10},
        contact=[{"between": ["1", "2"], "conductance": 5}],
        boundary=[{"on": "1.back", "temperature": "300 K"}],
        probe=[{"name": "top", "on": "2.front", "take": "max"}, {"name": "inside", "at": inside}],
        accuracy={"estimate": False},
    )
    result = solve(build_case(tables))
    # q·(z/k + 1/h)
    assert result.probes["top"][0] == pytest.approx(312, abs=1e-5)
    assert result.probes["inside"][0] == pytest.approx(310, abs=1e-5)
    assert (result.mesh().compute_cell_sizes()["Volume"] > 0).all()


@pytest.mark.parametrize("kind", ["tetra10", mixed, "triangle6", lambda cube: ("quad", "triangle")[cube[0]]])
def test_refinement_keeps_the_mesh_conforming_and_its_faces_whole(tmp_path, kind):
    dimension = 3 if kind in SOLIDS else 2
    case = build_case(meshed(tmp_path, lattice_mesh(filled(kind, *[2] * dimension), shaken)))
    body, rng = case.imported.body, np.random.default_rng(0)
    for _ in range(4):
        sheets = sheets_of(body)
        body, _ = bisect(body, sheets, rng.choice(sheets[0].ravel(), 3))
    # A hanging node would leave a side with no neighbour, and no face's name.
    assert ((body.opposite == -1) == (body.tags > 0)).all()
    assert len(body.part) > 2 * len(case.imported.body.part)
    mesh = mesh_body(case, body)
    rules = [gauss_rule(cells.shape, 4) for cells in mesh.elements]
    volume = sum((measures(mesh, c, p) @ w).sum() for c, (p, w) in zip(mesh.elements, rules, strict=True))
    assert volume == pytest.approx(2**dimension)
    front = Quadrature(Space(mesh, 2), mesh.surface(mesh.face_fractions({"1.front"})))
    assert front.weights.sum() == pytest.approx(2 ** (dimension - 1))


def _landing(case, spot):
    """The spot's share on each part, and where it lands on average."""
    mesh = first_mesher(case).mesh
    lit = Quadrature(Space(mesh, 2), mesh.surface(mesh.is_lit))
    fractions = spot_fractions(case, spot, lit)
    return np.bincount(lit.each_point(lambda facets: facets.part), fractions), fractions @ lit.points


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


def test_an_insulator_bonded_to_both_sides_does_not_short_a_contact(tmp_path):
    mesh = lattice_mesh(filled("triangle", 3, 4, region=lambda cube: 3 if cube[0] != 1 else 1 + cube[1] // 2))
    tables = meshed(
        tmp_path,
        mesh,
        material={"m": {"conductivity": 2}, "foam": {"conductivity": 1e-6}},
        contact=[{"between": ["1", "2"], "conductance": 0.1}],
        source=[{"on": "2.front", "flux": 1}],
        boundary=[{"on": "1.back", "temperature": "300 K"}],
        probe=[{"name": "top", "on": "2.front"}],
        accuracy={"estimate": False},
    )
    tables["region"][2]["material"] = "foam"
    assert solve(build_case(tables)).probes["top"][0] == pytest.approx(300 + 4 / 2 + 1 / 0.1, abs=0.005)
