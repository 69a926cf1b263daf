"""Transfer between a solar cell's pixels and the mesh under them, which need not line up."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from thermosim.case.case import Case
from thermosim.case.cell_model import is_ringed, pixel_rings
from thermosim.case.parts import Part
from thermosim.core.arrays import Array, Index, Mask, Sparse
from thermosim.fem.isoparametric import element_jacobians, measures, positions
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.mesh import Elements, Mesh
from thermosim.mesh.reference_element import basis, box, gauss_rule

_WHOLE = 0.999
_SAMPLES_A_PIXEL = 8
_ORDER = 4


class PixelMap:
    """The averaging matrix R (group, node) = ∫ φᵢ dA / ∫ dA over each group of pixels, and its transpose.

    Pixels that are mirror images, or in line along an unsolved axis, form a group. `open_fractions` is how
    much of each pixel is lit face. One with none takes the face's mean temperature.
    """

    def __init__(
        self, case: Case, part: Part, face: Quadrature, pixels: tuple[int, int], copies: int
    ) -> None:
        self._part, self._pixels, self._face, mesh = part, pixels, face, face.space.mesh
        self._mean = face.integrate(face.weights / face.weights.sum())
        self._axes = [axis for axis in (0, 1) if axis in mesh.axes]
        self._folded = [mirror.axis for mirror in mesh.mirrors if mirror.images[part.name] == part.name]
        self._radii: Array | None = None
        if self._axes and is_ringed(case, part):
            self.groups, self._radii = pixel_rings(pixels, part)
        else:
            self.groups = self._folded_number(list(np.indices(pixels)))
        count = int(self.groups.max()) + 1
        sums = csr_array((count, face.space.size))
        if count > 1:
            sums = sum((self._sums(facets, count) for facets in face.region), sums)
        areas = sums.sum(axis=1)
        self._is_sampled: Mask = areas > 0
        self._means: Sparse = diags_array(1 / np.where(self._is_sampled, areas, 1.0)) @ sums
        self._transpose = self._means.T
        self.open_fractions: Array = np.ones(pixels)
        # Sampling is rough on triangles, so a face that fills its rectangle is taken as whole.
        whole = part.size[0] * part.size[1] * copies
        if count > 1 and self._radii is None and face.weights.sum() < _WHOLE * whole:
            sizes = np.bincount(self.groups.ravel()) * whole / self.groups.size
            self.open_fractions = np.minimum(areas[self.groups] / sizes[self.groups], 1.0)

    def mean(self, field: Array) -> float:
        return float(self._mean @ field)

    def means(self, field: Array) -> Array:
        """A nodal field's mean over each pixel."""
        return np.where(self._is_sampled, self._means @ field, self.mean(field))[self.groups]

    def load(self, amounts: Array) -> Array:
        """Rᵀ·a: the load vector of amounts that are spread evenly over each pixel."""
        by_group = np.bincount(self.groups.ravel(), amounts.ravel())
        return np.asarray(self._transpose @ by_group + by_group[~self._is_sampled].sum() * self._mean)

    def at(self, values: Array, points: Array) -> Array:
        """The pixels' values at points of the solved domain: the mean of the group that holds each."""
        sums, counts = (np.bincount(self.groups.ravel(), weights) for weights in (values.ravel(), None))
        return np.asarray((sums / np.maximum(counts, 1))[self._group_at(points)])

    def _group_at(self, points: Array) -> Index:
        part = self._part
        if self._radii is not None:
            radius = np.hypot(points[..., 0] - part.center[0], points[..., 1] - part.center[1])
            return np.asarray(np.searchsorted(self._radii[1:-1], radius))
        places = []
        for axis, count in enumerate(self._pixels):
            fraction = (points[..., axis] - part.low[axis]) / part.size[axis]
            places.append((fraction * count).astype(np.intp).clip(0, count - 1))
        return self._folded_number(places)

    def _folded_number(self, places: list[Index]) -> Index:
        for axis, count in enumerate(self._pixels):
            if axis not in self._axes:
                places[axis] = 0 * places[axis]
            elif axis in self._folded:
                places[axis] = np.minimum(places[axis], count - 1 - places[axis])
        return places[0] * self._pixels[1] + places[1]

    def _sums(self, facets: Elements, count: int) -> Sparse:
        """Each basis function's integral over each group."""
        space, part = self._face.space, self._part
        batches: Iterable[Samples]
        if not _is_aligned(facets) or (self._radii is not None and not space.mesh.is_revolved):
            batches = _fine_samples(space.mesh, facets, min(np.divide(part.size[:2], self._pixels)))
        elif self._radii is None:
            lines = [np.linspace(part.low[a], part.high[a], self._pixels[a] + 1)[1:-1] for a in self._axes]
            batches = [_cut_samples(space.mesh, facets, lines)]
        else:
            batches = [_cut_samples(space.mesh, facets, [self._radii[1:-1]])]
        total, nodes = csr_array((count, space.size)), space.nodes(facets)
        for samples in batches:
            amounts = samples.weight[:, None] * basis(facets.shape, space.degree, samples.reference)
            where = self._group_at(samples.position).repeat(nodes.shape[1]), nodes[samples.facet].ravel()
            total += coo_array((amounts.ravel(), where), shape=total.shape).tocsr()
        return total


class Samples(NamedTuple):
    """Each point's facet, its place in the reference shape and in space, and its area."""

    facet: Index
    reference: Array
    position: Array
    weight: Array


def _is_aligned(facets: Elements) -> bool:
    """Whether they are lines, or rectangles with sides along x and y."""
    if facets.order > 1 or facets.shape != box(facets.shape.dimension):
        return False
    flat = facets.points[..., :2]
    low, high = flat.min(axis=1, keepdims=True), flat.max(axis=1, keepdims=True)
    return bool((np.minimum(flat - low, high - flat) <= 1e-9 * (high - low).max()).all())


def _cut_samples(mesh: Mesh, facets: Elements, lines: Sequence[Array]) -> Samples:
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
    middle = facets.shape.centroid[None]
    sides = element_jacobians(mesh, facets, middle)[:, 0, :, : len(axes)]
    offsets = (low - facets.points[facet, 0][:, axes])[:, None] + (high - low)[:, None] * points
    reference = offsets @ np.linalg.inv(sides)[facet]
    values = basis(facets.shape, 1, reference.reshape(-1, len(axes))).reshape(len(facet), len(points), -1)
    position = values @ facets.points[facet]
    stretch = measures(mesh, facets, middle)[:, 0] / areas
    weight = np.outer(stretch[facet] * (high - low).prod(axis=1), weights)
    if mesh.is_revolved:
        weight *= position[..., 0] / facets.points[facet, :, 0].mean(axis=1, keepdims=True)
    reference = reference.reshape(-1, len(axes))
    return Samples(facet.repeat(len(points)), reference, position.reshape(-1, 3), weight.ravel())


def _fine_samples(mesh: Mesh, facets: Elements, pitch: float) -> Iterator[Samples]:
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
