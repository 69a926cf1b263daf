"""Joints that are not joined, slits that are meant, and sound meshes that can be listed but not solved."""

import meshio
import numpy as np
import pytest
import pyvista
from model.test_mesh_shapes import filled, lattice_mesh, meshed
from readers.test_mesh_files import BRICKS, listing

from thermosim import InputError, build_case


def merged(*meshes):
    """As Gmsh's Coherence Mesh does it: only the nodes that coincide become one."""
    points = np.concatenate([mesh.points for mesh in meshes])
    _, first, number = np.unique(points.round(9), axis=0, return_index=True, return_inverse=True)
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    cells = [
        (m.cells[0].type, number[start + m.cells[0].data]) for m, start in zip(meshes, starts, strict=False)
    ]
    regions = [np.full(len(nodes), region) for region, (_, nodes) in enumerate(cells, start=1)]
    return meshio.Mesh(points[first], cells, cell_data={"mat_id": regions})


def two_layers(kind, stations, lift=0.0):
    """Rows of cells, one 3 long with a node at each whole x, and one above it with nodes at `stations`.

    The upper one rises by `lift` past x = 1.
    """
    up = 1 if kind.startswith(("tri", "quad")) else 2

    def place(points):
        x = np.interp(points[:, 0], range(len(stations)), stations)
        points = np.column_stack([x, points[:, 1:]])
        points[:, up] += 1 + lift * (x - 1).clip(0, 1)
        return points

    return merged(
        lattice_mesh(filled(kind, 3, 1, 1)), lattice_mesh(filled(kind, len(stations) - 1, 1, 1), place)
    )


def warnings(folder, mesh):
    return " ".join(build_case(meshed(folder, mesh)).imported.warnings)


KINDS = ["triangle", "quad9", "tetra", "tetra10", "wedge", "hexahedron"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stations", [[0, 1, 1.7, 2.4, 3], [0, 1, 2, 2.5, 3], [0, 1, 3]])
def test_a_partly_matched_joint_is_named_however_it_is_turned(tmp_path, kind, stations):
    mesh = two_layers(kind, stations)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    if not mesh.points[:, 2].any():
        turn = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
    mesh.points = (mesh.points @ turn).astype(np.float32)
    assert 'not joined: between "1" and "2"' in warnings(tmp_path, mesh)


@pytest.mark.parametrize("kind", KINDS)
def test_a_slit_far_thinner_than_its_elements_is_no_joint(tmp_path, kind):
    assert not warnings(tmp_path, two_layers(kind, [0, 1, 2, 2.5, 3], lift=1e-4))


@pytest.mark.parametrize("kind", KINDS)
def test_a_thin_sheet_is_no_joint(tmp_path, kind):
    mesh = two_layers(kind, [0, 1, 2, 3])
    mesh.points[:, 2 if mesh.points[:, 2].any() else 1] *= 1e-7
    assert not warnings(tmp_path, mesh)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stations", [[0, 1, 1.7, 2.4, 3], [0, 1, 2, 3]])
def test_on_a_curve_only_an_unmatched_joint_is_named(tmp_path, kind, stations):
    mesh = two_layers(kind, stations)
    up = 2 if mesh.points[:, 2].any() else 1
    angle, radius = mesh.points[:, 0] / 3, 3 + mesh.points[:, up]
    mesh.points[:, [0, up]] = np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
    assert ("not joined" in warnings(tmp_path, mesh)) == (len(stations) > 4)


def test_a_brick_against_tetrahedra_is_not_joined(tmp_path):
    cubes = {
        (0, 0, 0): ("hexahedron", 1),
        (1, 0, 0): ("wedge", 1),
        (1, 0, 1): ("tetra", 2),
        (0, 0, 1): ("tetra", 2),
    }
    assert 'between "1" and "2"' in warnings(tmp_path, lattice_mesh(cubes))


def test_a_crack_of_doubled_nodes_is_pointed_out(tmp_path):
    mesh = lattice_mesh(filled("quad", 2, 2))
    nodes = mesh.cells[0].data
    mesh.points = np.vstack([mesh.points, mesh.points[nodes[0, 1]]])
    nodes[0, 1] = len(mesh.points) - 1
    assert 'share no nodes, so they are not joined: within "1", as at (1, 0.5, 0)' in warnings(tmp_path, mesh)


def _pieces():
    return lattice_mesh({(0, 0, 0): ("tetra", 1), (1, 1, 0): ("tetra", 2)})


def _tilted_sheet():
    return lattice_mesh(
        filled("triangle", 2, 1), lambda points: points @ [[1, 0, 0], [0, 0.6, 0.8], [0, 0, 0]]
    )


def _wire():
    points = [[0, 0, 0], [1, 0, 0], [1, 0.6, 0.8]]
    return meshio.Mesh(points, [("line", [[0, 1], [1, 2]])], cell_data={"mat_id": [[1, 1]]})


@pytest.mark.parametrize(
    ("make", "kind", "cause"),
    [
        (_pieces, "3d", r'2 pieces that do not touch: .* region "1".* region "2"'),
        (_tilted_sheet, "surface", "only surface or shell elements"),
        (_wire, "lines", "no triangles"),
    ],
)
def test_a_sound_mesh_that_cannot_be_solved_is_listed(tmp_path, thermosim, make, kind, cause):
    with pytest.raises(InputError, match=cause):
        build_case(meshed(tmp_path, make()))
    found = thermosim("mesh", str(tmp_path / "body.vtu"), "--json").json
    assert found["kind"] == kind
    assert sum(part["volume"] for part in found["parts"]) == pytest.approx(2)
    assert "cannot be solved" in found["warnings"][0]
    assert pyvista.read(found["file"]).n_cells == sum(found["elements"].values())
    assert thermosim("mesh", str(tmp_path / "body.vtu")).status == 0


def test_elements_that_are_not_supported_do_not_hide_the_rest(tmp_path):
    (tmp_path / "a.inp").write_text(BRICKS + "*Element, type=D\n50, 0, 1, 2\n")
    found = listing(tmp_path / "a.inp")
    assert "TYPE=D is not supported" in found["warnings"][0]
    assert found["elements"] == {"hexahedra": 1, "wedges": 2}


def test_a_third_order_mesh_is_listed_by_its_corners(tmp_path):
    nodes = "".join(f"{n} {3 * (n == 2)} {2 * (n == 3)} 0\n" for n in range(1, 11))
    (tmp_path / "a.msh").write_text(
        f"$NOD\n10\n{nodes}$ENDNOD\n$ELM\n1\n1 21 5 1 10 1 2 3 4 5 6 7 8 9 10\n$ENDELM\n"
    )
    found = listing(tmp_path / "a.msh")
    assert (found["parts"][0]["name"], found["parts"][0]["volume"]) == ("5", pytest.approx(3))
    assert "above the second order" in found["warnings"][0]
