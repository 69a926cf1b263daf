"""Refinement by dual-weighted indicators: where to add grid lines or cut elements, for goals that miss.

An element's indicator is the product of two energy norms: that of the error's detail beyond the quadratics,
and that of the adjoint's, which solves the iteration matrix for the goal's gradient. See Becker and
Rannacher, Acta Numerica 10 (2001).
"""

from collections.abc import Callable, Mapping
from functools import cache, reduce

import numpy as np

from thermosim.backends.fem.enrichment import EnrichmentEstimate, WorstError
from thermosim.core.arrays import Array, Index
from thermosim.fem.isoparametric import element_jacobians, measures
from thermosim.mesh.bisection import bisect, count_nodes, longest, sheets_of
from thermosim.mesh.grid import Grid
from thermosim.mesh.labelled_body import Body
from thermosim.mesh.reference_element import Shape, basis, basis_gradient, gauss_rule

# Aim below the tolerance, since the prediction is rough and another round costs a whole solve.
_AIM = 0.6
_MOST_GAIN_A_ROUND = 12.0
_MOST_PIECES = 4
# The error in an interval falls as pieces^(−order).
_SMOOTH_ORDER, _CORNER_ORDER = 3.0, 2.0
# The error in an element falls as its size to this power. How often it may be halved, by dimension.
_ELEMENT_ORDER = 2.5
_MOST_LEVELS = {2: 3, 3: 2}
# Fractions of the predicted error: the most and least that a round goes after, and the least worth a round.
_FRACTION_A_ROUND, _LEAST_FRACTION, _LEAST_STAKE = 0.6, 0.1, 0.25
_MOST_ROUNDS = 14

# The error [K] that each goal may have.
Allowed = Mapping[str, float]


def refine(
    grid: Grid, estimate: EnrichmentEstimate, allowed: Allowed, fits: Callable[[Grid], bool]
) -> Grid | None:
    """A finer grid that `fits`, or None if there is none."""
    failing, targets = _failing(estimate, allowed)
    indicators = np.array([_interval_indicators(grid, estimate, worst) for worst in failing])
    near_corner = np.concatenate([axis.touches_corner for axis in grid])
    order = _SMOOTH_ORDER + (_CORNER_ORDER - _SMOOTH_ORDER) * near_corner
    pieces = np.ones(len(order), dtype=np.intp)
    plans = []
    while True:
        missing = indicators @ pieces**-order > targets
        if not missing.any():
            break
        weights = (indicators[missing] / targets[missing, None]).sum(axis=0)
        gains = weights * (pieces**-order - (pieces + 1.0) ** -order)
        gains[pieces >= _MOST_PIECES] = 0
        if gains.max() <= 1e-3:
            break
        pieces[gains.argmax()] += 1
        plans.append(pieces.copy())
    return next(filter(fits, (_split(grid, plan) for plan in reversed(plans))), None)


def _split(grid: Grid, pieces: Index) -> Grid:
    by_axis = np.split(pieces, np.cumsum([len(axis.lines) - 1 for axis in grid])[:-1])
    return tuple(axis.split(counts) for axis, counts in zip(grid, by_axis, strict=True))


def _interval_indicators(grid: Grid, estimate: EnrichmentEstimate, worst: WorstError) -> Array:
    """Each interval's fraction of a goal's error, through all the axes in turn."""
    mesh = estimate.enriched.space.mesh
    (of_elements,), middles = _element_indicators(estimate, worst), mesh.elements[0].points.mean(axis=1)
    fractions = [
        np.bincount(np.searchsorted(axis.lines, middles[:, coordinate]) - 1, along, len(axis.lines) - 1)
        for axis, coordinate, along in zip(grid, mesh.axes, of_elements.T, strict=True)
    ]
    return np.concatenate(fractions)


def refine_body(body: Body, estimate: EnrichmentEstimate, allowed: Allowed, most_nodes: int) -> Body | None:
    """A finer body of no more than `most_nodes`, or None if there is none.

    Each round cuts the sheets that hold the most error for their cost, and predicts what is left.
    """
    failing, targets = _failing(estimate, allowed)
    # For each group, (element, factor, goal), in units of each goal's target.
    by_goal = [_element_indicators(estimate, worst) for worst in failing]
    indicators = [np.stack(of_goals, axis=-1) / targets for of_goals in zip(*by_goal, strict=True)]
    levels = _MOST_LEVELS[len(body.axes)]
    rooms = [np.tile(np.multiply(group.shape.factors, levels), (len(group), 1)) for group in body.groups]
    finer, fraction = None, _FRACTION_A_ROUND
    for _ in range(_MOST_ROUNDS):
        excess = sum(own.sum(axis=(0, 1)) for own in indicators)
        missing = np.greater(excess, 1)
        if not missing.any():
            break
        sheets = sheets_of(body)
        groups = zip(body.groups, sheets, strict=True)
        sheet = np.concatenate([longest(group.shape, own).ravel() for group, own in groups])
        at_stake = [own[..., missing].sum(axis=-1) for own in indicators]
        stake = [(own * (room > 0)).ravel() for own, room in zip(at_stake, rooms, strict=True)]
        held = np.bincount(sheet, np.concatenate(stake))
        cost = np.bincount(np.concatenate([own.ravel() for own in sheets]))[: len(held)]
        if held.sum() < _LEAST_STAKE * np.asarray(excess)[missing].sum():
            break
        order = np.argsort(-held / cost)
        count = 1 + np.searchsorted(np.cumsum(held[order]), fraction * held.sum())
        candidate, descents = bisect(body, sheets, order[:count])
        if count_nodes(candidate) > most_nodes:
            fraction /= 3
            if fraction < _LEAST_FRACTION:
                break
            continue
        finer = body = candidate
        for number, (elements, descent) in enumerate(zip(body.groups, descents, strict=True)):
            by_order = _ELEMENT_ORDER * descent.cuts / elements.shape.factors
            gain = 2 ** (-by_order - descent.cuts.sum(axis=1, keepdims=True))
            indicators[number] = indicators[number][descent.parent] * gain[..., None]
            rooms[number] = rooms[number][descent.parent] - descent.cuts
    return finer


