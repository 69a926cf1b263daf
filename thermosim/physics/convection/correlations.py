"""Mean Nusselt numbers of isothermal plates and channels."""

import numpy as np

from thermosim.core.arrays import Array

PLATE_RAYLEIGH_LIMIT = 1e12
FACE_UP_RANGE = (1e4, 1e11)
FACE_DOWN_RANGE = (1e5, 1e10)
LAMINAR_RAYLEIGH_LIMIT = 1e9
REYNOLDS_RANGE = (1e2, 1e8)
TRANSITION_REYNOLDS = 5e5
_FACE_UP_TRANSITION = 1e7
# The published branches do not meet. They are joined over this share past the transition.
_TRANSITION_WIDTH = 0.1


def churchill_chu(rayleigh: Array, prandtl: Array) -> Array:
    """A vertical plate, on its height, laminar or turbulent up to Ra = 1e12."""
    shape = (1 + (0.492 / prandtl) ** (9 / 16)) ** (8 / 27)
    return np.asarray((0.825 + 0.387 / shape * np.sqrt(np.cbrt(rayleigh))) ** 2)


def mcadams_face_up(rayleigh: Array) -> Array:
    """A level plate's hot face turned up, or its cold face turned down, on area over perimeter."""
    if np.max(rayleigh) <= _FACE_UP_TRANSITION:
        return 2 * mcadams_face_down(rayleigh)
    turbulent = _past(rayleigh / _FACE_UP_TRANSITION)
    return np.asarray(
        (1 - turbulent) * 2 * mcadams_face_down(rayleigh) + turbulent * 0.15 * np.cbrt(rayleigh)
    )


def mcadams_face_down(rayleigh: Array) -> Array:
    """A level plate's hot face turned down, or its cold face turned up, on area over perimeter."""
    return np.asarray(0.27 * np.sqrt(np.sqrt(rayleigh)))


def flat_plate(reynolds: Array, prandtl: Array, free_stream_reynolds: Array) -> Array:
    """A plate along a stream, on its length: laminar, or turbulent from the leading edge.

    The free stream decides which. Were it the film, a warmer plate could lose less heat.
    """
    turbulent = _past(free_stream_reynolds / TRANSITION_REYNOLDS)
    nusselt = 0.664 * np.sqrt(reynolds)
    if turbulent.any():
        nusselt = (1 - turbulent) * nusselt + turbulent * 0.037 * reynolds**0.8
    return np.asarray(nusselt * np.cbrt(prandtl))


def bar_cohen_rohsenow(elenbaas: Array) -> Array:
    """Between vertical plates, on their gap S and the rise over the inlet air. El = Ra_S · S / L."""
    # (576/El² + 2.873/√El)^(−1/2), arranged to be finite at no rise.
    return np.asarray(elenbaas / np.sqrt(576 + 2.873 * elenbaas * np.sqrt(elenbaas)))


def _past(ratio: Array) -> Array:
    return np.asarray(np.clip((ratio - 1) / _TRANSITION_WIDTH, 0, 1))
