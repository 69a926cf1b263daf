import os
import subprocess
import sys
import tomllib

import pytest
from conftest import CASES
from examples import wall, write_case

import thermosim as package

REQUIRED = ["Ge", "GaAs", "GaInP", "Si", "alumina", "AlN", "copper", "aluminium", "solder", "grease"]


def test_materials_lists_each_with_its_source(thermosim):
    listed = thermosim("materials", "--json").json["materials"]
    assert set(REQUIRED) <= {entry["name"] for entry in listed}
    assert all(entry["source"] for entry in listed)
    assert "alumina" in thermosim("materials").out


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.toml")))
def test_new_copies_a_case_that_loads_and_never_overwrites(thermosim, name):
    assert thermosim("new", name).status == 0
    assert package.load_case(f"{name}.toml").title
    assert "exists already" in thermosim("new", name).err


def test_set_changes_the_answer(thermosim, tmp_path):
    case = write_case(tmp_path / "wall.toml", wall())
    summary = thermosim("run", case, "--json", "--set", "layer.wall.thickness=40 mm").json
    # 300 K + q·(1/h + L/k)
    assert summary["final"]["probes"]["front"] == pytest.approx(420)


def test_set_finds_a_name_with_a_dot():
    tables = wall(probe=[{"name": "x=0.5", "on": "wall.front"}])
    assert package.solve(package.build_case(tables, {"probe.x=0.5.on": "wall.back"})).probes[
        "x=0.5"
    ] == pytest.approx(400)


def test_the_terminal_shows_celsius_with_the_error_and_the_watts(thermosim, tmp_path):
    printed = thermosim("run", write_case(tmp_path / "wall.toml", wall())).out
    assert "131.85000 ± 0.00001 °C" in printed
    assert "Convected" in printed


def test_a_second_process_draws_the_same_picture(thermosim, tmp_path):
    case = write_case(tmp_path / "wall.toml", wall())
    code = (
        "import sys, atexit, thermosim.cli.main as m; atexit.register(lambda: print(*sys.modules)); m.main()"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code, "run", case, "--out", "a"], capture_output=True, text=True
    )
    assert os.cpu_count() == 1 or "matplotlib.figure" not in loaded.stdout.split()
    package.solve(package.load_case(case)).save("b")
    assert (tmp_path / "a" / "overview.png").read_bytes() == (tmp_path / "b" / "overview.png").read_bytes()


def test_help_imports_nothing_heavy():
    code = "import sys, thermosim.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "scipy", "pydantic", "pint"} & set(loaded.split())


def test_every_public_name_exists_and_is_documented():
    for name in package.__all__:
        assert getattr(package, name).__doc__


def test_the_wheel_lists_every_package():
    root = CASES.parent
    settings = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(root / folder).parts])
        for name, folder in settings["package-dir"].items()
        for path in (root / folder).rglob("*.py")
    }
    assert found == set(settings["packages"])
