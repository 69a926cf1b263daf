"""A near-exact inverse of the iteration matrix on a stack of boxes, by fast diagonalisation.

Within a subdomain the matrix is a sum of tensor products, Kx⊗My⊗Mz + Mx⊗Ky⊗Mz + Mx⊗My⊗Kz, so three small
eigenproblems diagonalise it. The fluxes between subdomains then follow from their Schur complement. For that
each part takes its mean properties, and each plane of nodes its mean loss; the iteration outside makes up
the rest. The dual Schur complement for the fluxes λ, in each interface's eigenbasis, is

    (Σ Bₛ Aₛ⁻¹ Bₛᵀ + R)·λ = Σ Bₛ Aₛ⁻¹ fₛ

Aₛ is a subdomain's matrix, fₛ its load, Bₛ its signed traces, and R the contact resistances. This is the
interface problem of FETI (Farhat and Roux, Int. J. Numer. Methods Eng. 32, 1991). Fast diagonalisation is
due to Lynch, Rice and Thomas, Numerische Mathematik 6 (1964).
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from math import prod

import numpy as np
from scipy.linalg import cho_factor, eigh
from scipy.linalg.blas import dtrsv
from scipy.sparse.linalg import LinearOperator, cg

from thermosim.core.arrays import Array, Index, Mask
from thermosim.fem.assembly import is_box_grid
from thermosim.fem.space import Space
from thermosim.mesh.reference_element import basis, basis_gradient, box, gauss_rule
from thermosim.solvers.system import IterationMatrix

# The first and last-plus-one interval of the grid, along x and along y.
Footprint = tuple[tuple[int, int], tuple[int, int]]
_MOST_DIRECT, _SMOOTH_MODES = 2000, 400
# Tight, since a jump left beside a thin film looks like a great deal of heat to the iteration outside.
_TOLERANCE, _MOST_ITERATIONS = 1e-11, 2000

# Amplitudes (x, y) on the end planes of subdomains, by subdomain and plane.
Planes = dict[tuple[int, int], Array]
# A subdomain that loses nothing has no inverse, so each leaks this fraction of what the body loses.
_LEAK = 1e-4


@dataclass(frozen=True)
class Eigenbasis:
    """The solutions of K·v = λ·M·v with vᵀ·M·v = 1: the modes of −d²/dx² on a line with insulated ends.

    `vectors` is V (node, mode), and `weights` is Vᵀ·M, which takes a field on the line to its amplitudes.
    """

    values: Array
    vectors: Array
    weights: Array


@dataclass(frozen=True)
class Subdomain:
    """A stack of layers with one footprint, in which the problem separates along x, y and z.

    `nodes` is (x, y, z). The other arrays hold one entry for each interval along z, from below. An
    interval's nodes begin at `starts`. `contacts` is the conductance under it, or zero if bonded.
    """

    footprint: Footprint
    modes: tuple[Eigenbasis, Eigenbasis]
    area: float
    nodes: Index
    parts: Index
    thicknesses: Array
    starts: Index
    contacts: Array
    is_free: Mask


@dataclass(frozen=True)
class Trace:
    """The trace operator from a subdomain's end plane, which is 0 or −1, to an interface on it.

    `x` and `y` (interface's mode, subdomain's mode) take the plane's amplitudes to the interface's own.
    """

    subdomain: int
    plane: int
    x: Array
    y: Array


@dataclass(frozen=True)
class Interface:
    """The rectangle where two subdomains meet. `resistance` is that of a contact [m² K/W]."""

    lower: Trace
    upper: Trace
    resistance: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lower.x), len(self.lower.y)


@dataclass(frozen=True)
class Decomposition:
    subdomains: tuple[Subdomain, ...]
    interfaces: tuple[Interface, ...]

    @property
    def interface_modes(self) -> int:
        return sum(prod(interface.shape) for interface in self.interfaces)


@cache
def unit_line_matrices(degree: int) -> tuple[Array, Array]:
    """The stiffness and mass matrices of one Lagrange element of unit length."""
    points, weights = gauss_rule(box(1), degree + 1)
    values, gradients = basis(box(1), degree, points), basis_gradient(box(1), degree, points)[:, 0]
    return gradients.T * weights @ gradients, values.T * weights @ values


def assemble_line(unit: Array, factors: Array, starts: Index) -> Array:
    """The sum of a unit element's matrix times each factor, placed at each start."""
    nodes = starts[:, None] + np.arange(len(unit))
    matrix = np.zeros((nodes.max() + 1,) * 2)
    np.add.at(matrix, (nodes[:, :, None], nodes[:, None, :]), factors[:, None, None] * unit)
    return matrix


