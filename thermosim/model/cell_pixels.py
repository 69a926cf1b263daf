"""Between a cell's pixels and the mesh under them, which need not line up."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from thermosim.case.case import Case
from thermosim.case.cell_model import is_ringed, pixel_rings
from thermosim.case.parts import Part
from thermosim.core.arrays import Array, Index, Mask, Sparse
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.basis import basis
from thermosim.mesh.mesh import Elements
from thermosim.model.cell_sampling import Samples, cut_samples, fine_samples, is_aligned

_WHOLE = 0.999


class PixelMap:
    """Pixels that are mirror images, or in line along an unsolved axis, form a group.

    `open_fractions` is how much of each pixel is lit face. One with none takes the face's mean temperature.
    """

    def __init__(
        self, case: Case, part: Part, face: Quadrature, pixels: tuple[int, int], copies: int
    ) -> None:
        self._part, self._pixels, self._face, mesh = part, pixels, face, face.space.mesh
        self._mean = face.load(face.weights / face.weights.sum())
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
        self._spreading = self._means.T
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
        """Amounts in the pixels, shared out to the nodes."""
        by_group = np.bincount(self.groups.ravel(), amounts.ravel())
        return np.asarray(self._spreading @ by_group + by_group[~self._is_sampled].sum() * self._mean)

    def at(self, values: Array, points: Array) -> Array:
        """The pixels' values at points of the solved share: the mean of the group that holds each."""
        sums, counts = (np.bincount(self.groups.ravel(), weights) for weights in (values.ravel(), None))
        return np.asarray((sums / np.maximum(counts, 1))[self._group_at(points)])

    def _group_at(self, points: Array) -> Index:
        part = self._part
        if self._radii is not None:
            radius = np.hypot(points[..., 0] - part.center[0], points[..., 1] - part.center[1])
            return np.asarray(np.searchsorted(self._radii[1:-1], radius))
        fractions = [(points[..., axis] - part.low[axis]) / part.size[axis] for axis in (0, 1)]
        return self._folded_number(
            [
                (fraction * n).astype(np.intp).clip(0, n - 1)
                for fraction, n in zip(fractions, self._pixels, strict=True)
            ]
        )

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
        if not is_aligned(facets) or (self._radii is not None and not space.mesh.is_revolved):
            batches = fine_samples(space.mesh, facets, min(np.divide(part.size[:2], self._pixels)))
        elif self._radii is None:
            lines = [np.linspace(part.low[a], part.high[a], self._pixels[a] + 1)[1:-1] for a in self._axes]
            batches = [cut_samples(space.mesh, facets, lines)]
        else:
            batches = [cut_samples(space.mesh, facets, [self._radii[1:-1]])]
        total, nodes = csr_array((count, space.size)), space.nodes(facets)
        for samples in batches:
            amounts = samples.weight[:, None] * basis(facets.shape, space.degree, samples.reference)
            where = self._group_at(samples.position).repeat(nodes.shape[1]), nodes[samples.facet].ravel()
            total += coo_array((amounts.ravel(), where), shape=total.shape).tocsr()
        return total
