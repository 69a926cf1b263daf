"""Checks that span several tables of a case."""

import math
from collections import Counter

import numpy as np

from thermosim.case.case import Case
from thermosim.case.cell import Cell
from thermosim.case.cell_model import diode_cell
from thermosim.case.heat_sources import Light, Source
from thermosim.case.parts import SAME_LENGTH, Part, bounds
from thermosim.case.placement import named_parts
from thermosim.core.errors import InputError, located
from thermosim.physics.optics.spots import Pair

# In Ω m²: thousands of times worse than any cell.
_MOST_IN_SERIES, _LEAST_SHUNT = 100.0, 1e-9


def check_case(case: Case) -> None:
    _check_names(case)
    _check_tables(case)
    for part in case.parts:
        with located(f'{part.table} "{part.written_name}"'):
            if not case.imported:
                _check_shape(case, part)
            if case.kind == "axisymmetric" and not math.isclose(*part.material.anisotropy[:2]):
                raise InputError(
                    'conductivity differs along x and y. Make them equal, or use geometry.kind "3d".'
                )
            if case.time:
                _check_heat_capacity(part)
    _check_contacts(case)
    for boundary in case.boundaries:
        with located(f'boundary "{boundary.name}"'):
            _check_boundary_place(case, boundary.on)
            if boundary.convection == "forced" and not max(case.environment.conditions.wind.values):
                raise InputError(
                    'convection = "forced" needs a wind. Give [environment] one, as in wind = "2 m/s", '
                    'or use "mixed".'
                )
            if any(boundary.outside_temperature(case.environment, t) < 0 for t in boundary.schedule.times):
                raise InputError("schedule takes the temperature below absolute zero. Check its factors.")
    for source in case.sources:
        with located(f'source "{source.name}"'):
            _check_source(case, source)
    for probe in case.probes:
        with located(f'probe "{probe.name}"'):
            place = case.place(probe.on or ())
            if place.parts and (place.faces or place.exposed):
                raise InputError("on mixes volumes and faces. Use a probe for each.")
            _check_not_void(case, place.parts)
    with located("cell"):
        _check_cell(case)
    _check_spots(case)
    if case.initial_temperature is None and not case.sinks:
        raise no_way_out()


def no_way_out() -> InputError:
    return InputError(
        "boundary: heat has no way to leave, so there is no steady state. "
        "Add a [[boundary]] with convection, emissivity or a temperature on an open face."
    )


def _check_names(case: Case) -> None:
    tables = case.layers + case.blocks + case.fins + case.voids + case.regions
    groups = {
        "part": [table.name for table in tables],
        "boundary": [boundary.name for boundary in case.boundaries],
        "source": [source.name for source in case.sources],
        "probe": [probe.name for probe in case.probes],
    }
    for kind, names in groups.items():
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f'{kind} name "{name}" is used {count} times. Give each its own.')


def _check_tables(case: Case) -> None:
    built = {
        "layer": case.layers,
        "block": case.blocks,
        "fins": case.fins,
        "void": case.voids,
        "array": case.array,
    }
    if case.geometry.mesh:
        for key, tables in built.items():
            if tables:
                raise InputError(f"{key}: cannot be added to an imported mesh. Put it in the mesh file.")
    elif case.regions or case.faces:
        key = "region" if case.regions else "face"
        raise InputError(f"{key}: is for an imported mesh. Give geometry.mesh.")
    if all(part.is_void for part in case.parts):
        raise InputError("there is no body. Add a [[layer]] or a [[block]].")
    if case.array and case.kind in ("axisymmetric", "1d"):
        raise InputError(f'array: does not fit a {case.kind} body. Set geometry.kind to "3d" or "planar".')
    for name, count in Counter(part.name for part in case.parts).items():
        if count > 1:
            raise InputError(
                f'part name "{name}" is also that of a fin or of an array\'s copy. Choose another.'
            )


def _check_boundary_place(case: Case, on: tuple[str, ...]) -> None:
    for name in case.place(on).parts:
        surface = case.imported.surfaces.get(name) if case.imported else None
        if surface:
            raise InputError(
                f'on = "{name}" is both a region and a surface. Write "{surface}" for the surface, or '
                f'give the region another name, with group = "{name}".'
            )


def _check_not_void(case: Case, names: frozenset[str]) -> None:
    for part in case.parts:
        if part.is_void and part.name in names:
            raise InputError(
                f'on = "{part.name}" is an empty void. Name a wall, such as "{part.name}.front".'
            )


def _same(case: Case, axis: int, first: float, second: float) -> bool:
    low, high = bounds(case.parts, axis)
    return abs(first - second) <= SAME_LENGTH * (high - low)


def _is_at(case: Case, point: Pair, other: Pair) -> bool:
    return all(_same(case, axis, point[axis], other[axis]) for axis in (0, 1))


def _check_shape(case: Case, part: Part) -> None:
    first = next(other for other in case.parts if not other.is_void)

    def matches_first(axis: int) -> bool:
        same_low = _same(case, axis, part.low[axis], first.low[axis])
        return same_low and _same(case, axis, part.high[axis], first.high[axis])

    for axis, key in enumerate(("size", "size", "thickness")):
        if _same(case, axis, 0, part.size[axis] / 10):
            raise InputError(f"{key} is too small beside the whole body to be meshed. Check its unit.")
    if part.is_void and case.kind == "1d":
        raise InputError('heat cannot go round a void in 1d. Set geometry.kind to "axisymmetric" or "3d".')
    if part.is_round and case.kind == "planar":
        raise InputError('diameter does not fit a planar body. Give a size, or set geometry.kind to "3d".')
    if part.inner_radius and case.kind == "1d":
        raise InputError(
            'inner_diameter needs geometry.kind = "axisymmetric" or "3d". Set it, or remove the hole.'
        )
    if case.kind == "axisymmetric" and not _is_at(case, part.center, (0, 0)):
        raise InputError('center is off the axis of an axisymmetric body. Set geometry.kind to "3d".')
    if case.kind == "planar" and not matches_first(0):
        raise InputError(
            f'size along x differs from that of "{first.name}", but a planar body has one x extent. '
            'Make them equal, or set geometry.kind to "3d".'
        )
    if case.kind == "1d" and not (matches_first(0) and matches_first(1) and part.is_round == first.is_round):
        raise InputError(
            f'size differs from that of "{first.name}", but heat cannot spread sideways in 1d. '
            'Make them equal, or set geometry.kind to "axisymmetric" or "3d".'
        )


