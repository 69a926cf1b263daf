"""The native back end: quadratic elements, refined in space and then in time until the tolerance is met."""

from collections.abc import Collection

import numpy as np

from thermosim.backends.fem.checkpoint import Checkpoints
from thermosim.backends.fem.enrichment import (
    BODY_GOAL,
    FIELD_GOAL,
    EnrichmentEstimate,
    goal_functionals,
    peak_goal,
    probe_goal,
)
from thermosim.backends.fem.mesher import Mesher, first_mesher
from thermosim.backends.fem.output_field import field_of, hottest_of
from thermosim.backends.fem.reactions import element_flows, term_power
from thermosim.backends.fem.resolution import unresolved_pulse
from thermosim.backends.fem.transient import STAGE_FRACTION, MeshRun
from thermosim.backends.solution import Progress, Solution, drawn_curves
from thermosim.case.case import Case
from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.core.schedule import STEADY_TIME
from thermosim.mesh.mesh import Mesh
from thermosim.model.choked_gaps import choked_gap_warnings
from thermosim.model.model import HOTTEST, Model
from thermosim.solvers.time.peak import Highest

_MESH_FRACTION_OF_TRANSIENT = 0.85
_MOST_MESHES = 14
_MOST_HALVINGS = 4
# Halving the steps cuts the error 16 times at best, and less when stiffness lowers the order.
_LEAST_GAIN_BY_HALVING = 6.0
# A peak was interpolated in the coarser run, so its change may hide a part of the error.
_PEAK_GAIN = 3.0
# The most of a peak's tolerance that is set aside for where it could not be sought.
_UNSEEN_FRACTION = 1 / 8
_ROUNDING = 1e-9
# The estimate's unknowns for each of the solution's.
_ENRICHMENT = 3.4
_TOO_LARGE_TO_ESTIMATE = (
    "The error was not estimated on the finest mesh, which would take more unknowns than the limit. "
    f"Raise it with the environment variable {limits.UNKNOWNS.variable}."
)
# A frame's size on disk: for each node of the whole body, and the copies of a node that make the body 3D.
_BYTES_A_NODE, _BYTES_A_FRAME = 36, 4096
_COPIES = {"3d": 1, "axisymmetric": 16, "planar": 3, "1d": 9}

# Kelvin by goal: at each reported time, or the one value of a peak.
ByGoal = dict[str, Array]


def solve_native(case: Case, progress: Progress, checkpoints: Checkpoints | None = None) -> Solution:
    return solve_adaptively(case, progress, checkpoints)[0]


def solve_adaptively(
    case: Case, progress: Progress, checkpoints: Checkpoints | None = None
) -> tuple[Solution, Mesh]:
    """The solution, and the mesh that it ended on."""
    run, estimate, obstacle = _refine_mesh(case, progress, checkpoints)
    if estimate is None:
        return _solution(run, None, [obstacle] if obstacle else []), run.model.space.mesh
    errors = {goal: np.array(values) for goal, values in estimate.errors.items()}
    if run.is_stepped:
        errors = _refine_steps(run, errors)
    floor = _ROUNDING * float(np.abs([run.extremes.lowest, run.extremes.highest]).max())
    worst = {goal: float(error.max()) + floor for goal, error in errors.items()}
    unresolved, warnings = unresolved_pulse(run, estimate)
    for name, unseen in run.extremes.unseen.items():
        worst[peak_goal(name)] += unseen + unresolved.get(name, 0.0)
    tolerances = _tolerances(run, worst)
    missed = {goal: error for goal, error in worst.items() if error > tolerances[goal] + floor}
    if missed:
        warnings.append(_shortfall(run, missed, min(tolerances[goal] for goal in missed), obstacle))
    return _solution(run, worst, warnings), run.model.space.mesh


