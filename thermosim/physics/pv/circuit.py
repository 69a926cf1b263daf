"""A diode cell as a network of pixels, and its operating point. A lumped cell has one pixel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.physics.pv.junction import Junction

# A resistance [Ω], which is infinite at open circuit.
Load = float | Literal["maximum power"]

# Beyond these a cell is held as it is there: a solver's trial temperatures may go anywhere.
TEMPERATURE_RANGE = (50.0, 1000.0)
# A Newton step of this many volts leaves an error of its square over 2kT/e, some 1e-11 V.
_LAST_STEP = 1e-6
_MOST_ITERATIONS = 300
# A cell at maximum power loses about this fraction of its photocurrent.
_USUAL_DEFICIT = 0.04
_LEAST_RESISTANCE_FACTOR = 0.01
_LEAST_COVER = 1e-9
_TINY = 1e-250
_LARGEST_CLIMB = 2.0


class _PixelPoint(NamedTuple):
    """A point of j(v). `conductance` is −dj/dv, `curvature` −d²j/dv², and `stiffness` dv/d(deficit)."""

    voltage: Array
    current: Array
    conductance: Array
    curvature: Array
    stiffness: Array


class _Stacks:
    """Each pixel's junctions in series, behind `resistance` R [Ω m²] and across `shunt` G [S/m²].

    With i the current through the junctions, u = Σ (n·k·T/e)·ln(1 + (j_L − i)/j₀), j = i − G·u, v = u − R·j.
    Near short circuit i differs from its limit by less than rounding, so j and v are written as functions
    of the *deficit*, the logarithm of that difference. As v is convex in it, Newton's method stays on one
    side of the root. The cell fills the fraction `cover` of a pixel; `flux` and j are per area of the whole.
    """

    def __init__(
        self,
        junctions: Sequence[Junction],
        flux: Array,
        temperature: Array,
        resistance: Array,
        shunt: float,
        cover: Array,
    ) -> None:
        diodes = np.array([junction.diode(flux / cover, temperature) for junction in junctions])
        photocurrent, log_saturation, self._thermal = diodes.swapaxes(0, 1)
        photocurrent, self._log_saturation = photocurrent * cover, log_saturation + np.log(cover)
        limits = photocurrent + np.exp(self._log_saturation) + _TINY
        self.limit: Array = limits.min(axis=0)
        excess = limits - self.limit
        self._log_excess = np.log(excess, out=np.full_like(excess, -np.inf), where=excess > 0)
        self.resistance, self.shunt = resistance / cover, shunt * cover
        open_circuit = self._thermal * (np.log(limits) - self._log_saturation)
        self.highest_voltage = float(open_circuit.sum(axis=0).max())
        self._whole_deficit = np.log(self.limit.sum())
        self._total_thermal = self._thermal.sum(axis=0)
        self._offset = (self._thermal * self._log_saturation).sum(axis=0)

    def at(self, deficit: Array) -> _PixelPoint:
        lost, logs = np.exp(deficit), np.logaddexp(self._log_excess, deficit)
        fractions = np.exp(deficit - logs)
        slopes = self._thermal * fractions
        inner = (self._thermal * logs).sum(axis=0) - self._offset
        inner_slope, inner_curvature = slopes.sum(axis=0), (slopes * (1 - fractions)).sum(axis=0)
        current = self.limit - lost - self.shunt * inner
        fall, fall_curvature = lost + self.shunt * inner_slope, lost + self.shunt * inner_curvature
        stiffness = inner_slope + self.resistance * fall
        cross = fall_curvature * inner_slope - fall * inner_curvature
        curvature = cross / stiffness / stiffness / stiffness
        voltage = inner - self.resistance * current
        return _PixelPoint(voltage, current, fall / stiffness, curvature, stiffness)

    def stepped(self, deficit: Array, step: Array, voltage: Array) -> Array:
        """A Newton step towards `voltage`, held back where it would run up the exponential."""
        inner = (voltage + self.resistance * self.limit) / (1 + self.resistance * self.shunt)
        by_junctions = (inner + self._offset) / self._total_thermal
        by_resistance = np.log(self.limit + np.maximum(voltage, 0) / (self.resistance + _TINY))
        by_climb = np.maximum(deficit, self._whole_deficit) + _LARGEST_CLIMB
        return np.asarray(np.min([deficit + step, by_junctions, by_resistance, by_climb], axis=0))

    def joule(self, voltage: Array, current: Array) -> Array:
        """W/m² in the series resistance and the shunt."""
        return current**2 * self.resistance + (voltage + self.resistance * current) ** 2 * self.shunt


class _Fingers:
    """The metal grid: rows of pixels, each a chain of resistances that ends on one bus bar or two.

    Arrays are (row, pixel along the finger). `resistance` [Ω m²] is that across each pixel, or None for a
    perfect grid. `ends` says whether the first and the last pixel of a row meet a bus bar.
    """

    def __init__(self, resistance: Array | None, ends: tuple[bool, bool]) -> None:
        self._links: Array | None = None
        if resistance is not None:
            halves = np.zeros((len(resistance), resistance.shape[1] + 1))
            halves[:, 1:] += resistance / 2
            halves[:, :-1] += resistance / 2
            self._links = 1 / halves
            self._links[:, [0, -1]] *= ends
            self._diagonal = self._links[:, 1:] + self._links[:, :-1]
            beside = -self._links[:, 1:]
            beside[:, -1] = 0
            self._beside = beside.ravel()[:-1]

    def drops(self, conductance: Array, currents: Array) -> Array:
        """Voltages over the bus bars', for each set of `currents`, if pixels leak them by `conductance`."""
        if self._links is None:
            return np.zeros_like(currents)
        from scipy.linalg.lapack import dptsv

        diagonal = (self._diagonal + conductance).ravel()
        if len(diagonal) == 1:
            return currents / diagonal
        solved = dptsv(diagonal, self._beside, currents.reshape(len(currents), -1).T)[2]
        return np.asarray(solved.T.reshape(currents.shape))

    def joule(self, drop: Array) -> Array:
        """W/m² in each pixel: half of each link to a neighbour, and all of that to a bus bar."""
        if self._links is None:
            return np.zeros_like(drop)
        halves = self._links * np.diff(drop, prepend=0, append=0) ** 2 / 2
        halves[:, [0, -1]] *= 2
        return np.asarray(halves[:, 1:] + halves[:, :-1])


