"""Thermal radiation from a grey surface to large surroundings, the sky and the ground."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.convection.exposure import Exposure, Value, upward

STEFAN_BOLTZMANN = 5.670374419e-8


def radiated_flux(temperature: Array, surroundings: Value, emissivity: Value) -> Array:
    """Net flux [W/m²] leaving a surface, from temperatures in kelvin."""
    # Factored, so that it is exactly zero in equilibrium.
    spread = (temperature**2 + surroundings**2) * (temperature + surroundings)
    return emissivity * STEFAN_BOLTZMANN * spread * (temperature - surroundings)


def swinbank_sky(air: Value) -> Value:
    """The temperature [K] at which a clear sky radiates, from the air's [K]. Swinbank (1963)."""
    return 0.0552 * air * np.sqrt(air)


def radiant_temperature(ground: Value, sky: Value, exposure: Exposure) -> Array:
    """The one temperature [K] that would send each point what the sky and the ground do."""
    sky_fraction = ((1 + upward(exposure.outlook, exposure.setting.tilt)) / 2).clip(0, 1)
    return np.asarray(np.sqrt(np.sqrt(sky_fraction * sky**4 + (1 - sky_fraction) * ground**4)))


def cavity_emissivity(emissivity: float, view_factor: Array) -> Array:
    """What a grey cavity at one temperature emits through its opening, per area of its wall.

    `view_factor` is the wall's view factor to the opening. This is 1 / (1/ε + 1/F − 1).
    """
    return np.asarray(emissivity * view_factor / (emissivity + view_factor * (1 - emissivity)))
