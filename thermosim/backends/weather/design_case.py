"""The mesh for a run through weather, from a short case that is at least as hard on it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from thermosim.backends.fem.adaptive_solve import solve_adaptively
from thermosim.backends.solution import Progress, Solution
from thermosim.case.case import Case
from thermosim.case.instants import shortest_pulse
from thermosim.case.parts import Part
from thermosim.case.run import Accuracy, Time
from thermosim.case.surroundings import Conditions
from thermosim.core.errors import SolveError
from thermosim.core.schedule import Schedule, held
from thermosim.mesh.mesh import Mesh
from thermosim.physics.materials.properties import at_room_temperature, room_conductivities

_LONGEST = 12 * 3600.0
_REPORT_RATIO = 8.0
# A load is a pulse if its mean over a step stays below this fraction of its strongest.
_SUSTAINED = 0.5
_AFTER_A_PULSE = np.array([1.1, 1.3, 2.0, 4.0])
_CALM_FRACTION = 0.25
_UNSTRUCTURED_LOOSENING = 5.0


class _Unstructured(Accuracy):
    """Each solve on a fine unstructured mesh is dear, and a run through weather needs hundreds."""

    def tolerance_for(self, temperature_span: float) -> float:
        return super().tolerance_for(_UNSTRUCTURED_LOOSENING * temperature_span)


def solve_design(
    case: Case, step: float, tolerance: float | None, progress: Progress
) -> tuple[Solution, Mesh]:
    """The strongest light and sources, in the warmest air and little wind.

    Its steady state will do if heat crosses every part within a `step` [s], or within the shortest pulse.
    If not, it is switched on at once. A load that is strong for far less than a step is a pulse here too.
    """
    assert case.time
    conditions = case.environment.conditions
    air, wind = np.array(conditions.air.values), np.array(conditions.wind.values)
    tilt = np.array(conditions.tilt.values)
    calm = np.quantile(wind[wind > 0], _CALM_FRACTION) if wind.any() else 0.0
    values = (air.max(), calm, np.quantile(tilt[tilt > 0], _CALM_FRACTION) if tilt.any() else 0.0)
    accuracy = case.accuracy
    if case.kind == "3d" and not case.is_boxes:
        accuracy = _Unstructured.model_construct(accuracy.model_fields_set, **dict(accuracy))
    duration = case.time.end
    end, youngest = min(duration, _LONGEST), min(step, shortest_pulse(case))
    ages = [youngest * _REPORT_RATIO**power for power in range(20)]
    reports = tuple(age for age in ages if age < end)

    def hardest(schedule: Schedule) -> Schedule:
        return _hardest(schedule, duration, step, reports)

    steady = case.changed(
        weather=None,
        time=None,
        environment=case.environment.driven_by(Conditions(*(held(float(value)) for value in values))),
        light=case.light and case.light.model_copy(update={"schedule": hardest(case.light.schedule)}),
        sources=tuple(s.model_copy(update={"schedule": hardest(s.schedule)}) for s in case.sources),
        accuracy=accuracy.model_copy(update={"tolerance": tolerance}),
    )
    loads = [source.schedule for source in steady.sources] + [beam.schedule for beam in steady.beams]
    is_pulsed = any(schedule.jumps for schedule in loads)
    is_quick = max(map(_crossing_time, case.parts)) <= youngest
    if case.sinks and (case.light or case.sources) and is_quick and not is_pulsed:
        with suppress(SolveError):
            return solve_adaptively(steady, progress)
    # As far from the air as the run's own start is, or as the air moves from one row to the next.
    start = (case.initial_temperature or air[0]) - air[0]
    offset = max(start, -np.abs(np.diff(air)).max(initial=0), key=abs)
    if is_pulsed:
        # Below the surface, a pulse peaks soon after it has ended.
        after = (youngest * _AFTER_A_PULSE).tolist()
        reports = tuple(sorted({*reports, *(age for age in after if age < end)}))
    time = Time.model_construct(end=end, initial=max(float(air.max() + offset), 1.0), report=reports)
    return solve_adaptively(steady.changed(time=time), progress)


def _hardest(schedule: Schedule, end: float, step: float, ages: Sequence[float]) -> Schedule:
    """Held at its strongest. A pulse gives, by each age, the most that it ever gives in so long."""
    strongest = max(schedule.values, key=abs)
    knots = np.unique(np.clip([0.0, *schedule.times, end], 0.0, end))
    given = np.r_[0.0, np.cumsum(np.diff(knots) * np.abs(schedule.sample((knots[1:] + knots[:-1]) / 2)))]

    def most_within(duration: float) -> float:
        starts = np.r_[knots, knots - duration]
        return float((np.interp(starts + duration, knots, given) - np.interp(starts, knots, given)).max())

    window = min(step, end)
    if not ages or ages[0] >= window or most_within(window) >= _SUSTAINED * abs(strongest) * window:
        return held(strongest)
    edges = np.array([0.0, *ages, end])
    levels = np.sign(strongest) * np.diff([most_within(age) for age in edges]) / np.diff(edges)
    # Once the pulse is over, the strongest of what follows is held.
    last = min(int(np.argmax(np.abs(levels) < _SUSTAINED * abs(strongest))), len(levels) - 1)
    levels[last] = max(levels[last:], key=abs)
    times, values = edges[: last + 1].repeat(2)[1:], levels[: last + 1].repeat(2)[:-1]
    return Schedule(tuple(times.tolist()), tuple(values.tolist()))


def _crossing_time(part: Part) -> float:
    """Length² / diffusivity [s], along z, which is the way that the heat takes."""
    capacity = at_room_temperature(part.material.capacity)
    return float(part.size[2] ** 2 * capacity / room_conductivities(part.material)[2])
