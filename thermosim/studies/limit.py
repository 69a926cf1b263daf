"""`limit`: the value of a key at which a probe reaches a temperature, or the electrical power peaks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

from thermosim.api.solving import solve
from thermosim.backends.solution import Progress
from thermosim.case.bundle import plain_json
from thermosim.case.case import Case
from thermosim.core import units
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError
from thermosim.core.units import ONE_SUN
from thermosim.core.wording import celsius
from thermosim.studies.batch import Batch, failure_warnings
from thermosim.studies.jobs import Answer, Outcome, case_with
from thermosim.studies.keys import Key, require_probe
from thermosim.studies.points import Plan, Vary, plan_points, split_list, with_common_unit
from thermosim.studies.scale import Parameter, Scale, read_parameter, scale_of
from thermosim.studies.search import Found, Reading, Search
from thermosim.studies.study_folder import (
    PathLike,
    Study,
    as_case,
    case_study,
    heading,
    open_folder,
    write_study,
)

_JUMP = 3.0
# A bound on the relative temperature coefficient of power [1/K], for every kind of cell.
_POWER_PER_KELVIN = 0.005


@dataclass(frozen=True)
class Goal:
    """What a search looks for: a probe's temperature [K] or, with no probe, the most electrical power."""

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


@explains_types
def limit(
    case: Case | PathLike,
    vary: str,
    until: str | Sequence[str] = (),
    *,
    max_power: bool = False,
    final: bool = False,
    across: Vary | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Find the value of a key at which a probe reaches a temperature. Returns the contents of study.json.

    `vary` is "KEY", "KEY=START" or "KEY=LOW:HIGH", and `until` is like "cell=100 degC". `max_power` looks
    for the most electrical power instead. `across` repeats the search over a sweep of other keys.
    The `value` in the result is in SI, or None if there is no such value.
    """
    case = as_case(case)
    varied = read_parameter(case, vary)
    goals = tuple(_goals(case, [until] if isinstance(until, str) else until, max_power))
    plan = plan_points(case, across or {})
    if plan.drawn or varied.key.name in (across or {}):
        raise InputError("across takes lists or ranges of other keys than the one to find. Change it.")
    is_here = not across and not scheduler
    question = FindLimits(varied, goals, final, progress if is_here else None)
    batch = Batch(case, plan, question, open_folder(out, "limit", ()))
    folder = open_folder(out, "limit", batch.files)
    options = {"vary": {varied.key.name: varied.inputs}, "final": final, "listed": plan.listed_values}
    head = case_study("limit", case, [varied.key, *plan.keys], options)

    def save(is_last: bool = False) -> Study:
        limits = [
            {"values": plain_json(plan.values(number))} | found
            for number, outcome in enumerate(batch.outcomes)
            for found in _limits(goals, outcome)
        ]
        warnings = failure_warnings(batch.outcomes, plan.describe)
        missing = [number for number, found in enumerate(limits) if found["status"] == "none"]
        if missing:
            reason = limits[missing[0]]["reason"]
            place = plan.describe(missing[0] // len(goals))
            count = f"{len(missing)} of {len(limits)} limits do not exist. " if len(limits) > 1 else ""
            warnings.insert(0, f"{count}At {place}: {reason}" if place else count + reason)
        only = limits[0] if len(limits) == 1 else {}
        results = {key: only.get(key) for key in ("value", "error_estimate")}
        results |= {"key": varied.key.name, "complete": batch.is_complete, "reused": batch.reused}
        study = head | results | {"limits": limits, "warnings": warnings}
        plots = None
        if folder and is_last and any(found["tried"] for found in limits):
            from thermosim.studies.study_plots import limit_plots

            plots = limit_plots(study, varied.key, [goal.text for goal in goals], plan)
        return write_study(folder, study, [_row(varied.key, plan, found) for found in limits], plots)

    if is_here:
        batch.outcomes = [Outcome(question(case))]
        batch.reused = 0
    else:
        batch.run(workers, scheduler, progress, save)
    study = save(is_last=True)
    batch.raise_if_all_failed()
    return study


def _goals(case: Case, until: Sequence[str], max_power: bool) -> Iterator[Goal]:
    if bool(until) == max_power:
        raise InputError('limit needs one aim. Give either --until "PROBE=100 degC" or --max-power.')
    if max_power:
        if case.cell is None:
            raise InputError(f"{case.origin} makes no electricity, so there is no maximum. Add a [cell].")
        yield Goal()
    for text in until:
        name, equals, temperatures = (piece.strip() for piece in text.rpartition("="))
        if not equals:
            raise InputError(f'--until {text} is not PROBE=TEMPERATURE. Write, say, "cell=100 degC".')
        require_probe(case, name)
        for temperature in with_common_unit(split_list(temperatures)):
            kelvin = units.named_to_si(f"--until {name}", temperature, units.TEMPERATURE)
            if kelvin <= 0:
                raise InputError(f"--until {text} is not above absolute zero. Give a higher temperature.")
            yield Goal(name, kelvin)


def _limits(goals: Sequence[Goal], outcome: Outcome | None) -> list[dict[str, Any]]:
    if outcome and outcome.answer:
        limits = outcome.answer["limits"]
        return [{"status": "none" if found["reason"] else "done"} | found for found in limits]
    status, reason = ("failed", outcome.error) if outcome else ("pending", None)
    return [{"status": status} | goal.blank() | {"reason": reason} for goal in goals]


def _row(key: Key, plan: Plan, found: dict[str, Any]) -> dict[str, object]:
    return {heading(other.name, other.si_unit): found["values"][other.name] for other in plan.keys} | {
        "probe": found["probe"],
        "temperature (K)": found["temperature"],
        heading(key.name, key.si_unit): found["value"],
        heading("error", key.si_unit): found["error_estimate"],
        "suns": found["suns"],
        "aperture (m^2)": found["aperture"],
        "electrical (W)": found["electrical"],
        "status": found["status"],
        "message": found["reason"],
    }


@dataclass(frozen=True)
class FindLimits:
    """The question asked at each point: the key's value for every goal."""

    varied: Parameter
    goals: tuple[Goal, ...]
    at_end: bool
    progress: Progress | None = field(default=None, repr=False)

    def __call__(self, case: Case) -> Answer:
        trials = _Trials(self, case, scale_of(case, self.varied))
        limits, warnings = [], []
        for probe, goals in groupby(self.goals, lambda goal: goal.probe):
            search = trials.search(probe)
            for goal in goals:
                found = search.peak() if goal.temperature is None else search.crossing(goal.temperature)
                limit, own_warnings = trials.describe(goal, found, search)
                limits.append(limit)
                warnings += own_warnings
        return {"limits": limits, "warnings": list(dict.fromkeys(warnings))}


class _Trials:
    """The solves of one case, shared by all its goals."""

    def __init__(self, question: FindLimits, case: Case, scale: Scale) -> None:
        self._question, self._case, self._scale, self._key = question, case, scale, scale.key
        self._summaries: dict[float, dict[str, Any]] = {}

    def search(self, probe: str | None) -> Search:
        towards = partial(self._scale.towards, self._case)
        return Search(partial(self._reading, probe), self._scale, towards)

    def describe(self, goal: Goal, found: Found, search: Search) -> tuple[dict[str, Any], list[str]]:
        limit = goal.blank() | {"tried": [[v, search.samples[v].level] for v in sorted(search.samples)]}
        warnings = []
        if not found.is_met:
            if goal.probe or not self._is_best_at_bound(found.value, search):
                return limit | {"reason": " ".join(self._why_none(goal, found, search))}, []
            warnings.append(f"The power is greatest at the end of the range that {self._key.name} may take.")
        reading, summary = search.samples[found.value], self._summaries[found.value]
        if goal.temperature:
            gaps = [search.samples[value].level - goal.temperature for value in sorted(search.samples)]
            sides = [gap > 0 for gap in gaps if abs(gap) > _JUMP * reading.error]
            if abs(reading.level - goal.temperature) > _JUMP * reading.error + 1e-3:
                warnings.append(f"The temperature jumps at this value, and skips {goal.text}.")
            if len(list(groupby(sides))) > 2:
                warnings.append(f"More than one value gives {goal.text}. Choose with KEY=LOW:HIGH.")
            if found.error is None:
                warnings.append(f'"{goal.probe}" barely depends on {self._key.name}, so the value is loose.')
        limit |= {"value": found.value, "error_estimate": found.error, "final": summary["final"]}
        limit |= {"electrical": _electrical(summary, self._question.at_end)}
        return limit | _optics(self._changed(found.value)), warnings + summary["warnings"]

    def _changed(self, value: float) -> Case:
        return case_with(self._case.bundle, {self._key.name: self._key.setting(value)})

    def _reading(self, probe: str | None, value: float) -> Reading:
        if value not in self._summaries:
            count = len(self._summaries)
            if self._question.progress:
                label = f"Solve {count + 1}: {self._key.name} = {self._key.text(value)}"
                self._question.progress(label, count / (count + 4))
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
        temperature_error = max(errors.values(), default=summary["tolerance"])
        return Reading(power, abs(power) * _POWER_PER_KELVIN * temperature_error)

    def _is_best_at_bound(self, best: float, search: Search) -> bool:
        """Whether the power has an end to stop at, as opposed to rising for ever or not changing."""
        levels = [reading.level for reading in search.samples.values()]
        if max(levels) - min(levels) <= search.samples[best].error + 1e-9 * max(levels):
            return False
        if self._scale.bounds:
            return True
        low, high = min(search.samples), max(search.samples)
        is_rising = search.samples[high].level > search.samples[low].level
        side, end = (1, high) if is_rising else (-1, low)
        beyond = end + side * 0.01 * self._scale.derivative(end)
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
    """The electrical power [W], at the end or as a transient's mean."""
    if summary["energy"] is None or at_end:
        return float(summary["final"]["power"]["electrical"])
    return float(summary["energy"]["electrical"] / summary["duration"])


def _optics(case: Case) -> dict[str, float]:
    """The suns that the optics deliver for each unit of one cell's area, and the aperture that they need."""
    light = case.light
    if light is None or light.mapped_power:
        return {}
    area = case.parts[case.cell_parts[0]].area
    concentration = 1.0 if light.concentration is None else light.concentration
    aperture = math.prod(light.lens.size) if light.lens else concentration * area
    return {"suns": case.beams[0].power / area / ONE_SUN, "aperture": aperture}
