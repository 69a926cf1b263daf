"""The tables through which heat leaves: `[environment]`, and `[[boundary]]` with its `coolant`."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from thermosim.case.value_types import (
    ANY_CASE,
    Center,
    Columns,
    Factors,
    Fraction,
    Length,
    Name,
    Names,
    Section,
    Temperature,
    file_path,
    not_negative,
    positive,
    read_not_negative,
    read_pairs,
    read_positive,
    read_tilt,
    read_timed,
    require_time_order,
    unwrapped,
)
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, suggest
from thermosim.core.schedule import ALWAYS, Schedule, Series, multiplied
from thermosim.physics.convection.exposure import Exposure, Value
from thermosim.physics.convection.laws import LAWS, Law
from thermosim.physics.convection.liquids import LIQUIDS, distance_along
from thermosim.physics.materials.properties import Tabulated
from thermosim.physics.radiation import cavity_emissivity, radiant_temperature, radiated_flux, swinbank_sky
from thermosim.readers.tables import Table, read_table

_TEMPERATURE_NAME = re.compile(r"T|(?i:temp\.?|.*temperatur.*)")
_FILE_NAME = re.compile(r".+\.(?:csv|tsv|txt|dat|lvm|xlsx?|ods)", re.IGNORECASE)


def value_at(quantity: float | Series, time: float) -> float:
    return quantity(time) if isinstance(quantity, Series) else quantity


def _is_table(value: object) -> bool:
    return isinstance(value, list | tuple | dict) or bool(_FILE_NAME.fullmatch(str(value)))


def _columns(
    value: object,
    info: ValidationInfo,
    second: units.Dimension,
    read: Callable[[object, units.Dimension], float],
) -> tuple[bool, Columns]:
    """Pairs from a list or a file, and whether each starts with a temperature rather than a time."""
    value = unwrapped(value)
    if not isinstance(value, str):
        try:
            units.to_si(value[0][0], units.TEMPERATURE)  # type: ignore[index]
            first = units.TEMPERATURE
        except (InputError, TypeError, LookupError):
            first = units.TIME
        return first == units.TEMPERATURE, read_pairs(value, first, lambda entry: read(entry, second))
    path = file_path(value, info)
    table = read_table(path)
    is_by_temperature = _starts_with_temperatures(table)
    if is_by_temperature:
        if table.width != 2:
            raise InputError(f"has {table.width} columns. Give two: a temperature and {second.name}.")
        firsts = tuple(table.column(0, units.TEMPERATURE, None).tolist())
        values = tuple(table.column(1, second, None if second.needs_unit else "").tolist())
    else:
        firsts, values = read_timed(path, info.field_name or "", second)
    read(f"{min(values):.17g} {second.si_unit}", second)
    return is_by_temperature, (firsts, values)


def _starts_with_temperatures(table: Table) -> bool:
    """A heading such as "T" counts without a unit, so that one is asked for and seconds are not assumed."""
    with suppress(InputError):
        if table.unit(0, units.TEMPERATURE):
            return True
    return _TEMPERATURE_NAME.fullmatch(table.name(0)) is not None


def _series(times: tuple[float, ...], values: tuple[float, ...]) -> Series:
    require_time_order(times)
    return Series(times, values)


def _temperature(value: object, info: ValidationInfo) -> float | Series:
    if not _is_table(value):
        return read_positive(value, units.TEMPERATURE)
    is_by_temperature, columns = _columns(value, info, units.TEMPERATURE, read_positive)
    if is_by_temperature:
        raise InputError('must follow time. Write pairs such as ["10 min", "30 degC"].')
    return _series(*columns)


def _convection(value: object, info: ValidationInfo) -> float | str | Series | Tabulated:
    if _is_table(value):
        is_by_temperature, (firsts, values) = _columns(value, info, units.COEFFICIENT, read_not_negative)
        if not is_by_temperature:
            return _series(firsts, values)
        if any(later <= earlier for earlier, later in pairwise(firsts)):
            raise InputError("must go from cold to hot, with no temperature twice. Sort it.")
        return Tabulated(firsts, values)
    if isinstance(value, str) and value.strip()[:1].isalpha():
        name = re.sub(r"[- ]", "_", value.strip().casefold())
        if name not in LAWS:
            raise InputError(f"is not a known law. {suggest(value, LAWS)} Or give a coefficient.")
        return name
    return read_not_negative(value, units.COEFFICIENT)


ChangingTemperature = Annotated[float | Series, PlainValidator(_temperature)]
Convection = Annotated[float | str | Series | Tabulated, PlainValidator(_convection)]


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
            return distance_along(points[..., :2], np.array(self.path))
        direction = self.direction or ("outward" if is_revolved else "+y")
        if direction in ("outward", "inward"):
            return np.hypot(points[..., 0], points[..., 1]) * (1 if direction == "outward" else -1)
        return points[..., "xyz".index(direction[1])] * (1 if direction[0] == "+" else -1)


# The faces of a box that a reflection along y leaves facing the same way.
_UPRIGHT_FACES = ("front", "back", "left", "right")


def _sky(value: object) -> float | Literal["clear"]:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        if value.strip().casefold() != "clear":
            raise InputError('is not a sky. Write "clear", or a temperature such as "5 degC".')
        return "clear"
    return read_positive(value, units.TEMPERATURE)


@dataclass(frozen=True)
class Conditions:
    """The air's temperature, the wind and the tilt through a run."""

    air: Series
    wind: Series
    tilt: Series


