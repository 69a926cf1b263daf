"""Places where elements touch or overlap but are not joined: cracks, hanging nodes and unmatched joints.

Beyond an outer side of a sound mesh there is nothing. So a point just outside the middle of each such side is
looked for in the other cells. On a curved joint the two faces cross instead of coinciding, so their vertices
are looked for too. A real slit passes both tests, even one that is far thinner than its elements.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.bvh import BVH
from thermosim.mesh.labelled_body import NONE, Body, LabelledElements, is_curved, straightened
from thermosim.mesh.reference_element import basis, basis_gradient, clamp, spanned_nodes

# A gap is none if it is below both these fractions: of the body's extent, and of the side's.
_GAP_OF_BODY = 1e-6
_GAP_OF_SIDE = 1e-3
# A vertex is within a cell if it is this far from every side, in the reference shape.
_DEPTH = 1e-4
# How far a curved cell may bulge past the bounds of its nodes, as a fraction of those.
_BULGE = 0.1
_NEWTON_STEPS = 8
_POINTS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Unjoined:
    """The `points` at which a cell of `near` meets one of `far` without being joined to it."""

    points: Array
    near: Index
    far: Index


def find_unjoined(body: Body) -> Unjoined:
    outer = np.flatnonzero(body.opposite == NONE)
    corners = body.side_corners[outer]
    vertices, first = np.unique(corners, return_index=True)
    side_sizes = np.ptp(body.vertex_points[corners], axis=1).max(axis=1)
    gaps = np.minimum(
        _GAP_OF_BODY * np.ptp(body.vertex_points[vertices], axis=0).max(), _GAP_OF_SIDE * side_sizes
    )
    middles = _side_middles(body)[outer]
    points = np.concatenate(
        [middles + gaps[:, None] * body.side_normals[outer], body.vertex_points[vertices]]
    )
    near = body.side_element[np.r_[outer, outer[first // corners.shape[1]]]]
    own_vertex = np.r_[np.full(len(outer), NONE), vertices]

    far, start = np.full(len(points), NONE), 0
    for cells in body.groups:
        at_surface = np.flatnonzero(np.isin(cells.vertices, vertices).any(axis=1))
        for chosen, some in _by_curvature(cells.take(at_surface)):
            query, cell = _containing(some, body.axes, points, own_vertex)
            numbers = start + at_surface[chosen][cell]
            is_foreign = numbers != near[query]
            far[query[is_foreign]] = numbers[is_foreign]
        start += len(cells)
    is_found = far != NONE
    return Unjoined(np.concatenate([middles, points[len(outer) :]])[is_found], near[is_found], far[is_found])


def _side_middles(body: Body) -> Array:
    middles = np.empty((len(body.side_element), 3))
    for cells, side, numbers in body.each_side():
        blend = basis(side.shape, cells.order, side.shape.nodes(1).mean(axis=0))
        middles[numbers] = (
            blend @ cells.points[:, spanned_nodes(cells.shape, cells.order, side.shape, side.corners)]
        )
    return middles


def _by_curvature(cells: LabelledElements) -> Iterator[tuple[Mask, LabelledElements]]:
    """The straight cells, which are far quicker to search as first-order ones, and the curved."""
    curved = is_curved(cells.shape, cells.order, cells.points)
    if not curved.all():
        yield ~curved, straightened(cells.take(~curved))
    if curved.any():
        yield curved, cells.take(curved)


def _containing(
    cells: LabelledElements, axes: tuple[int, ...], points: Array, own_vertex: Index
) -> tuple[Index, Index]:
    """Each point with each cell that holds it. A point that is a vertex must be well within the cell."""
    low, high = cells.points.min(axis=1)[:, axes], cells.points.max(axis=1)[:, axes]
    margin = _BULGE * (cells.order - 1) * (high - low)
    tree = BVH(np.stack([low - margin, high + margin], axis=1))
    pairs = []
    for batch in np.array_split(np.arange(len(points)), 1 + len(points) // _POINTS_AT_ONCE):
        query, cell = tree.overlaps(points[batch][:, None, axes])
        query = batch[query]
        is_apart = (cells.vertices[cell] != own_vertex[query, None]).all(axis=1)
        query, cell = query[is_apart], cell[is_apart]
        least_depth = np.where(own_vertex[query] == NONE, -1e-9, _DEPTH)
        is_inside = _depths(cells.take(cell), axes, points[query]) > least_depth
        pairs.append([query[is_inside], cell[is_inside]])
    query, cell = np.concatenate(pairs, axis=1)
    return query, cell


def _depths(cells: LabelledElements, axes: tuple[int, ...], points: Array) -> Array:
    """Each point's least barycentric coordinate in its cell, by Newton's method. It is negative outside."""
    shape = cells.shape
    nodes = (cells.points - cells.points[:, :1])[..., axes]
    targets = (points - cells.points[:, 0])[:, axes]
    reference = np.tile(shape.nodes(1).mean(axis=0), (len(cells), 1))
    is_affine = cells.order == 1 and len(shape.factors) == 1
    depths, active = np.full(len(cells), -np.inf), np.arange(len(cells))
    for _ in range(_NEWTON_STEPS):
        # A curved cell's map may fold outside it, so every step starts within.
        start = clamp(shape, reference)
        residual = targets[active] - np.einsum("en,enx->ex", basis(shape, cells.order, start), nodes[active])
        jacobian = basis_gradient(shape, cells.order, start) @ nodes[active]
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(len(axes))
        step = np.linalg.solve(jacobian.mT, residual[..., None])[..., 0]
        reference = start + step
        factors = np.split(reference, np.cumsum(shape.factors)[:-1], axis=1)
        depth = np.column_stack([reference, *(1 - factor.sum(axis=1) for factor in factors)]).min(axis=1)
        is_converged = is_affine | (np.abs(step).max(axis=1) < 1e-7)
        depths[active[is_converged]] = depth[is_converged]
        is_stuck = np.abs(clamp(shape, reference) - start).max(axis=1) < 1e-3 * -depth
        is_left = ~is_converged & ~is_stuck & (depth > -1)
        active, reference = active[is_left], reference[is_left]
    return depths
