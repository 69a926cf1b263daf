"""The full model, integrated through a stretch of the weather."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thermosim.backends.solution import HOTTEST_POINT
from thermosim.core.arrays import Array
from thermosim.core.timeline import Timeline
from thermosim.fem.functionals import Extremum, Functional
from thermosim.model.model import HOTTEST, Model
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.newton import State
from thermosim.solvers.time.dirk import DirkIntegrator, Observer, Step, StepController
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.peak import Curve, Highest

# Fractions of the tolerance, for a step's error and for a stage's. At the weather's many bends a step's
# estimate can be ten times too low.
STEP_FRACTION, _STAGE_FRACTION = 0.04, 0.03
# In intervals of the time series.
_LONGEST_STEP = 4
# Numbers kept as states from which any field can be found again.
_MOST_KEPT = 10_000_000


@dataclass(frozen=True)
class TimeSeries:
    """What is kept of a run through weather: a value for each of `times` [K, W or J], and no fields.

    Attributes:
        readings: By probe, or of the hottest point if there are none.
        cells: Each solar cell's "temperature" and "power".
        electricity, energies: The yield so far, and the joules that entered in each category in all.
        rise_at: Finds the unknowns' rise again, at the number of a time.
        curves: The readings and the cell's hottest point, with their extremes between `times` too.
        peak_rises: The unknowns' rise when each curve is highest.
    """

    times: Array
    readings: Mapping[str, Array]
    mean: Array
    cells: Mapping[str, Mapping[str, Array]]
    electricity: Array
    energies: Mapping[EnergyCategory, float]
    rise_at: Callable[[int], Array]
    curves: Mapping[str, Curve]
    peak_rises: Mapping[str, Array]


class FullModel:
    """A model with its integrator. `unit` [s] is that of the steps' sizes, so that stretches reuse factors.

    `functionals` are the probes or else the body's hottest point, and `watched` adds the cell's.
    """

    def __init__(self, model: Model, unit: float) -> None:
        self.model, self.system, self._unit = model, model.system, unit
        self._tolerance, self._factors = model.new_tolerance(), FactorCache(model.system)
        self.integrator = DirkIntegrator(self.system, self._tolerance, self._factors, _STAGE_FRACTION)
        hottest_point = Extremum.in_region(model.space, model.space.mesh.elements)
        self.functionals: dict[str, Functional] = model.probes or {HOTTEST_POINT: hottest_point}
        self.watched = self.functionals | {HOTTEST: model.hottest}

    def integrate(self, times: Array, rise: Array, observers: Sequence[Observer]) -> Extremes:
        """From `rise` at the first of these times to the last, and reporting at the others."""
        start, end, whole = float(times[0]), float(times[-1]), self.system.breakpoints
        assert whole
        knots, jumps = (
            instants[bisect_right(instants, start) : bisect_left(instants, end)]
            for instants in (whole.breakpoints, whole.jumps)
        )
        # A quick body follows the tilt with no error that a step can see, so long steps would miss its bends.
        numbers = np.arange(len(times))
        since = numbers - np.maximum.accumulate(np.where(np.isin(times, knots), numbers, 0))
        breakpoints = sorted({*knots, *times[since % _LONGEST_STEP == 1].tolist(), end})
        # The integrator takes the first report after zero as its unit.
        unit = min(self._unit, end)
        reports = (0.0, *([unit] if unit < times[1] else []), *times[1:].tolist())
        stretch = Timeline(reports, tuple(breakpoints), (start, *jumps))
        state = State.at_rest(self.system, start, rise)
        extremes = Extremes(self.system, self._tolerance, self._factors, self.watched, state, end=end)
        self.integrator.integrate(
            state, stretch, [extremes, *observers], StepController(), STEP_FRACTION, extremes
        )
        return extremes

    def last_state(self, times: Array, rise: Array) -> State:
        states: list[State] = []
        self.integrate(times, rise, [lambda step, reports: states.append(step.last)])
        return states[-1]

    def time_series(self, times: Array, start: Array, progress: Callable[[float], None]) -> TimeSeries:
        model, system = self.model, self.system
        names = list(model.cell_states(0.0, start))
        table = np.empty((len(times), 1 + len(self.functionals) + 2 * len(names)))
        stride = 1 + len(times) * system.size // _MOST_KEPT
        kept: dict[int, Array] = {}
        is_electrical = np.array([category.kind == "electrical" for category in system.categories], bool)
        energies, ends, electricity = np.zeros(len(system.categories)), [0.0], [0.0]

        def note(index: int, rise: Array) -> None:
            rises = [system.mean_weights @ rise, *(each.read(rise) for each in self.functionals.values())]
            states = model.cell_states(float(times[index]), rise).values()
            of_cells = [value for state in states for value in (state.temperature, state.power)]
            table[index] = *(model.reference + np.array(rises)), *of_cells
            if index % stride == 0 or index >= len(times) - 2:
                kept[index] = rise

        def observe(step: Step, reports: dict[float, Array]) -> None:
            for index in range(*np.searchsorted(times, [step.start, step.last.time], "right")):
                note(index, reports[float(times[index])])
            energies[:] += step.energies
            ends.append(step.last.time)
            electricity.append(-float(energies[is_electrical].sum()))
            progress(step.last.time / times[-1])

        def rise_at(index: int) -> Array:
            if index in kept:
                return kept[index]
            first = index - index % stride
            return self.last_state(times[first : index + 1], kept[first]).rise

        note(0, start)
        extremes = self.integrate(times, start, [observe])
        columns = iter(table.T)
        mean, readings = next(columns), {name: next(columns) for name in self.functionals}
        cells = {name: {"temperature": next(columns), "power": next(columns)} for name in names}
        curves = extremes.curves(model.reference)
        for name, peak in extremes.peaks.items():
            at, known = (times, readings[name]) if name in readings else (np.zeros(0), np.zeros(0))
            top = Highest(peak.time, max(model.reference + peak.value, known.max(initial=0)), None)
            curves[name] = curves[name].through(at, known, top)
        peak_rises = {name: peak.rise for name, peak in extremes.peaks.items()}
        made, totals = np.interp(times, ends, electricity), summed(system.categories, energies)
        return TimeSeries(times, readings, mean, cells, made, totals, rise_at, curves, peak_rises)


def summed(categories: Sequence[EnergyCategory | None], energies: Array) -> dict[EnergyCategory, float]:
    totals: dict[EnergyCategory, float] = {}
    for category, joules in zip(categories, energies.tolist(), strict=True):
        if category:
            totals[category] = totals.get(category, 0.0) + joules
    return totals
