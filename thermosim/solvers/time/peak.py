"""The greatest value of one reading over time, sought in an integrator's dense output."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermosim.core.arrays import Array, Index, Mask, last_argmax
from thermosim.fem.functionals import Functional

_VALUES_AT_ONCE = 200_000
# Each zoom narrows a bracket four times.
_ZOOM_GRID, _ZOOMS = np.linspace(0, 1, 9), 5
# Peaks are ranked at the nodes. This many of the best are read between the nodes too.
_READ_IN_FULL = 3


@dataclass(frozen=True)
class DenseOutput:
    """The rise at any time of a stretch: `coefficients(times) @ basis`, with `basis` (field, node)."""

    basis: Array
    coefficients: Callable[[Array], Array]

    def __call__(self, time: float) -> Array:
        return np.asarray(self.coefficients(np.array([time]))[0] @ self.basis)


@dataclass(frozen=True)
class Curve:
    """A temperature [K] at enough times [s] for straight lines to join them."""

    times: Array
    values: Array

    @property
    def top(self) -> tuple[float, float]:
        """The time and the value of its highest point, and the latest of equals."""
        index = last_argmax(self.values)
        return float(self.times[index]), float(self.values[index])

    def through(self, times: Array, values: Array, highest: "Highest") -> "Curve":
        """The same curve, moved to pass through values that are known better, and never above its highest."""
        merged = np.unique(np.r_[self.times, times, highest.time])
        own = np.interp(merged, self.times, self.values)
        if len(times):
            own += np.interp(merged, times, values - np.interp(times, self.times, self.values))
        own = own.clip(max=math.nextafter(highest.temperature, 0.0))
        own[merged == highest.time] = highest.temperature
        return Curve(merged, own)


@dataclass(frozen=True)
class Highest:
    """A reading's greatest value [K] over a whole run, with its time [s] and its error [K]."""

    time: float
    temperature: float
    error: float | None


def sampler(functional: Functional, dense: DenseOutput) -> Callable[[Array], Array]:
    """The reading at many times. An extremum in space is sought only at the nodes."""
    at_places = functional.sign * functional.at_places(dense.basis)
    count = max(_VALUES_AT_ONCE // at_places.shape[1], 1)

    def sample(times: Array) -> Array:
        batches = (times[first : first + count] for first in range(0, len(times), count))
        tops = [(dense.coefficients(batch) @ at_places).max(axis=1) for batch in batches]
        return np.asarray(functional.sign * np.concatenate(tops))

    return sample


def zoom(sample: Callable[[Array], Array], lows: Array, times: Array, highs: Array) -> tuple[Array, Array]:
    """The time and the value of the maximum in each bracket, starting from `times` within them."""
    rows = np.arange(len(times))
    for _ in range(_ZOOMS):
        widths = highs - lows
        trials = np.column_stack([times, lows[:, None] + np.outer(widths, _ZOOM_GRID)])
        trials = trials.clip(lows[:, None], highs[:, None])
        values = sample(trials.ravel()).reshape(trials.shape)
        times = trials[rows, values.argmax(axis=1)]
        spacings = widths * _ZOOM_GRID[1]
        lows, highs = np.maximum(lows, times - spacings), np.minimum(highs, times + spacings)
    return times, values.max(axis=1)


class Peak:
    """The greatest `value` of a reading so far, with its `time` and the `rise` then; the latest of equals."""

    def __init__(self, functional: Functional) -> None:
        self.functional = functional
        self.value, self.time = -math.inf, 0.0
        self.rise: Array = np.zeros(0)
        self._was_rising = True

    def see(self, time: float, rise: Array) -> None:
        value = self.functional.read(rise)
        if (value, time) >= (self.value, self.time):
            self.value, self.time, self.rise = value, time, rise

    def pause(self, time: float, rise: Array) -> None:
        """The last state before a stretch that is not searched."""
        self.see(time, rise)
        self._was_rising = True

    def search(self, dense: DenseOutput, times: Array, is_searched: Mask) -> Array:
        """Look at each local maximum of a stretch, and return the reading at its sample `times`.

        Only the intervals between samples that `is_searched` marks are looked into. Whether the last sample
        is a maximum is known once the next stretch, which starts there, has been seen.
        """
        sample = sampler(self.functional, dense)
        values = sample(times)
        is_rising = np.r_[self._was_rising, np.diff(values) >= 0]
        self._was_rising = bool(is_rising[-1])
        tops: Index = np.flatnonzero(is_rising[:-1] & ~is_rising[1:])
        # A stretch that starts by falling may still have risen before its second sample.
        if is_searched[0] and not is_rising[:2].any():
            is_near = values[0] + np.ptp(values[:2]) >= self.value
            tops = np.r_[0, tops] if is_near else tops
        if not len(tops):
            return values
        tops = _contenders(values, tops)
        before = np.maximum(tops - 1, 0)
        lows = np.where(is_searched[before], times[before], times[tops])
        highs = np.where(is_searched[tops], times[tops + 1], times[tops])
        found, heights = zoom(sample, lows, times[tops], highs)
        for time in found[np.argsort(heights, kind="stable")[-_READ_IN_FULL:]].tolist():
            self.see(time, dense(time))
        return values

    def snapshot(self) -> dict[str, Any]:
        return {"value": self.value, "time": self.time, "rise": self.rise, "was_rising": self._was_rising}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.value, self.time, self.rise = snapshot["value"], snapshot["time"], snapshot["rise"]
        self._was_rising = snapshot["was_rising"]


def _contenders(values: Array, tops: Index) -> Index:
    """Those that could be the greatest, if each rose above its sample by as much as it falls beside it."""
    beside = np.minimum(values[np.maximum(tops - 1, 0)], values[tops + 1])
    return np.asarray(tops[2 * values[tops] - beside >= values[tops].max()])
