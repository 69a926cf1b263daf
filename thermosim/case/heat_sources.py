"""The tables that bring heat in: `[[source]]` and `[light]`, with their spots, lenses and mirrors."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from thermosim.case.messages import explain
from thermosim.case.parts import Part
from thermosim.case.spectra import CurveValue, SpectrumValue
from thermosim.case.value_types import (
    ANY_CASE,
    Blur,
    Center,
    Factors,
    Fraction,
    Length,
    Name,
    Names,
    Section,
    Size,
    any_sign,
    file_path,
    not_negative,
    read_not_negative,
    read_pairs,
)
from thermosim.core import units
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError, suggest
from thermosim.core.schedule import ALWAYS
from thermosim.physics.optics.beam import Beam
from thermosim.physics.optics.maps import FluxMap
from thermosim.physics.optics.reflector import figures_of
from thermosim.physics.optics.spectrum import Spectrum, standard_spectrum
from thermosim.physics.optics.spots import Disc, Gaussian, Pair, Rectangle, Spot, lens_spot
from thermosim.readers.flux_maps.map_files import Hints, MapFile, read_map
from thermosim.readers.flux_maps.map_formats import Layout


class RectangleSpot(Section):
    shape: Literal["rectangle"]
    size: Size
    center: Center = (0.0, 0.0)
    blur: Blur = 0.0

    def spot(self) -> Spot:
        return Rectangle(self.size, self.center, self.blur)


class DiscSpot(Section):
    shape: Literal["disc"]
    diameter: Length
    center: Center = (0.0, 0.0)

    def spot(self) -> Spot:
        return Disc(self.diameter, self.center)


class GaussianSpot(Section):
    shape: Literal["gaussian"]
    sigma: Length
    center: Center = (0.0, 0.0)

    def spot(self) -> Spot:
        return Gaussian(self.sigma, self.center)


def _length_unit(unit: str) -> str:
    units.conversion(unit, units.LENGTH)
    return unit


def _value_unit(unit: str) -> str:
    if not units.usual_conversion(unit, units.POWER):
        units.conversion(unit, units.FLUX)
    return unit


def _flip(value: object) -> object:
    return ("y" if value else "") if isinstance(value, bool) else value


class MapSpot(Section):
    shape: Literal["map"]
    file: str
    center: Center | None = None
    size: Size | None = None
    unit: Annotated[str, AfterValidator(_value_unit)] | None = None
    length_unit: Annotated[str, AfterValidator(_length_unit)] | None = None
    layout: Annotated[Layout, ANY_CASE] | None = None
    flip: Annotated[Literal["x", "y", "xy", ""], BeforeValidator(_flip), ANY_CASE] = ""
    _read: MapFile = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _take_a_length_as_unit(cls, data: Any) -> Any:
        """Read a length in `unit` as that of the file's coordinates, as `[geometry]` does."""
        unit = data.get("unit") if isinstance(data, dict) and "length_unit" not in data else None
        if isinstance(unit, str) and units.usual_conversion(unit, units.LENGTH):
            return data | {"unit": None, "length_unit": unit}
        return data

    @model_validator(mode="after")
    def _read_the_file(self, info: ValidationInfo) -> Self:
        hints = Hints(self.size, self.unit, self.length_unit, self.layout, self.flip)
        self._read = read_map(file_path(self.file, info), hints)
        return self

    def spot(self) -> FluxMap:
        return replace(self._read.spot, center=self.center or self._read.spot.center)

    def own_power(self, irradiance: float = units.ONE_SUN) -> float | None:
        """The watts in the file, if its values have a unit. Suns are multiples of `irradiance`."""
        power = self._read.spot.total_power
        return power * irradiance / units.ONE_SUN if power and self._read.is_in_suns else power

    @property
    def format(self) -> str:
        return self._read.format


_SHAPES = ("rectangle", "disc", "gaussian", "map")


def _known_shape(value: object) -> object:
    if not isinstance(value, dict) or "shape" not in value:
        raise InputError('needs a shape. Write {shape = "disc", diameter = "8 mm"}, for instance.')
    shape = str(value["shape"]).strip().casefold()
    if shape not in _SHAPES:
        raise InputError(f'has the unknown shape "{value["shape"]}". {suggest(shape, _SHAPES)}')
    return value | {"shape": shape}


SpotTable = Annotated[
    RectangleSpot | DiscSpot | GaussianSpot | MapSpot,
    Field(discriminator="shape"),
    BeforeValidator(_known_shape),
]


Positions = tuple[tuple[float, float], ...]


class Source(Section):
    name: Name
    on: Names
    flux: Annotated[float, any_sign(units.FLUX)] | None = None
    power: Annotated[float, any_sign(units.POWER)] | None = None
    spot: SpotTable | None = None
    schedule: Factors = ALWAYS

    @model_validator(mode="after")
    def _has_a_strength(self) -> Self:
        if isinstance(self.spot, MapSpot) and self.flux is None and self.power is None:
            return self.model_copy(update={"power": _own_power(self.spot, units.ONE_SUN, "a power")})
        self.require_one_of("flux", "power")
        if self.spot and self.power is None:
            raise InputError("has a spot, which spreads a total power. Replace flux with power.")
        return self


def _own_power(spot: MapSpot, irradiance: float, instead: str) -> float:
    power = spot.own_power(irradiance)
    if power is None:
        raise InputError(
            f"needs {instead}, or a unit for the map's values, whose own power would then serve."
        )
    return power


def _positions(value: object) -> Positions:
    """Each distance of the lens, with the time from which it holds."""
    if not isinstance(value, list | tuple):
        return ((-math.inf, read_not_negative(value, units.LENGTH)),)
    times, distances = read_pairs(value, units.TIME, lambda entry: read_not_negative(entry, units.LENGTH))
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError("must go forward in time, with no time twice. Sort it.")
    return tuple(zip((-math.inf, *times[1:]), distances, strict=True))


