"""The control volumes that the layers fill on a grid, and two-point conduction between them."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from thermosim.backends.fipy.fv_grid import extent
from thermosim.case.case import Case
from thermosim.case.places import axis_faces
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.units import COLDEST
from thermosim.mesh.mesh import Mirror, selected_fraction

NONE = -1
FRONT = (2, 1)


def count_volumes(case: Case, lines: Sequence[Array]) -> int:
    return sum(math.prod(s.stop - s.start for s in box) for box in _boxes(case, lines))


def _boxes(case: Case, lines: Sequence[Array]) -> list[tuple[slice, ...]]:
    middles = [(along[1:] + along[:-1]) / 2 for along in lines]
    return [
        tuple(slice(*np.searchsorted(middles[a], extent(case, part, a)).tolist()) for a in range(3))
        for part in case.parts
    ]


class ControlVolumes:
    """Boxes, sorted by part. What belongs to their faces has the shape (axis, side, volume).

    `volume` and `area` are those of what a box stands for in the whole body: its mirror images, or its ring.
    The *skin* lists the boundary faces. A *state* holds the rise at each volume's centre, then on the skin.
    """

    def __init__(self, case: Case, mirrors: tuple[Mirror, ...], lines: Sequence[Array]) -> None:
        self.case, self.mirrors, self.lines = case, mirrors, lines
        pieces = [np.mgrid[box].reshape(3, -1) for box in _boxes(case, lines)]
        self.place: Index = np.concatenate(pieces, axis=1)
        self.part: Index = np.repeat(np.arange(len(pieces)), [piece.shape[1] for piece in pieces])
        self.count = len(self.part)
        bounds = np.searchsorted(self.part, np.arange(len(pieces) + 1))
        self.of_part = [slice(*bounds[n : n + 2].tolist()) for n in range(len(pieces))]
        self.ends: Array = np.array([[lines[a][self.place[a] + side] for side in (0, 1)] for a in range(3)])
        self.width: Array = self.ends[:, 1] - self.ends[:, 0]
        self.neighbour = self._neighbours()

        radius = np.tile(self.ends[0].mean(axis=0), (3, 2, 1))
        radius[0] = self.ends[0]
        self.weight, self.face_weight = self._weight(radius[1, 0]), self._weight(radius)
        self.volume: Array = self.weight * self.width.prod(axis=0)
        self.area: Array = self.face_weight * (self.width.prod(axis=0) / self.width)[:, None]

        # Neither a mirror plane nor an axis of revolution is a face.
        self.is_open: Mask = (self.neighbour == NONE) & (self.area > 0)
        self.is_open[[axis for axis in range(3) if axis not in case.axes]] = False
        for mirror in mirrors:
            self.is_open[mirror.axis, 0] &= self.place[mirror.axis] > 0
        self.is_interface: Mask = (self.neighbour != NONE) & (self.part[self.neighbour] != self.part)
        self.skin = np.nonzero(self.is_open)
        self.skin_owner: Index = self.skin[2]
        self.size = self.count + len(self.skin_owner)

    def face_fractions(self, faces: Collection[str]) -> Array:
        """For each volume's face, the fraction of its mirror images that lie on these faces of parts."""
        fractions = np.zeros(self.area.shape)
        for axis in self.case.axes:
            for side, name in enumerate(axis_faces(self.case.kind, axis)):
                names = [f"{part.name}.{name}" for part in self.case.parts]
                by_part = np.array([selected_fraction(face, faces, self.mirrors) for face in names])
                fractions[axis, side] = by_part[self.part]
        return np.asarray(fractions * (self.is_open | self.is_interface))

    def in_parts(self, names: Collection[str]) -> Mask:
        return np.isin(self.part, [self.case.part_number(name) for name in names])

    def is_lit(self) -> Mask:
        """For each face of the skin, whether it is the first that light meets."""
        top = np.full([len(along) for along in self.lines[:2]], NONE)
        np.maximum.at(top, tuple(self.place[:2]), self.place[2])
        is_top = self.place[2] == top[tuple(self.place[:2])]
        return np.asarray((self.skin[0] == FRONT[0]) & (self.skin[1] == FRONT[1]) & is_top[self.skin_owner])

    def _weight(self, radius: Array) -> Array:
        if self.case.kind == "axisymmetric":
            return 2 * math.pi * radius
        first = self.case.parts[0]
        roundness = first.area / (first.size[0] * first.size[1])
        return np.full(radius.shape, roundness * 2 ** len(self.mirrors))

    def _neighbours(self) -> Index:
        # By searching, since a small stack on a wide plate fills little of the whole grid.
        shape = [len(along) + 1 for along in self.lines]
        keys = np.ravel_multi_index(tuple(self.place + 1), shape)
        order = np.argsort(keys)
        wanted = keys + np.outer([shape[1] * shape[2], shape[2], 1], [-1, 1])[:, :, None]
        found = order[np.searchsorted(keys[order], wanted).clip(max=self.count - 1)]
        return np.where(keys[found] == wanted, found, NONE)


class Conduction:
    """The two-point flux q = (θ₁ − θ₂) / (d₁/k₁ + 1/h + d₂/k₂) [W/m²], and the volumes' enthalpy.

    d is the distance from a centre to the face, and h any contact's conductance. θ = T − `reference`.
    """

    def __init__(self, volumes: ControlVolumes, reference: float) -> None:
        self.volumes, self.reference = volumes, reference
        parts = volumes.case.parts
        self._materials = [(part.material, span) for part, span in zip(parts, volumes.of_part, strict=True)]
        anisotropy = np.array([part.material.anisotropy for part in parts])
        self._half_paths = volumes.width / 2 / anisotropy[volumes.part].T
        contacts = np.zeros((len(parts), len(parts)))
        for pair, conductance in volumes.case.conductances.items():
            contacts[pair] = contacts[pair[::-1]] = 1 / conductance
        self._contact = contacts[volumes.part, volumes.part[volumes.neighbour]]

    def half_resistance(self, state: Array) -> Array:
        """From each volume's centre to its faces along each axis [m² K/W]."""
        temperature = np.maximum(self.reference + state, COLDEST)
        conductivity = [material.conductivity(temperature[span]) for material, span in self._materials]
        return np.asarray(self._half_paths / np.concatenate(conductivity))

    def resistance(self, half: Array) -> Array:
        """Between the centres on either side of each face: two half volumes and any contact, in series."""
        beyond = np.take_along_axis(half[:, None], self.volumes.neighbour, axis=2)
        return np.asarray(half[:, None] + np.where(self.volumes.neighbour == NONE, 0, beyond + self._contact))

    def enthalpy(self, state: Array) -> Array:
        """H = ρ ∫ c dT from the reference, in each volume [J/m³]."""
        by_part = [material.enthalpy(self.reference, state[span]) for material, span in self._materials]
        return np.concatenate(by_part)

    def capacity(self, state: Array) -> Array:
        """ρc in each volume [J/(m³ K)]."""
        temperature = self.reference + state
        return np.concatenate([material.capacity(temperature[span]) for material, span in self._materials])

    def on_faces(self, state: Array) -> tuple[Array, Array]:
        """The rise on each volume's own side of each face, and the flux that leaves through it [W/m²]."""
        volumes, half = self.volumes, self.half_resistance(state)
        centre = state[: volumes.count]
        beyond = np.where(volumes.neighbour == NONE, centre, centre[volumes.neighbour])
        beyond[volumes.skin] = state[volumes.count :]
        flux = (centre - beyond) / self.resistance(half)
        return centre - flux * half[:, None], flux