@dataclass(frozen=True)
class DiodeCell:
    """A cell of diodes. The series and shunt resistances are in Ω m², and that of the fingers in Ω a square.

    Fingers run along `finger_axis`, to bus bars at its low and high `ends`. A cell that is no rectangle
    fills the fraction `cover` of each pixel (x, y).
    """

    junctions: tuple[Junction, ...]
    size: tuple[float, float]
    reference: float
    series_resistance: float = 0.0
    shunt_resistance: float = math.inf
    resistance_slope: float = 0.0
    finger_resistance: float = 0.0
    finger_axis: int = 0
    ends: tuple[bool, bool] = (True, True)
    cover: Array | float = 1.0


@dataclass(frozen=True)
class OperatingPoint:
    """The terminals' volts and amperes, and arrays by pixel (x, y).

    `outputs` are the watts that leave each pixel as electricity, less the Joule heat of others' current
    in its fingers. They add up to the power. `joule` is all resistive heat [W].
    """

    voltage: float
    current: float
    voltages: Array
    current_densities: Array
    outputs: Array
    joule: float

    @property
    def power(self) -> float:
        return self.voltage * self.current


class _Linearised(NamedTuple):
    """The pixels' `drop` over the bus bars and their `current`, with the change of each by the terminals'
    voltage. `slope` and `curvature` are the first two derivatives of the whole current."""

    drop: Array
    current: Array
    drop_slope: Array
    current_slope: Array
    slope: float
    curvature: float


