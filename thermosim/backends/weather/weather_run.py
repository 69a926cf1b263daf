"""A run through weather, from the case to its solution."""

from functools import partial

import numpy as np

from thermosim.backends.fem.adaptive_solve import checked_model
from thermosim.backends.fem.output_field import field_of, hottest_of
from thermosim.backends.fem.reactions import element_flows, term_power
from thermosim.backends.solution import Progress, Solution, WeatherRun
from thermosim.backends.weather.design_case import solve_design
from thermosim.backends.weather.full_model import STEP_FRACTION, FullModel, TimeSeries
from thermosim.backends.weather.reduction import Reduction, solve_reduced
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError, note
from thermosim.core.limits import OUTPUT_BYTES
from thermosim.core.timeline import Timeline
from thermosim.model.choked_gaps import choked_gap_warnings
from thermosim.model.model import HOTTEST, Model
from thermosim.model.solar_cell import SolarCell
from thermosim.solvers.energy import EnergyBalance, EnergyCategory
from thermosim.solvers.reduced.projection import NotReducibleError, by_level
from thermosim.solvers.time.peak import Highest

# How far [K] the reduced model may be from the full one, and what it aims for at least and at most.
REDUCTION_TOLERANCE = 0.2
_AIMS = (0.03, 0.12)
# With no more changes than this, the full model is the quicker.
_FEW_BREAKPOINTS = 12
_SAME_TIME = 1e-6
_OTHER_HISTORIES = 8


def solve_weather(case: Case, progress: Progress) -> Solution:
    assert case.time and case.outdoors
    timeline, given = timeline_of(case, case.time), case.accuracy.tolerance
    times = _steps(case, timeline)
    kept = len(case.probes) + 2 * len(case.cell_parts) + _OTHER_HISTORIES
    size = 8 * kept * len(times)
    OUTPUT_BYTES.check(size, "weather: the steps' histories would make", "Give a longer step")
    step = min(case.outdoors.keys.step, float(np.median(np.diff(timeline.reports))))
    design, mesh = solve_design(case, step, given and given / 2, progress)
    aim = given / 2 if given else float(np.clip(2 * design.tolerance, *_AIMS))
    allowed = given / 2 if given else REDUCTION_TOLERANCE
    # The whole run's span is wider than the design's, but its steps must be as good.
    tolerance = min(design.tolerance, aim) if given else aim / 2
    accuracy = case.accuracy.model_copy(update={"tolerance": tolerance})
    model = checked_model(case.changed(accuracy=accuracy), mesh)
    full, reported = FullModel(model, step), np.array(timeline.reports)
    newton = full.integrator.newton
    start = np.zeros(model.system.size) if case.initial_temperature else newton.steady(0.0).rise

    reduction, warnings = _reduction(full, times, start, aim, allowed, progress)
    if reduction:
        series, errors = reduction.series, reduction.errors
        description = reduction.description | {"error": errors, "field_error": reduction.field_error}
    else:
        series = full.time_series(times, start, partial(progress, "Full model"))
        allowed, description = tolerance, None
        errors = dict.fromkeys(series.readings, 10 * STEP_FRACTION * allowed)

    progress("Fields", 1.0)
    at_reports, frames = _nearest(times, reported), _frames(case, series)
    rises = list(frames.values())
    power, energy = _balances(full, series, start, rises[-1])
    highest = {}
    for name in model.probes:
        in_space = design.highest[name].error
        error = None if in_space is None else max(in_space, (design.errors or {})[name]) + errors[name]
        highest[name] = Highest(*series.curves[name].top, error)
    in_time = reduction.field_error if reduction else max(errors.values())
    error = None if design.hottest.error is None else design.hottest.error + in_time
    hottest = hottest_of(model, Highest(*series.curves[HOTTEST].top, error), series.peak_rises[HOTTEST])
    coldest = series.rise_at(_coldest(series))
    seen = model.temperatures(np.array([start, coldest, *rises, *series.peak_rises.values()]))
    cold_electricity = _cold_electricity(model, times)
    return Solution(
        backend="native",
        unknowns=model.space.size,
        times=reported,
        probes={name: series.readings[name][at_reports] for name in model.probes},
        errors=design.errors and {name: error + errors[name] for name, error in design.errors.items()},
        tolerance=given or design.tolerance + allowed,
        highest=highest,
        hottest=hottest,
        curves={name: series.curves[name] for name in series.readings},
        field=field_of(model, rises),
        bounds=(seen.min(axis=0), seen.max(axis=0)),
        step_times=times,
        mean_temperature=series.mean,
        power=power,
        energy=energy,
        spillages=model.spillages,
        face_flows=lambda: element_flows(model, hottest.time, hottest.state),
        peak_power=lambda: term_power(model, hottest.time, hottest.state),
        gap_warnings=lambda: choked_gap_warnings(model),
        warnings=[*design.warnings, *warnings],
        field_times=np.array(list(frames)),
        weather_run=WeatherRun(times, series.electricity, series.cells, cold_electricity, description),
    )


