"""A body's parts, as solids placed in space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from thermosim.physics.materials.properties import Material
from thermosim.physics.optics.spots import Disc, Rectangle, Spot

Vector = tuple[float, float, float]
Table = Literal["layer", "block", "fins", "void", "region"]

# Lengths that differ by less than this fraction of the body's extent are the same length.
SAME_LENGTH = 1e-9


@dataclass(frozen=True)
class Footprint(Rectangle):
    """Uniform light on just the face of an imported part, whatever its outline within this rectangle."""

    part: str = ""


@dataclass(frozen=True)
class Part:
    """A box, or the cylinder that fits in it. An imported region has only its bounds here.

    One of many that a table makes has that table's name as its `family`. In an array, `shift` takes
    the receiver as it is written to this copy of it.
    """

    name: str
    material: Material
    low: Vector
    high: Vector
    absorptance: float
    is_round: bool = False
    inner_radius: float = 0.0
    family: str = ""
    shift: tuple[float, float] = (0.0, 0.0)
    table: Table = "layer"
    front_area: float | None = None

    @property
    def is_void(self) -> bool:
        return self.table == "void"

    @property
    def written_name(self) -> str:
        """The name of the table that it comes from."""
        return self.family or self.name

    @property
    def size(self) -> Vector:
        return self.high[0] - self.low[0], self.high[1] - self.low[1], self.high[2] - self.low[2]

    @property
    def center(self) -> tuple[float, float]:
        return (self.low[0] + self.high[0]) / 2, (self.low[1] + self.high[1]) / 2

    @property
    def radius(self) -> float:
        """Its own radius, or that of the disc of equal area."""
        return self.size[0] / 2 if self.is_round else math.sqrt(self.area / math.pi)

    @property
    def area(self) -> float:
        """The area [m²] of its front, as light sees it."""
        if self.front_area is not None:
            return self.front_area
        width, height, _ = self.size
        return math.pi * (width**2 / 4 - self.inner_radius**2) if self.is_round else width * height

    @property
    def outline(self) -> Spot:
        """The uniform spot that just covers its front."""
        if self.table == "region":
            return Footprint(self.size[:2], self.center, part=self.name)
        return Disc(self.size[0], self.center) if self.is_round else Rectangle(self.size[:2], self.center)


def numbers_of(parts: Sequence[Part], name: str) -> tuple[int, ...]:
    """The part of that name, or all of that family."""
    return tuple(number for number, part in enumerate(parts) if name in (part.name, part.family or None))


def lit_parts(parts: Sequence[Part], name: str | None) -> tuple[int, ...]:
    """The parts that light is aimed at: those of that name, or else the first layer, or the foremost part."""
    if name is None:
        solids = [part for part in parts if not part.is_void]
        first = parts[0] if parts[0].table == "layer" else max(solids, key=lambda part: part.high[2])
        name = first.written_name
    return numbers_of(parts, name)


def bounds(parts: Sequence[Part], axis: int) -> tuple[float, float]:
    solids = [part for part in parts if not part.is_void] or parts
    return min(part.low[axis] for part in solids), max(part.high[axis] for part in solids)
