"""The Galerkin projection of a system on a reduced basis, term by term and by the term's shape.

    Load         exactly
    Pointwise    its linear part exactly, and the rest from tables at the points of an empirical cubature
    mean field   one table of its total against the mean temperature, for any term that promises so
    Coupled      by its linearisation, which is exact for a coolant. One too far from linear is refused

The remainders of k(T) and c(T) beyond a straight line are treated as pointwise terms are.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import ALWAYS, Schedule, held
from thermosim.solvers.reduced.hyperreduction import (
    AXES,
    Excesses,
    Table,
    candidates,
    empirical_cubature,
    tabulate,
)
from thermosim.solvers.system import ODESystem
from thermosim.solvers.terms import Coupled, Load, Pointwise, Region, Term, drivers_at

_MOST_MODES = 80
_TRAINING_STATES = 160
_MEAN_TEMPERATURES, _LEVELS = 7, 14
# The fraction of the aim that each term's points, and each axis of its table, may miss by.
_POINTS_FRACTION, _TABLE_FRACTION = 0.08, 0.15
_WATTS_FRACTION = 1e-3


class NotReducibleError(Exception):
    """The message continues "The full model was used, because"."""


@dataclass(frozen=True)
class Snapshots:
    """States of the full model. `rises` is (snapshot, unknown).

    The first `settled` have settled under the loads of their `times`, and the hottest leads.
    """

    times: Array
    rises: Array
    settled: int

    def extended(self, times: Array, rises: Array) -> "Snapshots":
        return Snapshots(np.r_[self.times, times], np.vstack([self.rises, rises]), self.settled)


@dataclass(frozen=True)
class Points:
    """The points of a cubature. Point p is at `levels[p] + amplitudes @ shapes[:, p]` kelvin.

    Its value is the table's, less `slopes[p]` times its excess. It heats by `heats[p]` (mode, and last
    the total) times that, and stores `stores[p]` (mode) times that.
    """

    table: Table
    shapes: Array
    levels: Array
    slopes: Array
    heats: Array
    stores: Array | None = None


@dataclass(frozen=True)
class Projected:
    """A term's watts (mode, and last the total): `amplitudes @ linear`, each load times its schedule, and
    those of its `points`. `term` is None for the body's own conduction and storage.
    """

    term: Term | None
    linear: Array | None = None
    loads: Sequence[tuple[Schedule, Array]] = ()
    points: Points | None = None


def greedy_basis(system: ODESystem, rises: Array, allowed: float) -> Array:
    """Orthonormal shapes (mode, unknown) that hold each of some rises within `allowed` [K] everywhere."""
    shapes: list[Array] = []
    # With the uniform field among them, the projection conserves energy.
    shape = None if system.dirichlet else np.ones(system.size)
    while len(shapes) < _MOST_MODES:
        if shape is None:
            misfits = np.abs(rises).max(axis=1)
            if misfits.max() <= allowed:
                break
            shape = rises[misfits.argmax()].copy()
        for earlier in shapes:
            shape -= (earlier @ shape) * earlier
        shapes.append(shape / np.linalg.norm(shape))
        rises, shape = rises - np.outer(rises @ shapes[-1], shapes[-1]), None
    if not shapes:
        raise NotReducibleError("the weather changes no temperature")
    return np.array(shapes)


def mean_weights(system: ODESystem, region: Region) -> Array:
    """The weights on the unknowns that give a region's mean."""
    return system.padded(region.integrate(region.weights / region.weights.sum()))


def by_level(
    total: Callable[[float, Array], float], schedule: Schedule, times: Array, means: Array, profile: Array
) -> tuple[Array, Array]:
    """Levels of a schedule, and a `total` of the time and the rise per unit of that level (level, mean).

    The levels are those of instants among `times`. `profile` is how the rise departs from its mean at a
    level of one.
    """
    values = schedule.sample(times)
    wanted = values.max() * np.linspace(0, 1, _LEVELS + 1)[1:] ** 2
    instants = np.unique([np.abs(np.where(values > 0, values, np.inf) - level).argmin() for level in wanted])
    levels, first = np.unique(values[instants], return_index=True)
    totals = [
        [total(time, level * profile + mean) / (level or 1.0) for mean in means]
        for time, level in zip(times[instants[first]].tolist(), levels, strict=True)
    ]
    return levels, np.array(totals)


