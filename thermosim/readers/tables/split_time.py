"""Times that are split over several columns: year, month, day, day of the year, hour, HHMM and so on."""

import re
from itertools import filterfalse

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.readers.tables.clock import HOUR, ZONE_HOURS, Clock, even_clock, read_clock, through_midnight
from thermosim.readers.tables.counted_time import SPREADSHEET_EPOCH_DAY
from thermosim.readers.tables.entries import is_missing, is_number
from thermosim.readers.tables.headings import bare_name
from thermosim.readers.tables.stamps import DAY, is_stamp, month_number, parse_stamps
from thermosim.readers.tables.table import Table
from thermosim.readers.tables.typical_year import TYPICAL_YEAR, day_numbers, in_typical_year

# The column of each part of the time, by the names in _HEADINGS.
Parts = dict[str, int]

_HEADINGS = {
    "year": r"year|yr|yy|yyyy|jahr|a[ñn]o|anno|année|annee",
    "month": r"month|mon?|mm|monat|m[eê]s|mese|mois",
    "day": r"day|dy|dd|dayofmonth|tag|d[ií]a|jour|giorno",
    "day of the year": r"doy|[jy]day|julian(?:day)?|dayof(?:the)?year",
    "date": r"date|datum|fecha|yyyymmdd",
    "hour": r"hours?|hrs?|hh|hourofday|hourending|stunde|hora|heure|ora",
    "minute": r"minute[sn]?|minuto|min?|mn",
    "second": r"seconds?|sec|ss|sekunde|segundo",
    "clock": r"(?:local|lst|utc)?(?:time|zeit|uhrzeit|hhmm|hrmn|hourmin(?:ute)?)(?:lst|utc|gmt|hhmm|ofday)?"
    rf"|lst|utc|gmt|{'|'.join(ZONE_HOURS)}",
}
_DAYS = ("day", "day of the year", "date")
# Two digits from this up are a year of the last century.
_CENTURY_PIVOT = 50


def named_parts(table: Table) -> Parts:
    """The columns whose headings name a part of a date or of a time of day."""
    parts: Parts = {}
    for column in range(table.width):
        name = bare_name(table.headings(column)[0]) if table.headings(column) else ""
        part = next((part for part, names in _HEADINGS.items() if re.fullmatch(names, name)), None)
        follows_hour = column - 1 in (parts.get("hour"), parts.get("minute"))
        if name == "mm" and follows_hour:
            part = "minute"
        # Away from the hour, "Min" is more likely a minimum.
        if part and (name != "min" or follows_hour):
            parts.setdefault(part, column)
    return parts


def split_columns(table: Table, parts: Parts) -> Parts:
    """Those of the parts that make up the time, or none if one column holds it whole."""
    parts = dict(parts)
    if "hour" in parts:
        parts.pop("clock", None)
    if "month" in parts and "day" in parts:
        parts.pop("day of the year", None)
        parts.pop("date", None)
    days = [parts[part] for part in _DAYS if part in parts]
    within_day = parts.get("hour", parts.get("clock"))
    if within_day is None:
        if ("month" in parts and "day" in parts) or "day of the year" in parts:
            return {part: parts[part] for part in parts if part not in ("minute", "second")}
        is_stopwatch = "minute" in parts and "second" in parts and _falls(table, parts["second"])
        return {part: parts[part] for part in ("minute", "second") if is_stopwatch}
    if _counts_on(table, parts, within_day, days):
        return {}
    if days or ("hour" in parts and "minute" in parts):
        return parts
    # Alone, only a number that is plainly a time of day is one.
    is_number_of_day = _is_headed_hhmm(table, within_day) or ("hour" in parts and _falls(table, within_day))
    return parts if is_number_of_day and is_number(table.first(within_day)) else {}


def read_split(table: Table, parts: Parts, order: str | None, zone: str | None) -> Clock:
    if set(parts) == {"minute", "second"}:
        seconds = _within(table, parts["second"], 60, "a second from 0 to 60")
        return Clock(60 * table.numbers(parts["minute"]) + seconds)
    clock = _time_of_day(table, parts)
    if "date" in parts and is_stamp(table.first(parts["date"])):
        heading = " ".join(table.headings(parts["date"]))
        return read_clock(table.texts(parts["date"]), heading, table.body, order, zone, clock)
    if "date" in parts:
        days = _whole(table, parts["date"], 367, 80_000, "a date") + SPREADSHEET_EPOCH_DAY
        return even_clock(days * DAY + clock, table.body, zone)
    if "month" in parts and "day" in parts:
        return even_clock(_by_month(table, parts, clock), table.body, zone)
    if "day of the year" in parts or ("year" in parts and "day" in parts):
        return even_clock(_by_day_of_year(table, parts, clock), table.body, zone)
    seconds = table.numbers(parts["day"]) * DAY + clock if "day" in parts else through_midnight(clock, DAY)
    return Clock(seconds - seconds.min())


