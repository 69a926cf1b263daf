"""`[cell]`."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from thermosim.case.cell_junction import RESISTANCE, VOLTAGE_SLOPE, Amount, JunctionTable, Resistance
from thermosim.case.fields import (
    ANY_CASE,
    Fraction,
    Section,
    Temperature,
    any_sign,
    not_negative,
    positive,
    read_not_negative,
)
from thermosim.case.places import BOX_FACES
from thermosim.case.spectra import CurveValue
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, suggest
from thermosim.core.limits import JUNCTIONS, PIXELS
from thermosim.physics.pv.circuit import Load
from thermosim.physics.pv.efficiency import linear_efficiency

# What a concentrator cell may reach in operation.
USUAL_LIMIT = units.ZERO_CELSIUS + 100

_LOADS: dict[str, Load] = {"maximum power": "maximum power", "open circuit": math.inf, "short circuit": 0.0}
_LOAD_NICKNAMES = dict.fromkeys(("mpp", "max power", "maximum power point"), "maximum power") | {
    "open": "open circuit",
    "short": "short circuit",
}
_OF_RATED_CELLS = ("efficiency", "efficiency_slope")
_OF_DIODES = (
    "reference_irradiance",
    "series_resistance",
    "shunt_resistance",
    "resistance_slope",
    "voc_slope",
    "pixels",
    "finger_resistance",
    "bus_bars",
)


def _load(value: object) -> Load:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        name = re.sub(r"[\s_-]+", " ", value.strip().casefold())
        if (name := _LOAD_NICKNAMES.get(name, name)) not in _LOADS:
            raise InputError(f'is not a known load. {suggest(name, _LOADS)} Or give a resistance, "0.5 ohm".')
        return _LOADS[name]
    return read_not_negative(value, RESISTANCE)


def _pixels(value: object) -> tuple[int, int]:
    counts: Any = value if isinstance(value, list | tuple) else [value, value]
    if len(counts) != 2 or not all(
        type(n) in (int, float) and 1 <= n < math.inf and n % 1 == 0 for n in counts
    ):
        raise InputError("must be a whole number above zero, or one each for x and y. Write 13, or [13, 13].")
    PIXELS.check(min(counts[0] * counts[1], 1e300), "makes")
    return int(counts[0]), int(counts[1])


def _bus_bars(value: object) -> frozenset[str]:
    names = value if isinstance(value, list | tuple) else [value]
    edges = frozenset(str(name).strip().casefold() for name in names)
    if not edges or not any(edges <= set(pair) for pair in BOX_FACES[:2]):
        raise InputError(
            'must be one edge of the cell or two opposite ones: "left", "right", "lower", "upper".'
        )
    return edges


class Cell(Section):
    """With no junctions, a cell is described by its efficiency."""

    layer: str
    efficiency: Fraction = 0.0
    efficiency_of: Annotated[Literal["incident", "absorbed"], ANY_CASE] = "incident"
    efficiency_slope: Annotated[float, any_sign(units.PER_KELVIN)] = 0.0
    reference_temperature: Temperature = units.ZERO_CELSIUS + 25
    limit: Temperature = USUAL_LIMIT
    reflectance: CurveValue | None = None
    load: Annotated[Load, PlainValidator(_load)] = "maximum power"
    junctions: tuple[JunctionTable, ...] = Field((), alias="junction")
    reference_irradiance: Annotated[float, positive(units.FLUX)] = units.ONE_SUN
    series_resistance: Resistance = Amount(0.0)
    shunt_resistance: Resistance = Amount(math.inf)
    resistance_slope: Annotated[float, any_sign(units.PER_KELVIN)] = 0.0
    voc_slope: Annotated[float, any_sign(VOLTAGE_SLOPE)] | None = None
    pixels: Annotated[tuple[int, int], PlainValidator(_pixels)] = (1, 1)
    finger_resistance: Annotated[float, not_negative(RESISTANCE)] = 0.0
    bus_bars: Annotated[frozenset[str], PlainValidator(_bus_bars)] = frozenset(BOX_FACES[0])

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        given = self.model_fields_set
        if self.junctions:
            if stray := [key for key in _OF_RATED_CELLS if key in given]:
                raise InputError(f"has both {stray[0]} and junctions, which set the efficiency. Keep one.")
            self._check_diodes()
        elif "efficiency" not in given:
            raise InputError("needs an efficiency, or a [[cell.junction]] for each diode. Add one.")
        elif stray := [key for key in _OF_DIODES if key in given]:
            raise InputError(
                f"{stray[0]} is for diodes. Remove it, or replace efficiency with [[cell.junction]]."
            )
        elif isinstance(self.load, float) and 0 < self.load < math.inf:
            raise InputError(
                "load is a resistor, which needs diodes. Replace efficiency with [[cell.junction]]."
            )
        return self

    def _check_diodes(self) -> None:
        JUNCTIONS.check(len(self.junctions), "has")
        if not 100 <= self.reference_temperature <= 600:
            raise InputError("reference_temperature must lie between 100 and 600 K. Check its unit.")
        gaps = [float(junction.band_gap(self.reference_temperature)) for junction in self.junctions]
        if gaps != sorted(gaps, reverse=True):
            raise InputError(
                "junctions go from the lit face down, so their band gaps must fall. Reorder them."
            )
        for junction, gap in zip(self.junctions, gaps, strict=True):
            if junction.voc and junction.voc >= gap:
                raise InputError(
                    f"voc = {junction.voc:g} V is not below its junction's band gap, {gap:.4g} eV. "
                    "Give each junction its own share of the cell's voltage."
                )
        if not self.shunt_resistance.value:
            raise InputError("shunt_resistance is zero, a dead short. For no shunt, leave it out.")
        if abs(self.resistance_slope) > 0.1:
            raise InputError('resistance_slope is relative, and at most 10 %/K. Write, say, "0.4 %/K".')
        if self.voc_slope is not None and self.voc_slope >= 0:
            raise InputError('voc_slope must be negative, as in "-4.3 mV/K": a warmer cell gives less.')

    @property
    def is_distributed(self) -> bool:
        return self.pixels != (1, 1)

    @property
    def finger_axis(self) -> int:
        return 0 if self.bus_bars <= set(BOX_FACES[0]) else 1

    def is_symmetric(self, axis: int) -> bool:
        """A single bus bar draws the current, and the heat, to one side."""
        is_lopsided = len(self.bus_bars) == 1 and self.finger_resistance > 0 and self.pixels[axis] > 1
        return not (is_lopsided and axis == self.finger_axis)

    def electrical_fraction(self, temperature: Array, absorptance: float) -> Array:
        """The share of the incident light that a rated cell delivers, never more than is absorbed."""
        efficiency = linear_efficiency(
            temperature, self.efficiency, self.efficiency_slope, self.reference_temperature
        )
        if self.load != "maximum power":
            return 0 * efficiency
        return (efficiency * (absorptance if self.efficiency_of == "absorbed" else 1)).clip(max=absorptance)