class Circuit:
    """A cell in one light. Each solve starts from the last, so a series of near ones is quick."""

    _stacks: _Stacks

    def __init__(self, cell: DiodeCell) -> None:
        self.cell = cell
        self._deficit: Array | None = None
        self._voltage = 0.0

    def expose(self, light: Array, temperature: Array | float) -> "Circuit":
        """Set each pixel's watts of light and its temperature [K]."""
        cell, axis = self.cell, self.cell.finger_axis
        self._pixel_area = cell.size[0] * cell.size[1] / light.size
        flux = self._turned(np.maximum(light, 0.0) / self._pixel_area)
        temperature = self._turned(np.broadcast_to(temperature, light.shape).clip(*TEMPERATURE_RANGE))
        rise = temperature - cell.reference
        warming = np.maximum(1 + cell.resistance_slope * rise, _LEAST_RESISTANCE_FACTOR)
        earlier = None if self._deficit is None else self._stacks.limit
        cover = self._turned(np.broadcast_to(cell.cover, light.shape).clip(min=_LEAST_COVER))
        series, shunt = cell.series_resistance * warming, 1 / cell.shunt_resistance
        self._stacks = _Stacks(cell.junctions, flux, temperature, series, shunt, cover)
        across = cell.finger_resistance * (cell.size[axis] / light.shape[axis]) ** 2
        self._fingers = _Fingers(across * warming if across else None, cell.ends)
        self._is_dark = not flux.any()
        if earlier is not None and not 0.5 < self._stacks.limit.sum() / earlier.sum() < 2:
            self._deficit = None
        return self

    def on_load(self, load: Load) -> OperatingPoint:
        if self._is_dark:
            nothing = self._turned(np.zeros_like(self._stacks.limit))
            return OperatingPoint(0.0, 0.0, nothing, nothing, nothing, 0.0)
        self._start()
        point = self._maximum_power() if isinstance(load, str) else self._point(self._settle(load))
        return point if load != math.inf else replace(point, current=0.0)

    def at_voltage(self, voltage: float) -> OperatingPoint:
        self._start()
        self._voltage = voltage
        return self._point(self._settle(None))

    def _turned(self, pixels: Array) -> Array:
        """Between (x, y) and (row, along the finger)."""
        return pixels if self.cell.finger_axis else pixels.T

    def _start(self) -> None:
        if self._deficit is None:
            stacks = self._stacks
            self._deficit = np.log(_USUAL_DEFICIT * stacks.limit)
            typical = np.average(stacks.at(self._deficit).voltage, weights=stacks.limit)
            self._voltage = max(float(typical), stacks.highest_voltage / 2)

    def _settle(self, resistance: float | None) -> _Linearised:
        """Newton's method on all pixels at once, with the terminals on a resistance or held as they are."""
        stacks, area, deficit = self._stacks, self._pixel_area, self._deficit
        assert deficit is not None
        for _ in range(_MOST_ITERATIONS):
            law = stacks.at(deficit)
            at_terminals = law.current - law.conductance * (self._voltage - law.voltage)
            sources = np.array([at_terminals, -law.conductance])
            drop, drop_slope = self._fingers.drops(law.conductance, sources)
            current = at_terminals - law.conductance * drop
            current_slope = -law.conductance * (1 + drop_slope)
            slope = area * float(current_slope.sum()) - 1e-300
            if resistance is not None:
                step = _step_to_load(self._voltage, area * float(current.sum()), slope, resistance)
                step = min(max(step, -self._voltage), stacks.highest_voltage - self._voltage)
                self._voltage += step
                drop, current = drop + step * drop_slope, current + step * current_slope
            change = self._voltage + drop - law.voltage
            deficit = stacks.stepped(deficit, change / law.stiffness, self._voltage + drop)
            if np.abs(change).max() <= _LAST_STEP:
                self._deficit = deficit
                # The network is symmetric, so a pixel counts for the terminals as much as they for it.
                reach = area * law.curvature * (1 + drop_slope) ** 2
                slope -= float((reach * change).sum())
                curvature = -float((reach * (1 + drop_slope)).sum())
                return _Linearised(drop, current, drop_slope, current_slope, slope, curvature)
        raise _unsolved()

    def _maximum_power(self) -> OperatingPoint:
        """The root of d(VI)/dV, by Newton's method within a bracket. The power is concave in the voltage."""
        low, high = 0.0, self._stacks.highest_voltage
        self._voltage = min(self._voltage, high)
        for _ in range(_MOST_ITERATIONS):
            found, voltage = self._settle(None), self._voltage
            gain = self._pixel_area * float(found.current.sum()) + voltage * found.slope
            step = -gain / (2 * found.slope + voltage * found.curvature)
            if abs(step) <= _LAST_STEP:
                return self._point(found, step)
            if high - low <= _LAST_STEP**2:
                return self._point(found)
            low, high = (voltage, high) if gain > 0 else (low, voltage)
            self._voltage = voltage + step if low < voltage + step < high else (low + high) / 2
        raise _unsolved()

    def _point(self, found: _Linearised, step: float = 0.0) -> OperatingPoint:
        self._voltage += step
        drop, current = found.drop + step * found.drop_slope, found.current + step * found.current_slope
        voltages, area = self._voltage + drop, self._pixel_area
        in_fingers = self._fingers.joule(drop)
        return OperatingPoint(
            self._voltage,
            area * float(current.sum()),
            self._turned(voltages),
            self._turned(current),
            self._turned(area * (voltages * current - in_fingers)),
            area * float((in_fingers + self._stacks.joule(voltages, current)).sum()),
        )


def _step_to_load(voltage: float, current: float, slope: float, resistance: float) -> float:
    if resistance == math.inf:
        return -current / slope
    return (resistance * current - voltage) / (1 - resistance * slope)


def _unsolved() -> SolveError:
    return SolveError("the cell's circuit did not converge. Check the units of its currents and resistances.")
