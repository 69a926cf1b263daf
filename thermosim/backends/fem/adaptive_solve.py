"""The native back end: quadratic elements, refined in space and then in time until the tolerance is met."""

from collections.abc import Collection
from functools import partial

import numpy as np

from thermosim.backends.fem.checkpoint import Checkpoints
from thermosim.backends.fem.enrichment import (
    FIELD_GOAL,
    EnrichmentEstimate,
    goal_readers,
    peak_goal,
    probe_goal,
)
from thermosim.backends.fem.mesher import Mesher, first_mesher
from thermosim.backends.fem.output_field import field_of
from thermosim.backends.fem.reactions import element_flows, term_power
from thermosim.backends.fem.resolution import unresolved_pulse
from thermosim.backends.fem.transient import STAGE_FRACTION, TransientDriver
from thermosim.backends.solution import Progress, Solution
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.core.schedule import STEADY_TIME
from thermosim.mesh.mesh import Mesh
from thermosim.model.choked_gaps import choked_gap_warnings
from thermosim.model.model import Model, build_model
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.steady import NEWTON_FRACTION, solve_steady
from thermosim.solvers.time.history import History
from thermosim.solvers.time.peak import HOTTEST, Highest, drawn_curves, hottest_in

_MESH_FRACTION_OF_TRANSIENT = 0.85
_MOST_MESHES = 14
_MOST_HALVINGS = 4
# Halving the steps cuts the error 16 times at best, and less when stiffness lowers the order.
_LEAST_GAIN_BY_HALVING = 6.0
# A peak was interpolated in the coarser run, so its change may hide a part of the error.
_PEAK_GAIN = 3.0
_ROUNDING = 1e-9
# The estimate's unknowns for each of the solution's.
_RICHER = 3.4
_TOO_LARGE_TO_ESTIMATE = (
    "The error was not estimated on the finest mesh, which would take more unknowns than the limit. "
    f"Raise it with the environment variable {limits.UNKNOWNS.variable}."
)
# A frame's size on disk: for each node of the whole body, and the copies of a node that make the body 3D.
_BYTES_A_NODE, _BYTES_A_FRAME = 36, 4096
_COPIES = {"3d": 1, "axisymmetric": 16, "planar": 3, "1d": 9}

Readings = dict[str, Array]


def solve_native(case: Case, progress: Progress, checkpoints: Checkpoints | None = None) -> Solution:
    return solve_adaptively(case, progress, checkpoints)[0]


def solve_adaptively(
    case: Case, progress: Progress, checkpoints: Checkpoints | None = None
) -> tuple[Solution, Mesh]:
    """The solution, and the mesh that it ended on."""
    timeline = timeline_of(case, case.time) if case.time else None
    passes = TransientDriver(timeline, progress, checkpoints) if timeline else None
    newton, history, estimate, obstacle = _refine_mesh(case, passes, progress)
    model, readings = newton.model, _read(newton.model, history)
    errors = {goal: np.array(values) for goal, values in estimate.errors.items()} if estimate else None
    if errors is not None and passes and history.is_stepped:
        history, readings, errors = _refine_steps(newton, history, readings, errors, passes)
    extremes, reports = history.extremes, np.array(timeline.reports if timeline else [STEADY_TIME])
    floor = _ROUNDING * float(np.abs([extremes.lowest, extremes.highest]).max())
    worst = {goal: float(error.max()) + floor for goal, error in (errors or {}).items()}
    warnings = model.cautions
    if estimate:
        unresolved, cautions = unresolved_pulse(newton, estimate.newton, history.start.rise)
        for name, unseen in extremes.unseen.items():
            worst[peak_goal(name)] += unseen + unresolved.get(name, 0.0)
        warnings += cautions
    missed = {
        goal: worst[goal] for goal, most in _tolerances(history, worst).items() if worst[goal] > most + floor
    }
    if missed:
        warnings.append(_shortfall(missed, history, obstacle))
    elif errors is None and obstacle:
        warnings.append(obstacle)
    probes = {name: model.reference + readings[probe_goal(name)] for name in model.probes}
    for name, values in probes.items():
        top = int(values.argmax())
        extremes.peaks[name].see(float(reports[top]) if timeline else STEADY_TIME, history.frames[top])
    highest = {
        name: Highest(peak.time, model.reference + peak.value, worst.get(peak_goal(name)))
        for name, peak in extremes.peaks.items()
    }
    hottest, sites = highest.pop(HOTTEST), model.space.dof_node
    solution = Solution(
        unknowns=model.space.size,
        times=reports,
        probes=probes,
        errors=None if errors is None else {name: worst[probe_goal(name)] for name in model.probes},
        tolerance=history.peak_tolerance,
        power=history.power,
        energy=history.energy,
        spillages=model.spillages,
        step_times=np.array(history.step_times),
        mean_temperature=model.reference + np.array(history.mean_rise),
        field=field_of(model, history.frames),
        warnings=warnings,
        backend="native",
        face_flows=partial(element_flows, model, hottest.time, extremes.peaks[HOTTEST].rise),
        peak_power=partial(term_power, model, hottest.time, extremes.peaks[HOTTEST].rise),
        gap_warnings=partial(choked_gap_warnings, model),
        hottest=hottest_in(model, hottest.time, extremes.peaks[HOTTEST].rise, hottest.error),
        highest=highest,
        curves=drawn_curves(extremes.curves(model.reference), reports, probes, highest, hottest)
        if timeline
        else {},
        bounds=(model.reference + extremes.lowest[sites], model.reference + extremes.highest[sites]),
    )
    return solution, model.space.mesh