class Projection:
    """The rise is `base + amplitudes @ basis`. Errors are kept within `aim` [K], tables finer by `detail`.

    `times` are those of the run, and `ambient` is the temperature that the whole body drifts with.
    """

    def __init__(
        self,
        system: ODESystem,
        snapshots: Snapshots,
        base: Array,
        basis: Array,
        times: Array,
        ambient: Schedule,
        aim: float,
        detail: float,
    ) -> None:
        self.system, self.snapshots, self.base, self.basis = system, snapshots, base, basis
        self._times, self._ambient, self._aim, self._detail = times, ambient, aim, detail
        # The test functions: the basis, and a row of ones that gives a term's total.
        self._tests = np.vstack([basis, np.ones(system.size)])
        self._middle = float(snapshots.rises.mean(axis=0).max())
        uniform = np.full(system.size, self._middle)
        self._conductivity = system.conduction.conductivity(uniform)
        self.stored = np.array(list(map(system.capacity(uniform), basis)))
        self.mass = self.stored @ basis.T
        # The amplitudes of a uniform rise of one kelvin, which a Dirichlet condition rules out.
        self.uniform = np.zeros(len(basis)) if system.dirichlet else basis.sum(axis=1)

    def terms(self) -> Iterator[Projected]:
        system, conduction = self.system, self.system.conduction
        nodal = [shape[: system.nodes] for shape in (*self.basis, self.base)]
        outflows = [conduction.linear_outflow(self._conductivity, shape) for shape in nodal]
        conducted = np.array(outflows) @ self._tests[:, : system.nodes].T
        yield Projected(None, -conducted[:-1], [(ALWAYS, -conducted[-1])])
        if not conduction.conducts_linearly:
            yield self._material_remainder(is_storage=False)
        if not conduction.stores_linearly:
            yield self._material_remainder(is_storage=True)
        for term in system.terms:
            if isinstance(term, Load):
                yield Projected(term, loads=[(term.strength, self._tests @ system.padded(term.pattern))])
            elif term.mean_field:
                yield self._mean_field(term, term.mean_field)
            elif isinstance(term, Pointwise):
                yield self._pointwise(term)
            else:
                yield self._linearised(term)

    @cached_property
    def compliance(self) -> Array:
        """From watts by mode to the amplitudes that they lead to, under the hottest loads."""
        snapshots = self.snapshots
        matrix = self.system.jacobian(float(snapshots.times[0]), snapshots.rises[0], 1 / self._times[-1])
        free = self.basis[:, self.system.free]
        return np.asarray(np.linalg.inv([free @ (matrix @ shape) for shape in free]))

    @property
    def slowest(self) -> float:
        """The body's longest time constant [s] under the hottest loads, at most the run's length."""
        return float(min(np.abs(np.linalg.eigvals(self.compliance @ self.mass)).max(), self._times[-1]))

    @cached_property
    def _training(self) -> tuple[Array, Array]:
        """Instants, and amplitudes for each: blends of the snapshots, moved with the ambient."""
        random, ambient = np.random.default_rng(0), self._ambient
        known = (self.snapshots.rises - self.base) @ self.basis.T
        times = random.choice(self._times[1:], _TRAINING_STATES)
        # Half are at the snapshots' own times, since the hardest loads are rare.
        times[::2] = random.choice(self.snapshots.times, len(times[::2]))
        first, second = random.integers(len(known), size=(2, len(times)))
        weight = random.random((len(times), 1)) ** 2
        rises = known - np.outer(ambient.sample(self.snapshots.times), self.uniform)
        moved = ambient.sample(times) + random.normal(0, 1, len(times))
        blends = (1 - weight) * rises[first] + weight * rises[second] + np.outer(moved, self.uniform)
        return np.r_[self.snapshots.times, times], np.vstack([known, blends])

    def _cubature(
        self, values: Array, totals: Array, scale: float = 1.0, largest: float = np.inf
    ) -> tuple[Index, Array]:
        """Points that get the rise right as a root mean square, and the watts to 0.1 % of the `largest`."""
        allowed = _POINTS_FRACTION * self._aim / self._detail**2
        rises = totals[:, :-1] @ self.compliance * (scale / np.sqrt(self.system.size))
        effects = np.column_stack([rises, totals[:, -1] * (allowed / (_WATTS_FRACTION * largest))])
        return empirical_cubature(values, totals, effects, allowed)

    def _pointwise(self, term: Pointwise) -> Projected:
        system, snapshots = self.system, self.snapshots
        if not 0 < len(term.drivers) <= AXES:
            raise NotReducibleError(f"{_called(term)} has {len(term.drivers)} drivers, and not 1 to {AXES}")
        ambient = term.drivers[0]
        at_points = np.array([term.region.interpolate(test[: system.nodes]) for test in self._tests])
        shapes, weights = at_points[:-1], -(at_points * term.weights).T
        levels = system.temperature_on(term, self.base)
        settled = zip(snapshots.times[: snapshots.settled].tolist(), snapshots.rises, strict=False)
        jacobians = [system.term_jacobian(term, time, rise).local for time, rise in settled]
        seen = -np.array(jacobians) / term.weights
        # Above half the steepest slope, so that the kernel's iteration converges.
        slopes = np.maximum((seen.max(axis=0) + seen.min(axis=0)) / 2, 0.6 * seen.max(axis=0))
        loads = [(ALWAYS, (slopes * levels) @ weights), (ambient, -slopes @ weights)]
        some = candidates(len(levels), term.region.interpolate(snapshots.rises[0][: system.nodes]))
        values, totals, excesses, largest = [], [], [], 1e-300
        for time, amplitudes in zip(self._training[0].tolist(), self._training[1], strict=True):
            temperature = (levels + amplitudes @ shapes).clip(min=1.0)
            flux, excess = term.flux(time, temperature), temperature - ambient(time)
            remainder, largest = flux - slopes * excess, max(largest, float(np.abs(flux) @ term.weights))
            values.append(remainder[some])
            totals.append(remainder @ weights)
            excesses += [excess.min(), excess.max()]
        chosen, heats = self._cubature(np.transpose(values), np.array(totals), largest=largest)
        linear, chosen = (shapes * slopes) @ weights, some[chosen]
        if not len(chosen):
            return Projected(term, linear, loads)
        law, span = term.law.at(chosen), Excesses.around(np.array(excesses), self._detail)

        def response(drivers: Sequence[Array], excess: Array) -> Array:
            temperature = (drivers[0] + excess).clip(min=1.0)
            return law(temperature, drivers[: len(term.drivers)]) * np.ones(len(chosen))

        allowed = _TABLE_FRACTION * self._aim / (np.abs(excesses).max() * self._detail**2)
        values_by_axis, axes = tabulate(response, (*term.drivers, *[ALWAYS] * AXES)[:AXES], span, allowed)
        table = Table(values_by_axis, span, ambient, axes, term.strength)
        points = Points(table, shapes[:, chosen], levels[chosen], slopes[chosen], heats)
        return Projected(term, linear, loads, points)

    def _linearised(self, term: Coupled) -> Projected:
        """F ≈ F₀ + J·(u − u₀) + Σ bᵢ·(dᵢ(t) − dᵢ₀), about the hottest snapshot."""
        system, snapshots = self.system, self.snapshots
        time, rise = float(snapshots.times[0]), snapshots.rises[0]
        drivers, jacobian = np.array(drivers_at(term, time)), system.term_jacobian(term, time, rise)
        rate = system.rate(term, time, rise)
        by_mode = np.array([jacobian @ shape for shape in self.basis]) @ self._tests.T
        constant, loads = self._tests @ (rate + jacobian @ (self.base - rise)), []
        for driver, value, unit in zip(term.drivers, drivers, np.eye(len(drivers)), strict=True):
            step = float(np.ptp(driver.values))
            if step:
                moved = system.coupled_rate(term, (drivers + step * unit).tolist(), rise)
                loads.append((driver, self._tests @ (moved - rate) / step))
                constant -= value * loads[-1][1]
        loads.append((ALWAYS, constant))
        for at, amplitudes in zip(self._training[0].tolist(), self._training[1], strict=True):
            exact = self._tests @ system.rate(term, at, self.base + amplitudes @ self.basis)
            misfit = exact - amplitudes @ by_mode - sum(schedule(at) * load for schedule, load in loads)
            if np.abs(misfit[:-1] @ self.compliance @ self.basis).max() > self._aim:
                raise NotReducibleError(f"{_called(term)} is too far from linear")
        return Projected(term, by_mode, loads)

    def _mean_field(self, term: Pointwise | Coupled, schedule: Schedule) -> Projected:
        """One point, at the region's mean temperature. The heat keeps its pattern when strongest."""
        system, snapshots, weights = self.system, self.snapshots, mean_weights(self.system, term.region)
        strongest = int(np.argmax(schedule.sample(snapshots.times[: snapshots.settled])))
        time, rise = float(snapshots.times[strongest]), snapshots.rises[strongest]
        pattern = self._tests @ system.rate(term, time, rise)
        shapes, level = (self.basis @ weights)[:, None], weights @ self.base
        span = Excesses.around(self._training[1] @ shapes + level, self._detail)
        means = span.values.clip(min=1.0 - system.reference)
        knots = np.linspace(means[0], means[-1], round(_MEAN_TEMPERATURES * self._detail**2))
        profile = (rise - weights @ rise) / (schedule(time) or np.inf)

        def total(time: float, rise: Array) -> float:
            return float(system.rate(term, time, rise).sum())

        levels, totals = by_level(total, schedule, self._times, knots, profile)
        values = np.array([np.interp(means, knots, row) for row in totals])[:, None, None, :, None]
        table = Table(values, span, held(system.reference), [(schedule, levels)], schedule)
        heats = pattern[None] / (pattern[-1] or np.inf)
        points = Points(table, shapes, np.array([system.reference + level]), np.zeros(1), heats)
        return Projected(term, points=points)

    def _material_remainder(self, is_storage: bool) -> Projected:
        """By how much the Kirchhoff potential ∫k dT, or the enthalpy, departs from a straight line."""
        conduction = self.system.conduction
        space, origin = conduction.space, conduction.reference + self._middle
        materials = conduction.materials
        laws = [(m.specific_heat, m.density) if is_storage else (m.conductivity, 1.0) for m in materials]

        def departure(excess: Array, parts: Index) -> Array:
            found = np.zeros_like(excess)
            for part in np.unique(parts):
                (law, scale), own = laws[part], parts == part
                if law and scale and not law.is_constant:
                    rise = excess[..., own].clip(min=1 - origin)
                    found[..., own] = scale * (law.integral(origin, rise) - law(np.array(origin)) * rise)
            return found

        shapes, levels = self.basis[:, space.dof_node], conduction.reference + self.base[space.dof_node]
        varies = np.array([bool(law and not law.is_constant) for law, _ in laws])
        varying = np.flatnonzero(varies[space.dof_part])
        some = varying[candidates(len(varying), self.snapshots.rises[0][space.dof_node[varying]])]
        apply = conduction.operators.mass if is_storage else conduction.operators.stiffness
        values, totals = [], []
        for amplitudes in self._training[1]:
            remainder = departure(levels + amplitudes @ shapes - origin, space.dof_part)
            values.append(remainder[some])
            totals.append(np.r_[self.basis[:, : space.size] @ apply(remainder), 0.0])
        # An error in the stored heat acts like one in the watts, that lasts for a step.
        scale = 1 / float(np.median(np.diff(self._times))) if is_storage else 1.0
        chosen, weights = self._cubature(np.transpose(values), np.array(totals), scale)
        chosen = some[chosen]
        if not len(chosen):
            return Projected(None)
        shapes, levels = shapes[:, chosen], levels[chosen]
        span = Excesses.around(levels + self._training[1] @ shapes - origin, 2 * self._detail)
        departures = departure(np.outer(span.values, np.ones(len(chosen))), space.dof_part[chosen])
        heats, stores = (0 * weights, weights[:, :-1]) if is_storage else (-weights, None)
        table = Table(departures[None, None, None], span, held(origin))
        return Projected(None, points=Points(table, shapes, levels, 0 * levels, heats, stores))


def _called(term: Term) -> str:
    boundary = term.category.boundary
    return f'the heat through "{boundary}"' if boundary else f"its {term.category.kind} heat"
