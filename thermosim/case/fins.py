"""`[[fins]]`: a plate-fin heat sink from a few numbers."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator

from thermosim.case.fields import ANY_CASE, Conductance, Fraction, Length, PartName, Section, Size
from thermosim.case.regions import Count
from thermosim.core.errors import InputError

Corners = tuple[tuple[float, float, float], tuple[float, float, float]]


class Fins(Section):
    name: PartName = "fins"
    on: Annotated[str, BeforeValidator(lambda name: str(name).removesuffix(".back"))] | None = None
    material: str | None = None
    count: Count
    height: Length
    thickness: Length
    along: Annotated[Literal["x", "y"], ANY_CASE] | None = None
    size: Size | None = None
    contact: Conductance | None = None
    absorptance: Fraction = 1.0

    def boxes(
        self, center: tuple[float, float], size: tuple[float, float], top: float, across: int
    ) -> Iterator[Corners]:
        """Evenly spaced along the axis `across`, with the outer two flush with the footprint's edges."""
        room = size[across] - self.count * self.thickness
        if room <= 1e-6 * size[across]:
            raise InputError(
                f"{self.count} fins of this thickness leave no gaps in {1e3 * size[across]:g} mm. "
                "Use fewer, or thinner ones."
            )
        pitch = self.thickness + room / max(self.count - 1, 1)
        for number in range(self.count):
            middle, half = list(center), [size[0] / 2, size[1] / 2]
            middle[across] += pitch * (number - (self.count - 1) / 2)
            half[across] = self.thickness / 2
            low = (middle[0] - half[0], middle[1] - half[1], top - self.height)
            yield low, (middle[0] + half[0], middle[1] + half[1], top)


FinsTables = Annotated[
    tuple[Fins, ...], BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
]
