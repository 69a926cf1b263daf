"""Where a contact ends on a third part that is bonded to both its sides.

Shared vertices would tie the two sides together along that line. If the third part conducts well, that is
what happens. If it is a poor conductor, the tie is a short circuit that refinement removes only as the
logarithm of the cell size. So there its last facets against one side become a stiff contact instead.
"""

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.mesh.labelled_body import linked_sets
from thermosim.physics.materials.properties import room_conductivities

# A third part is poor if it conducts less than this share of what either side does.
_POOR = 0.2
# The stiff contact conducts this many times as well as the poor part's cell beside it.
_STIFFNESS = 30.0


def conductances_across(case: Case, corners: Index, near: Index, far: Index, thickness: Array) -> Array:
    """For each facet between two parts, its conductance, or zero for a bond.

    `corners` (facet, corner) are vertices before any contact doubles them. `thickness` is that of
    the thinner cell beside the facet.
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
