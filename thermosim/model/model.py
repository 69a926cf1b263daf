"""A case on a finite-element mesh: its system of equations, and what is read from its solution."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import numpy as np

from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core.arrays import Array
from thermosim.fem.conduction import Conduction
from thermosim.fem.functionals import Extremum, Functional
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Mesh
from thermosim.model.binding import bind
from thermosim.model.discretisation import FiniteElements
from thermosim.model.meshing.unstructured import faceting_warnings
from thermosim.model.probes import probe_functionals
from thermosim.model.solar_cell import CellState, cell_states
from thermosim.solvers.system import ODESystem
from thermosim.solvers.tolerance import Tolerance

# The key of the cell's hottest point among the probes' names. No probe can have it.
HOTTEST = ""


def watched_parts(case: Case) -> list[int]:
    """The parts whose hottest point is judged: the cells, or the whole body if it has none."""
    return list(case.cell_parts if case.cell else range(len(case.parts)))


class Model:
    """A case bound to Lagrange elements of one degree. Solvers see only its `system`."""

    def __init__(self, case: Case, mesh: Mesh, degree: int = 2) -> None:
        self.case, self.space = case, Space(mesh, degree)
        self._binding = binding = bind(case, FiniteElements(case, self.space))
        self.reference, self.cells, self.spillages = binding.reference, binding.cells, binding.spillages
        self.probes = probe_functionals(case, self.space)
        self.system = ODESystem(
            Conduction(self.space, [part.material for part in case.parts], self.reference),
            binding.terms,
            binding.dirichlet,
            timeline_of(case, case.time) if case.time else None,
            starts_uniform=case.initial_temperature is not None,
        )

    @cached_property
    def hottest(self) -> Extremum:
        return Extremum.in_parts(self.space, watched_parts(self.case))

    @property
    def peak_functionals(self) -> dict[str, Functional]:
        """The functionals whose greatest value in time is sought."""
        return {**self.probes, HOTTEST: self.hottest}

    @property
    def warnings(self) -> list[str]:
        imported = self.case.imported
        facets = faceting_warnings(self.space.mesh, imported.is_first_order) if imported else []
        of_mesh = [*imported.warnings, *facets] if imported else []
        return [*of_mesh, *self._binding.warnings, *self._meeting_warnings()]

    def new_tolerance(self) -> Tolerance:
        def surroundings(time: float) -> list[float]:
            return [temperature - self.reference for temperature in self.case.sink_temperatures(time)]

        return Tolerance(self.case.accuracy.tolerance_for, surroundings)

    def temperatures(self, rise: Array) -> Array:
        """The temperature [K] at each DOF."""
        return np.asarray(self.reference + rise[..., self.space.dof_node])

    def cell_states(self, time: float, rise: Array) -> dict[str, CellState]:
        return cell_states(self.cells, time, rise[: self.space.size])

    def _meeting_warnings(self) -> Iterator[str]:
        boundaries = {boundary.name: boundary for boundary in self.case.boundaries}
        for one, other in combinations(self.system.dirichlet, 2):
            first, second = (boundaries[held.category.boundary or ""] for held in (one, other))
            differ = (first.temperature, first.schedule) != (second.temperature, second.schedule)
            if differ and np.isin(one.unknowns, other.unknowns).any():
                yield (
                    f'Boundaries "{first.name}" and "{second.name}" meet with different fixed temperatures. '
                    "The heat between them has no finite value, so their watts depend on the mesh."
                )
