"""What a back end must supply so that a case can be bound to it, and the finite elements' version of that."""

from collections.abc import Collection, Sequence
from typing import Protocol, TypeVar

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import Part
from thermosim.case.surroundings import Boundary, Coolant
from thermosim.core.arrays import Array, Index, Mask, Sparse
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Mirror
from thermosim.model.pixel_map import PixelMap
from thermosim.model.spot_load import source_fractions, spot_fractions
from thermosim.model.stream import station_areas
from thermosim.model.surface_exposure import exposure_of
from thermosim.physics.convection.exposure import Exposure
from thermosim.physics.optics.spots import Spot
from thermosim.solvers.terms import Region

R = TypeVar("R", bound=Region)


class Pixelation(Protocol):
    """Between a field and a cell's pixels (x, y). `open_fractions` is how much of each is lit face."""

    open_fractions: Array

    def mean(self, field: Array) -> float:
        """Over the whole lit face."""

    def means(self, field: Array) -> Array:
        """Over each pixel."""

    def load(self, amounts: Array) -> Array:
        """The load vector of amounts in the pixels."""

    def at(self, values: Array, points: Array) -> Array:
        """The pixels' values at points of the solved domain."""


class Discretisation(Protocol[R]):
    """A spatial discretisation. It numbers the surface's facets, and makes regions of its own kind R.

    `is_lit` and `facet_parts` are by facet.
    """

    mirrors: Sequence[Mirror]
    is_lit: Mask
    facet_parts: Index

    def open_fractions(self, faces: Collection[str]) -> Array:
        """For each facet that no part covers, the fraction of its mirror images on these faces. Else zero."""

    def surface(self, fractions: Array | Mask) -> R | None:
        """The facets, each weighted by its fraction. None if there are none."""

    def volume(self, parts: Collection[str]) -> R | None: ...

    def parts_at(self, region: R) -> Index:
        """The number of the part at each point."""

    def unknowns_on(self, region: R) -> tuple[Index, Array]:
        """The unknowns on a surface, and for every unknown about how much of that surface it has."""

    def beam_fractions(self, spot: Spot, lit: R) -> Array:
        """The fraction of a beam's power that lands at each point, with shadows."""

    def source_fractions(self, spot: Spot, region: R) -> Array:
        """Likewise for a source: nothing casts a shadow, and a volume takes it through its depth."""

    def exposure(self, boundary: Boundary, surface: R) -> tuple[Exposure, list[str]]:
        """Where each point stands in the flow and under the sky, with the warnings that this gives."""

    def stations(self, coolant: Coolant, surface: R) -> Sparse:
        """The area (station, point) that each point has at each station along a coolant's path."""

    def pixels(self, part: Part, face: R, copies: int) -> Pixelation:
        """For the lit face of a cell that stands for this many mirror images."""


class FiniteElements(Discretisation[Quadrature]):
    def __init__(self, case: Case, space: Space) -> None:
        self._case, self._space, self._mesh = case, space, space.mesh
        self.mirrors = self._mesh.mirrors
        self.is_lit, self.facet_parts = self._mesh.is_lit, self._mesh.facet_parts

    def open_fractions(self, faces: Collection[str]) -> Array:
        return np.asarray(self._mesh.face_fractions(faces) * self._mesh.is_open)

    def surface(self, fractions: Array | Mask) -> Quadrature | None:
        facets = self._mesh.surface(fractions)
        return Quadrature(self._space, facets) if facets else None

    def volume(self, parts: Collection[str]) -> Quadrature | None:
        elements = self._mesh.volume(parts)
        return Quadrature(self._space, elements) if elements else None

    def parts_at(self, region: Quadrature) -> Index:
        return np.concatenate([elements.part for elements in region.region])[region.owners]

    def unknowns_on(self, region: Quadrature) -> tuple[Index, Array]:
        return self._space.nodes_in(region.region), abs(region.interpolation).T @ region.weights

    def beam_fractions(self, spot: Spot, lit: Quadrature) -> Array:
        return spot_fractions(self._case, spot, lit)

    def source_fractions(self, spot: Spot, region: Quadrature) -> Array:
        return source_fractions(self._case, spot, region)

    def exposure(self, boundary: Boundary, surface: Quadrature) -> tuple[Exposure, list[str]]:
        return exposure_of(self._case, boundary, surface)

    def stations(self, coolant: Coolant, surface: Quadrature) -> Sparse:
        return station_areas(coolant, surface)

    def pixels(self, part: Part, face: Quadrature, copies: int) -> PixelMap:
        assert self._case.cell
        return PixelMap(self._case, part, face, self._case.cell.pixels, copies)
