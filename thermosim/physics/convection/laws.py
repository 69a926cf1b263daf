"""Convection laws by the names that a case file uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from thermosim.core.arrays import Array
from thermosim.physics.convection import coefficients, ranges
from thermosim.physics.convection.exposure import Exposure, Setting, Value

__all__ = ["LAWS", "MEAN_HEIGHT_FRACTION", "Exposure", "Law", "Setting"]

# A coefficient that falls as height^(−1/4) equals its mean at this share of the full height.
MEAN_HEIGHT_FRACTION = 0.75**4


@dataclass(frozen=True)
class Law:
    """`coefficient(surface temperature, ambient, exposure)`, and `cautions(mean temperature, …)`."""

    coefficient: Callable[[Array, Value, Exposure], Array]
    cautions: Callable[[float, float, Setting], Iterator[str]]
    varies_with_height: bool = False
    tells_up_from_down: bool = False


LAWS = {
    "sparrow": Law(coefficients.sparrow, ranges.sparrow, varies_with_height=True),
    "natural": Law(coefficients.natural, ranges.natural, tells_up_from_down=True),
    "forced": Law(coefficients.forced, ranges.forced),
    "mixed": Law(coefficients.mixed, ranges.mixed, tells_up_from_down=True),
    "fin_channel": Law(coefficients.fin_channel, ranges.fin_channel, tells_up_from_down=True),
}
