"""Snapshots: states of the full model in varied weather, from which the reduced basis is made."""

from itertools import pairwise

import numpy as np

from thermosim.case.case import Case
from thermosim.case.instants import shortest_pulse
from thermosim.core.arrays import Array
from thermosim.model.model import Model
from thermosim.solvers.linear.factorisation import DivergedError, FactorCache
from thermosim.solvers.newton import Newton
from thermosim.solvers.reduced.projection import NotReducibleError, Snapshots

# Of the tolerance, for Newton's method.
_SNAPSHOT_FRACTION = 0.05
_CONDITIONS = 9
_CANDIDATES = 20_000
_SETTLING = 86400.0
# After a sudden change, steps of these multiples of the run's own.
_RELAXATION = (1 / 16, 1 / 2, 1 / 2, 4, 4, 32)
# A pulse is short below this fraction of a step.
_SHORT_PULSE = 1 / 16
_CHANGES = 3


def take_snapshots(model: Model, times: Array, start: Array) -> Snapshots:
    """Settled states first, the hottest leading; then the start, and the way from one to another."""
    system, step = model.system, float(np.median(np.diff(times)))
    newton = Newton(system, model.new_tolerance(), FactorCache(system), _SNAPSHOT_FRACTION, conserving=False)

    def relax(time: float, rise: Array, duration: float, guess: Array) -> Array:
        """One backward-Euler step, in the weather of one instant."""
        try:
            return newton.solve(time, guess, 1 / duration, system.enthalpy(rise), iterations=60).rise
        except DivergedError:
            raise NotReducibleError(f"no settled state was found in the weather of t = {time:g} s") from None

    instants, air = _varied_instants(model.case, times[1:]), model.case.environment.conditions.air
    settled: list[Array] = []
    for time in instants:
        ambient = np.full(system.size, air(time) - model.reference)
        # A guess with no rise would leave free convection no slope.
        settled.append(relax(time, ambient, min(_SETTLING, times[-1]), ambient + 10.0))
    found = [*zip(instants, settled, strict=True), (0.0, system.constrained(0.0, start))]
    changes = [(start, instants[0])]
    if system.dirichlet or model.reference != air(0.0):
        changes.append((start, float(times[1])))
    changes += [(rise, time) for (_, rise), (time, _) in pairwise(found[: min(_CHANGES, len(settled))])]
    for rise, time in changes:
        for multiple in _RELAXATION:
            rise = relax(time, rise, multiple * step, rise)
            found.append((time, rise))
    # A pulse that is much shorter than a step has shapes of its own, as it comes and as it goes.
    pulse, rise = shortest_pulse(model.case), start
    if pulse < _SHORT_PULSE * step:
        coming = np.geomspace(pulse / 256, pulse, 9)
        going = np.geomspace(pulse / 256, step, 1 + int(2 * np.log10(256 * step / pulse)))
        for time, durations in ((instants[0], coming), (instants[-1], going)):
            for duration in durations.tolist():
                rise = relax(time, rise, duration, rise)
                found.append((time, rise))
    found_times, rises = zip(*found, strict=True)
    return Snapshots(np.array(found_times), np.array(rises), len(settled))


def _varied_instants(case: Case, times: Array) -> list[float]:
    """The one with the most heat and least wind, and then each time the one least like those so far."""
    conditions = case.environment.conditions
    times = times[np.linspace(0, len(times) - 1, min(len(times), _CANDIDATES)).astype(int)]
    loads = [beam.schedule for beam in case.beams[:1]] + [source.schedule for source in case.sources]
    heat = [np.abs(schedule.sample(times)) for schedule in loads]
    wind = np.sqrt(conditions.wind.sample(times))
    of_boundaries = [schedule for boundary in case.boundaries for schedule in boundary.schedules]
    others = [conditions.air, conditions.tilt, *of_boundaries]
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
