"""report.json: what a report and the viewer need of a run besides its summary."""

from typing import TYPE_CHECKING, Any

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.core.arrays import Array
from thermosim.output.plots.decimation import decimated
from thermosim.output.report.sources import FORMAT
from thermosim.output.section import section_of
from thermosim.physics.materials.properties import room_conductivities
from thermosim.results.resistance import heat_paths
from thermosim.solvers.time.peak import Curve

if TYPE_CHECKING:
    from thermosim.results.result import Result


def record_of(result: "Result", pictures: list[str]) -> dict[str, Any]:
    from importlib.metadata import version

    case, solution = result.case, result._solution
    field, hottest = solution.field, solution.hottest
    number = case.part_number(result.summary["hottest"]["part"])
    part = case.parts[number]
    highest, lowest, tops = np.maximum(hottest.field, solution.bounds[1]), np.inf, []
    for frame in range(len(solution.frame_times)):
        temperature = field.temperature(frame)
        highest, lowest = np.maximum(highest, temperature), min(lowest, temperature.min())
        tops.append(float(temperature.max()))
    highest[field.part == number] = hottest.temperature
    return {
        "format": FORMAT,
        "version": version("thermosim"),
        "backend": solution.backend,
        "geometry": case.kind,
        "inputs": case.bundle.record(),
        "title": case.heading,
        "focus": [part.low, part.high],
        "frames": {"time": solution.frame_times.tolist() if case.time else [0.0], "highest": tops},
        "curves": {name: _thinned(curve) for name, curve in solution.curves.items()},
        "lowest": float(lowest),
        "parts": _families(case, solution, highest),
        "section": section_of(result, part),
        "heat_paths": _paths(case, solution),
        "pictures": pictures,
    }


def _thinned(curve: Curve) -> dict[str, list[float]]:
    kept = decimated(curve.times, curve.values)
    return {"time": curve.times[kept].tolist(), "temperature": curve.values[kept].tolist()}


def _families(case: Case, solution: Solution, highest: Array) -> list[dict[str, Any]]:
    """One entry for each table of the case, however many copies it makes."""
    by_part = np.full(len(case.parts), -np.inf)
    np.maximum.at(by_part, solution.field.part, highest)
    families: dict[str, list[int]] = {}
    for number, part in enumerate(case.parts):
        families.setdefault(part.written_name, []).append(number)
    return [
        {
            "name": name,
            "count": len(numbers),
            "table": part.table,
            "material": part.material.name,
            "size": part.size,
            "is_round": part.is_round,
            "conductivity": room_conductivities(part.material).tolist(),
            "highest": top if np.isfinite(top := float(by_part[numbers].max())) else None,
        }
        for name, numbers in families.items()
        for part in [case.parts[numbers[0]]]
    ]


def _paths(case: Case, solution: Solution) -> dict[str, Any] | None:
    numbers = {part.name: number for number, part in enumerate(case.parts)}
    images = [[numbers[mirror.images[name]] for name in numbers] for mirror in solution.field.mirrors]
    return heat_paths(case, solution.face_flows(), solution.hottest.time, images)
