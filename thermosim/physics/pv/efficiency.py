"""A cell as its data sheet describes it."""

import numpy as np

from thermosim.core.arrays import Array


def linear_efficiency(temperature: Array, rated: float, slope: float, reference: float) -> Array:
    """At a temperature [K]: `rated` at `reference`, changing by `slope` per kelvin, and never below 0."""
    return np.maximum(rated + slope * (temperature - reference), 0.0)
