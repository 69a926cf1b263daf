"""The Galerkin discretisation of conduction and heat storage inside the body."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.assembly import operators
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.physics.materials.properties import Material


class Conduction:
    """The body's own part of the heat equation, as functions of the nodal rises θ = T − `reference`.

        stored heat [J] = M·h(θ),    conducted heat [W] = K·ψ(θ) + C·θ

    M and K are the mass and stiffness matrices for unit properties, and C is that of the contacts. The
    enthalpy h = ∫ρc dT and the Kirchhoff potential ψ = ∫k dT are interpolated as the temperature is. So
    properties that depend on temperature need no reassembly, and energy is conserved exactly.
    """

    def __init__(self, space: Space, materials: Sequence[Material], reference: float) -> None:
        self.space, self.materials, self.reference = space, materials, reference
        self.anisotropy = np.array([material.anisotropy for material in materials])
        self.operators = operators(space, self.anisotropy)
        ends = np.searchsorted(space.dof_part, np.arange(len(materials) + 1))
        spans = zip(materials, pairwise(ends), strict=True)
        self._parts = [(material, slice(start, stop)) for material, (start, stop) in spans if start < stop]
        dofs = len(space.dof_node)
        self._to_dofs = csr_array((np.ones(dofs), space.dof_node, np.arange(dofs + 1)))
        self.contact = csr_array((space.size, space.size))
        for interface in space.mesh.interfaces:
            near = Quadrature(space, (interface.near,))
            jump = near.interpolation - Quadrature(space, (interface.far,)).interpolation
            conductance = np.repeat(interface.conductance, len(near.weights) // len(interface.near))
            self.contact += jump.T @ diags_array(near.weights * conductance) @ jump

    @property
    def conducts_linearly(self) -> bool:
        return all(material.conductivity.is_constant for material, _ in self._parts)

    @property
    def stores_linearly(self) -> bool:
        laws = [material.specific_heat for material, _ in self._parts]
        return all(law and law.is_constant for law in laws)

    @cached_property
    def volumes(self) -> Array:
        """The volume [m³] that each node stands for. Some are negative on triangles and tetrahedra."""
        return self.operators.mass(np.ones(len(self.space.dof_node)))

    def outflow(self, rise: Array) -> Array:
        """K·ψ(θ) + C·θ: the watts conducted away from each node."""
        potential = rise[self.space.dof_node]
        for material, dofs in self._parts:
            # Measured from the part's own level, since a film's huge conductance would amplify rounding.
            own = material.conductivity.integral(self.reference, potential[dofs])
            potential[dofs] = own - own[0]
        return np.asarray(self.operators.stiffness(potential) + self.contact @ rise)

    def linear_outflow(self, conductivity: Array, rise: Array) -> Array:
        """`outflow` for a fixed conductivity at each DOF."""
        potential = conductivity * rise[self.space.dof_node]
        return np.asarray(self.operators.stiffness(potential) + self.contact @ rise)

    def enthalpy(self, rise: Array) -> Array:
        """h(θ) [J/m³] at each DOF."""
        at_dofs = rise[self.space.dof_node]
        by_part = [material.enthalpy(self.reference, at_dofs[dofs]) for material, dofs in self._parts]
        return np.concatenate(by_part)

    def conductivity(self, rise: Array) -> Array:
        """k [W/(m K)] at each DOF, before anisotropy."""
        temperature = self.reference + rise[self.space.dof_node]
        return np.concatenate([material.conductivity(temperature[dofs]) for material, dofs in self._parts])

    def capacity(self, rise: Array) -> Array:
        """ρc [J/(m³ K)] at each DOF."""
        temperature = self.reference + rise[self.space.dof_node]
        return np.concatenate([material.capacity(temperature[dofs]) for material, dofs in self._parts])

    def assemble(self, conductivity: Array, capacity: Array | None) -> Sparse:
        """K·diag(conductivity) + M·diag(capacity) + C, for these values at the DOFs."""
        stiffness, mass = self.operators.matrices
        matrix = stiffness.copy()
        matrix.data *= conductivity[stiffness.indices]
        if capacity is not None:
            matrix.data += mass.data * capacity[stiffness.indices]
        return matrix @ self._to_dofs + self.contact
