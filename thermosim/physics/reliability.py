"""What a history of temperature does to a part: time spent hot, thermal cycles and ageing."""

import numpy as np

from thermosim.core.arrays import Array

BOLTZMANN = 1.380649e-23
# Cycles are counted in classes of this width [K], from this range up.
CYCLE_CLASS, SMALLEST_CYCLE = 5.0, 1.0


def time_above(times: Array, temperatures: Array, limit: float) -> float:
    """Seconds above the limit, with straight lines between the points."""
    low = np.minimum(temperatures[:-1], temperatures[1:])
    high = np.maximum(temperatures[:-1], temperatures[1:])
    fractions = np.divide(high - limit, high - low, out=(high > limit).astype(float), where=high > low)
    return float(np.diff(times) @ fractions.clip(0, 1))


def cycles(temperatures: Array) -> tuple[Array, Array]:
    """The range [K] of each cycle by ASTM E1049's rainflow count, and its weight: a whole or a half."""
    import rainflow

    # The library takes one point at a time, so it is given only the turning points.
    moving = temperatures[np.r_[True, np.diff(temperatures) != 0]]
    is_turn = np.diff(np.sign(np.diff(moving))) != 0
    turns = moving[np.r_[True, is_turn, True]] if len(moving) > 2 else moving
    # It drops the last of just two points, unless that comes twice.
    found = [(span, count) for span, _, count, *_ in rainflow.extract_cycles([*turns.tolist(), turns[-1]])]
    ranges, counts = np.reshape(found, (-1, 2)).T
    return ranges[ranges >= SMALLEST_CYCLE], counts[ranges >= SMALLEST_CYCLE]


def arrhenius_temperature(times: Array, temperatures: Array, activation_energy: float) -> float:
    """The constant T [K] whose exp(−E/kT) equals the mean over a history, for an activation energy E [J]."""
    scale, hottest = activation_energy / BOLTZMANN, float(temperatures.max())
    rate = np.trapezoid(np.exp(scale * (1 / hottest - 1 / temperatures)), times) / (times[-1] - times[0])
    return float(1 / (1 / hottest - np.log(rate) / scale))


def acceleration(temperature: float, reference: float, activation_energy: float) -> float:
    """The acceleration factor exp[(E/k)·(1/T_ref − 1/T)] of Arrhenius's law, with E in J and T in K."""
    return float(np.exp(min(activation_energy / BOLTZMANN * (1 / reference - 1 / temperature), 600)))
