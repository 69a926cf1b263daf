"""The FiPy back end: finer and finer grids and steps, until two in a row agree to the tolerance."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from thermosim.backends.fem.mesher import first_mesher
from thermosim.backends.fipy.accepted import check_accepted
from thermosim.backends.fipy.alexander import Run
from thermosim.backends.fipy.control_volumes import ControlVolumes, count_volumes
from thermosim.backends.fipy.face_flows import volume_flows
from thermosim.backends.fipy.fv_grid import grid_lines
from thermosim.backends.fipy.readings import Reading, Readings
from thermosim.backends.fipy.sweeps import Sweeper
from thermosim.backends.solution import Hottest, Progress, Solution, drawn_curves
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.schedule import STEADY_TIME
from thermosim.model.choked_gaps import choked_gap_warnings
from thermosim.model.meshing.symmetry import find_mirrors
from thermosim.model.model import HOTTEST, Model
from thermosim.solvers.time.peak import Curve, Highest

# The scheme's order is 2, but 4/3 at a re-entrant edge.
_ASSUMED_ORDER = 4 / 3
# In 3d the usual default tolerance would take hundreds of thousands of volumes.
_LOOSER_IN_3D = 7.5
# A probe's change can vanish by chance, so it is at least these fractions of that nearby and in the body.
_NEARBY_FRACTION, _BODY_FRACTION = 0.5, 0.4
_FINEST_DIVISION = 64
# Unless the case sets max_unknowns: for the grid that a run starts with, and for those that it turns to.
_MOST_FIRST_VOLUMES, _MOST_VOLUMES = 150_000, 40_000
_STAGE_PRECISION = 4e-4
# Of the temperature span: what the sweeps may leave, and two grids may have in common.
_FLOOR = 1e-6


@dataclass(frozen=True)
class _Level:
    """A run with each base interval, in space and in time, divided into `division` pieces."""

    division: int
    run: Run
    probes: dict[str, Reading]


def solve_fipy(case: Case, progress: Progress) -> Solution:
    check_accepted(case)
    accuracy, levels = case.accuracy, _Levels(case, progress)
    division = max(round((accuracy.refinement or 1) * (2 if case.kind == "3d" else 4)), 1)
    if accuracy.estimate:
        division = max(division, 2)
    is_capped = "max_unknowns" in accuracy.model_fields_set
    most = accuracy.max_unknowns if is_capped else _MOST_FIRST_VOLUMES
    if levels.count(division) > most:
        raise InputError(
            f"accuracy: the fipy back end's grid needs {levels.count(division):,} cells, more than "
            f"max_unknowns = {most:,}. Raise it, or use a smaller refinement."
        )
    most = accuracy.max_unknowns if is_capped else _MOST_VOLUMES
    if not accuracy.estimate:
        return _solution(case, levels.solve(division), None, None, [])
    coarse = levels.solve(division // 2)
    while True:
        fine = levels.solve(division)
        errors, tolerance = _errors(coarse, fine), _tolerance(case, fine)
        worst = _worst_errors(case, errors, _peak_errors(coarse, fine, errors))
        excess = max(worst.values()) / (tolerance + _FLOOR * fine.run.span)
        if excess <= 1:
            return _solution(case, fine, coarse, errors, [])
        least = math.ceil(4 * division / 3)
        wanted = min(max(math.ceil(1.25 * division * math.sqrt(excess)), least), 3 * division)
        candidates = range(min(wanted, _FINEST_DIVISION), least - 1, -1)
        finer = next((candidate for candidate in candidates if levels.count(candidate) <= most), None)
        if accuracy.refinement or finer is None:
            return _solution(case, fine, coarse, errors, [_shortfall(case, worst, tolerance, least)])
        coarse, division = fine, finer


class _Levels:
    def __init__(self, case: Case, progress: Progress) -> None:
        self._case, self._progress, self._mirrors = case, progress, find_mirrors(case)
        self._timeline = timeline_of(case, case.time) if case.time else None
        self._base_steps: Array | None = None
        self._base_volumes = count_volumes(case, grid_lines(case, self._mirrors, 1))

    def count(self, division: int) -> int:
        return int(self._base_volumes * division ** len(self._case.axes))

    def solve(self, division: int) -> _Level:
        plan = None
        if self._timeline and division > 1:
            if self._base_steps is None:
                self.solve(1)
            assert self._base_steps is not None
            count = len(self._base_steps) - 1
            places = np.arange(1, division * count + 1) / division
            plan = np.interp(places, np.arange(count + 1), self._base_steps).tolist()
        limits.UNKNOWNS.check(self.count(division), "accuracy: the grid needs", "Lower max_unknowns")
        volumes = ControlVolumes(self._case, self._mirrors, grid_lines(self._case, self._mirrors, division))
        label = f"FiPy, {volumes.count:,} cells"
        self._progress(label, 0.0)
        sweeper = Sweeper(volumes)
        readings = Readings(sweeper)
        run = Run(sweeper, readings)
        if self._timeline:
            held = 8 * volumes.size * len(self._timeline.reports)
            limits.OUTPUT_BYTES.check(held, "time: report asks for", "Report less often")
            precision = _STAGE_PRECISION / max(division, 2) ** 2
            run.integrate(self._timeline, plan, precision, lambda fraction: self._progress(label, fraction))
            if plan is None:
                self._base_steps = np.array(run.step_times)
        return _Level(division, run, readings.read(run.frames, division))


def _errors(coarse: _Level, fine: _Level) -> dict[str, float]:
    """Richardson's estimate of the finer level's error, at each probe's worst time."""
    gain = (fine.division / coarse.division) ** _ASSUMED_ORDER

    def change_around(name: str) -> Array:
        change = fine.probes[name].around - coarse.probes[name].around
        return np.asarray(np.sqrt((change**2).sum(axis=1) / max(change.shape[1], 1)))

    in_body = np.abs(fine.probes[HOTTEST].around - coarse.probes[HOTTEST].around)
    errors, least = {}, _BODY_FRACTION * np.median(in_body, axis=1).max()
    for name in [name for name in fine.probes if name != HOTTEST] or [HOTTEST]:
        own = np.abs(fine.probes[name].rise - coarse.probes[name].rise).max()
        change = max(own, _NEARBY_FRACTION * change_around(name).max(), least)
        errors[name] = float(change / (gain - 1) + _FLOOR * fine.run.span)
    return errors


