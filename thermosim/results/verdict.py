"""The verdict on a temperature against a limit, given its error estimate."""

from collections.abc import Iterator
from typing import Any, Literal

from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import celsius

# The validation suite holds each true error to this many estimates.
ERROR_FACTOR = 2.0


def judged(temperature: float, error: float, limit: float) -> Literal["good", "close", "bad"]:
    margin = limit - temperature
    if abs(margin) <= ERROR_FACTOR * error:
        return "close"
    return "good" if margin > 0 else "bad"


def limit_warnings(hottest: dict[str, Any]) -> Iterator[str]:
    limit, error = hottest["limit"], hottest["error"]
    if limit and judged(hottest["temperature"], error or 0.0, limit) == "bad":
        yield (
            f'Cell "{hottest["part"]}" reaches {celsius(hottest["temperature"], error)} at its '
            f"hottest point, past cell.limit = {limit - ZERO_CELSIUS:.6g} °C."
        )
