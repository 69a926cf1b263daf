"""What a cell is doing at one instant."""

from collections.abc import Callable
from dataclasses import dataclass

from thermosim.core.arrays import Array
from thermosim.physics.pv.circuit import OperatingPoint


@dataclass(frozen=True)
class Pixels:
    """A diode cell's watts of `light` and kelvin by pixel (x, y) of `area`, and its circuit's state.

    `at(values, points)` reads such an array at points of the solved share. The cell may be a mirror
    image of the one that was solved, along the `flipped` axes.
    """

    area: float
    light: Array
    temperature: Array
    point: OperatingPoint
    at: Callable[[Array, Array], Array]
    flipped: tuple[int, ...] = ()


@dataclass(frozen=True)
class CellState:
    """The mean temperature of its lit face [K], the light that falls on it [W], and its output [W]."""

    temperature: float
    light: float
    power: float
    pixels: Pixels | None = None
