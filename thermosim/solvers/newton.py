"""Newton's method for one implicit stage, or a steady state, with factorisations kept while they work."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermosim.core.arrays import Array
from thermosim.model.model import Model
from thermosim.physics.materials.properties import ROOM_TEMPERATURE, PowerLaw
from thermosim.solvers.linear.factorisation import FactorCache, Factors, SingularError

_SLOW_CONTRACTION = 0.2
_STAGE_IMBALANCE, _STEADY_IMBALANCE = 1e-5, 1e-9
# What rounding leaves, as a share of the rise and of the absolute temperature.
_ROUNDING, _KELVIN_ROUNDING = 1e-11, 4e-15
# Beside a singular corner the cells are so slender that rounding can stall above the share asked for.
_STALLED_FRACTION = 1e-3
_LARGEST_RATIO = 4.0


class DivergedError(ArithmeticError):
    pass


@dataclass(frozen=True)
class State:
    """`rate` is the watts that each node stores, and `flows` the watts that enter by each account."""

    time: float
    rise: Array
    rate: Array
    flows: Array


def _relaxation(shift: float, factors: Factors) -> float:
    """Factors of another shift misjudge slow modes and not fast ones. This splits the error between them."""
    return 2 * factors.shift / (factors.shift + shift) if shift else 1.0


class Newton:
    """Solves shift · (heat(rise) − known) = heating(time, rise).

    It stops when the remaining error is below `fraction` of the case's tolerance and, if `conserving`,
    the watts add up. The default tolerance follows `span`, the range of rises that `observe` has seen.
    """

    def __init__(self, model: Model, fraction: float, conserving: bool = True) -> None:
        self.model, self.fraction, self.conserving = model, fraction, conserving
        self.store = FactorCache(model)
        self.span = (math.inf, -math.inf)
        laws = [part.material.conductivity for part in model.case.parts]
        self._needs_positive = any(isinstance(law, PowerLaw) and not law.is_constant for law in laws)

    def observe(self, time: float, rise: Array) -> None:
        self.span = self._span_with(time, rise)

    def tolerance(self, time: float, rise: Array) -> float:
        low, high = self._span_with(time, rise)
        return self.model.case.accuracy.tolerance_for(high - low)

    def factors(self, time: float, rise: Array, shift: float) -> Factors:
        return self.store.find(shift) or self._factorise(time, rise, shift)

    def solve(
        self, time: float, guess: Array, shift: float = 0.0, known: Array | None = None, iterations: int = 15
    ) -> State:
        model = self.model
        state, residual = self._evaluate(time, model.with_fixed(time, guess), shift, known)
        if not residual.any():
            return state
        factors = self.factors(time, state.rise, shift)
        # What was learnt of these factors fades, so that they are tested again now and then.
        contraction = max(factors.contraction, 1e-12) ** 0.8
        contraction = max(contraction, abs(1 - _relaxation(shift, factors)))
        previous, damping, is_refreshed = math.inf, 1.0, False
        stalled_fraction = max(self.fraction, _STALLED_FRACTION)
        for _ in range(iterations):
            relaxation = _relaxation(shift, factors)
            step = relaxation * factors.solve(residual)
            size = float(np.abs(step).max())
            if size <= _ROUNDING * np.abs(state.rise).max() + _KELVIN_ROUNDING * model.reference:
                factors.contraction = size / previous if previous < math.inf else contraction
                return state
            if previous < math.inf:
                contraction = size / previous
                if contraction > _SLOW_CONTRACTION + abs(1 - relaxation):
                    if is_refreshed and factors.is_approximate:
                        self.store.polishes = True
                    elif is_refreshed and size <= stalled_fraction * self.tolerance(time, state.rise):
                        return state  # Fresh factors gain nothing, so only rounding is left.
                    factors, is_refreshed = self._factorise(time, state.rise, shift), True
                    step = factors.solve(residual)
                    size, contraction = float(np.abs(step).max()), 1.0
                damping = damping / 2 if size > previous else min(1.5 * damping, 1.0)
            factors.contraction, previous = contraction, size
            length = min(damping, self._safe_length(state.rise, step))
            rise = state.rise.copy()
            rise[model.free] += length * step
            state, residual = self._evaluate(time, rise, shift, known)
            remaining = size * (2 * contraction if length == 1 else 1)
            if remaining <= self.fraction * self.tolerance(time, rise) and self._balances(
                state, residual, known
            ):
                return state
        raise DivergedError

    def snapshot(self) -> dict[str, Any]:
        return {"span": self.span, "store": self.store.snapshot()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.span = tuple(snapshot["span"])
        self.store.restore(snapshot["store"])

    def _span_with(self, time: float, rise: Array) -> tuple[float, float]:
        low, high = self.model.span(time, rise)
        return min(low, self.span[0]), max(high, self.span[1])

    def _factorise(self, time: float, rise: Array, shift: float) -> Factors:
        try:
            return self.store.add(time, rise, shift)
        except SingularError:
            raise DivergedError from None

    def _evaluate(self, time: float, rise: Array, shift: float, known: Array | None) -> tuple[State, Array]:
        model = self.model
        with np.errstate(all="ignore"):
            heating, flows = model.heating(time, rise)
            rate = np.zeros_like(rise) if known is None else shift * (model.solid.heat(rise) - known)
            residual = heating - rate
        if not np.isfinite(residual).all():
            raise DivergedError
        flows += [-float(fixed.fractions @ residual[fixed.nodes]) for fixed in model.fixed]
        return State(time, rise, rate, np.array(flows)), residual[model.free]

    def _safe_length(self, rise: Array, step: Array) -> float:
        """The share of a step that changes no absolute temperature by more than a few times."""
        temperature = np.maximum(self.model.reference + rise[self.model.free], 1e-3)
        if not self._needs_positive:
            temperature = np.maximum(temperature, max(self.model.reference, ROOM_TEMPERATURE))
        change = step / temperature
        falling = -change.min() / (1 - 1 / _LARGEST_RATIO) if self._needs_positive else 0.0
        return 1 / max(1.0, float(change.max()) / (_LARGEST_RATIO - 1), float(falling))

    def _balances(self, state: State, residual: Array, known: Array | None) -> bool:
        if not self.conserving:
            return True
        scale = np.abs(state.flows).max(initial=0)
        if known is not None and self.model.case.time:
            scale += np.abs(known).sum() / self.model.case.time.end
        return bool(abs(residual.sum()) <= scale * (_STEADY_IMBALANCE if known is None else _STAGE_IMBALANCE))
