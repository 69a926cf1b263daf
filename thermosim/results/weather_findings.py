"""What a run through weather tells a designer: the summary's `weather`."""

from typing import Any

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.cell import USUAL_LIMIT
from thermosim.case.weather import Outdoors
from thermosim.physics import reliability as wear
from thermosim.solvers.time.peak import Curve


def weather_summary(case: Case, solution: Solution) -> dict[str, Any] | None:
    outdoors, weather_run = case.outdoors, solution.weather_run
    if outdoors is None or weather_run is None:
        return None
    trace, dni = weather_run, outdoors.record.series.get("dni")
    times, electricity = trace.times, float(trace.electricity[-1])
    limit = outdoors.keys.limit or (case.cell.limit if case.cell else USUAL_LIMIT)
    return {
        "start": _date(outdoors, 0.0),
        "model": "reduced" if weather_run.reduction else "full",
        "steps": len(times) - 1,
        "insolation": dni and float(np.diff(times) @ dni.sample((times[1:] + times[:-1]) / 2)),
        "electricity": electricity if case.cell else None,
        "lost_to_heat": weather_run.cold_electricity - electricity if case.cell else None,
        "limit": limit,
        "probes": {name: _wear(outdoors, limit, curve) for name, curve in solution.curves.items()},
        "fields": solution.frame_times.tolist(),
        "reduction": weather_run.reduction,
    }


def cell_traces(solution: Solution) -> dict[str, dict[str, list[float]]]:
    """Each cell's temperature and power at the reported times."""
    assert solution.weather_run
    trace = solution.weather_run
    return {
        name: {key: np.interp(solution.times, trace.times, values).tolist() for key, values in cell.items()}
        for name, cell in trace.cells.items()
    }


def _wear(outdoors: Outdoors, limit: float, curve: Curve) -> dict[str, Any]:
    keys, times, temperatures = outdoors.keys, curve.times, curve.values
    peak_time, peak = curve.top
    ranges, counts = wear.cycles(temperatures)
    classes = np.bincount((ranges // wear.CYCLE_CLASS).astype(int), counts)
    equivalent = wear.arrhenius_temperature(times, temperatures, keys.activation_energy)
    faster = wear.acceleration(equivalent, keys.ageing_temperature, keys.activation_energy)
    return {
        "peak": peak,
        "peak_time": peak_time,
        "peak_date": _date(outdoors, peak_time),
        "lowest": float(temperatures.min()),
        "time_above_limit": wear.time_above(times, temperatures, limit),
        "cycles": {
            "up_to": (wear.CYCLE_CLASS * np.arange(1, len(classes) + 1)).tolist(),
            "count": classes.tolist(),
            "largest": float(ranges.max(initial=0)),
        },
        "equivalent_temperature": equivalent,
        "equivalent_time": faster * float(times[-1]),
    }


def _date(outdoors: Outdoors, seconds: float) -> str | None:
    date = outdoors.record.calendar.date(round(seconds))
    return date.isoformat() if date else None
