"""A body at one temperature that radiates and convects."""

import numpy as np

from . import STEFAN_BOLTZMANN


def steady_temperature(heat: float, emissivity: float, convection: float, air: float, walls: float) -> float:
    """The root [K] of heat = ε·σ·(T⁴ − walls⁴) + h·(T − air), by its companion matrix. SI units."""
    radiative = emissivity * STEFAN_BOLTZMANN
    roots = np.roots([radiative, 0, 0, convection, -heat - convection * air - radiative * walls**4])
    return float(roots[np.isreal(roots)].real.max())
