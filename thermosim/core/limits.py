"""Limits on what an input may ask for, far above real use.

They are set in the environment, not in the case, so that a file from someone else cannot lift them.
"""

import os
from dataclasses import dataclass

from thermosim.core.errors import InputError


@dataclass(frozen=True)
class Limit:
    """The most of something, in the plural noun `counts`, that an input may ask for."""

    name: str
    default: int
    counts: str

    @property
    def variable(self) -> str:
        return f"THERMOSIM_MAX_{self.name}"

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return int(float(text)) if text else self.default
        except (ValueError, OverflowError):
            raise InputError(f"{self.variable}={text} is not a number. Write, say, {self.default}.") from None

    def check(self, amount: float, subject: str, remedy: str = "Ask for less") -> None:
        """Refuse an amount past the limit. The message reads "SUBJECT 1,234 THINGS, past the limit…"."""
        if amount > self.value:
            shown = f"{amount:,.0f}" if amount < 1e15 else f"{amount:.1e}"
            raise InputError(
                f"{subject} {shown} {self.counts}, past the limit of {self.value:,}. "
                f"{remedy}, or raise the limit with the environment variable {self.variable}."
            )


CASE_BYTES = Limit("CASE_BYTES", 5_000_000, "bytes")
TABLE_BYTES = Limit("TABLE_BYTES", 300_000_000, "bytes")
TABLE_ROWS = Limit("TABLE_ROWS", 5_000_000, "lines")
TABLE_COLUMNS = Limit("TABLE_COLUMNS", 10_000, "columns")
MAP_VALUES = Limit("MAP_VALUES", 10_000_000, "values")
MESH_BYTES = Limit("MESH_BYTES", 1_000_000_000, "bytes")
NESTING = Limit("NESTING", 20, "levels of nesting")
PARTS = Limit("PARTS", 2_000, "parts")
PIXELS = Limit("PIXELS", 40_000, "pixels")
JUNCTIONS = Limit("JUNCTIONS", 100, "junctions")
UNKNOWNS = Limit("UNKNOWNS", 3_000_000, "unknowns")
STEPS = Limit("STEPS", 20_000_000, "time steps")
REPORTS = Limit("REPORTS", 1_000_000, "reported times")
OUTPUT_BYTES = Limit("OUTPUT_BYTES", 5_000_000_000, "bytes of output")
SWEEP_POINTS = Limit("SWEEP_POINTS", 100_000, "points")