def decompose(space: Space, anisotropy: Array, is_free: Mask) -> Decomposition | None:
    """None if the body has no such decomposition, or a Dirichlet condition on only part of a plane."""
    lines = space.mesh.lines
    if lines is None or not is_box_grid(space):
        return None
    (group,) = space.mesh.elements
    middles = group.points.mean(axis=1)
    numbers = np.full([len(along) - 1 for along in lines], -1)
    places = tuple(np.searchsorted(along, middles[:, axis]) - 1 for axis, along in enumerate(lines))
    numbers[places] = np.arange(len(group))
    parts = np.where(numbers < 0, -1, group.part[numbers])
    runs = _runs(parts, anisotropy[:, 0] / anisotropy[:, 1])
    if runs is None:
        return None
    meetings = []
    for (below, (under, lower)), (above, (over, upper)) in product(enumerate(runs), repeat=2):
        overlap = _overlap(under, over) if lower.stop == upper.start else None
        if overlap:
            meetings.append((below, above, overlap))
    builder = _Builder(space, [np.diff(along) for along in lines], numbers, is_free)
    subdomains = [builder.subdomain(*run) for run in runs]
    if any((is_free[subdomain.nodes] != subdomain.is_free).any() for subdomain in subdomains):
        return None
    interfaces = [builder.interface(subdomains, *meeting) for meeting in meetings]
    return Decomposition(tuple(subdomains), tuple(interfaces))


def _runs(parts: Index, in_plane_ratios: Array) -> list[tuple[Footprint, range]] | None:
    """Each subdomain's footprint and its intervals along z."""
    runs: list[tuple[Footprint, range]] = []
    latest: dict[tuple[Footprint, float], int] = {}
    for level in range(parts.shape[2]):
        left = np.pad(parts[:, :, level], 1, constant_values=-1)
        while (left >= 0).any():
            i, j = np.argwhere(left >= 0)[0].tolist()
            part = left[i, j]
            i_end, j_end = i + int(np.argmax(left[i:, j] != part)), j + int(np.argmax(left[i, j:] != part))
            is_uniform = (left[i:i_end, j:j_end] == part).all()
            left[i:i_end, j:j_end] = -1
            if not is_uniform or (left[i - 1 : i_end + 1, j - 1 : j_end + 1] >= 0).any():
                return None
            footprint = ((i - 1, i_end - 1), (j - 1, j_end - 1))
            key = (footprint, float(in_plane_ratios[part]))
            if key in latest and runs[latest[key]][1].stop == level:
                runs[latest[key]] = (footprint, range(runs[latest[key]][1].start, level + 1))
            else:
                latest[key] = len(runs)
                runs.append((footprint, range(level, level + 1)))
    return runs


def _overlap(first: Footprint, second: Footprint) -> Footprint | None:
    x, y = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(first, second, strict=True))
    return (x, y) if x[0] < x[1] and y[0] < y[1] else None


class _Builder:
    def __init__(self, space: Space, widths: list[Array], numbers: Index, is_free: Mask) -> None:
        self._space, self._widths, self._numbers, self._is_free = space, widths, numbers, is_free
        self._conductances = {
            (int(near), int(far)): float(value)
            for contact in space.mesh.interfaces
            for near, far, value in zip(contact.near.part, contact.far.part, contact.conductance, strict=True)
        }
        self._modes = cache(self._find_modes)

    def subdomain(self, footprint: Footprint, levels: range) -> Subdomain:
        degree, (group,) = self._space.degree, self._space.mesh.elements
        numbers = self._numbers[slice(*footprint[0]), slice(*footprint[1]), levels.start : levels.stop]
        parts = group.part[numbers[0, 0]]
        contacts = np.array([0.0, *map(self._contact, parts[:-1], parts[1:])])
        starts = degree * np.arange(len(parts)) + np.cumsum(contacts > 0)
        local = np.arange(degree + 1)
        x, y = ((degree * np.arange(count)[:, None] + local) for count in numbers.shape[:2])
        z = starts[:, None] + local
        nodes = np.empty((x.max() + 1, y.max() + 1, z.max() + 1), dtype=np.intp)
        by_element = self._space.element_nodes[0][numbers].reshape(*numbers.shape, *[degree + 1] * 3)
        nodes[x[:, None, None, :, None, None], y[:, None, None, :, None], z[:, None, None, :]] = by_element
        area = prod(self._widths[axis][slice(*footprint[axis])].sum() for axis in (0, 1))
        modes = (self._modes(0, footprint[0]), self._modes(1, footprint[1]))
        thicknesses = self._widths[2][levels.start : levels.stop]
        is_free = self._is_free[nodes[0, 0]]
        return Subdomain(footprint, modes, area, nodes, parts, thicknesses, starts, contacts, is_free)

    def interface(self, subdomains: list[Subdomain], below: int, above: int, overlap: Footprint) -> Interface:
        def trace(number: int, plane: int) -> Trace:
            footprint = subdomains[number].footprint
            x, y = (self._projection(axis, footprint[axis], overlap[axis]) for axis in (0, 1))
            return Trace(number, plane, x, y)

        conductance = self._contact(subdomains[below].parts[-1], subdomains[above].parts[0])
        return Interface(trace(below, -1), trace(above, 0), 1 / conductance if conductance else 0.0)

    def _projection(self, axis: int, whole: tuple[int, int], span: tuple[int, int]) -> Array:
        low, high = (self._space.degree * (end - whole[0]) for end in span)
        return np.asarray(self._modes(axis, span).weights @ self._modes(axis, whole).vectors[low : high + 1])

    def _contact(self, below: int, above: int) -> float:
        return self._conductances.get((below, above), 0.0)

    def _find_modes(self, axis: int, span: tuple[int, int]) -> Eigenbasis:
        degree, widths = self._space.degree, self._widths[axis][slice(*span)]
        (stiffness, mass), starts = unit_line_matrices(degree), degree * np.arange(len(widths))
        masses = assemble_line(mass, widths, starts)
        values, vectors = eigh(assemble_line(stiffness, 1 / widths, starts), masses)
        values[0], vectors[:, 0] = 0.0, widths.sum() ** -0.5
        return Eigenbasis(values, vectors, vectors.T @ masses)


