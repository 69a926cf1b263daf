"""The reduced model, marched through a whole run in stretches of bounded memory."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermosim.backends.weather.cell_yield import mean_weights
from thermosim.backends.weather.full_model import readers_of
from thermosim.backends.weather.snapshots import Snapshots
from thermosim.backends.weather.time_series import TimeSeries
from thermosim.core.arrays import Array, Index
from thermosim.model.model import Model
from thermosim.model.probes import Extremum, Reader
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.reduced.modal_system import Segment, System
from thermosim.solvers.time.peak import HOTTEST, Curve, Highest, hottest_reader

_STEPS_AT_ONCE = 4096
# A step that follows a jump is cut at these shares, since the quick modes change most at first.
_AFTER_A_JUMP = np.array([1 / 16, 1 / 4, 1 / 2])
# The roots of the shares at which a step is looked into, and the least extreme [K] that is kept from there.
_ROOTS, _LEAST_TURN = np.linspace(0, 1, 13), 1e-3
# So many of a reading's highest points are marched again, with steps that end at these shares.
_PEAKS, _PEAK_STEPS = 3, np.linspace(0, 1, 513) ** 2


class Marcher:
    """Takes `pieces` steps between each two of the run's `times`."""

    def __init__(self, system: System, times: Array, jumps: Array, pieces: int) -> None:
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
        return self.system.march(times, amplitudes), times, np.searchsorted(times, own)

    def amplitudes(self, first: int, last: int, start: Array) -> Array:
        segment, _, own = self.segment(first, last, start)
        return segment.ends[own, self.system.amplitudes]

    def trace(
        self,
        model: Model,
        snapshots: Snapshots,
        stops: Array,
        start: Array,
        keep: Index,
        progress: Callable[[float], None],
    ) -> TimeSeries:
        """The whole state at each of the times numbered in `keep` is left in `kept`."""
        system, times = self.system, self.times
        readers = readers_of(model) | {HOTTEST: hottest_reader(model)}
        watched = {name: _Readout.of(reader, model, system, snapshots) for name, reader in readers.items()}
        means = [model.solid.volumes / model.solid.volumes.sum(), *map(mean_weights, model.cells)]
        readouts = [*watched.values(), *(_Readout.through(weights[None], model, system) for weights in means)]
        turns: dict[str, list[Array]] = {name: [] for name in watched}
        cells = [
            (term.cell, n.start)
            for term, n in zip(system.terms, system.point_numbers, strict=True)
            if term.cell
        ]
        electrical = -system.flows[[term.cell is not None for term in system.terms]].sum(axis=0)
        table = np.zeros((len(readouts) + len(cells) + 1, len(times)))
        stride = max(_STEPS_AT_ONCE // self.pieces, 1)
        checkpoints, energies = [system.project(start)], np.zeros(len(system.terms))
        for first in range(0, len(times) - 1, stride):
            last = min(first + stride, len(times) - 1)
            segment, steps, own = self.segment(first, last, checkpoints[-1])
            amplitudes = segment.ends[:, system.amplitudes]
            at_steps = [readout(amplitudes) for readout in readouts]
            for name, points in zip(
                watched, self._turns(segment, steps, own, stops, watched, at_steps), strict=True
            ):
                turns[name].append(points)
            found = [values[own[1:]] for values in at_steps]
            found += [segment.ends[own[1:], point] for _, point in cells]
            joules = table[-1, first] + np.cumsum(np.diff(steps) * (segment.means @ electrical))
            table[:, first + 1 : last + 1] = *found, joules[own[1:] - 1]
            for index in keep[(keep > first) & (keep <= last)].tolist():
                self.kept[index] = segment.ends[own[index - first]].copy()
            checkpoints.append(amplitudes[-1].copy())
            energies += segment.energies
            progress(last / (len(times) - 1))

        @lru_cache(maxsize=2)
        def stretch(number: int) -> Array:
            return self.amplitudes(
                number * stride, min((number + 1) * stride, len(times) - 1), checkpoints[number]
            )

        def amplitudes_at(index: int) -> Array:
            number = max(index - 1, 0) // stride
            return np.asarray(stretch(number)[index - number * stride])

        def rise_at(index: int) -> Array:
            return system.base + amplitudes_at(index) @ system.shapes if index else start

        at_start = [
            *(reader.read(start) for reader in readers.values()),
            *(weights @ start for weights in means),
        ]
        table[:-1, 0] = (
            *(model.reference + np.array(at_start)),
            *(cell.state(0.0, start).power for cell, _ in cells),
        )
        columns = iter(table)
        readings, mean = {name: next(columns) for name in watched}, next(columns)
        curves, peak_rises = {}, {}
        for name, values in readings.items():
            points = np.concatenate([np.array([times, values]), *turns[name]], axis=1)
            curve = Curve(*points[:, points[0].argsort()])
            index = int(values.argmax())
            top, peak_rises[name] = Highest(float(times[index]), float(values[index]), None), rise_at(index)
            for first in _steps_around_peaks(curve, times):
                time, value, amplitudes = self._peak_in(first, amplitudes_at(first), watched[name])
                if value > top.temperature and times[first] < time < times[first + 1]:
                    top, peak_rises[name] = (
                        Highest(time, value, None),
                        system.base + amplitudes @ system.shapes,
                    )
            curves[name] = curve.through(np.zeros(0), np.zeros(0), top)
        del readings[HOTTEST]
        temperatures = [next(columns) for _ in cells]
        histories = {
            name: {"temperature": temperature, "power": power}
            for (cell, _), temperature, power in zip(cells, temperatures, columns, strict=False)
            for name in cell.images
        }
        by_category: dict[EnergyCategory, float] = {}
        for term, amount in zip(system.terms, energies.tolist(), strict=True):
            if term.category:
                by_category[term.category] = by_category.get(term.category, 0.0) + amount
        return TimeSeries(
            times, readings, mean, histories, table[-1], by_category, rise_at, curves, peak_rises
        )

    def _turns(
        self,
        segment: Segment,
        steps: Array,
        own: Index,
        stops: Array,
        watched: Mapping[str, "_Readout"],
        at_steps: list[Array],
    ) -> Iterator[Array]:
        """For each reading, the (time, value) of its extremes between the run's own times.

        A reading can turn only after a load does, or where its values at the steps' ends do.
        """
        slopes = np.sign(np.diff(at_steps[: len(watched)], axis=1))
        is_turn = np.r_[True, (slopes[:, 1:] != slopes[:, :-1]).any(axis=0), True]
        nearby = stops[np.searchsorted(stops, steps[0]) : np.searchsorted(stops, steps[-1])]
        chosen = np.flatnonzero(is_turn[:-1] | is_turn[1:] | np.isin(steps[:-1], nearby))
        sizes = np.diff(steps)[chosen]
        amplitudes = self.system.within(segment, chosen, sizes, _ROOTS**2)
        interval = np.searchsorted(own, chosen, "right") - 1
        for readout, at_ends in zip(watched.values(), at_steps, strict=False):
            values, points = readout(amplitudes), []
            for sign in (1.0, -1.0):
                places, tops = _vertices(sign * values)
                known = np.maximum(sign * at_ends[own[interval]], sign * at_ends[own[interval + 1]])
                instants = steps[chosen] + sizes * np.interp(places, np.arange(len(_ROOTS)), _ROOTS) ** 2
                points.append(np.array([instants, sign * tops])[:, tops > known + _LEAST_TURN])
            yield np.concatenate(points, axis=1)

    def _peak_in(self, first: int, amplitudes: Array, readout: "_Readout") -> tuple[float, float, Array]:
        """The time, value and amplitudes of a peak in one interval, marched again in short steps."""
        start, end = self.times[first : first + 2]
        times = np.unique(np.append(start + (end - start) * _PEAK_STEPS[:-1], end))
        states = self.system.march(times, amplitudes).ends[:, self.system.amplitudes]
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
    def through(cls, weights: Array, model: Model, system: System, sign: float = 1.0) -> "_Readout":
        """`weights` is (place, node)."""
        return cls(sign * system.shapes @ weights.T, sign * (model.reference + weights @ system.base), sign)

    @classmethod
    def of(cls, reader: Reader, model: Model, system: System, snapshots: Snapshots) -> "_Readout":
        """An extremum is sought among the places where the snapshots have theirs."""
        rises = snapshots.rises if isinstance(reader, Extremum) else snapshots.rises[:1]
        weights = np.zeros_like(rises)
        for row, stencil in zip(weights, map(reader, rises), strict=True):
            np.add.at(row, stencil.nodes, stencil.weights)
        distinct = {row.tobytes(): row for row in weights}
        return cls.through(np.array(list(distinct.values())), model, system, reader.sign)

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
