"""How much air passes through a gap between fins, which bounds the heat that the gap can lose.

The laws for open air assume that every face meets fresh air. SI units; `length` is along the flow.
"""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.convection.air import Air, rayleigh


def speed_in_gap(wind: float, gap: Array, length: float, air: Air) -> Array:
    """The mean speed V [m/s] in a gap S that faces an open wind U.

    The wind's dynamic pressure pays for the jet that leaves and for plane Poiseuille friction:
    U²/2 = V²/2 + 12·ν·V·L/S². Losses at the entrance are left out, so V errs high.
    """
    friction = 12 * air.kinematic_viscosity * length / gap**2
    return np.asarray(wind**2 / (friction + np.hypot(friction, wind)))


def greatest_coefficient(speed: Array | float, gap: Array, length: float, air: Air) -> Array:
    """The walls' coefficient [W/(m² K)] if the air left at their temperature: ρc·V·S/(2L)."""
    heat_capacity = air.conductivity * air.prandtl / air.kinematic_viscosity
    return np.asarray(heat_capacity * speed * gap / (2 * length))


def optimum_gap(rise: float, length: float, gravity: float, air: Air) -> float:
    """Bar-Cohen and Rohsenow's 2.714·L/Ra_L^(1/4) [m]. In still air, a narrower gap chokes.

    `gravity` is the fraction of it that acts along the channel.
    """
    return float(2.714 * length / (gravity * rayleigh(np.array(rise), length, air)) ** 0.25)
