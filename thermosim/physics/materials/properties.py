"""Properties that depend on temperature, with the integrals that keep a solver conservative."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from thermosim.core.arrays import Array

ROOM_TEMPERATURE = 300.0


@dataclass(frozen=True)
class PowerLaw:
    """The property value·(T / 300 K)^exponent. A constant has the exponent zero."""

    value: float
    exponent: float = 0.0

    @property
    def is_constant(self) -> bool:
        return self.exponent == 0

    def __call__(self, temperature: Array) -> Array:
        return self.value * (temperature / ROOM_TEMPERATURE) ** self.exponent

    def integral(self, start: float, rise: Array) -> Array:
        """∫ property dT from `start` to `start + rise`."""
        if self.is_constant:
            return self.value * rise
        scale: float = self.value * start * (start / ROOM_TEMPERATURE) ** self.exponent
        logarithm, power = np.log1p(rise / start), self.exponent + 1
        return np.asarray(scale * (np.expm1(power * logarithm) / power if power else logarithm))


@dataclass(frozen=True)
class Tabulated:
    """A property by temperature [K]: linear between its points, and held beyond them."""

    temperatures: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def is_constant(self) -> bool:
        return len(set(self.values)) == 1

    def __call__(self, temperature: Array) -> Array:
        return np.interp(temperature, self.temperatures, self.values)

    def integral(self, start: float, rise: Array) -> Array:
        """∫ property dT from `start` to `start + rise`."""
        edges, starts, areas, values, half_slopes = _from_start(self, start)
        piece = edges.searchsorted(rise)
        along = rise - starts[piece]
        return np.asarray(areas[piece] + along * (values[piece] + along * half_slopes[piece]))

    @cached_property
    def pieces(self) -> tuple[Array, Array, Array, Array]:
        """Where each piece starts, with its integral, value and slope there. The outer two are flat."""
        knots, values = np.array(self.temperatures), np.array(self.values)
        widths = np.diff(knots)
        areas = np.cumsum(widths * (values[1:] + values[:-1]) / 2)
        slopes = np.diff(values) / widths
        return np.r_[knots[0], knots], np.r_[0, 0, areas], np.r_[values[0], values], np.r_[0, slopes, 0]


@lru_cache(maxsize=256)
def _from_start(table: Tabulated, start: float) -> tuple[Array, Array, Array, Array, Array]:
    """The pieces' edges, and the pieces, counted from `start` so that a small rise keeps its digits."""
    starts, areas, values, slopes = table.pieces
    first = bisect_left(table.temperatures, start)
    offset = start - starts[first]
    starts, values = starts - start, values.copy()
    edges = starts[1:].copy()
    areas = areas - (areas[first] + offset * (values[first] + offset * slopes[first] / 2))
    starts[first], areas[first], values[first] = 0.0, 0.0, values[first] + offset * slopes[first]
    return edges, starts, areas, values, slopes / 2


Property = PowerLaw | Tabulated


@dataclass(frozen=True)
class Material:
    """A solid, in SI units. Its conductivity along x, y and z is `conductivity(T)` times `anisotropy`."""

    name: str
    conductivity: Property
    anisotropy: tuple[float, float, float] = (1.0, 1.0, 1.0)
    density: float | None = None
    specific_heat: Property | None = None
    valid_range: tuple[float, float] = (0.0, np.inf)
    melting_point: float | None = None
    source: str = ""

    def capacity(self, temperature: Array) -> Array:
        """ρc [J/(m³ K)]."""
        assert self.density and self.specific_heat
        return self.density * self.specific_heat(temperature)

    def enthalpy(self, start: float, rise: Array) -> Array:
        """ρ ∫ c dT [J/m³] from `start` to `start + rise`."""
        assert self.density and self.specific_heat
        return self.density * self.specific_heat.integral(start, rise)


def at_room_temperature(quantity: Callable[[Array], Array]) -> float:
    return float(quantity(np.array(ROOM_TEMPERATURE)))


def room_conductivities(material: Material) -> Array:
    """The conductivity [W/(m K)] along x, y and z at 300 K."""
    return np.asarray(at_room_temperature(material.conductivity) * np.array(material.anisotropy))
