"""The steady state."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.model.model import Model
from thermosim.solvers.newton import DivergedError, Newton, State

NEWTON_FRACTION = 1e-5
_MOST_ITERATIONS = 80


def solve_steady(newton: Newton, time: float, guess: Array | None = None) -> State:
    """The state that the loads at `time` would lead to."""
    guess = _uniform_balance(newton.model, time) if guess is None else guess
    try:
        return newton.solve(time, guess, iterations=_MOST_ITERATIONS)
    except DivergedError:
        raise SolveError(
            "the steady solve did not converge. There may be no steady state, as when conductivity falls "
            "faster than the heat can leave. Lower the power or add cooling, or add a [time] table to see "
            "where the temperature goes."
        ) from None


def _uniform_balance(model: Model, time: float) -> Array:
    """Roughly the one temperature at which losses equal gains. At ambient, free convection has no slope."""
    ones = np.ones(model.space.size)

    def net(rise: float) -> float:
        return sum(float(term.heating(time, rise * ones).sum()) for term in model.terms)

    sign = np.sign(net(0.0))
    if model.fixed or not sign:
        return 0 * ones
    low, high = -4.0, float(np.log10(0.9 * model.reference)) if sign < 0 else 4.0
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if sign * net(sign * 10**middle) > 0 else (low, middle)
    return np.asarray(sign * 10**high * ones)
