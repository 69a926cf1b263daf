"""Between a run's seconds and dates, for a file that may lack 29 February."""

from calendar import isleap
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.units import DAY


@dataclass(frozen=True)
class Calendar:
    """A run's dates. Time zero is at `origin`, if known. At each of the `skips` [s] a day is left out."""

    origin: datetime | None
    skips: tuple[float, ...] = ()

    def elapsed(self, seconds: Array) -> Array:
        """The time from the origin by the calendar, which counts the skipped days too."""
        return np.asarray(seconds + DAY * np.searchsorted(self.skips, seconds, "right"))

    def date(self, seconds: float) -> datetime | None:
        return self.origin and self.origin + timedelta(seconds=float(self.elapsed(np.array(seconds))))

    def when(self, seconds: float) -> str:
        """An instant as a reader wants it."""
        date = self.date(round(seconds))
        return f"{date:%Y-%m-%d %H:%M}" if date else f"{round(seconds, 1 if seconds > 100 else 9):.10g} s"

    def later(self, seconds: float) -> "Calendar":
        """The same dates, for a run that begins this much later."""
        return Calendar(self.date(seconds), tuple(skip - seconds for skip in self.skips if skip > seconds))

    def seconds(self, instant: float | datetime, key: str) -> float:
        """The run's time at an instant that the case gives under this key."""
        if not isinstance(instant, datetime):
            return instant
        if self.origin is None:
            raise InputError(f'{key} has a date, but the file has none. Give a time, such as "36 h".')
        zone = self.origin.tzinfo and (instant.tzinfo or self.origin.tzinfo)
        seconds = (instant.replace(tzinfo=zone) - self.origin).total_seconds()
        for skip in self.skips:
            if skip < seconds < skip + DAY:
                raise InputError(f"{key} is on 29 February, which the file leaves out. Choose another day.")
            if seconds >= skip + DAY:
                seconds -= DAY
        return seconds


def without_leap_days(seconds: Array, origin: datetime | None, interval: float) -> tuple[Array, Calendar]:
    """Rows' seconds with the gap closed wherever just 29 February is left out, and their dates."""
    skips: list[float] = []
    closed = seconds.copy()
    if origin is None or not interval < DAY:
        return closed, Calendar(origin)
    lacks_a_day = np.abs(np.diff(seconds) - interval - DAY) < 1
    for row in np.flatnonzero(lacks_a_day):
        before = origin + timedelta(seconds=float(seconds[row]))
        if not isleap(before.year):
            continue
        until_leap_day = (datetime(before.year, 2, 29, tzinfo=before.tzinfo) - before).total_seconds()
        # A file may have been cut in UTC and then moved to local time.
        if abs(until_leap_day) <= DAY / 2 + interval:
            skips.append(float(closed[row] + np.clip(until_leap_day, 0, interval)))
            closed[row + 1 :] -= DAY
    return closed, Calendar(origin, tuple(skips))
