"""The heat that crosses each face of each part at one instant, from either back end's own balance."""

from collections.abc import Collection, Iterator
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


def term_power(model: Model, time: float, rise: Array) -> EnergyBalance:
    """The watts of the terms alone, without those at fixed temperatures or in store."""
    return EnergyBalance([term.category for term in model.terms], np.array(model.heating(time, rise)[1]), 0.0)


def element_flows(model: Model, time: float, rise: Array) -> Flows:
    return Flows.joined(_element_rows(model, time, rise))


def _element_rows(model: Model, time: float, rise: Array) -> Iterator[tuple[Any, ...]]:
    """What a part's own balance lacks at a node comes from the other parts there.

    Such reactions conserve heat on any mesh, which gradients do not.
    """
    space, case = model.space, model.case
    part, node, sites = space.dof_part, space.dof_node, np.arange(len(space.dof_node))
    temperature, pairs = model.reference + rise[node], _sharing_pairs(node)
    lacking, net = _conducted(model, rise, pairs), -model.solid.outflow(rise)
    numbers = {boundary.name: FIRST_BOUNDARY - n for n, boundary in enumerate(case.boundaries)}
    cooled = {
        boundary.name: _areas(model, [face for face, own in case.face_boundaries.items() if own is boundary])
        for boundary in case.boundaries
    }
    # The sources' terms come first, and then those of the light and the cells.
    heated = [_heated(model, source.on) for source in case.sources]
    lit = _near_each_site(model, space.mesh.surface(space.mesh.is_lit))

    def leave(into: int, at_nodes: Array, weights: Array) -> tuple[Any, ...]:
        weights = weights + 1e-30
        watts = at_nodes[node] * weights / np.bincount(node, weights)[node]
        lacking[:] += watts
        return part, into, watts, temperature, temperature, sites

    for number, term in enumerate(model.terms):
        net += (heating := term.heating(time, rise))
        weights = heated[number] if number < len(heated) else cooled.get(term.category.boundary or "", lit)
        yield leave(numbers.get(term.category.boundary or "", SUPPLY), -heating, weights)
    for fixed in model.fixed:
        held = np.bincount(fixed.nodes, fixed.fractions * net[fixed.nodes], space.size)
        yield leave(numbers[fixed.boundary.name], held.astype(float), cooled[fixed.boundary.name])
    for fixed in model.fixed:
        net[fixed.nodes] = 0
    if case.time:
        yield leave(STORE, net, model.solid.capacity(rise) * _near_each_site(model, space.mesh.elements))

    for joint in space.mesh.interfaces:
        sides = [(facets, Quadrature(space, (facets,))) for facets in (joint.near, joint.far)]
        count = len(sides[0][1].weights) // len(joint.near)
        conductance = sides[0][1].weights * np.repeat(joint.conductance, count)
        for (facets, own), (others, other) in (sides, sides[::-1]):
            near, far = own.interpolation @ rise, other.interpolation @ rise
            watts, interpolation = conductance * (near - far), own.interpolation.tocoo()
            parts = np.repeat(facets.part, count)
            at = _sites(model, parts[interpolation.row], interpolation.col)
            lacking += np.bincount(at, interpolation.data * watts[interpolation.row], len(sites))
            yield (
                parts,
                np.repeat(others.part, count),
                watts,
                model.reference + near,
                model.reference + far,
                -1,
            )

    giving, taking = (-lacking).clip(min=0), lacking.clip(min=0)
    fractions = taking / (np.bincount(node, taking)[node] + 1e-300)
    for one, other in (pairs, pairs[::-1]):
        watts = giving[one] * fractions[other] - giving[other] * fractions[one]
        yield part[one], part[other], watts, temperature[one], temperature[one], -1


def _sharing_pairs(node: Index) -> Index:
    """Sites (2, pair) that are one node as two parts see it."""
    order = np.argsort(node, kind="stable")
    pairs = [np.zeros((2, 0), dtype=np.intp)]
    for gap in range(1, np.bincount(node).max()):
        both = np.array([order[:-gap], order[gap:]])
        pairs.append(both[:, node[both[0]] == node[both[1]]])
    return np.concatenate(pairs, axis=1)


def _conducted(model: Model, rise: Array, pairs: Index) -> Array:
    """Watts that each site passes on within its own part. Parts that share no node are done together."""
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
        conducted[chosen] = model.solid.operators.stiffness(potential * chosen)[space.dof_node[chosen]]
    return conducted


def _sites(model: Model, parts: Index, nodes: Index) -> Index:
    space = model.space
    return np.searchsorted(space.dof_part * space.size + space.dof_node, parts * space.size + nodes)


def _areas(model: Model, faces: Collection[str]) -> Array:
    mesh = model.space.mesh
    return _near_each_site(model, mesh.surface(mesh.is_open * mesh.face_fractions(faces)))


def _heated(model: Model, on: tuple[str, ...]) -> Array:
    if parts := model.case.place(on).parts:
        return _near_each_site(model, model.space.mesh.volume(parts))
    return _areas(model, model.case.surface(on))


def _near_each_site(model: Model, region: Region) -> Array:
    """How much of a region each site has, to share out what enters at a node of several parts."""
    space, amounts = model.space, np.zeros(len(model.space.dof_node))
    for elements in region:
        points, weights = gauss_rule(elements.shape, 2)
        values = np.abs(basis(elements.shape, space.degree, points))
        fractions = (measures(space.mesh, elements, points) * weights) @ values
        sites = _sites(model, elements.part[:, None], space.nodes(elements))
        amounts += np.bincount(sites.ravel(), fractions.ravel(), len(amounts))
    return amounts
