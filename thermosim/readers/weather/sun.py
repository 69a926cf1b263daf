"""The tilt of a receiver that follows the sun."""

import math

import numpy as np

from thermosim.core.limits import STEPS
from thermosim.core.schedule import Series
from thermosim.readers.weather.dates import Calendar
from thermosim.readers.weather.rows import Site

_INTERVAL = 600.0


def tracker_tilt(site: Site, calendar: Calendar, duration: float) -> Series:
    """The sun's zenith angle [rad], by dates that have a time zone. At night the face stays upright."""
    import pandas as pd
    from pvlib.solarposition import ephemeris

    STEPS.check(duration / 60, "following the sun, minute by minute, makes", "Set time.end")
    seconds = np.arange(math.ceil(duration / _INTERVAL) + 1) * _INTERVAL
    instants = pd.Timestamp(calendar.origin) + pd.to_timedelta(calendar.elapsed(seconds), unit="s")
    zenith = ephemeris(instants, site.latitude, site.longitude)["apparent_zenith"].to_numpy()
    return Series(tuple(seconds.tolist()), tuple(np.radians(zenith.clip(max=90)).tolist()))
