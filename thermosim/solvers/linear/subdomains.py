"""Domain decomposition of a grid of boxes into rectangular stacks of layers that touch only face to face."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import eigh

from thermosim.core.arrays import Array, Index, Mask
from thermosim.fem.assembly import is_box_grid
from thermosim.fem.space import Space
from thermosim.mesh.reference_element import basis, basis_gradient, box, gauss_rule

# The first and last-plus-one interval of the grid, along x and along y.
Footprint = tuple[tuple[int, int], tuple[int, int]]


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
        nodes[x[:, None, None, :, None, None], y[:, None, None, :, None], z[:, None, None, :]] = (
            self._space.element_nodes[0][numbers].reshape(*numbers.shape, *[degree + 1] * 3)
        )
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
