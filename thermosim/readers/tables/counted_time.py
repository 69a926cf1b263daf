"""Times that are one number: a duration, Unix time, or a spreadsheet's count of days."""

import re
from datetime import UTC, timedelta

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.readers.tables.clock import EPOCH, Clock, even_clock
from thermosim.readers.tables.stamps import DAY
from thermosim.readers.tables.table import Table

# Spreadsheets count days from 30 December 1899, which is this many days from 1970.
SPREADSHEET_EPOCH_DAY = -25569
# The day numbers of the years 1954 to 2119, and of 1998 to 2064.
_POSSIBLE_DAYS, _LIKELY_DAYS = (20_000, 80_000), (36_000, 60_000)
_SAYS_DAYS = re.compile(r"dat|fecha|excel|serial", re.IGNORECASE)


def read_counted(table: Table, column: int, given_unit: str | None, zone: str | None, is_slow: bool) -> Clock:
    """`is_slow` says that rows are hardly a fraction of a second apart, as those of weather are not."""
    unit = table.stated_unit(column, units.TIME) or given_unit
    values = table.numbers(column)
    first, last = float(values.min()), float(values.max())
    may_be_days = first > _POSSIBLE_DAYS[0] and last < _POSSIBLE_DAYS[1] and len(values) > 1
    if unit and unit != given_unit:
        seconds = table.column(column, units.TIME, unit)
        is_dated = may_be_days and units.conversion(unit, units.TIME)[0] == DAY
        return _of_days(table, values, zone) if is_dated else Clock(seconds)
    for per_second in (1, 1000):
        if unit in (None, "s") and first / per_second > 9e8 and last / per_second < 4e9:
            origin = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=first / per_second)
            return Clock((values - first) / per_second, origin)
    if may_be_days and unit in (None, "s") and _SAYS_DAYS.search(" ".join(table.headings(column))):
        return _of_days(table, values, zone)
    if unit:
        return Clock(table.column(column, units.TIME, unit))
    if may_be_days and np.median(np.abs(np.diff(values))) < 1:
        return _of_days_or_seconds(table, values, zone, is_slow)
    return Clock(values, is_unit_assumed=True)


def _of_days_or_seconds(table: Table, values: Array, zone: str | None, is_slow: bool) -> Clock:
    step = float(np.median(np.abs(np.diff(values))))
    doubt = f"{table.body.place(0)}: {values[0]:g} may be seconds, or a spreadsheet's count of days"
    remedy = 'Head the column "time (s)" or "date"'
    # A logger that counts seconds steps by whole milliseconds. A second is 0.0000115740… days.
    is_round = abs(step * 1000 - round(step * 1000)) < 1e-4
    if is_slow or (not is_round and step < 0.002):
        return _of_days(table, values, zone).assuming(f"{doubt}, and was read as days. {remedy}.")
    if step < 0.05 and _LIKELY_DAYS[0] < values[0] < _LIKELY_DAYS[1]:
        raise InputError(f"{doubt}. {remedy}.")
    return Clock(values).assuming(f"{doubt}, and was read as seconds. {remedy}.")


def _of_days(table: Table, days: Array, zone: str | None) -> Clock:
    local = (days + SPREADSHEET_EPOCH_DAY) * DAY
    # Days are written with few digits. Rows that are far apart fall on whole seconds.
    digits = 0 if np.median(np.abs(np.diff(local))) > 5 else 3
    return even_clock(local.round(digits), table.body, zone)
