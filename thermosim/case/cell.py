"""The tables of the solar cell: `[cell]` and `[[cell.junction]]`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from thermosim.case.heat_sources import Light
from thermosim.case.parts import Part, lit_parts
from thermosim.case.places import BOX_FACES
from thermosim.case.spectra import CurveValue, read_collection, read_curve
from thermosim.case.value_types import (
    ANY_CASE,
    Columns,
    Fraction,
    Name,
    Section,
    Temperature,
    any_sign,
    not_negative,
    positive,
    read_not_negative,
    read_pairs,
    read_positive,
)
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, suggest
from thermosim.core.limits import JUNCTIONS, PIXELS
from thermosim.core.units import Dimension, to_si
from thermosim.physics.optics.spectrum import Curve
from thermosim.physics.pv.circuit import Load
from thermosim.physics.pv.junction import SILICON_GAP, BandGap
from thermosim.physics.pv.lumped import linear_efficiency

VOLTAGE = Dimension("a voltage", "V", "V")
VOLTAGE_SLOPE = Dimension("a voltage per kelvin", "V/K", "mV/K")
ENERGY = Dimension("an energy", "eV", "eV", needs_unit=True)
RESISTANCE = Dimension("a resistance", "ohm", "ohm")
# Each by the power of the cell's area that makes it the form per area.
_CURRENTS = {
    -1: Dimension("a current, or one per area", "A", "A"),
    0: Dimension("a current per area", "A/m^2", "A/cm^2"),
}
_RESISTANCES = {
    1: Dimension("a resistance, or one times an area", "ohm", "ohm"),
    0: Dimension("a resistance times an area", "ohm*m^2", "ohm*cm^2"),
}
_SLOPES = {
    -1: Dimension("a current per kelvin", "A/K", "mA/K"),
    0: Dimension("a current per area and kelvin", "A/m^2/K", "mA/(cm^2*K)"),
}


@dataclass(frozen=True)
class Amount:
    """A quantity that may be given for the whole cell, or per area."""

    value: float
    area_power: int = 0

    def per_area(self, area: float) -> float:
        return self.value * area**self.area_power


def _amount(value: object, forms: dict[int, Dimension]) -> Amount:
    (whole, whole_form), (_, per_area) = forms.items()
    try:
        return Amount(to_si(value, whole_form), whole)
    except InputError as error:
        try:
            return Amount(to_si(value, per_area))
        except InputError:
            raise error from None


def _current(value: object) -> Amount:
    amount = _amount(value, _CURRENTS)
    if amount.value <= 0:
        raise InputError("must be above zero. Give a larger value.")
    return amount


def _resistance(value: object) -> Amount:
    amount = _amount(value, _RESISTANCES)
    if amount.value < 0:
        raise InputError("must not be negative. Give zero or more.")
    return amount


def _slope(value: object) -> float | Amount:
    try:
        return to_si(value, units.PER_KELVIN)
    except InputError as error:
        try:
            return _amount(value, _SLOPES)
        except InputError:
            raise error from None


def _band_gap(value: object) -> BandGap:
    if isinstance(value, str) and value.strip().casefold() in ("silicon", "si"):
        return SILICON_GAP
    gap = to_si(value, ENERGY)
    if not 0.1 <= gap <= 7:
        raise InputError("must lie between 0.1 and 7 eV. Check its unit.")
    return BandGap(gap)


def _ideality(value: object) -> Columns:
    def factor(entry: object) -> float:
        number = read_positive(entry, units.NUMBER)
        if not 0.5 <= number <= 100:
            raise InputError("must lie between 0.5 and 100. Most are 1 to 2.")
        return number

    if not isinstance(value, list | tuple):
        return (0.0,), (factor(value),)
    fluxes, factors = read_pairs(value, units.FLUX, factor)
    if any(later <= earlier for earlier, later in pairwise(fluxes)):
        raise InputError("must go from weak light to strong, with no level twice. Sort it.")
    return fluxes, factors


@dataclass(frozen=True)
class QuantumEfficiency:
    """The electrons collected per photon. `is_internal` marks a law of the absorbed photons alone."""

    curve: Curve
    is_internal: bool = False


def _quantum_efficiency(value: object, info: ValidationInfo) -> QuantumEfficiency:
    collection = read_collection(value)
    if collection:
        return QuantumEfficiency(collection, is_internal=True)
    curve = read_curve(value, info)
    is_measured = curve.wavelengths[0] < curve.wavelengths[-1]
    return QuantumEfficiency(curve.zero_outside if is_measured else curve)


Current = Annotated[Amount, PlainValidator(_current)]
Resistance = Annotated[Amount, PlainValidator(_resistance)]
Gap = Annotated[BandGap, PlainValidator(_band_gap)]


class JunctionTable(Section):
    name: Name | None = None
    band_gap: Gap
    photocurrent: Current | None = None
    quantum_efficiency: Annotated[QuantumEfficiency, PlainValidator(_quantum_efficiency)] | None = None
    photocurrent_slope: Annotated[float | Amount, PlainValidator(_slope)] = 0.0
    voc: Annotated[float, positive(VOLTAGE)] | None = None
    saturation_current: Current | None = None
    ideality: Annotated[Columns, PlainValidator(_ideality)] = ((0.0,), (1.0,))
    saturation_exponent: Annotated[float, any_sign(units.NUMBER)] = 3.0
    activation_energy: Gap | None = None

    @model_validator(mode="after")
    def _is_one_diode(self) -> Self:
        self.require_one_of("photocurrent", "quantum_efficiency")
        self.require_one_of("voc", "saturation_current")
        if self.saturation_current and len(set(self.ideality[1])) > 1:
            raise InputError(
                "has an ideality that varies, which no one saturation_current fits. Give voc instead."
            )
        if not 0 <= self.saturation_exponent <= 20:
            raise InputError("saturation_exponent must lie between 0 and 20. Most are near 3.")
        return self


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
        name = _LOAD_NICKNAMES.get(name, name)
        if name not in _LOADS:
            raise InputError(f'is not a known load. {suggest(name, _LOADS)} Or give a resistance, "0.5 ohm".')
        return _LOADS[name]
    return read_not_negative(value, RESISTANCE)


def _pixels(value: object) -> tuple[int, int]:
    counts: Any = value if isinstance(value, list | tuple) else [value, value]
    are_whole = all(type(n) in (int, float) and 1 <= n < math.inf and n % 1 == 0 for n in counts)
    if len(counts) != 2 or not are_whole:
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
    """`[cell]`: diodes, or with no junctions a rated efficiency."""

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
        stray = [key for key in (_OF_RATED_CELLS if self.junctions else _OF_DIODES) if key in given]
        if self.junctions:
            if stray:
                raise InputError(f"has both {stray[0]} and junctions, which set the efficiency. Keep one.")
            self._check_diodes()
        elif "efficiency" not in given:
            raise InputError("needs an efficiency, or a [[cell.junction]] for each diode. Add one.")
        elif stray:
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
        """Whether the cell is its own mirror image. A single bus bar draws the heat to one side."""
        is_lopsided = len(self.bus_bars) == 1 and self.finger_resistance > 0 and self.pixels[axis] > 1
        return not (is_lopsided and axis == self.finger_axis)

    def electrical_fraction(self, temperature: Array, absorptance: float) -> Array:
        """The fraction of the incident light that a rated cell delivers, never more than is absorbed."""
        efficiency = linear_efficiency(
            temperature, self.efficiency, self.efficiency_slope, self.reference_temperature
        )
        if self.load != "maximum power":
            return 0 * efficiency
        basis = absorptance if self.efficiency_of == "absorbed" else 1
        return (efficiency * basis).clip(max=absorptance)


def with_reflectance(parts: Sequence[Part], cell: Cell | None, light: Light | None) -> tuple[Part, ...]:
    """The parts, the cells among them with the absorptance that their reflectance has in this light."""
    if cell is None or cell.reflectance is None or light is None or not parts:
        return tuple(parts)
    numbers = lit_parts(parts, cell.layer)
    if any(parts[number].absorptance != 1 for number in numbers):
        raise InputError(
            f'cell: reflectance and the absorptance of "{cell.layer}" say the same thing. Keep one.'
        )
    absorptance = min(light.arriving.through(cell.reflectance.complement).power, 1.0)
    return tuple(replace(p, absorptance=absorptance) if n in numbers else p for n, p in enumerate(parts))
