"""Linear transients in closed form, with no time steps.

M·u′ + K·u = Σ sⱼ(t)·bⱼ is projected, by Galerkin's method, on a rational Krylov space, which is spanned by
powers of (K + σM)⁻¹M on the loads for a few shifts σ. There it falls apart into modes, and under loads that
are linear between the breakpoints each mode is integrated exactly. For such spaces see Ruhe, Linear Algebra
and its Applications 58 (1984).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from thermosim.core.arrays import Array
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.newton import State
from thermosim.solvers.system import ODESystem
from thermosim.solvers.terms import Load, Pointwise
from thermosim.solvers.time.exponential import phi
from thermosim.solvers.time.peak import DenseOutput
from thermosim.solvers.tolerance import Tolerance

# The fraction of the tolerance by which the space's last round may still have changed the answer.
_SETTLED_FRACTION = 0.07
_IMBALANCE = 1e-6
_MOST_ROUNDS = 30
_MOST_LOADS = 8
_ROUNDING = 1e-10
# Instants after the last change of load, for the body's mean temperature.
_TAIL = np.geomspace(1e-4, 1, 80)[:-1]
# Instants between breakpoints, for the extremes of the mean temperature and of the energy.
_BETWEEN_BREAKPOINTS, _MOST_BETWEEN = 63, 2000
_DECADES_A_SHIFT = 2.4
_AGES_A_SHIFT = 6
_SHIFT_TIMES_AGE = 8.0
_INDEPENDENT = 1e-9


@dataclass(frozen=True)
class Modes:
    """Each amplitude y obeys y′ + rate·y = drive·strengths. `shapes` is (mode, unknown)."""

    shapes: Array
    rates: Array
    drives: Array


@dataclass(frozen=True)
class Response:
    """A linear system's run. The rise at `times[n]` is `start + amplitudes[n] @ modes.shapes`.

    That holds to within `truncation_error` [K] at each unknown, from `youngest` seconds after each change of
    load. `begins` and `ends` are the loads' factors at the ends of each interval, and `energies`
    (time, category) the joules that have entered by each time. `shifts` have been factorised.
    """

    start: Array
    modes: Modes
    times: Array
    amplitudes: Array
    begins: Array
    ends: Array
    truncation_error: Array
    youngest: float
    energies: Array
    last: State
    shifts: Array

    def rise_at(self, time: float) -> Array:
        """At one of its own `times`."""
        return np.asarray(self.start + self.amplitudes[np.searchsorted(self.times, time)] @ self.modes.shapes)

    @cached_property
    def dense(self) -> DenseOutput:
        return DenseOutput(np.vstack([self.start, self.modes.shapes]), self._coefficients)

    def _coefficients(self, times: Array) -> Array:
        interval = (np.searchsorted(self.times, times, "right") - 1).clip(0, len(self.begins) - 1)
        ages = (times - self.times[interval])[:, None]
        fractions = ages / (self.times[interval + 1] - self.times[interval])[:, None]
        level, ramp = self.begins[interval], fractions * (self.ends[interval] - self.begins[interval])
        exponents = -ages * self.modes.rates
        first, second, _ = phi(exponents)
        gains = ages * (first * (level @ self.modes.drives.T) + second * (ramp @ self.modes.drives.T))
        return np.column_stack([np.ones(len(times)), np.exp(exponents) * self.amplitudes[interval] + gains])


class RationalKrylovSpace:
    """A basis that holds the responses to steps in some `loads`, from the `youngest` age to the `oldest`.

    Each round adds what the inverses at a few shifts make of the residual of those responses. With exact
    inverses that is a rational Krylov space, and with approximate ones it corrects itself. `change` is the
    most [K] by which the last round moved a response at each unknown, and `imbalance` the fraction of the
    power that the residual leaves unaccounted for.
    """

    def __init__(
        self,
        system: ODESystem,
        factors: FactorCache,
        start: Array,
        loads: Array,
        youngest: float,
        oldest: float,
    ) -> None:
        count = math.ceil(math.log10(2 * oldest / youngest) / _DECADES_A_SHIFT)
        self._ages = np.geomspace(youngest, oldest, count * _AGES_A_SHIFT)
        self.shifts: Array = _SHIFT_TIMES_AGE / np.exp(np.log(self._ages).reshape(count, -1).mean(axis=1))
        self._factors = [factors.near(0.0, start, shift) for shift in self.shifts]
        self._loads = loads
        self._stiffness, self._mass = system.jacobian(0.0, start, 0.0), system.capacity(start)
        # Each vector of the basis, and M and K times it.
        self._basis = np.empty((_MOST_ROUNDS * count * len(loads), system.size))
        self._products = np.empty((len(self._basis), 2, system.size))
        self._size = 0
        self._responses = np.zeros((len(loads), len(self._ages), 0))
        self._residuals = np.repeat(loads[:, None], len(self._ages), axis=1)
        self.change, self.imbalance = np.zeros(system.size), 0.0
        self._eigenvectors, self._rates = np.zeros((0, 0)), np.zeros(0)

    def grow(self) -> None:
        for of_load in self._residuals.reshape(len(self._loads), len(self._factors), _AGES_A_SHIFT, -1):
            for factors, residuals in zip(self._factors, of_load, strict=True):
                largest = np.einsum("an,an->a", residuals, residuals).argmax()
                self._add(factors.solve(residuals[largest]))
        basis, products = self._basis[: self._size], self._products[: self._size]
        # Posed for the reciprocals, so that a film's huge rates cost the slow modes no digits.
        identity, oldest = np.eye(self._size), self._ages[-1]
        stiffness = basis @ products[:, 1].T
        reciprocals, vectors = eigh(identity, stiffness + identity / oldest, check_finite=False)
        self._eigenvectors = (vectors / np.linalg.norm(vectors, axis=0)).T
        self._rates = (1 / reciprocals.clip(min=1e-17 * oldest) - 1 / oldest).clip(min=0)

        exponents = -np.outer(self._ages, self._rates)
        drives = (self._loads @ basis.T @ self._eigenvectors.T)[:, None]
        earlier = self._responses
        self._responses = drives * self._ages[:, None] * phi(exponents)[0] @ self._eigenvectors
        moved = self._responses.copy()
        moved[..., : earlier.shape[2]] -= earlier
        # One large array serves for the change and then for the residual.
        work = moved.reshape(-1, self._size) @ basis
        self.change = np.abs(work, out=work).reshape(self._residuals.shape).max(axis=1).sum(axis=0)
        derivatives = drives * np.exp(exponents) @ self._eigenvectors
        weights = np.stack([derivatives, self._responses], axis=-1).reshape(len(work), -1)
        taken = np.matmul(weights, products.reshape(2 * self._size, -1), out=work)
        np.subtract(self._loads[:, None], taken.reshape(self._residuals.shape), out=self._residuals)
        self.imbalance = np.abs(self._residuals.sum(axis=2)).max() / np.abs(self._loads).sum(axis=1).max()

    def modes(self) -> Modes:
        shapes = self._eigenvectors @ self._basis[: self._size]
        return Modes(shapes, self._rates, shapes @ self._loads.T)

    def _add(self, vector: Array) -> None:
        """Keep what is new in a vector, M-orthonormal by two passes of Gram–Schmidt."""
        basis, stored = self._basis[: self._size], self._products[: self._size, 0]
        size = vector @ vector
        for _ in range(2):
            vector = vector - (stored @ vector) @ basis
        if vector @ vector > _INDEPENDENT**2 * size:
            heat = self._mass(vector)
            scale = (vector @ heat) ** -0.5
            self._basis[self._size] = vector = scale * vector
            self._products[self._size] = scale * heat, self._stiffness @ vector
            self._size += 1


def is_linear(system: ODESystem) -> bool:
    """Whether `linear_response` can take it."""
    loads = sum(isinstance(term, Load) for term in system.terms)
    losses = sum(isinstance(term, Pointwise) and term.is_linear for term in system.terms)
    is_fit = loads + losses == len(system.terms) and loads <= _MOST_LOADS and not system.dirichlet
    return is_fit and system.conduction.conducts_linearly and system.conduction.stores_linearly


def linear_response(
    system: ODESystem, tolerance: Tolerance, factors: FactorCache, start: Array, youngest: float
) -> Response | None:
    """The run from the rise `start`. None if nothing moves, or the space does not settle.

    It is accurate from `youngest` seconds after each change of load.
    """
    timeline = system.breakpoints
    assert timeline
    corners = np.array([0.0, *timeline.breakpoints])
    count = min(_BETWEEN_BREAKPOINTS, _MOST_BETWEEN // len(corners))
    between = corners[:-1, None] + np.outer(np.diff(corners), np.linspace(0, 1, count + 2)[1:-1] ** 2)
    tail = corners[-2] + (corners[-1] - corners[-2]) * _TAIL
    times = np.unique(np.r_[timeline.reports, corners, between.ravel(), tail])
    loads, begins, ends = _loads(system, start, times)
    if not len(loads):
        return None
    space = RationalKrylovSpace(system, factors, start, loads, youngest, timeline.end)
    allowed = math.inf
    for _ in range(_MOST_ROUNDS):
        try:
            space.grow()
        except np.linalg.LinAlgError:
            return None  # An extreme contact or conductivity can cost the projection all its digits.
        change = np.sqrt(np.mean(space.change**2))
        if change > allowed or space.imbalance > _IMBALANCE:
            continue
        modes = space.modes()
        amplitudes, integrals = _integrate(modes, np.diff(times), begins, ends)
        reported = amplitudes[np.searchsorted(times, timeline.reports)]
        furthest = start + reported[np.abs(reported).sum(axis=1).argmax()] @ modes.shapes
        allowed = _SETTLED_FRACTION * tolerance(timeline.end, furthest)
        if change <= allowed:
            break
    else:
        return None
    energies = _energies(system, start, modes, times, integrals)
    rise = start + amplitudes[-1] @ modes.shapes
    rhs, flows = system.rhs(timeline.end, rise)
    last = State(timeline.end, rise, rhs, np.array(flows))
    return Response(
        start, modes, times, amplitudes, begins, ends, space.change, youngest, energies, last, space.shifts
    )


def _loads(system: ODESystem, start: Array, times: Array) -> tuple[Array, Array, Array]:
    """Watts (load, unknown) at their strongest, and the factors on them as each interval begins and ends."""
    loads = [term for term in system.terms if isinstance(term, Load)]
    # What is out of balance at the start is one constant load. The others count from their first values.
    firsts = np.array([0.0, *(load.strength(0.0) for load in loads)])
    patterns = np.array([system.rhs(0.0, start)[0], *(load.pattern for load in loads)])

    def factors_at(instants: Array) -> Array:
        strengths = [load.strength.sample(instants) for load in loads]
        return np.asarray(np.column_stack([np.ones(len(instants)), *strengths]) - firsts)

    ends = factors_at(times[1:])
    begins = 2 * factors_at((times[:-1] + times[1:]) / 2) - ends
    largest = np.maximum(np.abs(begins), np.abs(ends)).max(axis=0)
    watts = largest * np.abs(patterns).sum(axis=1)
    kept = watts > _ROUNDING * watts.max()
    largest = largest[kept]
    return patterns[kept] * largest[:, None], begins[:, kept] / largest, ends[:, kept] / largest


def _integrate(modes: Modes, widths: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
    """The amplitudes (time, mode), and their integrals over each interval."""
    widths = widths[:, None]
    exponents = -widths * modes.rates
    first, second, third = phi(exponents)
    level, ramp = widths * begins @ modes.drives.T, widths * (ends - begins) @ modes.drives.T
    gains = first * level + second * ramp
    amplitudes = np.zeros((len(widths) + 1, len(modes.rates)))
    for number, (decay, gain) in enumerate(zip(np.exp(exponents), gains, strict=True)):
        amplitudes[number + 1] = decay * amplitudes[number] + gain
    return amplitudes, widths * (first * amplitudes[:-1] + second * level + third * ramp)


def _energies(system: ODESystem, start: Array, modes: Modes, times: Array, integrals: Array) -> Array:
    widths, columns = np.diff(times), []
    for term in system.terms:
        if isinstance(term, Load):
            columns.append(widths * term.strength.sample(times[1:] - widths / 2) * term.pattern.sum())
        else:
            by_mode = modes.shapes @ (system.term_jacobian(term, 0.0, start) @ np.ones_like(start))
            columns.append(widths * system.rate(term, 0.0, start).sum() + integrals @ by_mode)
    return np.asarray(np.cumsum(np.column_stack(columns), axis=0))
