"""Lumped models: a cell by its data sheet's efficiency, and a receiver at one temperature."""

import math

import numpy as np

from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.physics.radiation import STEFAN_BOLTZMANN


def linear_efficiency(temperature: Array, rated: float, slope: float, reference: float) -> Array:
    """The efficiency η = rated + slope·(T − reference), never below 0, with temperatures in kelvin."""
    return np.maximum(rated + slope * (temperature - reference), 0.0)


@explains_types
def lumped_temperature(
    concentration: float,
    *,
    irradiance: float = 1000.0,
    figure_of_merit: float = 1.0,
    absorptance: float = 0.85,
    efficiency: float = 0.2,
    emissivity: float = 0.85,
    convection: float = 5.0,
    radiating_area: float = 4.0,
    convecting_area: float = 10.0,
    ambient: float = 300.0,
) -> float:
    """The steady temperature [K] at which ξ·α·(1 − η)·C·q₀ = A_r·ε·σ·(T⁴ − T₀⁴) + A_c·h·(T − T₀).

    All is in SI units, and the two areas are multiples of the cell's. `efficiency` is of the absorbed
    light. The balance and the defaults are Maghanga and Mwamburi's, in Solar Power (InTech, 2012).
    """
    for name, value in dict(locals()).items():
        is_fraction = name in ("absorptance", "efficiency", "emissivity")
        if not (math.isfinite(value) and 0 <= value <= (1 if is_fraction else math.inf)):
            allowed = "between 0 and 1" if is_fraction else "zero or more"
            raise InputError(f"{name} = {value:g} must be {allowed}.")
    heat = figure_of_merit * absorptance * (1 - efficiency) * concentration * irradiance
    radiative, convective = radiating_area * emissivity * STEFAN_BOLTZMANN, convecting_area * convection
    if not radiative and not convective:
        raise InputError("heat has no way to leave. Give convection or emissivity, and an area for it.")
    # Either loss alone would leave the cell hotter, and from above Newton's method cannot overshoot.
    temperature = min(
        ambient + heat / convective if convective else math.inf,
        math.pow(ambient**4 + heat / radiative, 0.25) if radiative else math.inf,
    )
    while True:
        excess = radiative * (temperature**4 - ambient**4) + convective * (temperature - ambient) - heat
        if not excess > 0:
            return temperature
        step = excess / (4 * radiative * temperature**3 + convective)
        temperature -= step
        if step < 1e-12 * temperature:
            return temperature
