"""Which columns of a table hold its time, and the reading of those that hold numbers.

A time is a timestamp, a count (a duration, Unix time or a spreadsheet's days), or is split over several
columns: year, month, day, day of the year, hour, HHMM and so on.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta
from itertools import filterfalse, islice, zip_longest

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array, Index, Mask, first_true
from thermosim.core.errors import InputError
from thermosim.core.units import DAY, HOUR
from thermosim.readers.tables.clock import (
    TYPICAL_YEAR,
    ZONE_HOURS,
    Clock,
    day_numbers,
    even_clock,
    in_typical_year,
    read_clock,
    through_midnight,
)
from thermosim.readers.tables.entries import Kind, is_missing, is_number, kind_of
from thermosim.readers.tables.headings import bare_name, bracketed
from thermosim.readers.tables.table import Table
from thermosim.readers.tables.timestamps import EPOCH, is_stamp, month_number, parse_stamps

_TIME_NAME = re.compile(
    r"(?:elapsed|run|test|rel|relative|unix|epoch|log|local|utc|observation)?"
    r"(?:time(?!zone|step|const)|zeit|tiempo|date|datum|fecha).*|elapsed.*|epoch|temps(?:s|min|h)?"
)
# These may be something else, as "Tmin" is, so they come second.
_SHORT_TIME_NAME = re.compile(r"t|t(?:s|ms|sec|min|h)|secs?|seconds?|minutes?|hours?|days?|millis|tempo|tijd")
_COUNTER_NAME = re.compile(r"|index|no|nr|n|id|row|record|sample|scan")
_CLOCK_TIME = re.compile(r"[0-9]+:[0-9:.,]+ ?[ap.m]*(?:z|[-+][0-9:]+)?", re.IGNORECASE)
_REMEDY = 'Head the time "time (s)" or with another unit, or name it with --time-column or weather.columns'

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

# Spreadsheets count days from 30 December 1899, which is this many days from 1970.
_SPREADSHEET_EPOCH_DAY = -25569
# The day numbers of the years 1954 to 2119, and of 1998 to 2064.
_POSSIBLE_DAYS, _LIKELY_DAYS = (20_000, 80_000), (36_000, 60_000)
_SAYS_DAYS = re.compile(r"dat|fecha|excel|serial", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """Where a table's time is: in one column, a date's and a clock time's, or the `parts` of a split time.

    `others` are further columns of time, such as another run's. `is_assumed` if no heading says so.
    """

    columns: tuple[int, ...]
    parts: Parts = field(default_factory=dict)
    others: tuple[int, ...] = ()
    is_assumed: bool = False


def find_time(table: Table, name: str | int | None, beside: int | None) -> TimeColumns:
    """The time under this heading or number, or else the one that belongs to the column `beside`."""
    kinds = column_kinds(table)
    stamped = [n for n, kind in enumerate(kinds) if kind == "stamp"]
    dates, pairs = _dates_and_pairs(table, stamped)
    chosen = None if name is None else table.find(name)
    for pair in pairs:
        if chosen is None or chosen in pair:
            return TimeColumns(pair)
    counted = _named_times(table, [n for n, kind in enumerate(kinds) if kind == "number"])
    timed = [n for n in stamped if n not in dates]
    has_whole_stamps = any(not _CLOCK_TIME.fullmatch(table.first(n)) for n in timed)
    named = _usable_parts(table, kinds, dates)
    if chosen in named.values() or (chosen is None and not has_whole_stamps):
        parts = _split_columns(table, named)
        rivals = [n for n in [*timed, *counted] if n not in parts.values()] if chosen is None else []
        if parts and not any(_is_finer(table, rival, parts) for rival in rivals):
            return TimeColumns(tuple(parts.values()), parts, tuple(named.values()))
    if chosen is not None:
        return TimeColumns((chosen,), others=tuple(counted))
    # Stamps that repeat are coarser than a count of time beside them.
    stamps = timed or stamped
    if stamps and not (counted and _repeats(table, stamps[0]) and _never_falls(table, counted[0])):
        return TimeColumns((_nearest(table, stamps, beside),))
    if counted:
        return TimeColumns((_nearest(table, counted, beside),), others=(*counted, *named.values()))
    return TimeColumns((_assumed_time(table, kinds, named),), is_assumed=True)


def column_kinds(table: Table) -> list[Kind]:
    """What each column mostly holds. One slip must not make another column pass for the time."""
    rows = (table.body.row(n).cells for n in range(0, len(table.body), len(table.body) // 200 + 1))
    kinds: list[Kind] = ["missing"] * table.width
    choices: list[Kind] = ["stamp", "number", "text"]
    for n, column in enumerate(zip_longest(*rows, fillvalue="")):
        found = [kind_of(cell) for cell in islice(filterfalse(is_missing, column), 9)]
        if found:
            kinds[n] = max(choices, key=found.count)
    return kinds


def is_counter(table: Table, column: int) -> bool:
    if table.headings(column):
        return _COUNTER_NAME.fullmatch(bare_name(table.name(column))) is not None
    # pandas writes its row numbers first, under no heading.
    return column == 0 and bool(table.headings(1)) and _counts_rows(table, column)


def _counts_rows(table: Table, column: int) -> bool:
    first = table.body.take(slice(50)).column(column)
    return any(first == [str(start + n) for n in range(len(first))] for start in (0, 1))


def _dates_and_pairs(table: Table, stamped: list[int]) -> tuple[list[int], list[tuple[int, int]]]:
    """The columns of dates alone, and each with the column of clock times that goes with it."""
    first = table.body.row(0).cells
    clocks = [n for n in stamped if _CLOCK_TIME.fullmatch(table.first(n))]
    dates = [
        n
        for n, cell in enumerate(first)
        if ":" not in cell and is_stamp(cell) and not re.fullmatch(r"[0-9]{9,}|.{6,}[ T_][0-9]+[.h-].*", cell)
    ]
    is_only_pair = len(clocks) == 1 and len(set(dates) & set(stamped)) == 1
    pairs = [
        (date, clock)
        for date in dates
        for clock in clocks
        if abs(date - clock) == 1 or (is_only_pair and date in stamped)
    ]
    return dates, pairs


def _usable_parts(table: Table, kinds: list[Kind], dates: list[int]) -> Parts:
    """The named parts of a split time whose cells are what that part would hold."""
    parts = {}
    for part, column in _named_parts(table).items():
        is_clock = part in ("hour", "clock") and _CLOCK_TIME.fullmatch(table.first(column))
        if kinds[column] == "number" or is_clock or (part == "month" and kinds[column] == "text"):
            parts[part] = column
    written = [column for column in dates if kinds[column] == "stamp"]
    return parts | {"date": written[0]} if written else parts


def _is_finer(table: Table, column: int, parts: Parts) -> bool:
    """Whether a column of times tells more than a split time that lacks its clock or its dates."""
    if not {"hour", "clock", "second"} & set(parts):
        return True
    if {"year", "date"} & set(parts) or _repeats(table, column) or not _never_falls(table, column):
        return False
    return "month" not in parts or table.stated_unit(column, units.TIME) is not None


def _named_times(table: Table, numeric: list[int]) -> list[int]:
    """The columns of numbers that their headings call a time, by the surest sign that any shows."""

    def is_named(column: int) -> bool:
        return any(_TIME_NAME.fullmatch(bare_name(heading)) for heading in table.headings(column))

    def has_short_name(column: int) -> bool:
        # A capital T is a temperature, unless it has a unit of time in brackets.
        headings = (text for text in table.headings(column) if not re.match(r"T(?![A-Za-z]{3})", text))
        return any(_SHORT_TIME_NAME.fullmatch(bare_name(heading)) for heading in headings)

    def leads_with_unit(column: int) -> bool:
        headings = table.headings(column)
        # Further right, a bare "h" or "d" is more likely a quantity than a unit.
        written = headings[1:] if column else list(headings)
        written += [unit for heading in headings for unit in bracketed(heading)]
        has_unit = any(units.usual_conversion(unit, units.TIME) for unit in written)
        return has_unit and _never_falls(table, column) and not _repeats(table, column)

    for sign in (is_named, has_short_name, leads_with_unit):
        found = list(filter(sign, numeric))
        if found:
            # A day's number may stand before the time itself.
            return sorted(found, key=lambda column: len(found) > 1 and _repeats(table, column))
    return []


def _nearest(table: Table, times: list[int], beside: int | None) -> int:
    """Runs that stand side by side each have their own time, on their left and under a like heading."""

    def stem(column: int) -> str:
        return re.sub(r"[0-9]", "", " ".join(table.headings(column)))

    alike = [n for n in times if stem(n) == stem(times[0])]
    return max((n for n in alike if beside is not None and n < beside), default=times[0])


def _repeats(table: Table, column: int) -> bool:
    """Whether most rows share their value with others. A jump in a schedule takes only two."""
    cells = [cell for cell in table.texts(column) if cell]
    distinct = len(set(cells))
    return 2 * distinct < len(cells) or distinct == 1 < len(cells)


def _never_falls(table: Table, column: int) -> bool:
    with suppress(InputError):
        return not _falls(table, column)
    return False


def _rises_evenly(table: Table, column: int) -> bool:
    with suppress(InputError):
        steps = np.diff(table.numbers_with_gaps(column))
        return bool(len(steps) > 3 and (steps > 0).all() and np.std(steps) < 0.1 * np.mean(steps))
    return False


def _assumed_time(table: Table, kinds: list[Kind], named: Parts) -> int:
    """The first column of numbers, if nothing speaks against it."""

    def refusal(reason: str) -> InputError:
        return InputError(f"{table.path.name} has no column that is clearly its time: {reason}. {_REMEDY}.")

    for column, kind in enumerate(kinds):
        cell = table.first(column)
        is_headed = column in named.values() or _TIME_NAME.fullmatch(bare_name(table.name(column)))
        if kind == "text" and (is_headed or re.search(r"[0-9]:[0-9]{2}", cell)):
            raise InputError(
                f'{table.body.place(0)}: "{cell[:40]}" is not a time that can be read. '
                'Write "2024-06-21 13:05:00", or a number.'
            )
    numeric = [n for n, kind in enumerate(kinds) if kind == "number" and not is_counter(table, n)]
    if not numeric:
        raise refusal("it has no times, and no numbers but those of its rows")
    column = numeric[0]
    label = f'"{table.name(column)}"' if table.headings(column) else table.name(column)
    if column in named.values() or (len(numeric) > 2 and _repeats(table, column)):
        raise refusal(
            f"{label} may be only a part of a date, whose parts are headed Year, Month, Day and Hour"
        )
    if len(numeric) == 1 and len(table.body) > 1:
        raise refusal(f"{label} is its only column of readings")
    # Newest rows first make a falling time, but a cooling curve falls too.
    if not _never_falls(table, column) and (column or table.headings(column) or len(numeric) > 2):
        backwards = Table(table.path, table.above, table.body.backwards())
        if not _rises_evenly(backwards, column):
            raise refusal(f"{label} does not rise from row to row")
    if len(numeric) > 2 and _counts_rows(table, column) and _rises_evenly(table, numeric[1]):
        raise refusal(f"{label} may count the rows, and column {numeric[1] + 1} rises evenly too")
    return column


def _named_parts(table: Table) -> Parts:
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


def _split_columns(table: Table, parts: Parts) -> Parts:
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
        return {"minute": parts["minute"], "second": parts["second"]} if is_stopwatch else {}
    if _counts_on(table, parts, within_day, days):
        return {}
    if days or ("hour" in parts and "minute" in parts):
        return parts
    # Alone, only a number that is plainly a time of day is one.
    is_number_of_day = _is_headed_hhmm(table, within_day) or ("hour" in parts and _falls(table, within_day))
    return parts if is_number_of_day and is_number(table.first(within_day)) else {}


def read_split(table: Table, parts: Parts, order: str | None, zone: str | None) -> Clock:
    """A time that is split over the columns `parts`."""
    if set(parts) == {"minute", "second"}:
        seconds = _within(table, parts["second"], 60, "a second from 0 to 60")
        return Clock(60 * table.numbers(parts["minute"]) + seconds)
    clock = _time_of_day(table, parts)
    if "date" in parts and is_stamp(table.first(parts["date"])):
        heading = " ".join(table.headings(parts["date"]))
        return read_clock(table.texts(parts["date"]), heading, table.body, order, zone, clock)
    if "date" in parts:
        days = _whole(table, parts["date"], 367, 80_000, "a date") + _SPREADSHEET_EPOCH_DAY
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
        clock = HOUR * _within(table, column, 24, "an hour from 0 to 24")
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
    next_month = day_numbers(years, months + 1, np.ones_like(days))
    _require(table, parts["day"], dates < next_month, "a day of that month")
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
    row = first_true(~is_right)
    if row is not None:
        raise InputError(
            f'{table.body.place(row)}: "{table.texts(column)[row][:30]}" under "{table.name(column)}" is not '
            f"{what}. Correct it, or name another column as the time."
        )


def read_counted(table: Table, column: int, given_unit: str | None, zone: str | None, is_slow: bool) -> Clock:
    """A time that is one number: a duration, Unix time, or a spreadsheet's count of days.

    `is_slow` says that rows are hardly a fraction of a second apart, as those of weather are not.
    """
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
    ambiguity = f"{table.body.place(0)}: {values[0]:g} may be seconds, or a spreadsheet's count of days"
    remedy = 'Head the column "time (s)" or "date"'
    # A logger that counts seconds steps by whole milliseconds. A second is 0.0000115740… days.
    is_round = abs(step * 1000 - round(step * 1000)) < 1e-4
    if is_slow or (not is_round and step < 0.002):
        return _of_days(table, values, zone).assuming(f"{ambiguity}, and was read as days. {remedy}.")
    if step < 0.05 and _LIKELY_DAYS[0] < values[0] < _LIKELY_DAYS[1]:
        raise InputError(f"{ambiguity}. {remedy}.")
    return Clock(values).assuming(f"{ambiguity}, and was read as seconds. {remedy}.")


def _of_days(table: Table, days: Array, zone: str | None) -> Clock:
    local = (days + _SPREADSHEET_EPOCH_DAY) * DAY
    # Days are written with few digits. Rows that are far apart fall on whole seconds.
    digits = 0 if np.median(np.abs(np.diff(local))) > 5 else 3
    return even_clock(local.round(digits), table.body, zone)
