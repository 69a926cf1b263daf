"""Coolants at one atmosphere, and how a stream of one warms."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS


@dataclass(frozen=True)
class Liquid:
    """A coolant. `data` has rows of temperature [°C], density [kg/m³] and specific heat [J/(kg K)]."""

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

    Both are measured from the inlet's. It solves ṁc·dT = h·(T_wall − T)·dA exactly for a wall that is uniform
    in each station, whose `transfer_units` are NTU = hA/ṁc and whose effectiveness is 1 − exp(−NTU).
    """
    units = np.maximum(transfer_units, 1e-12)
    effectiveness, ends = -np.expm1(-units), np.cumsum(units)
    between = (ends - units)[:, None] - ends
    entering = np.tril(np.exp(-between.clip(min=0)) * effectiveness, -1)
    remaining = effectiveness / units
    return np.asarray(remaining[:, None] * entering + np.diag(1 - remaining))


def distance_along(points: Array, path: Array) -> Array:
    """The length [m] of a stream's path, a polyline, from its inlet to where it is nearest each point."""
    nearest, found = np.full(points.shape[:-1], np.inf), np.zeros(points.shape[:-1])
    travelled = 0.0
    for start, end in pairwise(path):
        length = float(np.linalg.norm(end - start))
        unit = (end - start) / length
        along = ((points - start) @ unit).clip(0, length)
        away = np.linalg.norm(points - start - along[..., None] * unit, axis=-1)
        found = np.where(away < nearest, travelled + along, found)
        nearest = np.minimum(nearest, away)
        travelled += length
    return found
