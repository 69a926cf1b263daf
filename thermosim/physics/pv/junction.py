"""One p–n junction: its band gap, and its diode's parameters at any light and temperature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array

VOLTS_PER_KELVIN = 8.617333262e-5


@dataclass(frozen=True)
class BandGap:
    """The band gap E₀ − α·T²/(T + β) [eV], by Varshni's law (Physica 34, 149, 1967)."""

    at_zero: float
    alpha: float = 0.0
    beta: float = 1.0

    def __call__(self, temperature: Array | float) -> Array:
        return np.asarray(self.at_zero - self.alpha * temperature**2 / (temperature + self.beta))


SILICON_GAP = BandGap(1.17, 4.73e-4, 636.0)


@dataclass(frozen=True)
class Junction:
    """A diode, j = j_L − j₀·(exp(e·v/(n·k·T)) − 1) by Shockley's equation. Currents are in A/m² of cell.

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
        """j_L, ln j₀ and n·k·T/e [V], at a flux [W/m²]. j₀ grows as [T^γ·exp(−E_a/kT)]^(1/n)."""
        ideality = np.interp(flux, *self.ideality)
        if self.saturation_current is None:
            exponent = self.voc / (ideality * VOLTS_PER_KELVIN * self.reference)
            at_reference = np.log(self.rated_current) - exponent - np.log(-np.expm1(-exponent))
        else:
            at_reference = np.log(self.saturation_current)
        barrier = self.activation_energy
        growth = self.saturation_exponent * np.log(temperature / self.reference)
        lowering = barrier(self.reference) / self.reference - barrier(temperature) / temperature
        growth += lowering / VOLTS_PER_KELVIN
        photocurrent = flux * self.response(temperature)
        return photocurrent, at_reference + growth / ideality, ideality * VOLTS_PER_KELVIN * temperature
