"""What a check reports, and the mark that puts it in the suite."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from thermosim import Result


@dataclass(frozen=True)
class Check:
    """A computed `value` beside a `reference` from `source`. `reason` says why `tolerance` is what it is.

    Give `estimate`, the run's own error estimate, only if the reference is exact. The suite then
    publishes the ratio of the true error to it, and fails if that passes two.

    Give `baseline`, what a trivial model scores, if that model would be within the tolerance too. The
    record is then a comparison: it is not counted as a pass, and fails only if it drifts past the tolerance.

    Set `is_measured` if the reference is a measurement that the inputs were not derived from. The check then
    counts as validation, and otherwise as verification.
    """

    name: str
    value: float
    reference: float
    tolerance: float
    unit: str
    source: str
    reason: str
    estimate: float | None = None
    baseline: float | None = None
    is_measured: bool = False

    @property
    def is_comparison(self) -> bool:
        return self.baseline is not None

    @property
    def error(self) -> float:
        return float(abs(self.value - self.reference))

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.tolerance)


@dataclass(frozen=True)
class Curve:
    """Curves with the same label share a colour, so that points can be read against their line."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashes", "points", "joined"] = "line"


@dataclass(frozen=True)
class Plot:
    """One panel of a topic's picture in the validation appendix."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    log: Literal["", "x", "y", "xy"] = ""


@dataclass(frozen=True)
class Figures:
    """A small table to show beside the checks, in the terminal and on the page."""

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


Finding = Check | Plot | Figures
Findings = Iterable[Finding]
Run = Callable[[], Findings]

MARKED: list[Run] = []


def check(run: Run) -> Run:
    """Put a function that yields checks and plots in the suite. Its docstring goes in the appendix."""
    MARKED.append(run)
    return run


def against_exact(name: str, result: "Result", probe: str, exact: ArrayLike, source: str) -> Check:
    """A probe against its exact temperature [K], at the reported time where it is furthest off.

    `exact` is one value for a steady run, or one for each of `result.times`.
    """
    values, references = np.broadcast_arrays(result.probes[probe], np.asarray(exact, dtype=float))
    worst = int(np.abs(values - references).argmax())
    return Check(
        name,
        float(values[worst]),
        float(references[worst]),
        result.summary["tolerance"],
        "K",
        source,
        "The tolerance that the run was asked for; the reference is exact.",
        (result.summary["error_estimate"] or {}).get(probe),
    )