def _counts_on(table: Table, parts: Parts, column: int, days: list[int]) -> bool:
    """Whether a column is a time in itself, such as the hour of the year, rather than a time of day."""
    if ":" in table.first(column) or _falls(table, column):
        return False
    values = table.numbers_with_gaps(column)
    values = values[~np.isnan(values)]
    if "hour" not in parts:
        return not (_is_headed_hhmm(table, column) and _fits_hhmm(values))
    if "minute" in parts and np.fmax.reduce(table.numbers_with_gaps(parts["minute"])) > 60:
        return True
    has_one_day = bool(days) and all(len(set(filterfalse(is_missing, table.texts(n)))) == 1 for n in days)
    if values.max(initial=0) > 24:
        return not (has_one_day and _fits_hhmm(values))
    return bool((values % 1 > 0).any()) and not has_one_day


def _falls(table: Table, column: int) -> bool:
    return bool((np.diff(table.numbers_with_gaps(column)) < 0).any())


def _is_headed_hhmm(table: Table, column: int) -> bool:
    heading = table.name(column).casefold()
    return bool(re.search(r"h+:?m|hrmn|hour.?min", heading)) or heading in (*ZONE_HOURS, "lst", "utc", "gmt")


def _fits_hhmm(values: Array) -> bool:
    return bool(((values % 1 == 0) & (values % 100 < 60) & (values >= 0) & (values <= 2400)).all())


def _time_of_day(table: Table, parts: Parts) -> Array:
    """Seconds after midnight."""
    column = parts.get("hour", parts.get("clock"))
    if column is None:
        return np.zeros(len(table.body))
    if ":" in table.first(column):
        return parse_stamps(table.texts(column), table.body.place).clock
    values = table.numbers(column)
    if _fits_hhmm(values) and (_is_headed_hhmm(table, column) or _runs_as_hhmm(table, parts, values)):
        clock = values // 100 * HOUR + values % 100 * 60
    elif "hour" in parts:
        _require(table, column, (values >= 0) & (values <= 24), "an hour from 0 to 24")
        clock = values * HOUR
    elif not _is_headed_hhmm(table, column) and table.stated_unit(column, units.TIME):
        clock = table.column(column, units.TIME, None)
    else:
        _require(table, column, (values >= 0) & (values <= 24), "a time of day such as 13:05")
        # A spreadsheet keeps a time of day as a fraction of the day.
        clock = (values * (DAY if values.max() <= 1 else HOUR)).round()
    if "minute" in parts and (clock % HOUR == 0).all():
        clock = clock + 60 * _within(table, parts["minute"], 60, "a minute from 0 to 60")
    if "second" in parts and (clock % 60 == 0).all():
        clock = clock + _within(table, parts["second"], 60, "a second from 0 to 60")
    return clock


def _runs_as_hhmm(table: Table, parts: Parts, values: Array) -> bool:
    has_unit = "clock" in parts and table.stated_unit(parts["clock"], units.TIME)
    return bool(values.max() >= 100 and not has_unit)


def _by_month(table: Table, parts: Parts, clock: Array) -> Array:
    months = _months(table, parts["month"])
    days = _whole(table, parts["day"], 1, 31, "a day of the month")
    # Any leap year tells which days exist.
    years = _years(table, parts["year"]) if "year" in parts else 2000
    dates = day_numbers(years, months, days)
    _require(table, parts["day"], dates < day_numbers(years, months + 1, days * 0 + 1), "a day of that month")
    return dates * DAY + clock if "year" in parts else in_typical_year(months, days, clock)


def _by_day_of_year(table: Table, parts: Parts, clock: Array) -> Array:
    column = parts.get("day of the year", parts.get("day", 0))
    days = table.numbers(column)
    _require(table, column, (days >= 1) & (days < 367), "a day of the year from 1 to 366")
    if "hour" in parts or "clock" in parts:
        days = np.floor(days)
    first = np.ones(len(days), dtype=int)
    years = _years(table, parts["year"]) if "year" in parts else TYPICAL_YEAR
    seconds = ((day_numbers(years, first, first) + days - 1) * DAY).round() + clock
    if "year" in parts:
        return np.asarray(seconds)
    return np.asarray(np.unwrap(seconds, period=max(365, np.floor(days.max())) * DAY))


def _years(table: Table, column: int) -> Index:
    years = _whole(table, column, 0, 2299, "a year")
    _require(table, column, (years < 100) | (years > 1800), "a year")
    return np.where(years >= 100, years, years + np.where(years < _CENTURY_PIVOT, 2000, 1900))


def _months(table: Table, column: int) -> Index:
    cells = table.texts(column)
    if is_number(cells[0]):
        return _whole(table, column, 1, 12, "a month")
    numbers = {cell: month_number(cell.casefold()) or 0 for cell in set(cells)}
    months = np.array([numbers[cell] for cell in cells])
    _require(table, column, months > 0, "a month")
    return months


def _whole(table: Table, column: int, low: int, high: int, what: str) -> Index:
    values = table.numbers(column)
    _require(table, column, (values % 1 == 0) & (values >= low) & (values <= high), what)
    return values.astype(int)


def _within(table: Table, column: int, high: int, what: str) -> Array:
    values = table.numbers(column)
    _require(table, column, (values >= 0) & (values <= high), what)
    return values


def _require(table: Table, column: int, is_right: Mask, what: str) -> None:
    for row in np.flatnonzero(~is_right)[:1]:
        raise InputError(
            f'{table.body.place(row)}: "{table.texts(column)[row][:30]}" under "{table.name(column)}" is not '
            f"{what}. Correct it, or name another column as the time."
        )
