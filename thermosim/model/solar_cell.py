"""Solar cells as terms: the electricity that leaves each one's lit face."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from thermosim.case.case import Case
from thermosim.case.cell_model import diode_cell, is_ringed, pixel_fractions
from thermosim.case.parts import Part
from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import Schedule
from thermosim.mesh.mesh import Mirror
from thermosim.model.discretisation import Discretisation, R
from thermosim.physics.optics.beam import Beam
from thermosim.physics.pv.circuit import Circuit, OperatingPoint
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.terms import Coupled, Linearisation, Load, Pointwise, Region, Term

ELECTRICAL = EnergyCategory("electrical")
_SECANT_STEP = 0.1


@dataclass(frozen=True)
class IncidentFlux:
    """Beams of one power and `strength` in time, and the `fractions` of that power at each of some points."""

    beams: tuple[Beam, ...]
    strength: Schedule
    fractions: Array

    @property
    def power(self) -> float:
        return self.beams[0].power


Fluxes = Sequence[IncidentFlux]


@dataclass(frozen=True)
class Pixels:
    """A diode cell's watts of `light` and kelvin by pixel (x, y) of `area`, and its circuit's state.

    `at(values, points)` reads such an array at points of the solved domain. The cell may be a mirror
    image of the one that was solved, along the `flipped` axes.
    """

    area: float
    light: Array
    temperature: Array
    point: OperatingPoint
    at: Callable[[Array, Array], Array]
    flipped: tuple[int, ...] = ()


@dataclass(frozen=True)
class CellState:
    """A solar cell at one instant: its lit face's mean temperature [K], its light [W] and its output [W]."""

    temperature: float
    light: float
    power: float
    pixels: Pixels | None = None


class SolarCell(ABC):
    """A cell whose lit face is `region`. It stands for its mirror `images` too.

    Its drivers are the strengths of its incident fluxes.
    """

    def __init__(
        self, case: Case, body: Discretisation[R], part: Part, face: R, fluxes: Fluxes, reference: float
    ) -> None:
        assert case.cell and case.light
        self.cell, self.part, self._reference = case.cell, part, reference
        self.region: Region = face
        self.images = _images(part.name, body.mirrors)
        self.drivers = tuple(flux.strength for flux in fluxes)
        self.mean_field: Schedule | None = case.light.schedule
        # Watts (flux, point) at full strength.
        self._incident = np.array([flux.power * flux.fractions for flux in fluxes])
        self.terms = self._bind(case, body, face, fluxes)

    @abstractmethod
    def _bind(self, case: Case, body: Discretisation[R], face: R, fluxes: Fluxes) -> list[Term]:
        """Set up the cell's own model, and give its terms."""

    @abstractmethod
    def state(self, time: float, rise: Array) -> CellState:
        """Of one image."""

    def _strengths(self, time: float) -> list[float]:
        return [driver(time) for driver in self.drivers]


@dataclass(frozen=True)
class _Conversion:
    """The law of a rated cell: the watts that leave a point are its light times `efficiency(T)`."""

    incident: Array
    efficiency: Callable[[Array], Array]

    def __call__(self, temperature: Array, drivers: Sequence[Array | float]) -> Array:
        light = sum(strength * watts for strength, watts in zip(drivers, self.incident, strict=True))
        return light * self.efficiency(temperature)

    def at(self, points: Index) -> "_Conversion":
        return replace(self, incident=self.incident[:, points])


class RatedCell(SolarCell):
    """A cell that converts a fraction of the light at each point, by that point's temperature."""

    def _bind(self, case: Case, body: Discretisation[R], face: R, fluxes: Fluxes) -> list[Term]:
        efficiency = partial(self.cell.electrical_fraction, absorptance=self.part.absorptance)
        self._law = _Conversion(self._incident, efficiency)
        if self.cell.efficiency_slope:
            ones = np.ones_like(face.weights)
            return [Pointwise(ELECTRICAL, face, ones, self._law, self.drivers, mean_field=self.mean_field)]
        converted = self._incident * efficiency(np.array(self._reference))
        loads = zip(converted, self.drivers, strict=True)
        return [Load(ELECTRICAL, face, -face.integrate(watts), strength) for watts, strength in loads]

    def state(self, time: float, rise: Array) -> CellState:
        temperature, strengths = self._reference + self.region.interpolate(rise), self._strengths(time)
        return CellState(
            float(np.average(temperature, weights=self.region.weights)),
            float((strengths @ self._incident).sum()) / len(self.images),
            float(self._law(temperature, strengths).sum()) / len(self.images),
        )


