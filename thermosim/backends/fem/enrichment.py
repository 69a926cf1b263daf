"""The error that the mesh causes, from the same mesh with elements of higher degree.

A steady or linear case is solved again. Otherwise the richer model follows the *difference* from the
quadratic solution, by one backward-Euler step for each step taken. That is crude, but it only has to
get a small difference roughly right. Where the difference changes fast, the step is taken again in full.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.core.timeline import Timeline
from thermosim.fem.location import Stencil
from thermosim.fem.singularities import reentrant_corners
from thermosim.model.model import Model, build_model
from thermosim.model.probes import Extremum, Reader
from thermosim.solvers.newton import DivergedError, Newton, State
from thermosim.solvers.steady import solve_steady
from thermosim.solvers.time.closed_form import Response, modal_response
from thermosim.solvers.time.extremes import Extremes, peak_readers
from thermosim.solvers.time.peak import HOTTEST, DenseOutput, Peak
from thermosim.solvers.time.step import Step, retake_step

FIELD_GOAL = "the field's root mean square"
# The richer elements remove only half to two thirds of the error that a singular edge causes, and less
# of that at a point near the edge.
_SAFETY, _CORNER_SAFETY = 1.5, 2.5
# Near is within this share of the smallest part's length.
_CORNER_REACH = 0.3
# A probe's difference can pass through zero by chance, so a share of that around it is added.
_SURROUNDINGS = 0.2
# In an element that is far from resolving the field, as at a re-entrant corner, this share of the
# difference's range is added. It counts in full once that range is so large a share of the field's.
_ROUGH_FRACTION, _ROUGHNESS = 0.3, 0.05
# Of the tolerance: what Newton's method may leave in the richer solution.
_STEADY_FRACTION, _TRACKING_FRACTION = 0.002, 0.01
# Its factorisations are dear, and a small difference needs few iterations even on rough ones.
_TRACKING_REACH = 2.05
# Of the tolerance. Backward Euler misjudges up to a fifth of a decaying mode in one step.
_ABRUPT_FRACTION = 0.4


@dataclass(frozen=True)
class Worst:
    """A goal's largest error, with the difference that caused it and the error's gradient by that."""

    error: float
    time: float
    shift: float
    rise: Array
    difference: Array
    sensitivity: Stencil


class Sample(NamedTuple):
    """The quadratic solution at one time, the richer one's difference from it, and the adjoint's shift."""

    time: float
    shift: float
    plain: Array
    difference: Array


def probe_goal(name: str) -> str:
    return f'probe "{name}"'


def peak_goal(name: str) -> str:
    return "the hottest point of all" if name == HOTTEST else f'the highest value of probe "{name}"'


def goal_readers(model: Model) -> dict[str, Reader]:
    """What must meet the tolerance at the reported times: the probes, or else the hottest point."""
    if model.probes:
        return {probe_goal(name): reader for name, reader in model.probes.items()}
    return {"the hottest point": Extremum.in_region(model.space, model.space.mesh.elements)}


def _rough_fraction(difference: Array, rise: Array) -> float:
    """The share of the difference's range across one element that may be error which neither model shows."""
    change = float(np.ptp(difference))
    return _ROUGH_FRACTION * change / max(_ROUGHNESS * float(np.ptp(rise)), change) if change else 0.0


