"""Exact solutions by separation of variables, for bodies cooled through a coefficient."""

import math

import numpy as np
from scipy.special import erfc, erfcx

from thermosim.core.arrays import Array


def biot_roots(biot: float, count: int) -> Array:
    """The first roots of ζ·tan ζ = Bi, by bisection."""
    low = np.pi * np.arange(count)
    high = low + np.pi / 2
    for _ in range(60):
        middle = (low + high) / 2
        is_below = middle * np.tan(middle) < biot
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray(low)


def _terms(biot: float, count: int) -> tuple[Array, Array]:
    """The roots, and the weights with which their cosines add up to one."""
    roots = biot_roots(biot, count)
    return roots, 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))


def slab_decay(biot: float, fourier: Array, position: float) -> Array:
    """The share of a uniform rise that is left, from the insulated face (0) to the cooled one (1)."""
    roots, weights = _terms(biot, 400)
    left = np.exp(-np.outer(fourier, roots**2)) @ (weights * np.cos(roots * position))
    return np.where(fourier > 0, left, 1.0)


def fin_fraction(biot: float, length: float, across: float, along: float) -> float:
    """The share of its base's rise in a straight fin whose faces and tip are cooled alike.

    Lengths are in half thicknesses: `across` from the middle plane, and `along` from the base.
    """
    roots, weights = _terms(biot, 2000)
    reflection = (roots - biot) / (roots + biot)
    outward = np.exp(-roots * along) + reflection * np.exp(-roots * (2 * length - along))
    profile = outward / (1 + reflection * np.exp(-2 * roots * length))
    return float(weights * np.cos(roots * across) @ profile)


def half_space_under_flux(depth: float, diffusivity: float, times: Array) -> Array:
    """The rise, per unit of flux over conductivity [m]."""
    reach = 2 * np.sqrt(diffusivity * np.maximum(times, 1e-100))
    return np.asarray(
        reach / math.sqrt(math.pi) * np.exp(-((depth / reach) ** 2)) - depth * erfc(depth / reach)
    )


def half_space_in_fluid(depth: float, diffusivity: float, times: Array, h_over_k: float) -> Array:
    """The share of the fluid's excess temperature. An infinite coefficient fixes the surface."""
    reach = np.sqrt(diffusivity * np.maximum(times, 1e-100))
    scaled = depth / (2 * reach)
    return np.asarray(erfc(scaled) - np.exp(-(scaled**2)) * erfcx(scaled + h_over_k * reach))
