"""Boundaries as terms of the model, and as fixed temperatures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from thermosim.case.case import Case
from thermosim.case.checks import no_way_out
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError
from thermosim.core.schedule import ALWAYS, Schedule
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.model.stream import Stream
from thermosim.model.surface_exposure import exposure_of
from thermosim.model.terms import Loss, Term
from thermosim.physics.convection.exposure import Exposure, Value
from thermosim.solvers.energy import EnergyCategory, Kind

# W/m² leaving, from the surface's temperature and the ambient.
Flux = Callable[[Array, Value, Exposure], Array]


@dataclass(frozen=True, kw_only=True)
class Film(Loss):
    """Convection or radiation: `leaving` is `strength(time)` times `flux` in the conditions of that time."""

    boundary: Boundary
    exposure: Exposure
    flux: Flux
    strength: Schedule
    cautions: tuple[str, ...]


@dataclass(frozen=True)
class Dirichlet:
    """Nodes held at a boundary's temperature, with its share of the heat that passes through each."""

    boundary: Boundary
    nodes: Index
    fractions: Array


def boundary_terms(case: Case, space: Space, reference: float) -> tuple[list[Term], list[Dirichlet]]:
    mesh = space.mesh
    governing = np.full(len(mesh.is_open), -1)
    for number, boundary in enumerate(case.boundaries):
        named = mesh.is_open & (mesh.face_fractions(case.surface(boundary.on)) > 0)
        if not named.any():
            raise InputError(
                f'boundary "{boundary.name}": on names only faces that other parts cover. Name an open face.'
            )
        governing[named] = number
    losses: list[Term] = []
    areas = []
    for number, boundary in enumerate(case.boundaries):
        if region := mesh.surface(governing == number):
            surface = Quadrature(space, region)
            if boundary.temperature is None:
                losses += _losses(case, boundary, surface, reference)
            else:
                nodes = space.nodes_in(region)
                areas.append((boundary, nodes, (abs(surface.interpolation).T @ surface.weights)))
    if case.initial_temperature is None and not losses and not areas:
        raise no_way_out()
    total = sum(area for _, _, area in areas)
    return losses, [Dirichlet(b, nodes, area[nodes] / np.asarray(total)[nodes]) for b, nodes, area in areas]


def _losses(case: Case, boundary: Boundary, surface: Quadrature, reference: float) -> Iterator[Term]:
    environment, conditions = case.environment, case.environment.conditions
    if boundary.coolant:
        yield Stream(case, boundary, surface, reference)
        return
    exposure, cautions = exposure_of(case, boundary, surface)

    def convected(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
        return np.asarray(boundary.coefficient(temperature, ambient, exposure) * (temperature - ambient))

    def film(kind: Kind, flux: Flux, strength: Schedule, is_linear: bool) -> Film:
        def leaving(time: float, temperature: Array) -> Array:
            now = exposure.under(conditions.tilt(time), conditions.wind(time)) if varies else exposure
            return strength(time) * flux(temperature, boundary.outside_temperature(environment, time), now)

        warnings = tuple(f'Boundary "{boundary.name}": {caution}' for caution in cautions)
        return Film(
            *(EnergyCategory(kind, boundary.name), surface, surface.weights, reference, leaving, is_linear),
            boundary=boundary,
            exposure=exposure,
            flux=flux,
            strength=strength,
            cautions=warnings,
        )

    varies = any(len(series.times) > 1 for series in vars(conditions).values())
    if boundary.convection:
        is_constant = not varies and all(schedule == ALWAYS for schedule in boundary.schedules)
        yield film(
            "convected", convected, boundary.strength, is_constant and isinstance(boundary.convection, float)
        )
    if boundary.emissivity:
        yield film("radiated", partial(boundary.radiated, environment=environment), ALWAYS, False)
