"""Pyramids, collapsed elements and either winding: each must pass a patch test."""

from contextlib import suppress
from itertools import product

import meshio
import numpy as np
import pytest
from model.test_mesh_shapes import filled, lattice_mesh, meshed
from readers.test_mesh_files import listing

from thermosim import InputError, build_case, solve
from thermosim.readers.meshes.listing import FAMILIES, reference_nodes

CUBE = reference_nodes(FAMILIES["hexahedron"])[:8]
# The six pyramids of a cube, whose centre is point 8.
PYRAMIDS = ["01238", "47658", "04518", "15628", "26738", "37408"]
EDGES = {
    "pyramid13": "01 12 23 30 04 14 24 34",
    "pyramid14": "01 12 23 30 04 14 24 34 0123",
    "hexahedron20": "01 12 23 30 45 56 67 74 04 15 26 37",
    "hexahedron27": FAMILIES["hexahedron"].middles,
    "quad8": "01 12 23 30",
}


def built(cubes, place=lambda points: points):
    """`cubes` maps a cube's lowest corner to a kind of element, and the corners of those that fill it."""
    # meshio cannot hold these until it is told their dimension.
    meshio._mesh.topological_dimension.update(pyramid13=3)
    numbers, blocks = {}, {}
    for cube, (kind, cells) in cubes.items():
        for cell in cells:
            corners = np.vstack([CUBE, [0.5] * 3])[list(map(int, cell))] + cube
            middles = [corners[list(map(int, ends))].mean(axis=0) for ends in EDGES.get(kind, "").split()]
            nodes = [numbers.setdefault(tuple(point), len(numbers)) for point in [*corners, *middles]]
            blocks.setdefault(kind, []).append(nodes)
    regions = [np.ones(len(rows), dtype=int) for rows in blocks.values()]
    return meshio.Mesh(place(np.array(list(numbers))), list(blocks.items()), cell_data={"mat_id": regions})


def with_pyramids(pyramid="pyramid", brick="hexahedron"):
    cubes = dict.fromkeys(product(range(2), repeat=3), (brick, ["01234567"]))
    return cubes | {(1, 0, 1): (pyramid, PYRAMIDS)}


def assert_holds_a_parabola(folder, mesh, volume, height):
    """Uniform heating of 4 W/m³ above a held back: the rise is q·(L·z − z²/2)/k, with k = 2."""
    is_solid = bool(np.ptp(mesh.points[:, 2]))
    inside = [0.7, 0.4, 0.6 * height] if is_solid else [0.7, 0.6 * height, 0]
    tables = meshed(
        folder,
        mesh,
        source=[{"on": "1", "power": 4 * volume}],
        boundary=[{"on": "1.back", "temperature": "300 K"}],
        probe=[{"name": "top", "on": "1.front"}, {"name": "inside", "at": [f"{x} m" for x in inside]}],
    )
    case = build_case(tables)
    result = solve(case)
    assert result.probes["top"][0] == pytest.approx(300 + height**2, abs=1e-5)
    assert result.probes["inside"][0] == pytest.approx(300 + 0.84 * height**2, abs=1e-5)
    assert not case.imported.warnings
    assert (result.mesh().compute_cell_sizes()["Volume"] > 0).all()


def renumbered(mesh, rng):
    order = rng.permutation(len(mesh.points))
    mesh.points = mesh.points[np.argsort(order)]
    for cells in mesh.cells:
        cells.data = order[cells.data]
    return mesh


def mixed_mesh(place, rng):
    wedges = {(0, 1, z): ("wedge", ["012456", "023467"]) for z in range(2)}
    return renumbered(built(with_pyramids() | wedges, place), rng)


