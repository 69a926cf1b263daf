"""The value of a key at which a case reaches a limit, alone or across a sweep."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from thermosim.backends.solution import Progress
from thermosim.case.bundle import plain_json
from thermosim.case.case import Case
from thermosim.core import units
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError, suggest
from thermosim.studies.batch import Batch, failure_warnings
from thermosim.studies.goals import FindLimits, Goal
from thermosim.studies.jobs import Outcome
from thermosim.studies.keys import Key
from thermosim.studies.points import Plan, Vary, plan_points, share_unit, split_list
from thermosim.studies.scale import read_wanted
from thermosim.studies.study_folder import (
    PathLike,
    Study,
    as_case,
    case_study,
    heading,
    open_folder,
    write_study,
)
from thermosim.studies.sweep import describe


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
    wanted = read_wanted(case, vary)
    goals = tuple(_goals(case, [until] if isinstance(until, str) else until, max_power))
    plan = plan_points(case, across or {})
    if plan.drawn or wanted.key.name in (across or {}):
        raise InputError("across takes lists or ranges of other keys than the one to find. Change it.")
    is_here = not across and not scheduler
    question = FindLimits(wanted, goals, final, progress if is_here else None)
    batch = Batch(case, plan, question, open_folder(out, "limit", ()))
    folder = open_folder(out, "limit", batch.files)
    options = {
        "vary": {wanted.key.name: wanted.inputs},
        "final": final,
        "listed": plan.listed_values,
    }
    head = case_study("limit", case, [wanted.key, *plan.keys], options)

    def save(is_last: bool = False) -> Study:
        limits = [
            {"values": plain_json(plan.values(number))} | found
            for number, outcome in enumerate(batch.outcomes)
            for found in _limits(goals, outcome)
        ]
        warnings = failure_warnings(batch.outcomes, partial(describe, plan))
        if missing := [n for n, found in enumerate(limits) if found["status"] == "none"]:
            first, place = limits[missing[0]]["reason"], describe(plan, missing[0] // len(goals))
            count = f"{len(missing)} of {len(limits)} limits do not exist. " * (len(limits) > 1)
            warnings.insert(0, f"{count}At {place}: {first}" if place else count + first)
        only = limits[0] if len(limits) == 1 else {}
        results = {key: only.get(key) for key in ("value", "error_estimate")}
        results |= {"key": wanted.key.name, "complete": batch.is_complete, "reused": batch.reused}
        study = head | results | {"limits": limits, "warnings": warnings}
        plots = None
        if folder and is_last and any(found["tried"] for found in limits):
            from thermosim.studies.limit_plots import limit_plots

            plots = limit_plots(study, wanted.key, goals, plan)
        return write_study(folder, study, [_row(wanted.key, plan, found) for found in limits], plots)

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
        for temperature in share_unit(split_list(temperatures)):
            if (kelvin := units.named_to_si(f"--until {name}", temperature, units.TEMPERATURE)) <= 0:
                raise InputError(f"--until {text} is not above absolute zero. Give a higher temperature.")
            yield Goal(name, kelvin)


def require_probe(case: Case, name: str) -> None:
    if name not in (names := [probe.name for probe in case.probes]):
        raise InputError(f'{case.origin} has no probe "{name}". {suggest(name, names)}')


def _limits(goals: Sequence[Goal], outcome: Outcome | None) -> list[dict[str, Any]]:
    if outcome and outcome.answer:
        return [
            {"status": "none" if found["reason"] else "done"} | found for found in outcome.answer["limits"]
        ]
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
