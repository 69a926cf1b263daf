"""A finite-element solution as the plain fields that output needs."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from thermosim.backends.solution import Field, Hottest, Patch
from thermosim.core.arrays import Array, Sparse
from thermosim.fem.assembly import dof_gradients
from thermosim.model.model import Model
from thermosim.solvers.time.peak import Highest


def field_of(model: Model, frames: Sequence[Array]) -> Field:
    space, conduction = model.space, model.system.conduction

    @cache
    def gradients() -> Sparse:
        return dof_gradients(space)

    def heat_flux(frame: int) -> Array:
        """Fourier's law, q = −k·∇T."""
        rise = frames[frame][: space.size]
        conductivity = conduction.conductivity(rise)[:, None] * conduction.anisotropy[space.dof_part]
        return np.asarray(-conductivity * (gradients() @ rise).reshape(-1, 3))

    groups = zip(space.mesh.elements, space.element_dofs, strict=True)
    return Field(
        points=space.points[space.dof_node],
        part=space.dof_part,
        patches=tuple(Patch(elements.shape, space.degree, dofs) for elements, dofs in groups),
        mirrors=space.mesh.mirrors,
        temperature=lambda frame: model.temperatures(frames[frame]),
        heat_flux=heat_flux,
        cells=lambda frame, time: model.cell_states(time, frames[frame]),
    )


def hottest_of(model: Model, top: Highest, rise: Array) -> Hottest:
    """The hottest point, read between the nodes from the rise at its time."""
    temperature = model.reference + model.hottest.read(rise)
    return Hottest(top.time, temperature, top.error, rise, model.temperatures(rise))
