"""Finding places in a mesh: the cell that holds a point, and where a field peaks."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Elements
from thermosim.mesh.reference_element import Shape, basis, basis_gradient, box, clamp

# Shares of the body's extent.
_ROUNDING, _ON_THE_EDGE, _BESIDE_A_CURVE = 1e-10, 1e-6, 1e-2
_PEAK_SAMPLES = 6
_PEAK_CANDIDATES = 3
_PEAK_GAIN, _MOST_PEAK_STEPS = 1e-7, 12


@dataclass(frozen=True)
class Stencil:
    """A weighted sum of nodal values."""

    nodes: Index
    weights: Array

    def __call__(self, field: Array) -> float:
        return float(self.weights @ field[self.nodes])


def locate(space: Space, point: Array) -> Stencil | None:
    """The field's value at a point, from the earliest part that holds it. None outside the mesh.

    A point on a curved outline lies just off the cells that stand for it, and takes the nearest's value.
    """
    axes = list(space.mesh.axes)
    corners = np.concatenate(
        [cells.points[..., axes].reshape(-1, len(axes)) for cells in space.mesh.elements]
    )
    extent, found = np.ptp(corners, axis=0), []
    slack = _ON_THE_EDGE if space.mesh.lines else _BESIDE_A_CURVE
    for cells, nodes in zip(space.mesh.elements, space.element_nodes, strict=True):
        offsets = cells.points[..., axes] - point[axes]
        margin = 0.25 * np.ptp(offsets, axis=1) + slack * extent
        near = np.flatnonzero(
            ((offsets.min(axis=1) <= margin) & (offsets.max(axis=1) >= -margin)).all(axis=1)
        )
        reference = clamp(cells.shape, _invert(cells, offsets[near]))
        misses = np.linalg.norm(
            (basis(cells.shape, cells.order, reference)[:, None] @ offsets[near])[:, 0] / extent, axis=1
        )
        for cell, at, miss in zip(near, reference, misses, strict=True):
            if miss <= slack:
                rank = (miss if miss > _ROUNDING else 0.0, cells.part[cell])
                found.append((rank, Stencil(nodes[cell], basis(cells.shape, space.degree, at))))
    return min(found, key=lambda entry: entry[0])[1] if found else None


def peak(shape: Shape, degree: int, nodes: Index, field: Array) -> Stencil:
    """Where the field is greatest on these elements, between the nodes as well as at them."""
    values = field[nodes]
    # Only an element whose nodes come near the greatest can hold a greater value between them.
    tops = values.max(axis=1)
    near = np.flatnonzero(2 * tops - values.min(axis=1) >= tops.max())
    sampled = values[near] @ _sample_basis(shape, degree).T
    best = np.argsort(sampled.max(axis=1))[-_PEAK_CANDIDATES:]
    at, height = shape.nodes(_PEAK_SAMPLES)[sampled[best].argmax(axis=1)], sampled[best].max()
    best, rows = near[best], np.arange(len(best))
    enough = _PEAK_GAIN * np.ptp(values[best])
    for _ in range(_MOST_PEAK_STEPS):
        trials = clamp(shape, at[:, None] + _peak_pattern(shape.dimension))
        heights = (basis(shape, degree, trials) @ values[best, :, None])[..., 0]
        at, gain, height = trials[rows, heights.argmax(axis=1)], heights.max() - height, heights.max()
        if gain <= enough:
            break
    winner = heights.max(axis=1).argmax()
    return Stencil(nodes[best[winner]], basis(shape, degree, at[winner]))


@cache
def _peak_pattern(dimension: int) -> Array:
    """Steps in every direction, and of several lengths."""
    ways = (2 * box(dimension).nodes(2) - 1) / _PEAK_SAMPLES
    return np.concatenate([ways / shortening for shortening in (2, 6, 20, 100)])


@cache
def _sample_basis(shape: Shape, degree: int) -> Array:
    return basis(shape, degree, shape.nodes(_PEAK_SAMPLES))


def _invert(cells: Elements, offsets: Array) -> Array:
    """The reference points at which each cell's interpolated offset vanishes, by Newton's method."""
    reference = np.tile(cells.shape.nodes(1).mean(axis=0), (len(offsets), 1))
    for _ in range(12):
        miss = basis(cells.shape, cells.order, reference)[:, None] @ offsets
        jacobian = basis_gradient(cells.shape, cells.order, reference) @ offsets
        step = (miss @ np.linalg.pinv(jacobian))[:, 0]
        reference = (reference - step).clip(-0.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-9:
            break
    return reference
