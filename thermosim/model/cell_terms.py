"""Cells on a mesh: the electricity that leaves each one's lit face."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from thermosim.case.case import Case
from thermosim.case.cell import Cell
from thermosim.case.cell_model import diode_cell, is_ringed, pixel_fractions
from thermosim.case.parts import Part
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.mesh import Mesh
from thermosim.model.cell_state import CellState, Pixels
from thermosim.model.pixel_map import PixelMap
from thermosim.model.terms import Load, Loss, PointSlope, Term
from thermosim.physics.optics.beam import Beam
from thermosim.physics.pv.circuit import Circuit
from thermosim.solvers.energy import EnergyCategory

ELECTRICAL = EnergyCategory("electrical")
_SLOPE_STEP = 0.1


@dataclass(frozen=True)
class IncidentFlux:
    """Beams of one power and timing, and the multiple of that power which falls on each of some points."""

    beams: tuple[Beam, ...]
    fractions: Array

    def power_at(self, time: float) -> float:
        return self.beams[0].power_at(time)


class CellFace:
    """A cell that converts a share of the light at each point. It stands for its mirror `images` too."""

    def __init__(
        self,
        cell: Cell,
        part: Part,
        face: Quadrature,
        incident_fluxes: Sequence[IncidentFlux],
        reference: float,
    ) -> None:
        self.cell, self.part, self.face, self.incident_fluxes, self.reference = (
            cell,
            part,
            face,
            incident_fluxes,
            reference,
        )
        self.images = _images(part.name, face.space.mesh)

    @property
    def terms(self) -> list[Term]:
        if self.cell.efficiency_slope:
            return [
                Loss(ELECTRICAL, self.face, np.ones_like(self.face.weights), self.reference, self._leaving)
            ]
        fraction = self._fraction(np.array(self.reference))
        return [
            Load(ELECTRICAL, -self.face.integrate(fraction * s.fractions), s.power_at)
            for s in self.incident_fluxes
        ]

    def state(self, time: float, rise: Array) -> CellState:
        temperature, copies = self.reference + self.face.interpolation @ rise, len(self.images)
        return CellState(
            float(np.average(temperature, weights=self.face.weights)),
            float(self.incident(time).sum()) / copies,
            float(self._leaving(time, temperature).sum()) / copies,
        )

    def incident(self, time: float) -> Array:
        """Watts at each point of the face."""
        return sum(
            (s.power_at(time) * s.fractions for s in self.incident_fluxes), np.zeros_like(self.face.weights)
        )

    def _fraction(self, temperature: Array) -> Array:
        return self.cell.electrical_fraction(temperature, self.part.absorptance)

    def _leaving(self, time: float, temperature: Array) -> Array:
        return self.incident(time) * self._fraction(temperature)


class DiodeTerm(CellFace):
    """A cell whose circuit is solved, at its pixels' temperatures, whenever its heat is asked for.

    Its power leaves as its light falls, which the mesh holds exactly. The little by which each pixel
    gives more or less than that share is spread over the pixel.
    """

    category = ELECTRICAL

    def __init__(
        self,
        case: Case,
        part: Part,
        face: Quadrature,
        incident_fluxes: Sequence[IncidentFlux],
        reference: float,
    ) -> None:
        assert case.cell and case.light
        super().__init__(case.cell, part, face, incident_fluxes, reference)
        self._map = PixelMap(case, part, face, case.cell.pixels, len(self.images))
        diodes, fractions = diode_cell(case.cell, case.light, part), self._map.open_fractions
        filled = part.area / (part.size[0] * part.size[1])
        if filled < 1 - 1e-6 and fractions.min() < 1:
            diodes = replace(diodes, size=part.size[:2], cover=fractions * filled / fractions.mean())
        self.circuit = Circuit(diodes)
        self._patterns = [self._pattern(case, incident_flux) for incident_flux in incident_fluxes]

    @property
    def terms(self) -> list[Term]:
        return [self]

    def heating(self, time: float, rise: Array) -> Array:
        light = self.pixel_light(time)
        if not light.any():
            return np.zeros_like(rise)
        if not np.isfinite(rise).all():
            return np.full_like(rise, np.nan)
        point = self.circuit.expose(light, self.reference + self._map.means(rise)).on_load(self.cell.load)
        fraction = point.power / light.sum()
        leaving = self.face.integrate(fraction * self.incident(time))
        if self.cell.is_distributed:
            rest = point.outputs - fraction * light
            leaving += len(self.images) * self._map.load(rest - rest.mean())
        return -leaving

    def slope(self, time: float, rise: Array) -> PointSlope:
        """Exact for a change that is the same all over the cell, which is the one that counts."""
        light, temperature = self.pixel_light(time), self.reference + self._map.means(rise)
        cooler, warmer = (
            self.circuit.expose(light, temperature + step).on_load(self.cell.load).power
            for step in (-_SLOPE_STEP, _SLOPE_STEP)
        )
        return PointSlope(
            self.face, self.incident(time) * (cooler - warmer) / (2 * _SLOPE_STEP * light.sum() or 1.0)
        )

    def state(self, time: float, rise: Array) -> CellState:
        light, temperature = self.pixel_light(time), self.reference + self._map.means(rise)
        # A copy, since frames are read from several threads.
        point = copy(self.circuit).expose(light, temperature).on_load(self.cell.load)
        pixels = Pixels(
            self.circuit.cell.size[0] * self.circuit.cell.size[1] / light.size,
            light,
            temperature,
            point,
            self._map.at,
        )
        return CellState(self.reference + self._map.mean(rise), float(light.sum()), point.power, pixels)

    def pixel_light(self, time: float) -> Array:
        pairs = zip(self.incident_fluxes, self._patterns, strict=True)
        return sum(
            (incident_flux.power_at(time) * pattern for incident_flux, pattern in pairs),
            np.zeros(self.cell.pixels),
        )

    def _pattern(self, case: Case, incident_flux: IncidentFlux) -> Array:
        """The pixels' shares of a beam's power, with the total that the mesh finds, shadows and all."""
        pattern, as_rings = self._map.open_fractions, is_ringed(case, self.part)
        # With no spot the light is even, whatever the cell's shape.
        if self.cell.is_distributed and case.light and (case.light.spot or case.light.lens):
            fractions = pattern * sum(
                pixel_fractions(b, self.part, self.cell.pixels, as_rings) for b in incident_flux.beams
            )
            pattern = fractions if fractions.any() else pattern
        return np.asarray(
            pattern * max(incident_flux.fractions.sum(), 0.0) / (len(self.images) * pattern.sum())
        )


def cells_on(
    case: Case, lit: Quadrature, incident_fluxes: Sequence[IncidentFlux], reference: float
) -> list[CellFace]:
    """The cells of the solved share. `lit` is all that light meets."""
    if case.cell is None:
        return []
    mesh, owners = lit.space.mesh, lit.each_point(lambda facets: facets.part.astype(float))
    cells: list[CellFace] = []
    for number in case.cell_parts:
        if region := mesh.surface(mesh.is_lit & (mesh.facet_parts == number)):
            part, face = case.parts[number], Quadrature(lit.space, region)
            own = [
                replace(incident_flux, fractions=incident_flux.fractions[owners == number])
                for incident_flux in incident_fluxes
            ]
            if case.cell.junctions:
                cells.append(DiodeTerm(case, part, face, own, reference))
            else:
                cells.append(CellFace(case.cell, part, face, own, reference))
    found = {name for cell in cells for name in cell.images}
    for name in (case.parts[number].name for number in case.cell_parts):
        if name not in found:
            raise InputError(f'cell: layer = "{name}" is hidden from the light. Name the layer that is lit.')
    return cells


def cell_states(cells: Sequence[CellFace], time: float, rise: Array) -> dict[str, CellState]:
    """Of every cell of the whole body, by its part's name."""
    states = {}
    for cell in cells:
        state = cell.state(time, rise)
        for name, flipped in cell.images.items():
            states[name] = replace(state, pixels=state.pixels and replace(state.pixels, flipped=flipped))
    return states


def _images(name: str, mesh: Mesh) -> dict[str, tuple[int, ...]]:
    """A part's name and those of its other mirror images, each with the axes along which it is flipped."""
    images: dict[str, tuple[int, ...]] = {name: ()}
    for mirror in mesh.mirrors:
        images = {mirror.images[image]: (*axes, mirror.axis) for image, axes in images.items()} | images
    return images
