"""A run through weather, from the case to its solution."""

from dataclasses import replace
from functools import partial

import numpy as np

from thermosim.backends.fem.adaptive_solve import checked_model
from thermosim.backends.fem.output_field import field_of
from thermosim.backends.fem.reactions import element_flows, term_power
from thermosim.backends.solution import Progress, Solution, WeatherRun
from thermosim.backends.weather.cell_yield import cold_electricity
from thermosim.backends.weather.design_case import solve_design
from thermosim.backends.weather.full_model import STAGE_FRACTION, STEP_FRACTION, march_full, rises_through
from thermosim.backends.weather.reduction import Reduction, reduce_and_march
from thermosim.backends.weather.time_series import NotReducibleError, TimeSeries
from thermosim.case.case import Case
from thermosim.case.instants import shortest_pulse, timeline_of
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError, note
from thermosim.core.limits import OUTPUT_BYTES
from thermosim.core.timeline import Timeline
from thermosim.model.choked_gaps import choked_gap_warnings
from thermosim.solvers.energy import EnergyBalance, EnergyCategory
from thermosim.solvers.newton import Newton
from thermosim.solvers.steady import solve_steady
from thermosim.solvers.time.peak import HOTTEST, Highest, hottest_in

# How far [K] the reduced model may be from the full one, and what it aims for at least and at most.
REDUCTION_TOLERANCE = 0.2
_AIMS = (0.03, 0.12)
# With no more changes than this, the full model is the quicker.
_FEW_STOPS = 12
_SAME_TIME = 1e-6
_OTHER_HISTORIES = 8


def solve_weather(case: Case, progress: Progress) -> Solution:
    assert case.time and case.outdoors
    timeline, given = timeline_of(case, case.time), case.accuracy.tolerance
    times = _steps(case, timeline)
    kept = len(case.probes) + 2 * len(case.cell_parts) + _OTHER_HISTORIES
    OUTPUT_BYTES.check(
        8 * kept * len(times), "weather: the steps' histories would make", "Give a longer step"
    )
    step = min(case.outdoors.keys.step, float(np.median(np.diff(timeline.reports))))
    design, mesh = solve_design(case, min(step, shortest_pulse(case)), given and given / 2, progress)
    aim = given / 2 if given else float(np.clip(2 * design.tolerance, *_AIMS))
    allowed = given / 2 if given else REDUCTION_TOLERANCE
    # The whole run's span is wider than the design's, but its steps must be as good.
    accuracy = case.accuracy.model_copy(
        update={"tolerance": min(design.tolerance, aim) if given else aim / 2}
    )
    model = checked_model(case.changed(accuracy=accuracy), mesh)
    newton = Newton(model, STAGE_FRACTION)
    start = np.zeros(model.space.size) if case.initial_temperature else solve_steady(newton, 0.0).rise
    reported, timeline = np.array(timeline.reports), replace(timeline, reports=(0.0, step))

    reduction, warnings = _reduction(newton, timeline, times, start, aim, allowed, progress)
    if reduction:
        trace, errors = reduction.trace, reduction.errors
        description = reduction.description | {"error": errors, "field_error": reduction.field_error}
    else:
        trace = march_full(newton, timeline, times, start, lambda fraction: progress("Full model", fraction))
        allowed, description = accuracy.tolerance or 0.0, None
        errors = dict.fromkeys(trace.readings, 10 * STEP_FRACTION * allowed)

    progress("Fields", 1.0)
    at_reports, frames = _nearest(times, reported), _frames(case, trace)
    rises = list(frames.values())
    power, energy = _ledgers(newton, timeline, trace, start, rises[-1])
    in_time = reduction.field_error if reduction else max(errors.values())
    peak_error = None if design.hottest.error is None else design.hottest.error + in_time
    highest = {}
    for name in model.probes:
        in_space = design.highest[name].error
        error = None if in_space is None else max(in_space, (design.errors or {})[name]) + errors[name]
        highest[name] = Highest(*trace.curves[name].top, error)
    coldest = trace.rise_at(int(np.min(list(trace.readings.values()), axis=0).argmin()))
    seen = (
        model.reference
        + np.array([start, coldest, *rises, *trace.peak_rises.values()])[:, model.space.dof_node]
    )
    return Solution(
        unknowns=model.space.size,
        times=reported,
        probes={name: trace.readings[name][at_reports] for name in model.probes},
        errors=design.errors and {name: error + errors[name] for name, error in design.errors.items()},
        tolerance=given or design.tolerance + allowed,
        power=power,
        energy=energy,
        spillages=model.spillages,
        step_times=times,
        mean_temperature=trace.mean,
        field=field_of(model, rises),
        hottest=hottest_in(model, trace.curves[HOTTEST].top[0], trace.peak_rises[HOTTEST], peak_error),
        highest=highest,
        curves={name: trace.curves[name] for name in trace.readings},
        bounds=(seen.min(axis=0), seen.max(axis=0)),
        warnings=[*design.warnings, *warnings],
        backend="native",
        face_flows=partial(element_flows, model, trace.curves[HOTTEST].top[0], trace.peak_rises[HOTTEST]),
        peak_power=partial(term_power, model, trace.curves[HOTTEST].top[0], trace.peak_rises[HOTTEST]),
        gap_warnings=partial(choked_gap_warnings, model),
        field_times=np.array(list(frames)),
        weather_run=WeatherRun(
            times, trace.electricity, trace.cells, cold_electricity(model, times), description
        ),
    )