def checked_model(case: Case, mesh: Mesh) -> Model:
    """The model, unless its fields would be too large to keep."""
    model = Model(case, mesh)
    timeline = model.system.breakpoints
    frames = len(timeline.reports) if timeline and not case.weather else 1
    frames += len(case.weather.fields) if case.weather else 0
    nodes = model.space.size * _COPIES[case.kind] * 2 ** len(mesh.mirrors)
    size = frames * (_BYTES_A_FRAME + _BYTES_A_NODE * nodes)
    limits.OUTPUT_BYTES.check(size, f"time: report: {frames:,} fields would make", "Report less often")
    return model


def _refine_mesh(
    case: Case, progress: Progress, checkpoints: Checkpoints | None
) -> tuple[MeshRun, EnrichmentEstimate | None, str]:
    """The run on the last mesh, that mesh's error, and what stood in the way if it is too large."""

    def on_mesh(mesh: Mesh, attempt: int) -> tuple[MeshRun, EnrichmentEstimate | None]:
        model = checked_model(case, mesh)
        label = f"Mesh {attempt}, {model.space.size:,} unknowns"
        progress(label, 0.0)
        run, estimate = MeshRun(model, progress, checkpoints), None
        if case.accuracy.estimate and _ENRICHMENT * model.space.size <= limits.UNKNOWNS.value:
            estimate = EnrichmentEstimate(model, run.tolerance, run.history.start, run.extremes)
        run.solve(label, estimate)
        if estimate:
            estimate.finish()
        return run, estimate

    mesher, attempt = first_mesher(case), 1
    run, estimate = on_mesh(mesher.mesh, attempt)
    if estimate is None:
        return run, None, _TOO_LARGE_TO_ESTIMATE if case.accuracy.estimate else ""
    while True:
        attempt += 1
        allowed = _allowed_in_space(run, estimate.errors)
        if all(max(errors) <= allowed[goal] for goal, errors in estimate.errors.items()):
            return run, estimate, ""
        finer: Mesher | str
        if case.accuracy.refinement:
            finer = "accuracy.refinement fixes the mesh. Raise it, or remove it."
        elif attempt > _MOST_MESHES:
            finer = f"{_MOST_MESHES} meshes did not reach it; the answer may be singular there."
        else:
            finer = mesher.finer(estimate, allowed)
        if isinstance(finer, str):
            return run, estimate, finer
        try:
            finer_run, finer_estimate = on_mesh(finer.mesh, attempt)
        except SolveError:
            return run, estimate, "A finer mesh did not converge; the answer may be singular."
        if finer_estimate is None:
            return run, estimate, _TOO_LARGE_TO_ESTIMATE
        mesher, run, estimate = finer, finer_run, finer_estimate


def _refine_steps(run: MeshRun, in_space: ByGoal) -> ByGoal:
    """Halve every step until the change shows that the error in time is small enough. Returns the sums."""
    readings = _read(run)
    for _ in range(_MOST_HALVINGS):
        coarse_frames, coarse_peaks, coarse_readings = run.history.frames, run.extremes.peaks, readings
        run.halve_steps()
        readings = _read(run)
        changes = {goal: np.abs(values - coarse_readings[goal]) for goal, values in readings.items()}
        squares = np.subtract(run.history.frames, coarse_frames) ** 2
        changes[FIELD_GOAL] = np.sqrt(squares @ np.abs(run.model.system.mean_weights))
        # What Newton's method leaves is in both runs, so their difference may not show it.
        left = STAGE_FRACTION * run.history.tolerance
        in_time = {goal: left + change / (_LEAST_GAIN_BY_HALVING - 1) for goal, change in changes.items()}
        for name, peak in run.extremes.peaks.items():
            change = abs(peak.value - coarse_peaks[name].value)
            in_time[peak_goal(name)] = np.array([STAGE_FRACTION * run.peak_tolerance + change / _PEAK_GAIN])
        room, allowed = _tolerances(run, in_space), _allowed_in_space(run, in_space)
        for name, unseen in run.extremes.unseen.items():
            room[peak_goal(name)] -= min(unseen, _UNSEEN_FRACTION * room[peak_goal(name)])
        used = {goal: in_time[goal] + np.minimum(errors, allowed[goal]) for goal, errors in in_space.items()}
        if all(used[goal].max() <= room[goal] for goal in used):
            break
    return {goal: errors + in_time[goal] for goal, errors in in_space.items()}


