"""The contents of summary.json."""

from importlib.metadata import version
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.cell import USUAL_LIMIT
from thermosim.case.instants import timeline_of
from thermosim.case.weather import Outdoors
from thermosim.core.arrays import Array
from thermosim.physics import reliability
from thermosim.results import cell_results
from thermosim.results.cooling_results import coolant_summary
from thermosim.results.verdict import limit_warnings
from thermosim.results.warnings import result_warnings
from thermosim.solvers.energy import EnergyBalance, Kind
from thermosim.solvers.time.peak import Curve

FORMAT = 1

# The cooling time constant's fit skips the fall's start, where faster modes linger, and its inexact tail.
_DECAY_WINDOW = (0.03, 0.85)


def summarise(case: Case, solution: Solution, seconds: float) -> dict[str, Any]:
    imbalance = energy_imbalance(solution)
    end = float(solution.times[-1])
    history = {
        "time": solution.times.tolist(),
        "probes": {name: values.tolist() for name, values in solution.probes.items()},
        "cells": _cell_histories(case, solution),
    }
    cells, hottest = cell_results.final_cells(case, solution), _hottest(case, solution)
    warnings = [*result_warnings(case, solution, imbalance), *cell_results.cell_warnings(case, cells)]
    return {
        "format": FORMAT,
        "version": version("thermosim"),
        "title": case.title,
        "unknowns": solution.unknowns,
        "solve_seconds": seconds,
        "final": {
            "probes": {name: float(values[-1]) for name, values in solution.probes.items()},
            "boundaries": _boundaries(case, solution.power),
            "coolant": coolant_summary(case, solution),
            "power": by_kind(solution.power),
            "cells": cells,
            "lost": {
                "missed": sum((max(d.missed, 0.0) * d.power_at(end) for d in solution.spillages), 0.0),
                "reflected": sum((d.reflected * d.power_at(end) for d in solution.spillages), 0.0),
            },
        },
        "history": history if case.time else None,
        "energy": by_kind(solution.energy) if case.time else None,
        "energy_imbalance": imbalance,
        "tolerance": solution.tolerance,
        "error_estimate": None if solution.errors is None else dict(solution.errors),
        "highest": _highest(case, solution),
        "hottest": hottest,
        "cooling_time_constant": _cooling_time_constant(case, solution),
        "weather": _weather(case, solution),
        "light": cell_results.light_summary(case),
        "maps": cell_results.map_summary(case),
        "resumed_at": None,
        "parts": [part.name for part in case.parts],
        "warnings": [*warnings, *limit_warnings(hottest)],
    }


def by_kind(balance: EnergyBalance) -> dict[str, float]:
    """What is absorbed, what leaves each way, and what is stored."""
    totals = dict.fromkeys(get_args(Kind), 0.0)
    for category, entering in zip(balance.categories, balance.entering.tolist(), strict=True):
        totals[category.kind] += entering if category.kind == "absorbed" else -entering
    return totals | {"stored": balance.stored}


def energy_imbalance(solution: Solution) -> float:
    """|Σ entering − stored|, relative to the largest term of the balance."""
    balance = solution.energy
    largest = max(np.abs(balance.entering).max(initial=0), abs(balance.stored), balance.peak)
    return float(abs(balance.entering.sum() - balance.stored) / largest) if largest else 0.0


def _boundaries(case: Case, power: EnergyBalance) -> dict[str, float]:
    leaving = {boundary.name: 0.0 for boundary in case.boundaries}
    for category, entering in zip(power.categories, power.entering.tolist(), strict=True):
        if category.boundary:
            leaving[category.boundary] -= entering
    return leaving


def _highest(case: Case, solution: Solution) -> dict[str, dict[str, float | None]]:
    return {
        name: {"temperature": top.temperature, "time": top.time if case.time else None, "error": top.error}
        for name, top in solution.highest.items()
    }


def _hottest(case: Case, solution: Solution) -> dict[str, Any]:
    hottest, parts = solution.hottest, solution.field.part
    is_watched = np.isin(parts, case.cell_parts if case.cell else parts)
    # A probe that reads the same point has an estimate of its own.
    same = [top for top in solution.highest.values() if abs(top.temperature - hottest.temperature) < 1e-6]
    return {
        "part": case.parts[parts[is_watched][hottest.field[is_watched].argmax()]].name,
        "temperature": hottest.temperature,
        "error": None if hottest.error is None else max(top.error or 0.0 for top in (hottest, *same)),
        "time": hottest.time if case.time else None,
        "limit": case.cell.limit if case.cell else None,
    }


