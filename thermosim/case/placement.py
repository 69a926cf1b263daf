"""From layers, arrays, blocks, fins and voids to parts, and the contacts between them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from thermosim.case.body import BodyTables, Fins, Void
from thermosim.case.material import find_material
from thermosim.case.parts import SAME_LENGTH, Part, Vector, numbers_of
from thermosim.core import limits
from thermosim.core.errors import InputError, located, suggest
from thermosim.physics.materials.properties import Material, PowerLaw

# A void has no elements, so these properties are never used.
_NOTHING = Material("void", PowerLaw(1.0), density=1.0, specific_heat=PowerLaw(1.0))


def place_parts(body: BodyTables) -> tuple[Part, ...]:
    """The layers from the lit face down, then blocks, fins and voids. Later parts replace earlier."""
    copies = (math.prod(body.array.count) - 1) * _copied_layers(body) if body.array else 0
    count = copies + len(body.layers + body.blocks + body.voids) + sum(fins.count for fins in body.fins)
    limits.PARTS.check(count, "the body has")
    parts = _arrayed(body, list(_layers(body)))
    for block in body.blocks:
        low, high = (block.x[0], block.y[0], block.z[0]), (block.x[1], block.y[1], block.z[1])
        if block.material.casefold() == "void" and block.material not in body.materials:
            parts.append(Part(block.name, _NOTHING, low, high, 0.0, table="void"))
            continue
        with located(f'block "{block.name}"'):
            material = find_material(block.material, body.materials)
        parts.append(Part(block.name, material, low, high, block.absorptance, table="block"))
    for fins in body.fins:
        with located(f'fins "{fins.name}"'):
            parts += _fins(body, fins, parts)
    for void in body.voids:
        with located(f'void "{void.name}"'):
            parts.append(_void(void, parts))
    return tuple(parts)


def contact_pairs(body: BodyTables, parts: Sequence[Part]) -> dict[tuple[int, int], float]:
    """Conductance by pair of part numbers, the smaller first."""
    interfaces = [(a.name, b.name, a.contact) for a, b in pairwise(body.layers) if a.contact]
    interfaces += [
        (_base(body, fins, parts).name, fins.name, fins.contact) for fins in body.fins if fins.contact
    ]
    interfaces += [(contact.between[0], contact.between[1], contact.conductance) for contact in body.contacts]
    lows, highs = np.array([part.low for part in parts]), np.array([part.high for part in parts])
    slack = SAME_LENGTH * np.ptp([lows, highs], axis=(0, 1))
    found = {}
    for one, other, conductance in interfaces:
        first, second = (np.array(named_parts(parts, name)) for name in (one, other))
        gap = np.maximum(lows[first, None] - highs[second], lows[second] - highs[first, None])
        near, far = np.nonzero((gap <= slack).all(axis=2))
        if not len(near):
            raise InputError(f'"{one}" and "{other}" share no face. Remove the contact, or move them.')
        for pair in zip(first[near].tolist(), second[far].tolist(), strict=True):
            if pair[0] != pair[1]:
                found[min(pair), max(pair)] = conductance
    return found


def named_parts(parts: Sequence[Part], name: str) -> tuple[int, ...]:
    numbers = numbers_of(parts, name)
    if numbers:
        return numbers
    raise InputError(f'"{name}" names no part. {suggest(name, [part.written_name for part in parts])}')


def _layers(body: BodyTables) -> Iterator[Part]:
    front = 0.0
    for layer in body.layers:
        with located(f'layer "{layer.name}"'):
            material = find_material(layer.material, body.materials)
        low, high = _corners(layer.center, layer.size, layer.diameter, (front - layer.thickness, front))
        bore = (layer.inner_diameter or 0.0) / 2
        yield Part(layer.name, material, low, high, layer.absorptance, layer.size is None, bore)
        front = low[2]


def _corners(
    center: tuple[float, float],
    size: tuple[float, float] | None,
    diameter: float | None,
    z: tuple[float, float],
) -> tuple[Vector, Vector]:
    x, y = center
    width, height = size or (diameter or 0.0, diameter or 0.0)
    return (x - width / 2, y - height / 2, z[0]), (x + width / 2, y + height / 2, z[1])


def _copied_layers(body: BodyTables) -> int:
    """How many layers, from the lit face down, make up the receiver."""
    assert body.array
    names = [layer.name for layer in body.layers]
    shared = [*names, *(block.name for block in body.blocks)]
    if body.array.on is not None and body.array.on not in shared:
        raise InputError(f'array: on = "{body.array.on}" names no part. {suggest(body.array.on, shared)}')
    count = len(names) - 1 if body.array.on is None else min(shared.index(body.array.on), len(names))
    if count < 1:
        raise InputError("array: has no receiver to copy. List its layers above the plate that `on` names.")
    return count


def _arrayed(body: BodyTables, layers: list[Part]) -> list[Part]:
    if body.array is None:
        return layers
    array, count = body.array, _copied_layers(body)
    copies = []
    for layer in layers[:count]:
        for axis in (0, 1):
            if array.count[axis] > 1 and layer.size[axis] > array.pitch[axis] * (1 + SAME_LENGTH):
                raise InputError(
                    f'array: pitch is less than the size of layer "{layer.name}", so its copies overlap. '
                    f'Widen it, or share that layer with on = "{layer.name}".'
                )
        for suffix, (x, y) in array.shifts():
            low, high = ((corner[0] + x, corner[1] + y, corner[2]) for corner in (layer.low, layer.high))
            name = layer.name + suffix
            copies.append(replace(layer, name=name, low=low, high=high, family=layer.name, shift=(x, y)))
    return copies + layers[count:]


def _base(body: BodyTables, fins: Fins, parts: Sequence[Part]) -> Part:
    if fins.on is None and not body.layers:
        raise InputError('needs on, the part whose back they stand on. Write on = "base", for instance.')
    with located("on"):
        first, *others = named_parts(parts, fins.on or body.layers[-1].name)
    if others or parts[first].is_void:
        raise InputError("on must name one solid part. Name the shared plate.")
    return parts[first]


def _fins(body: BodyTables, fins: Fins, parts: Sequence[Part]) -> list[Part]:
    if body.kind not in ("3d", "planar"):
        raise InputError(f'plate fins do not fit a {body.kind} body. Set geometry.kind to "3d" or "planar".')
    base = _base(body, fins, parts)
    if body.kind == "planar" and fins.along == "y":
        raise InputError('along must be "x" in a planar body. Change it, or set geometry.kind to "3d".')
    if base.is_round and fins.size is None:
        raise InputError(f'needs a size, since "{base.name}" is round. Give the [x, y] that the fins cover.')
    material = find_material(fins.material, body.materials) if fins.material else base.material
    across = 1 if fins.along == "x" or body.kind == "planar" else 0
    boxes = fins.boxes(base.center, fins.size or base.size[:2], base.low[2], across)
    return [
        Part(f"{fins.name}[{number}]", material, low, high, fins.absorptance, family=fins.name, table="fins")
        for number, (low, high) in enumerate(boxes, start=1)
    ]


def _void(void: Void, parts: Sequence[Part]) -> Part:
    with located("layer"):
        hosts = [parts[number] for number in named_parts(parts, void.layer)]
    center = void.center or hosts[0].center
    low, high = _corners(center, void.size, void.diameter, (hosts[0].low[2], hosts[0].high[2]))
    if not any(all(low[a] < host.high[a] and high[a] > host.low[a] for a in (0, 1)) for host in hosts):
        raise InputError(f'lies outside "{void.layer}". Check its center, which is measured from x = y = 0.')
    if void.center is None and len(hosts) > 1:
        raise InputError(
            f'"{void.layer}" has several copies. Name one, such as "{hosts[0].name}", or give a center.'
        )
    return Part(void.name, _NOTHING, low, high, 0.0, void.size is None, table="void")
