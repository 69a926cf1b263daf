"""One run on one mesh: steady, in closed form or by time steps, with its observers and checkpoints."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

import numpy as np

from thermosim.backends.fem.checkpoint import Checkpoints, Composite, Stateful
from thermosim.backends.fem.enrichment import EnrichmentEstimate
from thermosim.backends.solution import Progress
from thermosim.core.schedule import STEADY_TIME
from thermosim.model.model import Model
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.closed_form import is_linear, linear_response
from thermosim.solvers.time.dirk import DirkIntegrator, Observer, StepController, halved_ends
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.history import History

# Fractions of the tolerance: for Newton's method in a stage and in a steady state, and for a step's error.
STAGE_FRACTION, _STEADY_FRACTION = 0.01, 1e-5
_CHECKED_STEP_FRACTION, _UNCHECKED_STEP_FRACTION = 0.5, 0.1
_MOST_CLOSED_FORMS = 4


class MeshRun:
    """A model's solution from its first state on. `history` and `extremes` are those of its latest pass.

    It `is_stepped` unless it is steady or has a closed form.
    """

    def __init__(self, model: Model, progress: Progress, checkpoints: Checkpoints | None) -> None:
        self.model, self._progress, self._checkpoints = model, progress, checkpoints
        self._system = system = model.system
        self.tolerance, self.factors = model.new_tolerance(), FactorCache(system)
        self._integrator = DirkIntegrator(system, self.tolerance, self.factors, STAGE_FRACTION)
        if system.starts_uniform:
            start = State.at_rest(system, 0.0, np.zeros(system.size))
        else:
            newton = Newton(system, self.tolerance, self.factors, _STEADY_FRACTION)
            start = newton.steady(0.0 if system.breakpoints else STEADY_TIME)
        self.history = History(system, self.tolerance, start)
        self.extremes, self.is_stepped = self._new_extremes(), False

    @property
    def peak_tolerance(self) -> float:
        return max(self.history.tolerance, self.extremes.tolerance)

    def solve(self, label: str, estimate: EnrichmentEstimate | None) -> None:
        """The first pass through a transient: in closed form if it can be, or else by adaptive steps."""
        timeline = self._system.breakpoints
        if timeline is None or (is_linear(self._system) and self._in_closed_form(estimate)):
            return
        self.is_stepped = True
        fraction = _CHECKED_STEP_FRACTION if estimate else _UNCHECKED_STEP_FRACTION
        with self._observed(label, estimate) as (start, observers, controller):
            self._integrator.integrate(start, timeline, observers, controller, fraction, self.extremes)

    def halve_steps(self) -> None:
        """Another pass, with every step of the last one halved."""
        timeline = self._system.breakpoints
        assert timeline
        peaks = [peak.time for peak in self.extremes.peaks.values()]
        ends = list(halved_ends(self.history.step_times, timeline, peaks))
        self.history = History(self._system, self.tolerance, self.history.start)
        self.extremes = self._new_extremes(self.extremes.spans)
        with self._observed(f"Checking with {len(ends):,} steps") as (start, observers, controller):
            self._integrator.integrate_through(start, timeline, observers, controller, ends)

    def _new_extremes(self, spans: Mapping[float, float] | None = None) -> Extremes:
        functionals, start = self.model.peak_functionals, self.history.start
        return Extremes(self._system, self.tolerance, self.factors, functionals, start, spans)

    def _in_closed_form(self, estimate: EnrichmentEstimate | None) -> bool:
        """Solve in closed form, again if a peak comes too soon after a breakpoint. False if there is none."""
        timeline, start = self._system.breakpoints, self.history.start.rise
        assert timeline
        youngest = min(timeline.shortest_response, float(np.diff([0.0, *timeline.breakpoints]).min()))
        for _ in range(_MOST_CLOSED_FORMS):
            response = linear_response(self._system, self.tolerance, self.factors, start, youngest)
            if response is None:
                return False
            extremes = self._new_extremes()
            youngest = extremes.adopt(response)
            if youngest >= response.youngest:
                if estimate and not estimate.compare(response, extremes):
                    return False
                self.history.adopt(response)
                self.extremes = extremes
                return True
        return False

    @contextmanager
    def _observed(
        self, label: str, estimate: EnrichmentEstimate | None = None
    ) -> Iterator[tuple[State, list[Observer], StepController]]:
        """One pass's first state, observers and step controller, restored from any checkpoint."""
        assert self._system.breakpoints
        controller, end = StepController(), self._system.breakpoints.end
        observers: list[Observer] = [self.extremes, self.history]
        observers.append(lambda step, reports: self._progress(label, step.last.time / end))
        # These keys are stored in checkpoints.
        parts: dict[str, Stateful] = {
            "history": self.history,
            "extremes": self.extremes,
            "newton": Composite({"span": self.tolerance, "store": self.factors}),
            "pace": controller,
        }
        if estimate:
            parts["estimate"] = estimate
            observers.append(estimate)
        with ExitStack() as stack:
            if self._checkpoints:
                keeping = self._checkpoints.keeping(self.model, self.history, Composite(parts))
                observers.append(stack.enter_context(keeping))
            yield self.history.last, observers, controller
