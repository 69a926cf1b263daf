"""The sun's position, and the tilt of a receiver that follows it."""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.limits import STEPS
from thermosim.core.schedule import Series

# The time between samples of the sun's position [s].
_INTERVAL = 600.0


def tracker_tilt(
    latitude: float, longitude: float, origin: datetime, duration: float, elapsed: Callable[[Array], Array]
) -> Series:
    """The tilt [rad] of a two-axis tracker: the sun's apparent zenith angle, or upright at night.

    The site is in degrees north and east, and the position is that of pvlib's `ephemeris`. `origin` has a
    time zone. `elapsed` turns the run's seconds into the calendar's, which count any skipped days too.
    """
    import pandas as pd
    from pvlib.solarposition import ephemeris

    STEPS.check(duration / 60, "following the sun, minute by minute, makes", "Set time.end")
    seconds = np.arange(math.ceil(duration / _INTERVAL) + 1) * _INTERVAL
    instants = pd.Timestamp(origin) + pd.to_timedelta(elapsed(seconds), unit="s")
    zenith = ephemeris(instants, latitude, longitude)["apparent_zenith"].to_numpy()
    tilt = np.radians(zenith.clip(max=90))
    return Series(tuple(seconds.tolist()), tuple(tilt.tolist()))
