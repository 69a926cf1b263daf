"""Diodes in series behind a resistor, with no shunt: the voltage is explicit in the current."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import elementary_charge, k
from scipy.optimize import minimize_scalar

# kT/q for each kelvin, in volts.
THERMAL_VOLTAGE = k / elementary_charge


@dataclass(frozen=True)
class Diode:
    """Of unit ideality. Amperes."""

    photocurrent: float
    saturation_current: float


def curve_figures(diodes: Sequence[Diode], resistance: float, temperature: float) -> dict[str, float]:
    """`voc`, `isc`, `pmax`, `imp` and `fill_factor`, of V = Σ kT/q·ln[(I_L − I)/I₀ + 1] − I·R.

    The short-circuit current is the least photocurrent, as it is while I·R lies well below Voc.
    """

    def voltage(current: float) -> float:
        logarithms = [np.log1p((diode.photocurrent - current) / diode.saturation_current) for diode in diodes]
        return float(THERMAL_VOLTAGE * temperature * sum(logarithms) - current * resistance)

    isc, voc = min(diode.photocurrent for diode in diodes), voltage(0.0)
    best = minimize_scalar(lambda current: -current * voltage(current), bounds=(0, isc), method="bounded")
    pmax = -float(best.fun)
    return {"voc": voc, "isc": isc, "pmax": pmax, "imp": float(best.x), "fill_factor": pmax / (voc * isc)}
