"""Warnings for a law used outside its range, from the surface's mean temperature [K] and the air's.

The setting's tilt and wind may be arrays: all that a run passes through.
"""

import math
from collections.abc import Iterator

import numpy as np

from thermosim.physics.convection import correlations
from thermosim.physics.convection.air import VALID_RANGE, air_at
from thermosim.physics.convection.coefficients import STEEPEST_LEAN, level_length, rayleigh, stream_length
from thermosim.physics.convection.exposure import Setting
from thermosim.physics.convection.sparrow import TRANSITION_RAYLEIGH, flux_rayleigh

_FRONT = np.array([0.0, 0.0, 1.0])
_SLACK = math.radians(1)
_MEASURE = "Give a measured coefficient, or sweep one to see how much it matters."


def of_air(temperature: float, ambient: float) -> Iterator[str]:
    film = (temperature + ambient) / 2
    if not VALID_RANGE[0] <= film <= VALID_RANGE[1]:
        yield f"The air film reaches {film:.0f} K, beyond the data for air. {_MEASURE}"


def sparrow(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    tilt, lean = _furthest_from_vertical(setting)
    if lean > _SLACK:
        yield (
            f"Sparrow's law is for a vertical plate, but the tilt is {tilt:.0f}°. "
            'It was applied as if the plate were vertical; "natural" takes any tilt.'
        )
    if np.max(setting.wind) > 0:
        yield 'Sparrow\'s law is for still air, and ignores the wind; "mixed" counts it.'
    # Under a uniform flux the rise at the trailing edge is 6/5 of the mean.
    rise = np.array(1.2 * (temperature - ambient))
    air = air_at(np.maximum(ambient + rise / 2, 1.0))
    number = float(flux_rayleigh(rise, np.array(setting.length or setting.height), air))
    if number > TRANSITION_RAYLEIGH:
        yield (
            f"Sparrow's law is laminar, but Gr*·Pr reaches {number:.1e}, past the transition near "
            f"{TRANSITION_RAYLEIGH:.0e}. The real plate runs cooler; "
            '"natural" covers turbulent flow.'
        )


def natural(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    if np.max(setting.wind) > 0:
        yield 'The natural law is for still air, and ignores the wind; "mixed" counts it.'
    yield from _buoyant(temperature, ambient, setting)


def forced(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    slowest = float(np.min(setting.wind))
    length = stream_length(setting)
    air = air_at(np.array((temperature + ambient) / 2))
    reynolds = slowest * length / float(air.kinematic_viscosity)
    if _rayleigh(temperature, ambient, length) / float(air.prandtl) > reynolds**2:
        yield (
            f"The forced law ignores buoyancy, which is the stronger at a wind of {slowest:g} m/s "
            '(Gr > Re²). The real body runs cooler; use "mixed".'
        )
    elif reynolds < correlations.REYNOLDS_RANGE[0]:
        yield _outside("The forced law", "Re", reynolds, correlations.REYNOLDS_RANGE)
    yield from _too_fast(ambient, setting)


def mixed(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    air, length = air_at(np.array((temperature + ambient) / 2)), stream_length(setting)
    reynolds = np.min(setting.wind) * length / air.kinematic_viscosity
    # Below a Richardson number of 0.1 the natural law adds too little for its range to matter.
    if _rayleigh(temperature, ambient, length) / air.prandtl > 0.1 * reynolds**2:
        yield from _buoyant(temperature, ambient, setting)
    yield from _too_fast(ambient, setting)


def fin_channel(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    tilt, lean = _furthest_from_vertical(setting)
    if lean > STEEPEST_LEAN + _SLACK:
        yield (
            f"The fin channel law holds within 60° of the vertical, but the tilt is {tilt:.0f}°. "
            "Gravity along the channel was used, and no less than at 75° from the vertical. "
            f"{_MEASURE}"
        )
    if np.max(setting.wind) > 0:
        yield (
            "The fin channel law is for still air, and ignores the wind. The real heat sink runs cooler: "
            'take this as the calm case, or use "mixed" if the gaps are wide.'
        )
    number = _rayleigh(temperature, ambient, setting.length or setting.height)
    if number > correlations.LAMINAR_RAYLEIGH_LIMIT:
        yield (
            f"The fin channel law is laminar, but Ra on its length reaches {number:.1e}, past 1e+09. "
            f"{_MEASURE}"
        )


def _buoyant(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    """Judged on the lit face and the back, which carry most of a plate's heat."""
    number = _rayleigh(temperature, ambient, setting.length or setting.height)
    lean = np.abs(np.asarray(setting.tilt) - math.pi / 2)
    if lean.min() < math.pi / 2 - _SLACK and number > correlations.PLATE_RAYLEIGH_LIMIT:
        yield f"Churchill and Chu's law holds up to Ra = 1e+12, but Ra reaches {number:.1e}. {_MEASURE}"
    if lean.max() > STEEPEST_LEAN + _SLACK:
        number = _rayleigh(temperature, ambient, setting.length or float(level_length(_FRONT, setting)))
        for side, span in (("up", correlations.FACE_UP_RANGE), ("down", correlations.FACE_DOWN_RANGE)):
            if number and not span[0] <= number <= span[1]:
                yield _outside(f"McAdams's law for a hot face turned {side}", "Ra", number, span)


def _too_fast(ambient: float, setting: Setting) -> Iterator[str]:
    viscosity = float(air_at(np.array(ambient)).kinematic_viscosity)
    reynolds = float(np.max(setting.wind)) * stream_length(setting) / viscosity
    if reynolds > correlations.REYNOLDS_RANGE[1]:
        yield _outside("The forced law", "Re", reynolds, correlations.REYNOLDS_RANGE)


def _rayleigh(temperature: float, ambient: float, length: float) -> float:
    return float(
        rayleigh(np.array(temperature - ambient), length, air_at(np.array((temperature + ambient) / 2)))
    )


def _furthest_from_vertical(setting: Setting) -> tuple[float, float]:
    """That tilt in degrees, and its angle from the vertical in radians."""
    tilts = np.ravel(setting.tilt)
    tilt = float(tilts[np.abs(tilts - math.pi / 2).argmax()])
    return math.degrees(tilt), abs(tilt - math.pi / 2)


def _outside(law: str, symbol: str, number: float, span: tuple[float, float]) -> str:
    holds = f"{law} holds from {symbol} = {span[0]:.0e} to {span[1]:.0e}"
    return f"{holds}, but {symbol} is {number:.1e}. {_MEASURE}"
