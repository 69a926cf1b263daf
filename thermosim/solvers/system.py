"""The system of ordinary differential equations that every solver works on, and its Jacobian."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from thermosim.core.arrays import Array, Index, Sparse
from thermosim.core.timeline import Timeline
from thermosim.fem.conduction import Conduction
from thermosim.solvers.terms import Coupled, Dirichlet, Load, Pointwise, Region, Term, drivers_at


class ODESystem:
    """The semi-discrete heat equation, dH(u)/dt = F(t, u), in joules and watts.

    u is the rise above `reference` [K] at each node, and then at each term's lumped unknowns. It is exactly
    zero for a body at rest. F is conduction plus the `terms`. `breakpoints` is None for a steady problem.
    A transient `starts_uniform` if it starts from u = 0, and not from a steady state.
    """

    def __init__(
        self,
        conduction: Conduction,
        terms: Sequence[Term],
        dirichlet: Sequence[Dirichlet],
        breakpoints: Timeline | None,
        starts_uniform: bool,
    ) -> None:
        self.conduction, self.terms, self.dirichlet = conduction, tuple(terms), tuple(dirichlet)
        self.breakpoints, self.starts_uniform = breakpoints, starts_uniform
        self.reference, self.nodes = conduction.reference, conduction.space.size
        coupled = [term for term in terms if isinstance(term, Coupled)]
        ends = list(accumulate((len(term.capacities) for term in coupled), initial=self.nodes))
        self.lumped = {term: slice(*span) for term, span in zip(coupled, pairwise(ends), strict=True)}
        self.size = ends[-1]
        capacities = [value for term in coupled for value in term.capacities]
        self._lumped_capacities = np.array(capacities, dtype=float)
        self.categories = [item.category for item in (*self.terms, *self.dirichlet)]

    @cached_property
    def free(self) -> Index:
        """The unknowns that no Dirichlet condition holds."""
        is_free = np.ones(self.size, dtype=bool)
        for condition in self.dirichlet:
            is_free[condition.unknowns] = False
        return np.flatnonzero(is_free)

    @property
    def free_nodes(self) -> Index:
        return self.free[: np.searchsorted(self.free, self.nodes)]

    @cached_property
    def mean_weights(self) -> Array:
        """The weights on u that give the body's mean by volume."""
        volumes = self.conduction.volumes
        return self.padded(volumes / volumes.sum())

    def padded(self, nodal: Array) -> Array:
        """A vector on the nodes, with zeros for the lumped unknowns."""
        return nodal if self.size == self.nodes else np.pad(nodal, (0, self.size - self.nodes))

    def among_free_nodes(self, matrix: Sparse) -> Sparse:
        return matrix[self.free_nodes][:, self.free_nodes] if self.dirichlet else matrix

    def constrained(self, time: float, rise: Array) -> Array:
        """A copy that meets the Dirichlet conditions."""
        rise = rise.copy()
        for condition in self.dirichlet:
            rise[condition.unknowns] = condition.temperature(time) - self.reference
        return rise

    def enthalpy(self, rise: Array) -> Array:
        """H(u) [J]."""
        return self.stored(self.enthalpy_density(rise))

    def enthalpy_density(self, rise: Array) -> Array:
        """The enthalpy [J/m³] at each DOF, followed by that [J] of each lumped unknown."""
        return np.concatenate([self.conduction.enthalpy(rise), self._lumped_capacities * rise[self.nodes :]])

    def stored(self, density: Array) -> Array:
        """The mass matrix times a vector that is laid out as `enthalpy_density` is."""
        dofs = len(self.conduction.space.dof_node)
        return np.concatenate([self.conduction.operators.mass(density[:dofs]), density[dofs:]])

    def capacity(self, rise: Array) -> Callable[[Array], Array]:
        """∂H/∂u [J/K] at `rise`, as a function that multiplies by it."""
        at_dofs, dof_node = self.conduction.capacity(rise), self.conduction.space.dof_node
        return lambda change: self.stored(
            np.concatenate([at_dofs * change[dof_node], self._lumped_capacities * change[self.nodes :]])
        )

    def outflow(self, rise: Array) -> Array:
        """The watts that conduction takes from each unknown."""
        return self.padded(self.conduction.outflow(rise[: self.nodes]))

    def rhs(self, time: float, rise: Array) -> tuple[Array, list[float]]:
        """F(t, u) [W], and each term's total."""
        net, totals = -self.outflow(rise), []
        # Convection and radiation have one region, and so need only one way there and back.
        on_regions: dict[Region, tuple[Array, Array]] = {}
        for term in self.terms:
            if isinstance(term, Pointwise):
                if term.region not in on_regions:
                    on_regions[term.region] = self.temperature_on(term, rise), np.zeros(len(term.weights))
                temperature, entering = on_regions[term.region]
                watts = term.rate(time, temperature)
                entering += watts
            else:
                watts = self.rate(term, time, rise)
                net += watts
            totals.append(float(watts.sum()))
        for region, (_, entering) in on_regions.items():
            net[: self.nodes] += region.integrate(entering)
        return net, totals

    def rate(self, term: Term, time: float, rise: Array) -> Array:
        """One term's part of F."""
        if isinstance(term, Load):
            return self.padded(term.strength(time) * term.pattern)
        if isinstance(term, Pointwise):
            return self.padded(term.region.integrate(term.rate(time, self.temperature_on(term, rise))))
        return self.coupled_rate(term, drivers_at(term, time), rise)

    def coupled_rate(self, term: Coupled, drivers: Sequence[float], rise: Array) -> Array:
        lumped = self.reference + rise[self.lumped[term]]
        return self._scattered(term, *term.exchange(drivers, self.temperature_on(term, rise), lumped))

    def temperature_on(self, term: Pointwise | Coupled, rise: Array) -> Array:
        """The temperatures [K] of the body that a term depends on."""
        restrict = term.restrict if isinstance(term, Coupled) else term.region.interpolate
        return self.reference + restrict(rise[: self.nodes])

    def term_jacobian(self, term: Pointwise | Coupled, time: float, rise: Array) -> "TermJacobian":
        temperature = self.temperature_on(term, rise)
        if isinstance(term, Pointwise):
            return TermJacobian(self, term.region, term.jacobian(time, temperature))
        own = self.lumped[term]
        local, apply = term.jacobian(drivers_at(term, time), temperature, self.reference + rise[own])
        if apply is None:
            return TermJacobian(self, term.region, local)

        def apply_whole(change: Array) -> Array:
            return self._scattered(term, *apply(term.restrict(change[: self.nodes]), change[own]))

        return TermJacobian(self, term.region, local, apply_whole)

    def jacobian(self, time: float, rise: Array, shift: float) -> "IterationMatrix":
        """The Jacobian of an implicit stage's residual, shift·H(u) − F(t, u)."""
        return IterationMatrix(self, time, rise, shift)

    def _scattered(self, term: Coupled, at_points: Array, at_lumped: Array) -> Array:
        watts = self.padded(term.prolong(at_points))
        watts[self.lumped[term]] = at_lumped
        return watts


