"""The contents of summary.json."""

from importlib.metadata import version
from typing import Any, get_args

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.results.cells import cell_histories, cell_warnings, final_cells, light_summary, map_summary
from thermosim.results.cooling import coolant_summary
from thermosim.results.decay import cooling_time_constant
from thermosim.results.hottest import highest_summary, hottest_summary, limit_warnings
from thermosim.results.warnings import cautions
from thermosim.results.weather_findings import cell_traces, weather_summary
from thermosim.solvers.energy import EnergyBalance, Kind

FORMAT = 1


def summarise(case: Case, solution: Solution, seconds: float) -> dict[str, Any]:
    imbalance = energy_imbalance(solution)
    end = float(solution.times[-1])
    history = {
        "time": solution.times.tolist(),
        "probes": {name: values.tolist() for name, values in solution.probes.items()},
        "cells": cell_traces(solution) if solution.weather_run else cell_histories(case, solution),
    }
    cells, hottest = final_cells(case, solution), hottest_summary(case, solution)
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
        "highest": highest_summary(case, solution),
        "hottest": hottest,
        "cooling_time_constant": cooling_time_constant(case, solution),
        "weather": weather_summary(case, solution),
        "light": light_summary(case),
        "maps": map_summary(case),
        "resumed_at": None,
        "parts": [part.name for part in case.parts],
        "warnings": [
            *cautions(case, solution, imbalance),
            *cell_warnings(case, cells),
            *limit_warnings(hottest),
        ],
    }


def by_kind(balance: EnergyBalance) -> dict[str, float]:
    """What is absorbed, what leaves each way, and what is stored."""
    totals = dict.fromkeys(get_args(Kind), 0.0)
    for category, entering in zip(balance.categories, balance.entering.tolist(), strict=True):
        totals[category.kind] += entering if category.kind == "absorbed" else -entering
    return totals | {"stored": balance.stored}


def energy_imbalance(solution: Solution) -> float:
    balance = solution.energy
    largest = max(np.abs(balance.entering).max(initial=0), abs(balance.stored), balance.peak)
    return float(abs(balance.entering.sum() - balance.stored) / largest) if largest else 0.0


def _boundaries(case: Case, power: EnergyBalance) -> dict[str, float]:
    leaving = {boundary.name: 0.0 for boundary in case.boundaries}
    for category, entering in zip(power.categories, power.entering.tolist(), strict=True):
        if category.boundary:
            leaving[category.boundary] -= entering
    return leaving
