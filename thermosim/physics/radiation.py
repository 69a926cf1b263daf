"""Thermal radiation from a grey surface to large surroundings, the sky and the ground."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.convection.exposure import Exposure, Value, upward

STEFAN_BOLTZMANN = 5.670374419e-8


def radiated_flux(temperature: Array, surroundings: Value, emissivity: Value) -> Array:
    """The net flux ε·σ·(T⁴ − T_s⁴) [W/m²] that leaves a surface, by the Stefan–Boltzmann law."""
    # Factored, so that it is exactly zero in equilibrium.
    spread = (temperature**2 + surroundings**2) * (temperature + surroundings)
    return emissivity * STEFAN_BOLTZMANN * spread * (temperature - surroundings)


def swinbank_sky(air: Value) -> Value:
    """A clear sky's temperature 0.0552·T_air^1.5 [K]. Swinbank, Q. J. R. Meteorol. Soc. 89, 339 (1963)."""
    return 0.0552 * air * np.sqrt(air)


def radiant_temperature(ground: Value, sky: Value, exposure: Exposure) -> Array:
    """The mean radiant temperature [K]: T⁴ = F·T_sky⁴ + (1 − F)·T_ground⁴, with F = (1 + cos slope)/2."""
    sky_fraction = ((1 + upward(exposure.outlook, exposure.setting.tilt)) / 2).clip(0, 1)
    return np.asarray(np.sqrt(np.sqrt(sky_fraction * sky**4 + (1 - sky_fraction) * ground**4)))


def cavity_emissivity(emissivity: float, view_factor: Array) -> Array:
    """The effective emissivity 1/(1/ε + 1/F − 1) of a grey isothermal wall with a view factor F outward."""
    return np.asarray(emissivity * view_factor / (emissivity + view_factor * (1 - emissivity)))
