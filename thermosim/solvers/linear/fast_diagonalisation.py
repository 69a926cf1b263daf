"""A near-exact inverse of the iteration matrix on a stack of boxes, by fast diagonalisation.

Within a subdomain the matrix is a sum of tensor products, Kx⊗My⊗Mz + Mx⊗Ky⊗Mz + Mx⊗My⊗Kz, so three small
eigenproblems diagonalise it. The fluxes between subdomains then follow from their Schur complement. For that
each part takes its mean properties, and each plane of nodes its mean loss; the iteration outside makes up
the rest.
"""

import numpy as np
from scipy.linalg import eigh

from thermosim.core.arrays import Array
from thermosim.solvers.linear.schur_complement import InterfaceSolver
from thermosim.solvers.linear.subdomains import Decomposition, Subdomain, assemble_line, unit_line_matrices
from thermosim.solvers.system import IterationMatrix

# A subdomain that loses nothing has no inverse, so each leaks this fraction of what the body loses.
_LEAK = 1e-4


class FastDiagonalisation:
    def __init__(self, decomposition: Decomposition, matrix: IterationMatrix) -> None:
        system, space = matrix.system, matrix.system.conduction.space
        self._decomposition, self._free, self._size = decomposition, system.free_nodes, space.size
        self._copies = float(space.mesh.elements[0].scale[0])
        # A node that two subdomains have in common gives half of its load to each.
        self._fractions = 1 / np.bincount(
            np.concatenate([subdomain.nodes.ravel() for subdomain in decomposition.subdomains])
        )
        anisotropy = system.conduction.anisotropy
        dofs = np.bincount(space.dof_part, minlength=len(anisotropy)).clip(min=1)
        conductivity, capacity = (
            np.bincount(space.dof_part, values, len(anisotropy)) / dofs
            for values in (matrix.conductivity, matrix.shift * matrix.capacity)
        )
        directional = conductivity[:, None] * anisotropy
        losses = _plane_losses(decomposition, matrix.losses * self._fractions / self._copies)
        ground = sum(
            subdomain.area * (loss.sum() + capacity[subdomain.parts] @ subdomain.thicknesses)
            for subdomain, loss in zip(decomposition.subdomains, losses, strict=True)
        )
        if system.dirichlet:
            ground += min(
                s.area / (s.thicknesses / directional[s.parts, 2]).sum() for s in decomposition.subdomains
            )
        if not ground > 0:
            raise np.linalg.LinAlgError
        self._subdomains = [
            _SubdomainInverse(subdomain, space.degree, directional, capacity, loss, _LEAK * ground)
            for subdomain, loss in zip(decomposition.subdomains, losses, strict=True)
        ]
        self._interfaces = InterfaceSolver(
            decomposition, [subdomain.plane_gains for subdomain in self._subdomains]
        )
        self.entries = self._interfaces.entries + 2 * space.size

    def __call__(self, residual: Array) -> Array:
        load = np.zeros(self._size)
        load[self._free] = residual
        load *= self._fractions / self._copies
        modal = [subdomain.response(load[subdomain.nodes]) for subdomain in self._subdomains]
        apart = {
            (n, plane): self._subdomains[n].on_plane(modal[n], plane) for n, plane in self._interfaces.planes
        }
        for (n, plane), leaving in self._interfaces.interface_loads(apart).items():
            modal[n] -= self._subdomains[n].plane_response(leaving, plane)
        rise = np.empty(self._size)
        for subdomain, amplitudes in zip(self._subdomains, modal, strict=True):
            rise[subdomain.nodes] = subdomain.on_nodes(amplitudes)
        return rise[self._free]


def _plane_losses(decomposition: Decomposition, losses: Array) -> list[Array]:
    """W/(m² K) on each plane of each subdomain. A gain, as from a cell that warms, comes off all losses."""
    totals = [losses[subdomain.nodes].sum(axis=(0, 1)).clip(min=0) for subdomain in decomposition.subdomains]
    positive = sum(total.sum() for total in totals)
    kept = max(losses.sum() / positive, 0.1) if positive else 0.0
    return [
        kept * total / subdomain.area
        for total, subdomain in zip(totals, decomposition.subdomains, strict=True)
    ]


class _SubdomainInverse:
    """One subdomain by its modes (x, y, z), each of which answers a load with its own `gain`."""

    def __init__(
        self,
        subdomain: Subdomain,
        degree: int,
        conductivity: Array,
        capacity: Array,
        loss: Array,
        leak: float,
    ) -> None:
        self.nodes = subdomain.nodes
        (stiffness, mass), thickness = unit_line_matrices(degree), subdomain.thicknesses
        along_x, along_y, along_z = conductivity[subdomain.parts].T
        through = (
            assemble_line(stiffness, along_z / thickness, subdomain.starts)
            + assemble_line(mass, capacity[subdomain.parts] * thickness, subdomain.starts)
            + np.diag(loss)
        )
        for start, contact in zip(subdomain.starts, subdomain.contacts, strict=True):
            if contact:
                through[start - 1 : start + 1, start - 1 : start + 1] += contact * np.array(
                    [[1, -1], [-1, 1]]
                )
        sideways = assemble_line(mass, along_x * thickness, subdomain.starts)
        x, y = subdomain.modes
        lateral = np.add.outer(x.values, along_y[0] / along_x[0] * y.values)
        # Posed for the reciprocals, so that a film's huge eigenvalues cost the small ones no digits.
        pivot, free = x.values[1], np.ix_(subdomain.is_free, subdomain.is_free)
        reciprocals, vectors = eigh(sideways[free], (through + pivot * sideways)[free], check_finite=False)
        denominators = 1 + np.multiply.outer(lateral - pivot, reciprocals.clip(min=0))
        denominators[0, 0, -1] = max(denominators[0, 0, -1], leak / (subdomain.area * pivot * sideways.sum()))
        self._gain = 1 / denominators
        self._x, self._y, self._z = x.vectors, y.vectors, np.zeros((len(through), len(vectors)))
        self._z[subdomain.is_free] = vectors

    def response(self, load: Array) -> Array:
        return np.asarray(self._gain * _transformed(load, self._x.T, self._y.T, self._z))

    def on_nodes(self, amplitudes: Array) -> Array:
        return _transformed(amplitudes, self._x, self._y, self._z.T)

    def on_plane(self, amplitudes: Array, plane: int) -> Array:
        z = self._z[plane]
        return np.asarray(amplitudes.reshape(-1, len(z)) @ z).reshape(amplitudes.shape[:2])

    def plane_response(self, load: Array, plane: int) -> Array:
        return np.asarray(self._gain * np.multiply.outer(load, self._z[plane]))

    @property
    def plane_gains(self) -> Array:
        """The rise (plane, plane, x, y) of each mode on one end plane, for a unit load on either."""
        ends = self._z[[0, -1]]
        gains = (ends[:, None] * ends).reshape(4, -1) @ self._gain.reshape(-1, ends.shape[1]).T
        return np.asarray(gains).reshape(2, 2, *self._gain.shape[:2])


def _transformed(values: Array, left_x: Array, left_y: Array, right_z: Array) -> Array:
    along_x = left_x @ (values.reshape(-1, len(right_z)) @ right_z).reshape(len(values), -1)
    return np.asarray(left_y @ along_x.reshape(len(left_x), values.shape[1], -1))
