"""The native solver's frames as a field for output."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from thermosim.backends.solution import Field, Patch
from thermosim.core.arrays import Array, Sparse
from thermosim.fem.assembly import dof_gradients
from thermosim.model.cell_terms import cell_states
from thermosim.model.model import Model


def field_of(model: Model, frames: Sequence[Array]) -> Field:
    space, solid = model.space, model.solid

    @cache
    def gradients() -> Sparse:
        return dof_gradients(space)

    def heat_flux(frame: int) -> Array:
        conductivity = solid.conductivity(frames[frame])[:, None] * solid.anisotropy[space.dof_part]
        return np.asarray(-conductivity * (gradients() @ frames[frame]).reshape(-1, 3))

    cells = zip(space.mesh.elements, space.element_dofs, strict=True)
    return Field(
        points=space.points[space.dof_node],
        part=space.dof_part,
        patches=tuple(Patch(elements.shape, space.degree, sites) for elements, sites in cells),
        mirrors=space.mesh.mirrors,
        temperature=lambda frame: model.reference + frames[frame][space.dof_node],
        heat_flux=heat_flux,
        cells=lambda frame, time: cell_states(model.cells, time, frames[frame]),
    )
