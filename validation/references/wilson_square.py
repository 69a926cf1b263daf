"""Wilson's square, by Kirchhoff's transform and a series of cosines.

With k = ρc = 1 + T/2, the transform u = T + T²/4 obeys the linear heat equation of unit diffusivity.
It starts at 0, takes a unit flux through x = 0 and y = 0, and is held at 1.25 on x = 3 and y = 3.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

_SIDE, _HELD = 3.0, 1.25
_TERMS, _GAUSS_POINTS = 400, 60


def quadrant_mean(column: int, row: int, time: float) -> float:
    """The mean of T over a quadrant. (0, 0) lies between the two heated sides."""
    nodes, weights = leggauss(_GAUSS_POINTS)
    x, y = (_SIDE / 4 * (nodes + 1 + 2 * half) for half in (column, row))
    numbers = (np.arange(_TERMS) + 0.5) * np.pi / _SIDE
    # The series of 1 in these cosines.
    ones = 2 * (-1.0) ** np.arange(_TERMS) / (numbers * _SIDE)
    rates = np.add.outer(numbers**2, numbers**2)
    heating = 2 / _SIDE * np.add.outer(ones, ones)
    decay = np.exp(-rates * time)
    coefficients = heating / rates * (1 - decay) - _HELD * np.outer(ones, ones) * decay
    transform = _HELD + np.cos(np.outer(x, numbers)) @ coefficients @ np.cos(np.outer(numbers, y))
    temperature = 2 * (np.sqrt(1 + transform) - 1)
    return float(weights @ temperature @ weights / 4)
