"""The Butcher tableaux of two L-stable, stiffly accurate Runge–Kutta methods of order four.

Both have 1/4 on the diagonal, so they share factorisations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array

DIAGONAL = 1 / 4
ORDER = 4


@dataclass(frozen=True)
class ButcherTableau:
    """A Butcher tableau. Stage 0 is the step's start, and `rows` hold each later one's aᵢⱼ for j < i."""

    rows: tuple[tuple[float, ...], ...]
    embedded: tuple[float, ...]

    @cached_property
    def matrix(self) -> Array:
        matrix = np.zeros((len(self.rows) + 1,) * 2)
        for stage, row in enumerate(self.rows, start=1):
            matrix[stage, : stage + 1] = *row, DIAGONAL
        return matrix

    @cached_property
    def abscissae(self) -> Array:
        return np.append(self.matrix.sum(axis=1)[:-1], 1.0)

    @property
    def weights(self) -> Array:
        return np.asarray(self.matrix[-1])

    @cached_property
    def end_derivative(self) -> Array:
        """Weights on the stages' values that give step × the derivative at the step's end."""
        row = np.linalg.inv(self.matrix[1:, 1:])[-1]
        return np.append(-row.sum(), row)

    def interpolation(self, fractions: Array) -> Array:
        """Weights (fraction, stage) on the stages' values for the solution part of the way through a step."""
        moments = fractions[:, None] ** np.array([0, 1, 2, 3, 3, 0]) * np.array([1, 1, 1, 1, 1 / 3, 0])
        weights = moments @ self._interpolation.T
        weights[fractions <= 0], weights[fractions >= 1] = np.eye(len(self.abscissae))[[0, -1]]
        return np.asarray(weights)

    @cached_property
    def _interpolation(self) -> Array:
        # Third order in both the stiff and the non-stiff limit, and blind to modes that a step damps out.
        abscissae = self.abscissae
        undamped = np.r_[1, -np.linalg.solve(self.matrix[1:, 1:], self.matrix[1:, 0])]
        powers = [abscissae**power for power in range(4)]
        return np.linalg.inv([*powers, self.matrix @ abscissae**2, undamped])


# Kennedy and Carpenter, Applied Numerical Mathematics 44 (2003): the implicit half of ARK4(3)6L[2]SA.
ESDIRK4 = ButcherTableau(
    rows=(
        (1 / 4,),
        (8611 / 62500, -1743 / 31250),
        (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
        (15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912),
        (82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
    ),
    embedded=(
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ),
)

# Hairer and Wanner, Solving Ordinary Differential Equations II, table IV.6.5. It takes the first step
# after a jump, because it needs no derivative at the start and none of its stages overshoots.
SDIRK4 = ButcherTableau(
    rows=(
        (0,),
        (0, 1 / 2),
        (0, 17 / 50, -1 / 25),
        (0, 371 / 1360, -137 / 2720, 15 / 544),
        (0, 25 / 24, -49 / 48, 125 / 16, -85 / 12),
    ),
    embedded=(0, 59 / 48, -17 / 96, 225 / 32, -85 / 12, 0),
)
