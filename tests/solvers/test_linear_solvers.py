"""The quick linear solvers, against SuperLU on the assembled matrix."""

import itertools

import meshio
import numpy as np
import pytest
import pyvista
from examples import chip, layer

from thermosim import build_case, solve
from thermosim.backends.fem.mesher import first_mesher
from thermosim.model.model import Model
from thermosim.solvers.linear import factorisation as linear
from thermosim.solvers.linear import fast_diagonalisation
from thermosim.solvers.linear.factorisation import Direct, FactorCache, Krylov
from thermosim.solvers.linear.multigrid import multigrid

ON_THE_BACK = {"boundary.air.on": "plate.back"}
FINS = [
    {"name": f"fin{n}", "material": "metal", "x": [f"{x} mm", f"{x + 2} mm"], "y": ["-25 mm", "25 mm"]}
    | {"z": ["-20 mm", "-3.5 mm"]}
    for n, x in enumerate((-20, 3, 15))
]
FILMS = [
    layer("film", "ceramic", "0.7 um", "10 mm", contact=1e6),
    layer("chip", "metal", "0.2 mm", "10 mm"),
    layer("plate", "metal", "3 mm", "50 mm", center=["4 mm", "-9 mm"]),
]
STEPPED_FILMS = [
    layer("chip", "ceramic", "0.2 mm", "8 mm"),
    layer("wider", "metal", "1 um", "9 mm"),
    layer("widest", "ceramic", "0.5 um", "10 mm"),
    layer("plate", "metal", "3 mm", "50 mm"),
]


@pytest.fixture(params=["dense", "iterated"])
def either_crossing(request, monkeypatch):
    monkeypatch.setattr(fast_diagonalisation, "_MOST_DIRECT", 0 if request.param == "iterated" else 10_000)
    monkeypatch.setattr(fast_diagonalisation, "_SMOOTH_MODES", 20)


def iteration_matrix(overrides, shift=0.0, degree=2):
    case = build_case(chip(time={"end": 1e4, "report": []}), overrides)
    model = Model(case, first_mesher(case).mesh, degree)
    return model.system.jacobian(0.0, np.zeros(model.space.size), shift)