class DiodeCell(SolarCell, Coupled):
    """A cell whose circuit is solved, at its pixels' temperatures, whenever its heat is asked for.

    Its power leaves as its light falls, which the mesh holds exactly. The little by which each pixel gives
    more or less than that is spread over the pixel. So `exchange` gives the face's points, then the pixels.
    """

    category = ELECTRICAL

    def _bind(self, case: Case, body: Discretisation[R], face: R, fluxes: Fluxes) -> list[Term]:
        assert case.light
        part = self.part
        self._pixels = body.pixels(part, face, len(self.images))
        diodes, fractions = diode_cell(self.cell, case.light, part), self._pixels.open_fractions
        filled = part.area / (part.size[0] * part.size[1])
        if filled < 1 - 1e-6 and fractions.min() < 1:
            diodes = replace(diodes, size=part.size[:2], cover=fractions * filled / fractions.mean())
        self.circuit = Circuit(diodes)
        self._pixel_watts = np.array([flux.power * self._pattern(case, flux) for flux in fluxes])
        return [self]

    def restrict(self, field: Array) -> Array:
        return self._pixels.means(field)

    def prolong(self, watts: Array) -> Array:
        on_face, on_pixels = np.split(watts, [len(self.region.weights)])
        load = self.region.integrate(on_face)
        return load + self._pixels.load(on_pixels) if len(on_pixels) else load

    def exchange(self, drivers: Sequence[float], temperature: Array, lumped: Array) -> tuple[Array, Array]:
        light, incident = self._light(drivers), np.asarray(drivers) @ self._incident
        if not light.any():
            return 0 * incident, lumped
        if not np.isfinite(temperature).all():
            return np.nan * incident, lumped
        point = self.circuit.expose(light, temperature).on_load(self.cell.load)
        efficiency = point.power / light.sum()
        if not self.cell.is_distributed:
            return -efficiency * incident, lumped
        rest = point.outputs - efficiency * light
        return -np.r_[efficiency * incident, len(self.images) * (rest - rest.mean()).ravel()], lumped

    def jacobian(self, drivers: Sequence[float], temperature: Array, lumped: Array) -> Linearisation:
        """Exact for a change that is the same all over the cell, which is the one that counts."""
        light, incident = self._light(drivers), np.asarray(drivers) @ self._incident
        cooler, warmer = (
            self.circuit.expose(light, temperature + step).on_load(self.cell.load).power
            for step in (-_SECANT_STEP, _SECANT_STEP)
        )
        return Linearisation(incident * (cooler - warmer) / (2 * _SECANT_STEP * light.sum() or 1.0))

    def state(self, time: float, rise: Array) -> CellState:
        light, temperature = self.pixel_light(time), self._reference + self._pixels.means(rise)
        # A copy, since frames are read from several threads.
        point = copy(self.circuit).expose(light, temperature).on_load(self.cell.load)
        width, height = self.circuit.cell.size
        pixels = Pixels(width * height / light.size, light, temperature, point, self._pixels.at)
        return CellState(self._reference + self._pixels.mean(rise), float(light.sum()), point.power, pixels)

    def pixel_light(self, time: float) -> Array:
        """The watts on each pixel of one image."""
        return self._light(self._strengths(time))

    def _light(self, strengths: Sequence[float]) -> Array:
        return np.tensordot(strengths, self._pixel_watts, 1)

    def _pattern(self, case: Case, flux: IncidentFlux) -> Array:
        """The pixels' fractions of a beam's power, with the total that the mesh finds, shadows and all."""
        pattern, as_rings = self._pixels.open_fractions, is_ringed(case, self.part)
        # With no spot the light is even, whatever the cell's shape.
        if self.cell.is_distributed and case.light and (case.light.spot or case.light.lens):
            by_beam = [pixel_fractions(beam, self.part, self.cell.pixels, as_rings) for beam in flux.beams]
            in_spots = pattern * sum(by_beam)
            pattern = in_spots if in_spots.any() else pattern
        return np.asarray(pattern * max(flux.fractions.sum(), 0.0) / (len(self.images) * pattern.sum()))


def cell_states(cells: Sequence[SolarCell], time: float, rise: Array) -> dict[str, CellState]:
    """Of every cell of the whole body, by its part's name."""
    states = {}
    for cell in cells:
        state = cell.state(time, rise)
        for name, flipped in cell.images.items():
            states[name] = replace(state, pixels=state.pixels and replace(state.pixels, flipped=flipped))
    return states


def _images(name: str, mirrors: Sequence[Mirror]) -> dict[str, tuple[int, ...]]:
    """A part's name and those of its other mirror images, each with the axes along which it is flipped."""
    images: dict[str, tuple[int, ...]] = {name: ()}
    for mirror in mirrors:
        images = {mirror.images[image]: (*axes, mirror.axis) for image, axes in images.items()} | images
    return images
