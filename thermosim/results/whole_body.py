"""From the solved share of a body to the whole of it in three dimensions."""

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from thermosim.backends.solution import Field, Patch
from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.mesh.mesh import Mirror
from thermosim.mesh.reference_element import Shape, basis_gradient, lattice, node_numbers

if TYPE_CHECKING:
    import pyvista

_POINTS_AROUND = {1: 48, 2: 16}
# By a shape's factors, sorted, and its degree.
_VTK_TYPES: dict[tuple[tuple[int, ...], int], str] = {
    ((1, 1, 1), 1): "HEXAHEDRON",
    ((1, 1, 1), 2): "TRIQUADRATIC_HEXAHEDRON",
    ((1, 2), 1): "WEDGE",
    ((1, 2), 2): "BIQUADRATIC_QUADRATIC_WEDGE",
    ((3,), 1): "TETRA",
    ((3,), 2): "QUADRATIC_TETRA",
    ((2,), 1): "TRIANGLE",
    ((2,), 2): "QUADRATIC_TRIANGLE",
    ((1,), 2): "QUADRATIC_EDGE",
    ((1, 1), 1): "QUAD",
    ((1, 1), 2): "BIQUADRATIC_QUAD",
}


@dataclass(frozen=True)
class WholeBody:
    """Each point copies the field's point `origin`, and turns its vectors by the matrix `turn`."""

    points: Array
    part: Index
    patches: tuple[Patch, ...]
    origin: Index
    turn: Array

    def vectors(self, solved: Array) -> Array:
        return np.asarray(np.einsum("pij,pj->pi", self.turn, solved[self.origin]))

    def grid(self) -> "pyvista.UnstructuredGrid":
        import pyvista

        cells, types, parts = [], [], []
        for patch in self.patches:
            name = _VTK_TYPES[tuple(sorted(patch.shape.factors)), patch.degree]
            cell_type = pyvista.CellType[name]
            nodes = _right_handed(patch, self.points)[:, _vtk_order(cell_type, patch.shape, patch.degree)]
            cells.append(np.column_stack([np.full(len(nodes), nodes.shape[1]), nodes]).ravel())
            types.append(np.full(len(nodes), cell_type, dtype=np.uint8))
            parts.append(self.part[nodes[:, 0]])
        grid = pyvista.UnstructuredGrid(np.concatenate(cells), np.concatenate(types), self.points)
        grid.cell_data["part"] = np.concatenate(parts).astype(np.int32)
        return grid


def unturned(field: Field) -> WholeBody:
    """Just what was solved."""
    count = len(field.points)
    return WholeBody(
        field.points, field.part, field.patches, np.arange(count), np.tile(np.eye(3), (count, 1, 1))
    )


def whole_body(case: Case, field: Field) -> WholeBody:
    body = unturned(field)
    for mirror in field.mirrors:
        body = _mirrored(body, mirror, [case.part_number(mirror.images[part.name]) for part in case.parts])
    first = case.parts[0]
    if case.kind == "axisymmetric":
        return _revolved(body, (0.0, 0.0))
    if case.kind == "1d" and first.is_round:
        return _revolved(_extruded(body, 0, first.center[0], first.high[0]), first.center)
    for axis in sorted({0, 1} - set(case.axes), reverse=True):
        body = _extruded(body, axis, first.low[axis], first.high[axis])
    return body


def _mirrored(body: WholeBody, mirror: Mirror, partners: list[int]) -> WholeBody:
    offset = body.points[:, mirror.axis] - mirror.plane
    image_part = np.array(partners)[body.part]
    is_shared = (offset <= 1e-12 * offset.max()) & (image_part == body.part)
    copied = np.flatnonzero(~is_shared)
    image = np.arange(len(offset))
    image[copied] = len(offset) + np.arange(len(copied))
    points, turn, image_turn = body.points[copied], body.turn.copy(), body.turn[copied]
    points[:, mirror.axis] = mirror.plane - offset[copied]
    image_turn[:, mirror.axis] *= -1
    turn[is_shared, mirror.axis] = 0
    return WholeBody(
        np.concatenate([body.points, points]),
        np.concatenate([body.part, image_part[copied]]),
        tuple(
            replace(patch, nodes=np.concatenate([patch.nodes, image[patch.nodes]])) for patch in body.patches
        ),
        np.concatenate([body.origin, body.origin[copied]]),
        np.concatenate([body.turn, image_turn]),
    )


def _swept(body: WholeBody, points: Array, turn: Array, stations: Index) -> WholeBody:
    """Copies of the body at `points` (station, point, xyz), joined through `stations` (cell, node)."""
    patches = []
    for patch in body.patches:
        nodes = stations[:, None, None, :] * len(body.points) + patch.nodes[None, :, :, None]
        shape = Shape((*patch.shape.factors, 1))
        patches.append(Patch(shape, patch.degree, nodes.reshape(len(stations) * len(patch.nodes), -1)))
    part, origin = np.tile(body.part, len(points)), np.tile(body.origin, len(points))
    return WholeBody(points.reshape(-1, 3), part, tuple(patches), origin, turn.reshape(-1, 3, 3))


def _extruded(body: WholeBody, axis: int, low: float, high: float) -> WholeBody:
    count = body.patches[0].degree + 1
    points = np.tile(body.points, (count, 1, 1))
    points[:, :, axis] = np.linspace(low, high, count)[:, None]
    return _swept(body, points, np.tile(body.turn, (count, 1, 1)), np.arange(count)[None])


def _revolved(body: WholeBody, center: tuple[float, float]) -> WholeBody:
    degree = body.patches[0].degree
    count = _POINTS_AROUND[degree]
    angles = np.arange(count) * 2 * np.pi / count
    rotations = np.array([[[np.cos(a), -np.sin(a), 0], [np.sin(a), np.cos(a), 0], [0, 0, 1]] for a in angles])
    axis = np.array([*center, 0.0])
    points = axis + (body.points - axis) @ rotations.swapaxes(1, 2)
    stations = np.add.outer(np.arange(0, count, degree), np.arange(degree + 1)) % count
    return _swept(body, points, rotations[:, None] @ body.turn, stations)


def _right_handed(patch: Patch, points: Array) -> Index:
    """The patch's nodes, reflected in each cell that would have a negative volume."""
    shape = patch.shape
    if shape.dimension < 3:
        return patch.nodes
    slopes = basis_gradient(shape, patch.degree, shape.nodes(1).mean(axis=0))
    is_inverted = np.linalg.det(slopes @ points[patch.nodes]) < 0
    steps = lattice(shape, patch.degree).copy()
    steps[:, 0] = patch.degree - steps[:, : shape.factors[0]].sum(axis=1)
    return np.where(
        is_inverted[:, None],
        patch.nodes[:, node_numbers(shape, patch.degree, steps / patch.degree)],
        patch.nodes,
    )


@cache
def _vtk_order(cell_type: int, shape: Shape, degree: int) -> Index:
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    cell = vtkGenericCell()
    cell.SetCellType(cell_type)
    coordinates = np.reshape(cell.GetRepresentativeCell().GetParametricCoords(), (-1, 3))
    return node_numbers(shape, degree, coordinates[:, : shape.dimension])
