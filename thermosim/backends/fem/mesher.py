"""The meshes of a case: a first one, and finer ones where the error estimate asks for them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from thermosim.backends.fem.dual_weighted import Allowed, refine, refine_body
from thermosim.backends.fem.enrichment import EnrichmentEstimate
from thermosim.case.case import Case
from thermosim.core import limits
from thermosim.core.errors import InputError
from thermosim.mesh import bisection
from thermosim.mesh.grid import Grid
from thermosim.mesh.labelled_body import Body
from thermosim.mesh.mesh import Mesh, Mirror
from thermosim.model.meshing.boxes import count_nodes, mesh_boxes
from thermosim.model.meshing.connectivity import check_contacts
from thermosim.model.meshing.grading import first_grid
from thermosim.model.meshing.prisms import prisms
from thermosim.model.meshing.symmetry import find_mirrors
from thermosim.model.meshing.unstructured import mesh_body, prepared

_TOO_LARGE = "The mesh could not be refined further within accuracy.max_unknowns. Raise that."
# A first mesh of more unknowns than this is made again, with larger elements at the edges.
_ROOMY = 12_000
_COARSENINGS = (1.0, 2.0, 4.0, 10.0, 100.0)


class Mesher(Protocol):
    @property
    def mesh(self) -> Mesh: ...

    def finer(self, estimate: EnrichmentEstimate, allowed: Allowed) -> "Mesher | str":
        """The next mesh for the goals whose error is above `allowed` [K], or why there is none."""


def first_mesher(case: Case) -> Mesher:
    mirrors = find_mirrors(case)
    mesher = _first_boxes(case, mirrors) if case.is_boxes else _first_unstructured(case, mirrors)
    check_contacts(case, mesher.mesh)
    return mesher


def _first_boxes(case: Case, mirrors: tuple[Mirror, ...]) -> Mesher:
    """A body of many parts starts coarser, and leaves it to the estimate which of their edges matter."""
    most = case.accuracy.max_unknowns
    for coarsening in (1.0,) if case.accuracy.refinement else _COARSENINGS:
        grid = first_grid(case, mirrors, coarsening=coarsening)
        count = count_nodes(case, grid, limits.UNKNOWNS.value)
        if count <= min(_ROOMY, most / 2):
            break
    _check_size(case, count)
    return _Boxes(case, grid, mirrors)


def _first_unstructured(case: Case, mirrors: tuple[Mirror, ...]) -> Mesher:
    if case.imported:
        body = prepared(case, case.imported.body)
        for _ in range(math.ceil(math.log2(case.accuracy.refinement or 1))):
            nodes = bisection.count_nodes(body) * 2 ** len(body.axes)
            limits.UNKNOWNS.check(nodes, "accuracy: refinement makes about", "Lower it")
            body = bisection.halved(body)
    else:
        body = prepared(case, prisms(case, mirrors))
    _check_size(case, bisection.count_nodes(body))
    return _Unstructured(case, body, mirrors)


def _check_size(case: Case, count: int) -> None:
    """An imported mesh is solved as it is, even if it leaves no room to refine."""
    limits.UNKNOWNS.check(count, "the first mesh has at least", "Make it coarser")
    if count > case.accuracy.max_unknowns and not case.imported:
        raise InputError(
            f"accuracy: the first mesh needs {count:,} unknowns, more than max_unknowns = "
            f"{case.accuracy.max_unknowns:,}. Raise it"
            + (", or lower refinement." if case.accuracy.refinement else ".")
        )


@dataclass(frozen=True)
class _Boxes:
    case: Case
    grid: Grid
    mirrors: tuple[Mirror, ...]

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_boxes(self.case, self.grid, self.mirrors)

    def fits(self, grid: Grid) -> bool:
        most = _most_unknowns(self.case)
        return count_nodes(self.case, grid, most) <= most

    def finer(self, estimate: EnrichmentEstimate, allowed: Allowed) -> Mesher | str:
        grid = refine(self.grid, estimate, allowed, self.fits)
        return _TOO_LARGE if grid is None else _Boxes(self.case, grid, self.mirrors)


@dataclass(frozen=True)
class _Unstructured:
    case: Case
    body: Body
    mirrors: tuple[Mirror, ...]

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_body(self.case, self.body, self.mirrors)

    def finer(self, estimate: EnrichmentEstimate, allowed: Allowed) -> Mesher | str:
        body = refine_body(self.body, estimate, allowed, _most_unknowns(self.case))
        return _TOO_LARGE if body is None else _Unstructured(self.case, body, self.mirrors)


def _most_unknowns(case: Case) -> int:
    return min(case.accuracy.max_unknowns, limits.UNKNOWNS.value)
