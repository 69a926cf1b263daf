"""Probes and the output field, from the temperatures of volumes and faces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thermosim.backends.fipy.fv_grid import folded
from thermosim.backends.fipy.sweeps import Sweeper
from thermosim.backends.solution import Field, Patch
from thermosim.case.run import Probe
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError, located
from thermosim.mesh.reference_element import box, lattice
from thermosim.model.model import HOTTEST, watched_parts
from thermosim.model.solar_cell import cell_states


@dataclass(frozen=True)
class Rises:
    """One state, at the volumes' centres, on their faces and at the vertices."""

    centres: Array
    faces: Array
    vertices: Array


@dataclass(frozen=True)
class Reader:
    """A probe's functional. `volumes` are those that a point's or an extreme's value comes from."""

    value: Callable[[Rises], float]
    volumes: Mask | None = None


@dataclass(frozen=True)
class Reading:
    """A probe's rise (frame), and the rise at the base grid's vertices around it (frame, vertex)."""

    rise: Array
    around: Array


class Readings:
    """The probes and fields of one grid. Each part has its own vertices, so a contact keeps its jump."""

    def __init__(self, sweeper: Sweeper) -> None:
        volumes = self._volumes = sweeper.volumes
        self._solar_cells = sweeper.solar_cells
        self._conduction, self._axes = sweeper.conduction, list(volumes.case.axes)
        # (corner, axis): on which side of its volume a corner lies.
        self._sides = lattice(box(len(self._axes)), 1)
        places = volumes.place[self._axes].T[:, None] + self._sides
        shape = [len(volumes.of_part), *(len(volumes.lines[axis]) for axis in self._axes)]
        keys = np.ravel_multi_index((volumes.part[:, None], *np.moveaxis(places, 2, 0)), shape)
        used, corners = np.unique(keys, return_inverse=True)
        self._corners: Index = corners.reshape(keys.shape)
        self._vertex_part, *self._vertex_place = np.unravel_index(used, shape)
        is_fixed = np.zeros(volumes.area.shape, dtype=bool)
        for fixed in sweeper.fixed:
            is_fixed[tuple(index[fixed.unknowns - volumes.count] for index in volumes.skin)] = True
        self._is_fixed = self._at_corners(is_fixed)
        self._fixed_count = self._gathered(self._is_fixed.sum(axis=2))
        self._count = self._gathered(np.ones(keys.shape))
        self._is_watched = np.isin(self._vertex_part, watched_parts(volumes.case))
        self._readers: dict[str, Reader] = {}
        for probe in volumes.case.probes:
            with located(f'probe "{probe.name}"'):
                self._readers[probe.name] = self._reader(probe)

    def read(self, frames: Sequence[Array], division: int) -> dict[str, Reading]:
        """Each probe's reading, and that of the hottest point, around which is the whole body."""
        everywhere = np.ones(self._volumes.count, dtype=bool)
        readers = self._readers | {HOTTEST: Reader(lambda rises: float(rises.vertices.max()), everywhere)}
        nearby = [self._base_vertices(reader.volumes, division) for reader in readers.values()]
        found = [Reading(np.empty(len(frames)), np.empty((len(frames), len(near)))) for near in nearby]
        for frame, rises in enumerate(map(self._rises, frames)):
            for reading, reader, near in zip(found, readers.values(), nearby, strict=True):
                reading.rise[frame], reading.around[frame] = reader.value(rises), rises.vertices[near]
        return dict(zip(readers, found, strict=True))

    def watch(self, state: Array) -> tuple[dict[str, float], Array]:
        """Each probe's rise and that of the cell's hottest point, and the rise at every vertex."""
        rises = self._rises(state)
        values = {name: reader.value(rises) for name, reader in self._readers.items()}
        return values | {HOTTEST: float(rises.vertices[self._is_watched].max())}, rises.vertices

    def field(self, frames: Sequence[Array]) -> Field:
        volumes = self._volumes
        points = np.tile([*volumes.case.parts[0].center, 0.0], (len(self._vertex_part), 1))
        for axis, place in zip(self._axes, self._vertex_place, strict=True):
            points[:, axis] = volumes.lines[axis][place]

        def heat_flux(frame: int) -> Array:
            along_axes = self._at_corners(self._conduction.on_faces(frames[frame])[1]) * (2 * self._sides - 1)
            flux = np.zeros(points.shape)
            for index, axis in enumerate(self._axes):
                flux[:, axis] = self._gathered(along_axes[..., index]) / self._count
            return flux

        return Field(
            points=points,
            part=self._vertex_part,
            patches=(Patch(box(len(self._axes)), 1, self._corners),),
            mirrors=volumes.mirrors,
            temperature=lambda frame: self._conduction.reference + self._rises(frames[frame]).vertices,
            heat_flux=heat_flux,
            cells=lambda frame, time: cell_states(self._solar_cells, time, frames[frame]),
        )

    def _rises(self, state: Array) -> Rises:
        centres, (faces, _) = state[: self._volumes.count], self._conduction.on_faces(state)
        beside = self._at_corners(faces)
        # From a volume's centre to a corner, by way of each face that meets there.
        corners = beside.sum(axis=2) - (len(self._axes) - 1) * centres[:, None]
        held = self._gathered((beside * self._is_fixed).sum(axis=2)) / self._fixed_count.clip(min=1)
        return Rises(centres, faces, np.where(self._fixed_count, held, self._gathered(corners) / self._count))

    def _base_vertices(self, chosen: Mask | None, division: int) -> Index:
        """The corners of the base volumes that hold these volumes. Every grid has them, in the same order."""
        if chosen is None:
            return np.zeros(0, dtype=int)
        volumes = self._volumes
        base = np.ravel_multi_index(tuple(volumes.place // division), [len(along) for along in volumes.lines])
        vertices = np.unique(self._corners[np.isin(base, base[chosen])])
        return np.asarray(vertices[(np.array(self._vertex_place)[:, vertices] % division == 0).all(axis=0)])

    def _at_corners(self, on_faces: Array) -> Array:
        """(volume, corner, solved axis): the values on the faces that meet at each corner."""
        return np.moveaxis(on_faces[self._axes, self._sides], 2, 0)

    def _gathered(self, at_corners: Array) -> Array:
        return np.asarray(np.bincount(self._corners.ravel(), at_corners.ravel()), dtype=float)

    def _reader(self, probe: Probe) -> Reader:
        if probe.at:
            return self._point_reader(probe.at)
        volumes = self._volumes
        place = volumes.case.place(probe.on or ())
        volume = volumes.volume * volumes.in_parts(place.parts)
        area = volumes.area * np.maximum(volumes.face_fractions(place.faces), place.exposed * volumes.is_open)
        if not volume.any() and not area.any():
            raise InputError("on names a face that the body does not have. Name another.")
        if probe.take == "mean":
            total = volume.sum() + area.sum()
            return Reader(lambda rises: float((volume @ rises.centres + np.vdot(area, rises.faces)) / total))
        vertices = np.unique(self._corners[(volume[:, None] > 0) | self._at_corners(area).any(axis=2)])
        take = np.max if probe.take == "max" else np.min
        return Reader(lambda rises: float(take(rises.vertices[vertices])), volume + area.sum(axis=(0, 1)) > 0)

    def _point_reader(self, point: Sequence[float]) -> Reader:
        volumes, axes = self._volumes, self._axes
        at = folded(volumes.case, volumes.mirrors, point)[axes, None]
        fractions = (at - volumes.ends[axes, 0]) / volumes.width[axes]
        extents = np.array([np.ptp(volumes.lines[axis]) for axis in axes])[:, None]
        outside = (np.abs(fractions - fractions.clip(0, 1)) * volumes.width[axes] / extents).max(axis=0)
        if outside.min() > 1e-6:
            raise InputError("at lies outside the body. Move it onto a part.")
        # On a contact, the first of equals is the layer nearer the light.
        is_touching = outside <= outside.min() + 1e-12
        number = int(is_touching.argmax())
        fraction = fractions[:, number].clip(0, 1)
        weights = np.where(self._sides, fraction, 1 - fraction).prod(axis=1)
        corners = self._corners[number]
        is_touching &= volumes.part == volumes.part[number]
        return Reader(lambda rises: float(weights @ rises.vertices[corners]), is_touching)
