"""The error that the mesh causes, by p-enrichment: from the same mesh with elements of higher degree.

A steady or linear case is solved again. Otherwise the enriched model follows its *difference* from the
quadratic solution, by one backward-Euler step for each step taken. That is crude, but it only has to
get a small difference roughly right. Where the difference changes fast, the step is taken again in full.
For such hierarchical estimates see Bank and Smith, SIAM Journal on Numerical Analysis 30 (1993).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, eye_array

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.fem.functionals import Extremum, Functional
from thermosim.fem.location import Stencil
from thermosim.fem.singularities import reentrant_corners
from thermosim.model.model import HOTTEST, Model
from thermosim.solvers.linear.factorisation import DivergedError, FactorCache
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.closed_form import Response, linear_response
from thermosim.solvers.time.dirk import DirkIntegrator, Step
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.peak import DenseOutput, Peak
from thermosim.solvers.tolerance import Tolerance

FIELD_GOAL, BODY_GOAL = "the field's root mean square", "the hottest point"
# The enriched elements remove only half to two thirds of the error that a singular edge causes, and less
# of that at a point near the edge.
_SAFETY, _CORNER_SAFETY = 1.5, 2.5
# Near is within this fraction of the smallest part's length.
_CORNER_REACH = 0.3
# A probe's difference can pass through zero by chance, so that around it is added with this weight.
_SURROUNDINGS = 0.2
# Near a corner, the difference's range across the element is added with this weight. It counts in full once
# that range is so large a fraction of the field's.
_ROUGH_WEIGHT, _ROUGHNESS = 0.3, 0.05
# Of the tolerance: what Newton's method may leave in the enriched solution.
_STEADY_FRACTION, _TRACKING_FRACTION = 0.002, 0.01
# Its factorisations are dear, and a small difference needs few iterations even on rough ones.
_TRACKING_REACH = 2.05
# Of the tolerance. Backward Euler misjudges up to a fifth of a decaying mode in one step.
_ABRUPT_FRACTION = 0.4


@dataclass(frozen=True)
class WorstError:
    """A goal's largest error [K], with the difference that caused it and the error's gradient by that."""

    error: float
    time: float
    shift: float
    rise: Array
    difference: Array
    sensitivity: Stencil

    def snapshot(self) -> dict[str, Any]:
        """These keys are stored in checkpoints."""
        sensitivity = {"nodes": self.sensitivity.nodes, "weights": self.sensitivity.weights}
        own = {"error": self.error, "time": self.time, "shift": self.shift, "rise": self.rise}
        return own | {"difference": self.difference, "sensitivity": sensitivity}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "WorstError":
        time, shift, rise = saved["time"], saved["shift"], saved["rise"]
        sensitivity = Stencil(saved["sensitivity"]["nodes"], saved["sensitivity"]["weights"])
        return cls(saved["error"], time, shift, rise, saved["difference"], sensitivity)


class Sample(NamedTuple):
    """The quadratic solution at one time, the enriched one's difference from it, and the adjoint's shift."""

    time: float
    shift: float
    quadratic: Array
    difference: Array


def probe_goal(name: str) -> str:
    return f'probe "{name}"'


def peak_goal(name: str) -> str:
    return "the hottest point of all" if name == HOTTEST else f'the highest value of probe "{name}"'


def goal_functionals(model: Model) -> dict[str, Functional]:
    """What must meet the tolerance at the reported times: the probes, or else the hottest point."""
    if model.probes:
        return {probe_goal(name): functional for name, functional in model.probes.items()}
    return {BODY_GOAL: Extremum.in_region(model.space, model.space.mesh.elements)}


class EnrichmentEstimate:
    """The spatial error [K]: `errors` holds each goal's at each report, and after `finish` each peak's.

    As an observer, it must come after `extremes`.
    """

    def __init__(self, model: Model, tolerance: Tolerance, start: State, extremes: Extremes) -> None:
        mesh = model.space.mesh
        self.enriched = enriched = Model(model.case, mesh, degree=3 if len(mesh.axes) == 3 else 4)
        self._system = system = enriched.system
        self.tolerance, self.factors = enriched.new_tolerance(), FactorCache(system)
        self._integrator = DirkIntegrator(system, self.tolerance, self.factors, _TRACKING_FRACTION, False)
        self._run_tolerance, self._extremes = tolerance, extremes
        self._prolongation = enriched.space.interpolation_from(model.space)
        if system.size > system.nodes:
            on_lumped = eye_array(system.size - system.nodes)
            self._prolongation = block_diag([self._prolongation, on_lumped], "csr")
        quadratic = goal_functionals(model)
        self._goals = {goal: (quadratic[goal], own) for goal, own in goal_functionals(enriched).items()}
        volumes = np.abs(system.conduction.volumes)
        self._volume = Stencil(np.arange(len(volumes)), volumes / volumes.sum())
        self.errors: dict[str, list[float]] = {goal: [] for goal in [*self._goals, FIELD_GOAL]}
        self.worst: dict[str, WorstError] = {}
        self._peaks = {name: Peak(functional) for name, functional in enriched.peak_functionals.items()}
        self._at_peaks: dict[float, Sample] = {}
        self._truncation_error: Array | None = None

        prolonged = self._prolongation @ start.rise
        self._difference = np.zeros_like(prolonged)
        if not system.starts_uniform:
            newton = Newton(system, self.tolerance, self.factors, _STEADY_FRACTION, conserving=False)
            self._difference = newton.steady(start.time, prolonged).rise - prolonged
        self._last = State.at_rest(system, start.time, prolonged + self._difference)
        first = Sample(start.time, 0.0, start.rise, self._difference)
        self._judge_report(first)
        for peak in self._peaks.values():
            peak.see(start.time, self._last.rise)
        self._keep_peaks(lambda time: first, start.time)

    def __call__(self, step: Step, reports: dict[float, Array]) -> None:
        prolonged = np.array([self._prolongation @ stage.rise for stage in step.stages])
        self.tolerance.span, self.factors.reach = self._run_tolerance.span, _TRACKING_REACH
        try:
            last = self._follow(step, prolonged)
            change = last.rise - prolonged[-1] - self._difference
            stages = prolonged + self._difference + np.outer(step.tableau.abscissae, change)
            enriched = DenseOutput(stages, step.dense.coefficients)
            if self._is_abrupt(step, last, change):
                repeated = self._integrator.repeat(self._last, step, list(stages))
                last, enriched = repeated.last, repeated.dense
        except DivergedError:
            raise SolveError(
                f"the error estimate did not converge at t = {step.last.time:g} s. "
                "Tighten accuracy.tolerance, or set accuracy.estimate = false."
            ) from None
        self._last, self._difference = last, last.rise - prolonged[-1]

        def sample(time: float) -> Sample:
            quadratic = step.rise_at(time)
            return Sample(time, 1 / step.size, quadratic, enriched(time) - self._prolongation @ quadratic)

        for time in reports:
            self._judge_report(sample(time))
        self._extremes.search_step(step, enriched, self._peaks.values())
        self._keep_peaks(sample, step.start)

    def compare(self, response: Response, extremes: Extremes) -> bool:
        """Judge a linear run against the enriched model's closed form. False if that has none."""
        self.tolerance.span, timeline = self._run_tolerance.span, self._system.breakpoints
        start = self._prolongation @ response.start + self._difference
        enriched = linear_response(self._system, self.tolerance, self.factors, start, response.youngest)
        if enriched is None:
            return False
        assert timeline

        def sample(time: float, changes: Sequence[float]) -> Sample:
            age = time - max(change for change in changes if change < time)
            shift = min(enriched.shifts, key=lambda shift: abs(math.log(shift * age)))
            rise = response.dense(time)
            return Sample(time, shift, rise, enriched.dense(time) - self._prolongation @ rise)

        self._extremes, self._truncation_error = extremes, enriched.truncation_error
        for time in timeline.reports[1:]:
            self._judge_report(sample(time, timeline.jumps))
        extremes.search_run(enriched.dense, self._peaks.values())
        self._keep_peaks(lambda time: sample(time, (0.0, *timeline.breakpoints)), 0.0)
        return True

    def finish(self) -> None:
        """Judge each peak, at the two times when the two models reach it.

        The difference between two maxima lies between the differences at those times.
        """
        # A checkpoint of format 1 knows the errors only at the reports.
        at_reports = max(max(errors) for errors in self.errors.values())
        for name, enriched in self._peaks.items():
            quadratic, goal = self._extremes.peaks[name], peak_goal(name)
            functionals = quadratic.functional, enriched.functional
            samples = [self._at_peaks.get(time) for time in {quadratic.time, enriched.time}]
            errors = [self._judge(goal, functionals, sample) if sample else at_reports for sample in samples]
            self.errors[goal] = [max(errors)]

    def snapshot(self) -> dict[str, Any]:
        return {
            "newton": {"span": self.tolerance.span, "store": self.factors.snapshot()},
            "difference": self._difference,
            "last": self._last.snapshot(),
            "peaks": [peak.snapshot() for peak in self._peaks.values()],
            "at_peaks": [list(sample) for sample in self._at_peaks.values()],
            "errors": [np.array(errors) for errors in self.errors.values()],
            "worst": [[goal, worst.snapshot()] for goal, worst in self.worst.items()],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.tolerance.restore(snapshot["newton"]["span"])
        self.factors.restore(snapshot["newton"]["store"])
        self._difference, self._last = snapshot["difference"], State.restored(snapshot["last"])
        for peak, saved in zip(self._peaks.values(), snapshot.get("peaks", ()), strict=False):
            peak.restore(saved)
        self._at_peaks |= {saved[0]: Sample(*saved) for saved in snapshot.get("at_peaks", ())}
        errors = zip(self.errors, snapshot["errors"], strict=True)
        self.errors = {goal: saved.tolist() for goal, saved in errors}
        self.worst = {goal: WorstError.restored(saved) for goal, saved in snapshot["worst"]}

    @cached_property
    def _corners(self) -> Array:
        names = [part.material.name for part in self.enriched.case.parts]
        _, materials = np.unique(names, return_inverse=True)
        return reentrant_corners(self.enriched.space.mesh, materials)

    def _is_near_corner(self, point: Stencil) -> bool:
        if not len(self._corners):
            return False
        case, space = self.enriched.case, self.enriched.space
        smallest = min(max(part.size[axis] for axis in case.axes) for part in case.parts)
        offsets = self._corners - point.weights @ space.points[point.nodes]
        distances = np.linalg.norm(offsets[:, list(space.mesh.axes)], axis=1)
        return bool(distances.min() < _CORNER_REACH * smallest)

    def _keep_peaks(self, sample: Callable[[float], Sample], since: float) -> None:
        """Keep both solutions at the times of the peaks so far. `sample` gives them from `since` on."""
        times = {peak.time for peak in [*self._extremes.peaks.values(), *self._peaks.values()]}
        kept = {time: known for time, known in self._at_peaks.items() if time in times}
        self._at_peaks = kept | {time: sample(time) for time in times - set(kept) if time >= since}

    def _follow(self, step: Step, prolonged: Array) -> State:
        """The enriched state at the step's end, by one backward-Euler step for the difference."""
        system = self._system
        enthalpies = np.array([system.enthalpy_density(rise) for rise in prolonged])
        carried = system.enthalpy_density(prolonged[0] + self._difference) - enthalpies[0]
        # With this, the quadratic solution would satisfy the step exactly if the mesh caused no error.
        known = system.stored(enthalpies[-1] - step.tableau.end_derivative @ enthalpies + carried)
        guess = prolonged[-1] + self._difference
        return self._integrator.newton.solve(step.last.time, guess, 1 / step.size, known, iterations=40)

    def _is_abrupt(self, step: Step, last: State, change: Array) -> bool:
        """Modes much faster than the step are followed well, so the step's matrix filters them out."""
        heat = self._system.enthalpy(last.rise) - self._system.enthalpy(last.rise - change)
        factors = self.factors.near(last.time, last.rise, 1 / step.size)
        lasting = np.abs(factors.solve(factors.shift * heat[self._system.free])).max(initial=0)
        return bool(lasting > _ABRUPT_FRACTION * self.tolerance(last.time, last.rise))

    def _judge_report(self, sample: Sample) -> None:
        for goal, errors in self.errors.items():
            errors.append(self._judge(goal, self._goals.get(goal), sample))

    def _judge(self, goal: str, functionals: tuple[Functional, Functional] | None, sample: Sample) -> float:
        """The error of a functional, given on the quadratic and the enriched space, or else of the field."""
        time, shift, quadratic, difference = sample
        rise = self._prolongation @ quadratic + difference
        safety, rough_weight = _SAFETY, 0.0
        if functionals is None:
            stencil, change = self._volume, 0.0
            nearby, weight = self._volume.weights, _SAFETY
        else:
            stencil = functionals[1](rise)
            change = stencil(rise) - functionals[0].read(quadratic)
            nearby, weight = (np.abs(stencil.weights) + 1 / len(stencil.nodes)) / 2, _SURROUNDINGS
            if functionals[1].is_pointwise and self._is_near_corner(stencil):
                safety = _CORNER_SAFETY
                rough_weight = _ROUGH_WEIGHT * _roughness(difference[stencil.nodes], rise[stencil.nodes])
        local = difference[stencil.nodes]
        spread = float(np.sqrt(nearby @ local**2))
        error = safety * abs(change) + weight * spread + rough_weight * float(np.ptp(local))
        if self._truncation_error is not None and shift:
            error += abs(stencil(self._truncation_error))
        if spread and (goal not in self.worst or error > self.worst[goal].error):
            gradient = safety * np.sign(change) * stencil.weights + weight * nearby * local / spread
            gradient[local.argmax()] += rough_weight
            gradient[local.argmin()] -= rough_weight
            sensitivity = Stencil(stencil.nodes, gradient)
            self.worst[goal] = WorstError(error, time, shift, rise, difference, sensitivity)
        return error


def _roughness(difference: Array, rise: Array) -> float:
    """How far one element is from resolving the field: from 0, to 1 where the two models differ widely."""
    change = float(np.ptp(difference))
    return change / max(_ROUGHNESS * float(np.ptp(rise)), change) if change else 0.0
