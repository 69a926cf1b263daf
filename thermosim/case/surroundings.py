"""The tables through which heat leaves: `[environment]` and `[[boundary]]`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, PrivateAttr, model_validator

from thermosim.case.coolant import Coolant
from thermosim.case.cooling_values import ChangingTemperature, Convection, value_at
from thermosim.case.fields import (
    Factors,
    Fraction,
    Length,
    Name,
    Names,
    Section,
    Temperature,
    not_negative,
    read_positive,
    read_tilt,
)
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.schedule import ALWAYS, Schedule, Series, multiplied
from thermosim.physics.convection.exposure import Exposure, Value
from thermosim.physics.convection.laws import LAWS, Law
from thermosim.physics.materials.properties import Tabulated
from thermosim.physics.radiation import cavity_emissivity, radiant_temperature, radiated_flux, swinbank_sky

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
        """With `temperature` that of the air at the start."""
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
        """Before `strength`."""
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
        return radiated_flux(
            temperature, ambient, cavity_emissivity(self.emissivity or 0.0, exposure.view_factor)
        )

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
