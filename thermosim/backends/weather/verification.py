"""The reduced model against the full one, on the stretches of a run that are hardest for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermosim.backends.weather.full_model import extremes_from, readers_of, rises_through
from thermosim.backends.weather.time_series import TimeSeries
from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.core.timeline import Timeline
from thermosim.model.model import Model
from thermosim.solvers.newton import Newton
from thermosim.solvers.reduced.modal_system import System
from thermosim.solvers.time.peak import HOTTEST

# A stretch lasts this many of the body's longest time constant, but has only so many steps and stops.
_TIME_CONSTANTS = 3.0
_FEWEST_STEPS, _MOST_STEPS, _MOST_STOPS = 20, 120, 30
_STEPS_AFTER = 5
_MOST_EXTRAPOLATION = 4.0
_SURVEYED = 48


@dataclass(frozen=True)
class Comparison:
    """The largest differences [K] from `first` to `last`, with some of the full model's states."""

    first: int
    last: int
    readings: dict[str, float]
    field: float
    times: Array
    rises: Array

    @property
    def worst(self) -> float:
        return max(self.field, *self.readings.values())


def hardest_stretches(
    trace: TimeSeries, timeline: Timeline, slowest: float, rank: int
) -> Iterator[tuple[int, int]]:
    """The approach to the highest temperature, and the sharpest change.

    Each `rank` after 0 takes the next sharpest elsewhere, which the model has not yet been taught.
    """
    times, stops = trace.times, np.array(timeline.stops)
    peak_time, _ = max((curve.top for curve in trace.curves.values()), key=lambda top: top[1])
    changes = np.max([np.abs(np.diff(values)) for values in trace.readings.values()], axis=0)
    for _ in range(rank):
        changes[max(changes.argmax() - _MOST_STEPS, 0) : changes.argmax() + _MOST_STEPS] /= 1e3

    def length(index: int, way: int) -> int:
        """In steps from this time, forwards (1) or back (−1)."""
        stop = int(np.searchsorted(stops, times[index])) + way * _MOST_STOPS
        bound = stops[stop] if 0 <= stop < len(stops) else way * math.inf
        by_time, by_stops = np.abs(
            np.searchsorted(times, [times[index] + way * _TIME_CONSTANTS * slowest, bound]) - index
        )
        return int(min(max(by_time, _FEWEST_STEPS), by_stops, _MOST_STEPS))

    peak, sharpest = int(np.searchsorted(times, peak_time)), int(changes.argmax())
    first, last = max(peak - length(peak, -1), 0), min(peak + _STEPS_AFTER, len(times) - 1)
    yield first, last
    if not first <= sharpest < last:
        yield sharpest, min(sharpest + max(length(sharpest, 1), 1), len(times) - 1)


def compare(
    newton: Newton, timeline: Timeline, trace: TimeSeries, first: int, last: int, slowest: float
) -> Comparison:
    """The full model starts from the reduced one's state, so what a slow error has yet to show is added."""
    model, times = newton.model, trace.times[first : last + 1]
    readers, start = readers_of(model), trace.rise_at(first)
    fractions = model.solid.volumes / model.solid.volumes.sum()
    readings, field, mean, kept = dict.fromkeys(readers, 0.0), 0.0, 0.0, []
    extremes = extremes_from(newton, float(times[0]), start)
    for step, _ in rises_through(newton, timeline, times, start, extremes):
        index, rise = int(np.searchsorted(trace.times, step.last.time)), step.last.rise
        if trace.times[index] == step.last.time:
            kept.append((step.last.time, rise))
            difference = rise - trace.rise_at(index)
            field, mean = max(field, float(np.abs(difference).max())), abs(float(fractions @ difference))
            for name, reader in readers.items():
                missed = abs(model.reference + reader.read(rise) - trace.readings[name][index])
                readings[name] = max(readings[name], float(missed))
    for name, peak in extremes.peaks.items():
        curve = trace.curves[name]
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


def survey(model: Model, system: System, times: Array, states: Array) -> tuple[Array, Array]:
    """The rise in each state, and the most that the tables' error would change it if it lasted [K]."""
    rises = system.base + states[:, system.amplitudes] @ system.shapes
    heating = np.array(
        [model.heating(time, rise)[0] for time, rise in zip(times.tolist(), rises, strict=True)]
    )
    return rises, np.abs(system.misfit(states, heating)).max(axis=1)
