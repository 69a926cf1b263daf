"""A weather file's contents, whatever its format."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS

# Whether a row holds instants, or means over an interval that ends at, starts at or is centred on its time.
Means = Literal["none", "ending", "starting", "centred"]
# How far into its interval a row's time lies, as a fraction of it.
STAMP_POSITION = {"ending": 1.0, "centred": 0.5, "starting": 0.0}
# In the standard formats a reading at or past these stands for none: 9999 W/m², 99.9 °C and 99.9 m/s.
_FILL_VALUES = {"dni": 9999.0, "temp_air": ZERO_CELSIUS + 99.89, "wind_speed": 99.9}
# So does a large negative one, such as -999 or -9900, in any of their units.
_NEGATIVE_FILL_VALUE = -700.0


@dataclass(frozen=True)
class Site:
    """A place, in degrees north and east."""

    latitude: float
    longitude: float


@dataclass(frozen=True)
class Rows:
    """A weather file's rows. `columns` has any of "dni", "temp_air" and "wind_speed", in SI or NaN.

    `seconds` run from the first row, whose date and time is `origin`. If only the irradiance is a mean,
    `instants` says where in each interval, from 0 to 1, the air and the wind were read. The irradiance's
    intervals may come `delay` seconds later than the rows say.
    """

    seconds: Array
    columns: dict[str, Array]
    means: Means
    origin: datetime | None
    site: Site | None = None
    warnings: tuple[str, ...] = ()
    instants: float | None = None
    delay: float = 0.0

    def with_warning(self, warning: str) -> "Rows":
        return replace(self, warnings=(*self.warnings, warning))


def usual_step(seconds: Array) -> float:
    steps = np.diff(seconds)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def without_fill_values(columns: dict[str, Array]) -> dict[str, Array]:
    return {
        name: np.where((values >= _FILL_VALUES[name]) | (values <= _NEGATIVE_FILL_VALUE), np.nan, values)
        for name, values in columns.items()
    }