@pytest.mark.parametrize("seed", range(4))
def test_pyramids_conform_with_tapered_bricks_and_wedges(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def place(points):
        is_on_the_spine = (points[:, :2] == 1).all(axis=1)
        return points + np.outer(is_on_the_spine, [*rng.uniform(-0.3, 0.3, 2), 0])

    assert_holds_a_parabola(tmp_path, mixed_mesh(place, rng), 8, 2)


@pytest.mark.parametrize("seed", range(4))
def test_pyramids_among_warped_cells_hold_a_linear_field(tmp_path, seed):
    """Warped cells make curved tetrahedra, which hold no more than that exactly."""
    rng = np.random.default_rng(seed)

    def place(points):
        return points + (points % 2 != 0) * rng.uniform(-0.15, 0.15, points.shape)

    tables = meshed(
        tmp_path,
        mixed_mesh(place, rng),
        source=[{"on": "1.front", "flux": 10}],
        boundary=[{"on": "1.back", "temperature": "300 K"}],
        probe=[{"name": "inside", "at": ["1.3 m", "0.4 m", "1.2 m"]}],
        accuracy={"refinement": 2},
    )
    # q·z/k
    assert solve(build_case(tables)).probes["inside"][0] == pytest.approx(306, abs=1e-5)


@pytest.mark.parametrize("kinds", [("pyramid13", "hexahedron20"), ("pyramid14", "hexahedron27")])
def test_second_order_pyramids_keep_their_curves(tmp_path, kinds):
    def place(points):
        x, y, z = points.T
        return np.column_stack([x, y, z + y**2 / 10 * z / 2])

    path, mesh = tmp_path / "a.msh", built(with_pyramids(*kinds), place)
    if kinds[0] == "pyramid14":
        # meshio leaves this kind in the order that it is given, so it needs Gmsh's.
        mesh.cells[1].data = mesh.cells[1].data[:, [0, 1, 2, 3, 4, 5, 8, 9, 6, 10, 7, 11, 12, 13]]
    mesh.cell_data = dict.fromkeys(["gmsh:physical", "gmsh:geometrical"], mesh.cell_data["mat_id"])
    meshio.write(path, mesh, file_format="gmsh22")
    found = listing(path)
    # The top is z = 2 + y²/10, over a square of side 2.
    assert found["parts"][0]["volume"] == pytest.approx(8 + 2 * 8 / 30)
    (warning,) = found["warnings"]
    assert "13 of the file's elements" in warning


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_warped_brick_beside_a_pyramid_is_not_turned_inside_out(tmp_path, seed):
    def place(points):
        x, y, z = points.T
        return np.column_stack([x, y, np.where(z > 1, z, 0.001 * z) + 0.3 * x * y])

    mesh = built({(0, 0, 0): ("hexahedron", ["01234567"]), (0, 0, 1): ("pyramid", ["01238"])}, place)
    mesh.cell_data["mat_id"][1][:] = 2
    meshio.write(tmp_path / "a.vtu", renumbered(mesh, np.random.default_rng(seed)))
    # Shearing along z keeps the brick's volume. Flat faces on crossed diagonals would make it 50 times that.
    assert listing(tmp_path / "a.vtu")["parts"][0]["volume"] == pytest.approx(0.001)


def test_a_quadrilateral_facet_names_both_halves_of_a_cut_face(tmp_path):
    mesh = built(with_pyramids())
    bricks = mesh.cells[0].data
    floor = bricks[mesh.points[bricks[:, 0], 2] == 0, :4]
    cells = [*mesh.cells, ("quad", floor)]
    regions = [*mesh.cell_data["mat_id"], np.full(4, 5)]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(mesh.points, cells, cell_data={"mat_id": regions}))
    assert listing(tmp_path / "a.vtu")["faces"][0]["area"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("kind", "cells", "shapes"),
    [
        ("hexahedron", ["01224566", "02334677"], {"wedges"}),
        ("hexahedron", ["01542266", "02643377"], {"wedges"}),
        ("hexahedron20", ["01224566", "00234467"], {"wedges"}),
        ("hexahedron", [cell + "888" for cell in PYRAMIDS], {"tetrahedra"}),
        (
            "hexahedron",
            ["01226666", "02336666", "03776666", "07466666", "04566666", "05116666"],
            {"tetrahedra"},
        ),
        ("wedge", ["012666", "023666", "037666", "074666", "045666", "051666"], {"tetrahedra"}),
        ("quad", ["0122", "0023"], {"triangles"}),
        ("quad8", ["0112", "0230"], {"triangles"}),
    ],
)
def test_collapsed_elements_are_the_shapes_that_they_stand_for(tmp_path, kind, cells, shapes):
    depth = 1 if kind.startswith("quad") else 2
    cubes = dict.fromkeys(product(range(2), range(2), range(depth)), (kind, cells))
    assert_holds_a_parabola(tmp_path, built(cubes), 4 * depth, 2)
    assert listing(tmp_path / "body.vtu")["elements"].keys() == shapes


