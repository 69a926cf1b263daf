"""One p–n junction: its band gap, and its diode's parameters at any light and temperature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array

VOLTS_PER_KELVIN = 8.617333262e-5


@dataclass(frozen=True)
class BandGap:
    """Varshni's law, in eV."""

    at_zero: float
    alpha: float = 0.0
    beta: float = 1.0

    def __call__(self, temperature: Array | float) -> Array:
        return np.asarray(self.at_zero - self.alpha * temperature**2 / (temperature + self.beta))


SILICON_GAP = BandGap(1.17, 4.73e-4, 636.0)


@dataclass(frozen=True)
class Junction:
    """Currents are per area of cell.

    `response` is the photocurrent per watt of light [A/W], by temperature. `ideality` is by flux.
    At `reference` kelvin the junction either has `saturation_current`, or gives `voc` at `rated_current`.
    """

    band_gap: BandGap
    response: Callable[[Array], Array]
    ideality: tuple[tuple[float, ...], tuple[float, ...]]
    reference: float
    saturation_exponent: float
    activation_energy: BandGap
    saturation_current: float | None = None
    voc: float = 0.0
    rated_current: float = 0.0

    def diode(self, flux: Array, temperature: Array) -> tuple[Array, Array, Array]:
        """The photocurrent, the logarithm of the saturation current, and n·k·T/e."""
        ideality = np.interp(flux, *self.ideality)
        if self.saturation_current is None:
            exponent = self.voc / (ideality * VOLTS_PER_KELVIN * self.reference)
            at_reference = np.log(self.rated_current) - exponent - np.log(-np.expm1(-exponent))
        else:
            at_reference = np.log(self.saturation_current)
        barrier = self.activation_energy
        growth = self.saturation_exponent * np.log(temperature / self.reference)
        growth += (
            barrier(self.reference) / self.reference - barrier(temperature) / temperature
        ) / VOLTS_PER_KELVIN
        return (
            flux * self.response(temperature),
            at_reference + growth / ideality,
            ideality * VOLTS_PER_KELVIN * temperature,
        )
