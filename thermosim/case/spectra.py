"""The values that vary with wavelength: a light's spectrum, and curves of reflectance and the like."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import PlainValidator, ValidationError, ValidationInfo

from thermosim.case.messages import explain
from thermosim.case.value_types import (
    Blur,
    Fraction,
    Length,
    Section,
    Temperature,
    file_path,
    not_negative,
    positive,
    read_fraction,
    read_pairs,
)
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, note, suggest
from thermosim.core.units import Dimension
from thermosim.physics.optics.reflector import DrudeFilm, coated_aluminium
from thermosim.physics.optics.spectrum import STANDARD_SPECTRA, Curve, black_body, standard_spectrum
from thermosim.physics.pv.photocurrent import gamma_collection
from thermosim.readers.tables import Table, read_table
from thermosim.readers.tables.headings import bare_name
from thermosim.readers.tables.spectrometer import sound_readings, spectral_block
from thermosim.readers.text_files import read_text

CARRIER_DENSITY = Dimension("a number per volume", "1/m^3", "cm^-3")
MOBILITY = Dimension("a mobility", "m^2/V/s", "cm^2/(V*s)")

_NICKNAMES = {"am15d": "direct", "am15g": "global", "am15": "global", "am0": "extraterrestrial"}
_NUMBER = re.compile(r"[-+−]?[.,]?[0-9]")
_WAVELENGTH = re.compile(r"wave ?length|lambda|λ", re.IGNORECASE)
_RAW_COUNTS = re.compile(r"dark|ref|reference|sample|scope|[drs]")
_WAVELENGTHS = (1e-8, 1e-3)
# A measured fraction may stray this far out of 0 to 1, by noise.
_NOISE = 0.02

Model = TypeVar("Model", bound=Section)


class _File(Section):
    file: str
    column: str | None = None


class _BlackBody(Section):
    temperature: Temperature


class _Step(Section):
    cutoff: Length
    below: Fraction = 1.0
    above: Fraction = 0.0


class _Gamma(Section):
    emitter_depth: Length


class _Film(Section):
    thickness: Blur
    carrier_density: Annotated[float, not_negative(CARRIER_DENSITY)]
    mobility: Annotated[float, positive(MOBILITY)]
    effective_mass: Annotated[float, positive(units.NUMBER)] = 0.35
    permittivity: Annotated[float, positive(units.NUMBER)] = 3.7
    alumina: Blur = 90e-9
    angle: Annotated[float, not_negative(units.ANGLE)] = 0.0

    def curve(self) -> Curve:
        if self.angle >= math.pi / 2:
            raise InputError('angle must be under 90 degrees. A bare number is in radians: write "20 deg".')
        film = DrudeFilm(
            self.thickness, self.carrier_density, self.mobility, self.effective_mass, self.permittivity
        )
        return coated_aluminium(film, self.alumina, self.angle)


def read_inline(model: type[Model], value: dict[str, Any]) -> Model:
    """An inline table, whose faults read as those of any other."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise InputError("; ".join(explain(error, value).splitlines())) from None


def read_spectrum(value: object, info: ValidationInfo) -> Curve:
    if isinstance(value, str):
        word = re.sub(r"[\W_]|astm|g173", "", value.casefold())
        if _NICKNAMES.get(word, word) in STANDARD_SPECTRA:
            return standard_spectrum(_NICKNAMES.get(word, word))
        if re.fullmatch(r"[0-9.]+\s*(K|°C|degC)", value.strip()):
            value = {"temperature": value}
        elif not Path(value).suffix:
            raise InputError(
                f'is not a known spectrum. {suggest(value, STANDARD_SPECTRA)} Or name a file, or "5800 K".'
            )
    if isinstance(value, dict) and "file" not in value:
        return black_body(read_inline(_BlackBody, value).temperature)
    if isinstance(value, list | tuple):
        curve = _from_pairs(value, lambda entry: units.to_si(entry, units.NUMBER))
    else:
        table, column = _table(value, info)
        values = table.numbers_with_gaps(column)
        lowest = -_NOISE * np.fmax.reduce(values, initial=0)
        table, values = _without_wild_ends(table, column, values, lowest, math.inf)
        _refuse_outside(table, values, lowest, math.inf, "the value is negative")
        curve = _from_table(table, values.clip(min=0))
    if min(curve.values) < 0 or not np.trapezoid(curve.values, curve.wavelengths) > 0:
        raise InputError("must be nowhere negative, and hold some light. Check its values.")
    return curve


