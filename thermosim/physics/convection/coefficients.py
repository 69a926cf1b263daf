"""Each law's coefficient [W/(m² K)], from the surface's and the air's temperatures [K].

All the arguments broadcast. Air is taken at the film temperature.
"""

import math

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.convection import correlations
from thermosim.physics.convection.air import Air, air_at, grashof
from thermosim.physics.convection.exposure import Exposure, Setting, Value, upward
from thermosim.physics.convection.sparrow import sparrow_coefficient

# From the vertical. Churchill and Chu's law holds up to here.
STEEPEST_LEAN = math.radians(60)
# A channel that leans more than 75° is taken at 75°.
LEAST_CHANNEL_GRAVITY = math.cos(math.radians(75))
_TINY = 1e-12


def sparrow(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    rise = temperature - ambient
    height = np.where(rise >= 0, exposure.above_lower_edge, exposure.below_upper_edge)
    return sparrow_coefficient(rise, height, air_at(ambient + rise / 2))


def natural(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    return _natural(temperature - ambient, air_at((temperature + ambient) / 2), exposure)


def forced(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    return _forced(ambient, air_at((temperature + ambient) / 2), exposure.setting)


def mixed(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
    air = air_at((temperature + ambient) / 2)
    free, blown = _natural(temperature - ambient, air, exposure), _forced(ambient, air, exposure.setting)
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


def rayleigh(rise: Array, length: Value, air: Air) -> Array:
    return grashof(rise, length, air) * air.prandtl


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
    per_length = (
        correlations.churchill_chu(unit_rayleigh * gravity * slope * slope * slope, air.prandtl) / slope
    )
    if levelness.any():
        number = unit_rayleigh * (level * level * level)
        nusselt = np.where(
            facing * rise > 0, correlations.mcadams_face_up(number), correlations.mcadams_face_down(number)
        )
        per_length = (1 - levelness) * per_length + levelness / level * nusselt
    return np.asarray(per_length * air.conductivity)


def _orientation(exposure: Exposure) -> list[Array]:
    """How far each point faces up, the share of gravity along it, its two lengths, and how level it is."""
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
