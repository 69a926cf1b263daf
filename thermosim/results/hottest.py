"""A run's greatest temperatures: the summary's `highest` and `hottest`, and the limit's warning."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import celsius
from thermosim.output.report.words import judged

if TYPE_CHECKING:
    from thermosim.backends.solution import Solution
    from thermosim.case.case import Case


def highest_summary(case: "Case", solution: "Solution") -> dict[str, dict[str, float | None]]:
    return {
        name: {"temperature": top.temperature, "time": top.time if case.time else None, "error": top.error}
        for name, top in solution.highest.items()
    }


def hottest_summary(case: "Case", solution: "Solution") -> dict[str, Any]:
    hottest, parts = solution.hottest, solution.field.part
    is_watched = np.isin(parts, case.cell_parts if case.cell else parts)
    # A probe that reads the same point has an estimate of its own.
    same = [
        top.error or 0.0
        for top in solution.highest.values()
        if abs(top.temperature - hottest.temperature) < 1e-6
    ]
    return {
        "part": case.parts[parts[is_watched][hottest.field[is_watched].argmax()]].name,
        "temperature": hottest.temperature,
        "error": None if hottest.error is None else max([hottest.error, *same]),
        "time": hottest.time if case.time else None,
        "limit": case.cell.limit if case.cell else None,
    }


def limit_warnings(hottest: dict[str, Any]) -> Iterator[str]:
    if (
        hottest["limit"]
        and judged(hottest["temperature"], hottest["error"] or 0.0, hottest["limit"]) == "bad"
    ):
        yield (
            f'Cell "{hottest["part"]}" reaches {celsius(hottest["temperature"], hottest["error"])} at its '
            f"hottest point, past cell.limit = {hottest['limit'] - ZERO_CELSIUS:.6g} °C."
        )
