"""Laminar free convection on a vertical plate with uniform heat flux.

E. M. Sparrow and J. L. Gregg's similarity solution (Trans. ASME 78, 1956):

    F‴ + 4FF″ − 3F′² − θ = 0,   θ″ + Pr·(4Fθ′ − F′θ) = 0
    F(0) = F′(0) = 0,  θ′(0) = 1,  F′(∞) = θ(∞) = 0
"""

import math
from functools import cache

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.physics.convection.air import Air, grashof

TRANSITION_RAYLEIGH = 3e12
_AIR_PRANDTL_RANGE = (0.69, 0.73)
_POINTS, _MOST_ITERATIONS = 48, 30


@cache
def similarity_wall_values(prandtl: float) -> tuple[float, float]:
    """θ(0) and F″(0), for a Prandtl number from 0.1 to 100. By Chebyshev collocation and Newton's method."""
    # These matrices give the first and the second derivative.
    distance, first = _collocation(16 * max(prandtl**-0.45, prandtl**0.3))
    second, count = first @ first, len(distance)
    identity = np.eye(count)
    # F is the integral of the speed F′ from the wall.
    integral = np.linalg.inv(np.vstack([identity[0], first[1:]]))
    integral[:, 0] = 0
    thickness = 1.36 * prandtl**-0.25
    decay = np.exp(-distance / thickness)
    speed, theta = 0.7 * prandtl**-0.37 * distance * decay, -thickness * decay
    ends = [0, count - 1, count, 2 * count - 1]
    conditions = np.zeros((4, 2 * count))
    conditions[:2, :count] = identity[0], identity[-1]
    conditions[2:, count:] = first[0], identity[-1]
    for _ in range(_MOST_ITERATIONS):
        stream, shear, gradient = integral @ speed, first @ speed, first @ theta
        momentum = second @ speed + 4 * stream * shear - 3 * speed**2 - theta
        energy = second @ theta + prandtl * (4 * stream * gradient - speed * theta)
        carried = 4 * stream[:, None] * first
        momentum_by_speed = second + carried + 4 * shear[:, None] * integral - 6 * np.diag(speed)
        energy_by_speed = prandtl * (4 * gradient[:, None] * integral - np.diag(theta))
        energy_by_theta = second + prandtl * (carried - np.diag(speed))
        jacobian = np.block([[momentum_by_speed, -identity], [energy_by_speed, energy_by_theta]])
        residual = np.r_[momentum, energy]
        jacobian[ends] = conditions
        residual[ends] = speed[0], speed[-1], gradient[0] - 1, theta[-1]
        step = np.linalg.solve(jacobian, residual)
        speed, theta = speed - step[:count], theta - step[count:]
        if np.abs(step).max() < 1e-8:
            return float(theta[0]), float(first[0] @ speed)
    raise SolveError(f"Sparrow's equations did not converge at Pr = {prandtl:g}. Stay within 0.1 to 100.")


def _collocation(reach: float) -> tuple[Array, Array]:
    """Points from the wall to `reach`, crowded at the wall, and the matrix that differentiates on them."""
    nodes = np.polynomial.chebyshev.chebpts2(_POINTS)
    values = np.polynomial.chebyshev.chebvander(nodes, _POINTS - 1)
    slopes = values[:, :-1] @ np.polynomial.chebyshev.chebder(np.eye(_POINTS)) @ np.linalg.inv(values)
    distance = reach * np.expm1(2 * (nodes + 1)) / math.expm1(4)
    return distance, slopes / (slopes @ distance)[:, None]


def similarity_constant(prandtl: float) -> float:
    """c = −1/(5^(1/5)·θ(0)) in Nu = c·Gr*^(1/5), where Gr* = g·β·q·y⁴/(k·ν²) is based on the flux q."""
    return -1 / (math.pow(5, 0.2) * similarity_wall_values(prandtl)[0])


def sparrow_coefficient(rise: Array, height: Array, air: Air) -> Array:
    """The local h = c^(5/4)·(k/y)·Gr^(1/4) [W/(m² K)], at a rise [K] and y [m] from the leading edge."""
    return _nusselt(rise, height, air) * air.conductivity / height


def flux_rayleigh(rise: Array, height: Array, air: Air) -> Array:
    """Gr*·Pr, to compare with TRANSITION_RAYLEIGH."""
    return grashof(rise, height, air) * _nusselt(rise, height, air) * air.prandtl


def _nusselt(rise: Array, height: Array, air: Air) -> Array:
    # Air's Prandtl number barely moves, so a power law through two solutions gives c to 0.01 %.
    low, high = _AIR_PRANDTL_RANGE
    exponent = math.log(similarity_constant(high) / similarity_constant(low)) / math.log(high / low)
    scale = similarity_constant(low) ** 1.25 / low ** (1.25 * exponent)
    return np.asarray(scale * air.prandtl ** (1.25 * exponent) * np.sqrt(np.sqrt(grashof(rise, height, air))))