def _refine_mesh(
    case: Case, passes: TransientDriver | None, progress: Progress
) -> tuple[Newton, History, EnrichmentEstimate | None, str]:
    """The run on the last mesh, that mesh's error, and what stood in the way if it is too large."""
    accuracy, mesher = case.accuracy, first_mesher(case)
    newton, history, estimate = _on_mesh(case, mesher.mesh, passes, progress, 1)
    if estimate is None:
        return newton, history, None, _TOO_LARGE_TO_ESTIMATE if accuracy.estimate else ""
    attempt = 1
    while True:
        attempt += 1
        allowed = _allowed_in_space(history, estimate.errors)
        if all(max(errors) <= allowed[goal] for goal, errors in estimate.errors.items()):
            return newton, history, estimate, ""
        finer: Mesher | str
        if accuracy.refinement:
            finer = "accuracy.refinement fixes the mesh. Raise it, or remove it."
        elif attempt > _MOST_MESHES:
            finer = f"{_MOST_MESHES} meshes did not reach it; the answer may be singular there."
        else:
            finer = mesher.finer(estimate, allowed)
        if isinstance(finer, str):
            return newton, history, estimate, finer
        try:
            mesher, found = finer, _on_mesh(case, finer.mesh, passes, progress, attempt)
        except SolveError:
            return newton, history, estimate, "A finer mesh did not converge; the answer may be singular."
        if found[2] is None:
            return newton, history, estimate, _TOO_LARGE_TO_ESTIMATE
        newton, history, estimate = found[0], found[1], found[2]


def _on_mesh(
    case: Case, mesh: Mesh, passes: TransientDriver | None, progress: Progress, attempt: int
) -> tuple[Newton, History, EnrichmentEstimate | None]:
    model = checked_model(case, mesh)
    label = f"Mesh {attempt}, {model.space.size:,} unknowns"
    progress(label, 0.0)
    newton = Newton(model, NEWTON_FRACTION)
    history = History(newton, _first_state(newton))
    is_estimated = case.accuracy.estimate and _RICHER * model.space.size <= limits.UNKNOWNS.value
    estimate = EnrichmentEstimate(model, newton, history.start, history.extremes) if is_estimated else None
    if passes:
        passes.first(label, newton, history, estimate)
    if estimate:
        estimate.finish()
    return newton, history, estimate


def checked_model(case: Case, mesh: Mesh) -> Model:
    """The model, unless its fields would be too large to keep."""
    model = build_model(case, mesh)
    frames = len(timeline_of(case, case.time).reports) if case.time and not case.weather else 1
    frames += len(case.weather.fields) if case.weather else 0
    nodes = model.space.size * _COPIES[case.kind] * 2 ** len(mesh.mirrors)
    size = frames * (_BYTES_A_FRAME + _BYTES_A_NODE * nodes)
    limits.OUTPUT_BYTES.check(size, f"time: report: {frames:,} fields would make", "Report less often")
    return model


