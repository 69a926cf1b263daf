"""A case on a mesh: d heat(rise)/dt = heating(time, rise)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import STEADY_TIME
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Mesh
from thermosim.model.boundaries import Dirichlet, Film, boundary_terms
from thermosim.model.cell_terms import CellFace
from thermosim.model.heating import Spillage, heating_terms
from thermosim.model.meshing.unstructured import faceting_warnings
from thermosim.model.probes import Reader, probe_readers
from thermosim.model.solid import Solid
from thermosim.model.tangent import IterationMatrix
from thermosim.model.terms import Loss, Term
from thermosim.solvers.energy import EnergyCategory


@dataclass(frozen=True)
class Model:
    """The unknown is the rise above `reference` at each node, which is exactly zero for a body at rest."""

    case: Case
    space: Space
    reference: float
    solid: Solid
    terms: tuple[Term, ...]
    fixed: tuple[Dirichlet, ...]
    spillages: tuple[Spillage, ...]
    probes: dict[str, Reader]
    cells: tuple[CellFace, ...] = ()

    @cached_property
    def free(self) -> Index:
        """The nodes whose temperature is not fixed."""
        is_free = np.ones(self.space.size, dtype=bool)
        for fixed in self.fixed:
            is_free[fixed.nodes] = False
        return np.flatnonzero(is_free)

    @cached_property
    def categories(self) -> list[EnergyCategory]:
        """One for each term, then one for each fixed temperature."""
        return [term.category for term in self.terms] + [
            EnergyCategory("conducted", f.boundary.name) for f in self.fixed
        ]

    @property
    def cautions(self) -> list[str]:
        imported = self.case.imported
        facets = faceting_warnings(self.space.mesh, imported.is_first_order) if imported else []
        of_mesh = [*imported.warnings, *facets] if imported else []
        of_films = [caution for term in self.terms if isinstance(term, Film) for caution in term.cautions]
        return of_mesh + of_films + list(self._meeting_warnings())

    def _meeting_warnings(self) -> Iterator[str]:
        for one, other in combinations(self.fixed, 2):
            first, second = one.boundary, other.boundary
            differ = (first.temperature, first.schedule) != (second.temperature, second.schedule)
            if differ and np.isin(one.nodes, other.nodes).any():
                yield (
                    f'Boundaries "{first.name}" and "{second.name}" meet with different fixed temperatures. '
                    "The heat between them has no finite value, so their watts depend on the mesh."
                )

    def with_fixed(self, time: float, rise: Array) -> Array:
        rise = rise.copy()
        for fixed in self.fixed:
            rise[fixed.nodes] = (
                fixed.boundary.outside_temperature(self.case.environment, time) - self.reference
            )
        return rise

    def heating(self, time: float, rise: Array) -> tuple[Array, list[float]]:
        """Net watts into each node, and each term's total."""
        net, totals = -self.solid.outflow(rise), []
        # Convection and radiation share their points, and so the way there and back.
        at_points: dict[Quadrature, tuple[Array, Array]] = {}
        for term in self.terms:
            if isinstance(term, Loss):
                if term.quadrature not in at_points:
                    at_points[term.quadrature] = (
                        term.quadrature.interpolation @ rise,
                        np.zeros(len(term.weights)),
                    )
                sampled, entering = at_points[term.quadrature]
                entering += (watts := term.entering(time, sampled))
            else:
                net += (watts := term.heating(time, rise))
            totals.append(float(watts.sum()))
        for quadrature, (_, entering) in at_points.items():
            net += quadrature.integrate(entering)
        return net, totals

    def tangent(self, time: float, rise: Array, shift: float) -> IterationMatrix:
        return IterationMatrix(self, time, rise, shift)

    def span(self, time: float, rise: Array) -> tuple[float, float]:
        """The lowest and highest rise in the body and in what it exchanges heat with."""
        outside = [temperature - self.reference for temperature in self.case.sink_temperatures(time)]
        return min([float(rise.min()), *outside]), max([float(rise.max()), *outside])


def build_model(case: Case, mesh: Mesh, degree: int = 2) -> Model:
    space = Space(mesh, degree)
    reference = reference_temperature(case)
    losses, fixed = boundary_terms(case, space, reference)
    heating, spillages, cells = heating_terms(case, space, reference)
    probes = probe_readers(case, space)
    solid = Solid(space, [part.material for part in case.parts], reference)
    return Model(
        case,
        space,
        reference,
        solid,
        (*heating, *losses),
        tuple(fixed),
        tuple(spillages),
        probes,
        tuple(cells),
    )


def reference_temperature(case: Case) -> float:
    return case.initial_temperature or case.sink_temperatures(0.0 if case.time else STEADY_TIME)[0]
