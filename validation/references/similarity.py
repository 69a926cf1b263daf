"""Sparrow and Gregg's similarity equations for a vertical plate with uniform flux, by SciPy's solve_bvp.

F‴ + 4FF″ − 3F′² − θ = 0 and θ″ + Pr·(4Fθ′ − F′θ) = 0, with F = F′ = 0 and θ′ = 1 at the wall, and
F′ = θ = 0 far from it.
"""

import numpy as np
from scipy.integrate import solve_bvp

from thermosim.core.arrays import Array

# Far enough for the thickest layers, at Pr = 0.1 and 100, to have died away.
_REACH = 60.0


def wall_values(prandtl: float) -> tuple[float, float]:
    """θ(0) and F″(0)."""

    def slopes(_: Array, state: Array) -> Array:
        stream, speed, shear, theta, gradient = state
        momentum = theta + 3 * speed**2 - 4 * stream * shear
        energy = prandtl * (speed * theta - 4 * stream * gradient)
        return np.array([speed, shear, momentum, gradient, energy])

    def conditions(wall: Array, far: Array) -> Array:
        return np.array([wall[0], wall[1], wall[4] - 1, far[1], far[3]])

    distance = _REACH * np.linspace(0, 1, 400) ** 3
    thickness, fading = prandtl**-0.25, np.exp(-distance)
    cooling = np.exp(-distance / thickness)
    flow = np.array([1 - (1 + distance) * fading, distance * fading, (1 - distance) * fading])
    guess = np.vstack([0.7 * thickness**1.5 * flow, -thickness * cooling, cooling])
    solved = solve_bvp(slopes, conditions, distance, guess, tol=1e-7, max_nodes=50_000)
    if not solved.success:
        raise RuntimeError(f"the similarity equations at Pr = {prandtl:g}: {solved.message}")
    return float(solved.y[3, 0]), float(solved.y[2, 0])
