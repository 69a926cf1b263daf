"""The reduced model against the full one, on the stretches of a run that are hardest for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermosim.backends.weather.full_model import FullModel, TimeSeries
from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.core.timeline import Timeline
from thermosim.model.model import HOTTEST
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.reduced.modal_system import ModalSystem
from thermosim.solvers.reduced.projection import Projection
from thermosim.solvers.system import ODESystem
from thermosim.solvers.time.dirk import Step

# A stretch lasts this many of the body's longest time constant, but has only so many steps and breakpoints.
_TIME_CONSTANTS = 3.0
_FEWEST_STEPS, _MOST_STEPS, _MOST_BREAKPOINTS = 20, 120, 30
_STEPS_AFTER = 5
_MOST_EXTRAPOLATION = 4.0
_SURVEYED = 48


@dataclass(frozen=True)
class Comparison:
    """The two models' largest differences [K] from `first` to `last`, with some of the full one's states."""

    first: int
    last: int
    readings: dict[str, float]
    field: float
    times: Array
    rises: Array


def hardest_stretches(
    series: TimeSeries, timeline: Timeline, slowest: float, rank: int
) -> Iterator[tuple[int, int]]:
    """The approach to the highest temperature, and the sharpest change.

    Each `rank` after 0 takes the next sharpest elsewhere, which the model has not yet been taught.
    """
    times, breakpoints = series.times, np.array(timeline.breakpoints)
    peak_time, _ = max((curve.top for curve in series.curves.values()), key=lambda top: top[1])
    changes = np.max([np.abs(np.diff(values)) for values in series.readings.values()], axis=0)
    for _ in range(rank):
        changes[max(changes.argmax() - _MOST_STEPS, 0) : changes.argmax() + _MOST_STEPS] /= 1e3

    def length(index: int, way: int) -> int:
        """In steps from this time, forwards (1) or back (−1)."""
        number = int(np.searchsorted(breakpoints, times[index])) + way * _MOST_BREAKPOINTS
        bound = breakpoints[number] if 0 <= number < len(breakpoints) else way * math.inf
        reach = times[index] + way * _TIME_CONSTANTS * slowest
        by_time, by_breakpoints = np.abs(np.searchsorted(times, [reach, bound]) - index)
        return int(min(max(by_time, _FEWEST_STEPS), by_breakpoints, _MOST_STEPS))

    peak, sharpest = int(np.searchsorted(times, peak_time)), int(changes.argmax())
    first, last = max(peak - length(peak, -1), 0), min(peak + _STEPS_AFTER, len(times) - 1)
    yield first, last
    if not first <= sharpest < last:
        yield sharpest, min(sharpest + max(length(sharpest, 1), 1), len(times) - 1)


def compare(full: FullModel, series: TimeSeries, first: int, last: int, slowest: float) -> Comparison:
    """The full model starts from the reduced one's state, so what a slow error has yet to show is added."""
    model, times = full.model, series.times[first : last + 1]
    kept: list[tuple[float, Array]] = []

    def keep(step: Step, reports: dict[float, Array]) -> None:
        if step.last.time in times:
            kept.append((step.last.time, step.last.rise))

    extremes = full.integrate(times, series.rise_at(first), [keep])
    readings, field, mean = dict.fromkeys(full.functionals, 0.0), 0.0, 0.0
    for time, rise in kept:
        index = int(np.searchsorted(series.times, time))
        difference = rise - series.rise_at(index)
        field = max(field, float(np.abs(difference).max()))
        mean = abs(float(full.system.mean_weights @ difference))
        for name, functional in full.functionals.items():
            missed = abs(model.reference + functional.read(rise) - series.readings[name][index])
            readings[name] = max(readings[name], float(missed))
    for name, peak in extremes.peaks.items():
        curve = series.curves[name]
        own = curve.values[(curve.times >= times[0]) & (curve.times <= times[-1])]
        missed = abs(model.reference + peak.value - float(own.max()))
        if name == HOTTEST:
            field = max(field, missed)
        else:
            readings[name] = max(readings[name], missed)
    shown = math.expm1(-(times[-1] - times[0]) / slowest) / math.expm1(-times[-1] / slowest)
    to_come = mean * (min(1 / shown, _MOST_EXTRAPOLATION) - 1)
    readings = {name: missed + to_come for name, missed in readings.items()}
    instants, states = zip(*kept, strict=True)
    return Comparison(first, last, readings, field + to_come, np.array(instants), np.array(states))


def survey_steps(case: Case, times: Array) -> Index:
    """Numbers of times from all over the run, mostly in strong light."""
    light = case.light.schedule.sample(times[1:]) if case.light else np.ones(len(times) - 1)
    weights = np.cumsum(light**2 + 0.02 * light.max() ** 2 + 1e-300)
    return np.unique(1 + np.searchsorted(weights, (np.arange(_SURVEYED) + 0.5) / _SURVEYED * weights[-1]))


def survey(full: ODESystem, system: ModalSystem, times: Array, states: Array) -> tuple[Array, Array]:
    """The rise in each state, and the most that the tables' error would change it if it lasted [K]."""
    rises = system.rise(states[:, system.amplitudes])
    rhs = np.array([full.rhs(time, rise)[0] for time, rise in zip(times.tolist(), rises, strict=True)])
    return rises, np.abs(system.misfit(states, rhs)).max(axis=1)


def truncation_errors(
    projection: Projection, system: ModalSystem, run_times: Array, surveyed: Index, rises: Array
) -> Array:
    """What the basis lacks in the surveyed states: the rise (state, unknown) that each residual would cause.

    A slow body's error grows for longer than any stretch that the full model can afford to check. So the
    residual r = F − M·u′ is held for the whole run: the error is A⁻¹·r, less its Galerkin projection, where
    A = M/duration + K. Quick modes and short pulses do not last, and are left to the stretches.
    """
    full, snapshots, steps = projection.system, projection.snapshots, np.diff(run_times)
    hottest = float(snapshots.times[0]), snapshots.rises[0], 1 / run_times[-1]
    matrix, factors = full.jacobian(*hottest), FactorCache(full).add(*hottest)
    slow = system.shapes[system.rates * _FEWEST_STEPS * np.median(steps) < 1]
    basis, errors = projection.basis[:, full.free], np.zeros_like(rises)
    for number in np.flatnonzero(steps[surveyed - 1] >= np.median(steps) / 2):
        rhs = full.rhs(float(run_times[surveyed[number]]), rises[number])[0]
        stored = np.reshape(list(map(full.capacity(rises[number]), slow)), slow.shape)
        residual = (rhs - np.linalg.solve(slow @ stored.T, slow @ rhs) @ stored)[full.free]
        residual -= matrix @ (basis @ residual @ projection.compliance @ basis)
        errors[number, full.free] = factors.solve(residual)
    return errors
