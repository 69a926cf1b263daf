"""Dry air at one atmosphere."""

from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array

GRAVITY = 9.80665

# Temperature [K], conductivity [W/(m K)], kinematic viscosity [m²/s] and Prandtl number, from
# CoolProp 8.1, whose k and ν are Lemmon and Jacobsen's (Int. J. Thermophys. 25, 21, 2004).
_DATA = np.array(
    [
        (150, 0.014152, 4.3822e-06, 0.74212),
        (200, 0.018503, 7.5366e-06, 0.72553),
        (250, 0.022564, 1.1348e-05, 0.71471),
        (300, 0.026384, 1.5750e-05, 0.70706),
        (350, 0.030003, 2.0691e-05, 0.70190),
        (400, 0.033453, 2.6131e-05, 0.69893),
        (500, 0.039945, 3.8385e-05, 0.69845),
        (600, 0.046011, 5.2319e-05, 0.70296),
        (700, 0.051755, 6.7798e-05, 0.70984),
        (800, 0.057249, 8.4724e-05, 0.71718),
        (1000, 0.067677, 1.2265e-04, 0.72967),
        (1200, 0.077576, 1.6570e-04, 0.73774),
        (1500, 0.091782, 2.3941e-04, 0.74319),
    ]
)
VALID_RANGE = (float(_DATA[0, 0]), float(_DATA[-1, 0]))
# A smooth fit rather than interpolation, whose kinks would slow Newton's method.
_FITS = np.polynomial.polynomial.polyfit(np.log(_DATA[:, 0] / 300), np.log(_DATA[:, 1:]), 5)


@dataclass(frozen=True)
class Air:
    """The properties k [W/(m K)], ν [m²/s] and Pr, and the expansion β = 1/T [1/K] of an ideal gas."""

    conductivity: Array
    kinematic_viscosity: Array
    prandtl: Array
    expansion: Array


def air_at(temperature: Array) -> Air:
    """Properties at a temperature [K], within 0.1 % of the data from 150 to 1500 K and held beyond."""
    logarithm = np.log(np.clip(temperature, *VALID_RANGE) / 300).ravel()
    powers = np.ones((len(_FITS), len(logarithm)))
    for order in range(1, len(_FITS)):
        np.multiply(powers[order - 1], logarithm, out=powers[order])
    conductivity, viscosity, prandtl = np.exp(_FITS.T @ powers).reshape(3, *np.shape(temperature))
    return Air(conductivity, viscosity, prandtl, expansion=1 / temperature)


def grashof(rise: Array, length: Array | float, air: Air) -> Array:
    """The Grashof number Gr = g·β·|ΔT|·L³/ν², for a rise ΔT [K] and a length L [m]."""
    buoyancy = GRAVITY * air.expansion * np.abs(rise)
    return np.asarray(buoyancy * length * (length / air.kinematic_viscosity) ** 2)


def rayleigh(rise: Array, length: Array | float, air: Air) -> Array:
    """The Rayleigh number Ra = Gr·Pr."""
    return grashof(rise, length, air) * air.prandtl