class InterfaceSolver:
    """Dense Cholesky up to 2,000 unknowns, and then preconditioned conjugate gradients.

    The preconditioner is exact for the smoothest modes, and diagonal for the rest, which hardly interact.
    `gains` holds each Aₛ⁻¹ (plane, plane, x, y): the rise on one end plane, for a unit load on either.
    """

    def __init__(self, decomposition: Decomposition, gains: list[Array]) -> None:
        self._gains, self._size = gains, decomposition.interface_modes
        shapes = [interface.shape for interface in decomposition.interfaces]
        self._rows = _consecutive(shapes)
        self._traces = [
            (trace, sign, number)
            for number, interface in enumerate(decomposition.interfaces)
            for trace, sign in ((interface.lower, 1.0), (interface.upper, -1.0))
        ]
        self.planes = list(dict.fromkeys((trace.subdomain, trace.plane) for trace, _, _ in self._traces))
        self._resistances = np.empty(self._size)
        fraction = 1.0 if self._size <= _MOST_DIRECT else math.sqrt(_SMOOTH_MODES / self._size)
        kept = [(math.ceil(fraction * x), math.ceil(fraction * y)) for x, y in shapes]
        self._is_smooth = np.zeros(self._size, dtype=bool)
        for interface, rows, (x, y) in zip(decomposition.interfaces, self._rows, kept, strict=True):
            self._resistances[rows] = interface.resistance
            self._is_smooth[rows].reshape(interface.shape)[:x, :y] = True
        self._cholesky = self._factorise(kept)
        self.entries = self._cholesky.size

    def interface_loads(self, uncoupled: Planes) -> Planes:
        """Bᵀ·λ: the heat that leaves each plane, given the rises Aₛ⁻¹ fₛ of the uncoupled subdomains."""
        if not self._size:
            return {}
        jumps = self._jumps(uncoupled)
        if self._is_smooth.all():
            return self._loads(self._solve_smooth(jumps))
        shape = (self._size, self._size)
        schur = LinearOperator(shape, matvec=self._apply, dtype=float)
        preconditioner = LinearOperator(shape, matvec=self._precondition, dtype=float)
        # An insulated subdomain floats far from its neighbours, which would set the scale of the tolerance.
        first = np.zeros(self._size)
        first[self._is_smooth] = self._solve_smooth(jumps[self._is_smooth])
        residual = jumps - schur @ first
        rest, _ = cg(schur, residual, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=preconditioner)
        return self._loads(first + rest)

    def _jumps(self, rises: Planes) -> Array:
        jumps = np.zeros(self._size)
        for trace, sign, number in self._traces:
            on_interface = trace.x @ rises[trace.subdomain, trace.plane] @ trace.y.T
            jumps[self._rows[number]] += sign * on_interface.ravel()
        return jumps

    def _loads(self, fluxes: Array) -> Planes:
        loads: Planes = {}
        for trace, sign, number in self._traces:
            load = trace.x.T @ (sign * fluxes[self._rows[number]].reshape(len(trace.x), -1)) @ trace.y
            loads[trace.subdomain, trace.plane] = loads.get((trace.subdomain, trace.plane), 0.0) + load
        return loads

    def _apply(self, fluxes: Array) -> Array:
        loads, rises = self._loads(fluxes), {}
        for (subdomain, plane), load in loads.items():
            gains, other = self._gains[subdomain][plane], -1 - plane
            rises[subdomain, plane] = gains[plane] * load + gains[other] * loads.get((subdomain, other), 0.0)
        return self._jumps(rises) + self._resistances * fluxes

    def _precondition(self, jumps: Array) -> Array:
        fluxes = jumps / self._diagonal
        fluxes[self._is_smooth] = self._solve_smooth(jumps[self._is_smooth])
        return fluxes

    def _solve_smooth(self, jumps: Array) -> Array:
        return np.asarray(dtrsv(self._cholesky, dtrsv(self._cholesky, jumps, lower=1), lower=1, trans=1))

    @cached_property
    def _diagonal(self) -> Array:
        diagonal = self._resistances.copy()
        for trace, _, number in self._traces:
            gain = self._gains[trace.subdomain][trace.plane, trace.plane]
            diagonal[self._rows[number]] += (trace.x**2 @ gain @ trace.y.T**2).ravel()
        return diagonal

    def _factorise(self, kept: list[tuple[int, int]]) -> Array:
        """Cholesky's factor of the system of the first few modes, along x and y, of each interface."""
        rows, matrix = _consecutive(kept), np.diag(self._resistances[self._is_smooth])
        by_subdomain: list[list[tuple[Trace, float, int]]] = [[] for _ in self._gains]
        for trace, sign, number in self._traces:
            x, y = kept[number]
            smooth = Trace(trace.subdomain, trace.plane, trace.x[:x], trace.y[:y])
            by_subdomain[trace.subdomain].append((smooth, sign, number))
        for gains, traces in zip(self._gains, by_subdomain, strict=True):
            for (trace, sign, number), (other, other_sign, later) in product(traces, repeat=2):
                if later >= number:
                    gain = sign * other_sign * gains[trace.plane, other.plane]
                    matrix[rows[number], rows[later]] += _coupling(trace, other, gain)
        if not self._size:
            return matrix
        return np.asarray(cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0])


