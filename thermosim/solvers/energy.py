"""The energy balance, and the categories in which it counts each term's heat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from thermosim.core.arrays import Array

Kind = Literal["absorbed", "electrical", "convected", "radiated", "conducted"]


@dataclass(frozen=True)
class EnergyCategory:
    """Where a term's heat is counted: its kind, and the name of the boundary that it crosses, if any."""

    kind: Kind
    boundary: str | None = None

    @property
    def is_deduction(self) -> bool:
        """Whether it is a part of the absorbed heat, and so rises and falls with that."""
        return self.kind == "electrical"


@dataclass(frozen=True)
class EnergyBalance:
    """The watts or joules `entering` the whole body in each category, and those `stored`, found separately.

    `peak` is the most that any category stood at on the way, which matters when heat comes and goes again.
    """

    categories: Sequence[EnergyCategory]
    entering: Array
    stored: float
    peak: float = 0.0
