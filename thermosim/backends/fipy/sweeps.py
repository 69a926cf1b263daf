"""One steady state or implicit stage, by sweeps of FiPy's linear equation."""

from dataclasses import dataclass

import numpy as np

from thermosim.backends.fipy.accepted import refusal
from thermosim.backends.fipy.control_volumes import Conduction, ControlVolumes
from thermosim.backends.fipy.equation import Equation
from thermosim.backends.fipy.finite_volumes import FiniteVolumes
from thermosim.core.arrays import Array
from thermosim.core.schedule import STEADY_TIME
from thermosim.core.units import COLDEST
from thermosim.model.binding import bind
from thermosim.solvers.terms import Coupled, Load, Pointwise, drivers_at

_SLOPE_STEP = 1e-2
_MOST_STEADY_SWEEPS, _MOST_STAGE_SWEEPS = 200, 25
_ROUNDING = 1e-14
# A sweep that would change a temperature by this many kelvin has run away.
_RUNAWAY = 1e12


class NotConvergedError(ArithmeticError):
    pass


@dataclass(frozen=True)
class Instant:
    """The solution at one time: each volume's `rate` dH/dt [W/m³], and the `flows` [W] in by category."""

    time: float
    state: Array
    rate: Array
    flows: Array


@dataclass(frozen=True)
class Storage:
    """An implicit stage's storage term: the volumes store (enthalpy − known) / size."""

    known: Array
    size: float


