"""`[[cell.junction]]`, and the electrical quantities of a cell."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

from pydantic import PlainValidator, ValidationInfo, model_validator

from thermosim.case.fields import Name, Section, any_sign, positive, read_pairs, read_positive
from thermosim.case.spectra import read_collection, read_curve
from thermosim.core import units
from thermosim.core.errors import InputError
from thermosim.core.units import Dimension, to_si
from thermosim.physics.optics.spectrum import Curve
from thermosim.physics.pv.junction import BandGap
from thermosim.physics.pv.silicon import SILICON_GAP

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
_GAP_RANGE = (0.1, 7.0)
_IDEALITY_RANGE = (0.5, 100.0)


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
    if (amount := _amount(value, _CURRENTS)).value <= 0:
        raise InputError("must be above zero. Give a larger value.")
    return amount


def _resistance(value: object) -> Amount:
    if (amount := _amount(value, _RESISTANCES)).value < 0:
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
    if not _GAP_RANGE[0] <= gap <= _GAP_RANGE[1]:
        raise InputError(f"must lie between {_GAP_RANGE[0]:g} and {_GAP_RANGE[1]:g} eV. Check its unit.")
    return BandGap(gap)


def _ideality(value: object) -> tuple[tuple[float, ...], tuple[float, ...]]:
    def factor(entry: object) -> float:
        number = read_positive(entry, units.NUMBER)
        if not _IDEALITY_RANGE[0] <= number <= _IDEALITY_RANGE[1]:
            raise InputError(
                f"must lie between {_IDEALITY_RANGE[0]:g} and {_IDEALITY_RANGE[1]:g}. Most are 1 to 2."
            )
        return number

    if not isinstance(value, list | tuple):
        return (0.0,), (factor(value),)
    fluxes, factors = read_pairs(value, units.FLUX, factor)
    if any(later <= earlier for earlier, later in pairwise(fluxes)):
        raise InputError("must go from weak light to strong, with no level twice. Sort it.")
    return fluxes, factors


@dataclass(frozen=True)
class QuantumEfficiency:
    """`is_internal` marks a law that can only be of the absorbed photons."""

    curve: Curve
    is_internal: bool = False


def _quantum_efficiency(value: object, info: ValidationInfo) -> QuantumEfficiency:
    if collection := read_collection(value):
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
    ideality: Annotated[tuple[tuple[float, ...], tuple[float, ...]], PlainValidator(_ideality)] = (
        (0.0,),
        (1.0,),
    )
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
