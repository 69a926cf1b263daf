"""Where a map's flux changes, as a guide for the first mesh. Error control does the rest."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.optics.spots import Feature

# A jump of this share of the peak, from one pixel to the next, is an edge.
_STEP = 0.3
# A stretch this many times brighter than most of the light is a hot spot.
_HOT = 1.5
_MOST = 6
_BLOCKS = 128
# The shares of a Gaussian that lie below −σ, its centre and +σ.
_QUANTILES = (0.1587, 0.5, 0.8413)


def map_features(edges: Array, flux: Array) -> list[Feature]:
    """Along the first axis of `flux`, whose rows lie between the edges: its bulk, steps and hot spots."""
    # A hot spot hardly shows in a row's mean. In its brightest block it does, and a tracer's noise does not.
    blocks, starts = flux, []
    for axis, count in enumerate(flux.shape):
        starts.append(np.arange(0, count, -(-count // _BLOCKS)))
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
    return [
        Feature(position, width, sharp=True)
        for position, width in zip(at.tolist(), widths.tolist(), strict=True)
    ]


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
