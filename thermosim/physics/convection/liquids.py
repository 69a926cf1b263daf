"""Coolants at one atmosphere, and how a stream of one warms."""

from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS


@dataclass(frozen=True)
class Liquid:
    """`data` has rows of temperature [°C], density [kg/m³] and specific heat [J/(kg K)]."""

    data: tuple[tuple[float, float, float], ...]
    liquid_range: tuple[float, float]

    def at(self, temperature: float) -> tuple[float, float]:
        """The density and the specific heat at a temperature [K], held beyond the data."""
        celsius, *columns = np.transpose(self.data)
        density, heat = (float(np.interp(temperature - ZERO_CELSIUS, celsius, values)) for values in columns)
        return density, heat


# From CoolProp 8.1. The glycols are half water by mass, and its data for them end at 100 °C.
LIQUIDS = {
    "water": Liquid(
        ((1, 999.9, 4216), (10, 999.7, 4195), (20, 998.2, 4184), (40, 992.2, 4179), (60, 983.2, 4185),
         (80, 971.8, 4197), (99, 959.1, 4215)),
        (273.15, 373.15),
    ),
    "ethylene_glycol": Liquid(
        ((-30, 1085.1, 3027), (0, 1074.6, 3203), (30, 1059.4, 3364), (60, 1040.5, 3503), (99, 1012.3, 3643)),
        (237.2, 373.15),
    ),
    "propylene_glycol": Liquid(
        ((-30, 1064.1, 3337), (0, 1050.9, 3453), (30, 1032.4, 3569), (60, 1010.5, 3683), (99, 980.1, 3832)),
        (241.0, 373.15),
    ),
}  # fmt: skip


def warming(transfer_units: Array) -> Array:
    """The matrix that gives a stream's mean temperature in each station from the walls' in all of them.

    Both are measured from the inlet's. A station's `transfer_units` are its hA over the stream's ṁc.
    Along one station the stream nears the wall exponentially, so no flow is too slow.
    """
    units = np.maximum(transfer_units, 1e-12)
    gained, ends = -np.expm1(-units), np.cumsum(units)
    between = (ends - units)[:, None] - ends
    entering = np.tril(np.exp(-between.clip(min=0)) * gained, -1)
    remaining = gained / units
    return np.asarray(remaining[:, None] * entering + np.diag(1 - remaining))
