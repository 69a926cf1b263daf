"""A factor, or a quantity, that changes in time."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from thermosim.core.arrays import Array

# The "time" of a steady case, which takes every load at its stated strength.
STEADY_TIME = math.inf

Side = Literal["left", "right"]

# Where a pulse's width is measured, as a fraction of its height, and the least depth that is no rounding.
_PULSE_DEPTH, _LEAST_PULSE = 0.1, 1e-6


@dataclass(frozen=True)
class Schedule:
    """Linear between its points and held beyond them. A repeated time is a jump."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, time: float) -> float:
        """The value just before `time`, so that a step which ends on a jump does not feel it."""
        if time == STEADY_TIME:
            return self.steady
        after = bisect_left(self.times, time)
        if after == 0:
            return self.values[0]
        if after == len(self.times):
            return self.values[-1]
        fraction = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return (1 - fraction) * self.values[after - 1] + fraction * self.values[after]

    @property
    def steady(self) -> float:
        return 1.0

    def sample(self, times: Array, side: Side = "left") -> Array:
        """The values just before many times, or with side = "right" just after them."""
        knots, values = self._arrays
        after = np.searchsorted(knots, times, side)
        low, high = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
        widths = np.where(high > low, knots[high] - knots[low], np.inf)
        fraction = (times.clip(max=knots[-1]) - knots[low]) / widths
        return np.asarray(values[low] + fraction * (values[high] - values[low]))

    @cached_property
    def jumps(self) -> tuple[float, ...]:
        knots, values = self._arrays
        return tuple(knots[1:][(np.diff(knots) == 0) & (np.diff(values) != 0)].tolist())

    def shortest_pulse(self, end: float, before: float | None) -> float:
        """The least width [s] of its peaks and dips until `end`, a tenth of the way from the top.

        `before` is its value before time 0, or None if that may be anything. Infinite if it never turns.
        """
        knots, known = self._arrays
        inside = (knots > 0) & (knots < end)
        times = np.r_[0.0, 0.0, knots[inside], end]
        first, last = self(math.nextafter(0.0, 1.0)), self(end)
        values = np.r_[first if before is None else before, first, known[inside], last]
        changes = np.diff(values)
        moving = np.flatnonzero(changes)
        if not len(moving):
            return math.inf
        # The distance travelled never falls, so it can be turned into a time on either side of a turn.
        travelled = np.r_[0.0, np.cumsum(np.abs(changes))]
        turns = travelled[moving[1:][np.diff(np.sign(changes[moving])) != 0]]
        legs = np.diff(np.r_[0.0, turns, travelled[-1]])
        drops = _PULSE_DEPTH * np.minimum(legs[:-1], legs[1:])
        widths = np.interp(turns + drops, travelled, times) - np.interp(turns - drops, travelled, times)
        if before is None:
            widths = np.append(widths, np.interp(_PULSE_DEPTH * legs[0], travelled, times))
        is_notable = np.append(drops, [legs[0]] * (before is None)) > _LEAST_PULSE * np.abs(values).max()
        return float(widths[is_notable & (widths > 0)].min(initial=math.inf))

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.times), np.array(self.values)


class Series(Schedule):
    """A quantity in its own unit, rather than a factor. A steady case takes its last value."""

    @property
    def steady(self) -> float:
        return self.values[-1]


@dataclass(frozen=True)
class Product(Schedule):
    """Two schedules multiplied. Make one with `multiplied`."""

    first: Schedule
    second: Schedule

    def __call__(self, time: float) -> float:
        return self.first(time) * self.second(time)

    def sample(self, times: Array, side: Side = "left") -> Array:
        return self.first.sample(times, side) * self.second.sample(times, side)


ALWAYS = Schedule((0.0,), (1.0,))


def held(value: float | Series) -> Series:
    """A constant as a series, or a series as it is."""
    return value if isinstance(value, Series) else Series((0.0,), (value,))


def multiplied(first: Schedule, second: Schedule) -> Schedule:
    if ALWAYS in (first, second):
        return second if first == ALWAYS else first
    knots = np.union1d(first.times, second.times)
    sides: tuple[Side, Side] = ("left", "right")
    values = np.column_stack([first.sample(knots, side) * second.sample(knots, side) for side in sides])
    return Product(tuple(knots.repeat(2).tolist()), tuple(values.ravel().tolist()), first, second)
