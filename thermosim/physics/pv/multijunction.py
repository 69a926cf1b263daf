"""Junctions in series, behind a resistance: the current–voltage law of each pixel.

Near short circuit a stack's current differs from its limit by less than rounding, and its voltage says
nothing of the junctions' own. So both are written as functions of the *deficit*, the logarithm of
that difference. The voltage is convex in it, which keeps Newton's method on one side of the root.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.pv.junction import Junction

_TINY = 1e-250
_LARGEST_CLIMB = 2.0


class IterationMatrix(NamedTuple):
    """A point of the law. `conductance` is −dj/dv, `bend` is −d²j/dv², and `stiffness` is dv/d(deficit)."""

    voltage: Array
    current: Array
    conductance: Array
    bend: Array
    stiffness: Array


class Stacks:
    """One for each pixel. `resistance` is in Ω m², and `shunt` in S/m².

    The cell fills the share `cover` of each. `flux` and the currents are per area of the whole pixel.
    """

    def __init__(
        self,
        junctions: Sequence[Junction],
        flux: Array,
        temperature: Array,
        resistance: Array,
        shunt: float,
        cover: Array,
    ) -> None:
        diodes = np.array([junction.diode(flux / cover, temperature) for junction in junctions])
        photocurrent, log_saturation, self._thermal = diodes.swapaxes(0, 1)
        photocurrent, self._log_saturation = photocurrent * cover, log_saturation + np.log(cover)
        limits = photocurrent + np.exp(self._log_saturation) + _TINY
        self.limit: Array = limits.min(axis=0)
        excess = limits - self.limit
        self._log_excess = np.log(excess, out=np.full_like(excess, -np.inf), where=excess > 0)
        self.resistance, self.shunt = resistance / cover, shunt * cover
        self.highest_voltage = float(
            (self._thermal * (np.log(limits) - self._log_saturation)).sum(axis=0).max()
        )
        self._whole_deficit = np.log(self.limit.sum())
        self._total_thermal = self._thermal.sum(axis=0)
        self._offset = (self._thermal * self._log_saturation).sum(axis=0)

    def at(self, deficit: Array) -> IterationMatrix:
        lost, logs = np.exp(deficit), np.logaddexp(self._log_excess, deficit)
        fractions = np.exp(deficit - logs)
        slopes = self._thermal * fractions
        inner = (self._thermal * logs).sum(axis=0) - self._offset
        inner_slope, inner_bend = slopes.sum(axis=0), (slopes * (1 - fractions)).sum(axis=0)
        current = self.limit - lost - self.shunt * inner
        fall, fall_bend = lost + self.shunt * inner_slope, lost + self.shunt * inner_bend
        stiffness = inner_slope + self.resistance * fall
        bend = (fall_bend * inner_slope - fall * inner_bend) / stiffness / stiffness / stiffness
        return IterationMatrix(inner - self.resistance * current, current, fall / stiffness, bend, stiffness)

    def stepped(self, deficit: Array, step: Array, voltage: Array) -> Array:
        """A Newton step towards `voltage`, held back where it would run up the exponential."""
        inner = (voltage + self.resistance * self.limit) / (1 + self.resistance * self.shunt)
        by_junctions = (inner + self._offset) / self._total_thermal
        by_resistance = np.log(self.limit + np.maximum(voltage, 0) / (self.resistance + _TINY))
        by_pace = np.maximum(deficit, self._whole_deficit) + _LARGEST_CLIMB
        return np.asarray(np.min([deficit + step, by_junctions, by_resistance, by_pace], axis=0))

    def joule(self, voltage: Array, current: Array) -> Array:
        """W/m² in the series resistance and the shunt."""
        return current**2 * self.resistance + (voltage + self.resistance * current) ** 2 * self.shunt
