"""The silicon cell of the Air Force Institute of Technology's thesis, at one temperature, bin by bin.

The lamp's table is summed as it stands, with the thesis's laws for absorption, collection, band gap
and dark current.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.constants import c, elementary_charge, h

from thermosim.core.arrays import Array

from .diodes import Diode, curve_figures
from .radiating_lump import steady_temperature

# SI, but for wavelengths and the emitter's depth, in µm.
_AREA, _AIR, _CONVECTION, _RESISTANCE = 15e-4, 300.0, 18.57, 0.1
_BIN, _CUT_OFF, _EMITTER = 0.01775, 1.1034, 3.0
_DARK_CURRENT = 6.269e-8
# The heat hardly depends on the temperature, so a few substitutions settle it.
_ROUNDS = 8


@cache
def _absorbed() -> tuple[Array, Array]:
    """Each bin's wavelength, and the watts that the cell absorbs in it at one sun."""
    lines = files("thermosim.cases").joinpath("data/tungsten_lamp.csv").read_text("utf-8").splitlines()
    rows = [line for line in lines if line[:1].isdigit()]
    wavelength, irradiance, reflectance = np.loadtxt(rows, delimiter=",", unpack=True)
    return wavelength, _AREA * _BIN * irradiance * (1 - reflectance)


def photocurrent(collects_all: bool = False) -> float:
    """Amperes at one sun. The Gamma law collects ½·(1 + αd)·exp(−αd) of the absorbed photons."""
    wavelength, watts = _absorbed()
    exponent = np.select(
        [wavelength < 0.5, wavelength < 0.8],
        [7.4 - 6.7 * wavelength, 5.6 - 3.3 * wavelength],
        8.4 - 6.7 * wavelength,
    )
    depth = 10**exponent * 1e-4 * _EMITTER
    collected = 1.0 if collects_all else (1 + depth) * np.exp(-depth) / 2
    photons = watts * 1e-6 * wavelength / (h * c) * (wavelength < _CUT_OFF)
    return float(elementary_charge * np.sum(photons * collected))


def conserving_balance(suns: float) -> tuple[float, float]:
    """The temperature [K] and the power [W], if heat = absorbed − electrical and the room radiates back."""
    absorbed = suns * float(_absorbed()[1].sum())
    temperature = _settle(lambda temperature: absorbed - _figures(suns, temperature)["pmax"], walls=_AIR)
    return temperature, _figures(suns, temperature)["pmax"]


def thesis_balance(suns: float) -> float:
    """The temperature [K], if each photon above the gap keeps the gap's energy and nothing radiates back."""

    def heat(temperature: float) -> float:
        gap = 1.17 - 4.73e-4 * temperature**2 / (temperature + 636)
        joule = _figures(suns, temperature)["imp"] ** 2 * _RESISTANCE
        return suns * (float(_absorbed()[1].sum()) - gap * photocurrent(collects_all=True)) + joule

    return _settle(heat, walls=0.0)


def _figures(suns: float, temperature: float) -> dict[str, float]:
    intrinsic = (temperature / 300) ** 2 * math.exp(6884 / 300 - 6884 / temperature)
    diode = Diode(suns * photocurrent(), _DARK_CURRENT * _AREA * intrinsic**2)
    return curve_figures([diode], _RESISTANCE, temperature)


def _settle(heat: Callable[[float], float], walls: float) -> float:
    temperature = _AIR
    for _ in range(_ROUNDS):
        temperature = steady_temperature(heat(temperature) / _AREA, 1.0, _CONVECTION, _AIR, walls)
    return temperature
