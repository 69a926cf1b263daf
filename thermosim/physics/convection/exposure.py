"""What a cooling law needs to know of a body, and of where each point stands on it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from thermosim.core.arrays import Array, Index

Value = Array | float


@dataclass(frozen=True)
class Setting:
    """The body as a whole, and the air around it. Its extents are `width`, `height` and `depth`: x, y, z.

    `length`, if given, replaces the one that a law would take from them. All is in m, rad and m/s.
    """

    height: float
    tilt: Value
    wind: Value
    width: float = math.inf
    depth: float = math.inf
    length: float | None = None


@dataclass(frozen=True)
class Exposure:
    """Where points of a surface stand in the flow. Lengths are in m, and points on the last axis.

    `normal` is (xyz, point). `gap` is infinite outside a fin channel. A channel that does not run up the
    slope has `channel_gravity`, the fraction of gravity that is taken to drive it.
    `view_factor` is that to the surroundings, and `outlook` the normal of the open face that would see
    the same fraction of sky. `facings` are the distinct normals, and each point's number among them.
    """

    setting: Setting
    above_lower_edge: Array
    below_upper_edge: Array
    normal: Array = field(default_factory=lambda: np.array([[0.0], [0.0], [1.0]]))
    gap: Array = field(default_factory=lambda: np.array([np.inf]))
    channel_length: float = math.inf
    channel_gravity: float | None = None
    view_factor: Array = field(default_factory=lambda: np.ones(1))
    outlook: Array = field(default_factory=lambda: np.array([[0.0], [0.0], [1.0]]))
    facings: tuple[Array, Index] | None = None

    def with_normals(self, normal: Array) -> "Exposure":
        """Most bodies have few distinct normals, and what follows from each need be found only once."""
        distinct, which = np.unique(normal.round(12) + 0.0, axis=1, return_inverse=True)
        return replace(self, normal=normal, facings=(distinct, which.ravel()))

    def under(self, tilt: Value, wind: Value) -> "Exposure":
        return replace(self, setting=replace(self.setting, tilt=tilt, wind=wind))

    def take(self, points: Index) -> "Exposure":
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        chosen = {name: value[..., points] for name, value in arrays.items() if value.shape[-1] > 1}
        return replace(self, facings=None, **chosen)  # type: ignore[arg-type]


def upward(direction: Array, tilt: Value) -> Array:
    """The vertical component of directions (xyz, point). At no tilt z is up, and at 90° y is."""
    return np.asarray(direction[1] * np.sin(tilt) + direction[2] * np.cos(tilt))
