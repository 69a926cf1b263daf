"""The terms of F in dH(u)/dt = F(t, u). There are three shapes, and solvers switch on nothing else.

    Load        s(t)·b                  sources and light
    Pointwise   Bᵀ·W·s(t)·q(Bu, d(t))   convection and radiation
    Coupled     P·g(d(t), Ru)           a coolant, a circuit, or a body with one temperature

The drivers d(t) are quantities that follow time, such as the air's temperature. Terms see temperatures in
kelvin and give watts, and know a discretisation only through a `Region`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from thermosim.core.arrays import Array, Index, Sparse
from thermosim.core.schedule import ALWAYS, Schedule
from thermosim.core.units import COLDEST
from thermosim.solvers.energy import EnergyCategory

# Steps [K] for derivatives by differences.
_SECANT_STEP, _DIFFERENCE_STEP = 1e-2, 1e-4


class Region(Protocol):
    """The integration points of a surface or a volume, with their `weights` [m² or m³]."""

    weights: Array

    def interpolate(self, field: Array) -> Array:
        """B·field: its values at the points."""

    def integrate(self, amounts: Array) -> Array:
        """Bᵀ·amounts: the load vector of amounts at the points."""

    def matrix(self, amounts: Array) -> Sparse:
        """Bᵀ·diag(amounts)·B."""


class Law(Protocol):
    """A flux that depends on the temperature at its own point, on drivers, and on the local geometry."""

    def __call__(self, temperature: Array, drivers: Sequence[Array | float]) -> Array:
        """The flux that leaves. All arguments broadcast, with the points on the last axis."""

    def at(self, points: Index) -> "Law":
        """The same law on some of its points."""


@dataclass(frozen=True, eq=False)
class Load:
    """Heat that does not depend on the temperature: `strength(t)` times the load vector `pattern` [W]."""

    category: EnergyCategory
    region: Region
    pattern: Array
    strength: Schedule


@dataclass(frozen=True, eq=False)
class Pointwise:
    """Heat that leaves each point by that point's temperature: `weights · strength(t) · law(T, drivers(t))`.

    The first driver is the temperature that the heat goes to. `is_linear` promises that the flux is a
    straight line in T, and the same at all times. For `mean_field`, see `Coupled`.
    """

    category: EnergyCategory
    region: Region
    weights: Array
    law: Law
    drivers: tuple[Schedule, ...]
    strength: Schedule = ALWAYS
    is_linear: bool = False
    mean_field: Schedule | None = None

    def flux(self, time: float, temperature: Array) -> Array:
        return self.strength(time) * self.law(temperature, drivers_at(self, time))

    def rate(self, time: float, temperature: Array) -> Array:
        """The watts into each point."""
        bounded = temperature if self.is_linear else np.maximum(temperature, COLDEST)
        return -self.weights * self.flux(time, bounded)

    def jacobian(self, time: float, temperature: Array) -> Array:
        """∂rate/∂T [W/K] at each point. It is a secant, since free convection has no slope at no rise."""
        temperature = np.maximum(temperature, 2 * _SECANT_STEP)
        change = self.flux(time, temperature + _SECANT_STEP) - self.flux(time, temperature - _SECANT_STEP)
        return -self.weights * change / (2 * _SECANT_STEP)


class Linearisation(NamedTuple):
    """A coupled term's Jacobian [W/K]. It may be approximate: that affects only Newton's rate.

    `local` is the part by which each point of the region depends on its own temperature, which is assembled.
    `apply` is the whole, matrix-free: it takes and gives what `exchange` does. None if `local` will do.
    """

    local: Array
    apply: Callable[[Array, Array], tuple[Array, Array]] | None = None


class Coupled(ABC):
    """Heat that depends on temperatures elsewhere, or on lumped unknowns that the term brings with it.

    Attributes:
        capacities: The heat capacity [J/K] of each of its lumped unknowns.
        mean_field: If given, a promise that the term's total heat depends only on this schedule, to which
            it is about proportional, and on the region's mean temperature. A reduced model tabulates that.
    """

    category: EnergyCategory
    region: Region
    drivers: tuple[Schedule, ...] = ()
    capacities: Sequence[float] = ()
    mean_field: Schedule | None = None

    @abstractmethod
    def exchange(self, drivers: Sequence[float], temperature: Array, lumped: Array) -> tuple[Array, Array]:
        """g: the watts into the points and into the lumped unknowns, from the temperatures [K] of both."""

    def restrict(self, field: Array) -> Array:
        """R: the values of a field that the term depends on."""
        return self.region.interpolate(field)

    def prolong(self, watts: Array) -> Array:
        """P: the load vector of the watts that `exchange` gives."""
        return self.region.integrate(watts)

    def jacobian(self, drivers: Sequence[float], temperature: Array, lumped: Array) -> Linearisation:
        """∂g/∂T [W/K], by forward differences."""
        at_points, at_lumped = self.exchange(drivers, temperature, lumped)

        def apply(change: Array, lumped_change: Array) -> tuple[Array, Array]:
            largest = np.abs(np.r_[change, lumped_change]).max()
            step = _DIFFERENCE_STEP / (largest or 1.0)
            moved = self.exchange(drivers, temperature + step * change, lumped + step * lumped_change)
            return (moved[0] - at_points) / step, (moved[1] - at_lumped) / step

        return Linearisation(apply(np.ones_like(temperature), np.zeros_like(lumped))[0], apply)


Term = Load | Pointwise | Coupled


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """A Dirichlet condition: the `unknowns` on a region are held at `temperature(t)` [K].

    Where two conditions meet, `fractions` divide the heat that passes through each unknown between them.
    """

    category: EnergyCategory
    region: Region
    unknowns: Index
    fractions: Array
    temperature: Callable[[float], float]
    is_constant: bool


def drivers_at(term: Pointwise | Coupled, time: float) -> list[float]:
    return [driver(time) for driver in term.drivers]
