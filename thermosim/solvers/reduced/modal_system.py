"""The reduced model in the eigenmodes of its symmetric linear part: b′ = −λ·b + f, for each mode's heat b."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import ALWAYS, Schedule
from thermosim.solvers.reduced.hyperreduction import AXES, Axis, Table
from thermosim.solvers.reduced.projection import NotReducibleError, Projection
from thermosim.solvers.time.exponential import phi

# The fraction of the aim to which each step's iteration converges.
_ITERATION_FRACTION = 0.1

# How the kernel finds one term's points and its table. The last four number drivers, or give strides.
GROUP = np.dtype(
    [
        ("first_point", np.int64),
        ("end_point", np.int64),
        ("table_start", np.int64),
        ("zero_row", np.int64),
        ("rows", np.int64),
        ("spacing", np.float64),
        ("origin", np.int64),
        ("strength", np.int64),
        ("places", np.int64, AXES),
        ("strides", np.int64, AXES),
    ]
)


@dataclass(frozen=True)
class Segment:
    """`ends` is the state at each time, and `means` its mean over each step. `energies` are by term."""

    ends: Array
    means: Array
    energies: Array


class ModalSystem:
    """The rise is `base + amplitudes @ shapes`. A state is the points' values, amplitudes and drivers.

    `flows` (term, state) gives the part of each term's watts that is not in the modes' own rates.
    """

    def __init__(self, projection: Projection, aim: float, duration: float) -> None:
        self.terms = terms = list(projection.terms())
        self.base, modes = projection.base, len(projection.basis)
        linears = np.array([np.zeros((modes, modes + 1)) if t.linear is None else t.linear for t in terms])
        square = linears[:, :, :-1]
        skews = (square - square.swapaxes(1, 2)) / 2
        # Posed for the reciprocals, so that a film's huge rates cost the slow modes no digits.
        mass = (projection.mass + projection.mass.T) / 2
        try:
            reciprocals, vectors = eigh(mass, mass / duration - (square - skews).sum(axis=0))
        except np.linalg.LinAlgError:
            raise NotReducibleError("its losses fall as it warms") from None
        reciprocals = reciprocals.clip(min=1e-15 * duration)
        vectors = vectors / np.sqrt(reciprocals)
        self.rates = (1 / reciprocals - 1 / duration).clip(min=0)
        self.shapes, self._stored = vectors.T @ projection.basis, vectors.T @ projection.stored
        self._compliance = np.linalg.solve(vectors, projection.compliance) @ projection.basis
        self._weights = np.abs(self.shapes).max(axis=1) / (_ITERATION_FRACTION * aim)

        self._schedules: list[Schedule] = [ALWAYS]
        self._places: list[Axis] = []
        sampled = [term.points for term in terms if term.points]
        for term in terms:
            tables = [term.points.table] if term.points else []
            named = [s for t in tables for s in (t.origin, t.strength, *(schedule for schedule, _ in t.axes))]
            for schedule in [*named, *(schedule for schedule, _ in term.loads)]:
                self._driver(schedule)
        starts = np.cumsum([0, *(len(points.levels) for points in sampled)])
        offsets = np.cumsum([0, *(points.table.values.size for points in sampled)])
        groups = [
            self._group(points.table, int(starts[n]), int(starts[n + 1]), int(offsets[n]))
            for n, points in enumerate(sampled)
        ]
        self.count = count = int(starts[-1])
        self.amplitudes = slice(count, count + modes)

        heats = np.zeros((len(terms), count + modes + len(self._schedules) + len(self._places), modes + 1))
        stores, own = np.zeros((count, modes)), iter(map(slice, starts[:-1], starts[1:]))
        uniform = projection.uniform
        for heat, term, skew in zip(heats, terms, skews, strict=True):
            heat[self.amplitudes] = vectors.T @ np.column_stack([skew, skew @ uniform])
            for schedule, load in term.loads:
                heat[count + modes + self._driver(schedule)] += load
            rows = next(own) if term.points else slice(0)
            if term.points:
                heat[rows] = term.points.heats
                stores[rows] = 0.0 if term.points.stores is None else term.points.stores @ vectors
        forces = heats.sum(axis=0)[:, :-1] @ vectors
        forces[:count] += stores * self.rates
        self.flows, self._stores = heats[:, :, -1], stores
        self._rated_flows = linears[:, :, -1] @ vectors - self.flows[:, self.amplitudes]
        self._forces = forces.T.copy()
        self._kernel_arrays = (
            self._forces,
            stores.T.copy() if stores.any() else np.zeros((modes, 0)),
            np.vstack([np.zeros((0, modes)), *(points.shapes.T @ vectors for points in sampled)]),
            np.concatenate([[], *(points.levels for points in sampled)]),
            np.concatenate([[], *(points.slopes for points in sampled)]),
            np.array(groups, dtype=GROUP),
            np.concatenate([[], *(points.table.values.swapaxes(-1, -2).ravel() for points in sampled)]),
        )

    def rise(self, amplitudes: Array) -> Array:
        return np.asarray(self.base + amplitudes @ self.shapes)

    def project(self, rise: Array) -> Array:
        return np.asarray(self._stored @ (rise - self.base))

    def misfit(self, states: Array, rhs: Array) -> Array:
        """The rise (state, node) that the true `rhs` would cause by its excess over the reduced model's."""
        heat = states[:, self.amplitudes] + states[:, : self.count] @ self._stores
        excess = rhs @ self.shapes.T - (states @ self._forces.T - self.rates * heat)
        return np.asarray(excess @ self._compliance)

    def integrate(self, times: Array, amplitudes: Array) -> Segment:
        from thermosim.solvers.reduced.kernel import exponential_steps

        sizes, widths = np.unique(np.diff(times).round(9), return_inverse=True)
        first, second, third = phi(-np.outer(sizes, self.rates))
        size = sizes[:, None]
        factors = [
            *(np.exp(-size * self.rates), size * (first - second), size * second),
            *(size * first, size**2 * (second - third), size**2 * third),
        ]
        drivers = np.empty((len(widths), 2, len(self._schedules) + len(self._places)))
        for column, schedule in enumerate(self._schedules):
            drivers[:, 0, column] = schedule.sample(times[:-1], "right")
            drivers[:, 1, column] = schedule.sample(times[1:])
        for column, (schedule, knots) in enumerate(self._places, start=len(self._schedules)):
            values = drivers[..., self._driver(schedule)]
            drivers[..., column] = np.interp(values, knots, np.arange(len(knots)))
        ends, means = np.empty((2, len(times), self.flows.shape[1]))
        ends[0], work = 0.0, np.zeros((5, len(self.rates)))
        ends[0, self.amplitudes], work[0] = amplitudes, self._weights
        widths, by_width = widths.astype(np.int64), np.stack(factors, axis=-1)
        done = exponential_steps(drivers, widths, by_width, *self._kernel_arrays, work, ends, means)
        if done < len(widths):
            raise ArithmeticError(f"the reduced model did not converge at t = {times[done]:g} s")
        sums = np.diff(times) @ means[:-1]
        integrals = work[1] - sums[: self.count] @ self._stores
        return Segment(ends, means[:-1], self.flows @ sums + self._rated_flows @ integrals)

    def within(self, segment: Segment, steps: Index, sizes: Array, fractions: Array) -> Array:
        """The amplitudes (step, fraction, mode) inside some steps, for the force that `integrate` assumed."""
        last = segment.ends[steps + 1]
        first = 2 * segment.means[steps] - last
        forces = [state @ self._forces.T for state in (first, last)]
        stored = [state[:, : self.count] @ self._stores for state in (first, last)]
        distinct, which = np.unique(sizes.round(9), return_inverse=True)
        ages = np.outer(distinct, fractions)[..., None]
        exponents = -ages * self.rates
        level, ramp, _ = phi(exponents)
        heat = np.exp(exponents)[which] * (first[:, self.amplitudes] + stored[0])[:, None]
        heat += (ages * level)[which] * forces[0][:, None]
        heat += (ages * fractions[:, None] * ramp)[which] * (forces[1] - forces[0])[:, None]
        return np.asarray(heat - stored[0][:, None] - fractions[:, None] * (stored[1] - stored[0])[:, None])

    def _driver(self, schedule: Schedule) -> int:
        # By identity, since a year's schedules are slow to compare.
        if not any(known is schedule for known in self._schedules):
            self._schedules.append(schedule)
        return next(number for number, known in enumerate(self._schedules) if known is schedule)

    def _group(self, table: Table, first: int, last: int, offset: int) -> tuple[object, ...]:
        """The record of GROUP for a term's points."""
        places, strides = [], []
        for axis in range(AXES):
            if table.values.shape[axis] == 1:
                places.append(self._driver(ALWAYS))
                strides.append(0)
            else:
                places.append(len(self._schedules) + len(self._places))
                strides.append(int(np.prod(table.values.shape[axis + 1 :])))
                self._places.append(table.axes[axis])
        excesses, origin, strength = table.excesses, self._driver(table.origin), self._driver(table.strength)
        rows = excesses.zero, excesses.count, excesses.spacing
        return first, last, offset, *rows, origin, strength, places, strides
