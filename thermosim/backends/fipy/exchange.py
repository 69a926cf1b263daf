"""Heat that enters or leaves the cells and their skin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.core.units import COLDEST
from thermosim.solvers.energy import EnergyCategory


@dataclass(frozen=True)
class Load:
    """`strength(time) · pattern` watts enter at each entry of a state, whatever its temperature."""

    category: EnergyCategory
    pattern: Array
    strength: Callable[[float], float]


@dataclass(frozen=True)
class Loss:
    """`weights · leaving(time, temperature)` watts leave by these faces of the skin."""

    category: EnergyCategory
    faces: Index
    weights: Array
    leaving: Callable[[float, Array], Array]

    def watts(self, time: float, skin_temperature: Array) -> Array:
        return self.weights * self.leaving(time, np.maximum(skin_temperature[self.faces], COLDEST))


@dataclass(frozen=True)
class Dirichlet:
    """Faces of the skin that are held at `temperature(time)`."""

    category: EnergyCategory
    faces: Index
    temperature: Callable[[float], float]