def _reduction(
    full: FullModel, times: Array, start: Array, aim: float, allowed: float, progress: Progress
) -> tuple[Reduction | None, list[str]]:
    """The reduced model's run, or None if the full model is to run, with what the user should know."""
    outdoors, timeline = full.model.case.outdoors, full.system.breakpoints
    assert outdoors and timeline
    wanted = outdoors.keys.model
    if wanted == "full" or (wanted == "auto" and len(timeline.breakpoints) <= _FEW_BREAKPOINTS):
        return None, []
    try:
        reduction = solve_reduced(full, times, start, aim, allowed, progress)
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
    """Every breakpoint, report and instant of a field, with the intervals cut to the case's step."""
    assert case.outdoors
    corners, step = np.array([0.0, *timeline.breakpoints]), case.outdoors.keys.step
    wanted = np.array([*timeline.reports, *(f for f in case.outdoors.fields if not isinstance(f, str))])
    knots = np.union1d(corners, wanted[np.abs(corners[_nearest(corners, wanted)] - wanted) > _SAME_TIME])
    counts = np.ceil(np.diff(knots) / step - 1e-6).astype(int).clip(min=1)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(knots[:-1].repeat(counts) + within * (np.diff(knots) / counts).repeat(counts), knots[-1])


def _nearest(times: Array, wanted: Array) -> Index:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def _frames(case: Case, series: TimeSeries) -> dict[float, Array]:
    """The rise at each time at which the field is kept, in order. The end is always one."""
    assert case.outdoors
    frames: dict[float, Array] = {}
    for wanted in {"end", *case.outdoors.fields}:
        if wanted == "hottest":
            name = max(series.readings, key=lambda name: series.curves[name].top[1])
            frames.setdefault(series.curves[name].top[0], series.peak_rises[name])
            continue
        if wanted == "coldest":
            index = _coldest(series)
        else:
            index = int(_nearest(series.times, np.array(series.times[-1] if wanted == "end" else wanted)))
        frames[float(series.times[index])] = series.rise_at(index)
    return dict(sorted(frames.items()))


def _coldest(series: TimeSeries) -> int:
    return int(np.min(list(series.readings.values()), axis=0).argmin())


def _balances(
    full: FullModel, series: TimeSeries, start: Array, end: Array
) -> tuple[EnergyBalance, EnergyBalance]:
    """The watts at the end, from a last step of the full model, and the joules of the whole run."""
    system = full.system
    last = full.last_state(series.times[-2:], series.rise_at(len(series.times) - 2))
    stored, energies = float((system.enthalpy(end) - system.enthalpy(start)).sum()), dict(series.energies)
    if system.dirichlet and not any(category.kind == "conducted" for category in energies):
        # The modes vanish on fixed faces, so what crosses those is known only from the balance.
        energies[EnergyCategory("conducted")] = stored - sum(energies.values())
    swing = float(np.ptp(series.mean)) * float(system.capacity(start)(np.ones(system.size)).sum())
    return (
        EnergyBalance(system.categories, last.flows, float(last.rate.sum())),
        EnergyBalance(list(energies), np.array(list(energies.values())), stored, swing),
    )


def _cold_electricity(model: Model, times: Array) -> float:
    """The joules that the cells would give if they stayed at their reference temperature."""
    case, joules = model.case, 0.0
    if not (case.cell and case.light):
        return 0.0
    rated = np.array([case.cell.reference_temperature - model.reference])
    middles = (times[1:] + times[:-1]) / 2
    for start, stop in {(beam.start, beam.stop) for beam in case.beams}:
        shines = (middles > start) & (middles < stop)
        if not shines.any():
            continue
        light, uniform = case.light.schedule.sample(middles[shines]), np.zeros(model.space.size)
        for cell in model.cells:
            output = partial(_power, cell)
            levels, watts = by_level(output, case.light.schedule, middles[shines], rated, uniform)
            power = light * np.interp(light, levels, watts[:, 0])
            joules += len(cell.images) * float(np.diff(times)[shines] @ power)
    return joules


def _power(cell: SolarCell, time: float, rise: Array) -> float:
    return cell.state(time, rise).power