def test_a_brick_with_seven_corners_keeps_its_volume(tmp_path):
    meshio.write(tmp_path / "a.vtu", built({(0, 0, 0): ("hexahedron", ["01234527"])}))
    # The top is z = 1 − xy.
    assert listing(tmp_path / "a.vtu")["parts"][0]["volume"] == pytest.approx(3 / 4)


def test_cut_bricks_with_warped_faces_are_still_known_as_facets(tmp_path):
    def place(points):
        x, y, z = points.T
        return np.column_stack([x, y, z * (1 + 0.05 * (x + y) ** 2)])

    tables = meshed(tmp_path, built(with_pyramids(), place), accuracy={"estimate": False})
    assert "flat facets" in " ".join(solve(build_case(tables)).summary["warnings"])


@pytest.mark.parametrize(
    ("kind", "cell"), [("quad", "0103"), ("hexahedron", "01230123"), ("hexahedron", "01234507")]
)
def test_a_repeated_node_that_leaves_no_shape_is_refused(tmp_path, kind, cell):
    with pytest.raises(InputError, match=r"degenerate|inverted"):
        build_case(meshed(tmp_path, built({(0, 0, 0): (kind, [cell])})))


def test_a_brick_collapsed_at_random_is_read_or_refused_but_never_lost(tmp_path):
    rng, read = np.random.default_rng(0), 0
    for _ in range(80):
        cell = "01234567"
        for edge in rng.choice(EDGES["hexahedron20"].split(), rng.integers(1, 5)):
            gone, kept = (cell[int(end)] for end in rng.permutation(list(edge)))
            cell = cell.replace(gone, kept)
        meshio.write(tmp_path / "a.vtu", built({(0, 0, 0): ("hexahedron", [cell])}))
        with suppress(InputError):
            assert 0 < listing(tmp_path / "a.vtu")["parts"][0]["volume"] < 1
            read += 1
    assert 20 < read < 80


@pytest.mark.parametrize("kind", ["triangle", "quad"])
@pytest.mark.parametrize("turned", [slice(4, 5), slice(None, None, 2)])
def test_a_section_s_cells_may_wind_either_way(tmp_path, kind, turned):
    mesh = lattice_mesh(filled(kind, 3, 3))
    mesh.cells[0].data[turned] = mesh.cells[0].data[turned, ::-1]
    assert_holds_a_parabola(tmp_path, mesh, 9, 3)


def test_a_section_that_folds_is_still_refused(tmp_path):
    mesh = lattice_mesh(filled("triangle", 2, 2))
    mesh.points[(mesh.points == (1, 1, 0)).all(axis=1)] = (2.3, 1.1, 0)
    with pytest.raises(InputError, match="inside its neighbour"):
        build_case(meshed(tmp_path, mesh))


def test_tetrahedra_may_have_their_nodes_sorted(tmp_path):
    mesh = renumbered(lattice_mesh(filled("tetra", 2, 2, 2)), np.random.default_rng(0))
    mesh.cells[0].data.sort(axis=1)
    assert_holds_a_parabola(tmp_path, mesh, 8, 2)
