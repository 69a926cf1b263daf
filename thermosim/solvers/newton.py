"""The simplified Newton method, for one implicit stage or for a steady state."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.physics.materials.properties import ROOM_TEMPERATURE, PowerLaw
from thermosim.solvers.linear.factorisation import DivergedError, FactorCache, Factors
from thermosim.solvers.system import ODESystem
from thermosim.solvers.tolerance import Tolerance

_SLOW_CONTRACTION = 0.2
_STAGE_IMBALANCE, _STEADY_IMBALANCE = 1e-5, 1e-9
# What rounding leaves, as a fraction of the rise and of the absolute temperature.
_ROUNDING, _KELVIN_ROUNDING = 1e-11, 4e-15
# Beside a singular corner the elements are so slender that rounding can stall above the fraction asked for.
_STALLED_FRACTION = 1e-3
_LARGEST_RATIO = 4.0
_MOST_STEADY_ITERATIONS = 80


@dataclass(frozen=True)
class State:
    """The solution at one time. `rate` is dH/dt [W], and `flows` the watts that enter in each category."""

    time: float
    rise: Array
    rate: Array
    flows: Array

    @classmethod
    def at_rest(cls, system: ODESystem, time: float, rise: Array) -> "State":
        """For the start of a run, whose first step needs no rate."""
        return cls(time, rise, np.zeros_like(rise), np.zeros(len(system.categories)))

    def snapshot(self) -> dict[str, Any]:
        """These keys are stored in checkpoints."""
        return {"time": self.time, "rise": self.rise, "rate": self.rate, "flows": self.flows}

    @classmethod
    def restored(cls, snapshot: dict[str, Any]) -> "State":
        return cls(snapshot["time"], snapshot["rise"], snapshot["rate"], snapshot["flows"])


class Newton:
    """Solves shift·(H(u) − known) = F(t, u), with factors that are kept for as long as they converge well.

    It stops when the error left, judged by the rate of contraction, is below `fraction` of the tolerance
    and, if `conserving`, the watts add up. See Hairer and Wanner, Solving Ordinary Differential Equations II,
    section IV.8.
    """

    def __init__(
        self,
        system: ODESystem,
        tolerance: Tolerance,
        factors: FactorCache,
        fraction: float,
        conserving: bool = True,
    ) -> None:
        self._system, self._tolerance, self._factors = system, tolerance, factors
        self._fraction, self._conserving = fraction, conserving
        laws = [material.conductivity for material in system.conduction.materials]
        self._needs_positive = any(isinstance(law, PowerLaw) and not law.is_constant for law in laws)

    def steady(self, time: float, guess: Array | None = None) -> State:
        """The state that the loads at `time` would lead to."""
        guess = _uniform_balance(self._system, time) if guess is None else guess
        try:
            return self.solve(time, guess, iterations=_MOST_STEADY_ITERATIONS)
        except DivergedError:
            raise SolveError(
                "the steady solve did not converge. There may be no steady state, as when conductivity falls "
                "faster than the heat can leave. Lower the power or add cooling, or add a [time] table to "
                "see where the temperature goes."
            ) from None

    def solve(
        self, time: float, guess: Array, shift: float = 0.0, known: Array | None = None, iterations: int = 15
    ) -> State:
        system, cache = self._system, self._factors
        state, residual = self._evaluate(time, system.constrained(time, guess), shift, known)
        if not residual.any():
            return state
        factors = cache.near(time, state.rise, shift)
        # What was learnt of these factors fades, so that they are tested again now and then.
        contraction = max(factors.contraction, 1e-12) ** 0.8
        contraction = max(contraction, abs(1 - _relaxation(shift, factors)))
        previous, damping, is_refreshed = math.inf, 1.0, False
        stalled_fraction = max(self._fraction, _STALLED_FRACTION)
        for _ in range(iterations):
            relaxation = _relaxation(shift, factors)
            step = relaxation * factors.solve(residual)
            size = float(np.abs(step).max())
            if size <= _ROUNDING * np.abs(state.rise).max() + _KELVIN_ROUNDING * system.reference:
                factors.contraction = size / previous if previous < math.inf else contraction
                return state
            if previous < math.inf:
                contraction = size / previous
                if contraction > _SLOW_CONTRACTION + abs(1 - relaxation):
                    if is_refreshed and factors.is_approximate:
                        cache.iterates = True
                    elif is_refreshed and size <= stalled_fraction * self._tolerance(time, state.rise):
                        return state  # Fresh factors gain nothing, so only rounding is left.
                    factors, is_refreshed = cache.add(time, state.rise, shift), True
                    step = factors.solve(residual)
                    size, contraction = float(np.abs(step).max()), 1.0
                damping = damping / 2 if size > previous else min(1.5 * damping, 1.0)
            factors.contraction, previous = contraction, size
            length = min(damping, self._safe_length(state.rise, step))
            rise = state.rise.copy()
            rise[system.free] += length * step
            state, residual = self._evaluate(time, rise, shift, known)
            remaining = size * (2 * contraction if length == 1 else 1)
            is_accurate = remaining <= self._fraction * self._tolerance(time, rise)
            if is_accurate and self._balances(state, residual, known):
                return state
        raise DivergedError

    def _evaluate(self, time: float, rise: Array, shift: float, known: Array | None) -> tuple[State, Array]:
        """The state, and the residual [W] of the free unknowns. That of the others is their reaction."""
        system = self._system
        with np.errstate(all="ignore"):
            rhs, flows = system.rhs(time, rise)
            rate = np.zeros_like(rise) if known is None else shift * (system.enthalpy(rise) - known)
            residual = rhs - rate
        if not np.isfinite(residual).all():
            raise DivergedError
        flows += [-float(held.fractions @ residual[held.unknowns]) for held in system.dirichlet]
        return State(time, rise, rate, np.array(flows)), residual[system.free]

    def _safe_length(self, rise: Array, step: Array) -> float:
        """The fraction of a step that changes no absolute temperature by more than a few times."""
        system = self._system
        temperature = np.maximum(system.reference + rise[system.free], 1e-3)
        if not self._needs_positive:
            temperature = np.maximum(temperature, max(system.reference, ROOM_TEMPERATURE))
        change = step / temperature
        falling = -change.min() / (1 - 1 / _LARGEST_RATIO) if self._needs_positive else 0.0
        return 1 / max(1.0, float(change.max()) / (_LARGEST_RATIO - 1), float(falling))

    def _balances(self, state: State, residual: Array, known: Array | None) -> bool:
        if not self._conserving:
            return True
        scale = np.abs(state.flows).max(initial=0)
        if known is not None and self._system.breakpoints:
            scale += np.abs(known).sum() / self._system.breakpoints.end
        return bool(abs(residual.sum()) <= scale * (_STEADY_IMBALANCE if known is None else _STAGE_IMBALANCE))


def _relaxation(shift: float, factors: Factors) -> float:
    """Factors of another shift misjudge slow modes and not fast ones. This splits the error between them."""
    return 2 * factors.shift / (factors.shift + shift) if shift else 1.0


def _uniform_balance(system: ODESystem, time: float) -> Array:
    """Roughly the one temperature at which losses equal gains. At ambient, free convection has no slope."""
    ones = np.ones(system.size)

    def net(rise: float) -> float:
        return sum(float(system.rate(term, time, rise * ones).sum()) for term in system.terms)

    sign = np.sign(net(0.0))
    if system.dirichlet or not sign:
        return 0 * ones
    # Bisection on the rise's logarithm.
    low, high = -4.0, float(np.log10(0.9 * system.reference)) if sign < 0 else 4.0
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if sign * net(sign * 10**middle) > 0 else (low, middle)
    return np.asarray(sign * 10**high * ones)
