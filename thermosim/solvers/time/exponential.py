"""The φ-functions of exponential integrators.

A mode with y′ = −λy + f(t), whose force is linear over a step h, is integrated exactly by

    y(h) = exp(−λh)·y(0) + h·φ₁(−λh)·f(0) + h·φ₂(−λh)·(f(h) − f(0)).

See Hochbruck and Ostermann, "Exponential integrators", Acta Numerica 19 (2010).
"""

import numpy as np

from thermosim.core.arrays import Array


def phi(exponents: Array) -> tuple[Array, Array, Array]:
    """φ₁, φ₂ and φ₃, where φₖ(z) = Σ zⁿ/(n + k)!, for z ≤ 0. Near zero, the series avoids cancellation."""
    is_small = exponents > -0.01
    small, large = exponents.clip(min=-0.01), exponents.clip(max=-0.01)
    third = 1 / 6 + small * (1 / 24 + small * (1 / 120 + small * (1 / 720 + small / 5040)))
    first = np.where(is_small, 1 + small * (1 / 2 + small * third), np.expm1(large) / large)
    second = np.where(is_small, 1 / 2 + small * third, (first - 1) / large)
    return first, second, np.where(is_small, third, (second - 1 / 2) / large)
