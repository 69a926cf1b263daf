"""The user's files: kept when they have a result's name, and read as tables of cooling."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from studies.test_keys import H, write_wall

from thermosim import InputError, load_case


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (("tau", "log.csv"), ("study.json", "tau.csv", "tau.png")),
        (("sweep", "wall.toml", "--vary", f"{H}=10,20", "--workers", 1), ("study.json", "sweep.csv")),
        (("mesh", "wall.toml"), ("mesh.vtu",)),
        (("validate", "decay.thick_slab"), ("validation.md", "images/validation_decay.png")),
    ],
)
def test_only_the_users_files_are_set_aside(thermosim, tmp_path, command, names):
    write_wall(tmp_path)
    np.savetxt("log.csv", [(time, 20 + 50 * np.exp(-time / 9)) for time in range(50)], delimiter=",")
    Path("out/images").mkdir(parents=True)
    for name in names:
        Path("out", name).write_text("mine")
    assert [thermosim(*command, "--out", "out").status for _ in range(2)] == [0, 0]
    kept = {path.relative_to("out").as_posix(): path.read_text() for path in Path("out").rglob("*.bak")}
    assert kept == {f"{name}.1.bak": "mine" for name in names}


def test_a_run_replaces_the_page_of_a_study(thermosim, tmp_path):
    wall = write_wall(tmp_path)
    assert thermosim("limit", wall, "--vary", H, "--until", "face=320 K", "--out", "out").status == 0
    assert thermosim("run", wall, "--out", "out", "--json").json["warnings"] == []
    assert meshio.read("out/field/frame_0000.vtu").point_data["temperature"].max() == pytest.approx(350.02)


def test_cooling_tables_take_timestamps(tmp_path):
    (tmp_path / "air.csv").write_text(
        "Date;Time;Wind;Ambient (degC)\n21.06.2026;23:59:30;1;20,5\n22.06.2026;00:01:00;2;25\n"
    )
    air = load_case(write_wall(tmp_path), {"boundary.air.ambient": "air.csv"}).boundaries[0].ambient
    assert (air.times, air.values) == ((0, 90), pytest.approx((293.65, 298.15)))


def test_temperatures_with_no_unit_are_not_taken_for_seconds(tmp_path):
    (tmp_path / "h.csv").write_text("T,h\n20,10\n120,30\n")
    with pytest.raises(InputError, match="column 1 has no unit"):
        load_case(write_wall(tmp_path), {H: "h.csv"})
