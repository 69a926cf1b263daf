"""The observer that keeps a run's frames, its mean temperature and its energy balance."""

from typing import Any

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.solvers.energy import EnergyBalance
from thermosim.solvers.newton import State
from thermosim.solvers.system import ODESystem
from thermosim.solvers.time.closed_form import Response
from thermosim.solvers.time.dirk import Step
from thermosim.solvers.tolerance import Tolerance


class History:
    """A run so far: `frames` are the rise at each report, and `mean_rise` the mean at the `step_times`."""

    def __init__(self, system: ODESystem, tolerance: Tolerance, start: State) -> None:
        self._system, self._tolerance = system, tolerance
        self.start = self.last = start
        self.frames: list[Array] = []
        self.step_times: list[float] = []
        self.mean_rise: list[float] = []
        self._energies, self._peak_energy = np.zeros(len(system.categories)), 0.0
        self._note(start, {start.time: start.rise})

    def __call__(self, step: Step, reports: dict[float, Array]) -> None:
        self._energies = self._energies + step.energies
        self._peak_energy = float(np.abs(self._energies).max(initial=self._peak_energy))
        self._note(step.last, reports)
        limits.STEPS.check(len(self.step_times), "the run has taken", "Loosen accuracy.tolerance")

    def adopt(self, response: Response) -> None:
        """Take a whole run from its closed form."""
        assert self._system.breakpoints
        self._energies, self._peak_energy = response.energies[-1], np.abs(response.energies).max(initial=0)
        reports = self._system.breakpoints.reports[1:]
        self._note(response.last, {time: response.rise_at(time) for time in reports})
        self.step_times = response.times.tolist()
        by_mode = response.modes.shapes @ self._system.mean_weights
        self.mean_rise = (self.mean_rise[0] + response.amplitudes @ by_mode).tolist()

    def snapshot(self) -> dict[str, Any]:
        return {
            "last": self.last.snapshot(),
            "frames": list(self.frames),
            "steps": np.array([self.step_times, self.mean_rise]),
            "energies": self._energies,
            "peak_energy": self._peak_energy,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.last, self.frames = State.restored(snapshot["last"]), snapshot["frames"]
        self.step_times, self.mean_rise = snapshot["steps"].tolist()
        self._energies, self._peak_energy = snapshot["energies"], snapshot["peak_energy"]

    @property
    def tolerance(self) -> float:
        """For the values at the reported times [K]."""
        return self._tolerance(self.last.time, self.frames[-1])

    @property
    def power(self) -> EnergyBalance:
        return EnergyBalance(self._system.categories, self.last.flows, float(self.last.rate.sum()))

    @property
    def energy(self) -> EnergyBalance:
        if self.last is self.start:
            return self.power
        enthalpy = self._system.enthalpy
        stored = float(enthalpy(self.last.rise).sum() - enthalpy(self.start.rise).sum())
        return EnergyBalance(self._system.categories, self._energies, stored, self._peak_energy)

    def _note(self, state: State, reports: dict[float, Array]) -> None:
        for time, rise in reports.items():
            self._tolerance.observe(time, rise)
            self.frames.append(rise)
        self.last = state
        self.step_times.append(state.time)
        self.mean_rise.append(float(self._system.mean_weights @ state.rise))
        if self._system.reference + self.mean_rise[-1] < -self._tolerance(state.time, state.rise):
            raise SolveError("the temperature fell below absolute zero. Check for a negative source.")
