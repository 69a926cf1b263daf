"""Which columns of a table hold its time."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import filterfalse, islice, zip_longest

import numpy as np

from thermosim.core import units
from thermosim.core.errors import InputError
from thermosim.readers.tables.entries import Kind, is_missing, kind_of
from thermosim.readers.tables.headings import bare_name, bracketed
from thermosim.readers.tables.split_time import Parts, named_parts, split_columns
from thermosim.readers.tables.stamps import is_stamp
from thermosim.readers.tables.table import Table

_TIME_NAME = re.compile(
    r"(?:elapsed|run|test|rel|relative|unix|epoch|log|local|utc|observation)?"
    r"(?:time(?!zone|step|const)|zeit|tiempo|date|datum|fecha).*|elapsed.*|epoch|temps(?:s|min|h)?"
)
# These may be something else, as "Tmin" is, so they come second.
_SHORT_TIME_NAME = re.compile(r"t|t(?:s|ms|sec|min|h)|secs?|seconds?|minutes?|hours?|days?|millis|tempo|tijd")
_COUNTER_NAME = re.compile(r"|index|no|nr|n|id|row|record|sample|scan")
_CLOCK_TIME = re.compile(r"[0-9]+:[0-9:.,]+ ?[ap.m]*(?:z|[-+][0-9:]+)?", re.IGNORECASE)
_REMEDY = 'Head the time "time (s)" or with another unit, or name it with --time-column or weather.columns'


@dataclass(frozen=True)
class TimeColumns:
    """One column, a date's and a clock time's, or the `parts` of a split time.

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
    if pair := next((pair for pair in pairs if chosen is None or chosen in pair), None):
        return TimeColumns(pair)
    counted = _named_times(table, [n for n, kind in enumerate(kinds) if kind == "number"])
    timed = [n for n in stamped if n not in dates]
    has_whole_stamps = any(not _CLOCK_TIME.fullmatch(table.first(n)) for n in timed)
    named = _usable_parts(table, kinds, dates)
    if chosen in named.values() or (chosen is None and not has_whole_stamps):
        parts = split_columns(table, named)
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
        if found := [kind_of(cell) for cell in islice(filterfalse(is_missing, column), 9)]:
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
    for part, column in named_parts(table).items():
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
        written = [*headings[bool(column) :], *(unit for heading in headings for unit in bracketed(heading))]
        has_unit = any(units.usual_conversion(unit, units.TIME) for unit in written)
        return has_unit and _never_falls(table, column) and not _repeats(table, column)

    for sign in (is_named, has_short_name, leads_with_unit):
        if found := list(filter(sign, numeric)):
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
        return not (np.diff(table.numbers_with_gaps(column)) < 0).any()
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
        backwards = Table(table.path, table.above, table.body.take(slice(None, None, -1)))
        if not _rises_evenly(backwards, column):
            raise refusal(f"{label} does not rise from row to row")
    if len(numeric) > 2 and _counts_rows(table, column) and _rises_evenly(table, numeric[1]):
        raise refusal(f"{label} may count the rows, and column {numeric[1] + 1} rises evenly too")
    return column
