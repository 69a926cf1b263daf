"""report.json: what a report and the viewer need of a run besides its summary."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.parts import Part
from thermosim.core.arrays import Array
from thermosim.output.plots.decimation import decimated
from thermosim.output.solved_run import SolvedRun
from thermosim.output.stored_results import FORMAT
from thermosim.physics.materials.properties import room_conductivities
from thermosim.results.resistance import heat_paths
from thermosim.solvers.time.peak import Curve

# A part's name, and its closed outlines as (across, z) points. A later shape covers an earlier one.
Outlines = tuple[str, list[list[list[float]]]]


def record_of(run: SolvedRun, pictures: list[str]) -> dict[str, Any]:
    from importlib.metadata import version

    case, solution = run.case, run.solution
    field, hottest = solution.field, solution.hottest
    number = case.part_number(run.summary["hottest"]["part"])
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
        "section": _section(run, part),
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
    entries = []
    for name, numbers in families.items():
        part, top = case.parts[numbers[0]], float(by_part[numbers].max())
        entry = {
            "name": name,
            "count": len(numbers),
            "table": part.table,
            "material": part.material.name,
            "size": part.size,
            "is_round": part.is_round,
            "conductivity": room_conductivities(part.material).tolist(),
            "highest": top if np.isfinite(top) else None,
        }
        entries.append(entry)
    return entries


def _paths(case: Case, solution: Solution) -> dict[str, Any] | None:
    numbers = {part.name: number for number, part in enumerate(case.parts)}
    images = [[numbers[mirror.images[name]] for name in numbers] for mirror in solution.field.mirrors]
    return heat_paths(case, solution.face_flows(), solution.hottest.time, images)


def _section(run: SolvedRun, cell: Part) -> dict[str, Any]:
    """The outlines of the parts on an upright plane through the cell. `axis` runs across the drawing."""
    case = run.case
    axes = [axis for axis in case.axes if axis != 2] or [0]
    # The way that cuts the most parts goes across any fins.
    axis = max(axes, key=lambda axis: len(list(_solid_outlines(case, axis, cell.center[1 - axis]))))
    at = cell.center[1 - axis]
    if case.imported:
        mesh = run.mesh(0)
        shapes = list(_mesh_outlines(case, mesh, axis, at))
        # A plane between two rows of pins would show none, so it moves within the cell to meet one.
        z, across = mesh.points[:, 2], mesh.points[:, 1 - axis]
        deep = z.min() + 0.05 * np.ptp(z)
        beside = across[(z < deep) & (across > at) & (across < cell.high[1 - axis])]
        if len(beside) and all(p[1] >= deep for _, outlines in shapes for each in outlines for p in each):
            at = float(np.median(beside))
            shapes = list(_mesh_outlines(case, mesh, axis, at))
    else:
        shapes = list(_solid_outlines(case, axis, at))
    return {"axis": "xy"[axis], "at": at, "shapes": shapes}


def _solid_outlines(case: Case, axis: int, at: float) -> Iterator[Outlines]:
    for part in case.parts:
        middle, offset = part.center[axis], abs(at - part.center[1 - axis])
        if case.kind == "axisymmetric":
            halves = [part.radius, part.inner_radius]
        elif part.is_round:
            halves = [math.sqrt(max(r**2 - offset**2, 0)) for r in (part.radius, part.inner_radius)]
        else:
            is_cut = offset <= part.size[1 - axis] / 2
            halves = [part.size[axis] / 2 if is_cut else 0.0, 0.0]
        (outer, inner), low, high = halves, part.low[2], part.high[2]
        spans = [(-outer, -inner), (inner, outer)] if inner else [(-outer, outer)]
        if outer:
            corners = (((a, low), (b, low), (b, high), (a, high)) for a, b in spans)
            yield part.written_name, [[[middle + u, z] for u, z in outline] for outline in corners]


def _mesh_outlines(case: Case, mesh: Any, axis: int, at: float) -> Iterator[Outlines]:
    origin, extent = [0.0, 0.0, 0.0], np.ptp(mesh.points, axis=0)
    # Off the plane of any face, where a cut would be ambiguous.
    origin[1 - axis] = at + 1.234e-5 * extent[1 - axis]
    cut = mesh.slice(np.eye(3)[1 - axis], origin=origin).triangulate()
    if not cut.n_cells:
        return
    rounded = np.rint(cut.points[:, [axis, 2]] / extent[[axis, 2]] * 1e7)
    places, numbers = np.unique(rounded, axis=0, return_inverse=True)
    points, triangles = places * extent[[axis, 2]] / 1e7, numbers.ravel()[cut.regular_faces]
    for number in np.unique(cut["part"]):
        sides = np.sort(triangles[cut["part"] == number][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
        edges, counts = np.unique(sides[sides[:, 0] != sides[:, 1]], axis=0, return_counts=True)
        outlines = [points[loop].tolist() for loop in _loops(edges[counts % 2 == 1].tolist())]
        yield case.parts[number].written_name, outlines


def _loops(edges: list[list[int]]) -> Iterator[list[int]]:
    neighbours: dict[int, list[int]] = {}
    for one, other in edges:
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    for start in neighbours:
        loop = [start]
        while neighbours[loop[-1]]:
            loop.append(neighbours[loop[-1]].pop())
            neighbours[loop[-1]].remove(loop[-2])
        if len(loop) > 3:
            yield loop