def read_curve(value: object, info: ValidationInfo) -> Curve:
    """A fraction from 0 to 1 at each wavelength."""
    if isinstance(value, dict) and "file" not in value:
        if "cutoff" in value or "below" in value or "above" in value:
            step = read_inline(_Step, value)
            return Curve((step.cutoff, step.cutoff), (step.below, step.above))
        if "thickness" in value or "carrier_density" in value:
            return read_inline(_Film, value).curve()
        raise InputError("needs a file, a cutoff, or a film's thickness. Add one.")
    if isinstance(value, list | tuple):
        return _from_pairs(value, read_fraction)
    if isinstance(value, dict) or (isinstance(value, str) and not re.fullmatch(r"[-+0-9.,eE\s]+%?", value)):
        table, column = _table(value, info)
        values = table.numbers_with_gaps(column)
        marks = " ".join([*table.headings(column), table.texts(column)[0]]).casefold()
        # One stray value must not turn the rest into percentages.
        is_mostly_large = (values > 2).sum() > ((values > 0.1) & (values <= 2)).sum()
        if is_mostly_large or "%" in marks or "percent" in marks:
            values = values / 100
        table, values = _without_wild_ends(table, column, values, -_NOISE, 1 + _NOISE)
        fault = "the value is not a share from 0 to 1, or to 100 under a % heading"
        _refuse_outside(table, values, -_NOISE, 1 + _NOISE, fault)
        return _from_table(table, values.clip(0, 1))
    return Curve.flat(read_fraction(value))


def read_collection(value: object) -> Curve | None:
    """The Gamma law, if that is what the value asks for."""
    if isinstance(value, str) and value.strip().casefold() == "gamma":
        value = {"emitter_depth": "3 um"}
    if isinstance(value, dict) and "emitter_depth" in value:
        return gamma_collection(read_inline(_Gamma, value).emitter_depth)
    return None


def _table(value: object, info: ValidationInfo) -> tuple[Table, int]:
    if not isinstance(value, str | dict):
        raise InputError('must name a file, as in "lamp.csv".')
    named = read_inline(_File, value if isinstance(value, dict) else {"file": value})
    path = file_path(named.file, info)
    table = read_table(path, spectral_block(read_text(path), path.name))
    along = _wavelength_column(table)
    if named.column is not None:
        choices = [table.find(named.column)]
    else:
        others = (column for column in range(table.width) if column != along)
        choices = [column for column in others if any(map(_NUMBER.match, table.texts(column)))]
        # Spectrometers save their raw counts beside the result.
        results = [column for column in choices if not _RAW_COUNTS.fullmatch(bare_name(table.name(column)))]
        choices = results if len(results) == 1 and len(choices) > 3 else choices
    if len(table.lines) < 2 or choices in ([], [along]):
        raise InputError(
            "needs two rows or more, each of a wavelength and a value. Check the file's columns."
        )
    if len(choices) > 1:
        names = ", ".join(f'"{table.name(column)}"' for column in choices)
        raise InputError(
            f"has several columns. Choose one of {names}, by its heading or its number: "
            f'write {{file = "{named.file}", column = {choices[0] + 1}}}.'
        )
    return table, choices[0]


def _wavelength_column(table: Table) -> int:
    headings = (" ".join(table.headings(column)) for column in range(table.width))
    return next((column for column, text in enumerate(headings) if _WAVELENGTH.match(text)), 0)


def _without_wild_ends(
    table: Table, column: int, values: Array, low: float, high: float
) -> tuple[Table, Array]:
    """The rows that are left without a detector's noisy ends. All of them have a number."""
    wavelengths = _wavelengths(table)
    kept = sound_readings(wavelengths, values, low, high)
    if len(kept) < len(values):
        first, last = sorted(1e9 * wavelengths[kept[[0, -1]]])
        note(
            f"{table.path.name}: {len(values) - len(kept):,} wild readings at its ends were left out. "
            f"The rest span {first:.6g} to {last:.6g} nm."
        )
        table = replace(table, body=table.body.take(kept.tolist()))
    # This names the first entry that is no number.
    table.numbers(column)
    return table, values[kept]


def _wavelengths(table: Table) -> Array:
    # Light is between 0.1 and 100 µm, so the numbers themselves tell nanometres from micrometres.
    along = _wavelength_column(table)
    middle = np.median(table.numbers(along))
    return table.column(along, units.LENGTH, "nm" if middle > 100 else "um" if middle > 1e-3 else "m")


def _from_table(table: Table, values: Array) -> Curve:
    wavelengths = _wavelengths(table)
    _refuse_outside(table, wavelengths, *_WAVELENGTHS, "the wavelength is not from 10 nm to 1 mm")
    way = -1 if wavelengths[0] > wavelengths[-1] else 1
    turns = np.flatnonzero(way * np.diff(wavelengths) < 0)
    if turns.size:
        line = table.lines[turns[0] + 1]
        raise InputError(f"{table.path.name}, line {line} is out of order. Sort by wavelength.")
    return Curve.of(wavelengths[::way], values[::way])


def _from_pairs(value: object, read_value: Any) -> Curve:
    wavelengths, values = read_pairs(value, units.LENGTH, read_value)
    if list(wavelengths) != sorted(wavelengths) or wavelengths[0] <= 0:
        raise InputError("must have wavelengths above zero, the shortest first. Sort it.")
    return Curve(wavelengths, values)


def _refuse_outside(table: Table, values: Array, low: float, high: float, fault: str) -> None:
    rows = np.flatnonzero((values < low) | (values > high))
    if rows.size:
        raise InputError(f"{table.path.name}, line {table.lines[rows[0]]}: {fault}. Check it and its unit.")


SpectrumValue = Annotated[Curve, PlainValidator(read_spectrum)]
CurveValue = Annotated[Curve, PlainValidator(read_curve)]
