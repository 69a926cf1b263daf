"""The outlines of a body's parts on an upright plane through its cell."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import Part

if TYPE_CHECKING:
    from thermosim.results.result import Result

# A part's name, and its closed outlines as (across, z) points. A later shape covers an earlier one.
Shape = tuple[str, list[list[list[float]]]]


def section_of(result: "Result", cell: Part) -> dict[str, Any]:
    """`axis` runs across the drawing."""
    case = result.case
    axes = [axis for axis in case.axes if axis != 2] or [0]
    # The way that cuts the most parts goes across any fins.
    axis = max(axes, key=lambda axis: len(list(_of_solids(case, axis, cell.center[1 - axis]))))
    at = cell.center[1 - axis]
    if case.imported:
        mesh = result.mesh(0)
        shapes = list(_of_mesh(case, mesh, axis, at))
        # A plane between two rows of pins would show none, so it moves within the cell to meet one.
        z, across = mesh.points[:, 2], mesh.points[:, 1 - axis]
        is_deep = z < (deep := z.min() + 0.05 * np.ptp(z))
        beside = across[is_deep & (across > at) & (across < cell.high[1 - axis])]
        if len(beside) and all(p[1] >= deep for _, outlines in shapes for each in outlines for p in each):
            shapes = list(_of_mesh(case, mesh, axis, at := float(np.median(beside))))
    else:
        shapes = list(_of_solids(case, axis, at))
    return {"axis": "xy"[axis], "at": at, "shapes": shapes}


def _of_solids(case: Case, axis: int, at: float) -> Iterator[Shape]:
    for part in case.parts:
        middle, offset = part.center[axis], abs(at - part.center[1 - axis])
        if case.kind == "axisymmetric":
            halves = [part.radius, part.inner_radius]
        elif part.is_round:
            halves = [math.sqrt(max(r**2 - offset**2, 0)) for r in (part.radius, part.inner_radius)]
        else:
            halves = [part.size[axis] / 2 * (offset <= part.size[1 - axis] / 2), 0.0]
        (outer, inner), low, high = halves, part.low[2], part.high[2]
        spans = [(-outer, -inner), (inner, outer)] if inner else [(-outer, outer)]
        if outer:
            corners = (((a, low), (b, low), (b, high), (a, high)) for a, b in spans)
            yield part.written_name, [[[middle + u, z] for u, z in outline] for outline in corners]


def _of_mesh(case: Case, mesh: Any, axis: int, at: float) -> Iterator[Shape]:
    origin, extent = [0.0, 0.0, 0.0], np.ptp(mesh.points, axis=0)
    # Off the plane of any face, where a cut would be ambiguous.
    origin[1 - axis] = at + 1.234e-5 * extent[1 - axis]
    cut = mesh.slice(np.eye(3)[1 - axis], origin=origin).triangulate()
    if not cut.n_cells:
        return
    places, numbers = np.unique(
        np.rint(cut.points[:, [axis, 2]] / extent[[axis, 2]] * 1e7), axis=0, return_inverse=True
    )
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
