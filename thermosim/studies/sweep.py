"""`sweep`: a case solved at many values of its keys, with the statistics of random samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermosim.api.solving import solve
from thermosim.backends.solution import Progress
from thermosim.case.bundle import plain_json
from thermosim.case.case import Case
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.studies.batch import Batch, failure_warnings
from thermosim.studies.jobs import Answer, Outcome
from thermosim.studies.points import Plan, Vary, plan_points
from thermosim.studies.study_folder import (
    PathLike,
    Study,
    as_case,
    case_study,
    heading,
    open_folder,
    write_study,
)

Run = dict[str, Any]

_ANSWER_KEYS = ("final", "highest", "highest_error", "energy", "error_estimate", "hottest")
_LEAST_EXPLAINED = 0.8

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_HIGHEST_DEGREE = 3
_SAMPLES_A_TERM = 4


@explains_types
def sweep(
    case: Case | PathLike,
    vary: Vary,
    *,
    out: PathLike | None = None,
    samples: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Solve a case at every combination of some keys' values. Returns the contents of study.json.

    `vary` maps each key to a list of values, or to text such as "1 mm:5 mm:9" or "normal(3 mm, 5 %)".
    With a folder as `out`, the study is written there, and points that it already holds are not repeated.
    """
    case = as_case(case)
    if not vary:
        raise InputError('a sweep needs a key to vary. Write, say, --vary "light.concentration=300,500".')
    plan = plan_points(case, vary, samples, seed)
    batch = Batch(case, plan, _Summarise(), open_folder(out, "sweep", ()))
    folder = open_folder(out, "sweep", batch.files)
    options = {
        "listed": plan.listed_values,
        "drawn": {key.name: vary[key.name] for key in plan.drawn},
        "samples": plan.samples if plan.drawn else None,
        "seed": seed if plan.drawn else None,
    }
    head = case_study("sweep", case, plan.keys, options)
    values = plain_json([plan.values(number) for number in range(len(plan.points))])

    def save(is_last: bool = False) -> Study:
        runs = [_run(*pair) for pair in zip(values, batch.outcomes, strict=True)]
        statistics = list(_statistics(plan, runs)) if plan.drawn and is_last else None
        warnings = failure_warnings(batch.outcomes, plan.describe)
        warnings += _warnings(plan, runs, statistics or []) if is_last else []
        results = {"complete": batch.is_complete, "reused": batch.reused, "runs": runs}
        study = head | results | {"statistics": statistics, "warnings": warnings}
        plots = None
        if folder and is_last and any(run["final"] for run in runs):
            from thermosim.studies.study_plots import sweep_plots

            plots = sweep_plots(study, plan, [readings(run) for run in runs])
        return write_study(folder, study, [_row(plan, run) for run in runs], plots)

    batch.run(workers, scheduler, progress, save)
    study = save(is_last=True)
    batch.raise_if_all_failed()
    return study


def readings(run: Run) -> dict[str | None, float]:
    """What a point is judged by: each probe's highest temperature and, under None, any electrical power."""
    if run["final"] is None:
        return {}
    electrical = (run["energy"] or run["final"]["power"])["electrical"]
    return {**run["highest"], **({None: electrical} if electrical else {})}


@dataclass(frozen=True)
class _Summarise:
    def __call__(self, case: Case) -> Answer:
        if not case.probes:
            raise InputError(
                f"{case.origin} has no probe, so a sweep has nothing to record. Add a [[probe]]."
            )
        summary = solve(case).summary
        tops = summary["highest"]
        summary = summary | {
            "highest": {name: top["temperature"] for name, top in tops.items()},
            "highest_error": {name: top["error"] for name, top in tops.items()},
        }
        return {key: summary[key] for key in (*_ANSWER_KEYS, "warnings")}


def _run(values: dict[str, object], outcome: Outcome | None) -> Run:
    empty: Run = dict.fromkeys(_ANSWER_KEYS) | {"warnings": []}
    status = "pending" if outcome is None else "failed" if outcome.error else "done"
    answer = outcome.answer if outcome and outcome.answer else empty
    return {"values": values, "status": status, **answer, "reason": outcome and outcome.error}


def _row(plan: Plan, run: Run) -> dict[str, object]:
    row = {heading(key.name, key.si_unit): run["values"][key.name] for key in plan.keys}
    final = run["final"]
    if final:
        row |= {f"{name} (K)": value for name, value in final["probes"].items()}
        if run["energy"]:
            row |= {f"{name} highest (K)": value for name, value in run["highest"].items()}
        row |= {f"{name} error (K)": value for name, value in (run["error_estimate"] or {}).items()}
        row |= {f"{name} (W)": value for name, value in final["power"].items()}
        row |= {f"{name} (J)": value for name, value in (run["energy"] or {}).items()}
    row |= {"status": run["status"], "message": run["reason"] or " ".join(run["warnings"])}
    if run["energy"]:
        row |= {f"{name} highest error (K)": value for name, value in run["highest_error"].items()}
    return row


