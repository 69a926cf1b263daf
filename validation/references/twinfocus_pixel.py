"""The TwinFocus cell as one pixel, from the figures of its thesis. Above 500 suns each ideality is 1."""

import math

from .diodes import THERMAL_VOLTAGE, Diode, curve_figures

_RATED_AT, _RESISTANCE = 298.15, 0.114
# Photocurrent [A] and Voc [V] at 25 °C, and band gap [eV].
_JUNCTIONS = ((2.08, 1.59, 1.79), (2.10, 1.20, 1.39), (3.65, 0.42, 0.68))
# 4.7 mA/(cm² K) on 5.5 × 5.5 mm, in A/K.
_PHOTOCURRENT_SLOPE = 4.7e-3 * 0.55**2


def one_pixel_figures(temperature: float) -> dict[str, float]:
    """The saturation current grows as (T/T_ref)^6.5·exp[E_g·(T/T_ref − 1)/kT]."""
    ratio, diodes = temperature / _RATED_AT, []
    for photocurrent, voc, gap in _JUNCTIONS:
        rated = photocurrent / math.expm1(voc / (THERMAL_VOLTAGE * _RATED_AT))
        growth = ratio**6.5 * math.exp(gap * (ratio - 1) / (THERMAL_VOLTAGE * temperature))
        diodes.append(Diode(photocurrent + _PHOTOCURRENT_SLOPE * (temperature - _RATED_AT), rated * growth))
    return curve_figures(diodes, _RESISTANCE, temperature)
