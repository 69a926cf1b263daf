"""Each term of the full model, projected on the basis.

A term's linear part is projected exactly. The rest is read from tables at a few points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermosim.backends.weather.cell_yield import mean_weights, power_by_light
from thermosim.backends.weather.snapshots import Snapshots
from thermosim.backends.weather.time_series import NotReducibleError
from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import ALWAYS, Schedule
from thermosim.model.boundaries import Film
from thermosim.model.cell_terms import CellFace
from thermosim.model.model import Model
from thermosim.model.stream import Stream
from thermosim.model.terms import Load
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.reduced.cubature import candidates, empirical_cubature
from thermosim.solvers.reduced.tabulation import Excesses, Table, held, tabulate

_TRAINING_STATES = 160
_CELL_TEMPERATURES = 7
# The share of the aim that each term's points, and each axis of its table, may miss by.
_POINTS_FRACTION, _TABLE_FRACTION = 0.08, 0.15
_WATTS_FRACTION = 1e-3


@dataclass(frozen=True)
class Points:
    """Point p is at `levels[p] + amplitudes @ shapes[:, p]` kelvin.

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
    """Heating (mode, and last the total): `amplitudes @ linear`, plus each load times its schedule."""

    category: EnergyCategory | None
    linear: Array | None = None
    loads: Sequence[tuple[Schedule, Array]] = ()
    points: Points | None = None
    cell: CellFace | None = None


