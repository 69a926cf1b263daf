"""The heat that crosses each face of each part at one instant, from the nodal reactions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from thermosim.backends.solution import FIRST_BOUNDARY, STORE, SUPPLY, Flows
from thermosim.core.arrays import Array, Index
from thermosim.fem.isoparametric import measures
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.mesh import Region
from thermosim.mesh.reference_element import basis, gauss_rule
from thermosim.model.model import Model
from thermosim.solvers.energy import EnergyBalance
from thermosim.solvers.terms import Dirichlet, Term


def term_power(model: Model, time: float, rise: Array) -> EnergyBalance:
    """The watts of the terms alone, without those at fixed temperatures or in store."""
    system = model.system
    return EnergyBalance([term.category for term in system.terms], np.array(system.rhs(time, rise)[1]), 0.0)


def element_flows(model: Model, time: float, rise: Array) -> Flows:
    return Flows.joined(_element_rows(model, time, rise))


def _element_rows(model: Model, time: float, state: Array) -> Iterator[tuple[Any, ...]]:
    """The rows of `Flows`. What a part's own balance lacks at a node comes from the other parts there.

    Such reactions conserve heat on any mesh, which gradients do not.
    """
    space, system = model.space, model.system
    rise, part, node = state[: space.size], space.dof_part, space.dof_node
    dofs = np.arange(len(node))
    temperature, pairs = model.temperatures(rise), _sharing_pairs(node)
    lacking, net = _conducted(model, rise, pairs), -system.conduction.outflow(rise)
    numbers = {boundary.name: FIRST_BOUNDARY - n for n, boundary in enumerate(model.case.boundaries)}

    def leave(into: int, at_nodes: Array, weights: Array) -> tuple[Any, ...]:
        weights = weights + 1e-30
        watts = at_nodes[node] * weights / np.bincount(node, weights)[node]
        lacking[:] += watts
        return part, into, watts, temperature, temperature, dofs

    def leave_by(term: Term | Dirichlet, at_nodes: Array) -> tuple[Any, ...]:
        assert isinstance(term.region, Quadrature)
        into = numbers.get(term.category.boundary or "", SUPPLY)
        return leave(into, at_nodes, _near_each_dof(model, term.region.region))

    for term in system.terms:
        entering = system.rate(term, time, state)[: space.size]
        net += entering
        yield leave_by(term, -entering)
    for held in system.dirichlet:
        reactions = np.bincount(held.unknowns, held.fractions * net[held.unknowns], space.size)
        yield leave_by(held, reactions.astype(float))
    for held in system.dirichlet:
        net[held.unknowns] = 0
    if system.breakpoints:
        yield leave(STORE, net, system.conduction.capacity(rise) * _near_each_dof(model, space.mesh.elements))

    for interface in space.mesh.interfaces:
        sides = [(facets, Quadrature(space, (facets,))) for facets in (interface.near, interface.far)]
        count = len(sides[0][1].weights) // len(interface.near)
        conductance = sides[0][1].weights * np.repeat(interface.conductance, count)
        for (facets, own), (others, other) in (sides, sides[::-1]):
            near, far = own.interpolation @ rise, other.interpolation @ rise
            watts, interpolation = conductance * (near - far), own.interpolation.tocoo()
            parts = np.repeat(facets.part, count)
            at = _dofs(model, parts[interpolation.row], interpolation.col)
            lacking += np.bincount(at, interpolation.data * watts[interpolation.row], len(dofs))
            into = np.repeat(others.part, count)
            yield parts, into, watts, model.reference + near, model.reference + far, -1

    giving, taking = (-lacking).clip(min=0), lacking.clip(min=0)
    fractions = taking / (np.bincount(node, taking)[node] + 1e-300)
    for one, other in (pairs, pairs[::-1]):
        watts = giving[one] * fractions[other] - giving[other] * fractions[one]
        yield part[one], part[other], watts, temperature[one], temperature[one], -1


def _sharing_pairs(node: Index) -> Index:
    """DOFs (2, pair) that are one node as two parts see it."""
    order = np.argsort(node, kind="stable")
    pairs = [np.zeros((2, 0), dtype=np.intp)]
    for gap in range(1, np.bincount(node).max()):
        both = np.array([order[:-gap], order[gap:]])
        pairs.append(both[:, node[both[0]] == node[both[1]]])
    return np.concatenate(pairs, axis=1)


def _conducted(model: Model, rise: Array, pairs: Index) -> Array:
    """Watts that each DOF passes on within its own part. Parts that share no node are done together."""
    space, parts = model.space, model.case.parts
    colours = np.zeros(len(parts), dtype=int)
    earlier, later = np.unique(space.dof_part[pairs], axis=1)
    for number in np.unique(later):
        colours[number] = min(set(range(len(parts))) - set(colours[earlier[later == number]].tolist()))
    potential = rise[space.dof_node]
    for number in np.unique(space.dof_part):
        own = potential[slice(*np.searchsorted(space.dof_part, [number, number + 1]))]
        own[:] = parts[number].material.conductivity.integral(model.reference + own[0], own - own[0])
    conducted = np.zeros_like(potential)
    for colour in np.unique(colours):
        chosen = colours[space.dof_part] == colour
        at_nodes = model.system.conduction.operators.stiffness(potential * chosen)
        conducted[chosen] = at_nodes[space.dof_node[chosen]]
    return conducted


def _dofs(model: Model, parts: Index, nodes: Index) -> Index:
    space = model.space
    return np.searchsorted(space.dof_part * space.size + space.dof_node, parts * space.size + nodes)


def _near_each_dof(model: Model, region: Region) -> Array:
    """How much of a region each DOF has, to divide what enters at a node of several parts."""
    space, amounts = model.space, np.zeros(len(model.space.dof_node))
    for elements in region:
        points, weights = gauss_rule(elements.shape, 2)
        values = np.abs(basis(elements.shape, space.degree, points))
        fractions = (measures(space.mesh, elements, points) * weights) @ values
        dofs = _dofs(model, elements.part[:, None], space.nodes(elements))
        amounts += np.bincount(dofs.ravel(), fractions.ravel(), len(amounts))
    return amounts