def _statistics(plan: Plan, runs: list[Run]) -> Iterator[dict[str, Any]]:
    """One entry for each combination of the listed values."""
    names = [key.name for key in plan.drawn]
    for start in range(0, len(runs), plan.samples):
        good = [run for run in runs[start : start + plan.samples] if run["final"]]
        inputs = np.array([[run["values"][name] for name in names] for run in good])
        found = [readings(run) for run in good]
        spreads = {
            name: spread(names, inputs, np.array([each.get(name, 0.0) for each in found]))
            for name in (dict.fromkeys(name for each in found for name in each) if len(good) > 1 else ())
        }
        yield {
            "values": {axis.key.name: runs[start]["values"][axis.key.name] for axis in plan.listed},
            "samples": len(good),
            "electrical": spreads.pop(None, None),
            "probes": spreads,
        }


def _warnings(plan: Plan, runs: list[Run], statistics: list[dict[str, Any]]) -> Iterator[str]:
    if any(group["samples"] < plan.samples for group in statistics):
        yield "The statistics leave out the failed samples, so they may understate the spread."
    probes = [entry for group in statistics for entry in group["probes"].items()]
    ranked = [(name, found["explained"]) for name, found in probes if found["explained"] is not None]
    for name in dict.fromkeys(name for name, explained in ranked if explained < _LEAST_EXPLAINED):
        yield f'Much of the scatter of "{name}" comes from keys acting together, so their ranking is rough.'
    if any(not found["importance"] for _, found in probes):
        yield "The keys are not ranked for a probe that does not change, or with so few samples."
    if all(run["final"] for run in runs):
        shape = [*(len(axis.settings) for axis in plan.listed), plan.samples]
        finals = np.array([hash(repr((run["final"], run["highest"]))) for run in runs]).reshape(shape)
        for number, axis in enumerate(plan.listed):
            if len(set(map(repr, axis.settings))) > 1 and (finals == finals.take([0], number)).all():
                yield f"{axis.key.name} changes nothing. Check that the case uses it."


def spread(names: Sequence[str], inputs: Array, results: Array) -> dict[str, Any]:
    """The statistics of a result over random samples. `inputs` is (sample, key)."""
    indices, explained = _sobol_indices(inputs, results)
    ranked = sorted(zip(names, indices, strict=False), key=lambda pair: -pair[1])
    return {
        "mean": float(results.mean()),
        "std": float(results.std(ddof=1)),
        "min": float(results.min()),
        "max": float(results.max()),
        "percentiles": {str(level): float(np.percentile(results, level)) for level in PERCENTILES},
        "importance": dict(ranked),
        "explained": explained,
    }


def _sobol_indices(inputs: Array, results: Array) -> tuple[list[float], float | None]:
    """The first-order Sobol indices Sᵢ = Var(E[Y | Xᵢ]) / Var(Y), and their sum.

    They come from an additive polynomial regression. Unlike a correlation, they see an input that does harm
    both ways. Sobol (2001), Mathematics and Computers in Simulation 55, 271–280, defines them.
    """
    count, width = inputs.shape
    if count < width + 3 or np.ptp(results) <= 1e-10 * np.abs(results).max():
        return [], None
    degree = int(np.clip(count // (_SAMPLES_A_TERM * width), 1, _HIGHEST_DEGREE))
    # An input that spans decades acts through its logarithm.
    columns = [np.log(x) if x.min() > 0 and x.mean() > 1.3 * np.median(x) else x for x in inputs.T]
    scaled = np.column_stack([(x - x.mean()) / (x.std() or 1) for x in columns])
    terms = scaled[:, :, None] ** np.arange(1, degree + 1)
    terms -= terms.mean(axis=0)
    deviations = results - results.mean()
    weights = np.linalg.lstsq(terms.reshape(count, -1), deviations)[0].reshape(width, degree)
    effects = (terms * weights).sum(axis=2)
    freedom = max(count - 1 - width * degree, 1)
    unexplained = (deviations - effects.sum(axis=1)).var() * (count - 1) / freedom
    explained = max(1 - float(unexplained / deviations.var()), 0.0)
    variances = effects.var(axis=0)
    return (explained * variances / variances.sum()).tolist(), explained
