"""A nonlinear slab in time, by a spectral method and SciPy's Radau integrator."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

from thermosim.core.arrays import Array


def face_temperatures(
    thickness: float,
    conductivity: Callable[[Array], Array],
    capacity: float,
    entering: Callable[[float, float], tuple[float, float]],
    initial: float,
    times: Array,
    degree: int = 32,
) -> Array:
    """The front's and the back's temperature (face, time), from one polynomial through the thickness.

    `entering` gives the flux into each face from the two faces' temperatures.
    """
    top = legendre.Legendre.basis(degree)
    nodes = np.r_[-1.0, top.deriv().roots(), 1.0]
    weights = thickness / (degree * (degree + 1) * top(nodes) ** 2)
    slopes = legendre.legvander(nodes, degree - 1) @ legendre.legder(np.eye(degree + 1))
    gradient = slopes @ np.linalg.inv(legendre.legvander(nodes, degree)) * 2 / thickness

    def warming(_: float, temperature: Array) -> Array:
        heat = -gradient.T @ (
            weights * conductivity(temperature) * (gradient @ (temperature - temperature[0]))
        )
        heat[[0, -1]] += entering(temperature[0], temperature[-1])
        return np.asarray(heat / (capacity * weights))

    start = np.full(degree + 1, initial)
    solved = solve_ivp(warming, (0, times[-1]), start, "Radau", times, rtol=1e-10, atol=1e-9)
    return np.asarray(solved.y[[0, -1]])
