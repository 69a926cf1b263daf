"""A flux map: a spot that is uniform over each pixel, and the features that guide the first mesh."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.physics.optics.spots import Feature, Pair, gauss_points

# Mirror images that differ by less than this fraction of the power differ only by rounding.
_SYMMETRY = 1e-5
_RINGS = 512
_STRIPS = 1000
# A jump of this fraction of the peak, from one pixel to the next, is an edge.
_STEP = 0.3
# A stretch this many times brighter than most of the light is a hot spot.
_HOT = 1.5
_MOST = 6
_BLOCKS = 128
# The fractions of a Gaussian that lie below −σ, its centre and +σ.
_QUANTILES = (0.1587, 0.5, 0.8413)


@dataclass(frozen=True, eq=False)
class Pixels:
    """`flux[i, j]` lies between `edges[0][i:i + 2]` in x and `edges[1][j:j + 2]` in y, about the middle."""

    edges: tuple[Array, Array]
    flux: Array

    @cached_property
    def size(self) -> Pair:
        return float(np.ptp(self.edges[0])), float(np.ptp(self.edges[1]))

    @cached_property
    def integral(self) -> float:
        return float(np.diff(self.edges[0]) @ self.flux @ np.diff(self.edges[1]))

    @cached_property
    def mirrors(self) -> tuple[bool, ...]:
        return tuple(
            bool(np.abs(edges + edges[::-1]).max() <= 1e-9 * size)
            and bool(np.abs(self.flux - np.flip(self.flux, axis)).sum() <= _SYMMETRY * self.flux.sum())
            for axis, (edges, size) in enumerate(zip(self.edges, self.size, strict=True))
        )

    @cached_property
    def density(self) -> Array:
        """The fraction of the power per area. Each half of a symmetric map holds exactly half."""
        density = self.flux / self.integral
        for axis in np.flatnonzero(self.mirrors).tolist():
            density = (density + np.flip(density, axis)) / 2
        return density

    @cached_property
    def features(self) -> list[list[Feature]]:
        return [_map_features(self.edges[0], self.density), _map_features(self.edges[1], self.density.T)]

    @cached_property
    def rings(self) -> tuple[Array, Array]:
        """The radii of thin rings about the middle, and the mean density between each two."""
        x, y = self.edges
        columns, rows = (np.flatnonzero(self.density.any(axis=axis)) for axis in (1, 0))
        left, right, low, high = x[columns[0]], x[columns[-1] + 1], y[rows[0]], y[rows[-1] + 1]
        radii = np.linspace(0, math.hypot(max(-left, right), max(-low, high)), _RINGS + 1)
        cuts = np.unique(np.r_[np.clip(x, left, right), np.linspace(left, right, _STRIPS)])
        cuts = cuts[np.r_[True, np.diff(cuts) > 1e-7 * radii[-1]]]
        # A circle crosses a narrow strip at about the strip's mean height inside it.
        radius, reach = radii[1:], np.clip(cuts[:, None] / radii[1:], -1, 1)
        areas = np.diff(radius**2 * (reach * np.sqrt(1 - reach**2) + np.arcsin(reach)) / 2, axis=0)
        below = np.c_[np.zeros(len(x) - 1), np.cumsum(self.density * np.diff(y), axis=1)]
        strips = self.index(0, (cuts[1:] + cuts[:-1]) / 2)
        inside = np.zeros(_RINGS)
        for column, width, area in zip(strips, np.diff(cuts), areas, strict=True):
            top, bottom = np.interp([area / width, -area / width], y, below[column])
            inside += width * (top - bottom)
        fractions = np.maximum(np.diff(inside, prepend=0), 0)
        return radii, fractions / fractions.sum() / (np.pi * np.diff(radii**2))

    def index(self, axis: int, coordinates: Array) -> Index:
        """The pixel that holds each coordinate, or the nearest."""
        return np.searchsorted(self.edges[axis][1:-1], coordinates, side="right")


@dataclass(frozen=True)
class FluxMap:
    """A map as a spot. `total_power` is the file's own, in watts, or None if its values have no unit."""

    pixels: Pixels
    center: Pair = (0.0, 0.0)
    total_power: float | None = None

    @property
    def peak_to_mean(self) -> float:
        """The brightest pixel over the mean of the whole map, dark pixels included."""
        return float(self.pixels.density.max() * math.prod(self.pixels.size))

    def on_rectangle(self, x: Pair, y: Pair) -> tuple[Array, Array, Array]:
        pixels, (middle_x, middle_y) = self.pixels, self.center
        at_x, widths = _points((x[0] - middle_x, x[1] - middle_x), pixels.edges[0])
        at_y, heights = _points((y[0] - middle_y, y[1] - middle_y), pixels.edges[1])
        density = pixels.density[pixels.index(0, at_x)][:, pixels.index(1, at_y)]
        return middle_x + at_x[:, None], middle_y + at_y[None, :], density * np.outer(widths, heights)

    def on_ring(self, radii: Pair) -> tuple[Array, Array]:
        edges, density = self.pixels.rings
        radius, width = _points(radii, edges, fewest=3)
        return radius, 2 * np.pi * radius * width * density[np.searchsorted(edges[1:-1], radius)]

    def density(self, x: Array, y: Array) -> Array:
        pixels, x, y = self.pixels, x - self.center[0], y - self.center[1]
        is_inside = (np.abs(x) <= pixels.size[0] / 2) & (np.abs(y) <= pixels.size[1] / 2)
        return np.asarray(pixels.density[pixels.index(0, x), pixels.index(1, y)] * is_inside)

    def breaks(self, axis: int) -> Array:
        return self.center[axis] + self.pixels.edges[axis]

    def features(self, axis: int) -> list[Feature]:
        return [Feature(self.center[axis] + f.position, f.width, f.sharp) for f in self.pixels.features[axis]]

    def radial_features(self) -> list[Feature]:
        radii, density = self.pixels.rings
        # Along a diameter, in rings wide enough that the pixels' corners do not show.
        radii, density = radii[::8], density.reshape(-1, 8).mean(axis=1)
        across = _map_features(np.r_[-radii[:0:-1], radii], np.r_[density[::-1], density][:, None])
        return [feature for feature in across if feature.position > -radii[1]]

    def is_symmetric(self, axis: int) -> bool:
        return self.pixels.mirrors[axis]


