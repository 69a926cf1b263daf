"""The tables that say what to compute: `[time]`, `[accuracy]` and `[[probe]]`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, model_validator

from thermosim.case.value_types import (
    ANY_CASE,
    Name,
    Names,
    Point,
    Section,
    positive,
    read_not_negative,
    read_positive,
)
from thermosim.core import limits, units
from thermosim.core.errors import InputError

RELATIVE_TOLERANCE = 1e-3
# Below this, in kelvin, a tolerance would chase rounding errors.
SMALLEST_TOLERANCE = 1e-9


def _initial(value: object) -> float | Literal["steady"]:
    if isinstance(value, str) and value.strip().casefold() == "steady":
        return "steady"
    return read_positive(value, units.TEMPERATURE)


def _report(value: object) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple):
        return tuple(read_not_negative(time, units.TIME) for time in value)
    return read_positive(value, units.TIME)


class Time(Section):
    end: Annotated[float, positive(units.TIME)]
    initial: Annotated[float | Literal["steady"], PlainValidator(_initial)] | None = None
    report: Annotated[float | tuple[float, ...], PlainValidator(_report)] | None = None

    @model_validator(mode="after")
    def _reports_fit_the_run(self) -> Self:
        if isinstance(self.report, tuple):
            last = max(self.report, default=0.0)
            if last > self.end and not math.isclose(last, self.end):
                raise InputError(f"report has {last:g} s, after end = {self.end:g} s. Drop it, or end later.")
        count = len(self.report) if isinstance(self.report, tuple) else self.end / (self.report or self.end)
        limits.REPORTS.check(count, "report asks for", "Report less often")
        return self


class Accuracy(Section):
    tolerance: Annotated[float, positive(units.TEMPERATURE_DIFFERENCE)] | None = None
    estimate: StrictBool = True
    refinement: Annotated[float, positive(units.NUMBER)] | None = None
    max_unknowns: Annotated[int, Field(gt=0)] = 150_000

    @model_validator(mode="before")
    @classmethod
    def _a_fixed_mesh_may_be_large(cls, data: Any) -> Any:
        is_fixed = isinstance(data, dict) and "refinement" in data
        return {"max_unknowns": limits.UNKNOWNS.value} | data if is_fixed else data

    @model_validator(mode="after")
    def _is_within_the_limit(self) -> Self:
        limits.UNKNOWNS.check(2 * (self.refinement or 0), "refinement asks for at least", "Lower it")
        limits.UNKNOWNS.check(self.max_unknowns, "max_unknowns allows", "Lower it")
        return self

    def tolerance_for(self, temperature_span: float) -> float:
        """The tolerance [K], given the largest temperature difference in the case."""
        return max(self.tolerance or RELATIVE_TOLERANCE * temperature_span, SMALLEST_TOLERANCE)


class Probe(Section):
    name: Name
    at: Point | None = None
    on: Names | None = None
    take: Annotated[Literal["mean", "max", "min"], ANY_CASE] = "mean"

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        self.require_one_of("at", "on")
        if self.at and self.take != "mean":
            raise InputError(f'has take = "{self.take}" at a single point. Remove take, or use on.')
        return self
