"""The way that heat takes from where it is made to where it leaves, as resistances in series.

Each step has R = (T_hot − T_cold) / Q [K/W]. A face's temperature is its mean weighted by the heat that
crosses it. Each step then starts where the last one ended, on any geometry, and spreading counts in the
part where it happens.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from thermosim.backends.solution import FIRST_BOUNDARY, STORE, SUPPLY, Flows
from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index, Mask

Step = dict[str, Any]

# Parts are in parallel if each takes this fraction of what the busiest does.
_PARALLEL_FRACTION = 0.2
# Less than this fraction of the heat makes no path.
_NOTABLE_FRACTION = 0.02
# The heated face's own losses are taken off its heat, unless that would leave less than this fraction.
_LEAST_NET_FRACTION = 0.1
_MOST_PATHS = 6
_NO_DIFFERENCE = 1e-7


def heat_paths(case: Case, flows: Flows, time: float, images: list[list[int]]) -> dict[str, Any] | None:
    """The main path and its branches. None if no heat enters. `images` is each mirror's map of the parts."""
    for image in map(np.array, images):
        into = np.where(flows.into < 0, flows.into, image[flows.into.clip(min=0)])
        twin = replace(flows, part=image[flows.part], into=into)
        halves = zip(vars(flows).values(), vars(twin).values(), strict=True)
        flows = Flows(*map(np.concatenate, halves))
        flows.watts[:] /= 2
    outside = np.array([boundary.outside_temperature(case.environment, time) for boundary in case.boundaries])
    totals = {into: -flows.watts[flows.into == into].sum() for into in np.unique(flows.into[flows.into < 0])}
    passing = max(map(abs, totals.values()), default=0.0)
    totals.pop(STORE, None)
    origin = max(totals, key=lambda into: totals[into], default=SUPPLY)
    heat = float(totals.get(origin, 0.0))
    if heat <= _NOTABLE_FRACTION * passing or np.ptp(np.r_[flows.near, outside]) < _NO_DIFFERENCE:
        return None
    entering, is_spent = _net_supply(flows, origin)
    walk = _Walk(case, flows.where(~is_spent), outside, heat)
    paths = [list(walk.follow(entering))]
    while len(paths) < _MOST_PATHS:
        branch = walk.branch()
        if branch is None:
            break
        paths.append(list(walk.follow(branch)))
    return {"heat": heat, "paths": paths}


def _net_supply(flows: Flows, origin: int) -> tuple[Flows, Mask]:
    """The heat that goes into the body, as flows into parts, and the flows that it stands for."""
    is_supply = flows.into == origin
    is_beside = np.isin(flows.place, flows.place[is_supply]) & (flows.into <= FIRST_BOUNDARY) & ~is_supply
    size = flows.place.max() + 1
    made, lost = (np.bincount(flows.place[m], np.abs(flows.watts[m]), size) for m in (is_supply, is_beside))
    is_net = is_supply | (is_beside & (made > lost)[flows.place])
    if flows.watts[is_net].sum() / flows.watts[is_supply].sum() < _LEAST_NET_FRACTION:
        is_net = is_supply
    net = flows.where(is_net)
    return replace(net, part=np.full_like(net.part, origin), into=net.part, watts=-net.watts), is_net


def _mean(flows: Flows, temperatures: Array) -> float:
    return float(temperatures[0] + flows.watts @ (temperatures - temperatures[0]) / flows.watts.sum())


