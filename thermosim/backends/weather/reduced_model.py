"""The reduced model, integrated through a whole run in stretches of bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermosim.backends.weather.full_model import FullModel, TimeSeries, summed
from thermosim.core.arrays import Array, Index
from thermosim.fem.functionals import Extremum, Functional
from thermosim.solvers.reduced.modal_system import ModalSystem, Segment
from thermosim.solvers.reduced.projection import Snapshots, mean_weights
from thermosim.solvers.time.peak import Curve, Highest

_STEPS_AT_ONCE = 4096
# A step that follows a jump is cut at these fractions, since the quick modes change most at first.
_AFTER_A_JUMP = np.array([1 / 16, 1 / 4, 1 / 2])
# The roots of the fractions at which a step is looked into, and the least extreme [K] kept from there.
_ROOTS, _LEAST_TURN = np.linspace(0, 1, 13), 1e-3
# So many of a reading's highest points are integrated again, with steps that end at these fractions.
_PEAKS, _PEAK_STEPS = 3, np.linspace(0, 1, 513) ** 2


class ReducedModel:
    """A modal system on a run's `times`, with `pieces` steps between each two of them."""

    def __init__(self, system: ModalSystem, times: Array, jumps: Array, pieces: int) -> None:
        self.system, self.times, self.jumps, self.pieces = system, times, jumps, pieces
        self._is_jump = np.isin(times, jumps)
        self.kept: dict[int, Array] = {}

    def segment(self, first: int, last: int, amplitudes: Array) -> tuple[Segment, Array, Index]:
        """From one of the times to another, with the steps' times and where the run's own are among them."""
        own = self.times[first : last + 1]
        starts, widths = own[:-1], np.diff(own) / self.pieces
        after = self._is_jump[first:last]
        cuts = [
            starts[:, None] + np.outer(widths, np.arange(1, self.pieces)),
            starts[after, None] + np.outer(widths[after], _AFTER_A_JUMP),
        ]
        times = np.unique(np.concatenate([own, *(each.ravel() for each in cuts)]))
        return self.system.integrate(times, amplitudes), times, np.searchsorted(times, own)

    def amplitudes(self, first: int, last: int, start: Array) -> Array:
        segment, _, own = self.segment(first, last, start)
        return segment.ends[own, self.system.amplitudes]

    def time_series(
        self,
        full: FullModel,
        snapshots: Snapshots,
        start: Array,
        keep: Index,
        progress: Callable[[float], None],
    ) -> TimeSeries:
        """The whole state at each of the times numbered in `keep` is left in `kept`."""
        model, system, times = full.model, self.system, self.times
        assert full.system.breakpoints
        breakpoints, reference = np.array(full.system.breakpoints.breakpoints), model.reference
        watched = [_Readout.of(each, reference, system, snapshots) for each in full.watched.values()]
        means = [full.system.mean_weights, *(mean_weights(full.system, cell.region) for cell in model.cells)]
        readouts = [*watched, *(_Readout.through(weights[None], reference, system) for weights in means)]
        # Each cell's output (cell, state), for all its mirror images together.
        is_own = [[projected.term in cell.terms for projected in system.terms] for cell in model.cells]
        outputs = -np.reshape(is_own, (-1, len(system.terms))).astype(float) @ system.flows

        temperatures, powers = np.zeros((len(readouts), len(times))), np.zeros((len(outputs), len(times)))
        at_start = [functional.read(start) for functional in full.watched.values()]
        at_start += [float(weights @ start) for weights in means]
        temperatures[:, 0] = reference + np.array(at_start)
        electricity, energies = np.zeros(len(times)), np.zeros(len(system.terms))
        turns: list[list[Array]] = [[] for _ in watched]
        stride, restarts = max(_STEPS_AT_ONCE // self.pieces, 1), [system.project(start)]
        for first in range(0, len(times) - 1, stride):
            last = min(first + stride, len(times) - 1)
            segment, steps, own = self.segment(first, last, restarts[-1])
            amplitudes, filled = segment.ends[:, system.amplitudes], slice(first + 1, last + 1)
            at_steps = np.array([readout(amplitudes) for readout in readouts])
            found = self._turns(segment, steps, own, breakpoints, watched, at_steps)
            for kept, points in zip(turns, found, strict=True):
                kept.append(points)
            temperatures[:, filled] = at_steps[:, own[1:]]
            powers[:, filled] = outputs @ segment.ends[own[1:]].T
            joules = electricity[first] + np.cumsum(np.diff(steps) * (segment.means @ outputs.sum(axis=0)))
            electricity[filled] = joules[own[1:] - 1]
            for index in keep[(keep > first) & (keep <= last)].tolist():
                self.kept[index] = segment.ends[own[index - first]].copy()
            restarts.append(amplitudes[-1].copy())
            energies += segment.energies
            progress(last / (len(times) - 1))

        @lru_cache(maxsize=2)
        def stretch(number: int) -> Array:
            last = min((number + 1) * stride, len(times) - 1)
            return self.amplitudes(number * stride, last, restarts[number])

        def amplitudes_at(index: int) -> Array:
            number = max(index - 1, 0) // stride
            return np.asarray(stretch(number)[index - number * stride])

        def rise_at(index: int) -> Array:
            return system.rise(amplitudes_at(index)) if index else start

        curves, peak_rises = {}, {}
        for name, readout, values, between in zip(full.watched, watched, temperatures, turns, strict=False):
            points = np.concatenate([np.array([times, values]), *between], axis=1)
            curve, index = Curve(*points[:, points[0].argsort()]), int(values.argmax())
            top, peak_rises[name] = Highest(float(times[index]), float(values[index]), None), rise_at(index)
            for first in _steps_around_peaks(curve, times):
                time, value, amplitudes = self._peak_in(first, amplitudes_at(first), readout)
                if value > top.temperature and times[first] < time < times[first + 1]:
                    top, peak_rises[name] = Highest(time, value, None), system.rise(amplitudes)
            curves[name] = curve.through(np.zeros(0), np.zeros(0), top)
        readings = dict(zip(full.functionals, temperatures, strict=False))
        mean, *of_cells = temperatures[len(watched) :]
        cells: dict[str, dict[str, Array]] = {}
        for cell, temperature, power in zip(model.cells, of_cells, powers, strict=True):
            power /= len(cell.images)
            power[0] = cell.state(0.0, start[: model.space.size]).power
            cells |= {name: {"temperature": temperature, "power": power} for name in cell.images}
        categories = [projected.term.category if projected.term else None for projected in system.terms]
        totals = summed(categories, energies)
        return TimeSeries(times, readings, mean, cells, electricity, totals, rise_at, curves, peak_rises)

    def _turns(
        self,
        segment: Segment,
        steps: Array,
        own: Index,
        breakpoints: Array,
        watched: Sequence["_Readout"],
        at_steps: Array,
    ) -> Iterator[Array]:
        """For each reading, the (time, value) of its extremes between the run's own times.

        A reading can turn only after a load does, or where its values at the steps' ends do.
        """
        slopes = np.sign(np.diff(at_steps[: len(watched)], axis=1))
        is_turn = np.r_[True, (slopes[:, 1:] != slopes[:, :-1]).any(axis=0), True]
        nearby = breakpoints[np.searchsorted(breakpoints, steps[0]) : np.searchsorted(breakpoints, steps[-1])]
        chosen = np.flatnonzero(is_turn[:-1] | is_turn[1:] | np.isin(steps[:-1], nearby))
        sizes = np.diff(steps)[chosen]
        amplitudes = self.system.within(segment, chosen, sizes, _ROOTS**2)
        interval = np.searchsorted(own, chosen, "right") - 1
        for readout, at_ends in zip(watched, at_steps, strict=False):
            values, points = readout(amplitudes), []
            for sign in (1.0, -1.0):
                places, tops = _vertices(sign * values)
                known = np.maximum(sign * at_ends[own[interval]], sign * at_ends[own[interval + 1]])
                instants = steps[chosen] + sizes * np.interp(places, np.arange(len(_ROOTS)), _ROOTS) ** 2
                points.append(np.array([instants, sign * tops])[:, tops > known + _LEAST_TURN])
            yield np.concatenate(points, axis=1)

    def _peak_in(self, first: int, amplitudes: Array, readout: "_Readout") -> tuple[float, float, Array]:
        """The time, value and amplitudes of a peak in one interval, integrated again in short steps."""
        start, end = self.times[first : first + 2]
        times = np.unique(np.append(start + (end - start) * _PEAK_STEPS[:-1], end))
        states = self.system.integrate(times, amplitudes).ends[:, self.system.amplitudes]
        values = readout(states)
        best = int(values.argmax())
        return float(times[best]), float(values[best]), states[best]


@dataclass(frozen=True)
class _Readout:
    """A reading [K] from amplitudes: `sign` times the greatest of `sign` times its value at some places."""

    by_mode: Array
    levels: Array
    sign: float

    @classmethod
    def through(cls, weights: Array, reference: float, system: ModalSystem, sign: float = 1.0) -> "_Readout":
        """`weights` is (place, node)."""
        return cls(sign * system.shapes @ weights.T, sign * (reference + weights @ system.base), sign)

    @classmethod
    def of(
        cls, functional: Functional, reference: float, system: ModalSystem, snapshots: Snapshots
    ) -> "_Readout":
        """An extremum is sought among the places where the snapshots have theirs."""
        rises = snapshots.rises if isinstance(functional, Extremum) else snapshots.rises[:1]
        weights = np.zeros_like(rises)
        for row, stencil in zip(weights, map(functional, rises), strict=True):
            np.add.at(row, stencil.nodes, stencil.weights)
        distinct = {row.tobytes(): row for row in weights}
        return cls.through(np.array(list(distinct.values())), reference, system, functional.sign)

    def __call__(self, amplitudes: Array) -> Array:
        at_places = self.by_mode.T @ amplitudes.reshape(-1, len(self.by_mode)).T + self.levels[:, None]
        return np.asarray(self.sign * at_places.max(axis=0)).reshape(amplitudes.shape[:-1])


def _vertices(values: Array) -> tuple[Array, Array]:
    """Each row's maximum and its place among the columns, from a parabola where it is not at an end."""
    rows, best = np.arange(len(values)), values.argmax(axis=1)
    inner = best.clip(1, values.shape[1] - 2)
    before, middle, after = (values[rows, inner + offset] for offset in (-1, 0, 1))
    bend = 2 * middle - before - after
    shift = np.divide(after - before, 2 * bend, out=np.zeros(len(rows)), where=(best == inner) & (bend > 0))
    return best + shift, values[rows, best] + bend * shift**2 / 2


def _steps_around_peaks(curve: Curve, times: Array) -> list[int]:
    """The numbers of the run's intervals that hold or touch the curve's few highest points."""
    instants = curve.times[np.argpartition(curve.values, -min(_PEAKS, len(curve.values)))[-_PEAKS:]]
    around = np.r_[np.searchsorted(times, instants, "left"), np.searchsorted(times, instants, "right")] - 1
    return sorted(set(around.clip(0, len(times) - 2).tolist()))
