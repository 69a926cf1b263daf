"""One time step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.peak import DenseOutput
from thermosim.solvers.time.tableau import DIAGONAL, ESDIRK4, SDIRK4, ButcherTableau

# How far, in kelvin, a guess may fall below anything seen; it must stay above absolute zero.
_LARGEST_DROP = 10.0


@dataclass(frozen=True)
class Step:
    method: ButcherTableau
    stages: tuple[State, ...]

    @property
    def start(self) -> float:
        return self.stages[0].time

    @property
    def last(self) -> State:
        return self.stages[-1]

    @property
    def size(self) -> float:
        return self.last.time - self.start

    @property
    def shift(self) -> float:
        return 1 / (DIAGONAL * self.size)

    @property
    def energies(self) -> Array:
        """Joules that entered by each account."""
        return np.asarray(self.size * self.method.weights @ np.array([stage.flows for stage in self.stages]))

    @cached_property
    def dense(self) -> DenseOutput:
        method, start, size = self.method, self.start, self.size
        rises = np.array([stage.rise for stage in self.stages])
        return DenseOutput(rises, lambda times: method.interpolation((times - start) / size))

    def rise_at(self, time: float) -> Array:
        return self.last.rise if time == self.last.time else self.dense(time)


def take_step(newton: Newton, start: State, end: float, before: State | None) -> Step:
    """`before` is a state shortly before the start, or None just after a jump."""

    def guess(stages: list[State], time: float) -> Array:
        return _guess([before, *stages] if before else stages[1:] or stages, time)

    return _solve_stages(newton, ESDIRK4 if before else SDIRK4, start, end, guess)


def retake_step(newton: Newton, start: State, step: Step, guesses: Sequence[Array]) -> Step:
    """The same step in another model, from a guess at each of its stages."""
    return _solve_stages(newton, step.method, start, step.last.time, lambda stages, _: guesses[len(stages)])


def _solve_stages(
    newton: Newton,
    method: ButcherTableau,
    start: State,
    end: float,
    guess: Callable[[list[State], float], Array],
) -> Step:
    size = end - start.time
    heat = newton.model.solid.heat(start.rise)
    stages = [start]
    for row, instant in zip(method.rows, method.instants[1:], strict=True):
        time = (1 - instant) * start.time + instant * end
        known = heat + size * (np.array(row) @ np.array([stage.rate for stage in stages]))
        stages.append(newton.solve(float(time), guess(stages, time), 1 / (DIAGONAL * size), known))
    return Step(method, tuple(stages))


def local_error(newton: Newton, step: Step) -> float:
    """The embedded estimate [K], passed through the stage's matrix so that damped modes do not count."""
    rates = np.array([stage.rate[newton.model.free] for stage in step.stages])
    heat = step.size * (step.method.weights - step.method.embedded) @ rates
    if not heat.any():
        return 0.0
    factors = newton.factors(step.last.time, step.last.rise, step.shift)
    return float(np.abs(factors.solve(step.shift * heat)).max())


def _guess(known: list[State], time: float) -> Array:
    """On the line through the two nearest states, unless that leads far beyond them."""
    near, *others = sorted(known, key=lambda state: abs(state.time - time))
    if not others or abs(time - near.time) > 3 * abs(others[0].time - near.time):
        return near.rise
    guess = near.rise + (others[0].rise - near.rise) * ((time - near.time) / (others[0].time - near.time))
    return np.asarray(guess).clip(min=min(near.rise.min(), others[0].rise.min()) - _LARGEST_DROP)