class _Walk:
    """A walk along the heat's flow. Each stage is one part or several in parallel, as an array's copies."""

    def __init__(self, case: Case, flows: Flows, outside: Array, heat: float) -> None:
        self._case, self._flows, self._outside, self._heat = case, flows, outside, heat
        self._names = list(dict.fromkeys(part.written_name for part in case.parts))
        self._family = np.array([self._names.index(part.written_name) for part in case.parts])
        self._is_passed = np.zeros(len(case.parts), dtype=bool)

    def branch(self) -> Flows | None:
        """The largest flow that leaves the paths so far for other parts."""
        flows = self._flows.where(self._flows.into >= 0)
        flows = flows.where(self._is_passed[flows.part] & ~self._is_passed[flows.into])
        if not len(flows.watts):
            return None
        busiest = np.bincount(self._family[flows.part], flows.watts).argmax()
        flows = self._to_busiest(flows.where(self._family[flows.part] == busiest))
        return flows if flows.watts.sum() > _NOTABLE_FRACTION * self._heat else None

    def follow(self, entering: Flows) -> Iterator[Step]:
        entering = self._to_busiest(entering)
        while True:
            watts, stage = float(entering.watts.sum()), self._whole(entering.into)
            yield from self._contact(entering)
            if self._is_passed[stage].any():
                return
            self._is_passed[stage] = True
            leaving = self._way_on(self._flows.where(np.isin(self._flows.part, stage)), stage, watts)
            if leaving is None:
                return
            hot, cold = _mean(entering, entering.far), _mean(leaving, leaving.near)
            yield _step("part", self._called(stage), hot, cold, watts)
            if leaving.into[0] < 0:
                yield self._exit(leaving)
                return
            entering = leaving

    def _way_on(self, flows: Flows, stage: Index, watts: float) -> Flows | None:
        """The largest outflow: to further parts, out of the body, or back to an earlier path."""
        onward = flows.where((flows.into >= 0) & ~np.isin(flows.into, stage))
        is_back = self._is_passed[onward.into]
        sinks = flows.where(flows.into <= FIRST_BOUNDARY)
        outside = self._outside[FIRST_BOUNDARY - sinks.into]
        ways = [self._to_busiest(onward.where(~is_back)), self._to_busiest(onward.where(is_back))]
        ways += [sinks.where(outside == temperature) for temperature in np.unique(outside)]
        best = max(ways, key=lambda way: way.watts.sum())
        if best.watts.sum() <= _NOTABLE_FRACTION * watts:
            best = max(best, flows.where(flows.into == STORE), key=lambda way: way.watts.sum())
        return best if best.watts.sum() > 0 else None

    def _to_busiest(self, flows: Flows) -> Flows:
        by_family = np.bincount(self._family[flows.into], flows.watts, len(self._names))
        is_busy = (by_family >= _PARALLEL_FRACTION * by_family.max()) & (by_family > 0)
        return flows.where(is_busy[self._family[flows.into]])

    def _whole(self, parts: Index) -> Index:
        return np.flatnonzero(np.isin(self._family, self._family[parts]))

    def _called(self, parts: Index) -> list[str]:
        return [self._names[family] for family in np.unique(self._family[parts])]

    def _contact(self, flows: Flows) -> Iterator[Step]:
        pairs = np.unique(np.sort([flows.part, flows.into], axis=0), axis=1).T.tolist()
        if any((first, second) in self._case.conductances for first, second in pairs):
            sides = [", ".join(self._called(side)) for side in (flows.part, flows.into)]
            hot, cold = _mean(flows, flows.near), _mean(flows, flows.far)
            yield _step("contact", sides, hot, cold, flows.watts.sum())

    def _exit(self, flows: Flows) -> Step:
        surface, watts = _mean(flows, flows.near), flows.watts.sum()
        if flows.into[0] == STORE:
            return _step("stored", self._called(flows.part), surface, surface, watts)
        numbers = FIRST_BOUNDARY - np.unique(flows.into)[::-1]
        boundaries = [self._case.boundaries[number] for number in numbers]
        kind = "coolant" if all(boundary.coolant for boundary in boundaries) else "surface"
        kind = "fixed" if all(boundary.temperature for boundary in boundaries) else kind
        return _step(kind, [b.name for b in boundaries], surface, self._outside[numbers[0]], watts)


def _step(kind: str, names: list[str], hot: float, cold: float, watts: float) -> Step:
    drop = hot - cold
    figures = {"hot": hot, "cold": cold, "drop": drop, "heat": watts, "resistance": drop / watts}
    return {"kind": kind, "names": names} | {key: float(value) for key, value in figures.items()}