class Lens(Section):
    size: Size
    focal_length: Length
    distance: Annotated[Positions, PlainValidator(_positions)]
    blur: Blur = 0.0
    center: Center = (0.0, 0.0)

    @model_validator(mode="after")
    def _has_a_finite_focus(self) -> Self:
        if not self.blur and any(math.isclose(at, self.focal_length) for _, at in self.distance):
            raise InputError('is at its focus, where a perfect beam is a point. Add a blur, such as "2 mm".')
        return self


class Mirror(Section):
    name: Name
    reflectance: CurveValue


class Filter(Section):
    name: Name
    transmittance: CurveValue


class Light(Section):
    irradiance: Annotated[float, not_negative(units.FLUX)] = units.ONE_SUN
    concentration: Annotated[float, not_negative(units.NUMBER)] | None = None
    optical_efficiency: Fraction = 1.0
    spot: SpotTable | None = None
    lens: Lens | None = None
    schedule: Factors = ALWAYS
    spectrum: SpectrumValue | None = None
    mirrors: tuple[Mirror, ...] = Field((), alias="mirror")
    filters: tuple[Filter, ...] = Field((), alias="filter")

    @model_validator(mode="before")
    @classmethod
    def _name_the_nameless(cls, data: Any) -> Any:
        for key in ("mirror", "filter") if isinstance(data, dict) else ():
            tables = [data[key]] if isinstance(data.get(key), dict) else data.get(key)
            if isinstance(tables, list) and all(isinstance(table, dict) for table in tables):
                data = data | {key: [{"name": str(n)} | table for n, table in enumerate(tables, start=1)]}
        return data

    @model_validator(mode="after")
    def _is_one_kind_of_beam(self) -> Self:
        if "irradiance" not in self.model_fields_set and self.mapped_power is None:
            raise InputError("irradiance is missing. Add it.")
        if self.lens:
            self.require_one_of("lens", "concentration")
            self.require_one_of("lens", "spot")
        if min(self.schedule.values) < 0:
            raise InputError("schedule has a negative factor. Light cannot be negative: use 0 for dark.")
        if len({mirror.name for mirror in self.mirrors}) < len(self.mirrors):
            raise InputError("has two mirrors of one name. Give each its own.")
        if self.throughput <= 0:
            raise InputError("has mirrors or filters that pass nothing. Check their curves and their units.")
        return self

    @property
    def mapped_power(self) -> float | None:
        """A flux map's own watts, which serve if no concentration is given and no irradiance goes unused."""
        if not isinstance(self.spot, MapSpot) or self.concentration is not None:
            return None
        is_in_suns = self.spot.own_power(0.0) == 0
        if "irradiance" in self.model_fields_set and not is_in_suns:
            return None
        return _own_power(self.spot, self.irradiance, "an irradiance and a concentration")

    @cached_property
    def emitted(self) -> Spectrum:
        """One watt of the source's light."""
        return Spectrum.of(self.spectrum or standard_spectrum("direct"))

    @cached_property
    def throughput(self) -> float:
        """The fraction of the source's power that the mirrors and filters pass on."""
        return self._passed.power if self.mirrors or self.filters else 1.0

    @cached_property
    def arriving(self) -> Spectrum:
        """One watt of the light that reaches the receiver."""
        return self._passed.scaled(1 / self.throughput)

    @cached_property
    def _passed(self) -> Spectrum:
        curves = [mirror.reflectance for mirror in self.mirrors] + [f.transmittance for f in self.filters]
        return reduce(Spectrum.through, curves, self.emitted)

    def beams(self, target: Part) -> tuple[Beam, ...]:
        """The light aimed at a part: one beam, or one for each position of the lens."""
        passed = self.optical_efficiency * self.throughput
        if self.lens is None:
            spot = _moved(self.spot.spot(), target.shift) if self.spot else target.outline
            concentration = 1.0 if self.concentration is None else self.concentration
            power = self.mapped_power or self.irradiance * concentration * target.area
            return (Beam(spot, passed * power, self.schedule),)
        lens = self.lens
        power = passed * self.irradiance * lens.size[0] * lens.size[1]
        stops = [*(start for start, _ in lens.distance[1:]), math.inf]
        beams = []
        for (start, distance), stop in zip(lens.distance, stops, strict=True):
            spot = lens_spot(lens.size, lens.focal_length, distance, lens.blur, lens.center)
            beams.append(Beam(_moved(spot, target.shift), power, self.schedule, start, stop))
        return tuple(beams)


def _moved(spot: Any, shift: Pair) -> Spot:
    """The spot, shifted. Every spot is a dataclass with a centre."""
    center = (spot.center[0] + shift[0], spot.center[1] + shift[1])
    return cast(Spot, replace(spot, center=center) if any(shift) else spot)


@explains_types
def reflector_figures(
    reflectance: str | os.PathLike[str] | float | dict[str, Any] | Sequence[Sequence[Any]],
) -> dict[str, float | None]:
    """`r_cell`, `r_therm` and `figure_of_merit` of anything that a mirror's `reflectance` may be.

    The first two are the reflectance weighted by AM1.5 global, over 300–1100 nm and 1100–2500 nm. The last
    is 0.8 + 0.2 · r_therm / r_cell, or None if r_cell is zero.
    """
    value = os.fspath(reflectance) if isinstance(reflectance, os.PathLike) else reflectance
    data = {"name": "mirror", "reflectance": value}
    try:
        return figures_of(Mirror.model_validate(data).reflectance)
    except ValidationError as error:
        raise InputError(explain(error, data)) from None
