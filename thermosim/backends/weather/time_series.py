"""What is kept of a march through weather: a few numbers at every step, and no fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from thermosim.core.arrays import Array
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.time.peak import Curve


class NotReducibleError(Exception):
    """The message continues "The full model was used, because"."""


@dataclass(frozen=True)
class TimeSeries:
    """Each array has a value for each of `times`, in kelvin, watts or joules.

    `readings` are by probe, or of the hottest point if there are none. `cells` has each solar cell's
    "temperature" and "power". `electricity` is the sum since the start, and `energies` are the joules
    that entered by each account in all. `rise_at` gives the nodes' rise at the number of a time.

    `curves` are the readings, and the cell's hottest point under HOTTEST, with their extremes between
    `times` too. `peak_rises` are the nodes' rise when each curve is highest.
    """

    times: Array
    readings: Mapping[str, Array]
    mean: Array
    cells: Mapping[str, Mapping[str, Array]]
    electricity: Array
    energies: Mapping[EnergyCategory, float]
    rise_at: Callable[[int], Array]
    curves: Mapping[str, Curve]
    peak_rises: Mapping[str, Array]
