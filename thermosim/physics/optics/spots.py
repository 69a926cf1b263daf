"""Spots: how a beam's power is spread over the x–y plane.

A spot is its own quadrature rule. For a rectangle or a ring it returns points inside, with weights that
are fractions of its power, so its watts arrive whole however coarse the mesh is.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from thermosim.core.arrays import Array

Pair = tuple[float, float]
_TAIL_SIGMAS = 7


@dataclass(frozen=True)
class Feature:
    """A coordinate at which the flux changes, over about `width`: at once, if `sharp`."""

    position: float
    width: float
    sharp: bool


class Spot(Protocol):
    @property
    def center(self) -> Pair: ...

    def on_rectangle(self, x: Pair, y: Pair) -> tuple[Array, Array, Array]:
        """Points' x (n, 1) and y (1 or n, m), and their weights (n, m)."""

    def on_ring(self, radii: Pair) -> tuple[Array, Array]:
        """Points' radii and weights for the spot's round equivalent, about its own centre."""

    def density(self, x: Array, y: Array) -> Array:
        """The fraction of the power per area [1/m²] at points."""

    def breaks(self, axis: int) -> Array:
        """Sorted coordinates that span all the power, and between which the density is smooth."""

    def features(self, axis: int) -> list[Feature]:
        """Where a mesh should be fine along x (0) or y (1)."""

    def radial_features(self) -> list[Feature]: ...

    def is_symmetric(self, axis: int) -> bool:
        """Whether the spot is its own mirror image about its centre."""


class _Separable(ABC):
    """A symmetric spot whose density is a profile along x times one along y."""

    @abstractmethod
    def breaks(self, axis: int) -> Array: ...

    @abstractmethod
    def _along(self, axis: int, points: Array) -> Array: ...

    def on_rectangle(self, x: Pair, y: Pair) -> tuple[Array, Array, Array]:
        at_x, widths = gauss_points(x, self.breaks(0))
        at_y, heights = gauss_points(y, self.breaks(1))
        weights = np.outer(widths * self._along(0, at_x), heights * self._along(1, at_y))
        return at_x[:, None], at_y[None, :], weights

    def density(self, x: Array, y: Array) -> Array:
        return self._along(0, x) * self._along(1, y)

    def is_symmetric(self, axis: int) -> bool:
        return True


@dataclass(frozen=True)
class Rectangle(_Separable):
    """A uniform rectangle, convolved with a Gaussian of standard deviation `blur` [m]."""

    size: Pair
    center: Pair = (0.0, 0.0)
    blur: float = 0.0

    def on_ring(self, radii: Pair) -> tuple[Array, Array]:
        from scipy.special import chndtr

        edge = self._equivalent_radius
        radius, weight = gauss_points(radii, _around([edge], self.blur), start=0.0)
        if self.blur:
            # The chance that a Gaussian step from this radius ends on the disc; a straight edge's when
            # the blur is so slight that the exact series would take too many terms.
            if edge < 300 * self.blur:
                weight = weight * chndtr((edge / self.blur) ** 2, 2, (radius / self.blur) ** 2)
            else:
                weight = weight * _normal_cdf((edge - radius - self.blur**2 / (2 * edge)) / self.blur)
        return radius, 2 * radius * weight / edge**2

    def breaks(self, axis: int) -> Array:
        return _around([self.center[axis] + side * self.size[axis] / 2 for side in (-1, 1)], self.blur)

    def features(self, axis: int) -> list[Feature]:
        return _edges(self.center[axis], self.size[axis] / 2, self.blur)

    def radial_features(self) -> list[Feature]:
        return _edges(0.0, self._equivalent_radius, self.blur)

    @property
    def _equivalent_radius(self) -> float:
        return math.sqrt(self.size[0] * self.size[1] / math.pi)

    def _along(self, axis: int, points: Array) -> Array:
        offset, half = np.abs(points - self.center[axis]), self.size[axis] / 2
        if not self.blur:
            return np.asarray((offset <= half) / self.size[axis])
        near, far = (half - offset) / self.blur, (-half - offset) / self.blur
        return (_normal_cdf(near) - _normal_cdf(far)) / self.size[axis]


