"""Typical meteorological years, whose months come from different years, as one year."""

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.readers.tables.stamps import DAY

# The year that a typical year's months are put in, and the one that serves if they have 29 February.
TYPICAL_YEAR, TYPICAL_LEAP_YEAR = 1990, 1992
_SHORTEST_SPLICE = 300 * DAY
_LONGEST_STEP_AT_SPLICE = 3 * DAY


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
