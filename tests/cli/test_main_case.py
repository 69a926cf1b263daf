import csv
import json

import meshio
import numpy as np
import pytest
import pyvista
from conftest import CASES

from thermosim import load_case, solve


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("main")
    solve(load_case(CASES / "plate_500x.toml")).save(folder)
    return folder


@pytest.fixture(scope="module")
def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_it_meets_its_tolerance_and_balances_its_energy(summary):
    assert summary["warnings"] == []
    assert summary["energy_imbalance"] < 1e-4
    assert max(summary["error_estimate"].values()) <= summary["tolerance"]
    # 500 suns on 1 cm², of which 92 % is absorbed, for 40 minutes.
    assert summary["energy"]["absorbed"] == pytest.approx(50 * 0.92 * 2400)


def test_it_warms_until_the_shutter_closes_and_then_cools(summary):
    cell, peak, edge = (np.array(summary["history"]["probes"][name]) for name in ("cell", "peak", "edge"))
    assert summary["history"]["time"][cell.argmax()] == 2400
    assert (np.diff(cell[:41]) > 0).all()
    assert (np.diff(cell[40:]) < 0).all()
    assert peak[40] > cell[40] > edge[40]


def test_the_series_holds_the_whole_body_in_metres_and_kelvin(folder, summary):
    reader = pyvista.get_reader(folder / "field.pvd")
    assert reader.time_values == summary["history"]["time"]
    reader.set_active_time_value(2400.0)
    body = reader.read()[0]
    assert body.bounds[:4] == pytest.approx([-0.1524, 0.1524] * 2)
    assert body["temperature"].max() == pytest.approx(summary["history"]["probes"]["peak"][40], abs=0.02)
    assert np.unique(body.cell_data["part"]).tolist() == list(range(len(summary["parts"])))
    plate = body.extract_cells(body.cell_data["part"] == summary["parts"].index("plate"))
    assert plate.volume == pytest.approx(0.3048**2 * 0.003175)
    # In the middle of the cell the heat goes straight down: absorbed less electrical, which is near 36.6 %.
    flux = pyvista.PolyData([[0.0, 0.0, -2e-6]]).sample(body, tolerance=1e-9)["heat_flux"][0]
    assert flux[2] == pytest.approx(-5e5 * (0.92 - 0.366), rel=0.02)


def test_meshio_reads_a_frame_as_vtk_does(folder):
    frame = folder / "field" / "frame_0040.vtu"
    assert (meshio.read(frame).point_data["temperature"] == pyvista.read(frame)["temperature"]).all()


def test_the_csv_repeats_the_history(folder, summary):
    with (folder / "probes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["time (s)"]) for row in rows] == summary["history"]["time"]
    assert [float(row["edge (K)"]) for row in rows] == summary["history"]["probes"]["edge"]


def test_the_picture_is_drawn(folder):
    assert (folder / "overview.png").read_bytes().startswith(b"\x89PNG")