@dataclass(frozen=True)
class Disc:
    """A uniform disc, of density 4/(π·D²)."""

    diameter: float
    center: Pair = (0.0, 0.0)

    def on_rectangle(self, x: Pair, y: Pair) -> tuple[Array, Array, Array]:
        radius = self.diameter / 2
        left, right = np.clip((np.array(x) - self.center[0]) / radius, -1, 1)
        bottom, top = np.clip((np.array(y) - self.center[1]) / radius, -1, 1)
        # With x = sin(angle), a chord's length is smooth between the angles where the rim meets the sides.
        meets = np.arccos(np.abs([bottom, top]))
        breaks = np.unique(np.r_[meets, -meets, np.linspace(-np.pi / 2, np.pi / 2, 5)])
        angle, weight = gauss_points((math.asin(left), math.asin(right)), breaks)
        half_chord = np.cos(angle)[:, None]
        start, end = np.clip(bottom, -half_chord, half_chord), np.clip(top, -half_chord, half_chord)
        along, along_weight = _unit_gauss(4)
        return (
            self.center[0] + radius * np.sin(angle)[:, None],
            self.center[1] + radius * (start + (end - start) * along),
            weight[:, None] * half_chord * (end - start) * along_weight / np.pi,
        )

    def on_ring(self, radii: Pair) -> tuple[Array, Array]:
        radius, weight = gauss_points(radii, np.array([0, self.diameter / 2]))
        return radius, 8 * radius * weight / self.diameter**2

    def density(self, x: Array, y: Array) -> Array:
        is_inside = np.hypot(x - self.center[0], y - self.center[1]) <= self.diameter / 2
        return np.asarray(is_inside * 4 / (math.pi * self.diameter**2))

    def breaks(self, axis: int) -> Array:
        """Only its two ends: the rim crosses every line between them."""
        return np.array([self.center[axis] + side * self.diameter / 2 for side in (-1, 1)])

    def features(self, axis: int) -> list[Feature]:
        # The rim crosses every grid line, so the mesh is fine all the way across.
        radius, center = self.diameter / 2, self.center[axis]
        return [Feature(center + radius * step, radius, sharp=False) for step in (-1, -0.5, 0, 0.5, 1)]

    def radial_features(self) -> list[Feature]:
        return _edges(0.0, self.diameter / 2, blur=0.0)

    def is_symmetric(self, axis: int) -> bool:
        return True


@dataclass(frozen=True)
class Gaussian(_Separable):
    """A round Gaussian, of density exp(−r²/2σ²)/(2π·σ²)."""

    sigma: float
    center: Pair = (0.0, 0.0)

    def on_ring(self, radii: Pair) -> tuple[Array, Array]:
        radius, weight = gauss_points(radii, _around([0.0], self.sigma), start=0.0)
        return radius, weight * radius / self.sigma**2 * np.exp(-((radius / self.sigma) ** 2) / 2)

    def breaks(self, axis: int) -> Array:
        return _around([self.center[axis]], self.sigma)

    def features(self, axis: int) -> list[Feature]:
        return self._features(self.center[axis])

    def radial_features(self) -> list[Feature]:
        return self._features(0.0)

    def _features(self, center: float) -> list[Feature]:
        return [Feature(center + self.sigma * step, 2 * self.sigma, sharp=False) for step in (-1, 0, 1)]

    def _along(self, axis: int, points: Array) -> Array:
        offset = (points - self.center[axis]) / self.sigma
        return np.asarray(np.exp(-(offset**2) / 2) / (self.sigma * math.sqrt(2 * math.pi)))


def gauss_points(
    span: Pair, breaks: Array, count: int = 8, start: float | None = None
) -> tuple[Array, Array]:
    """A Gauss rule on each piece of `span` between sorted `breaks`, from the first break or from `start`."""
    if start is not None:
        breaks = np.r_[start, breaks[breaks > start]]
    edges = np.unique(np.clip(breaks, *span))
    points, weights = _unit_gauss(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * points).ravel(), (widths * weights).ravel()


@cache
def _unit_gauss(count: int) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _around(edges: list[float], sigma: float) -> Array:
    return np.unique(np.add.outer(edges, sigma * np.arange(-_TAIL_SIGMAS, _TAIL_SIGMAS + 1)))


def _normal_cdf(offset: Array) -> Array:
    from scipy.special import ndtr

    return np.asarray(ndtr(offset))


def _edges(center: float, half_width: float, blur: float) -> list[Feature]:
    sharp = blur < half_width / 8
    width = 2 * half_width if sharp else 3 * blur
    return [Feature(center + side * half_width, width, sharp) for side in (-1, 1)]


def lens_spot(size: Pair, focal_length: float, distance: float, blur: float, center: Pair) -> Spot:
    """The beam of a rectangular lens: its outline times |1 − distance/focal length|, softened by `blur`.

    `blur` is a Gaussian's standard deviation [m]. It stands for the sun's width, the lens's colour
    and facet errors, and tracking. At the focus itself nothing else is left, so it must not be zero.
    """
    shrink = abs(1 - distance / focal_length)
    if shrink * max(size) < 1e-3 * blur:
        return Gaussian(blur, center)
    return Rectangle((size[0] * shrink, size[1] * shrink), center, blur)
