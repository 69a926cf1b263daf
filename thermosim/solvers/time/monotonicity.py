"""How long after a jump the temperature can be trusted to hide no peak.

Just after a jump no mesh and no time step resolves the response, and quadratic elements overshoot, so the
solution cannot be searched for a peak there. But by the maximum principle, the change since the jump is a
warming U(t) less a cooling D(t), and neither ever falls. So within a time τ the temperature cannot pass
the greater of its values at 0 and at τ by more than min(U(τ), D(τ)).
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from thermosim.core.arrays import Array
from thermosim.model.model import Model
from thermosim.model.probes import Reader
from thermosim.solvers.newton import Newton

# Of the tolerance: how high a peak may hide.
_HIDDEN_FRACTION = 0.08
_UNBOUNDED = 1e30
_SHORTENING = 4.0
_MOST_SHORTENINGS = 16
# Of the largest watts at a node: a smaller change is rounding.
_ROUNDING = 1e-10


class Span(NamedTuple):
    """A `length` [s] in which each peak may hide `hidden` [K]. It `is_opposed` if loads go both ways."""

    length: float
    hidden: Array
    is_opposed: bool


def monotone_span(
    newton: Newton,
    jump: tuple[float, Array],
    rate: Array,
    levels: Collection[tuple[Reader, float]],
    longest: float,
    tolerance: float,
) -> Span:
    """A time after a jump that hides no peak worth more than a small share of the tolerance [K].

    `jump` is its time and the rise then, and `rate` is ∂T/∂t just before it [K/s]. `levels` pairs each
    reading with a value that it is known to reach, below which nothing matters.
    """
    time, rise = jump
    warming, cooling = max(float(rate.max()), 0.0), max(-float(rate.min()), 0.0)
    changes = _load_changes(newton.model, time, rise, longest)
    acts = changes.any(axis=(1, 2, 3))
    span, shortenings = longest, 0
    while True:
        if acts.all():
            up, down = _responses(newton, time, rise, changes[:, 0] + span / longest * changes[:, 1], span)
            tolerance = max(tolerance, newton.tolerance(time, rise + up - down))
        else:
            # A change that nothing opposes needs no solve: only what went before can make a peak.
            up, down = np.outer(_UNBOUNDED * acts, np.ones(len(rise)))
        hidden = np.zeros(len(levels))
        for number, (reader, level) in enumerate(levels):
            headroom = (level - reader.at_places(rise)).clip(min=0)
            above_start = reader.at_places(up) + warming * span - headroom
            above_end = reader.at_places(down) + cooling * span
            hidden[number] = np.minimum(above_start, above_end).max(initial=0)
        excess = hidden.max() / (_HIDDEN_FRACTION * tolerance)
        if excess <= 1 or shortenings >= _MOST_SHORTENINGS:
            return Span(span, hidden, bool(acts.all()))
        # A response seldom falls much faster than its span, so the spans in between are passed over.
        count = min(math.ceil(math.log(excess, _SHORTENING)), 3 if acts.all() else 1)
        span, shortenings = span / _SHORTENING**count, shortenings + count


def _load_changes(model: Model, time: float, rise: Array, span: float) -> Array:
    """(up or down, at the jump or over the span, watts or fixed kelvin, node): how the loads change."""
    after = math.nextafter(time, math.inf)
    instants = (time, after, time + span)
    watts = np.array([[term.heating(at, rise) for at in instants] for term in model.terms])
    fixed = np.array([rise, *(model.with_fixed(at, rise) for at in instants[1:])])
    changes = np.zeros((2, 2, 2, len(rise)))
    if model.terms and time == 0 and model.case.initial_temperature:
        watts[:, 0] = 0  # Before a uniform start, nothing acts.
    for term, own in zip(model.terms, watts, strict=True):
        for when, change in enumerate(np.diff(own, axis=0)):
            # Electricity is a part of the light, and changes with it.
            is_down = (change.sum() < 0) != (term.category.kind == "electrical")
            if np.abs(change).max() > _ROUNDING * np.abs(own).max():
                changes[int(is_down), when, 0] += -change if is_down else change
    for up, down in changes[:, :, 0].swapaxes(0, 1):
        if up.any() and down.any():
            # Where they overlap, as when a spot moves a little, only their difference acts.
            up[:], down[:] = (up - down).clip(min=0), (down - up).clip(min=0)
    steps = np.diff(fixed, axis=0)
    changes[:, :, 1] = steps.clip(min=0), (-steps).clip(min=0)
    return changes


def _responses(newton: Newton, time: float, rise: Array, loads: Array, span: float) -> Array:
    """U and D at each node after `span`, each by one backward-Euler step."""
    model = newton.model
    factors = newton.factors(time, rise, 1 / span)
    responses = loads[:, 1].copy()
    for response, (watts, fixed) in zip(responses, loads, strict=True):
        if fixed.any():
            stored = model.solid.heat(rise + fixed) - model.solid.heat(rise)
            watts = watts - stored / span - model.solid.outflow(rise + fixed) + model.solid.outflow(rise)
        response[model.free] = factors.solve(watts[model.free])
    return responses.clip(min=0)
