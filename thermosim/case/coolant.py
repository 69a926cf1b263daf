"""A boundary's `coolant`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, model_validator

from thermosim.case.cooling_values import ChangingTemperature, value_at
from thermosim.case.fields import ANY_CASE, Center, Section, positive, read_positive
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, suggest
from thermosim.physics.convection.liquids import LIQUIDS

MASS_FLOW = units.Dimension("a flow rate", "kg/s", "kg/s")
VOLUME_FLOW = units.Dimension("a flow rate", "m^3/s", "L/min")
_SAME_PLACE = 1e-9

Direction = Literal["+x", "-x", "+y", "-y", "+z", "-z", "outward", "inward"]


def _flow(value: object) -> tuple[float, bool]:
    """The SI value, and whether it is by volume."""
    try:
        units.to_si(value, MASS_FLOW)
    except InputError:
        return read_positive(value, VOLUME_FLOW), True
    return read_positive(value, MASS_FLOW), False


def _direction(value: object) -> object:
    text = value.strip().casefold().replace("−", "-") if isinstance(value, str) else value
    return f"+{text}" if text in ("x", "y", "z") else text


def _path(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) < 2 or any(first == second for first, second in pairwise(points)):
        raise InputError(
            "needs two or more points [x, y], each apart from the one before. Start at the inlet."
        )
    return points


class Coolant(Section):
    flow: Annotated[tuple[float, bool], PlainValidator(_flow)]
    inlet: ChangingTemperature
    fluid: Annotated[str, ANY_CASE] = "water"
    specific_heat: Annotated[float, positive(units.SPECIFIC_HEAT)] | None = None
    density: Annotated[float, positive(units.DENSITY)] | None = None
    direction: Annotated[Direction, BeforeValidator(_direction)] | None = None
    path: Annotated[tuple[Center, ...], AfterValidator(_path)] | None = None

    @model_validator(mode="after")
    def _is_a_known_stream(self) -> Self:
        if self.path:
            self.require_one_of("path", "direction")
        if self.fluid not in LIQUIDS and not (self.specific_heat and (self.density or not self.flow[1])):
            raise InputError(
                f'fluid = "{self.fluid}" is unknown. {suggest(self.fluid, LIQUIDS)} '
                "Or give its specific_heat and density."
            )
        return self

    @property
    def capacity_rate(self) -> float:
        """ṁc [W/K], with the fluid's properties at the first inlet temperature."""
        density, heat = LIQUIDS.get(self.fluid, LIQUIDS["water"]).at(value_at(self.inlet, 0.0))
        amount, is_by_volume = self.flow
        return amount * ((self.density or density) if is_by_volume else 1) * (self.specific_heat or heat)

    def is_symmetric(self, axis: int, plane: float) -> bool:
        if self.path:
            return all(abs(point[axis] - plane) <= _SAME_PLACE for point in self.path)
        if self.direction in ("outward", "inward"):
            return abs(plane) <= _SAME_PLACE
        return (self.direction or "+y")[1] != "xyz"[axis]

    def distance(self, points: Array, is_revolved: bool) -> Array:
        """How far along the stream points (…, xyz) lie, from any origin."""
        if self.path:
            return _along_path(points[..., :2], np.array(self.path))
        direction = self.direction or ("outward" if is_revolved else "+y")
        if direction in ("outward", "inward"):
            return np.hypot(points[..., 0], points[..., 1]) * (1 if direction == "outward" else -1)
        return points[..., "xyz".index(direction[1])] * (1 if direction[0] == "+" else -1)


def _along_path(points: Array, path: Array) -> Array:
    """The length of the path up to its nearest point."""
    nearest, found = np.full(points.shape[:-1], np.inf), np.zeros(points.shape[:-1])
    travelled = 0.0
    for start, end in pairwise(path):
        length = float(np.linalg.norm(end - start))
        unit = (end - start) / length
        along = ((points - start) @ unit).clip(0, length)
        away = np.linalg.norm(points - start - along[..., None] * unit, axis=-1)
        found = np.where(away < nearest, travelled + along, found)
        nearest, travelled = np.minimum(nearest, away), travelled + length
    return found