def _failing(estimate: EnrichmentEstimate, allowed: Allowed) -> tuple[list[WorstError], Array]:
    """The goals that miss, and the fraction of each one's error that may be left."""
    failing = {goal: worst for goal, worst in estimate.worst.items() if worst.error > allowed[goal]}
    fractions = np.array([_AIM * allowed[goal] / worst.error for goal, worst in failing.items()])
    return list(failing.values()), fractions.clip(min=1 / _MOST_GAIN_A_ROUND)


def _element_indicators(estimate: EnrichmentEstimate, worst: WorstError) -> list[Array]:
    """For each group, the fraction of a goal's error that each (element, factor of its shape) causes.

    An element adds to the error along a factor when both the difference and the goal's adjoint have more
    than quadratic detail along it.
    """
    model = estimate.enriched
    space, system = model.space, model.system
    conduction = system.conduction
    load, adjoint = np.zeros((2, system.size))
    np.add.at(load, worst.sensitivity.nodes, worst.sensitivity.weights)
    factors = estimate.factors.near(worst.time, worst.rise, worst.shift)
    adjoint[system.free] = factors.solve(load[system.free])
    conductivity = conduction.conductivity(worst.rise)
    storage = worst.shift * conduction.capacity(worst.rise) if worst.shift else np.zeros_like(conductivity)
    indicators = []
    groups = zip(space.mesh.elements, space.element_nodes, space.element_dofs, strict=True)
    for elements, nodes, dofs in groups:
        fields = np.stack([worst.difference[nodes], adjoint[nodes]], axis=1)
        details = np.einsum("egn,fmn->egfm", fields, _details(elements.shape, space.degree), optimize=True)
        # The geometry at an element's middle is near enough to steer by.
        middle = elements.shape.nodes(1).mean(axis=0, keepdims=True)
        inverse = np.linalg.inv(element_jacobians(space.mesh, elements, middle))[:, 0]
        directional = conduction.anisotropy[elements.part][:, space.mesh.axes] * conductivity[dofs[:, :1]]
        metric = np.einsum("ex,exa,exb->eab", directional, inverse, inverse)
        stiffness, mass = _reference_matrices(elements.shape, space.degree)
        energy = storage[dofs[:, 0], None, None] * np.vecdot(np.tensordot(details, mass, 1), details)
        for a, b in np.argwhere(np.abs(metric).max(axis=0) > 0):
            conducted = np.vecdot(np.tensordot(details, stiffness[a, b], 1), details)
            energy += metric[:, a, b, None, None] * conducted
        norms = np.sqrt(np.abs(energy).prod(axis=1))
        indicators.append(measures(space.mesh, elements, middle) * norms + np.finfo(float).tiny)
    total = sum(own.sum() for own in indicators)
    return [own / total for own in indicators]


@cache
def _details(shape: Shape, degree: int) -> Array:
    """For each factor, the matrix that leaves of an element's values what no quadratic along it holds."""
    simplices = [Shape((dimension,)) for dimension in shape.factors]
    found = []
    for chosen in range(len(simplices)):
        matrices: list[Array] = [np.eye(len(simplex.nodes(degree))) for simplex in simplices]
        simplex = simplices[chosen]
        to_quadratic = basis(simplex, degree, simplex.nodes(2))
        matrices[chosen] -= basis(simplex, 2, simplex.nodes(degree)) @ to_quadratic
        found.append(reduce(np.kron, matrices))
    return np.array(found)


@cache
def _reference_matrices(shape: Shape, degree: int) -> tuple[Array, Array]:
    points, weights = gauss_rule(shape, degree + 1)
    values, slopes = basis(shape, degree, points), basis_gradient(shape, degree, points)
    return np.einsum("q,qai,qbj->abij", weights, slopes, slopes, optimize=True), (values.T * weights) @ values
