"""The full model, marched through a stretch of the weather."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from thermosim.backends.weather.time_series import TimeSeries
from thermosim.core.arrays import Array
from thermosim.core.timeline import Timeline
from thermosim.model.cell_terms import cell_states
from thermosim.model.model import Model
from thermosim.model.probes import Extremum, Reader
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.dirk import StepController, adaptive_steps
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.peak import HOTTEST, HOTTEST_POINT, Highest, hottest_reader
from thermosim.solvers.time.step import Step

# Shares of the tolerance, for a step's error and for a stage's. At the weather's many bends a step's
# estimate can be ten times too low.
STEP_FRACTION, STAGE_FRACTION = 0.04, 0.03
# In steps of the trace.
_LONGEST_STEP = 4
# Numbers kept as states from which any field can be found again.
_MOST_KEPT = 10_000_000


def readers_of(model: Model) -> dict[str, Reader]:
    return model.probes or {HOTTEST_POINT: Extremum.in_region(model.space, model.space.mesh.elements)}


def extremes_from(newton: Newton, time: float, rise: Array) -> Extremes:
    model = newton.model
    return Extremes(
        newton, _at_rest(model, time, rise), readers=readers_of(model) | {HOTTEST: hottest_reader(model)}
    )


def _at_rest(model: Model, time: float, rise: Array) -> State:
    return State(time, rise, np.zeros_like(rise), np.zeros(len(model.categories)))


def rises_through(
    newton: Newton, timeline: Timeline, times: Array, rise: Array, extremes: Extremes | None = None
) -> Iterator[tuple[Step, list[Array]]]:
    """Each step from `rise` at the first of these times to the last, with the rise at those within it."""
    start, end = float(times[0]), float(times[-1])
    knots, jumps = (
        instants[bisect_right(instants, start) : bisect_left(instants, end)]
        for instants in (timeline.stops, timeline.jumps)
    )
    # A quick body follows the tilt with no error that a step can see, so long steps would miss its bends.
    numbers = np.arange(len(times))
    since = numbers - np.maximum.accumulate(np.where(np.isin(times, knots), numbers, 0))
    stops = sorted({*knots, *times[since % _LONGEST_STEP == 1].tolist(), end})
    # The first report after zero is the unit of the steps' sizes. One unit lets stretches share factors.
    unit = min(timeline.reports[1], end)
    reports = (0.0, *times[1:].tolist()) if unit >= times[1] else (0.0, unit, *times[1:].tolist())
    stretch = Timeline(reports, tuple(stops), (start, *jumps))
    state, extremes = _at_rest(newton.model, start, rise), extremes or extremes_from(newton, start, rise)
    for step in adaptive_steps(newton, state, stretch, STEP_FRACTION, StepController(), extremes):
        extremes.follow(step)
        if step.last.time == end:
            extremes.see(end, step.last.rise)
        first, last = np.searchsorted(times, [step.start, step.last.time], "right")
        yield step, [step.rise_at(time) for time in times[first:last].tolist()]


def march_full(
    newton: Newton, timeline: Timeline, times: Array, start: Array, progress: Callable[[float], None]
) -> TimeSeries:
    model, readers = newton.model, readers_of(newton.model)
    fractions = model.solid.volumes / model.solid.volumes.sum()
    names = list(cell_states(model.cells, 0.0, start))
    table = np.empty((len(times), 1 + len(readers) + 2 * len(names)))
    stride = 1 + len(times) * model.space.size // _MOST_KEPT
    checkpoints: dict[int, Array] = {}

    def note(index: int, rise: Array) -> None:
        rises = [fractions @ rise, *(reader.read(rise) for reader in readers.values())]
        states = cell_states(model.cells, float(times[index]), rise).values()
        table[index] = *np.add(rises, model.reference), *(v for s in states for v in (s.temperature, s.power))
        if index % stride == 0 or index >= len(times) - 2:
            checkpoints[index] = rise

    def rise_at(index: int) -> Array:
        if index in checkpoints:
            return checkpoints[index]
        first = index - index % stride
        ((step, _),) = deque(rises_through(newton, timeline, times[first : index + 1], checkpoints[first]), 1)
        return step.last.rise

    note(0, start)
    is_electrical = np.array([category.kind == "electrical" for category in model.categories], dtype=bool)
    energies, ends, electricity, index = np.zeros(len(model.categories)), [0.0], [0.0], 0
    extremes = extremes_from(newton, 0.0, start)
    for step, rises in rises_through(newton, timeline, times, start, extremes):
        for rise in rises:
            note(index := index + 1, rise)
        energies += step.energies
        ends.append(step.last.time)
        electricity.append(-float(energies[is_electrical].sum()))
        progress(step.last.time / times[-1])
    by_category: dict[EnergyCategory, float] = {}
    for category, joules in zip(model.categories, energies.tolist(), strict=True):
        by_category[category] = by_category.get(category, 0.0) + joules
    columns = iter(table.T)
    mean, readings = next(columns), {name: next(columns) for name in readers}
    cells = {name: {"temperature": next(columns), "power": next(columns)} for name in names}
    curves = extremes.curves(model.reference)
    for name, peak in extremes.peaks.items():
        at, known = (times, readings[name]) if name in readings else (np.zeros(0), np.zeros(0))
        top = Highest(peak.time, max(model.reference + peak.value, known.max(initial=0)), None)
        curves[name] = curves[name].through(at, known, top)
    peak_rises = {name: peak.rise for name, peak in extremes.peaks.items()}
    made = np.interp(times, ends, electricity)
    return TimeSeries(times, readings, mean, cells, made, by_category, rise_at, curves, peak_rises)
