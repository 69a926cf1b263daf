"""Exactness, refinement and contacts on elements of every shape. `lattice_mesh` serves other tests too."""

from itertools import permutations, product

import meshio
import numpy as np
import pytest

from thermosim import build_case, solve
from thermosim.fem.isoparametric import measures
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.mesh.bisection import bisect, sheets_of
from thermosim.mesh.reference_element import basis, gauss_rule
from thermosim.model.meshing.unstructured import mesh_body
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
