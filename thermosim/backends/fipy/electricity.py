"""The solar cell: what leaves its lit face as electricity."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from thermosim.backends.fipy.control_volumes import ControlVolumes
from thermosim.backends.fipy.exchange import Loss
from thermosim.case.cell_model import diode_cell
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError
from thermosim.model.cell_state import CellState, Pixels
from thermosim.physics.pv.circuit import Circuit
from thermosim.solvers.energy import EnergyCategory


class SolarCell:
    """`fractions` holds, for each beam, the share of its power on each of the skin's `lit` faces.

    A rated cell converts at each face's own temperature, and a diode cell at their mean.
    """

    def __init__(self, cells: ControlVolumes, lit: Index, fractions: Sequence[Array]) -> None:
        case = self._case = cells.case
        assert case.cell and case.light
        self._cell, number = case.cell, case.part_number(case.cell.layer)
        self.part = case.parts[number]
        on_cell = cells.part[cells.skin_owner[lit]] == number
        if not on_cell.any():
            raise InputError(
                f'cell: layer = "{self.part.name}" is hidden from the light. Name the layer that is lit.'
            )
        self._faces, self._fractions = lit[on_cell], np.array(fractions)[:, on_cell]
        self._area = cells.area[cells.skin][self._faces]
        self._circuit = Circuit(diode_cell(case.cell, case.light, self.part)) if case.cell.junctions else None

    @property
    def loss(self) -> Loss:
        return Loss(EnergyCategory("electrical"), self._faces, np.ones(len(self._faces)), self._leaving)

    def state(self, time: float, skin_temperature: Array) -> CellState:
        temperature, light = skin_temperature[self._faces], float(self._incident(time).sum())
        mean = float(np.average(temperature, weights=self._area))
        if self._circuit is None:
            return CellState(mean, light, float(self._leaving(time, temperature).sum()))
        # A copy, since frames are read from several threads.
        pixels = self._pixels(copy(self._circuit), light, mean)
        return CellState(mean, light, pixels.point.power, pixels)

    def _incident(self, time: float) -> Array:
        return np.asarray(np.array([beam.power_at(time) for beam in self._case.beams]) @ self._fractions)

    def _leaving(self, time: float, temperature: Array) -> Array:
        incident = self._incident(time)
        if self._circuit is None:
            return incident * self._cell.electrical_fraction(temperature, self.part.absorptance)
        if not (light := float(incident.sum())):
            return incident
        mean = float(np.average(temperature, weights=self._area))
        return incident * self._pixels(self._circuit, light, mean).point.power / light

    def _pixels(self, circuit: Circuit, light: float, temperature: float) -> Pixels:
        lights, temperatures = np.full((1, 1), light), np.full((1, 1), temperature)
        point = circuit.expose(lights, temperatures).on_load(self._cell.load)
        return Pixels(self.part.area, lights, temperatures, point, _everywhere)


def _everywhere(values: Array, points: Array) -> Array:
    return np.full(len(points), values.item())
