"""Root finding and maximisation in one variable, from few and slightly noisy solves.

Meshes and time steps adapt, so a result jumps by a fraction of its error as a key changes. Nothing here
takes a slope or a curvature over a stretch in which the result changes by less than that.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from thermosim.core.errors import InputError, SolveError
from thermosim.studies.scale import Scale

_FIRST_STEP, _LONGEST_STEP = 0.3, 2.3
_RETREATS = 4
_NEAR_ENOUGH = 0.05
_CLEAR_OF_NOISE = 20
_PEAK_FALL = 0.01


@dataclass(frozen=True)
class Reading:
    level: float
    error: float


@dataclass(frozen=True)
class Found:
    """A search's result. `value` is the nearest miss if not `is_met`."""

    value: float
    error: float | None
    is_met: bool = True


class Search:
    """Bracketing by outward steps, then Brent's method. `samples` holds every reading by value.

    `towards` (from, to) shortens a step to what is allowed.
    """

    def __init__(
        self, read: Callable[[float], Reading], scale: Scale, towards: Callable[[float, float], float]
    ) -> None:
        self._read, self._scale, self._towards = read, scale, towards
        self.samples: dict[float, Reading] = {}
        self.failures: dict[int, tuple[float, str]] = {}
        self._retreats = {-1: 0, 1: 0}
        self._begin()

    def crossing(self, target: float) -> Found:
        """The crossing nearest the start."""

        def gap(value: float) -> float:
            reading = self._at(value)
            is_there = abs(reading.level - target) <= _NEAR_ENOUGH * reading.error
            return 0.0 if is_there else reading.level - target

        def brackets() -> list[tuple[float, float]]:
            return [(a, b) for a, b in pairwise(sorted(self.samples)) if gap(a) * gap(b) <= 0]

        def miss(value: float) -> float:
            return abs(gap(value))

        while not brackets() and self._widen(miss, lambda best: 2 * best, target):
            pass
        if not brackets():
            # The result may turn round between two samples, after it has crossed.
            sign = math.copysign(1, gap(min(self.samples)))
            self._descend(lambda value: 0.0 if brackets() else sign * gap(value), 0.03)
        if not brackets():
            return Found(min(self.samples, key=miss), None, is_met=False)
        low, high = min(brackets(), key=lambda ends: min(abs(self._scale.position(end)) for end in ends))
        value = float(brentq(gap, low, high, xtol=1e-9 * (high - low), rtol=1e-6, disp=False))
        reading = self._at(value)
        slope = self._slope(value)
        return Found(value, (reading.error + abs(reading.level - target)) / slope if slope else None)

    def peak(self) -> Found:
        """The maximum. It is not met if the best is at an end of the search."""

        def cost(value: float) -> float:
            return -self._at(value).level

        while self._widen(cost, lambda best: best + 2 * _PEAK_FALL * abs(best), None):
            pass
        if not self._descend(cost, 0.005):
            return Found(min(self.samples, key=cost), None, is_met=False)
        best = min(self.samples, key=cost)
        top, centre = self.samples[best], self._scale.position(best)
        falls = {self._scale.position(v) - centre: top.level - r.level for v, r in self.samples.items()}
        # A flat top hides its peak in the noise, so a cubic goes through points well down both sides.
        fall = _PEAK_FALL * abs(top.level)
        offset = min(falls, key=lambda at: abs(math.log(max(falls[at], 1e-300) / fall)))
        width = min(abs(offset) * math.sqrt(fall / max(falls[offset], 1e-300)), -min(falls), max(falls), 1.0)
        offsets = width * np.linspace(-1, 1, 7)
        levels = np.array([self._at(self._scale.value(centre + at) if at else best).level for at in offsets])
        cubic = np.polynomial.Polynomial.fit(offsets, levels, 3)
        fine = width * np.linspace(-1, 1, 4001)
        vertex = float(fine[cubic(fine).argmax()])
        scatter = float(np.abs(cubic(offsets) - levels).max())
        depth = float(cubic(vertex) - levels[[0, -1]].mean())
        if scatter > max(0.03 * depth, top.error) or abs(vertex) == width:  # A corner, not a rounded top.
            near = max(abs(at) for at, lower in falls.items() if lower <= top.error)
            return Found(best, self._scale.derivative(best) * max(near, 0.005))
        value = self._scale.value(centre + vertex)
        self._at(value)
        spread = width * (scatter / depth + 0.005) + 2 * top.error / abs(top.level)
        return Found(value, self._scale.derivative(value) * spread)

    def _at(self, value: float) -> Reading:
        if value not in self.samples:
            self.samples[value] = self._read(value)
        return self.samples[value]

    def _begin(self) -> None:
        """Take a first sample. The start itself may have no solution, as when the temperature runs away."""
        start = self._scale.start
        try:
            self._at(start)
        except SolveError:
            for position in (-1, 1, -3, 3):
                with suppress(SolveError, InputError):
                    self._at(self._towards(start, self._scale.value(position)))
                    return
            raise

    def _widen(
        self, cost: Callable[[float], float], hopeless: Callable[[float], float], target: float | None
    ) -> bool:
        """Take one more sample beyond the more promising end. False if neither end has any promise."""
        values = sorted(self.samples)
        best = min(map(cost, values))
        for side, outward in sorted(((1, values), (-1, values[::-1])), key=lambda pair: cost(pair[1][-1])):
            costs = [cost(value) for value in outward[-3:]]
            end, noise = outward[-1], self.samples[outward[-1]].error
            gone = side * self._scale.position(end)
            if gone >= (0 if target is None else 1) and len(costs) > 1:
                if costs[-1] > hopeless(best) + 2 * noise and costs[-1] > costs[-2]:
                    continue
                changes = np.abs(np.diff(costs))
                # Near zero the steps themselves shrink, and the result may well move again beyond it.
                is_clear = not self._scale.linear_size or side * end > abs(self._scale.start)
                is_levelling = is_clear and changes[0] > noise and changes[-1] < 0.5 * changes[0]
                if gone > 2 * _LONGEST_STEP and is_levelling and changes[-1] < 0.002 * abs(costs[-1]):
                    continue
            if self._step(side, end, self._next(side, outward, target)):
                return True
        return False

    def _next(self, side: int, outward: list[float], target: float | None) -> float:
        end = outward[-1]
        position = self._scale.position(end)
        step = min(max(2 * side * position, _FIRST_STEP), _LONGEST_STEP)
        if target is not None and len(outward) > 1:
            before, level = outward[-2], self.samples[end].level
            change = level - self.samples[before].level
            # A little past where a straight line would cross, if that is within a long step.
            if change * (target - level) > 0:
                guess = end + 1.1 * (end - before) * (target - level) / change
                shortest = self._scale.value(position + side * step / 3)
                longest = self._scale.value(position + side * _LONGEST_STEP)
                return sorted((shortest, guess, longest))[1]
        return self._scale.value(position + side * step)

    def _step(self, side: int, end: float, goal: float) -> bool:
        if side in self.failures and side * (goal - self.failures[side][0]) >= 0:
            if self._retreats[side] >= _RETREATS:
                return False
            self._retreats[side] += 1
            failed_at = self._scale.position(self.failures[side][0])
            goal = self._scale.value((self._scale.position(end) + failed_at) / 2)
        goal = self._towards(end, goal)
        if goal == end:
            return False
        try:
            self._at(goal)
        except (SolveError, InputError) as error:
            self.failures[side] = goal, str(error)
        return True

    def _descend(self, cost: Callable[[float], float], precision: float) -> bool:
        """Close in on the lowest cost, if that lies clearly below both ends."""
        values = sorted(self.samples)
        best = min(values, key=cost)
        lower_end = min(values[0], values[-1], key=cost)
        if best == lower_end and len(values) > 1:
            # At a bound, the turn may lie between it and the next sample.
            inner = values[1] if best == values[0] else values[-2]
            for fraction in (0.4, 0.1):
                self._at(best + fraction * (inner - best))
            values = sorted(self.samples)
            best = min(values, key=cost)
        if cost(lower_end) - cost(best) <= self.samples[best].error + 1e-9 * abs(cost(best)):
            return False
        number = values.index(best)
        ends = [self._scale.position(values[number + side]) for side in (-1, 1)]
        minimize_scalar(
            lambda position: cost(self._scale.value(position)), bounds=ends, options={"xatol": precision}
        )
        return True

    def _slope(self, value: float) -> float | None:
        """The secant's slope to the nearest sample that differs clearly. None if there is none."""
        here = self.samples[value]
        for other in sorted(self.samples, key=lambda other: abs(other - value)):
            change = abs(self.samples[other].level - here.level)
            distance = abs(other - value)
            if change > _CLEAR_OF_NOISE * here.error and distance > 1e-4 * self._scale.derivative(value):
                return change / distance
        return None
