"""The convection laws. To add one, write its function and give it a lower-case name in `LAWS`.

A law gives h [W/(m² K)] in q = h·(T − T_air), from the two temperatures [K] and the points' exposure. All
its arguments broadcast. Air is taken at the film temperature (T + T_air)/2.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.convection import correlations
from thermosim.physics.convection.air import VALID_RANGE, Air, air_at, rayleigh
from thermosim.physics.convection.exposure import Exposure, Setting, Value, upward
from thermosim.physics.convection.sparrow import TRANSITION_RAYLEIGH, flux_rayleigh, sparrow_coefficient

# From the vertical. Churchill and Chu's law holds up to here.
STEEPEST_LEAN = math.radians(60)
# A channel that leans more than 75° is taken at 75°.
LEAST_CHANNEL_GRAVITY = math.cos(math.radians(75))
# A coefficient that falls as height^(−1/4) equals its mean at this fraction of the full height.
MEAN_HEIGHT_FRACTION = 0.75**4
_TINY = 1e-12
_FRONT = np.array([0.0, 0.0, 1.0])
_SLACK = math.radians(1)
_MEASURE = "Give a measured coefficient, or sweep one to see how much it matters."


def sparrow(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    """Sparrow and Gregg's local law for a uniform flux. The flow starts at the top if the wall is cold."""
    rise = temperature - ambient
    height = np.where(rise >= 0, exposure.above_lower_edge, exposure.below_upper_edge)
    return sparrow_coefficient(rise, height, air_at(ambient + rise / 2))


