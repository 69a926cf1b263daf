"""Point location: the element that holds a point, and the point at which a field peaks."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Elements
from thermosim.mesh.reference_element import Shape, basis, basis_gradient, box, clamp

# Fractions of the body's extent.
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

    A point on a curved outline lies just off the elements that stand for it, and takes the nearest's value.
    """
    axes = list(space.mesh.axes)
    corners = np.concatenate([group.points.reshape(-1, 3) for group in space.mesh.elements])
    extent, found = np.ptp(corners[:, axes], axis=0), []
    tolerance = _ON_THE_EDGE if space.mesh.lines else _BESIDE_A_CURVE
    for group, nodes in zip(space.mesh.elements, space.element_nodes, strict=True):
        offsets = group.points[..., axes] - point[axes]
        margin = 0.25 * np.ptp(offsets, axis=1) + tolerance * extent
        is_around = (offsets.min(axis=1) <= margin) & (offsets.max(axis=1) >= -margin)
        near = np.flatnonzero(is_around.all(axis=1))
        reference = clamp(group.shape, _invert(group, offsets[near]))
        residuals = basis(group.shape, group.order, reference)[:, None] @ offsets[near]
        misses = np.linalg.norm(residuals[:, 0] / extent, axis=1)
        for element, at, miss in zip(near, reference, misses, strict=True):
            if miss <= tolerance:
                rank = (miss if miss > _ROUNDING else 0.0, group.part[element])
                found.append((rank, Stencil(nodes[element], basis(group.shape, space.degree, at))))
    return min(found, key=lambda entry: entry[0])[1] if found else None


def peak(shape: Shape, degree: int, nodes: Index, field: Array) -> Stencil:
    """Where the field is greatest on these elements, between the nodes too, by a pattern search."""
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
        at = trials[rows, heights.argmax(axis=1)]
        gain, height = heights.max() - height, heights.max()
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


def _invert(group: Elements, offsets: Array) -> Array:
    """The reference points at which each element's interpolated offset vanishes, by Newton's method."""
    reference = np.tile(group.shape.centroid, (len(offsets), 1))
    for _ in range(12):
        miss = basis(group.shape, group.order, reference)[:, None] @ offsets
        jacobian = basis_gradient(group.shape, group.order, reference) @ offsets
        step = (miss @ np.linalg.pinv(jacobian))[:, 0]
        reference = (reference - step).clip(-0.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-9:
            break
    return reference
