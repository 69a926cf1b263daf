"""Dates and clock times as seconds that run evenly.

That takes the order of day and month, midnight, summer time, and typical meteorological years, whose
months come from different years.
"""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from thermosim.core.arrays import Array, Index, first_true
from thermosim.core.errors import InputError, note
from thermosim.core.units import DAY, HOUR
from thermosim.readers.tables.sheet import Sheet
from thermosim.readers.tables.timestamps import EPOCH, ORDERS, Stamps, day_number, parse_stamps

# The standard times that head the clock's column at the stations of NREL's MIDC, in hours ahead of UTC.
ZONE_HOURS = {"est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_ZONE_IN_HEADING = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?: ?([-+][01]?[0-9](?::?[0-5][0-9])?)(?![0-9.,])|(?! ?[-+]|[a-z]))"
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_ORDER_REMEDY = 'Put the order in the column\'s heading, as in "date (dd/mm/yyyy)", or write 2024-06-21.'

# The year that a typical year's months are put in, and the one that serves if they have 29 February.
TYPICAL_YEAR, TYPICAL_LEAP_YEAR = 1990, 1992
_SHORTEST_SPLICE = 300 * DAY
_LONGEST_STEP_AT_SPLICE = 3 * DAY


@dataclass(frozen=True)
class Clock:
    """Each row's seconds, and the date and time at which they are zero. `ambiguity` says why that is unknown.

    `assumptions` tell the user how the seconds themselves were read, where the file left that open.
    """

    seconds: Array
    origin: datetime | None = None
    ambiguity: str = ""
    is_unit_assumed: bool = False
    assumptions: tuple[str, ...] = ()

    def assuming(self, sentence: str) -> Self:
        return replace(self, assumptions=(*self.assumptions, sentence))


def read_clock(
    cells: list[str],
    heading: str,
    body: Sheet,
    order: str | None,
    zone: str | None,
    time_of_day: Array | None = None,
) -> Clock:
    """Dates, clock times or both, as seconds from the earliest row. Dates alone may have a `time_of_day`."""
    stamps = parse_stamps(cells, body.place)
    if not stamps.dates:
        return Clock(_clock_alone(stamps, cells, heading, body))
    if time_of_day is not None:
        stamps = replace(stamps, clock=time_of_day)
    local, ambiguity = _in_order(stamps, cells, order or _order_in(heading, stamps, cells[0]), body)
    return replace(even_clock(local, body, zone, stamps), ambiguity=ambiguity)


def even_clock(local: Array, body: Sheet, zone: str | None, stamps: Stamps | None = None) -> Clock:
    """Seconds from 1970 on the file's own clock, without its changes to and from summer time.

    `stamps` may give each row's offset from UTC.
    """
    if is_spliced(local):
        local = without_years(local)
    # Clock changes are found with time running forwards.
    way = -1 if local[-1] < local[0] else 1
    local, body = local[::way], body.take(slice(None, None, way))
    offset = stamps.offset[::way] if stamps else np.full(len(local), np.nan)
    if np.isnan(offset[0]) and zone:
        offset = _zone_offsets(local, time_zone(zone), body)
    own_zone = None
    if not np.isnan(offset[0]):
        even, own_zone = local - offset, timezone(timedelta(seconds=offset[0]))
    elif stamps and stamps.summer.any():
        even = local - stamps.summer[::way]
    else:
        even = local - _changes(local, body)
    origin = (EPOCH + timedelta(seconds=local[0])).replace(tzinfo=own_zone)
    return Clock((even - even[0]).round(6)[::way], origin)


def through_midnight(clock: Array, period: float) -> Array:
    """Times of day as seconds from the earliest row."""
    steps = np.diff(clock)
    way = -1 if 2 * (steps < 0).sum() > max(len(steps), 2) else 1
    wraps = (way * steps < -period / 2) & (clock.max() <= period)
    clock = clock + way * period * np.r_[0, np.cumsum(wraps)]
    return np.asarray((clock - clock[::way][0]).round(6))


def zone_in(headings: list[str]) -> str | None:
    """The zone that the time's headings name, as "time (UTC)", "Date Time, GMT-05:00" and "MST" do."""
    for heading in map(str.casefold, headings):
        if heading in ZONE_HOURS:
            return fixed_zone(ZONE_HOURS[heading])
        named = _ZONE_IN_HEADING.search(heading)
        if named:
            return named[1] or "UTC"
    return None


def fixed_zone(hours: float) -> str:
    """The name of the zone that is this far ahead of UTC."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"{'-' if hours < 0 else '+'}{whole:02}:{minutes:02}"


def time_zone(name: str) -> tzinfo:
    """A zone by its name, such as "Europe/Madrid", or a fixed one, such as "+01:00" or "UTC-7"."""
    fixed = re.fullmatch(r"(?i)(?:utc|gmt|z)?\s*(?:([-+]?)([01]?[0-9])(?::?([0-5][0-9]))?)?", name.strip())
    if fixed:
        ahead = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-ahead if fixed[1] == "-" else ahead) if ahead else UTC
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        raise InputError(f'"{name}" is not a time zone. Write, say, "Europe/Madrid" or "+01:00".') from None


def _order_in(heading: str, stamps: Stamps, first: str) -> str | None:
    """The order that the heading spells out, or that points between the numbers stand for."""
    letters = heading.casefold().translate(str.maketrans("tja", "dyy"))
    for order in ORDERS:
        if re.search(r"\b" + r"[-/. ]".join(f"{letter}+" for letter in order) + r"\b", letters):
            return order
    is_dotted = re.match(r"[0-9]{1,2}\. ?[0-9]{1,2}\.", first) and stamps.instants("dmy") is not None
    return "dmy" if is_dotted and len(stamps.dates[0][2]) == 4 else None


def _in_order(stamps: Stamps, cells: list[str], order: str | None, body: Sheet) -> tuple[Array, str]:
    """Each row's seconds from 1970, and any ambiguity of the day that leaves their differences alone."""
    if order and order.casefold() not in ORDERS:
        raise InputError(f'"{order}" is not an order of day, month and year. Write "dmy", "mdy" or "ymd".')
    first = stamps.dates[0]
    orders = [order.casefold()] if order and len(first[0]) != 4 else list(ORDERS)
    tried = {order: stamps.instants(order) for order in orders}
    readings = {order: found for order, found in tried.items() if found is not None}
    if not readings:
        fitting = ([day_number(parts, order) is not None for parts in stamps.dates] for order in orders)
        row = int(np.argmax(stamps.which == max(fits.index(False) for fits in fitting)))
        raise InputError(
            f'{body.place(row)}: "{cells[row]}" is not a date in the order of the others. Correct it.'
        )
    if len(readings) > 1 and len(stamps.dates) == 1 and not re.match(r"[0-9]+-[0-9]", cells[0]):
        readings.pop("ymd", None)
    (_, local), *others = readings.items()
    if all(np.array_equal(local, other) for _, other in others):
        return local, ""
    names = " or ".join(_ORDER_NAMES[order] for order in readings)
    ambiguity = f'{body.place(0)}: "{cells[0]}" may be {names}. {_ORDER_REMEDY}'
    if all(np.ptp(local - other) < 1e-3 for _, other in others):
        return local, ambiguity
    # A log that runs on through midnight has no gap of a month there.
    unbroken = [order for order, found in readings.items() if _longest_step(found) < DAY]
    if len(unbroken) != 1:
        raise InputError(ambiguity)
    note(f"{body.name}: its dates were read {_ORDER_NAMES[unbroken[0]]}, the only order that leaves no gaps.")
    return readings[unbroken[0]], ""


def _longest_step(local: Array) -> float:
    return float(np.abs(np.diff(without_years(local) if is_spliced(local) else local)).max())


def _clock_alone(stamps: Stamps, cells: list[str], heading: str, body: Sheet) -> Array:
    clock, period = stamps.clock - np.nan_to_num(stamps.offset), DAY
    if all(re.fullmatch(r"[0-9]+:[0-9]+(?:[.,][0-9]+)?", cell) for cell in cells):
        says_hours = re.search(r"(?i)\bh+:m|clock|of day", heading)
        if not says_hours and (re.search(r"(?i)\bm+(?:in)?:s", heading) or re.search("[.,]", cells[-1])):
            clock, period = clock / 60, HOUR
        elif not says_hours and (clock.max() > DAY or (clock[0] < HOUR and clock.max() < 23 * HOUR)):
            raise InputError(
                f'{body.place(len(cells) - 1)}: "{cells[-1]}" may be hours:minutes or minutes:seconds. '
                'Say which in the heading: "time (hh:mm)" or "time (mm:ss)".'
            )
    return through_midnight(clock, period)


def _zone_offsets(local: Array, zone: tzinfo, body: Sheet) -> Array:
    """Seconds ahead of UTC. In the hour that comes twice, rows are late once the clock has gone back."""
    slots, slot_of = np.unique(local // 1800, return_inverse=True)
    moments = [EPOCH + timedelta(seconds=1800 * slot) for slot in slots]

    def offsets(fold: int) -> Array:
        ahead = [zone.utcoffset(at.replace(fold=fold)) or timedelta() for at in moments]
        return np.array([span.total_seconds() for span in ahead])[slot_of]

    early, late = offsets(fold=0), offsets(fold=1)
    skipped = first_true(late > early)
    if skipped is not None:
        raise InputError(
            f"{body.place(skipped)}: clocks in {zone} skip that time. If the logger keeps one time all year, "
            'give its offset as the zone, such as "+01:00".'
        )
    offset = early.copy()
    for row in np.flatnonzero(late < early):
        if row and late[row - 1] < early[row - 1] and local[row] - local[row - 1] < HOUR:
            # On the whole hour, a time that repeats is the clock going back too.
            least_step_back = 1 if local[row] % HOUR > 0 else 0
            has_gone_back = local[row] <= local[row - 1] - least_step_back or offset[row - 1] == late[row]
            offset[row] = late[row] if has_gone_back else early[row]
    return offset


def _changes(local: Array, body: Sheet) -> Array:
    """The seconds that clock changes have added, in a file that names no zone.

    An hour that comes twice on a Sunday night in spring or autumn is a change. An hour that is skipped may
    be a gap, so it counts only in a file whose clock also goes back.
    """
    steps = np.diff(local)
    usual = np.median(steps) if len(steps) else DAY
    shifts = np.zeros(len(local))
    is_an_hour_off = np.abs(np.abs(steps - usual) - HOUR) <= min(usual / 2, 60)
    for row in (np.flatnonzero(is_an_hour_off) + 1).tolist():
        at = EPOCH + timedelta(seconds=local[row])
        if usual <= HOUR and at.weekday() == 6 and at.month in _CHANGE_MONTHS and at.hour <= 4:
            shifts[row] = np.sign(steps[row - 1] - usual) * HOUR
    goes_back = (shifts < 0).any()
    for row in np.flatnonzero(shifts).tolist():
        if goes_back:
            note(f"{body.place(row)}: the clock moves by an hour, read as summer time's start or end.")
        else:
            note(
                f"{body.place(row)}: an hour is missing, and was read as a gap. If summer time starts there, "
                "give the time zone, or write the times with their offset, as in 03:00+02:00."
            )
    return np.cumsum(shifts) if goes_back else np.zeros(len(local))


def day_numbers(years: Index | int, months: Index, days: Index) -> Array:
    """Days from 1970. A day past its month's end runs on into the next month."""
    month_starts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    return np.asarray(month_starts.astype("datetime64[D]").astype(float) + days - 1)


def in_typical_year(months: Index, days: Index, clock: Array) -> Array:
    """Seconds from 1970, for dates with no year of their own. January follows December."""
    # The midnight that ends 28 February is no reading of the 29th.
    has_leap_day = ((months == 2) & (days == 29) & (clock > 0)).any()
    year = TYPICAL_LEAP_YEAR if has_leap_day else TYPICAL_YEAR
    seconds = day_numbers(year, months, days) * DAY + clock
    return np.asarray(np.unwrap(seconds, period=(366 if has_leap_day else 365) * DAY))


def without_years(local: Array) -> Array:
    """Seconds from 1970, moved to the same day and time of the typical year."""
    whole_days, clock = np.divmod(local, DAY)
    dates = whole_days.astype("int64").astype("datetime64[D]")
    month_starts = dates.astype("datetime64[M]")
    months = month_starts.astype("int64") % 12 + 1
    days = (dates - month_starts).astype("int64") + 1
    return in_typical_year(months, days, clock)


def is_spliced(local: Array) -> bool:
    """Whether the year jumps somewhere, while the month and day run on."""
    is_splice = np.abs(np.diff(local)) > _SHORTEST_SPLICE
    if not is_splice.any():
        return False
    steps = np.diff(without_years(local))[is_splice]
    # Rows that are all about a year apart are no splices.
    longest = _LONGEST_STEP_AT_SPLICE if 2 * is_splice.sum() < len(is_splice) else DAY / 2
    return bool(((steps > 0) & (steps <= longest)).all())
