"""Mean Nusselt numbers Nu = h·L/k of isothermal plates and channels. The sources are:

Churchill and Chu, Int. J. Heat Mass Transfer 18, 1323 (1975); McAdams, Heat Transmission, 3rd ed. (1954);
Incropera and DeWitt, Fundamentals of Heat and Mass Transfer, chapter 7, for the plate in a stream;
Bar-Cohen and Rohsenow, J. Heat Transfer 106, 116 (1984).
"""

import numpy as np

from thermosim.core.arrays import Array

PLATE_RAYLEIGH_LIMIT = 1e12
FACE_UP_RANGE = (1e4, 1e11)
FACE_DOWN_RANGE = (1e5, 1e10)
LAMINAR_RAYLEIGH_LIMIT = 1e9
REYNOLDS_RANGE = (1e2, 1e8)
TRANSITION_REYNOLDS = 5e5
_FACE_UP_TRANSITION = 1e7
# The published branches do not meet. They are joined over this fraction past the transition.
_TRANSITION_WIDTH = 0.1


def churchill_chu(rayleigh: Array, prandtl: Array) -> Array:
    """A vertical plate, on its height: Nu = {0.825 + 0.387·Ra^(1/6) / [1 + (0.492/Pr)^(9/16)]^(8/27)}²."""
    shape = (1 + (0.492 / prandtl) ** (9 / 16)) ** (8 / 27)
    return np.asarray((0.825 + 0.387 / shape * np.sqrt(np.cbrt(rayleigh))) ** 2)


def mcadams_face_up(rayleigh: Array) -> Array:
    """A level hot face turned up, on area over perimeter: Nu = 0.54·Ra^(1/4), or 0.15·Ra^(1/3) past 1e7."""
    laminar = 2 * mcadams_face_down(rayleigh)
    if np.max(rayleigh) <= _FACE_UP_TRANSITION:
        return laminar
    weight = _turbulent_weight(rayleigh / _FACE_UP_TRANSITION)
    return np.asarray((1 - weight) * laminar + weight * 0.15 * np.cbrt(rayleigh))


def mcadams_face_down(rayleigh: Array) -> Array:
    """A level hot face turned down, on area over perimeter: Nu = 0.27·Ra^(1/4)."""
    return np.asarray(0.27 * np.sqrt(np.sqrt(rayleigh)))


def flat_plate(reynolds: Array, prandtl: Array, free_stream_reynolds: Array) -> Array:
    """A plate in a stream, on its length: Nu = 0.664·Re^(1/2)·Pr^(1/3), or 0.037·Re^0.8·Pr^(1/3) past 5e5.

    The free stream's Re decides which. Were it the film's, a warmer plate could lose less heat.
    """
    turbulent = _turbulent_weight(free_stream_reynolds / TRANSITION_REYNOLDS)
    nusselt = 0.664 * np.sqrt(reynolds)
    if turbulent.any():
        nusselt = (1 - turbulent) * nusselt + turbulent * 0.037 * reynolds**0.8
    return np.asarray(nusselt * np.cbrt(prandtl))


def bar_cohen_rohsenow(elenbaas: Array) -> Array:
    """A vertical channel, on its gap S: Nu = (576/El² + 2.873/√El)^(−1/2), where El = Ra_S·S/L."""
    # The rise is over the inlet air. This form is finite at no rise.
    return np.asarray(elenbaas / np.sqrt(576 + 2.873 * elenbaas * np.sqrt(elenbaas)))


def _turbulent_weight(ratio: Array) -> Array:
    return np.asarray(np.clip((ratio - 1) / _TRANSITION_WIDTH, 0, 1))
