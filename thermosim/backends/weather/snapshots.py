"""States of the full model in varied weather, and a basis that holds them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thermosim.backends.weather.time_series import NotReducibleError
from thermosim.core.arrays import Array
from thermosim.model.model import Model
from thermosim.solvers.newton import DivergedError, Newton

_CONDITIONS = 9
_CANDIDATES = 20_000
_SETTLING = 86400.0
# After a sudden change, steps of these multiples of the run's own.
_RELAXATION = (1 / 16, 1 / 2, 1 / 2, 4, 4, 32)
_CHANGES = 3
_MOST_MODES = 80


@dataclass(frozen=True)
class Snapshots:
    """`rises` is (snapshot, node). The first `settled` have settled in the weather of their `times`."""

    times: Array
    rises: Array
    settled: int

    def extended(self, times: Array, rises: Array) -> "Snapshots":
        return Snapshots(np.r_[self.times, times], np.vstack([self.rises, rises]), self.settled)


def take_snapshots(newton: Newton, times: Array, start: Array, step: float) -> Snapshots:
    """Settled states first, the hottest leading; then the start, and the way from one to another."""
    model = newton.model

    def relax(time: float, rise: Array, duration: float, guess: Array) -> Array:
        try:
            return newton.solve(time, guess, 1 / duration, model.solid.heat(rise), iterations=60).rise
        except DivergedError:
            raise NotReducibleError(f"no settled state was found in the weather of t = {time:g} s") from None

    instants, air = _varied_instants(model, times[1:]), model.case.environment.conditions.air
    settled: list[Array] = []
    for time in instants:
        ambient = np.full(model.space.size, air(time) - model.reference)
        # A guess with no rise would leave free convection no slope.
        settled.append(relax(time, ambient, min(_SETTLING, times[-1]), ambient + 10.0))
    found = [*zip(instants, settled, strict=True), (0.0, model.with_fixed(0.0, start))]
    changes = [(start, instants[0])]
    if model.fixed or model.reference != air(0.0):
        changes.append((start, float(times[1])))
    changes += [(rise, time) for (_, rise), (time, _) in pairwise(found[: min(_CHANGES, len(settled))])]
    for rise, time in changes:
        for multiple in _RELAXATION:
            rise = relax(time, rise, multiple * step, rise)
            found.append((time, rise))
    return Snapshots(
        np.array([time for time, _ in found]), np.array([rise for _, rise in found]), len(settled)
    )


def _varied_instants(model: Model, times: Array) -> list[float]:
    """The one with the most heat and least wind, and then each time the one least like those so far."""
    case, conditions = model.case, model.case.environment.conditions
    times = times[np.linspace(0, len(times) - 1, min(len(times), _CANDIDATES)).astype(int)]
    loads = [beam.schedule for beam in case.beams[:1]] + [source.schedule for source in case.sources]
    heat = [np.abs(schedule.sample(times)) for schedule in loads]
    wind = np.sqrt(conditions.wind.sample(times))
    others = [
        conditions.air,
        conditions.tilt,
        *(s for boundary in case.boundaries for s in boundary.schedules),
    ]
    table = np.array([*heat, wind, *(schedule.sample(times) for schedule in others)]).T
    table = (table - table.min(axis=0)) / np.ptp(table, axis=0).clip(min=1e-300)
    # The heat matters most, and the rest matters only while there is heat.
    level = table[:, : len(heat)].max(axis=1, initial=0.0 if heat else 1.0)
    first = int(np.argmax(level * (2 - table[:, len(heat)]) + 0.2 * table[:, len(heat) + 1]))
    table[:, len(heat) :] *= 0.3 + 0.7 * level[:, None]
    chosen, distance = [first], np.full(len(times), np.inf)
    while len(chosen) < _CONDITIONS:
        distance = np.minimum(distance, np.linalg.norm(table - table[chosen[-1]], axis=1))
        if distance.max() < 0.05:
            break
        chosen.append(int(distance.argmax()))
    return [float(time) for time in times[chosen]]


def find_basis(model: Model, rises: Array, base: Array, allowed: float) -> Array:
    """Orthonormal shapes (mode, node) that hold each rise less `base` within `allowed` at every node."""
    rest = rises - base
    shapes: list[Array] = []
    # With the uniform field among them, the projection conserves energy.
    shape = None if model.fixed else np.ones(model.space.size)
    while len(shapes) < _MOST_MODES:
        if shape is None:
            misfits = np.abs(rest).max(axis=1)
            if misfits.max() <= allowed:
                break
            shape = rest[misfits.argmax()].copy()
        for earlier in shapes:
            shape -= (earlier @ shape) * earlier
        shapes.append(shape / np.linalg.norm(shape))
        rest, shape = rest - np.outer(rest @ shapes[-1], shapes[-1]), None
    if not shapes:
        raise NotReducibleError("the weather changes no temperature")
    return np.array(shapes)
