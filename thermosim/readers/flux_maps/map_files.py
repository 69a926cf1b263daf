"""A flux map from its file, and from what the case adds to it."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.physics.optics.maps import FluxMap, Pixels
from thermosim.physics.optics.spots import Pair
from thermosim.readers.flux_maps.map_formats import Layout, MapListing, list_map
from thermosim.readers.text_files import read_text

# Headers round their figures, and smoothing moves a little light over the edge.
_AGREEMENT = 0.02
_SHORTEST_SIDE, _LONGEST_SIDE, _SMALLEST_PIXEL = 1e-9, 1e5, 1e-13  # [m]


@dataclass(frozen=True)
class Hints:
    """What the case adds to a map's file. `flip` names the axes along which to reverse it."""

    size: Pair | None = None
    unit: str | None = None
    length_unit: str | None = None
    layout: Layout | None = None
    flip: str = ""


@dataclass(frozen=True)
class MapFile:
    """A flux map as read. One that `is_in_suns` holds multiples of the DNI, and its power at one sun."""

    spot: FluxMap
    format: str
    is_in_suns: bool


def read_map(path: Path, hints: Hints) -> MapFile:
    """The map, where its own coordinates put it, or else about the origin."""
    return _parsed(read_text(path), path, hints)


# A study loads its case many times over.
@lru_cache(maxsize=2)
def _parsed(text: str, path: Path, hints: Hints) -> MapFile:
    listing = list_map(text, path, hints.layout, hints.size is not None)
    if not listing.values.max() > 1e-100:
        raise InputError(f"{path.name} is dark: all its values are zero. Give a map with some light in it.")
    edges, center = _frame(listing, hints, path.name)
    flux = listing.values.T
    unit = listing.unit or hints.unit
    scale, is_per_pixel = _scale(unit)
    if hints.unit and listing.unit and _scale(hints.unit) != (scale, is_per_pixel):
        raise InputError(f'{path.name} is in {listing.unit}, but unit = "{hints.unit}". Remove the key.')
    if is_per_pixel:
        flux = flux / np.outer(np.diff(edges[0]), np.diff(edges[1]))
    for axis in ("xy".index(letter) for letter in hints.flip):
        edges[axis], flux = -edges[axis][::-1], np.flip(flux, axis)
    pixels = Pixels((edges[0], edges[1]), np.ascontiguousarray(flux))
    power = scale * pixels.integral if scale else None
    stated = listing.stated_power
    if power and stated is not None and not math.isclose(power, stated, rel_tol=_AGREEMENT):
        raise InputError(
            f"{path.name}: its pixels add up to {power:.4g} W, but its header says {stated:.4g} W. Export it "
            "again, on a linear scale and without normalising; or check the size and the unit."
        )
    is_in_suns = unit is not None and units.usual_conversion(unit, units.NUMBER) is not None
    return MapFile(FluxMap(pixels, center, power or stated), listing.format, is_in_suns)


def _scale(unit: str | None) -> tuple[float | None, bool]:
    """The factor to SI, and whether that is watts for each pixel. None for lux, counts and the like."""
    if unit:
        for dimension in (units.FLUX, units.POWER):
            with suppress(InputError):
                return units.conversion(unit, dimension)[0], dimension == units.POWER
    return None, False


def _frame(listing: MapListing, hints: Hints, name: str) -> tuple[list[Array], Pair]:
    """The pixels' edges about the map's middle, and where that is."""
    length_units = filter(None, (listing.length_unit, hints.length_unit))
    scales = {units.conversion(unit, units.LENGTH)[0] for unit in length_units}
    if len(scales) > 1:
        raise InputError(
            f'{name} is in {listing.length_unit}, but length_unit = "{hints.length_unit}". Remove it.'
        )
    size = listing.size or hints.size
    if listing.centres and scales:
        x, y = (centres * max(scales) for centres in listing.centres)
        edges = [_edges(x), _edges(y)]
        # Samples may run from one side of the map to the other, and the outer ones then have half a pixel.
        if hints.size and np.allclose(hints.size, [np.ptp(x), np.ptp(y)], rtol=1e-3, atol=0):
            edges = [np.clip(own, at[0], at[-1]) for own, at in zip(edges, (x, y), strict=True)]
    elif size is None:
        if listing.centres:
            raise InputError(
                f'{name} gives no unit for its coordinates. Add length_unit = "mm", or the size.'
            )
        raise InputError(
            f'{name} has no coordinates. Add the map\'s extent, as in size = ["10 mm", "10 mm"].'
        )
    else:
        centres = listing.centres or [np.arange(count, dtype=float) for count in listing.values.shape[::-1]]
        edges = [_edges(at) for at in centres]
        edges = [((own - own[0]) / np.ptp(own) - 0.5) * side for own, side in zip(edges, size, strict=True)]
    sides = [float(np.ptp(own)) for own in edges]
    shown = f"{name} is {1e3 * sides[0]:.4g} mm × {1e3 * sides[1]:.4g} mm"
    smallest_pixel = min(np.diff(own).min() for own in edges)
    if not all(_SHORTEST_SIDE < side < _LONGEST_SIDE for side in sides) or smallest_pixel < _SMALLEST_PIXEL:
        raise InputError(
            f"{shown}, which is no size for a map or its pixels. Check its lengths and their unit."
        )
    if hints.size and not np.allclose(hints.size, sides, rtol=_AGREEMENT, atol=0):
        raise InputError(f"{shown}, which is not the size that the case gives. Remove the size.")
    middles = [float(own[0] + own[-1]) / 2 for own in edges]
    at_x, at_y = (0.0 if abs(at) < 1e-4 * side else at for at, side in zip(middles, sides, strict=True))
    return [own - middle for own, middle in zip(edges, middles, strict=True)], (at_x, at_y)


def _edges(centres: Array) -> Array:
    """Halfway between the centres. Those of equal pixels are often written with few digits."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    even = np.linspace(centres[0], centres[-1], len(centres))
    if np.abs(centres - even).max() < 0.05 * (even[1] - even[0]):
        centres = even
    inner = (centres[1:] + centres[:-1]) / 2
    return np.asarray(np.r_[2 * centres[0] - inner[0], inner, 2 * centres[-1] - inner[-1]])
