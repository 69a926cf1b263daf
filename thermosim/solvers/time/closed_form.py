"""Linear transients with no time stepping.

Projected on a small Krylov space, the model falls apart into modes. Under loads that are linear between
the timeline's stops, each mode has a closed form.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.timeline import Timeline
from thermosim.model.model import Model
from thermosim.model.terms import Load, Loss
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.peak import DenseOutput
from thermosim.solvers.time.rational_krylov import KrylovSpace, Modes, phi

# The share of the tolerance by which the space's last round may still have changed the answer.
_SETTLED_FRACTION = 0.07
_IMBALANCE = 1e-6
_MOST_ROUNDS = 30
_MOST_LOADS = 8
_ROUNDING = 1e-10
# Instants after the last change of load, for the body's mean temperature.
_TAIL = np.geomspace(1e-4, 1, 80)[:-1]
# Instants between stops, for the extremes of the mean temperature and of the energy.
_BETWEEN_STOPS, _MOST_BETWEEN = 63, 2000


@dataclass(frozen=True)
class Response:
    """The rise at `times[n]` is `start + amplitudes[n] @ modes.shapes`, to within `doubt` at each node.

    That holds from `youngest` seconds after each change of load. `begins` and `ends` are the loads' factors
    at the ends of each interval, and `energies` (time, account) the joules that have entered by each time.
    `shifts` have been factorised.
    """

    start: Array
    modes: Modes
    times: Array
    amplitudes: Array
    begins: Array
    ends: Array
    doubt: Array
    youngest: float
    energies: Array
    last: State
    shifts: Array

    def rise_at(self, time: float) -> Array:
        """At one of its own `times`."""
        return np.asarray(self.start + self.amplitudes[np.searchsorted(self.times, time)] @ self.modes.shapes)

    @cached_property
    def dense(self) -> DenseOutput:
        return DenseOutput(np.vstack([self.start, self.modes.shapes]), self._coefficients)

    def _coefficients(self, times: Array) -> Array:
        interval = (np.searchsorted(self.times, times, "right") - 1).clip(0, len(self.begins) - 1)
        ages = (times - self.times[interval])[:, None]
        fractions = ages / (self.times[interval + 1] - self.times[interval])[:, None]
        level, ramp = self.begins[interval], fractions * (self.ends[interval] - self.begins[interval])
        exponents = -ages * self.modes.rates
        first, second, _ = phi(exponents)
        gains = ages * (first * (level @ self.modes.drives.T) + second * (ramp @ self.modes.drives.T))
        return np.column_stack([np.ones(len(times)), np.exp(exponents) * self.amplitudes[interval] + gains])


def is_linear(model: Model) -> bool:
    loads = sum(isinstance(term, Load) for term in model.terms)
    losses = sum(isinstance(term, Loss) and term.is_linear for term in model.terms)
    is_fit = loads + losses == len(model.terms) and loads <= _MOST_LOADS and not model.fixed
    return is_fit and model.solid.conducts_linearly and model.solid.stores_linearly


def modal_response(newton: Newton, start: Array, timeline: Timeline, youngest: float) -> Response | None:
    """A linear model's run from the rise `start`. None if nothing moves, or the space does not settle.

    It is accurate from `youngest` seconds after each change of load.
    """
    model, stops = newton.model, np.array([0.0, *timeline.stops])
    count = min(_BETWEEN_STOPS, _MOST_BETWEEN // len(stops))
    between = (stops[:-1, None] + np.outer(np.diff(stops), np.linspace(0, 1, count + 2)[1:-1] ** 2)).ravel()
    times = np.unique(np.r_[timeline.reports, stops, between, stops[-2] + (stops[-1] - stops[-2]) * _TAIL])
    loads, begins, ends = _loads(model, start, times)
    if not len(loads):
        return None
    space = KrylovSpace(newton, start, loads, youngest, timeline.end, _MOST_ROUNDS)
    allowed = math.inf
    for _ in range(_MOST_ROUNDS):
        try:
            space.grow()
        except np.linalg.LinAlgError:
            return None  # An extreme contact or conductivity can cost the projection all its digits.
        change = np.sqrt(np.mean(space.change**2))
        if change > allowed or space.imbalance > _IMBALANCE:
            continue
        modes = space.modes()
        amplitudes, integrals = _march(modes, np.diff(times), begins, ends)
        reported = amplitudes[np.searchsorted(times, timeline.reports)]
        furthest = start + reported[np.abs(reported).sum(axis=1).argmax()] @ modes.shapes
        allowed = _SETTLED_FRACTION * newton.tolerance(timeline.end, furthest)
        if change <= allowed:
            energies = _energies(model, start, modes, times, integrals)
            rise = start + amplitudes[-1] @ modes.shapes
            heating, flows = model.heating(timeline.end, rise)
            last = State(timeline.end, rise, heating, np.array(flows))
            return Response(
                start,
                modes,
                times,
                amplitudes,
                begins,
                ends,
                space.change,
                youngest,
                energies,
                last,
                space.shifts,
            )
    return None


def _strengths(load: Load, times: Array) -> Array:
    return np.array([load.strength(time) for time in times.tolist()])


def _loads(model: Model, start: Array, times: Array) -> tuple[Array, Array, Array]:
    """Watts (load, node) at their strongest, and the factors on them as each interval begins and ends."""
    loads = [term for term in model.terms if isinstance(term, Load)]
    # What is out of balance at the start is one constant load. The others count from their first values.
    firsts = np.array([0.0, *(load.strength(0.0) for load in loads)])
    patterns = np.array([model.heating(0.0, start)[0], *(load.pattern for load in loads)])
    ends, middles = (
        np.column_stack([np.ones(len(instants)), *(_strengths(load, instants) for load in loads)]) - firsts
        for instants in (times[1:], (times[:-1] + times[1:]) / 2)
    )
    begins = 2 * middles - ends
    largest = np.maximum(np.abs(begins), np.abs(ends)).max(axis=0)
    watts = largest * np.abs(patterns).sum(axis=1)
    kept = watts > _ROUNDING * watts.max()
    largest = largest[kept]
    return patterns[kept] * largest[:, None], begins[:, kept] / largest, ends[:, kept] / largest


def _march(modes: Modes, widths: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
    """The amplitudes (time, mode), and their integrals over each interval."""
    widths = widths[:, None]
    exponents = -widths * modes.rates
    first, second, third = phi(exponents)
    level, ramp = widths * begins @ modes.drives.T, widths * (ends - begins) @ modes.drives.T
    gains = first * level + second * ramp
    amplitudes = np.zeros((len(widths) + 1, len(modes.rates)))
    for number, (decay, gain) in enumerate(zip(np.exp(exponents), gains, strict=True)):
        amplitudes[number + 1] = decay * amplitudes[number] + gain
    return amplitudes, widths * (first * amplitudes[:-1] + second * level + third * ramp)


def _energies(model: Model, start: Array, modes: Modes, times: Array, integrals: Array) -> Array:
    widths, columns = np.diff(times), []
    for term in model.terms:
        if isinstance(term, Load):
            columns.append(widths * _strengths(term, times[1:] - widths / 2) * term.pattern.sum())
        else:
            assert isinstance(term, Loss)
            by_mode = modes.shapes @ (term.slope(0.0, start) @ np.ones_like(start))
            columns.append(widths * term.heating(0.0, start).sum() + integrals @ by_mode)
    return np.asarray(np.cumsum(np.column_stack(columns), axis=0))