def _points(span: Pair, edges: Array, fewest: int = 2) -> tuple[Array, Array]:
    """Two points on each pixel's part of the span integrate a cubic exactly. A few pixels get more."""
    first, last = np.searchsorted(edges, span)
    return gauss_points(span, edges[max(first - 1, 0) : last + 1], max(fewest, 8 // (last - first + 1)))


def _map_features(edges: Array, flux: Array) -> list[Feature]:
    """The bulk, steps and hot spots along the first axis of `flux`, whose rows lie between the edges."""
    # A hot spot hardly shows in a row's mean. In its brightest block it does, and a tracer's noise does not.
    blocks, starts = flux, []
    for axis, count in enumerate(flux.shape):
        starts.append(np.arange(0, count, math.ceil(count / _BLOCKS)))
        counts = np.expand_dims(np.diff(starts[axis], append=count), 1 - axis)
        blocks = np.add.reduceat(blocks, starts[axis], axis) / counts
    hot_spots = _hot_spots(np.r_[edges[starts[0]], edges[-1]], blocks.max(axis=1))
    return _bulk(edges, flux.mean(axis=1)) + _steps(edges, flux.mean(axis=1)) + hot_spots


def _bulk(edges: Array, flux: Array) -> list[Feature]:
    below = np.r_[0, np.cumsum(flux * np.diff(edges))]
    low, middle, high = np.interp(np.multiply(_QUANTILES, below[-1]), below, edges).tolist()
    return [Feature(position, high - low, sharp=False) for position in (low, middle, high)]


def _steps(edges: Array, flux: Array) -> list[Feature]:
    at = edges[np.abs(np.diff(flux, prepend=0, append=0)) > _STEP * flux.max()]
    if len(at) > _MOST:
        return []
    gaps = np.diff(at, prepend=-np.inf, append=np.inf)
    widths = np.minimum(np.minimum(gaps[:-1], gaps[1:]), np.ptp(edges))
    steps = zip(at.tolist(), widths.tolist(), strict=True)
    return [Feature(position, width, sharp=True) for position, width in steps]


def _hot_spots(edges: Array, flux: Array) -> list[Feature]:
    usual = np.median(flux[flux > 0.02 * flux.max()])
    if flux.max() < _HOT * usual:
        return []
    is_hot = np.r_[False, flux > (usual + flux.max()) / 2, False]
    spans: list[list[float]] = []
    for low, high in edges[np.flatnonzero(np.diff(is_hot))].reshape(-1, 2).tolist():
        # Noise frays a spot's rim into slivers.
        if spans and low - spans[-1][1] < max(high - low, spans[-1][1] - spans[-1][0]) / 2:
            spans[-1][1] = high
        else:
            spans.append([low, high])
    # More than a few are the noise of too few rays.
    return [Feature((low + high) / 2, high - low, sharp=False) for low, high in spans if len(spans) <= _MOST]
