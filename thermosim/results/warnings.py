"""Warnings about a result: laws and data used beyond their range, and power that went astray."""

from collections.abc import Iterator, Sequence

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.weather import Outdoors
from thermosim.core.schedule import ALWAYS
from thermosim.core.units import ZERO_CELSIUS
from thermosim.model.binding import Spillage
from thermosim.model.choked_gaps import choked_gap_warnings
from thermosim.model.model import Model
from thermosim.results import plausibility
from thermosim.results.cooling_results import cooling_warnings, setting_warnings

_NOTABLE_MISS = 0.005
_NOTABLE_IMBALANCE = 1e-4


def result_warnings(case: Case, solution: Solution, imbalance: float) -> list[str]:
    found = [*solution.warnings, *input_warnings(case, solution.spillages)]
    found += [*solution.gap_warnings(), *cooling_warnings(case, solution)]
    found += [*_of_materials(case, solution), *plausibility.of_result(solution)]
    if imbalance > _NOTABLE_IMBALANCE:
        found.append(
            f"The energy balance is off by {imbalance:.1e}. Look for an extreme conductivity or contact."
        )
    return list(dict.fromkeys(found))


def warnings_before_solving(model: Model) -> list[str]:
    found = [*model.warnings, *input_warnings(model.case, model.spillages)]
    found += [*choked_gap_warnings(model), *setting_warnings(model.case)]
    return list(dict.fromkeys(found))


def _of_tracking(case: Case, outdoors: Outdoors) -> Iterator[str]:
    # The light is always the whole direct normal irradiance, which only a tracker receives.
    has_own_tilt = "tilt" in case.bundle.tables.get("environment", {})
    follows_sun = "tilt" in outdoors.record.series
    if follows_sun and has_own_tilt:
        yield (
            "environment.tilt has no effect: the weather has a site, so the body tracks the sun, with no "
            "loss by the cosine of the angle of incidence. Remove tilt, or set weather.tracking = false."
        )
    is_fixed = outdoors.keys.tracking is False or (has_own_tilt and not outdoors.keys.tracking)
    if case.light and is_fixed and not follows_sun:
        yield (
            "The body does not track the sun, yet it gets the whole direct normal irradiance: the cosine "
            "of the angle of incidence is not applied, even when the sun is behind it. Unless tracking "
            "optics bring the light, the heat and the yield are too high. Let it track, with a site and "
            "weather.tracking = true; or give a table whose dni is already multiplied by that cosine."
        )


def input_warnings(case: Case, spillages: Sequence[Spillage]) -> Iterator[str]:
    """The warnings that need no solve."""
    yield from plausibility.of_inputs(case)
    if case.outdoors:
        yield from case.outdoors.record.warnings
        yield from _of_tracking(case, case.outdoors)
        feels_wind = any(sink.convection in ("forced", "mixed") for sink in case.sinks)
        if feels_wind and "wind_speed" not in case.outdoors.record.series:
            yield (
                f"The weather file has no wind_speed, so the wind was held at {case.environment.wind:g} m/s. "
                "If it has one under another heading, name that in weather.columns."
            )
    for spillage in spillages:
        if spillage.missed > _NOTABLE_MISS:
            yield f"{spillage.missed:.1%} of the power of {spillage.name} misses the body, and is lost."
    moves = len({beam.start for beam in case.beams}) > 1
    if case.time is None and (moves or any(schedule != ALWAYS for schedule in case.schedules)):
        yield "A steady run ignores schedules: each load is at its stated strength, and all else as it ends."
    if case.cell and case.cell.efficiency_slope > 0:
        yield "cell.efficiency_slope is positive, so efficiency rises with temperature. A real cell's falls."
    in_force = {boundary.name for boundary in case.face_boundaries.values()}
    for boundary in case.boundaries:
        if boundary.name not in in_force:
            yield f'Boundary "{boundary.name}" has no effect: later boundaries take all of its faces.'


def _of_materials(case: Case, solution: Solution) -> Iterator[str]:
    field = solution.field
    coldest, hottest = solution.bounds
    for number in np.unique(field.part):
        part, material = case.parts[number], case.parts[number].material
        low, high = coldest[field.part == number].min(), hottest[field.part == number].max()
        first, last = material.valid_range
        if material.melting_point and high > material.melting_point:
            yield (
                f'Part "{part.name}" reaches {high - ZERO_CELSIUS:.0f} °C, past the melting point of '
                f"{material.name}, {material.melting_point - ZERO_CELSIUS:.0f} °C. Melting is not modelled."
            )
        if low < first - solution.tolerance or high > last + solution.tolerance:
            yield (
                f'Part "{part.name}" reaches {high if high > last else low:.0f} K, beyond the data for '
                f"{material.name}, which span {first:.0f} to {last:.0f} K."
            )
