"""The control volumes as a discretisation, to which a case is bound as it is to finite elements."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from thermosim.backends.fipy.accepted import refusal
from thermosim.backends.fipy.control_volumes import ControlVolumes
from thermosim.backends.fipy.face_exposure import exposure_of
from thermosim.case.parts import Part
from thermosim.case.surroundings import Boundary, Coolant
from thermosim.core.arrays import Array, Index, Mask, Sparse
from thermosim.model.discretisation import Discretisation
from thermosim.physics.convection.exposure import Exposure
from thermosim.physics.optics.spots import Spot


@dataclass(eq=False)
class Entries:
    """A region: some of the `size` entries of a state, which has the volumes and then the skin's faces."""

    numbers: Index
    weights: Array
    size: int

    def interpolate(self, field: Array) -> Array:
        return field[self.numbers]

    def integrate(self, amounts: Array) -> Array:
        return np.bincount(self.numbers, amounts, self.size).astype(float)

    def matrix(self, amounts: Array) -> Sparse:
        return csr_array((amounts, (self.numbers, self.numbers)), shape=(self.size, self.size))


class _OnePixel:
    """A diode cell at the mean temperature of its lit face."""

    def __init__(self, face: Entries) -> None:
        self.open_fractions: Array = np.ones((1, 1))
        self._mean = face.integrate(face.weights / face.weights.sum())

    def mean(self, field: Array) -> float:
        return float(self._mean @ field)

    def means(self, field: Array) -> Array:
        return np.full((1, 1), self.mean(field))

    def load(self, amounts: Array) -> Array:
        return self._mean * amounts.item()

    def at(self, values: Array, points: Array) -> Array:
        return np.full(len(points), values.item())


class FiniteVolumes(Discretisation[Entries]):
    """The finite-volume discretisation. Its facets are the faces of the skin."""

    def __init__(self, volumes: ControlVolumes) -> None:
        self._volumes, self.mirrors, self.is_lit = volumes, volumes.mirrors, volumes.is_lit()
        self._owners = np.r_[np.arange(volumes.count), volumes.skin_owner]
        self.facet_parts = volumes.part[volumes.skin_owner]

    def open_fractions(self, faces: Collection[str]) -> Array:
        return self._volumes.face_fractions(faces)[self._volumes.skin]

    def surface(self, fractions: Array | Mask) -> Entries | None:
        volumes = self._volumes
        return self._entries(volumes.count, volumes.area[volumes.skin] * fractions)

    def volume(self, parts: Collection[str]) -> Entries | None:
        return self._entries(0, self._volumes.volume * self._volumes.in_parts(parts))

    def parts_at(self, region: Entries) -> Index:
        return np.asarray(self._volumes.part[self._owners[region.numbers]])

    def unknowns_on(self, region: Entries) -> tuple[Index, Array]:
        return region.numbers, region.integrate(region.weights)

    def beam_fractions(self, spot: Spot, lit: Entries) -> Array:
        return _spot_fractions(self._volumes, spot, self._owners[lit.numbers])

    def source_fractions(self, spot: Spot, region: Entries) -> Array:
        volumes, fractions = self._volumes, self.beam_fractions(spot, region)
        if region.numbers[0] >= volumes.count:
            return fractions
        depth = sum(volumes.case.parts[number].size[2] for number in np.unique(self.parts_at(region)))
        return np.asarray(fractions * volumes.width[2, region.numbers] / depth)

    def exposure(self, boundary: Boundary, surface: Entries) -> tuple[Exposure, list[str]]:
        return exposure_of(self._volumes, boundary, surface.numbers - self._volumes.count), []

    def stations(self, coolant: Coolant, surface: Entries) -> Sparse:
        raise refusal("boundary.coolant")

    def pixels(self, part: Part, face: Entries, copies: int) -> _OnePixel:
        return _OnePixel(face)

    def _entries(self, first: int, weights: Array) -> Entries | None:
        chosen = np.flatnonzero(weights)
        return Entries(first + chosen, weights[chosen], self._volumes.size) if len(chosen) else None


def _spot_fractions(volumes: ControlVolumes, spot: Spot, under: Index) -> Array:
    """The fraction of the spot's power on each of these volumes' footprints, and on their mirror images."""
    case, first = volumes.case, volumes.case.parts[0]

    def fraction(x0: float, x1: float, y0: float, y1: float) -> float:
        if case.kind == "axisymmetric":
            return float(spot.on_ring((x0, x1))[1].sum())
        if first.is_round:
            return float(spot.on_ring((0.0, first.radius))[1].sum())
        return float(spot.on_rectangle((x0, x1), (y0, y1))[2].sum())

    footprints, which = np.unique(volumes.ends[:2, :, under].reshape(4, -1).T, axis=0, return_inverse=True)
    return np.asarray(np.array([fraction(*ends) for ends in footprints])[which] * 2 ** len(volumes.mirrors))