class Sweeper:
    """The nonlinear solver. A sweep lags the conductivity, and linearises the losses and the enthalpy.

    A face of the skin holds no heat, so its own balance gives its temperature from its volume's. That
    leaves FiPy with one unknown a volume, while every law still sees the temperature of the surface.
    """

    def __init__(self, volumes: ControlVolumes) -> None:
        case = self.case = volumes.case
        self.volumes = volumes
        binding = bind(case, FiniteVolumes(volumes))
        self.reference, self.fixed = binding.reference, binding.dirichlet
        self.spillages, self.solar_cells = binding.spillages, binding.cells
        self.loads = [term for term in binding.terms if isinstance(term, Load)]
        self.losses = [term for term in binding.terms if not isinstance(term, Load)]
        for term in self.losses:
            if isinstance(term, Coupled) and len(term.capacities):
                raise refusal("a term with unknowns of its own")
            if term.region.integrate(term.region.weights)[: volumes.count].any():
                raise refusal("heat inside a part that depends on its temperature")
        self.categories = [term.category for term in (*self.loads, *self.losses, *self.fixed)]
        self.conduction, self._equation = Conduction(volumes, self.reference), Equation(volumes)
        self._skin_area = volumes.area[volumes.skin]

    @property
    def first_time(self) -> float:
        return 0.0 if self.case.time else STEADY_TIME

    def steady(self) -> Instant:
        guess = np.full(self.volumes.size, self._uniform_balance(self.first_time))
        return self.converge(self.first_time, guess, None, precision=1e-8)

    def converge(self, time: float, state: Array, storage: Storage | None, precision: float) -> Instant:
        """Sweep until the linearisations hold, and the conductivity settled, to about this fraction."""
        volumes, conduction, count = self.volumes, self.conduction, self.volumes.count
        loads = [load.strength(time) * load.pattern for load in self.loads]
        supplied = sum(loads, np.zeros(volumes.size))
        half, (lost, _) = conduction.half_resistance(state), self._lost(time, state)
        damping, previous = 1.0, np.inf
        for _ in range(_MOST_STAGE_SWEEPS if storage else _MOST_STEADY_SWEEPS):
            slope = self._slope(time, state)
            link = self._skin_area / half[volumes.skin[0], volumes.skin_owner]
            net = supplied - np.r_[np.zeros(count), lost]
            swept, rate = self._sweep(time, state, half, link, net, slope, storage)
            change = swept - state
            size = float(np.abs(change).max())
            if not size < _RUNAWAY:
                break
            damping = max(damping / 2, 0.1) if size > previous else min(1.2 * damping, 1.0)
            length, previous = min(damping, self._safe_length(state, change)), size
            state, foreseen, lagged = state + length * change, lost + slope * change[count:], half
            half, (lost, totals) = conduction.half_resistance(state), self._lost(time, state)
            passing = link * (state[count:] - state[volumes.skin_owner]) - (supplied[count:] - lost)
            held = [float(passing[fixed.unknowns - count].sum()) for fixed in self.fixed]
            flows = np.array([*(load.sum() for load in loads), *(-total for total in totals), *held])
            stored = (conduction.enthalpy(state) - storage.known) / storage.size if storage else rate
            defect = np.abs(lost - foreseen).sum() + np.abs(stored - rate) @ volumes.volume
            scale = np.abs(flows).sum() + np.abs(stored) @ volumes.volume
            is_true = defect <= 0.1 * precision * scale and np.abs(half / lagged - 1).max() <= 10 * precision
            negligible = 1e-3 * precision * np.abs(state).max() + _ROUNDING * self.reference
            if (is_true and length == 1) or size <= max(negligible, 1e-9 * np.abs(state).max()):
                return Instant(time, state, stored, flows)
        raise NotConvergedError

    def _sweep(
        self,
        time: float,
        state: Array,
        half: Array,
        link: Array,
        net: Array,
        slope: Array,
        storage: Storage | None,
    ) -> tuple[Array, Array]:
        """The next state and what it stores. `link` [W/K] joins each face of the skin to its volume."""
        volumes, conduction, equation = self.volumes, self.conduction, self._equation
        count = volumes.count
        # The skin's rise is offset + follow · its volume's.
        offset, follow = (net[count:] + slope * state[count:]) / (link + slope), link / (link + slope)
        leak = slope * follow
        for fixed in self.fixed:
            offset[fixed.unknowns - count] = fixed.temperature(time) - self.reference
            follow[fixed.unknowns - count], leak[fixed.unknowns - count] = 0.0, link[fixed.unknowns - count]
        equation.set_conduction(conduction.resistance(half))
        gain = (net[:count] + np.bincount(volumes.skin_owner, link * offset, count)) / volumes.volume
        leak = np.bincount(volumes.skin_owner, leak, count) / volumes.volume
        try:
            if storage:
                capacity = conduction.capacity(state)
                old = state[:count] - (conduction.enthalpy(state) - storage.known) / capacity
                rise = equation.solve_step(state[:count], gain, leak, capacity, old, storage.size)
                rate = capacity * (rise - old) / storage.size
            else:
                rise, rate = equation.solve_steady(state[:count], gain, leak), np.zeros(count)
        except RuntimeError:  # SuperLU's word for a singular matrix.
            raise NotConvergedError from None
        return np.r_[rise, offset + follow * rise[volumes.skin_owner]], rate

    def leaving(self, loss: Pointwise | Coupled, time: float, state: Array) -> Array:
        """The watts that leave each face of the skin by one term. What is not local in it is lagged."""
        temperature = np.maximum(self.reference + state, COLDEST)
        if isinstance(loss, Pointwise):
            entering = loss.region.integrate(loss.rate(time, loss.region.interpolate(temperature)))
        else:
            watts, _ = loss.exchange(drivers_at(loss, time), loss.restrict(temperature), np.zeros(0))
            entering = loss.prolong(watts)
        return -entering[self.volumes.count :]

    def _lost(self, time: float, state: Array) -> tuple[Array, list[float]]:
        """Watts that leave by each face of the skin, and by each loss."""
        by_loss = [self.leaving(loss, time, state) for loss in self.losses]
        return sum(by_loss, np.zeros(len(self._skin_area))), [float(watts.sum()) for watts in by_loss]

    def _slope(self, time: float, state: Array) -> Array:
        """∂lost/∂T [W/K] by a secant, as free convection has no slope at ambient. FiPy lags it if < 0."""
        state = state.clip(min=2 * _SLOPE_STEP - self.reference)
        above, below = (self._lost(time, state + step)[0] for step in (_SLOPE_STEP, -_SLOPE_STEP))
        return np.maximum(above - below, 0) / (2 * _SLOPE_STEP)

    def _safe_length(self, state: Array, change: Array) -> float:
        """The fraction of a change that neither triples nor halves any absolute temperature."""
        ratio = change / np.maximum(self.reference + state, 1e-3)
        return 1 / max(1.0, float(ratio.max()) / 2, -2 * float(ratio.min()))

    def _uniform_balance(self, time: float) -> float:
        """Roughly the one rise at which the losses equal the loads."""
        power = sum(load.strength(time) * load.pattern.sum() for load in self.loads)
        for rise in [0.0] if self.fixed else [0.0, *np.geomspace(0.1, 3e3, 16).tolist()]:
            if sum(self._lost(time, np.full(self.volumes.size, rise))[1]) >= power:
                break
        return rise
