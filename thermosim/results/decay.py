"""The time constant of a run's final cooling."""

from itertools import pairwise

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core.arrays import Array

# The fit leaves out the start of the fall, where faster modes linger, and its tail, where errors do.
_WINDOW = (0.03, 0.85)


def cooling_time_constant(case: Case, solution: Solution) -> float | None:
    """τ [s] of the exponential that best fits the body's mean temperature, after the loads last change.

    None unless the body cools then. With free convection or radiation the decay is not quite an
    exponential, and τ is a mean over the fitted stretch.
    """
    if case.time is None or case.weather or not case.sinks:
        return None
    timeline = timeline_of(case, case.time)
    # Loads are linear between stops, so a stretch is constant if two instants in it agree with the end.
    final = _loads(case, timeline.end)
    stretches = pairwise((0.0, *timeline.stops))
    start = max(
        [0.0] + [b for a, b in stretches if not _loads(case, (a + b) / 2) == _loads(case, b) == final]
    )
    after = solution.step_times >= start
    times, mean = solution.step_times[after] - start, solution.mean_temperature[after]
    if len(times) < 4 or mean[0] - mean[-1] < 10 * solution.tolerance:
        return None
    sinks = set(case.sink_temperatures(timeline.end))
    is_heated = any(final[: len(case.sources) + len(case.beams)])
    level = sinks.pop() if len(sinks) == 1 and not is_heated else None
    fallen = (mean - mean[-1]) / (mean[0] - mean[-1])
    first = max(int(np.argmax(fallen < _WINDOW[1])) - 1, 0)
    last = max(int(np.argmax(fallen < _WINDOW[0])), first + 3)
    window = slice(min(first, len(times) - 4), last + 1)
    return _fit(times[window] - times[window][0], mean[window], level)


def _loads(case: Case, time: float) -> list[float]:
    heating = [source.schedule(time) * (source.power or source.flux or 0.0) for source in case.sources]
    return heating + [beam.power_at(time) for beam in case.beams] + case.sink_temperatures(time)


def _fit(times: Array, mean: Array, level: float | None) -> float:
    """Least squares, weighted evenly in time. The final `level` is fitted too if it is not known."""
    weights = np.sqrt(np.gradient(times))
    target = weights * (mean - (mean[-1] if level is None else level))

    def misfit(tau: float) -> float:
        decay = weights * np.exp(-times / tau)
        columns = np.column_stack([decay, weights] if level is None else [decay])
        return float(np.linalg.norm(columns @ np.linalg.lstsq(columns, target)[0] - target))

    best = float(times[-1])
    for reach in (1e3, 2.0, 1.1, 1.01, 1.001):
        best = min(np.geomspace(best / reach, best * reach, 25).tolist(), key=misfit)
    return best