class Projection:
    """The rise is `base + amplitudes @ basis`. Errors are kept within `aim` [K], tables finer by `detail`."""

    def __init__(
        self,
        model: Model,
        snapshots: Snapshots,
        base: Array,
        basis: Array,
        times: Array,
        aim: float,
        detail: float,
    ) -> None:
        self.model, self.snapshots, self.base, self.basis = model, snapshots, base, basis
        self._times, self._aim, self._detail = times, aim, detail
        self._tests = np.vstack([basis, np.ones(model.space.size)])
        self._middle = float(snapshots.rises.mean(axis=0).max())
        uniform, sites = np.full(model.space.size, self._middle), model.space.dof_node
        self._conductivity, self._capacity = model.solid.conductivity(uniform), model.solid.capacity(uniform)
        self.stored = np.array([model.solid.held(self._capacity * shape[sites]) for shape in basis])
        self.mass = self.stored @ basis.T

    def terms(self) -> Iterator[Projected]:
        model, case = self.model, self.model.case
        conducted = np.array([self._conduct(shape) for shape in (*self.basis, self.base)]) @ self._tests.T
        yield Projected(None, -conducted[:-1], [(ALWAYS, -conducted[-1])])
        if not model.solid.conducts_linearly:
            yield self._solid(is_storage=False)
        if not model.solid.stores_linearly:
            yield self._solid(is_storage=True)
        sources = {id(source.schedule) for source in case.sources}
        for term in model.terms:
            if isinstance(term, Film):
                yield self._film(term)
            elif isinstance(term, Stream):
                yield self._stream(term)
            elif term.category.kind == "electrical":
                continue
            elif (
                isinstance(term, Load)
                and isinstance(term.strength, Schedule)
                and id(term.strength) in sources
            ):
                yield Projected(term.category, loads=[(term.strength, self._tests @ term.pattern)])
            elif isinstance(term, Load) and case.light:
                loads = [(case.light.schedule, case.beams[0].power * self._tests @ term.pattern)]
                yield Projected(term.category, loads=loads)
            else:
                raise NotReducibleError(f"it has {term.category.kind} heat that cannot be tabulated")
        yield from map(self._cell, model.cells)

    def _conduct(self, rise: Array) -> Array:
        solid = self.model.solid
        at_sites = self._conductivity * rise[self.model.space.dof_node]
        return np.asarray(solid.operators.stiffness(at_sites) + solid.contact @ rise)

    @cached_property
    def _training(self) -> tuple[Array, Array]:
        """Instants, and amplitudes for each: blends of the snapshots, moved with the air."""
        random, air = np.random.default_rng(0), self.model.case.environment.conditions.air
        known = (self.snapshots.rises - self.base) @ self.basis.T
        times = random.choice(self._times[1:], _TRAINING_STATES)
        # Half are in the snapshots' own weather, since the hardest weather is rare.
        times[::2] = random.choice(self.snapshots.times, len(times[::2]))
        first, second = random.integers(len(known), size=(2, len(times)))
        fraction = random.random((len(times), 1)) ** 2
        uniform = 0 * known[0] if self.model.fixed else self.basis.sum(axis=1)
        rises = known - np.outer(air.sample(self.snapshots.times), uniform)
        moved = air.sample(times) + random.normal(0, 1, len(times))
        blends = (1 - fraction) * rises[first] + fraction * rises[second] + np.outer(moved, uniform)
        return np.r_[self.snapshots.times, times], np.vstack([known, blends])

    @cached_property
    def compliance(self) -> Array:
        """From heating by mode to the amplitudes that it leads to, in the hottest weather."""
        model, snapshots = self.model, self.snapshots
        tangent = model.tangent(float(snapshots.times[0]), snapshots.rises[0], 1 / self._times[-1])
        free = self.basis[:, model.free]
        return np.asarray(np.linalg.inv([free @ (tangent @ shape) for shape in free]))

    @property
    def slowest(self) -> float:
        """The body's longest time constant [s] in the hottest weather, at most the run's length."""
        return float(min(np.abs(np.linalg.eigvals(self.compliance @ self.mass)).max(), self._times[-1]))

    def _choose(
        self, values: Array, totals: Array, scale: float = 1.0, largest: float = np.inf
    ) -> tuple[Index, Array]:
        """Points that get the rise right as a root mean square, and the watts to a share of the `largest`."""
        allowed = _POINTS_FRACTION * self._aim / self._detail**2
        rises = totals[:, :-1] @ self.compliance * (scale / np.sqrt(self.model.space.size))
        effects = np.column_stack([rises, totals[:, -1] * (allowed / (_WATTS_FRACTION * largest))])
        return empirical_cubature(values, totals, effects, allowed)

    def _film(self, film: Film) -> Projected:
        model, surface, snapshots = self.model, film.quadrature, self.snapshots
        conditions = model.case.environment.conditions
        ambient = held(film.boundary.outside(model.case.environment))
        sampled = (surface.interpolation @ self._tests.T).T
        shapes, fractions = sampled[:-1], -(sampled * film.weights).T
        levels = model.reference + surface.interpolation @ self.base
        settled = zip(snapshots.times[: snapshots.settled].tolist(), snapshots.rises, strict=False)
        seen = np.array([-film.slope(time, rise).gains / film.weights for time, rise in settled])
        # Above half the steepest slope, so that the kernel's iteration converges.
        slopes = np.maximum((seen.max(axis=0) + seen.min(axis=0)) / 2, 0.6 * seen.max(axis=0))
        loads = [(ALWAYS, (slopes * levels) @ fractions), (ambient, -slopes @ fractions)]
        some = candidates(len(levels), surface.interpolation @ snapshots.rises[0])
        values, totals, excesses, largest = [], [], [], 1e-300
        for time, amplitudes in zip(self._training[0].tolist(), self._training[1], strict=True):
            temperature = (levels + amplitudes @ shapes).clip(min=1.0)
            leaving, excess = film.leaving(time, temperature), temperature - ambient(time)
            rest, largest = leaving - slopes * excess, max(largest, float(np.abs(leaving) @ film.weights))
            values.append(rest[some])
            totals.append(rest @ fractions)
            excesses += [excess.min(), excess.max()]
        chosen, heats = self._choose(np.transpose(values), np.array(totals), largest=largest)
        linear, chosen = (shapes * slopes) @ fractions, some[chosen]
        if not len(chosen):
            return Projected(film.category, linear, loads)
        exposure, span = film.exposure.take(chosen), Excesses.around(np.array(excesses), self._detail)

        def response(air: Array, wind: Array, tilt: Array, excess: Array) -> Array:
            flux = film.flux((air + excess).clip(min=1.0), air, exposure.under(tilt, wind))
            return flux * np.ones(len(chosen))

        allowed = _TABLE_FRACTION * self._aim / (np.abs(excesses).max() * self._detail**2)
        table, axes = tabulate(response, (ambient, conditions.wind, conditions.tilt), span, allowed)
        points = Points(
            Table(table, span, ambient, axes, film.strength),
            shapes[:, chosen],
            levels[chosen],
            slopes[chosen],
            heats,
        )
        return Projected(film.category, linear, loads, points)

    def _stream(self, stream: Stream) -> Projected:
        model, boundary = self.model, stream.boundary
        if boundary.strength != ALWAYS or not isinstance(boundary.convection, float):
            raise NotReducibleError(f'the coefficient of the coolant of "{boundary.name}" is not constant')
        slope = stream.slope(0.0, self.base)
        heating = (
            np.array([slope @ shape for shape in (*self._tests, model.reference + self.base)]) @ self._tests.T
        )
        inlet = held(boundary.outside(model.case.environment))
        return Projected(stream.category, heating[:-2], [(ALWAYS, heating[-1]), (inlet, -heating[-2])])

    def _solid(self, is_storage: bool) -> Projected:
        """By how much the potential ∫k dT, or the enthalpy, departs from a straight line."""
        model, space, origin = self.model, self.model.space, self.model.reference + self._middle
        materials = [part.material for part in model.case.parts]
        laws = [(m.specific_heat, m.density) if is_storage else (m.conductivity, 1.0) for m in materials]

        def departure(excess: Array, parts: Index) -> Array:
            found = np.zeros_like(excess)
            for part in np.unique(parts):
                (law, scale), own = laws[part], parts == part
                if law and scale and not law.is_constant:
                    rise = excess[..., own].clip(min=1 - origin)
                    found[..., own] = scale * (law.integral(origin, rise) - law(np.array(origin)) * rise)
            return found

        shapes, levels = self.basis[:, space.dof_node], model.reference + self.base[space.dof_node]
        varying = np.flatnonzero(
            np.array([bool(law and not law.is_constant) for law, _ in laws])[space.dof_part]
        )
        some = varying[candidates(len(varying), self.snapshots.rises[0][space.dof_node[varying]])]
        apply = model.solid.held if is_storage else model.solid.operators.stiffness
        values, totals = [], []
        for amplitudes in self._training[1]:
            rest = departure(levels + amplitudes @ shapes - origin, space.dof_part)
            values.append(rest[some])
            totals.append(np.r_[self.basis @ apply(rest), 0.0])
        # An error in the stored heat acts like one in the heating, that lasts for a step.
        scale = 1 / float(np.median(np.diff(self._times))) if is_storage else 1.0
        chosen, weights = self._choose(np.transpose(values), np.array(totals), scale)
        if not len(chosen := some[chosen]):
            return Projected(None)
        shapes, levels = shapes[:, chosen], levels[chosen]
        span = Excesses.around(levels + self._training[1] @ shapes - origin, 2 * self._detail)
        table = departure(np.outer(span.values, np.ones(len(chosen))), space.dof_part[chosen])
        heats, stores = (0 * weights, weights[:, :-1]) if is_storage else (-weights, None)
        made = Table(table[None, None, None], span, held(origin))
        return Projected(None, points=Points(made, shapes, levels, 0 * levels, heats, stores))

    def _cell(self, cell: CellFace) -> Projected:
        """One point at its mean temperature. The power leaves in the pattern that it has when hottest."""
        model, weights = self.model, mean_weights(cell)
        assert model.case.light
        light, snapshots = model.case.light.schedule, self.snapshots
        lit = int(np.argmax(light.sample(snapshots.times[: snapshots.settled])))
        time, rise = float(snapshots.times[lit]), snapshots.rises[lit]
        pattern = self._tests @ sum(term.heating(time, rise) for term in cell.terms)
        shapes, level = (self.basis @ weights)[:, None], model.reference + weights @ self.base
        span = Excesses.around(self._training[1] @ shapes + level - model.reference, self._detail)
        temperatures = (model.reference + span.values).clip(min=1.0)
        knots = np.linspace(temperatures[0], temperatures[-1], round(_CELL_TEMPERATURES * self._detail**2))
        profile = (rise - weights @ rise) / (light(time) or np.inf)
        levels, watts = power_by_light(model, cell, self._times, knots, profile)
        table = np.array([np.interp(temperatures, knots, row) for row in watts])[:, None, None, :, None]
        heats = -len(cell.images) * pattern[None] / (pattern[-1] or np.inf)
        made = Table(table, span, held(model.reference), [(light, levels)], light)
        points = Points(made, shapes, np.array([level]), np.zeros(1), heats)
        return Projected(EnergyCategory("electrical"), points=points, cell=cell)
