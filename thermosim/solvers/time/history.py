"""What is kept of a run as it goes."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from thermosim.case.instants import timeline_of
from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.core.timeline import Timeline
from thermosim.solvers.energy import EnergyBalance
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.closed_form import Response
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.step import Step


class Observer(Protocol):
    def __call__(self, step: Step, reports: dict[float, Array]) -> None:
        """Sees each accepted step, with the rise at the reported times within it."""


class History:
    """The rise at each reported time, the extremes between them, the mean at each step, and the books."""

    def __init__(self, newton: Newton, start: State, spans: Mapping[float, float] | None = None) -> None:
        self._newton, self.model = newton, newton.model
        volumes = self.model.solid.volumes
        self.volume_fractions: Array = volumes / volumes.sum()
        self.start = self.last = start
        self.frames: list[Array] = []
        self.step_times: list[float] = []
        self.mean_rise: list[float] = []
        self._energies = np.zeros(len(self.model.categories))
        self._peak_energy = 0.0
        self.is_stepped = False
        self.extremes = Extremes(newton, start, spans)
        self._note(start, {start.time: start.rise})

    def record(self, steps: Iterable[Step], timeline: Timeline, observers: Iterable[Observer]) -> None:
        self.is_stepped = True
        for step in steps:
            reports = {
                time: step.rise_at(time) for time in timeline.reports_within(step.start, step.last.time)
            }
            self._energies = self._energies + step.energies
            self._peak_energy = float(np.abs(self._energies).max(initial=self._peak_energy))
            self.extremes.follow(step)
            if step.last.time == timeline.end:
                self.extremes.see(step.last.time, step.last.rise)
            self._note(step.last, reports)
            limits.STEPS.check(len(self.step_times), "the run has taken", "Loosen accuracy.tolerance")
            for follow in observers:
                follow(step, reports)

    def adopt(self, response: Response, extremes: Extremes, timeline: Timeline) -> None:
        """Take a whole run from its closed form, which `extremes` has searched."""
        self.extremes = extremes
        self._energies, self._peak_energy = response.energies[-1], np.abs(response.energies).max(initial=0)
        self._note(response.last, {time: response.rise_at(time) for time in timeline.reports[1:]})
        self.step_times = response.times.tolist()
        self.mean_rise = (
            self.mean_rise[0] + response.amplitudes @ (response.modes.shapes @ self.volume_fractions)
        ).tolist()

    def snapshot(self) -> dict[str, Any]:
        return {
            "last": vars(self.last),
            "frames": list(self.frames),
            "steps": np.array([self.step_times, self.mean_rise]),
            "energies": self._energies,
            "peak_energy": self._peak_energy,
            "extremes": self.extremes.snapshot(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.last, self.frames = State(**snapshot["last"]), snapshot["frames"]
        self.step_times, self.mean_rise = snapshot["steps"].tolist()
        self._energies, self._peak_energy = snapshot["energies"], snapshot["peak_energy"]
        if "extremes" in snapshot:
            self.extremes.restore(snapshot["extremes"])
        else:
            # Format 1 kept only the frames and the hottest point's state.
            assert self.model.case.time
            reports = timeline_of(self.model.case, self.model.case.time).reports
            known = dict(zip(reports, self.frames, strict=False))
            self.extremes.adopt_states(known | {snapshot["peak"]["time"]: snapshot["peak"]["state"]})

    @property
    def tolerance(self) -> float:
        return self._newton.tolerance(self.last.time, self.frames[-1])

    @property
    def peak_tolerance(self) -> float:
        return max(self.tolerance, self.extremes.tolerance)

    @property
    def power(self) -> EnergyBalance:
        return EnergyBalance(self.model.categories, self.last.flows, float(self.last.rate.sum()))

    @property
    def energy(self) -> EnergyBalance:
        if self.last is self.start:
            return self.power
        heat = self.model.solid.heat
        stored = float(heat(self.last.rise).sum() - heat(self.start.rise).sum())
        return EnergyBalance(self.model.categories, self._energies, stored, self._peak_energy)

    def _note(self, state: State, reports: dict[float, Array]) -> None:
        for time, rise in reports.items():
            self._newton.observe(time, rise)
            self.frames.append(rise)
        self.last = state
        self.step_times.append(state.time)
        self.mean_rise.append(float(self.volume_fractions @ state.rise))
        if self.model.reference + self.mean_rise[-1] < -self._newton.tolerance(state.time, state.rise):
            raise SolveError("the temperature fell below absolute zero. Check for a negative source.")