def error_of(inverse, matrix):
    watts = matrix.system.conduction.volumes[matrix.system.free] * np.linspace(1, 2, len(matrix.system.free))
    exact = Direct(matrix)(watts)
    return np.abs(inverse(watts) - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize("shift", [0.0, 3.0])
@pytest.mark.parametrize(
    "overrides",
    [
        ON_THE_BACK,
        ON_THE_BACK | {"material.ceramic.conductivity": {"x": 50, "y": 5, "z": 20}},
        ON_THE_BACK | {"layer": FILMS, "source.heat.on": "film.front"},
        {"block": FINS, "boundary.air.on": ["fin0.back", "fin2.back"], "accuracy.refinement": 0.3},
        {"boundary.air": {"name": "sink", "on": "plate.back", "temperature": "300 K"}},
    ],
    ids=["contact", "orthotropic", "films off centre", "fins", "fixed"],
)
def test_separation_inverts_a_stack_but_for_its_leak(overrides, shift, either_crossing):
    matrix = iteration_matrix(overrides, shift)
    factors = FactorCache(matrix.system).add(0.0, np.zeros(matrix.system.size), shift)
    assert factors.is_approximate
    # Each of up to five slabs leaks 1e-4 of what the body loses.
    assert error_of(factors.solve, matrix) < 1e-3


@pytest.mark.parametrize("degree", [2, 3])
def test_the_iteration_matrix_applies_as_its_assembly_does(degree):
    matrix = iteration_matrix({"material.ceramic.conductivity": {"x": 50, "y": 5, "z": 20}}, 2.0, degree)
    rise = np.random.default_rng(0).normal(size=matrix.system.size)
    assert matrix @ rise == pytest.approx(matrix.assemble() @ rise, abs=1e-11)


@pytest.mark.parametrize(
    "overrides",
    [
        {"boundary.air.on": "chip.sides", "boundary.air.convection": 1e7},
        {"material.metal.conductivity_exponent": -1.5, "source.heat.power": 100},
    ],
    ids=["strong cooling on the sides", "conductivity that varies"],
)
def test_what_does_not_separate_is_still_solved_exactly(monkeypatch, overrides):
    case = build_case(chip(accuracy={"refinement": 1, "estimate": False}), overrides)
    separated = solve(case).probes["peak"]
    monkeypatch.setattr(linear, "decompose", lambda *_: None)
    assert separated == pytest.approx(solve(case).probes["peak"], abs=1e-4)


def test_films_of_different_footprints_separate_too(monkeypatch, either_crossing):
    case = build_case(chip(accuracy={"refinement": 1, "estimate": False}), {"layer": STEPPED_FILMS})
    separated = solve(case).probes["peak"]
    monkeypatch.setattr(linear, "decompose", lambda *_: None)
    assert separated == pytest.approx(solve(case).probes["peak"], abs=1e-4)


def test_iterating_between_films_takes_hardly_more_solves_than_a_dense_system(monkeypatch):
    case = build_case(chip(accuracy={"refinement": 1, "estimate": False}), {"layer": STEPPED_FILMS})
    solves, closing = [], fast_diagonalisation.InterfaceSolver.interface_loads

    def counted(self, apart):
        solves[-1] += 1
        return closing(self, apart)

    monkeypatch.setattr(fast_diagonalisation.InterfaceSolver, "interface_loads", counted)
    monkeypatch.setattr(fast_diagonalisation, "_SMOOTH_MODES", 20)
    for most_direct in (10_000, 0):
        monkeypatch.setattr(fast_diagonalisation, "_MOST_DIRECT", most_direct)
        solves.append(0)
        solve(case)
    dense, iterated = solves
    assert 0 < iterated <= 2 * dense


def iterations_to_recover_noise(matrix):
    krylov = Krylov(matrix, multigrid(matrix))
    rise = np.random.default_rng(0).normal(size=len(matrix.system.free))
    found = np.zeros_like(rise)
    for _ in range(3):
        found += krylov(matrix @ (rise - found))
    assert found == pytest.approx(rise, abs=1e-5)
    return krylov.iterations


def test_multigrid_needs_hardly_more_iterations_on_a_finer_mesh():
    overrides = {"layer": FILMS, "source.heat.on": "film.front"}
    coarse, fine = (
        iterations_to_recover_noise(iteration_matrix(overrides | {"accuracy.refinement": n})) for n in (2, 4)
    )
    assert fine < 1.5 * coarse


@pytest.mark.parametrize(
    "overrides", [{}, {"material.metal.conductivity_exponent": -1, "time": {"end": 5, "report": []}}]
)
def test_a_run_by_multigrid_agrees_with_a_direct_one(monkeypatch, overrides):
    case = build_case(chip(accuracy={"refinement": 0.6, "estimate": False}), overrides)
    monkeypatch.setattr(linear, "decompose", lambda *_: None)
    direct = solve(case)
    monkeypatch.setattr(linear, "_MOST_DIRECT_IN_3D", 0)
    assert solve(case).probes["peak"][-1] == pytest.approx(direct.probes["peak"][-1], abs=1e-3)


@pytest.mark.parametrize("boundary", [{"convection": 1e3}, {"temperature": "300 K"}])
def test_slivers_do_not_stall_multigrid_on_tetrahedra(tmp_path, boundary):
    grid = pyvista.RectilinearGrid(*[np.arange(9.0)] * 3).to_tetrahedra(6, pass_cell_ids=False)
    cells, counts = grid.cells_dict[pyvista.CellType.TETRA], []
    for squash in (0.0, 0.9999):
        points = np.array(grid.points, dtype=float)
        for spot in itertools.product((2, 4, 6), repeat=3):
            # Towards the nearest of the planes that bound the tetrahedra around this vertex.
            vertex, way = grid.find_closest_point(spot), np.array([0.9, 0.31, 0.17])
            around = cells[(cells == vertex).any(axis=1)]
            moved = points.copy()
            moved[vertex] += way
            before, after = (np.linalg.det(np.diff(at[around], axis=1)) for at in (points, moved))
            points[vertex] += squash * way / (1 - after / before).max()
        meshio.write(
            tmp_path / "cube.vtu",
            meshio.Mesh(points, [("tetra", cells)], cell_data={"id": [0 * cells[:, 0] + 1]}),
        )
        tables = {
            "geometry": {"mesh": str(tmp_path / "cube.vtu"), "unit": "mm"},
            "region": [{"name": "cube", "group": 1, "material": "copper"}],
            "boundary": [{"on": "cube.back", **boundary}],
        }
        case = build_case(tables)
        model = Model(case, first_mesher(case).mesh)
        counts.append(
            iterations_to_recover_noise(model.system.jacobian(0.0, np.zeros(model.space.size), 0.0))
        )
    assert counts[1] < 2 * counts[0]
