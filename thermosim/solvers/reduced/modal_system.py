"""The projected terms, put together in the modes of their linear part."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from thermosim.backends.weather.time_series import NotReducibleError
from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import ALWAYS, Schedule
from thermosim.solvers.reduced.projection import Projection
from thermosim.solvers.reduced.tabulation import AXES, Axis, Table
from thermosim.solvers.time.rational_krylov import phi

# The share of the aim to which each step's iteration converges.
_ITERATION_FRACTION = 0.1


@dataclass(frozen=True)
class Segment:
    """`ends` is the state at each time, and `means` its mean over each step. `energies` are by term."""

    ends: Array
    means: Array
    energies: Array


class System:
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
            reciprocals, turn = eigh(mass, mass / duration - (square - skews).sum(axis=0))
        except np.linalg.LinAlgError:
            raise NotReducibleError("its losses fall as it warms") from None
        reciprocals = reciprocals.clip(min=1e-15 * duration)
        turn = turn / np.sqrt(reciprocals)
        self.rates = (1 / reciprocals - 1 / duration).clip(min=0)
        self.shapes, self._stored = turn.T @ projection.basis, turn.T @ projection.stored
        self._compliance = np.linalg.solve(turn, projection.compliance) @ projection.basis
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
        groups = [[*starts[n : n + 2], offsets[n], *self._layout(p.table)] for n, p in enumerate(sampled)]
        self.count = count = int(starts[-1])
        self.amplitudes = slice(count, count + modes)

        heats = np.zeros((len(terms), count + modes + len(self._schedules) + len(self._places), modes + 1))
        stores, own = np.zeros((count, modes)), iter(map(slice, starts[:-1], starts[1:]))
        self.point_numbers = []
        uniform = 0 * self.rates if projection.model.fixed else projection.basis.sum(axis=1)
        for heat, term, skew in zip(heats, terms, skews, strict=True):
            heat[self.amplitudes] = turn.T @ np.column_stack([skew, skew @ uniform])
            for schedule, load in term.loads:
                heat[count + modes + self._driver(schedule)] += load
            self.point_numbers.append(rows := next(own) if term.points else slice(0))
            if term.points:
                heat[rows] = term.points.heats
                stores[rows] = 0.0 if term.points.stores is None else term.points.stores @ turn
        forces = heats.sum(axis=0)[:, :-1] @ turn
        forces[:count] += stores * self.rates
        self.flows, self._stores = heats[:, :, -1], stores
        self._rated_flows = linears[:, :, -1] @ turn - self.flows[:, self.amplitudes]
        self._arrays = (
            forces.T.copy(),
            stores.T.copy() if stores.any() else np.zeros((modes, 0)),
            np.vstack([np.zeros((0, modes)), *(points.shapes.T @ turn for points in sampled)]),
            np.vstack([np.zeros((0, 2)), *(np.column_stack([p.levels, p.slopes]) for p in sampled)]),
            np.array(groups, dtype=np.int64).reshape(-1, 7 + 2 * AXES),
            np.array([points.table.excesses.spacing for points in sampled], dtype=float),
            np.concatenate([[], *(points.table.values.swapaxes(-1, -2).ravel() for points in sampled)]),
        )

    def project(self, rise: Array) -> Array:
        return np.asarray(self._stored @ (rise - self.base))

    def misfit(self, states: Array, heating: Array) -> Array:
        """The rise (state, node) that would come of the true heating's excess over the reduced model's."""
        heat = states[:, self.amplitudes] + states[:, : self.count] @ self._stores
        excess = heating @ self.shapes.T - (states @ self._arrays[0].T - self.rates * heat)
        return np.asarray(excess @ self._compliance)

    def march(self, times: Array, amplitudes: Array) -> Segment:
        from thermosim.solvers.reduced.kernel import march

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
            drivers[..., column] = np.interp(
                drivers[..., self._driver(schedule)], knots, np.arange(len(knots))
            )
        ends, means = np.empty((2, len(times), self.flows.shape[1]))
        ends[0], work = 0.0, np.zeros((5, len(self.rates)))
        ends[0, self.amplitudes], work[0] = amplitudes, self._weights
        done = march(
            drivers, widths.astype(np.int64), np.stack(factors, axis=-1), *self._arrays, work, ends, means
        )
        if done < len(widths):
            raise ArithmeticError(f"the reduced model did not converge at t = {times[done]:g} s")
        sums = np.diff(times) @ means[:-1]
        integrals = work[1] - sums[: self.count] @ self._stores
        return Segment(ends, means[:-1], self.flows @ sums + self._rated_flows @ integrals)

    def within(self, segment: Segment, steps: Index, sizes: Array, fractions: Array) -> Array:
        """The amplitudes (step, share, mode) inside some steps, for the force that the march assumed."""
        last = segment.ends[steps + 1]
        first = 2 * segment.means[steps] - last
        forces = [state @ self._arrays[0].T for state in (first, last)]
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

    def _layout(self, table: Table) -> list[int]:
        """A group's row for the kernel, from its excesses' zero on."""
        row = [
            table.excesses.zero,
            table.excesses.count,
            self._driver(table.origin),
            self._driver(table.strength),
        ]
        for axis in range(AXES):
            if table.values.shape[axis] == 1:
                row += [self._driver(ALWAYS), 0]
            else:
                row += [
                    len(self._schedules) + len(self._places),
                    int(np.prod(table.values.shape[axis + 1 :])),
                ]
                self._places.append(table.axes[axis])
        return row