class EnrichmentEstimate:
    """`errors` holds each goal's estimate [K] at each reported time, and after `finish` each peak's.

    It follows a run after `extremes` has.
    """

    def __init__(self, model: Model, newton: Newton, start: State, extremes: Extremes) -> None:
        mesh = model.space.mesh
        self.rich = build_model(model.case, mesh, degree=3 if len(mesh.axes) == 3 else 4)
        self.newton = Newton(self.rich, _STEADY_FRACTION, conserving=False)
        self._plain_newton, self._extremes = newton, extremes
        self._lift = self.rich.space.interpolation_from(model.space)
        self._plain_readers, self._readers = goal_readers(model), goal_readers(self.rich)
        volumes = np.abs(self.rich.solid.volumes)
        self._volume = Stencil(np.arange(len(volumes)), volumes / volumes.sum())
        self.errors: dict[str, list[float]] = {goal: [] for goal in [*self._readers, FIELD_GOAL]}
        self.worst: dict[str, Worst] = {}
        self._peaks = {name: Peak(reader) for name, reader in peak_readers(self.rich).items()}
        self._at_peaks: dict[float, Sample] = {}
        self._doubt: Array | None = None
        lifted = self._lift @ start.rise
        self._difference = np.zeros_like(lifted)
        if model.case.initial_temperature is None:
            self._difference = solve_steady(self.newton, start.time, lifted).rise - lifted
        # The first step needs no rate at its start.
        self._last = State(start.time, lifted + self._difference, np.zeros_like(lifted), start.flows)
        first = Sample(start.time, 0.0, start.rise, self._difference)
        self._judge_report(first)
        for peak in self._peaks.values():
            peak.see(start.time, self._last.rise)
        self._keep_peaks(lambda time: first, start.time)
        self.newton.fraction = _TRACKING_FRACTION

    def __call__(self, step: Step, reports: dict[float, Array]) -> None:
        lifted = np.array([self._lift @ stage.rise for stage in step.stages])
        self.newton.span, self.newton.store.reach = self._plain_newton.span, _TRACKING_REACH
        earlier, retaken = self._difference, None
        try:
            last = self._follow(step, lifted)
            change = last.rise - lifted[-1] - earlier
            if self._is_abrupt(step, last, change):
                guesses = lifted + earlier + np.outer(step.method.instants, change)
                retaken = retake_step(self.newton, self._last, step, list(guesses))
        except DivergedError:
            raise SolveError(
                f"the error estimate did not converge at t = {step.last.time:g} s. "
                "Tighten accuracy.tolerance, or set accuracy.estimate = false."
            ) from None
        self._last = retaken.last if retaken else last
        self._difference = self._last.rise - lifted[-1]
        if retaken:
            rich = retaken.dense
        else:
            ramp = np.outer(step.method.instants, change)
            rich = DenseOutput(lifted + earlier + ramp, step.dense.coefficients)

        def sample(time: float) -> Sample:
            plain = step.rise_at(time)
            return Sample(time, 1 / step.size, plain, rich(time) - self._lift @ plain)

        for time in reports:
            self._judge_report(sample(time))
        self._extremes.search_step(step, rich, self._peaks.values())
        assert self.rich.case.time
        if step.last.time == self.rich.case.time.end:
            for peak in self._peaks.values():
                peak.see(step.last.time, self._last.rise)
        self._keep_peaks(sample, step.start)

    def compare(self, plain: Response, extremes: Extremes, timeline: Timeline) -> bool:
        """Judge a linear run against the richer model's closed form. False if that has none."""
        self.newton.span = self._plain_newton.span
        start = self._lift @ plain.start + self._difference
        rich = modal_response(self.newton, start, timeline, plain.youngest)
        if rich is None:
            return False

        def sample(time: float, changes: Sequence[float]) -> Sample:
            age = time - max(change for change in changes if change < time)
            shift = min(rich.shifts, key=lambda shift: abs(math.log(shift * age)))
            rise = plain.dense(time)
            return Sample(time, shift, rise, rich.dense(time) - self._lift @ rise)

        self._extremes, self._doubt = extremes, rich.doubt
        for time in timeline.reports[1:]:
            self._judge_report(sample(time, timeline.jumps))
        extremes.search_run(rich.dense, self._peaks.values())
        self._keep_peaks(lambda time: sample(time, (0.0, *timeline.stops)), 0.0)
        return True

    def finish(self) -> None:
        """Judge each peak, at the two times when the two models reach it.

        The difference between two maxima lies between the differences at those times.
        """
        at_reports = max(max(errors) for errors in self.errors.values())
        for name, rich in self._peaks.items():
            plain, goal = self._extremes.peaks[name], peak_goal(name)
            errors = [
                self._judge(goal, (plain.reader, rich.reader), self._at_peaks[time])
                # A checkpoint of format 1 knows the errors only at the reports.
                if time in self._at_peaks
                else at_reports
                for time in {plain.time, rich.time}
            ]
            self.errors[goal] = [max(errors)]

    def snapshot(self) -> dict[str, Any]:
        return {
            "newton": self.newton.snapshot(),
            "difference": self._difference,
            "last": vars(self._last),
            "peaks": [peak.snapshot() for peak in self._peaks.values()],
            "at_peaks": [list(sample) for sample in self._at_peaks.values()],
            "errors": [np.array(errors) for errors in self.errors.values()],
            "worst": [[goal, asdict(worst)] for goal, worst in self.worst.items()],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.newton.restore(snapshot["newton"])
        self._difference, self._last = snapshot["difference"], State(**snapshot["last"])
        for peak, saved in zip(self._peaks.values(), snapshot.get("peaks", ()), strict=False):
            peak.restore(saved)
        self._at_peaks |= {saved[0]: Sample(*saved) for saved in snapshot.get("at_peaks", ())}
        self.errors = {
            goal: found.tolist() for goal, found in zip(self.errors, snapshot["errors"], strict=True)
        }
        self.worst = {
            goal: Worst(**worst | {"sensitivity": Stencil(**worst["sensitivity"])})
            for goal, worst in snapshot["worst"]
        }

    @cached_property
    def _corners(self) -> Array:
        _, materials = np.unique([part.material.name for part in self.rich.case.parts], return_inverse=True)
        return reentrant_corners(self.rich.space.mesh, materials)

    def _is_near_corner(self, point: Stencil) -> bool:
        if not len(self._corners):
            return False
        case, axes = self.rich.case, list(self.rich.space.mesh.axes)
        smallest = min(max(part.size[axis] for axis in case.axes) for part in case.parts)
        offsets = self._corners - point.weights @ self.rich.space.points[point.nodes]
        return bool(np.linalg.norm(offsets[:, axes], axis=1).min() < _CORNER_REACH * smallest)

    def _keep_peaks(self, sample: Callable[[float], Sample], since: float) -> None:
        """Keep both solutions at the times of the peaks so far. `sample` gives them from `since` on."""
        times = {peak.time for peak in [*self._extremes.peaks.values(), *self._peaks.values()]}
        kept = {time: known for time, known in self._at_peaks.items() if time in times}
        self._at_peaks = kept | {time: sample(time) for time in times - set(kept) if time >= since}

    def _follow(self, step: Step, lifted: Array) -> State:
        """The richer state at the step's end, by one backward-Euler step for the difference."""
        solid = self.rich.solid
        enthalpies = np.array([solid.enthalpy(rise) for rise in lifted])
        carried = solid.enthalpy(lifted[0] + self._difference) - enthalpies[0]
        # With this, the quadratic solution would satisfy the step exactly if the mesh caused no error.
        known = solid.held(enthalpies[-1] - step.method.end_slope @ enthalpies + carried)
        guess = lifted[-1] + self._difference
        return self.newton.solve(step.last.time, guess, 1 / step.size, known, iterations=40)

    def _is_abrupt(self, step: Step, last: State, change: Array) -> bool:
        """Modes much faster than the step are followed well, so the step's matrix filters them out."""
        heat = self.rich.solid.heat(last.rise) - self.rich.solid.heat(last.rise - change)
        factors = self.newton.factors(last.time, last.rise, 1 / step.size)
        lasting = np.abs(factors.solve(factors.shift * heat[self.rich.free])).max(initial=0)
        return bool(lasting > _ABRUPT_FRACTION * self.newton.tolerance(last.time, last.rise))

    def _judge_report(self, sample: Sample) -> None:
        for goal, errors in self.errors.items():
            readers = None if goal == FIELD_GOAL else (self._plain_readers[goal], self._readers[goal])
            errors.append(self._judge(goal, readers, sample))

    def _judge(self, goal: str, readers: tuple[Reader, Reader] | None, sample: Sample) -> float:
        """The error of a reading, given its quadratic and its richer reader, or else of the whole field."""
        time, shift, plain, difference = sample
        rise = self._lift @ plain + difference
        if readers is None:
            stencil, change = self._volume, 0.0
            nearby, weight = self._volume.weights, _SAFETY
        else:
            stencil = readers[1](rise)
            change = stencil(rise) - readers[0].read(plain)
            nearby, weight = (np.abs(stencil.weights) + 1 / len(stencil.nodes)) / 2, _SURROUNDINGS
        local = difference[stencil.nodes]
        spread = float(np.sqrt(nearby @ local**2))
        safety, swing = _SAFETY, 0.0
        if readers and readers[1].is_pointwise:
            safety = _CORNER_SAFETY if self._is_near_corner(stencil) else _SAFETY
            swing = _rough_fraction(local, rise[stencil.nodes])
        error = safety * abs(change) + weight * spread + swing * float(np.ptp(local))
        if self._doubt is not None and shift:
            error += abs(stencil(self._doubt))
        if spread and (goal not in self.worst or error > self.worst[goal].error):
            gradient = safety * np.sign(change) * stencil.weights + weight * nearby * local / spread
            gradient[local.argmax()] += swing
            gradient[local.argmin()] -= swing
            self.worst[goal] = Worst(error, time, shift, rise, difference, Stencil(stencil.nodes, gradient))
        return error