def _check_heat_capacity(part: Part) -> None:
    for key in ("density", "specific_heat"):
        if getattr(part.material, key) is None:
            name = part.material.name
            raise InputError(
                f'material "{name}" has no {key}, which [time] needs. Add it to [material.{name}].'
            )


def _check_contacts(case: Case) -> None:
    if case.layers and case.layers[-1].contact:
        raise InputError(
            f'layer "{case.layers[-1].name}": contact joins a layer to the next, but this is the last. '
            "Remove it, or use a [[contact]] with a block, or a [[boundary]] with that convection."
        )
    with located("contact: between"):
        for contact in case.contacts:
            for name in contact.between:
                if case.parts[named_parts(case.parts, name)[0]].is_void:
                    raise InputError(f'"{name}" is a void, which passes no heat. Name a solid part.')
    layers = [part for part in case.parts if part.table == "layer" and not case.blocks]
    for upper, lower in _stacked_pairs(layers):
        if case.kind == "axisymmetric":
            overlaps = [min(upper.radius, lower.radius) - max(upper.inner_radius, lower.inner_radius)]
        else:
            overlaps = [min(upper.high[a], lower.high[a]) - max(upper.low[a], lower.low[a]) for a in (0, 1)]
        if min(overlaps) <= SAME_LENGTH * max(upper.size):
            raise InputError(
                f'layer "{lower.name}" does not touch "{upper.name}". Check its center and size'
                + (", and the array's pitch." if case.array else ".")
            )
    with located("contact"):
        _ = case.conductances


def _stacked_pairs(layers: list[Part]) -> list[tuple[Part, Part]]:
    """Each layer, or copy of one, with the layer that it lies on."""
    by_place = {(layer.high[2], layer.shift): layer for layer in layers}
    pairs = []
    for upper in layers:
        lower = by_place.get((upper.low[2], upper.shift)) or by_place.get((upper.low[2], (0.0, 0.0)))
        if lower:
            pairs.append((upper, lower))
    return pairs


def _check_source(case: Case, source: Source) -> None:
    place = case.place(source.on)
    if place.parts and (place.faces or place.exposed):
        raise InputError("on mixes volumes and faces. Use a source for each.")
    if place.parts and source.power is None:
        example = f"{min(place.parts)}.front"
        raise InputError(
            f'flux needs a face, but on names a volume. Write on = "{example}", or give a power.'
        )
    _check_not_void(case, place.parts)
    own = set(case.imported.surfaces.values()) if case.imported else set()
    sides = {face.rpartition(".")[2] for face in place.faces - own}
    if source.spot and (place.exposed or sides not in ({"front"}, {"back"}, set())):
        raise InputError("spot lies in the x–y plane. Put it on fronts alone, backs alone, or volumes.")


def _check_spots(case: Case) -> None:
    first = case.parts[0]
    if case.kind == "axisymmetric" and not all(_is_at(case, spot.center, (0, 0)) for spot in case.spots):
        raise InputError('spot: center is off the axis. Centre it, or set geometry.kind to "3d".')
    is_round_rod = case.kind == "1d" and first.is_round
    if is_round_rod and not all(_is_at(case, spot.center, first.center) for spot in case.spots):
        raise InputError("spot: center is off the middle of a round 1d body. Centre it, or give a size.")


def _check_cell(case: Case) -> None:
    cell = case.cell
    if cell is None:
        return
    if not case.cell_parts:
        with located("layer"):
            case.part_number(cell.layer)
    part = case.parts[case.cell_parts[0]]
    if case.light is None:
        raise InputError("has no light to convert. Add a [light] table, or remove [cell].")
    if cell.junctions:
        _check_diodes(cell, case.light, part)
    elif cell.efficiency_of == "incident" and cell.efficiency > part.absorptance:
        raise InputError(
            f'efficiency = {cell.efficiency:g} exceeds the absorptance of "{part.name}", '
            f'{part.absorptance:g}. Lower it, or set efficiency_of = "absorbed".'
        )


def _check_diodes(cell: Cell, light: Light, part: Part) -> None:
    """Refuse junctions that would hold more energy than the cell absorbs."""
    reference = np.array(cell.reference_temperature)
    diodes = diode_cell(cell, light, part)
    if diodes.series_resistance > _MOST_IN_SERIES or diodes.shunt_resistance < _LEAST_SHUNT:
        raise InputError(
            "series_resistance or shunt_resistance would leave no power at all. Check their units."
        )
    held = sum(float(j.response(reference) * j.band_gap(reference)) for j in diodes.junctions)
    if held > part.absorptance * (1 + 1e-6):
        raise InputError(
            f"the photocurrents carry {held:.3g} W across the band gaps for each watt of light, but "
            f"{part.absorptance:.3g} W is absorbed. Set reference_irradiance to the light on the cell "
            'at which they were rated, or, for an internal quantum efficiency, efficiency_of = "absorbed".'
        )