def _tolerances(run: MeshRun, goals: Collection[str]) -> dict[str, float]:
    """A default tolerance follows the temperatures' range at the reports, and a peak's the whole run's."""
    of_peaks = {peak_goal(name): run.peak_tolerance for name in run.extremes.peaks}
    return dict.fromkeys(goals, run.history.tolerance) | of_peaks


def _allowed_in_space(run: MeshRun, goals: Collection[str]) -> dict[str, float]:
    """The part of each goal's tolerance that the mesh may use."""
    fraction = _MESH_FRACTION_OF_TRANSIENT if run.is_stepped else 1.0
    allowed = {goal: fraction * tolerance for goal, tolerance in _tolerances(run, goals).items()}
    for name, unseen in run.extremes.unseen.items():
        allowed[peak_goal(name)] -= min(unseen, _UNSEEN_FRACTION * allowed[peak_goal(name)])
    return allowed


def _read(run: MeshRun) -> ByGoal:
    return {
        goal: np.array([functional.read(rise) for rise in run.history.frames])
        for goal, functional in goal_functionals(run.model).items()
    }


def _shortfall(run: MeshRun, missed: dict[str, float], tolerance: float, obstacle: str) -> str:
    repeats = {peak_goal(name) for name in run.model.probes if probe_goal(name) in missed}
    repeats |= {peak_goal(HOTTEST)} if BODY_GOAL in missed else set()
    goals = ", ".join(f"{goal} has ± {error:.2g} K" for goal, error in missed.items() if goal not in repeats)
    obstacle = obstacle or "Shorter time steps did not reach it; loosen accuracy.tolerance."
    return f"The tolerance of {tolerance:.2g} K was not met: {goals}. {obstacle}"


def _solution(run: MeshRun, errors: dict[str, float] | None, warnings: list[str]) -> Solution:
    model, history, extremes = run.model, run.history, run.extremes
    timeline = model.system.breakpoints
    times = np.array(timeline.reports if timeline else [STEADY_TIME])
    probes = {}
    for name, functional in model.probes.items():
        probes[name] = model.reference + np.array([functional.read(rise) for rise in history.frames])
        top = int(probes[name].argmax())
        extremes.peaks[name].see(float(times[top]), history.frames[top])
    highest = {
        name: Highest(peak.time, model.reference + peak.value, (errors or {}).get(peak_goal(name)))
        for name, peak in extremes.peaks.items()
    }
    hottest = hottest_of(model, highest.pop(HOTTEST), extremes.peaks[HOTTEST].rise)
    curves = extremes.curves(model.reference) if timeline else {}
    return Solution(
        backend="native",
        unknowns=model.space.size,
        times=times,
        probes=probes,
        errors=errors and {name: errors[probe_goal(name)] for name in probes},
        tolerance=run.peak_tolerance,
        highest=highest,
        hottest=hottest,
        curves=drawn_curves(curves, times, probes, highest, hottest) if curves else {},
        field=field_of(model, history.frames),
        bounds=(model.temperatures(extremes.lowest), model.temperatures(extremes.highest)),
        step_times=np.array(history.step_times),
        mean_temperature=model.reference + np.array(history.mean_rise),
        power=history.power,
        energy=history.energy,
        spillages=model.spillages,
        face_flows=lambda: element_flows(model, hottest.time, hottest.state),
        peak_power=lambda: term_power(model, hottest.time, hottest.state),
        gap_warnings=lambda: choked_gap_warnings(model),
        warnings=[*model.warnings, *warnings],
    )