def natural(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    """Free convection at any tilt. A cold face is taken as a hot one turned over."""
    return _natural(temperature - ambient, air_at((temperature + ambient) / 2), exposure)


def forced(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    """Forced convection along a flat plate in the wind: h = Nu(Re, Pr)·k/L."""
    return _forced(ambient, air_at((temperature + ambient) / 2), exposure.setting)


def mixed(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    """Buoyancy and wind together: h³ = h_natural³ + h_forced³."""
    air = air_at((temperature + ambient) / 2)
    free = _natural(temperature - ambient, air, exposure)
    blown = _forced(ambient, air, exposure.setting)
    return np.asarray(np.cbrt(free * free * free + blown * blown * blown))


def fin_channel(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    """Bar-Cohen and Rohsenow's law within a channel, and natural convection outside."""
    rise, air = temperature - ambient, air_at((temperature + ambient) / 2)
    is_inside = np.isfinite(exposure.gap)
    gap = np.where(is_inside, exposure.gap, 1.0)
    gravity = exposure.channel_gravity or np.maximum(np.sin(exposure.setting.tilt), LEAST_CHANNEL_GRAVITY)
    elenbaas = gravity * rayleigh(rise, gap, air) * gap / exposure.channel_length
    inside = correlations.bar_cohen_rohsenow(elenbaas) * air.conductivity / gap
    return np.where(is_inside, inside, _natural(rise, air, exposure))


def stream_length(setting: Setting) -> float:
    """Four times the outline's area over its perimeter, as the wind's direction is not known."""
    return setting.length or 2 / (1 / setting.width + 1 / setting.height)


def slope_length(normal: Array, setting: Setting) -> Array:
    """The chord of the body's bounding box that runs straight up a face with this normal."""
    facing = upward(normal, setting.tilt)
    up = (0.0, np.sin(setting.tilt), np.cos(setting.tilt))
    along = [np.abs(up[axis] - facing * normal[axis]) + _TINY for axis in range(3)]
    chord = np.minimum(setting.height / along[1], setting.depth / along[2])
    chord = np.minimum(chord, setting.width / along[0])
    return np.asarray(chord * np.sqrt(along[0] ** 2 + along[1] ** 2 + along[2] ** 2))


def level_length(normal: Array, setting: Setting) -> Array:
    """Area over perimeter of the body's bounding box, seen along this normal."""
    extents = np.array([setting.width, setting.height, setting.depth])
    return np.asarray(0.5 / ((1 / extents) @ (1 - normal**2)))


def _natural(rise: Array, air: Air, exposure: Exposure) -> Array:
    """Churchill and Chu's law within 60° of the vertical, passing evenly with the angle to McAdams's."""
    facing, gravity, slope, level, levelness = _orientation(exposure)
    unit_rayleigh = rayleigh(rise, 1.0, air)
    along_slope = unit_rayleigh * gravity * slope * slope * slope
    per_length = correlations.churchill_chu(along_slope, air.prandtl) / slope
    if levelness.any():
        number = unit_rayleigh * (level * level * level)
        face_up, face_down = correlations.mcadams_face_up(number), correlations.mcadams_face_down(number)
        nusselt = np.where(facing * rise > 0, face_up, face_down)
        per_length = (1 - levelness) * per_length + levelness / level * nusselt
    return np.asarray(per_length * air.conductivity)


def _orientation(exposure: Exposure) -> list[Array]:
    """How far each point faces up, the fraction of gravity along it, its two lengths, and its levelness."""
    setting = exposure.setting
    normal, which = exposure.facings or (exposure.normal, slice(None))
    facing = upward(normal, setting.tilt)
    lean = np.arcsin(np.abs(facing).clip(max=1))
    found = (
        facing,
        np.cos(lean.clip(max=STEEPEST_LEAN)),
        np.full(facing.shape, setting.length or slope_length(normal, setting)),
        np.full(facing.shape, setting.length or level_length(normal, setting)),
        ((lean - STEEPEST_LEAN) / (math.pi / 2 - STEEPEST_LEAN)).clip(min=0),
    )
    return [values[..., which] for values in found]


def _forced(ambient: Value, air: Air, setting: Setting) -> Array:
    length = stream_length(setting)
    free_stream = setting.wind * length / air_at(np.asarray(ambient)).kinematic_viscosity
    reynolds = setting.wind * length / air.kinematic_viscosity
    return correlations.flat_plate(reynolds, air.prandtl, free_stream) * air.conductivity / length


def of_air(temperature: float, ambient: float) -> Iterator[str]:
    """The warning that every law shares, for a film beyond the data for air."""
    film = (temperature + ambient) / 2
    if not VALID_RANGE[0] <= film <= VALID_RANGE[1]:
        yield f"The air film reaches {film:.0f} K, beyond the data for air. {_MEASURE}"


def _sparrow_warnings(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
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


def _natural_warnings(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    if np.max(setting.wind) > 0:
        yield 'The natural law is for still air, and ignores the wind; "mixed" counts it.'
    yield from _buoyancy_warnings(temperature, ambient, setting)


def _forced_warnings(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    slowest = float(np.min(setting.wind))
    length = stream_length(setting)
    air = air_at(np.array((temperature + ambient) / 2))
    reynolds = slowest * length / float(air.kinematic_viscosity)
    if _film_rayleigh(temperature, ambient, length) / float(air.prandtl) > reynolds**2:
        yield (
            f"The forced law ignores buoyancy, which is the stronger at a wind of {slowest:g} m/s "
            '(Gr > Re²). The real body runs cooler; use "mixed".'
        )
    elif reynolds < correlations.REYNOLDS_RANGE[0]:
        yield _outside("The forced law", "Re", reynolds, correlations.REYNOLDS_RANGE)
    yield from _fast_wind_warnings(ambient, setting)


def _mixed_warnings(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    air, length = air_at(np.array((temperature + ambient) / 2)), stream_length(setting)
    reynolds = np.min(setting.wind) * length / air.kinematic_viscosity
    # Below a Richardson number of 0.1 the natural law adds too little for its range to matter.
    if _film_rayleigh(temperature, ambient, length) / air.prandtl > 0.1 * reynolds**2:
        yield from _buoyancy_warnings(temperature, ambient, setting)
    yield from _fast_wind_warnings(ambient, setting)


def _fin_channel_warnings(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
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
    number = _film_rayleigh(temperature, ambient, setting.length or setting.height)
    if number > correlations.LAMINAR_RAYLEIGH_LIMIT:
        yield (
            f"The fin channel law is laminar, but Ra on its length reaches {number:.1e}, past 1e+09. "
            f"{_MEASURE}"
        )


def _buoyancy_warnings(temperature: float, ambient: float, setting: Setting) -> Iterator[str]:
    """Judged on the lit face and the back, which carry most of a plate's heat."""
    number = _film_rayleigh(temperature, ambient, setting.length or setting.height)
    lean = np.abs(np.asarray(setting.tilt) - math.pi / 2)
    if lean.min() < math.pi / 2 - _SLACK and number > correlations.PLATE_RAYLEIGH_LIMIT:
        yield f"Churchill and Chu's law holds up to Ra = 1e+12, but Ra reaches {number:.1e}. {_MEASURE}"
    if lean.max() > STEEPEST_LEAN + _SLACK:
        number = _film_rayleigh(temperature, ambient, setting.length or float(level_length(_FRONT, setting)))
        for side, span in (("up", correlations.FACE_UP_RANGE), ("down", correlations.FACE_DOWN_RANGE)):
            if number and not span[0] <= number <= span[1]:
                yield _outside(f"McAdams's law for a hot face turned {side}", "Ra", number, span)


def _fast_wind_warnings(ambient: float, setting: Setting) -> Iterator[str]:
    viscosity = float(air_at(np.array(ambient)).kinematic_viscosity)
    reynolds = float(np.max(setting.wind)) * stream_length(setting) / viscosity
    if reynolds > correlations.REYNOLDS_RANGE[1]:
        yield _outside("The forced law", "Re", reynolds, correlations.REYNOLDS_RANGE)


def _film_rayleigh(temperature: float, ambient: float, length: float) -> float:
    air = air_at(np.array((temperature + ambient) / 2))
    return float(rayleigh(np.array(temperature - ambient), length, air))


def _furthest_from_vertical(setting: Setting) -> tuple[float, float]:
    """That tilt in degrees, and its angle from the vertical in radians."""
    tilts = np.ravel(setting.tilt)
    tilt = float(tilts[np.abs(tilts - math.pi / 2).argmax()])
    return math.degrees(tilt), abs(tilt - math.pi / 2)


def _outside(law: str, symbol: str, number: float, span: tuple[float, float]) -> str:
    holds = f"{law} holds from {symbol} = {span[0]:.0e} to {span[1]:.0e}"
    return f"{holds}, but {symbol} is {number:.1e}. {_MEASURE}"


@dataclass(frozen=True)
class Law:
    """A pointwise convection law, which needs only its `coefficient(temperature, ambient, exposure)`.

    `warnings(the body's mean temperature, ambient, setting)` says where a run left its range; the tilt and
    the wind may be arrays of all that the run met. Set `varies_with_height` if the law reads the distances
    from the edges, and `tells_up_from_down` if it reads the normals: else they are the same at all points.
    """

    coefficient: Callable[[Array, Value, Exposure], Array]
    warnings: Callable[[float, float, Setting], Iterable[str]] = lambda temperature, ambient, setting: ()
    varies_with_height: bool = False
    tells_up_from_down: bool = False


LAWS = {
    "sparrow": Law(sparrow, _sparrow_warnings, varies_with_height=True),
    "natural": Law(natural, _natural_warnings, tells_up_from_down=True),
    "forced": Law(forced, _forced_warnings),
    "mixed": Law(mixed, _mixed_warnings, tells_up_from_down=True),
    "fin_channel": Law(fin_channel, _fin_channel_warnings, tells_up_from_down=True),
}
