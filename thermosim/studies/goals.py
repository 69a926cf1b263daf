"""What `limit` looks for in one case: a probe's temperature, or the most electrical power."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from thermosim.api import solve
from thermosim.backends.solution import Progress
from thermosim.case.case import Case
from thermosim.core.units import ONE_SUN
from thermosim.core.wording import celsius
from thermosim.studies.jobs import Answer, remade
from thermosim.studies.scale import Scale, Wanted, scale_of
from thermosim.studies.search import Found, Reading, Search

_JUMP = 3.0
# The share of a cell's power that a kelvin changes is below this for every kind of cell.
_POWER_PER_KELVIN = 0.005


@dataclass(frozen=True)
class Goal:
    """With no probe, the goal is the most electrical power."""

    probe: str | None = None
    temperature: float | None = None

    @property
    def text(self) -> str:
        if self.temperature is None:
            return "most electrical power"
        return f"{self.probe} at {celsius(self.temperature).replace('.00', '')}"

    def blank(self) -> dict[str, Any]:
        unknown = ("value", "error_estimate", "suns", "aperture", "electrical", "final", "reason")
        return {"probe": self.probe, "temperature": self.temperature} | dict.fromkeys(unknown) | {"tried": []}


@dataclass(frozen=True)
class FindLimits:
    wanted: Wanted
    goals: tuple[Goal, ...]
    at_end: bool
    progress: Progress | None = field(default=None, repr=False)

    def __call__(self, case: Case) -> Answer:
        trials = _Trials(self, case, scale_of(case, self.wanted))
        limits, warnings = [], []
        for probe, goals in groupby(self.goals, lambda goal: goal.probe):
            search = trials.search(probe)
            for goal in goals:
                found = search.peak() if goal.temperature is None else search.crossing(goal.temperature)
                limit, cautions = trials.describe(goal, found, search)
                limits.append(limit)
                warnings += cautions
        return {"limits": limits, "warnings": list(dict.fromkeys(warnings))}


class _Trials:
    """The solves of one case, shared by all its goals."""

    def __init__(self, question: FindLimits, case: Case, scale: Scale) -> None:
        self._question, self._case, self._scale, self._key = question, case, scale, scale.key
        self._summaries: dict[float, dict[str, Any]] = {}

    def search(self, probe: str | None) -> Search:
        return Search(
            lambda value: self._reading(probe, value),
            self._scale,
            lambda valid, goal: self._scale.towards(self._case, valid, goal),
        )

    def describe(self, goal: Goal, found: Found, search: Search) -> tuple[dict[str, Any], list[str]]:
        limit = goal.blank() | {"tried": [[v, search.samples[v].level] for v in sorted(search.samples)]}
        cautions = []
        if not found.is_met:
            if goal.probe or not self._is_best_at_bound(found.value, search):
                return limit | {"reason": " ".join(self._why_none(goal, found, search))}, []
            cautions.append(f"The power is greatest at the end of the range that {self._key.name} may take.")
        reading, summary = search.samples[found.value], self._summaries[found.value]
        if goal.temperature:
            gaps = [search.samples[value].level - goal.temperature for value in sorted(search.samples)]
            sides = [gap > 0 for gap in gaps if abs(gap) > _JUMP * reading.error]
            if abs(reading.level - goal.temperature) > _JUMP * reading.error + 1e-3:
                cautions.append(f"The temperature jumps at this value, and skips {goal.text}.")
            if len(list(groupby(sides))) > 2:
                cautions.append(f"More than one value gives {goal.text}. Choose with KEY=LOW:HIGH.")
            if found.error is None:
                cautions.append(f'"{goal.probe}" barely depends on {self._key.name}, so the value is loose.')
        limit |= {"value": found.value, "error_estimate": found.error, "final": summary["final"]}
        limit |= {"electrical": _electrical(summary, self._question.at_end)}
        return limit | _optics(self._changed(found.value)), cautions + summary["warnings"]

    def _changed(self, value: float) -> Case:
        return remade(self._case.bundle, {self._key.name: self._key.setting(value)})

    def _reading(self, probe: str | None, value: float) -> Reading:
        if value not in self._summaries:
            count = len(self._summaries)
            if progress := self._question.progress:
                progress(
                    f"Solve {count + 1}: {self._key.name} = {self._key.text(value)}", count / (count + 4)
                )
            result = solve(self._changed(value))
            duration = None if result.times is None else float(result.times[-1])
            self._summaries[value] = result.summary | {"history": None, "duration": duration}
        summary = self._summaries[value]
        errors = summary["error_estimate"] or {}
        if probe and self._question.at_end:
            return Reading(summary["final"]["probes"][probe], errors.get(probe, summary["tolerance"]))
        if probe:
            top = summary["highest"][probe]
            return Reading(top["temperature"], summary["tolerance"] if top["error"] is None else top["error"])
        power = _electrical(summary, self._question.at_end)
        return Reading(
            power, abs(power) * _POWER_PER_KELVIN * max(errors.values(), default=summary["tolerance"])
        )

    def _is_best_at_bound(self, best: float, search: Search) -> bool:
        """Whether the power has an end to stop at, as opposed to rising for ever or not changing."""
        levels = [reading.level for reading in search.samples.values()]
        if max(levels) - min(levels) <= search.samples[best].error + 1e-9 * max(levels):
            return False
        if self._scale.bounds:
            return True
        side = (
            1 if search.samples[max(search.samples)].level > search.samples[min(search.samples)].level else -1
        )
        end = max(search.samples) if side > 0 else min(search.samples)
        beyond = end + side * 0.01 * self._scale.slope(end)
        return end != self._scale.furthest(side) and self._scale.towards(self._case, end, beyond) == end

    def _why_none(self, goal: Goal, found: Found, search: Search) -> Iterator[str]:
        key, level = self._key, search.samples[found.value].level
        span = f"{key.name} from {key.text(min(search.samples))} to {key.text(max(search.samples))}"
        if goal.temperature:
            yield f"No {span} gives {goal.text}. The nearest is {celsius(level)}, at {key.text(found.value)}."
            if self._case.time and not self._question.at_end and level > goal.temperature:
                yield "That is the highest of the run: use --final for the temperature at its end."
        else:
            yield f"The electrical power has no peak for {span}: it only rises, falls or stays level."
        for value, error in search.failures.values():
            yield f"The search could not go on to {key.text(value)}: {error}"


def _electrical(summary: dict[str, Any], at_end: bool) -> float:
    """Watts, or a transient's mean watts."""
    if summary["energy"] is None or at_end:
        return float(summary["final"]["power"]["electrical"])
    return float(summary["energy"]["electrical"] / summary["duration"])


def _optics(case: Case) -> dict[str, float]:
    """The suns that the optics deliver for each unit of one cell's area, and the aperture that they need."""
    if (light := case.light) is None or light.mapped_power:
        return {}
    area = case.parts[case.cell_parts[0]].area
    concentration = 1.0 if light.concentration is None else light.concentration
    aperture = math.prod(light.lens.size) if light.lens else concentration * area
    return {"suns": case.beams[0].power / area / ONE_SUN, "aperture": aperture}
