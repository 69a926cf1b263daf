"""The error that a run may have, which by default follows the range of its temperatures."""

import math
from collections.abc import Callable, Sequence

from thermosim.core.arrays import Array


class Tolerance:
    """A run's tolerance [K], which `for_range` gives from the largest temperature difference [K].

    That is taken over the body and over `surroundings(t)`, the rises of all that it exchanges heat with.
    `span` is the lowest and the highest rise that `observe` has seen.
    """

    def __init__(
        self, for_range: Callable[[float], float], surroundings: Callable[[float], list[float]]
    ) -> None:
        self._for_range, self._surroundings = for_range, surroundings
        self.span = (math.inf, -math.inf)

    def __call__(self, time: float, rise: Array) -> float:
        low, high = self._span_with(time, rise)
        return self._for_range(high - low)

    def observe(self, time: float, rise: Array) -> None:
        self.span = self._span_with(time, rise)

    def snapshot(self) -> tuple[float, float]:
        return self.span

    def restore(self, snapshot: Sequence[float]) -> None:
        self.span = snapshot[0], snapshot[1]

    def _span_with(self, time: float, rise: Array) -> tuple[float, float]:
        outside = self._surroundings(time)
        return min(float(rise.min()), *outside, self.span[0]), max(float(rise.max()), *outside, self.span[1])
