"""Integration points on facets, for integrands that jump from one pixel to the next."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.fem.geometry import measures, positions, tangents
from thermosim.mesh.basis import basis, gauss_rule
from thermosim.mesh.mesh import Elements, Mesh
from thermosim.mesh.shape import box

_SAMPLES_A_PIXEL = 8
_ORDER = 4


class Samples(NamedTuple):
    """Each point's facet, its place in the reference shape and in space, and its area."""

    facet: Index
    reference: Array
    position: Array
    weight: Array


def is_aligned(facets: Elements) -> bool:
    """Whether they are lines, or rectangles with sides along x and y."""
    if facets.order > 1 or facets.shape != box(facets.shape.dimension):
        return False
    flat = facets.points[..., :2]
    low, high = flat.min(axis=1, keepdims=True), flat.max(axis=1, keepdims=True)
    return bool((np.minimum(flat - low, high - flat) <= 1e-9 * (high - low).max()).all())


def cut_samples(mesh: Mesh, facets: Elements, lines: Sequence[Array]) -> Samples:
    """Aligned facets, cut at the `lines` across each solved axis of the x–y plane. This is exact."""
    axes = [axis for axis in mesh.axes if axis < 2]
    facet = np.arange(len(facets))
    low, high = facets.points[..., axes].min(axis=1), facets.points[..., axes].max(axis=1)
    areas = (high - low).prod(axis=1)
    for column, inner in enumerate(lines):
        edges = np.r_[-np.inf, inner, np.inf]
        overlaps = np.minimum(high[:, [column]], edges[1:]) - np.maximum(low[:, [column]], edges[:-1])
        kept, interval = np.nonzero(overlaps > 1e-7 * (high - low)[:, [column]])
        facet, low, high = facet[kept], low[kept], high[kept]
        low[:, column] = np.maximum(low[:, column], edges[interval])
        high[:, column] = np.minimum(high[:, column], edges[interval + 1])
    points, weights = gauss_rule(facets.shape, _ORDER - 1)
    middle = facets.shape.nodes(1).mean(axis=0, keepdims=True)
    sides = tangents(mesh, facets, middle)[:, 0, :, : len(axes)]
    offsets = (low - facets.points[facet, 0][:, axes])[:, None] + (high - low)[:, None] * points
    reference = offsets @ np.linalg.inv(sides)[facet]
    values = basis(facets.shape, 1, reference.reshape(-1, len(axes))).reshape(len(facet), len(points), -1)
    position = values @ facets.points[facet]
    weight = np.outer(
        (measures(mesh, facets, middle)[:, 0] / areas)[facet] * (high - low).prod(axis=1), weights
    )
    if mesh.is_revolved:
        weight *= position[..., 0] / facets.points[facet, :, 0].mean(axis=1, keepdims=True)
    return Samples(
        facet.repeat(len(points)), reference.reshape(-1, len(axes)), position.reshape(-1, 3), weight.ravel()
    )


def fine_samples(mesh: Mesh, facets: Elements, pitch: float) -> Iterator[Samples]:
    """Any facets, by rules with several points to a pixel of this width, a few facets at a time."""
    spans = np.ptp(facets.points[..., :2], axis=1).max(axis=1) / pitch
    orders = 2 ** np.ceil(np.log2(np.clip(_SAMPLES_A_PIXEL * spans, _ORDER, 256))).astype(int)
    for order in np.unique(orders).tolist():
        points, weights = gauss_rule(facets.shape, order)
        alike = np.flatnonzero(orders == order)
        for chosen in np.array_split(alike, 1 + len(alike) * len(points) // 200_000):
            some = facets.take(chosen)
            yield Samples(
                chosen.repeat(len(points)),
                np.tile(points, (len(chosen), 1)),
                positions(some, points).reshape(-1, 3),
                (measures(mesh, some, points) * weights).ravel(),
            )
