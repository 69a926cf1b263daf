"""Boundaries on the skin."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from thermosim.backends.fipy.control_volumes import NONE, ControlVolumes
from thermosim.backends.fipy.exchange import Dirichlet, Loss
from thermosim.backends.fipy.face_exposure import exposure_of
from thermosim.case.checks import no_way_out
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError
from thermosim.solvers.energy import EnergyCategory


def boundary_terms(cells: ControlVolumes) -> tuple[list[Loss], list[Dirichlet]]:
    case = cells.case
    governing = np.full(len(cells.skin_owner), NONE)
    for number, boundary in enumerate(case.boundaries):
        named = cells.face_fractions(case.surface(boundary.on))[cells.skin] > 0
        if not named.any():
            raise InputError(
                f'boundary "{boundary.name}": on names only faces that other parts cover. Name an open face.'
            )
        governing[named] = number
    losses: list[Loss] = []
    fixed = []
    for number, boundary in enumerate(case.boundaries):
        if not len(faces := np.flatnonzero(governing == number)):
            continue
        if boundary.temperature is None:
            losses += _losses(cells, boundary, faces)
        else:
            held_at = partial(boundary.outside_temperature, case.environment)
            fixed.append(Dirichlet(EnergyCategory("conducted", boundary.name), faces, held_at))
    if case.initial_temperature is None and not losses and not fixed:
        raise no_way_out()
    return losses, fixed


def _losses(cells: ControlVolumes, boundary: Boundary, faces: Index) -> Iterator[Loss]:
    environment, area = cells.case.environment, cells.area[cells.skin][faces]
    exposure = exposure_of(cells, boundary, faces)

    def convected(time: float, temperature: Array) -> Array:
        ambient = boundary.outside_temperature(environment, time)
        coefficient = boundary.strength(time) * boundary.coefficient(temperature, ambient, exposure)
        return np.asarray(coefficient * (temperature - ambient))

    def radiated(time: float, temperature: Array) -> Array:
        ambient = boundary.outside_temperature(environment, time)
        return boundary.radiated(temperature, ambient, exposure, environment)

    if boundary.convection:
        yield Loss(EnergyCategory("convected", boundary.name), faces, area, convected)
    if boundary.emissivity:
        yield Loss(EnergyCategory("radiated", boundary.name), faces, area, radiated)