class Environment(Section):
    temperature: Temperature = units.ZERO_CELSIUS + 25
    wind: Annotated[float, not_negative(units.SPEED)] = 0.0
    tilt: Annotated[float, BeforeValidator(read_tilt)] = math.pi / 2
    sky_temperature: Annotated[float | Literal["clear"], PlainValidator(_sky)] | None = None
    _weather: Conditions | None = PrivateAttr(None)

    @cached_property
    def conditions(self) -> Conditions:
        held = (Series((0.0,), (value,)) for value in (self.temperature, self.wind, self.tilt))
        return self._weather or Conditions(*held)

    def driven_by(self, weather: Conditions) -> "Environment":
        """A copy that follows the weather, whose `temperature` is that of the air at the start."""
        driven = Environment.model_construct(
            temperature=weather.air(0.0), wind=self.wind, tilt=self.tilt, sky_temperature=self.sky_temperature
        )
        driven._weather = weather
        return driven

    def sky(self, air: Value) -> Value:
        return swinbank_sky(air) if self.sky_temperature == "clear" else self.sky_temperature or air

    @cached_property
    def is_level(self) -> bool:
        return bool(np.abs(np.sin(self.conditions.tilt.values)).max() < 1e-9)


class Boundary(Section):
    name: Name
    on: Names
    temperature: Temperature | None = None
    schedule: Factors = ALWAYS
    convection: Convection | None = None
    emissivity: Fraction | None = None
    ambient: ChangingTemperature | None = None
    length: Length | None = None
    gap: Length | None = None
    coolant: Coolant | None = None

    @model_validator(mode="after")
    def _is_fixed_or_cooled(self) -> Self:
        if self.temperature is not None:
            for key in ("convection", "emissivity", "ambient", "coolant"):
                self.require_one_of("temperature", key)
        elif self.coolant:
            for key in ("emissivity", "ambient"):
                self.require_one_of("coolant", key)
            if not self.convection or self.law:
                raise InputError(
                    "has a coolant, which needs the coefficient between the face and the stream. "
                    'Write, say, convection = "5000 W/(m^2*K)".'
                )
        elif self.convection is None and self.emissivity is None:
            raise InputError(
                "needs temperature, convection or emissivity. To insulate, write convection = 0."
            )
        if self.temperature is None and self.schedule != ALWAYS:
            if self.convection is None:
                raise InputError(
                    "has a schedule, but no temperature or convection for it to scale. Remove it."
                )
            if min(self.schedule.values) < 0:
                raise InputError("schedule has a negative factor on convection. Use 0 for none.")
        if self.length and not self.law:
            raise InputError('has a length, which only a law such as "natural" uses. Remove it.')
        if self.gap and self.convection != "fin_channel":
            raise InputError('has a gap, which only convection = "fin_channel" uses. Remove it.')
        return self

    @property
    def law(self) -> Law | None:
        return LAWS[self.convection] if isinstance(self.convection, str) else None

    @property
    def removes_heat(self) -> bool:
        return bool(self.temperature or self.convection or self.emissivity)

    @property
    def largest_coefficient(self) -> float:
        """The most [W/(m² K)] that a given coefficient reaches, before `schedule`. Zero for a law."""
        if isinstance(self.convection, Series | Tabulated):
            return max(self.convection.values)
        return self.convection if isinstance(self.convection, float) else 0.0

    @cached_property
    def strength(self) -> Schedule:
        """What multiplies `coefficient` as time passes."""
        return multiplied(self.schedule, self.convection if isinstance(self.convection, Series) else ALWAYS)

    @property
    def schedules(self) -> list[Schedule]:
        own = (self.convection, self.ambient, self.coolant and self.coolant.inlet)
        return [self.schedule, *(value for value in own if isinstance(value, Series))]

    def outside(self, environment: Environment) -> float | Series:
        """The temperature of the air, or of the coolant at its inlet."""
        return self.coolant.inlet if self.coolant else self.ambient or environment.conditions.air

    def outside_temperature(self, environment: Environment, time: float) -> float:
        """The fixed temperature, whose excess over the environment follows the schedule, or the ambient."""
        if self.temperature is None:
            return value_at(self.outside(environment), time)
        return self.temperature + (self.schedule(time) - 1) * (self.temperature - environment.temperature)

    def sees_sky(self, environment: Environment) -> bool:
        return bool(self.emissivity and environment.sky_temperature and self.ambient is None)

    def coefficient(self, temperature: Array, ambient: Value, exposure: Exposure) -> Value:
        """The convection coefficient [W/(m² K)], before `strength` scales it."""
        law = self.law
        return law.coefficient(temperature, ambient, exposure) if law else self.given_coefficient(temperature)

    def given_coefficient(self, temperature: Array) -> Value:
        if isinstance(self.convection, Tabulated):
            return self.convection(temperature)
        return self.convection if isinstance(self.convection, float) else 1.0

    def radiated(
        self, temperature: Array, ambient: Value, exposure: Exposure, environment: Environment
    ) -> Array:
        """The net flux [W/m²]. With a sky, the ground is at the air's temperature."""
        if self.sees_sky(environment):
            ambient = radiant_temperature(ambient, environment.sky(ambient), exposure)
        emissivity = cavity_emissivity(self.emissivity or 0.0, exposure.view_factor)
        return radiated_flux(temperature, ambient, emissivity)

    def is_symmetric(self, environment: Environment, axis: int, plane: float, face: str) -> bool:
        """Whether it cools a face ("part.face") and that face's reflection alike."""
        if self.coolant:
            return self.coolant.is_symmetric(axis, plane)
        law = self.law
        if axis != 1:
            return True
        if law and law.varies_with_height and not self.length:
            return False
        is_turned = face.rpartition(".")[2] not in _UPRIGHT_FACES
        feels_gravity = self.sees_sky(environment) or (law and law.tells_up_from_down and is_turned)
        return environment.is_level or not feels_gravity
