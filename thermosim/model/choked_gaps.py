"""Warnings about gaps from which a boundary takes more heat than the air in them could carry."""

from collections.abc import Iterator

import numpy as np

from thermosim.case.case import Case
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array, Mask
from thermosim.core.wording import length
from thermosim.fem.quadrature import Quadrature
from thermosim.model.binding import SurfaceLaw
from thermosim.model.model import Model
from thermosim.model.surface_exposure import Channels, find_channels
from thermosim.physics.convection import throughflow
from thermosim.physics.convection.air import air_at
from thermosim.physics.convection.laws import LEAST_CHANNEL_GRAVITY
from thermosim.solvers.terms import Pointwise

# Of a boundary's area. The heat is overstated by about as much.
_NOTABLE_FRACTION = 0.1
# The gaps are judged at a small rise [K] and a light wind, which need no solve and choke them most.
_RISE, _CALM_QUANTILE = 10.0, 0.25
# Still air's boundary layers meet in a gap narrower than about this [m], even between short fins.
_NARROW_GAP = 0.012
# A given coefficient is judged against a strong fan [m/s], unless it is so high that it is a liquid's.
_FAN_SPEED, _MOST_IN_AIR = 10.0, 500.0
_GAP_SLACK = 1.25
_TOO_COOL = "The real body runs hotter, and more fins will seem better than they are."


def choked_gap_warnings(model: Model) -> Iterator[str]:
    case = model.case
    for term in model.system.terms:
        law = term.law if isinstance(term, Pointwise) and term.category.kind == "convected" else None
        if isinstance(law, SurfaceLaw) and _is_in_air(law.boundary):
            assert isinstance(term.region, Quadrature)
            channels = find_channels(case, term.region)
            warning = _warning(case, law, term.region.weights, channels) if channels.is_wall.any() else None
            if warning:
                yield f'Boundary "{law.boundary.name}": {warning}'


def _is_in_air(boundary: Boundary) -> bool:
    return boundary.law is not None or boundary.largest_coefficient <= _MOST_IN_AIR


def _warning(case: Case, law: SurfaceLaw, weights: Array, channels: Channels) -> str | None:
    boundary = law.boundary
    is_choked = _is_choked(case, law, channels)
    fraction = weights[is_choked].sum() / weights.sum()
    if fraction <= _NOTABLE_FRACTION:
        return None
    gap = np.quantile(channels.gaps[is_choked], 0.5, weights=weights[is_choked], method="inverted_cdf")
    place = f"{fraction:.0%} of its area lies in narrow channels, with gaps of about {length(float(gap))}"
    if boundary.convection == "fin_channel":
        return f"{place}, but gap is {length(boundary.gap or 0.0)}. {_TOO_COOL} Remove gap, to use their own."
    if boundary.law is None:
        return (
            f"{place}. Air at {_FAN_SPEED:g} m/s through them could not carry the heat that its "
            f"coefficient takes. {_TOO_COOL} Lower the coefficient, or give the flow as a coolant."
        )
    if boundary.convection in ("forced", "mixed") and any(case.environment.conditions.wind.values):
        return (
            f'{place}, where "{boundary.convection}" takes more heat than the air that gets through '
            f"could carry. {_TOO_COOL} Widen the gaps, or give the heat sink's measured coefficient as "
            'convection. In still air, use "fin_channel".'
        )
    return f'{place}, which "{boundary.convection}" treats as open air. {_TOO_COOL} Use "fin_channel".'


def _is_choked(case: Case, law: SurfaceLaw, channels: Channels) -> Mask:
    """At each point of the law."""
    boundary, is_inside = law.boundary, np.isfinite(channels.gaps)
    gaps = np.where(is_inside, channels.gaps, 1.0)
    if boundary.convection == "fin_channel":
        return is_inside & (_GAP_SLACK * gaps < (boundary.gap or 0.0))
    ambient = boundary.outside_temperature(case.environment, 0.0)
    air = air_at(np.array(ambient + _RISE / 2))
    if boundary.law is None:
        most = throughflow.greatest_coefficient(_FAN_SPEED, gaps, channels.length, air)
        return is_inside & (boundary.largest_coefficient > most)

    tilt = float(np.median(case.environment.conditions.tilt.values))
    gravity = max(float(np.sin(tilt)), LEAST_CHANNEL_GRAVITY)
    optimum = throughflow.optimum_gap(_RISE, channels.length, gravity, air)
    stops_buoyancy = is_inside & (gaps < max(optimum, _NARROW_GAP))
    if boundary.convection not in ("forced", "mixed"):
        return stops_buoyancy

    wind = _calm_wind(case, boundary)
    wall = np.full(len(gaps), ambient + _RISE)
    coefficient = boundary.coefficient(wall, ambient, law.exposure.under(tilt, wind))
    speed = throughflow.speed_in_gap(wind, gaps, channels.length, air)
    stops_wind = coefficient > throughflow.greatest_coefficient(speed, gaps, channels.length, air)
    return stops_wind & (stops_buoyancy if boundary.convection == "mixed" else is_inside)


def _calm_wind(case: Case, boundary: Boundary) -> float:
    """The run's least wind. The forced law takes no heat in a calm, so it gets a light one."""
    winds = np.array(case.environment.conditions.wind.values)
    if boundary.convection == "forced":
        return float(np.quantile(winds[winds > 0], _CALM_QUANTILE))
    return float(winds.min())
