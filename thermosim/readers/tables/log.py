"""Loggers' and weather stations' files: tables that run in time, and may have gaps."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from thermosim.core.arrays import Array, first_true
from thermosim.core.errors import InputError
from thermosim.readers.tables.clock import Clock, read_clock, zone_in
from thermosim.readers.tables.entries import is_missing, is_number
from thermosim.readers.tables.table import Table, open_table
from thermosim.readers.tables.time_columns import (
    TimeColumns,
    column_kinds,
    find_time,
    is_counter,
    read_counted,
    read_split,
)
from thermosim.readers.tables.timestamps import is_stamp

# What loggers write for no reading.
NO_READING = (-999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -99999)


@dataclass(frozen=True, kw_only=True)
class Log(Table):
    """A table whose rows are in order of time. Its columns have NaN where a reading is missing."""

    clock: Clock
    time: TimeColumns
    has_gaps: bool

    @property
    def time_columns(self) -> tuple[int, ...]:
        return self.time.columns

    @property
    def seconds(self) -> Array:
        """Each row's time: from the first row if the file has dates or clock times, else as written."""
        return self.clock.seconds

    @property
    def start(self) -> datetime | None:
        """The first row's date and time, with its offset from UTC if that is known. None without dates."""
        if self.clock.ambiguity:
            raise InputError(self.clock.ambiguity)
        return self.clock.origin

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the file left open about its time, other than the unit, and how that was read."""
        found = [*self.warnings, *self.clock.assumptions]
        if self.time.is_assumed:
            unit = ", in seconds" if self.clock.is_unit_assumed else ""
            found.append(
                f"{self.path.name} has no heading that names its time, so column {self.time_columns[0] + 1} "
                f'was taken for it{unit}. To be sure, head it "time (s)" or with another unit.'
            )
        if 2 * len(np.unique(self.seconds)) < len(self.seconds):
            found.append(f"Most rows of {self.path.name} share their time with others. Save finer times.")
        return tuple(found)

    @property
    def assumed_unit(self) -> str | None:
        """A sentence to say that seconds were assumed, if they were and `assumptions` leaves that out."""
        if self.time.is_assumed or not self.clock.is_unit_assumed:
            return None
        return f"{self.path.name} gives no unit of time, so seconds are assumed."

    @cached_property
    def data_columns(self) -> list[int]:
        """The columns of numbers, other than time and row counters."""
        times = (*self.time.columns, *self.time.others)
        return [
            column
            for column, kind in enumerate(column_kinds(self))
            if kind == "number" and column not in times and not is_counter(self, column)
        ]

    def numbers(self, column: int) -> Array:
        if not self.has_gaps:
            return super().numbers(column)
        values = self.numbers_with_gaps(column)
        return np.where(np.isin(values, NO_READING), np.nan, values)


def read_log(
    source: Path | Table,
    time: str | int | None = None,
    *,
    time_unit: str | None = None,
    date_order: str | None = None,
    zone: str | None = None,
    has_gaps: bool = True,
    beside: str | int | None = None,
    is_slow: bool = False,
) -> Log:
    """A table with its time column, which is found unless `time` gives its heading or number.

    `time_unit` serves for numbers whose heading has none. `date_order` ("dmy", "mdy" or "ymd") and
    `zone` ("Europe/Madrid", "+01:00") serve for stamps that leave them open. Unless it `has_gaps`,
    a missing cell is an error. Of several runs, the time is that of the column `beside`. In a table
    that `is_slow`, numbers such as 45362.125 are a spreadsheet's days rather than seconds.
    """
    table = source if isinstance(source, Table) else open_table(source)
    if not table.body.separator:
        # With only spaces between cells, a short row could lack any of them. The last may be cut off.
        table.body.take(slice(max(len(table.body) - 1, 1))).require_even_rows()
    found = find_time(table, time, None if beside is None else table.find(beside))
    required = found.columns if found.parts else found.columns[:1]
    for column in required:
        table = _rows_with_times(table, column, has_gaps)
    headings = [text for column in found.columns for text in table.headings(column)]
    heading = " ".join(headings)
    zone = zone or zone_in(headings)
    first = table.first(found.columns[0])
    if found.parts:
        clock = read_split(table, found.parts, date_order, zone)
    elif len(found.columns) == 1 and not _holds_stamps(first, heading):
        clock = read_counted(table, found.columns[0], time_unit, zone, is_slow)
    else:
        clock = read_clock(_written(table, found), heading, table.body, date_order, zone)
    steps = np.diff(clock.seconds)
    if clock.seconds[-1] < clock.seconds[0] and (steps <= 0).all() and (len(steps) > 1 or clock.origin):
        table = replace(table, body=table.body.backwards())
        clock = replace(clock, seconds=clock.seconds[::-1])
    _require_order(table, found, clock)
    contents = (table.path, table.above, table.body, table.below, table.warnings)
    return Log(*contents, clock=clock, time=found, has_gaps=has_gaps)


def _rows_with_times(table: Table, column: int, has_gaps: bool) -> Table:
    texts = table.texts(column)
    absent = {text for text in texts if not text[:1].isdigit() and is_missing(text)}
    if not absent:
        return table
    if not has_gaps:
        row = next(row for row, text in enumerate(texts) if text in absent)
        raise InputError(f"{table.body.place(row)} has no time. Fill it in, or remove the row.")
    rows = [row for row, text in enumerate(texts) if text not in absent]
    if not rows:
        raise InputError(f"{table.path.name}: column {column + 1} has no times. Name the column that has.")
    return replace(table, body=table.body.take(rows))


def _holds_stamps(first: str, heading: str) -> bool:
    """Digits alone, as in 20240621, may also be a count of seconds."""
    says_date = "dat" in heading.casefold() or "yyyy" in heading.casefold()
    if is_number(first) and not re.fullmatch(r"[0-9.]+", first):
        return False
    return is_stamp(first) and not (len(first) == 8 and first.isdigit() and not says_date)


def _written(table: Table, time: TimeColumns) -> list[str]:
    """Each row's time as the file has it."""
    return list(map(" ".join, zip(*map(table.texts, time.columns), strict=True)))


def _require_order(table: Table, time: TimeColumns, clock: Clock) -> None:
    steps = np.diff(clock.seconds)
    row = first_true(steps < 0)
    if row is not None:
        earlier, later = _written(table, time)[row : row + 2]
        raise InputError(
            f'{table.body.place(row + 1)}: time goes back, from "{earlier}" to "{later}". Sort the rows by '
            "time; if the clock was changed, write the times with their offset, as in 02:00+01:00."
        )
    # Whole days or hours that repeat mean that a finer part of the time was not found.
    is_coarse = (time.parts or clock.origin) and (steps % 3600 == 0).all()
    if is_coarse and 2 * (np.count_nonzero(steps) + 1) < len(clock.seconds):
        row = int(np.argmax(steps == 0)) + 1
        raise InputError(
            f'{table.body.place(row)}: "{_written(table, time)[row]}" is the time of several rows. Give the '
            'time of day as 13:05 beside the date, or head its columns "Hour" and "Minute".'
        )
