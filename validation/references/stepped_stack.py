"""Square blocks of growing width, one on another, in the steady state: by matching series of cosines.

In each block the temperature is a double cosine series, exact for its insulated sides. The unknowns are
the cosine coefficients of the flux through each joint, found by Galerkin's method so that the
temperatures on its two sides agree. One quarter is solved, with orthonormal cosines. SI units.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from thermosim.core.arrays import Array


@dataclass(frozen=True)
class Block:
    conductivity: float
    thickness: float
    side: float


class _Modes:
    """One block's cosines, and the rise that a unit of each in the flux gives on its two faces."""

    def __init__(self, block: Block, terms_a_metre: float) -> None:
        self.block, self.half = block, block.side / 2
        self.numbers = np.arange(round(terms_a_metre * self.half)) * math.pi / self.half
        self.norms = np.sqrt(np.where(self.numbers > 0, 2, 1) / self.half)
        wavenumber = np.hypot.outer(self.numbers, self.numbers)
        # The uniform term is a plain resistance, which is dealt with apart.
        wavenumber[0, 0] = math.inf
        decay = np.exp(-wavenumber * block.thickness)
        scale = block.conductivity * wavenumber * (1 - decay**2)
        self.near, self.far = (1 + decay**2) / scale, 2 * decay / scale

    def overlap(self, wider: "_Modes") -> Array:
        """The integrals of its cosines times the wider block's, over its own width."""
        own, other = self.numbers[:, None] * self.half / math.pi, wider.numbers * self.half / math.pi
        integrals = self.half / 2 * (np.sinc(own - other) + np.sinc(own + other))
        return np.asarray(self.norms[:, None] * integrals * wider.norms)

    def at(self, coefficients: Array, place: float) -> float:
        """A series' value at x = y = place."""
        cosines = self.norms * np.cos(self.numbers * place)
        return float(cosines @ coefficients @ cosines)


def stack_rises(
    blocks: tuple[Block, Block, Block],
    flux: float,
    contact: float,
    convection: float,
    terms_a_metre: float = 8000,
) -> dict[str, float]:
    """The rises at the lit face's `mean` and `peak`, and at the `corner` of the cooled face.

    `flux` enters the first block's front. `contact` joins the second to the third, whose back is cooled.
    """
    cell, carrier, plate = (_Modes(block, terms_a_metre) for block in blocks)
    upper, lower = cell.overlap(carrier), carrier.overlap(plate)
    # The plate's front and back, per unit of flux into its front, with the film behind it.
    plate_back = plate.far / (1 + convection * plate.near)
    plate_front = plate.near - convection * plate.far * plate_back
    split, power = cell.near.size, flux * cell.half**2

    def interfaces(vector: Array) -> tuple[Array, Array]:
        return vector[:split].reshape(cell.near.shape), vector[split:].reshape(carrier.near.shape)

    def faces(first: Array, second: Array) -> tuple[Array, Array, Array]:
        """From the joints' fluxes, the series of the carrier's front and back, and of the plate's flux."""
        entering = upper.T @ first @ upper
        front = carrier.near * entering - carrier.far * second
        back = carrier.far * entering - carrier.near * second
        return front, back, lower.T @ second @ lower

    def mismatch(vector: Array) -> Array:
        first, second = interfaces(vector)
        front, back, spread = faces(first, second)
        above = upper @ front @ upper.T + cell.near * first
        below = lower @ (plate_front * spread) @ lower.T + second / contact - back
        above[0, 0] = below[0, 0] = 0.0
        return np.concatenate([above.ravel(), below.ravel()])

    # Each joint carries the whole power, which fixes its uniform term.
    uniform = np.zeros(split + carrier.near.size)
    uniform[0], uniform[split] = power / cell.half, power / carrier.half
    operator = LinearOperator((len(uniform),) * 2, mismatch, dtype=float)
    uneven, failed = cg(operator, -mismatch(uniform), rtol=1e-9)
    if failed:
        raise RuntimeError("the joints' fluxes did not converge")
    first, second = interfaces(uniform + uneven)
    front, _, spread = faces(first, second)

    def across(modes: _Modes, joint: float = math.inf) -> float:
        return power / modes.half**2 * (modes.block.thickness / modes.block.conductivity + 1 / joint)

    film = power / plate.half**2 / convection
    spreading = (lower @ (plate_front * spread) @ lower.T)[0, 0] / carrier.half
    spreading += (upper @ front @ upper.T)[0, 0] / cell.half
    mean = float(film + across(plate) + across(carrier, contact) + across(cell) + spreading)
    return {
        "mean": mean,
        "peak": mean - cell.at(cell.far * first, 0.0),
        "corner": film + plate.at(plate_back * spread, plate.half),
    }