class TermJacobian:
    """One term's ∂F/∂u [W/K]. Its assembled part is Bᵀ·diag(`local`)·B, and `whole` applies all of it."""

    def __init__(
        self, system: ODESystem, region: Region, local: Array, whole: Callable[[Array], Array] | None = None
    ) -> None:
        self._system, self.region, self.local, self.whole = system, region, local, whole

    def __matmul__(self, change: Array) -> Array:
        if self.whole:
            return self.whole(change)
        at_points = self.region.interpolate(change[: self._system.nodes])
        return self._system.padded(self.region.integrate(self.local * at_points))


class IterationMatrix:
    """shift·∂H/∂u − ∂F/∂u [W/K] among the free unknowns. It is matrix-free, unless asked to `assemble`."""

    def __init__(self, system: ODESystem, time: float, rise: Array, shift: float) -> None:
        self.system, self.shift = system, shift
        self.conductivity = system.conduction.conductivity(rise)
        self.capacity = system.conduction.capacity(rise) if shift else np.zeros_like(self.conductivity)
        self._store = system.capacity(rise) if shift else None
        dependent = [term for term in system.terms if not isinstance(term, Load)]
        self._of_terms = [system.term_jacobian(term, time, rise) for term in dependent]

    def __matmul__(self, free: Array) -> Array:
        system, change = self.system, free
        if system.dirichlet:
            change = np.zeros(system.size)
            change[system.free] = free
        watts = system.padded(system.conduction.linear_outflow(self.conductivity, change[: system.nodes]))
        if self._store:
            watts += self.shift * self._store(change)
        for jacobian in self._of_terms:
            watts -= jacobian @ change
        return watts[system.free] if system.dirichlet else watts

    @cached_property
    def losses(self) -> Array:
        """The watts that the terms take from each node, for each kelvin that all the nodes warm."""
        system = self.system
        warmer = system.padded(np.ones(system.nodes))
        return -sum((jacobian @ warmer for jacobian in self._of_terms), 0 * warmer)[: system.nodes]

    @property
    def is_local(self) -> bool:
        """Whether `assemble` gives all of it."""
        return not any(jacobian.whole for jacobian in self._of_terms)

    @property
    def is_symmetric(self) -> bool:
        return self.system.conduction.conducts_linearly and self.is_local

    def assemble(self) -> Sparse:
        """The sparse matrix among the free nodes, without what couples distant ones."""
        system = self.system
        storage = self.shift * self.capacity if self.shift else None
        matrix = system.conduction.assemble(self.conductivity, storage)
        blocks = [jacobian.region.matrix(jacobian.local) for jacobian in self._of_terms]
        if blocks:
            matrix = matrix - sum(blocks[1:], blocks[0])
        return system.among_free_nodes(matrix)
