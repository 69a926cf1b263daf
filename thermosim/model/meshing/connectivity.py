"""How a body's parts connect: in one piece, through bonds and contacts, and around sealed or vented voids."""

from collections.abc import Sequence

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.mesh.labelled_body import linked_sets
from thermosim.mesh.mesh import Mesh, Mirror, selected_fraction
from thermosim.physics.materials.properties import room_conductivities

# A third part is poor if it conducts less than this fraction of what either side does.
_POOR = 0.2
# The stiff contact conducts this many times as well as the poor part's element beside it.
_STIFFNESS = 30.0


def check_connected(case: Case, part: Index, piece: Index, mirrors: Sequence[Mirror]) -> None:
    """Refuse a body that has lost a part or is in pieces, given each element's part and component."""
    present = {case.parts[number].name for number in np.unique(part)}
    for name in (part.name for part in case.parts if not part.is_void):
        if not selected_fraction(name, present, mirrors):
            raise InputError(
                f'part "{name}" is wholly replaced by later blocks or voids. Remove it, or shrink them.'
            )
    if piece.max() > 0:
        one, other = (case.parts[part[piece == n].min()].name for n in (0, 1))
        if one == other:
            raise InputError(
                f'part "{one}" is cut into pieces that do not touch. Shrink the void that cuts it.'
            )
        raise InputError(f'parts "{one}" and "{other}" do not touch. Move them so that they share a face.')
    for mirror in mirrors:
        # The solved domain is whole, but it may not reach its own image.
        solved, axis = [p for p in case.parts if p.name in present], mirror.axis
        if all(p.low[axis] > mirror.plane + 1e-6 * p.size[axis] for p in solved):
            one = solved[0].name
            raise InputError(
                f'parts "{mirror.images[one]}" and "{one}" do not touch. Move them so that they share a face.'
            )


def check_contacts(case: Case, mesh: Mesh) -> None:
    """Each contact that the case states must join something."""
    names = mesh.part_names
    pairs: set[tuple[int, int]] = set()
    for interface in mesh.interfaces:
        pairs.update(zip(interface.near.part.tolist(), interface.far.part.tolist(), strict=True))
    met = {(names[near], names[far]) for near, far in pairs}
    for mirror in mesh.mirrors:
        met |= {(mirror.images[near], mirror.images[far]) for near, far in met}
        # Two parts that meet on the mirror plane pass no heat, and so have no contact interface.
        met |= {(name, mirror.images[name]) for name in names}
    written = {part.name: part.written_name for part in case.parts}
    joined = {frozenset(map(written.get, pair)) for pair in met}
    for first, second in case.conductances:
        one, other = written[names[first]], written[names[second]]
        if {one, other} not in joined:
            raise InputError(f'contact: "{one}" and "{other}" share no face. Remove it.')


def vented_voids(case: Case, touching: Index, outermost: Index) -> Mask:
    """For each part, whether it is a void with air in it: one that reaches the outside, or that is named.

    `touching` (pair, 2) are parts that meet, and `outermost` those that meet the outside.
    """
    is_void = np.array([part.is_void for part in case.parts])
    pocket = linked_sets(len(is_void), *touching[is_void[touching].all(axis=1)].T)
    places = [case.place(user.on) for user in case.boundaries + case.sources]
    named = {name.rpartition(".")[0] or name for place in places for name in place.parts | place.faces}
    is_named = np.array([part.name in named for part in case.parts])
    return np.asarray(is_void & (is_named | np.isin(pocket, pocket[outermost])))


def conductances_across(case: Case, corners: Index, near: Index, far: Index, thickness: Array) -> Array:
    """The contact conductance [W/(m² K)] of each facet between two parts, or zero for a bond.

    `corners` (facet, corner) are vertices before any contact doubles them. `thickness` is that of
    the thinner element beside the facet.

    A contact may end on a third part that is bonded to both its sides, whose vertices would tie the two
    together along that line. If the third part conducts well, that is what happens. If not, the tie is a
    short circuit that refinement removes only as the logarithm of the element size. So the third part's
    last facets against one side become a stiff contact instead.
    """
    count = len(case.parts)
    table = np.zeros((count, count))
    for pair, value in case.conductances.items():
        table[pair] = table[pair[::-1]] = value
    found = table[near, far]
    is_bond = found == 0
    if is_bond.all() or not is_bond.any():
        return found
    low, high = np.minimum(near, far), np.maximum(near, far)
    keys, ends = np.unique([corners * count + part[:, None] for part in (low, high)], return_inverse=True)
    ends = ends.reshape(2, *corners.shape)
    tie = linked_sets(len(keys), ends[0, is_bond], ends[1, is_bond])
    is_tied = ~is_bond[:, None] & (tie[ends[0]] == tie[ends[1]])
    materials = [part.material for part in case.parts]
    conductivity = np.array([room_conductivities(m).min() for m in materials])
    poorer = np.minimum(conductivity[low], conductivity[high])
    # At each tied vertex, the later part of the contact lets go of whatever is poorer than this.
    limit = np.zeros(len(keys))
    np.maximum.at(limit, ends[1][is_tied], _POOR * poorer[np.nonzero(is_tied)[0]])
    is_loose = is_bond & (limit[ends].max(axis=(0, 2)) > poorer)
    return np.where(is_loose, _STIFFNESS * poorer / thickness, found)
