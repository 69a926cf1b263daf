"""The mesh for a run through weather, from a short case that is at least as hard on it."""

from contextlib import suppress

import numpy as np

from thermosim.backends.fem.adaptive_solve import solve_adaptively
from thermosim.backends.solution import Progress, Solution
from thermosim.case.case import Case
from thermosim.case.parts import Part
from thermosim.case.run import Accuracy, Time
from thermosim.case.surroundings import Conditions
from thermosim.core.errors import SolveError
from thermosim.core.schedule import Schedule, Series, held
from thermosim.mesh.mesh import Mesh
from thermosim.physics.materials.properties import at_room_temperature, room_conductivities

_LONGEST = 12 * 3600.0
_REPORT_RATIO = 8.0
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

    Its steady state will do if heat crosses every part within a step. If not, it is switched on at once.
    """
    assert case.time
    conditions = case.environment.conditions
    air, wind, tilt = (
        np.array(series.values) for series in (conditions.air, conditions.wind, conditions.tilt)
    )
    calm = np.quantile(wind[wind > 0], _CALM_FRACTION) if wind.any() else 0.0
    values = (air.max(), calm, np.quantile(tilt[tilt > 0], _CALM_FRACTION) if tilt.any() else 0.0)
    accuracy = case.accuracy
    if case.kind == "3d" and not case.is_boxes:
        accuracy = _Unstructured.model_construct(accuracy.model_fields_set, **dict(accuracy))
    steady = case.changed(
        weather=None,
        time=None,
        environment=case.environment.driven_by(Conditions(*(held(float(value)) for value in values))),
        light=case.light and case.light.model_copy(update={"schedule": _strongest(case.light.schedule)}),
        sources=tuple(s.model_copy(update={"schedule": _strongest(s.schedule)}) for s in case.sources),
        accuracy=accuracy.model_copy(update={"tolerance": tolerance}),
    )
    if case.sinks and (case.light or case.sources) and max(map(_crossing_time, case.parts)) <= step:
        with suppress(SolveError):
            return solve_adaptively(steady, progress)
    # As far from the air as the run's own start is, or as the air moves from one row to the next.
    start = (case.initial_temperature or air[0]) - air[0]
    offset = max(start, -np.abs(np.diff(air)).max(initial=0), key=abs)
    end = min(case.time.end, _LONGEST)
    ages = [step * _REPORT_RATIO**power for power in range(12)]
    reports = tuple(age for age in ages if age < end)
    time = Time.model_construct(end=end, initial=max(float(air.max() + offset), 1.0), report=reports)
    return solve_adaptively(steady.changed(time=time), progress)


def _strongest(schedule: Schedule) -> Schedule:
    return Series((0.0,), (max(schedule.values, key=abs),))


def _crossing_time(part: Part) -> float:
    """Thickness² / diffusivity, the way that the part is thinnest."""
    material = part.material
    if not (material.density and material.specific_heat):
        return 0.0
    capacity = material.density * at_room_temperature(material.specific_heat)
    return float((np.square(part.size) * capacity / room_conductivities(material)).min())
