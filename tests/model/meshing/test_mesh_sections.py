"""Imported 2D meshes, as planar and axisymmetric sections."""

import numpy as np
import pytest
from model.test_mesh_shapes import filled, lattice_mesh, meshed

from thermosim import build_case, solve


def _nafems_t4(folder, kind, at):
    mesh = lattice_mesh(filled(kind, 3, 5), lambda points: 0.2 * points)
    return meshed(
        folder,
        mesh,
        material={"m": {"conductivity": 52}},
        face=[
            {"name": "hot", "y": "0 m"},
            {"name": "right", "x": "0.6 m"},
            {"name": "top", "y": ["0.9 m", "2 m"]},
        ],
        boundary=[
            {"on": "hot", "temperature": "100 degC"},
            {"on": ["right", "top"], "convection": 750, "ambient": "0 degC"},
        ],
        probe=[{"name": "E", "at": at}],
        accuracy={"tolerance": 0.01},
    )


@pytest.mark.parametrize(
    ("kind", "at"), [("triangle", ["0.6 m", "0.2 m", 0]), ("quad", [0, "0.6 m", "0.2 m"])]
)
def test_a_section_in_the_x_y_plane_is_refined_to_nafems_t4(tmp_path, kind, at):
    result = solve(build_case(_nafems_t4(tmp_path, kind, at)))
    assert result.probes["E"][0] - 273.15 == pytest.approx(18.25, abs=0.015)
    assert result.summary["warnings"] == []


def test_a_mesh_that_cannot_be_refined_says_so(tmp_path):
    tables = _nafems_t4(tmp_path, "triangle", ["0.6 m", "0.2 m", 0])
    (warning,) = solve(build_case(tables, {"accuracy.max_unknowns": 50})).summary["warnings"]
    assert "could not be refined" in warning


def test_an_axisymmetric_section_gives_nafems_cylinder(tmp_path):
    tables = meshed(
        tmp_path,
        lattice_mesh(filled("triangle", 4, 7), lambda points: 0.02 * (points + np.array([1, 0, 0]))),
        geometry={"kind": "axisymmetric"},
        material={"m": {"conductivity": 52}},
        face=[{"name": "bore", "x": "20 mm", "y": ["40 mm", "100 mm"]}],
        source=[{"on": "bore", "flux": 5e5}],
        boundary=[{"on": ["1.sides", "1.front", "1.back"], "temperature": "273.15 K"}],
        probe=[{"name": "p", "at": ["40 mm", "40 mm", 0]}],
        accuracy={"tolerance": 0.02},
    )
    assert solve(build_case(tables)).probes["p"][0] == pytest.approx(332.97, abs=0.025)


def test_a_section_s_conductivity_follows_its_own_axes(tmp_path):
    tables = meshed(
        tmp_path,
        lattice_mesh(filled("quad", 1, 1)),
        material={"m": {"conductivity": {"x": 1, "y": 4, "z": 9}}},
        source=[{"on": "1.front", "flux": 8}],
        boundary=[{"on": "1.back", "temperature": "300 K"}],
        probe=[{"name": "top", "at": ["0.5 m", "1 m", 0]}],
    )
    result = solve(build_case(tables))
    assert result.probes["top"][0] == pytest.approx(302)
    assert "y along the mesh's y" in result.summary["warnings"][0]