def _reduction(
    newton: Newton,
    timeline: Timeline,
    times: Array,
    start: Array,
    aim: float,
    allowed: float,
    progress: Progress,
) -> tuple[Reduction | None, list[str]]:
    """The reduced model's run, or None if the full model is to run, with what the user should know."""
    assert newton.model.case.outdoors
    wanted = newton.model.case.outdoors.keys.model
    if wanted == "full" or (wanted == "auto" and len(timeline.stops) <= _FEW_STOPS):
        return None, []
    try:
        reduction = reduce_and_march(newton, timeline, times, start, aim, allowed, progress)
    except (NotReducibleError, ArithmeticError, np.linalg.LinAlgError) as error:
        if wanted == "reduced":
            raise InputError(
                f'weather: model = "reduced" cannot be had, because {error}. Use "auto".'
            ) from None
        return None, _falling_back(str(error))
    worst = max(reduction.errors.values())
    if worst <= allowed:
        return reduction, []
    missed = f"the reduced model stayed {worst:.2g} K from the full one, where {allowed:.2g} K is allowed"
    if wanted == "reduced":
        return reduction, [f'The tolerance was not met: {missed}. Set weather.model = "full".']
    return None, _falling_back(missed)


def _falling_back(reason: str) -> list[str]:
    # At once, since a year on the full model takes hours.
    note(f"the full model is running, which is slow, because {reason}.")
    return [f"The full model was used, because {reason}."]


def _steps(case: Case, timeline: Timeline) -> Array:
    """Every stop, report and instant of a field, with each interval between them cut to the case's step."""
    assert case.outdoors
    stops, step = np.array([0.0, *timeline.stops]), case.outdoors.keys.step
    wanted = np.array([*timeline.reports, *(f for f in case.outdoors.fields if not isinstance(f, str))])
    knots = np.union1d(stops, wanted[np.abs(stops[_nearest(stops, wanted)] - wanted) > _SAME_TIME])
    counts = np.ceil(np.diff(knots) / step - 1e-6).astype(int).clip(min=1)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(knots[:-1].repeat(counts) + within * (np.diff(knots) / counts).repeat(counts), knots[-1])


def _nearest(times: Array, wanted: Array) -> Index:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def _frames(case: Case, trace: TimeSeries) -> dict[float, Array]:
    """The rise at each time at which the field is kept, in order. The end is always one."""
    assert case.outdoors
    frames: dict[float, Array] = {}
    for wanted in {"end", *case.outdoors.fields}:
        if wanted == "hottest":
            name = max(trace.readings, key=lambda name: trace.curves[name].top[1])
            frames.setdefault(trace.curves[name].top[0], trace.peak_rises[name])
            continue
        if wanted == "coldest":
            index = int(np.min(list(trace.readings.values()), axis=0).argmin())
        else:
            index = int(_nearest(trace.times, np.array(trace.times[-1] if wanted == "end" else wanted)))
        frames[float(trace.times[index])] = trace.rise_at(index)
    return dict(sorted(frames.items()))


def _ledgers(
    newton: Newton, timeline: Timeline, trace: TimeSeries, start: Array, end: Array
) -> tuple[EnergyBalance, EnergyBalance]:
    """The watts at the end, from a last step of the full model, and the joules of the whole run."""
    model = newton.model
    *_, (step, _) = rises_through(newton, timeline, trace.times[-2:], trace.rise_at(len(trace.times) - 2))
    stored, energies = float((model.solid.heat(end) - model.solid.heat(start)).sum()), dict(trace.energies)
    if model.fixed and not any(category.kind == "conducted" for category in energies):
        # The modes vanish on fixed faces, so what crosses those is known only from the balance.
        energies[EnergyCategory("conducted")] = stored - sum(energies.values())
    held = float(np.ptp(trace.mean)) * float(model.solid.held(model.solid.capacity(start)).sum())
    return (
        EnergyBalance(model.categories, step.last.flows, float(step.last.rate.sum())),
        EnergyBalance(list(energies), np.array(list(energies.values())), stored, held),
    )