def _consecutive(shapes: list[tuple[int, int]]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(x * y for x, y in shapes)])]


def _coupling(trace: Trace, other: Trace, gain: Array) -> Array:
    """The rise in each of one trace's modes for a unit load in each of the other's."""
    along_y = (trace.y[:, None] * gain) @ other.y.T
    # Shaped (x, y, other x, other y) as it is made, since turning so large an array costs more.
    coupling = (trace.x[:, None] * other.x)[:, None] @ along_y
    return np.asarray(coupling.reshape(len(trace.x) * len(trace.y), -1))


class FastDiagonalisation:
    def __init__(self, decomposition: Decomposition, matrix: IterationMatrix) -> None:
        system, space = matrix.system, matrix.system.conduction.space
        self._decomposition, self._free, self._size = decomposition, system.free_nodes, space.size
        self._copies = float(space.mesh.elements[0].scale[0])
        # A node that two subdomains have in common gives half of its load to each.
        nodes = np.concatenate([subdomain.nodes.ravel() for subdomain in decomposition.subdomains])
        self._fractions = 1 / np.bincount(nodes)
        anisotropy = system.conduction.anisotropy
        dofs = np.bincount(space.dof_part, minlength=len(anisotropy)).clip(min=1)
        conductivity = np.bincount(space.dof_part, matrix.conductivity, len(anisotropy)) / dofs
        capacity = np.bincount(space.dof_part, matrix.shift * matrix.capacity, len(anisotropy)) / dofs
        directional = conductivity[:, None] * anisotropy
        losses = _plane_losses(decomposition, matrix.losses * self._fractions / self._copies)
        ground = sum(
            subdomain.area * (loss.sum() + capacity[subdomain.parts] @ subdomain.thicknesses)
            for subdomain, loss in zip(decomposition.subdomains, losses, strict=True)
        )
        if system.dirichlet:
            subdomains = decomposition.subdomains
            ground += min(s.area / (s.thicknesses / directional[s.parts, 2]).sum() for s in subdomains)
        if not ground > 0:
            raise np.linalg.LinAlgError
        self._subdomains = [
            _SubdomainInverse(subdomain, space.degree, directional, capacity, loss, _LEAK * ground)
            for subdomain, loss in zip(decomposition.subdomains, losses, strict=True)
        ]
        gains = [subdomain.plane_gains for subdomain in self._subdomains]
        self._interfaces = InterfaceSolver(decomposition, gains)
        self.entries = self._interfaces.entries + 2 * space.size

    def __call__(self, residual: Array) -> Array:
        load = np.zeros(self._size)
        load[self._free] = residual
        load *= self._fractions / self._copies
        modal = [subdomain.response(load[subdomain.nodes]) for subdomain in self._subdomains]
        planes = self._interfaces.planes
        apart = {(n, plane): self._subdomains[n].on_plane(modal[n], plane) for n, plane in planes}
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
                pair = slice(start - 1, start + 1)
                through[pair, pair] += contact * np.array([[1, -1], [-1, 1]])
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
