"""Passes through a transient's time span, with their progress and checkpoints."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from thermosim.backends.fem.checkpoint import Checkpoints, Stateful
from thermosim.backends.fem.enrichment import EnrichmentEstimate
from thermosim.backends.solution import Progress
from thermosim.core.timeline import Timeline
from thermosim.solvers.newton import Newton
from thermosim.solvers.time.closed_form import is_linear, modal_response
from thermosim.solvers.time.dirk import StepController, adaptive_steps, given_steps, halved_ends
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.history import History, Observer
from thermosim.solvers.time.step import Step

# Shares of the tolerance.
STAGE_FRACTION = 0.01
_CHECKED_STEP_FRACTION = 0.5
_UNCHECKED_STEP_FRACTION = 0.1
_MOST_CLOSED_FORMS = 4


@dataclass(frozen=True)
class TransientDriver:
    timeline: Timeline
    progress: Progress
    checkpoints: Checkpoints | None

    def first(
        self, label: str, newton: Newton, history: History, estimate: EnrichmentEstimate | None
    ) -> None:
        """Fill `history` on a new mesh: in closed form if it can be, or else by adaptive steps."""
        timeline = self.timeline
        if is_linear(newton.model) and self._in_closed_form(newton, history, estimate):
            return
        newton.fraction = STAGE_FRACTION
        fraction = _CHECKED_STEP_FRACTION if estimate else _UNCHECKED_STEP_FRACTION
        self._record(
            label,
            newton,
            history,
            lambda pace: adaptive_steps(newton, history.last, timeline, fraction, pace, history.extremes),
            estimate,
        )

    def halved(self, newton: Newton, coarse: History) -> History:
        peaks = [peak.time for peak in coarse.extremes.peaks.values()]
        ends = list(halved_ends(coarse.step_times, self.timeline, peaks))
        finer, label = (
            History(newton, coarse.start, coarse.extremes.spans),
            f"Checking with {len(ends):,} steps",
        )
        self._record(
            label, newton, finer, lambda pace: given_steps(newton, finer.last, self.timeline, ends, pace)
        )
        return finer

    def _in_closed_form(self, newton: Newton, history: History, estimate: EnrichmentEstimate | None) -> bool:
        """False if there is none. It is found again for younger ages if a peak comes soon after a stop."""
        timeline, start = self.timeline, history.start
        youngest = min(timeline.shortest_response, float(np.diff([0.0, *timeline.stops]).min()))
        for _ in range(_MOST_CLOSED_FORMS):
            response = modal_response(newton, start.rise, timeline, youngest)
            if response is None:
                return False
            extremes = Extremes(newton, start)
            youngest = extremes.adopt(response, timeline)
            if youngest >= response.youngest:
                if estimate and not estimate.compare(response, extremes, timeline):
                    return False
                history.adopt(response, extremes, timeline)
                return True
        return False

    def _record(
        self,
        label: str,
        newton: Newton,
        history: History,
        steps: Callable[[StepController], Iterator[Step]],
        estimate: EnrichmentEstimate | None = None,
    ) -> None:
        pace = StepController()
        parts: dict[str, Stateful] = {"newton": newton, "pace": pace}
        observers: list[Observer] = [
            lambda step, reports: self.progress(label, step.last.time / self.timeline.end)
        ]
        if estimate:
            parts["estimate"] = estimate
            observers.append(estimate)
        with self.checkpoints.keeping(history, parts) if self.checkpoints else nullcontext() as keep:
            history.record(steps(pace), self.timeline, [*observers, keep] if keep else observers)
