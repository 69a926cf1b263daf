"""A measured temperature history, from a logger's file or from arrays."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from thermosim.case.bundle import file_digest
from thermosim.core import units
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.readers.tables import Log, read_log
from thermosim.studies.study_folder import PathLike

# A file, or times and temperatures.
Data = PathLike | tuple[ArrayLike, ArrayLike]

# Readings with no unit are in kelvin only if all are above this.
_LOWEST_KELVIN = 200.0
_SURROUNDINGS = re.compile(r"amb|room|env|(?<![a-z])air|t_?air", re.IGNORECASE)
_TEMPERATURE_NAME = re.compile(r"temp|^t(?:c|[^a-z]|$)", re.IGNORECASE)


@dataclass(frozen=True)
class History:
    """Times [s] and temperatures [K], in order of time and with no gaps."""

    times: Array
    temperatures: Array
    warnings: tuple[str, ...] = ()
    path: Path | None = None
    column: str | None = None

    @property
    def name(self) -> str:
        return self.path.name if self.path else "the data"

    @property
    def files(self) -> list[Path]:
        return [self.path] if self.path else []

    @property
    def inputs(self) -> dict[str, object]:
        return {"file": self.path, "sha256": self.path and file_digest(self.path), "column": self.column}

    def only(self, chosen: Mask | Index | slice) -> "History":
        return replace(self, times=self.times[chosen], temperatures=self.temperatures[chosen])

    def between(self, start: float | None, end: float | None) -> "History":
        low, high = -np.inf if start is None else start, np.inf if end is None else end
        return self.only((self.times >= low) & (self.times <= high))

    def require(self, count: int) -> None:
        found = len(np.unique(self.times))
        if found < count:
            raise InputError(
                f"{self.name} has {found} readings to fit, and at least {count} are needed. "
                "Log more, or check --start and --end."
            )


def read_time(option: str, value: str | float | None) -> float | None:
    return None if value is None else units.named_to_si(option, value, units.TIME)


def read_history(
    data: Data,
    column: str | int | None,
    unit: str | None,
    time_column: str | int | None,
    time_unit: str | None,
    likely_name: str = "",
) -> History:
    for option, given, dimension in (
        ("--unit", unit, units.TEMPERATURE),
        ("--time-unit", time_unit, units.TIME),
    ):
        try:
            if given:
                units.conversion(given, dimension)
        except InputError as error:
            raise InputError(f"{option} {given} {error}") from None
    if isinstance(data, str | os.PathLike):
        log = read_log(Path(data), time_column, time_unit=time_unit, beside=column)
        if time_unit and len(log.time_columns) == 1 and log.clock.origin is None:
            _stated_unit(log, log.time_columns[0], units.TIME, time_unit)
        chosen = _choose(log, likely_name) if column is None else log.find(column)
        if column is None and log.time.others:
            log = read_log(Path(data), time_column, time_unit=time_unit, beside=chosen + 1)
        history = _from_log(log, chosen, unit, is_time_given=time_unit is not None)
    else:
        history = _from_arrays(data, unit or "K", time_unit or "s")
    is_good = np.isfinite(history.times) & np.isfinite(history.temperatures) & (history.temperatures > 0)
    left_out = int((~is_good).sum())
    if left_out:
        note = f"{left_out} of {len(is_good)} readings are missing or below absolute zero, and are left out."
        history = replace(history.only(is_good), warnings=(*history.warnings, note))
    return history


def _from_arrays(data: tuple[ArrayLike, ArrayLike], unit: str, time_unit: str) -> History:
    try:
        times, readings = np.array(data, dtype=float)
        order = np.argsort(times, kind="stable")
        times, readings = times[order], readings[order]
    except (ValueError, TypeError, IndexError):
        raise InputError("the data must be a file, or (times, temperatures) of equal length.") from None
    scale, offset = units.conversion(unit, units.TEMPERATURE)
    return History(times * units.conversion(time_unit, units.TIME)[0], readings * scale + offset)


def _from_log(log: Log, column: int, unit: str | None, is_time_given: bool) -> History:
    if column in log.time_columns:
        raise InputError(f'{log.path.name}: "{log.name(column)}" is the time. Give another --column.')
    # With --time-unit, the only column that could be the time is no longer in doubt.
    is_settled = is_time_given and len(log.data_columns) == 1
    warnings = list(log.warnings if is_settled and log.time.is_assumed else log.assumptions)
    if log.assumed_unit:
        warnings.append(f"{log.assumed_unit} Say with --time-unit.")
    unit = _stated_unit(log, column, units.TEMPERATURE, unit)
    if unit is None:
        unit = "K" if np.fmin.reduce(log.numbers(column)) > _LOWEST_KELVIN else "degC"
        warnings.append(
            f"{log.path.name} gives no unit of temperature, so {unit} is assumed. Say with --unit."
        )
    temperatures = log.column(column, units.TEMPERATURE, unit)
    return History(log.seconds, temperatures, tuple(warnings), log.path, log.name(column))


def _stated_unit(log: Log, column: int, dimension: units.Dimension, given: str | None) -> str | None:
    own = log.stated_unit(column, dimension)
    scales = [units.conversion(unit, dimension) for unit in (own, given) if unit]
    if len(scales) == 2 and not np.allclose(scales[0], scales[1]):
        raise InputError(
            f'{log.path.name}: "{log.name(column)}" is in {own}, not {given}. '
            "Drop the option, or correct the file."
        )
    return own or given


def _choose(log: Log, likely_name: str) -> int:
    """The column named for the probe, or the only one that could be the temperature of interest."""

    def has_unit(column: int) -> bool | None:
        try:
            return log.unit(column, units.TEMPERATURE) is not None
        except InputError:
            return None

    columns = log.data_columns
    if not columns:
        raise InputError(f"{log.path.name} has only one column of numbers. Give time and temperature.")
    named = log.search(likely_name) if likely_name else None
    if named is not None and named in columns and has_unit(named) is not None:
        return named
    for is_likely in (
        lambda n: has_unit(n) or (has_unit(n) is not None and _TEMPERATURE_NAME.search(log.name(n))),
        lambda n: not _SURROUNDINGS.search(log.name(n)),
    ):
        columns = list(filter(is_likely, columns)) or columns
    if len(columns) > 1:
        names = ", ".join(f'"{log.name(n)}"' if log.headings(n) else str(n + 1) for n in columns[:20])
        raise InputError(f"{log.path.name} has several columns of readings: {names}. Choose with --column.")
    return columns[0]
