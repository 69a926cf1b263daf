"""A case's probes, as functionals on a finite-element space."""

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import bounds
from thermosim.case.run import Probe
from thermosim.core.errors import InputError, located
from thermosim.fem.functionals import Extremum, Functional, WeightedSum, mean_stencil
from thermosim.fem.location import locate
from thermosim.fem.space import Space


def probe_functionals(case: Case, space: Space) -> dict[str, Functional]:
    functionals = {}
    for probe in case.probes:
        with located(f'probe "{probe.name}"'):
            functionals[probe.name] = _functional(case, space, probe)
    return functionals


def _functional(case: Case, space: Space, probe: Probe) -> Functional:
    mesh = space.mesh
    if probe.at:
        point = case.probe_point(probe.at) if case.imported else probe.at
        found = locate(space, mesh.fold(point))
        if found is None:
            raise InputError(f"at lies outside the body, which has {_extent(case)} mm. Move it onto a part.")
        return WeightedSum(found, is_pointwise=True)
    place = case.place(probe.on or ())
    if place.parts:
        region = mesh.volume(place.parts)
    else:
        region = mesh.surface(np.maximum(mesh.face_fractions(place.faces), place.exposed * mesh.is_open))
    if not region:
        raise InputError("on names a face that the body does not have. Name another.")
    if probe.take != "mean":
        return Extremum.in_region(space, region, 1.0 if probe.take == "max" else -1.0)
    if mesh.is_revolved and not any(elements.points[..., 0].any() for elements in region):
        raise InputError('on names the axis, which has no area to average over. Use take = "max" or "min".')
    return WeightedSum(mean_stencil(space, region), is_pointwise=False)


def _extent(case: Case) -> str:
    spans = {axis: bounds(case.parts, axis) for axis in range(3)}
    if case.geometry.mesh:
        spans = {own: spans[axis] for own, axis in zip(case.geometry.mesh.body.axes, case.axes, strict=True)}
    ranges = [f"{'xyz'[axis]} from {1e3 * low:g} to {1e3 * high:g}" for axis, (low, high) in spans.items()]
    return ", ".join(ranges)
