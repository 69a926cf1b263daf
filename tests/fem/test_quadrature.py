import numpy as np
import pytest
from model.test_mesh_shapes import filled, lattice_mesh, meshed, mixed

from thermosim import build_case
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.model.meshing.unstructured import mesh_body


def test_a_quadratic_field_is_interpolated_and_integrated_exactly_on_mixed_elements(tmp_path):
    case = build_case(meshed(tmp_path, lattice_mesh(filled(mixed, 2, 1, 1))))
    space = Space(mesh_body(case, case.imported.body), 2)
    volume = Quadrature(space, space.mesh.elements)
    x = space.points[:, 0]
    values = volume.interpolate(x**2)
    assert values == pytest.approx(volume.points[:, 0] ** 2)
    # ∫ x³ dx from 0 to 2.
    assert volume.integrate(volume.weights * values) @ x == pytest.approx(4)
    # A unit cube, and two wedges that fill another.
    assert np.sort(np.bincount(volume.owners, volume.weights)) == pytest.approx([0.5, 0.5, 1])
