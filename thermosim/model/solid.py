"""Conduction and heat storage inside the body."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.assembly import operators
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.physics.materials.properties import Material


class Solid:
    """The body's own terms, as functions of the rise above `reference` at the nodes.

    The Kirchhoff potential ∫k dT and the enthalpy ∫ρc dT are interpolated as the temperature is.
    Properties that depend on temperature then need no reassembly, and energy is conserved exactly.
    """

    def __init__(self, space: Space, materials: Sequence[Material], reference: float) -> None:
        self.space, self.reference = space, reference
        self.anisotropy = np.array([material.anisotropy for material in materials])
        self.operators = operators(space, self.anisotropy)
        ends = np.searchsorted(space.dof_part, np.arange(len(materials) + 1))
        self._parts = [
            (m, slice(ends[n], ends[n + 1])) for n, m in enumerate(materials) if ends[n] < ends[n + 1]
        ]
        sites = len(space.dof_node)
        self._to_sites = csr_array((np.ones(sites), space.dof_node, np.arange(sites + 1)))
        self.contact = csr_array((space.size, space.size))
        for joint in space.mesh.interfaces:
            near = Quadrature(space, (joint.near,))
            jump = near.interpolation - Quadrature(space, (joint.far,)).interpolation
            conductance = np.repeat(joint.conductance, len(near.weights) // len(joint.near))
            self.contact += jump.T @ diags_array(near.weights * conductance) @ jump

    @property
    def conducts_linearly(self) -> bool:
        return all(material.conductivity.is_constant for material, _ in self._parts)

    @property
    def stores_linearly(self) -> bool:
        return all(m.specific_heat and m.specific_heat.is_constant for m, _ in self._parts)

    @property
    def mass(self) -> Sparse:
        """`held` as a matrix (node, site)."""
        return self.operators.matrices[1]

    @cached_property
    def volumes(self) -> Array:
        """Each node's share of the body's volume [m³]. Some are negative on triangles and tetrahedra."""
        return self.held(np.ones(len(self.space.dof_node)))

    def held(self, per_volume: Array) -> Array:
        """What each node holds of a density given at the sites."""
        return self.operators.mass(per_volume)

    def outflow(self, rise: Array) -> Array:
        """Watts conducted away from each node."""
        potential = rise[self.space.dof_node]
        for material, sites in self._parts:
            # Measured from the part's own level, since a film's huge conductance would amplify rounding.
            own = material.conductivity.integral(self.reference, potential[sites])
            potential[sites] = own - own[0]
        return np.asarray(self.operators.stiffness(potential) + self.contact @ rise)

    def enthalpy(self, rise: Array) -> Array:
        """Heat per volume at each site."""
        enthalpy = rise[self.space.dof_node]
        for material, sites in self._parts:
            assert material.density and material.specific_heat
            enthalpy[sites] = material.density * material.specific_heat.integral(
                self.reference, enthalpy[sites]
            )
        return enthalpy

    def heat(self, rise: Array) -> Array:
        return self.held(self.enthalpy(rise))

    def conductivity(self, rise: Array) -> Array:
        """At each site, before anisotropy."""
        temperature = self.reference + rise[self.space.dof_node]
        return np.concatenate([material.conductivity(temperature[sites]) for material, sites in self._parts])

    def capacity(self, rise: Array) -> Array:
        """ρc at each site."""
        capacity = self.reference + rise[self.space.dof_node]
        for material, sites in self._parts:
            assert material.density and material.specific_heat
            capacity[sites] = material.density * material.specific_heat(capacity[sites])
        return capacity

    def tangent(self, conductivity: Array, capacity: Array | None) -> Sparse:
        """The matrix of conduction and storage, for these properties at the sites."""
        stiffness, mass = self.operators.matrices
        matrix = stiffness.copy()
        matrix.data *= conductivity[stiffness.indices]
        if capacity is not None:
            matrix.data += mass.data * capacity[stiffness.indices]
        return matrix @ self._to_sites + self.contact