def _refine_steps(
    newton: Newton,
    history: History,
    readings: Readings,
    mesh_errors: Readings,
    passes: TransientDriver,
) -> tuple[History, Readings, Readings]:
    """Halve every step until the change shows that the error in time is small enough."""
    for _ in range(_MOST_HALVINGS):
        finer = passes.halved(newton, history)
        finer_readings = _read(newton.model, finer)
        changes = {goal: np.abs(values - readings[goal]) for goal, values in finer_readings.items()}
        changes[FIELD_GOAL] = np.sqrt(
            np.subtract(finer.frames, history.frames) ** 2 @ np.abs(finer.volume_fractions)
        )
        # What Newton's method leaves is in both runs, so their difference may not show it.
        left = STAGE_FRACTION * finer.tolerance
        in_time = {goal: left + change / (_LEAST_GAIN_BY_HALVING - 1) for goal, change in changes.items()}
        for name, peak in finer.extremes.peaks.items():
            change = abs(peak.value - history.extremes.peaks[name].value)
            in_time[peak_goal(name)] = np.array([STAGE_FRACTION * finer.peak_tolerance + change / _PEAK_GAIN])
        history, readings = finer, finer_readings
        tolerances, in_space = _tolerances(history, mesh_errors), _allowed_in_space(history, mesh_errors)
        unseen = {peak_goal(name): amount for name, amount in history.extremes.unseen.items()}
        room = {
            goal: tolerances[goal]
            - np.minimum(error, in_space[goal])
            - min(unseen.get(goal, 0.0), tolerances[goal] / 8)
            for goal, error in mesh_errors.items()
        }
        if all((in_time[goal] <= room[goal]).all() for goal in room):
            break
    return history, readings, {goal: error + in_time[goal] for goal, error in mesh_errors.items()}


def _tolerances(history: History, goals: Collection[str]) -> dict[str, float]:
    """A default tolerance follows the temperatures' range at the reports, and a peak's the whole run's."""
    of_peaks = {peak_goal(name): history.peak_tolerance for name in history.extremes.peaks}
    return dict.fromkeys(goals, history.tolerance) | (of_peaks if goals else {})


def _allowed_in_space(history: History, goals: Collection[str]) -> dict[str, float]:
    """The part of each goal's tolerance that the mesh may use."""
    fraction = _MESH_FRACTION_OF_TRANSIENT if history.is_stepped else 1.0
    allowed = {goal: fraction * tolerance for goal, tolerance in _tolerances(history, goals).items()}
    for name, unseen in history.extremes.unseen.items():
        goal = peak_goal(name)
        allowed[goal] -= min(unseen, allowed[goal] / 8)
    return allowed


def _first_state(newton: Newton) -> State:
    model = newton.model
    if model.case.initial_temperature is None:
        return solve_steady(newton, 0.0 if model.case.time else STEADY_TIME)
    at_rest = np.zeros(model.space.size)
    return State(0.0, at_rest, at_rest, np.zeros(len(model.categories)))


def _read(model: Model, history: History) -> Readings:
    return {
        goal: np.array([reader.read(rise) for rise in history.frames])
        for goal, reader in goal_readers(model).items()
    }


def _shortfall(missed: dict[str, float], history: History, obstacle: str) -> str:
    repeats = {peak_goal(name) for name in history.model.probes if probe_goal(name) in missed}
    repeats |= {peak_goal(HOTTEST)} if "the hottest point" in missed else set()
    goals = ", ".join(f"{goal} has ± {error:.2g} K" for goal, error in missed.items() if goal not in repeats)
    tolerance = min(most for goal, most in _tolerances(history, missed).items() if goal in missed)
    obstacle = obstacle or "Shorter time steps did not reach it; loosen accuracy.tolerance."
    return f"The tolerance of {tolerance:.2g} K was not met: {goals}. {obstacle}"
