"""`spot = {shape = …}`."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from thermosim.case.fields import ANY_CASE, Blur, Center, Length, Section, Size, file_path
from thermosim.core import units
from thermosim.core.errors import InputError, suggest
from thermosim.physics.optics.maps import FluxMap
from thermosim.physics.optics.spots import Disc, Gaussian, Rectangle, Spot
from thermosim.readers.flux_maps.map_files import Hints, MapFile, read_map
from thermosim.readers.flux_maps.map_listing import Layout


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
        """As `[geometry]` does, where `unit` is that of a file's coordinates."""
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


SHAPES = ("rectangle", "disc", "gaussian", "map")


def _known_shape(value: object) -> object:
    if not isinstance(value, dict) or "shape" not in value:
        raise InputError('needs a shape. Write {shape = "disc", diameter = "8 mm"}, for instance.')
    shape = str(value["shape"]).strip().casefold()
    if shape not in SHAPES:
        raise InputError(f'has the unknown shape "{value["shape"]}". {suggest(shape, SHAPES)}')
    return value | {"shape": shape}


SpotTable = Annotated[
    RectangleSpot | DiscSpot | GaussianSpot | MapSpot,
    Field(discriminator="shape"),
    BeforeValidator(_known_shape),
]