def _peak_errors(coarse: _Level, fine: _Level, errors: dict[str, float]) -> dict[str, float]:
    """Richardson's estimate for each reading's greatest value, no less than its `errors` at the reports."""
    gain = (fine.division / coarse.division) ** _ASSUMED_ORDER
    return {
        name: max(abs(value - coarse.run.peaks[name][0]) / (gain - 1), errors.get(name, max(errors.values())))
        for name, (value, _, _) in fine.run.peaks.items()
    }


def _worst_errors(case: Case, errors: dict[str, float], of_peaks: dict[str, float]) -> dict[str, float]:
    """What must meet the tolerance. The hottest point is named only if it is worse than every probe."""
    if not case.time:
        return errors
    worst = {name: of_peaks[name] for name in errors}
    return worst | {HOTTEST: of_peaks[HOTTEST]} if of_peaks[HOTTEST] > max(worst.values()) else worst


def _tolerance(case: Case, level: _Level) -> float:
    return case.accuracy.tolerance_for(level.run.span * (_LOOSER_IN_3D if case.kind == "3d" else 1))


def _shortfall(case: Case, errors: dict[str, float], tolerance: float, next_division: int) -> str:
    goals = ", ".join(
        (f'probe "{name}"' if name else "the hottest point") + f" has ± {error:.2g} K"
        for name, error in errors.items()
        if error > tolerance
    )
    if case.accuracy.refinement:
        obstacle = "accuracy.refinement fixes the grid. Raise it, or remove it."
    elif next_division > _FINEST_DIVISION:
        obstacle = "The fipy back end's finest grid did not reach it; loosen accuracy.tolerance."
    else:
        obstacle = "A finer grid would pass accuracy.max_unknowns. Raise that."
    return f"The tolerance of {tolerance:.2g} K was not met: {goals}. {obstacle}"


def _gap_warnings(case: Case) -> list[str]:
    """The search for gaps needs a finite-element mesh, which is made only if there can be any."""
    return list(choked_gap_warnings(Model(case, first_mesher(case).mesh))) if _has_overhang(case) else []


def _has_overhang(case: Case) -> bool:
    """Whether some layer is narrower than one before it and one after it, so that those two face."""
    widths = np.array([part.size[:2] for part in case.parts])
    before = np.maximum.accumulate(widths)
    after = np.maximum.accumulate(widths[::-1])[::-1]
    return case.kind != "1d" and bool((widths < np.minimum(before, after)).any())


def _solution(
    case: Case, level: _Level, coarse: _Level | None, errors: dict[str, float] | None, warnings: list[str]
) -> Solution:
    run, sweeper = level.run, level.run.sweeper
    names = [probe.name for probe in case.probes]
    times = np.array(timeline_of(case, case.time).reports if case.time else [STEADY_TIME])
    probes = {name: sweeper.reference + level.probes[name].rise for name in names}
    of_peaks = _peak_errors(coarse, level, errors) if coarse and errors else {}
    highest = {
        name: Highest(time if case.time else STEADY_TIME, sweeper.reference + value, of_peaks.get(name))
        for name, (value, time, _) in run.peaks.items()
    }
    top, state = highest.pop(HOTTEST), run.peaks[HOTTEST][2]
    hottest_field = run.readings.field([state]).temperature(0)
    histories = zip(run.peaks, sweeper.reference + np.transpose(run.step_readings), strict=True)
    curves = {name: Curve(np.array(run.step_times), values) for name, values in histories}
    return Solution(
        unknowns=sweeper.volumes.count,
        times=times,
        probes=probes,
        errors=None if errors is None else {name: errors[name] for name in names},
        tolerance=_tolerance(case, level),
        power=run.power,
        energy=run.energy,
        spillages=sweeper.spillages,
        step_times=np.array(run.step_times),
        mean_temperature=sweeper.reference + np.array(run.mean_rise),
        field=run.readings.field(run.frames),
        warnings=warnings,
        backend="fipy",
        face_flows=partial(volume_flows, sweeper, top.time, state),
        gap_warnings=partial(_gap_warnings, case),
        hottest=Hottest(top.time, top.temperature, top.error, state, hottest_field),
        highest=highest,
        curves=drawn_curves(curves, times, probes, highest, top) if case.time else {},
        bounds=(sweeper.reference + run.bounds[0], sweeper.reference + run.bounds[1]),
    )
