"""Heat that enters or leaves the body. Each term gives its watts at the nodes, and their derivative."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from thermosim.core.arrays import Array, Sparse
from thermosim.core.units import COLDEST
from thermosim.fem.quadrature import Quadrature
from thermosim.solvers.energy import EnergyCategory

_SLOPE_STEP = 1e-2


class Term(Protocol):
    @property
    def category(self) -> EnergyCategory: ...

    def heating(self, time: float, rise: Array) -> Array:
        """Watts into each node."""

    def slope(self, time: float, rise: Array) -> Sparse | None:
        """The derivative of `heating` by the rise, if any. Newton's method needs it only roughly.

        Anything with `@` and `tocsr()` will do.
        """


@dataclass(frozen=True)
class PointSlope:
    """The derivative of watts that enter at each point by the temperature at that point."""

    quadrature: Quadrature
    gains: Array

    def __matmul__(self, change: Array) -> Array:
        return self.quadrature.integrate(self.gains * (self.quadrature.interpolation @ change))

    def tocsr(self) -> Sparse:
        return self.quadrature.matrix(self.gains)


@dataclass(frozen=True)
class Load:
    """Heating that does not depend on the temperature."""

    category: EnergyCategory
    pattern: Array
    strength: Callable[[float], float]

    def heating(self, time: float, rise: Array) -> Array:
        return self.strength(time) * self.pattern

    def slope(self, time: float, rise: Array) -> None:
        return None


@dataclass(frozen=True)
class Loss:
    """`weights · leaving(time, temperature)` leaves at each point, by the temperature at that point.

    `is_linear` promises that `leaving` is a straight line in the temperature, the same at all times.
    """

    category: EnergyCategory
    quadrature: Quadrature
    weights: Array
    reference: float
    leaving: Callable[[float, Array], Array]
    is_linear: bool = False

    def heating(self, time: float, rise: Array) -> Array:
        return self.quadrature.integrate(self.entering(time, self.quadrature.interpolation @ rise))

    def entering(self, time: float, sampled: Array) -> Array:
        """Watts into each point, from the rise at the points."""
        temperature = self.reference + sampled
        return -self.weights * self.leaving(
            time, temperature if self.is_linear else np.maximum(temperature, COLDEST)
        )

    def slope(self, time: float, rise: Array) -> PointSlope:
        # A secant stays above zero at no rise, where free convection's true slope vanishes.
        temperature = np.maximum(self.reference + self.quadrature.interpolation @ rise, 2 * _SLOPE_STEP)
        change = self.leaving(time, temperature + _SLOPE_STEP) - self.leaving(time, temperature - _SLOPE_STEP)
        return PointSlope(self.quadrature, -self.weights * change / (2 * _SLOPE_STEP))