def _weather(case: Case, solution: Solution) -> dict[str, Any] | None:
    outdoors, weather_run = case.outdoors, solution.weather_run
    if outdoors is None or weather_run is None:
        return None
    dni = outdoors.record.series.get("dni")
    times, electricity = weather_run.times, float(weather_run.electricity[-1])
    limit = outdoors.keys.limit or (case.cell.limit if case.cell else USUAL_LIMIT)
    return {
        "start": _date(outdoors, 0.0),
        "model": "reduced" if weather_run.reduction else "full",
        "steps": len(times) - 1,
        "insolation": dni and float(np.diff(times) @ dni.sample((times[1:] + times[:-1]) / 2)),
        "electricity": electricity if case.cell else None,
        "lost_to_heat": weather_run.cold_electricity - electricity if case.cell else None,
        "limit": limit,
        "probes": {name: _reliability(outdoors, limit, curve) for name, curve in solution.curves.items()},
        "fields": solution.frame_times.tolist(),
        "reduction": weather_run.reduction,
    }


def _cell_histories(case: Case, solution: Solution) -> dict[str, dict[str, list[float]]]:
    """Each cell's temperature and power at the reported times."""
    if solution.weather_run is None:
        return cell_results.cell_histories(case, solution)
    steps, cells = solution.weather_run.times, solution.weather_run.cells
    return {
        name: {key: np.interp(solution.times, steps, values).tolist() for key, values in cell.items()}
        for name, cell in cells.items()
    }


def _reliability(outdoors: Outdoors, limit: float, curve: Curve) -> dict[str, Any]:
    """A history's peak, rainflow cycles and Arrhenius ageing."""
    keys, times, temperatures = outdoors.keys, curve.times, curve.values
    peak_time, peak = curve.top
    ranges, counts = reliability.cycles(temperatures)
    classes = np.bincount((ranges // reliability.CYCLE_CLASS).astype(int), counts)
    equivalent = reliability.arrhenius_temperature(times, temperatures, keys.activation_energy)
    faster = reliability.acceleration(equivalent, keys.ageing_temperature, keys.activation_energy)
    return {
        "peak": peak,
        "peak_time": peak_time,
        "peak_date": _date(outdoors, peak_time),
        "lowest": float(temperatures.min()),
        "time_above_limit": reliability.time_above(times, temperatures, limit),
        "cycles": {
            "up_to": (reliability.CYCLE_CLASS * np.arange(1, len(classes) + 1)).tolist(),
            "count": classes.tolist(),
            "largest": float(ranges.max(initial=0)),
        },
        "equivalent_temperature": equivalent,
        "equivalent_time": faster * float(times[-1]),
    }


def _date(outdoors: Outdoors, seconds: float) -> str | None:
    date = outdoors.record.calendar.date(round(seconds))
    return date.isoformat() if date else None


def _cooling_time_constant(case: Case, solution: Solution) -> float | None:
    """τ [s] of the exponential that best fits the body's mean temperature, after the loads last change.

    None unless the body cools then. With free convection or radiation the decay is not quite an
    exponential, and τ is a mean over the fitted stretch.
    """
    if case.time is None or case.weather or not case.sinks:
        return None
    timeline = timeline_of(case, case.time)
    # Loads are linear between breakpoints, so a stretch is constant if two instants in it agree with the end.
    final = _loads(case, timeline.end)
    stretches = pairwise((0.0, *timeline.breakpoints))
    changing = [b for a, b in stretches if not _loads(case, (a + b) / 2) == _loads(case, b) == final]
    start = max(changing, default=0.0)
    after = solution.step_times >= start
    times, mean = solution.step_times[after] - start, solution.mean_temperature[after]
    if len(times) < 4 or mean[0] - mean[-1] < 10 * solution.tolerance:
        return None
    sinks = set(case.sink_temperatures(timeline.end))
    is_heated = any(final[: len(case.sources) + len(case.beams)])
    level = sinks.pop() if len(sinks) == 1 and not is_heated else None
    fallen = (mean - mean[-1]) / (mean[0] - mean[-1])
    first = max(int(np.argmax(fallen < _DECAY_WINDOW[1])) - 1, 0)
    last = max(int(np.argmax(fallen < _DECAY_WINDOW[0])), first + 3)
    window = slice(min(first, len(times) - 4), last + 1)
    return _fit_decay(times[window] - times[window][0], mean[window], level)


def _loads(case: Case, time: float) -> list[float]:
    powers = [source.schedule(time) * (source.power or source.flux or 0.0) for source in case.sources]
    return powers + [beam.power_at(time) for beam in case.beams] + case.sink_temperatures(time)


def _fit_decay(times: Array, mean: Array, level: float | None) -> float:
    """τ [s] by least squares, weighted evenly in time. The final `level` is fitted too if not known."""
    weights = np.sqrt(np.gradient(times))
    target = weights * (mean - (mean[-1] if level is None else level))

    def misfit(tau: float) -> float:
        decay = weights * np.exp(-times / tau)
        columns = np.column_stack([decay, weights] if level is None else [decay])
        return float(np.linalg.norm(columns @ np.linalg.lstsq(columns, target)[0] - target))

    best = float(times[-1])
    for reach in (1e3, 2.0, 1.1, 1.01, 1.001):
        best = min(np.geomspace(best / reach, best * reach, 25).tolist(), key=misfit)
    return best
