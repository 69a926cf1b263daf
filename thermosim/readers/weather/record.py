"""From a file's rows to quantities that are known at every instant of a run."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from thermosim.core.arrays import Array, Mask, first_true
from thermosim.core.errors import InputError, note
from thermosim.core.schedule import Series
from thermosim.readers.weather.dates import Calendar, without_leap_days
from thermosim.readers.weather.rows import STAMP_POSITION, Rows, usual_step

_LONGEST_GAP, _LONGEST_GAP_IN_ROWS = 7200.0, 3
_WRITTEN_BY_HAND = 100
# What no station reads, so that a wrong unit or column is caught. Small negative readings are offsets.
_POSSIBLE = {
    "dni": (-100.0, 2000.0, "W/m²"),
    "temp_air": (173.15, 373.15, "K"),
    "wind_speed": (-1.0, 120.0, "m/s"),
}


@dataclass(frozen=True)
class Record:
    """The file's quantities in SI, from time zero to `duration`."""

    series: dict[str, Series]
    duration: float
    interval: float
    calendar: Calendar
    warnings: tuple[str, ...]

    @property
    def origin(self) -> datetime | None:
        return self.calendar.origin


def make_record(
    rows: Rows,
    needed: Collection[str],
    start: float | datetime,
    length: float | None,
    longest_gap: float | None,
) -> Record:
    """The stretch from `start`, a date or seconds into the file, that lasts `length` or to the end."""
    if rows.seconds[-1] <= 0:
        raise InputError("covers no time. Give two rows or more, at different times.")
    interval = usual_step(rows.seconds)
    seconds, calendar = without_leap_days(rows.seconds, rows.origin, interval)
    row = first_true(np.diff(seconds) < 0)
    if row is not None:
        raise InputError(f"goes back in time after {calendar.when(seconds[row])}. Sort it.")
    # From here on, a row's time is the start of its interval.
    calendar = calendar.later(-STAMP_POSITION.get(rows.means, 0.0) * interval)
    is_means = rows.means != "none"
    span = float(seconds[-1]) + (interval if is_means else 0.0)
    first = calendar.seconds(start, "start")
    if not 0 <= first < span:
        raise InputError(f"runs from {calendar.when(0)} to {calendar.when(span)}. Set start within that.")
    calendar, times = calendar.later(first), seconds - first
    duration = min(length or np.inf, span - first)
    allowed = longest_gap or max(_LONGEST_GAP, _LONGEST_GAP_IN_ROWS * interval)
    series, bridged = {}, {}
    for name, values in rows.columns.items():
        is_read = np.isfinite(values)
        if not is_read.any():
            if name in needed:
                raise InputError(f"has no readings of {name}. Name another column.")
            continue
        _check_possible(name, values, times, calendar, duration)
        gaps = _gaps(times, is_read, interval, is_means)
        gaps = gaps[(gaps[:, 1] > 0) & (gaps[:, 0] < duration)]
        _check_gaps(name, gaps, allowed, calendar)
        if len(gaps):
            bridged[name] = gaps
        knots, known = times[is_read], values[is_read].clip(min=0)
        if is_means and name != "dni" and rows.instants is not None:
            knots = knots + rows.instants * interval
        elif is_means:
            knots, known = _held(knots + rows.delay, known, interval)
        series[name] = _within(knots, known, duration)
    if any(skip < duration for skip in calendar.skips):
        note("The weather file has no 29 February, so the run goes from 28 February straight to 1 March.")
    return Record(series, duration, interval, calendar, (*rows.warnings, *_gap_warnings(bridged, calendar)))


def _check_possible(name: str, values: Array, times: Array, calendar: Calendar, duration: float) -> None:
    low, high, unit = _POSSIBLE[name]
    is_in_run = (times >= 0) & (times <= duration)
    row = first_true(is_in_run & ((values < low) | (values > high)))
    if row is not None:
        raise InputError(
            f"has {name} = {values[row]:g} {unit} at {calendar.when(times[row])}, outside {low:g} to "
            f"{high:g}. Check the column, and put its unit in its heading; write NaN for no reading."
        )


def _check_gaps(name: str, gaps: Array, allowed: float, calendar: Calendar) -> None:
    too_long = gaps[np.diff(gaps)[:, 0] > allowed * (1 + 1e-9)]
    if len(too_long):
        begin, end = too_long[0]
        raise InputError(
            f"has a gap of {(end - begin) / 3600:.3g} h in {name}, from {calendar.when(begin)} to "
            f"{calendar.when(end)}. Fill it, leave it out with weather.start or time.end, or bridge it "
            f'with longest_gap = "{np.ceil((end - begin) / 3600):g} h".'
        )


def _gaps(times: Array, is_read: Mask, interval: float, is_means: bool) -> Array:
    """The start and end (gap, 2) of each stretch with empty readings, or with rows left out."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    # Uneven rows may be meant, as in a table written by hand. Then only a far longer step is a gap.
    is_even = len(steps) > 3 and np.mean(np.abs(steps / interval - 1) < 0.25) >= 0.7
    usual = 1.5 * interval if is_even else 3 * np.quantile(steps, 0.9, method="higher")
    rows = np.flatnonzero(is_read)
    is_long = np.diff(times[rows]) > usual
    if len(times) < _WRITTEN_BY_HAND and not is_means:
        # In so short a table, a long step is a gap only if the usual ones stand on both sides of it.
        is_usual = np.r_[False, ~is_long, False]
        is_long &= is_usual[:-2] & is_usual[2:]
    is_gap = (np.diff(rows) > 1) | is_long
    covered = interval if is_means else 0.0
    inner = np.column_stack([times[rows[:-1]] + covered, times[rows[1:]]])[is_gap]
    gaps = np.vstack([(times[0], times[rows[0]]), inner, (times[rows[-1]] + covered, times[-1] + covered)])
    return np.asarray(gaps[gaps[:, 1] > gaps[:, 0]])


def _held(starts: Array, means: Array, interval: float) -> tuple[Array, Array]:
    """Each mean over its whole interval, which keeps its integral. A line joins those across a gap."""
    following = np.r_[starts[1:], np.inf]
    ends = np.where(following <= starts + 1.5 * interval, following, starts + interval)
    return np.column_stack([starts, ends]).ravel(), means.repeat(2)


def _within(times: Array, values: Array, duration: float) -> Series:
    first = max(int(np.searchsorted(times, 0.0, "right")) - 1, 0)
    chosen = slice(first, int(np.searchsorted(times, duration)) + 1)
    return Series(tuple(times[chosen].tolist()), tuple(values[chosen].tolist()))


def _gap_warnings(bridged: dict[str, Array], calendar: Calendar) -> list[str]:
    if not bridged:
        return []
    gaps = np.unique(np.concatenate(list(bridged.values())), axis=0)
    begin, end = gaps[np.diff(gaps)[:, 0].argmax()]
    count = "1 gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
    return [
        f"The weather file has {count} in {' and '.join(bridged)}, bridged by straight lines. "
        f"The longest runs from {calendar.when(begin)} to {calendar.when(end)}."
    ]
