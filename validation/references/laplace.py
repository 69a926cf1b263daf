"""From a Laplace transform back to time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermosim.core.arrays import Array

Complex = NDArray[Any]

_POINTS = 20


def invert(transform: Callable[[complex], Complex | complex], time: float) -> Array:
    """By the trapezoidal rule on Talbot's contour: about 12 digits if all poles are real and not positive."""
    radius = 2 * _POINTS / (5 * time)
    angle = np.arange(1, _POINTS) * np.pi / _POINTS
    cotangent = 1 / np.tan(angle)
    nodes = np.r_[radius, radius * angle * (cotangent + 1j)]
    slopes = np.r_[0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent)]
    weights = radius / _POINTS * np.exp(nodes * time) * slopes
    return np.real(sum(weight * np.asarray(transform(s)) for s, weight in zip(nodes, weights, strict=True)))
