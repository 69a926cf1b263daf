import shutil
import subprocess
import sys

import numpy as np
import pytest
from examples import chip, wall
from PIL import Image

from thermosim import build_case, solve, view
from thermosim.output.viewer import viewing
from thermosim.output.viewer.stored_series import Series
from thermosim.output.viewer.view_scene import Scene


@pytest.fixture(scope="module")
def warming(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warming")
    accuracy = {"refinement": 0.5, "estimate": False}
    solve(build_case(chip(title="$x^$ | <b>", time={"end": 60, "report": 30}, accuracy=accuracy))).save(
        folder
    )
    return folder


@pytest.fixture
def no_opengl(monkeypatch):
    monkeypatch.setattr(viewing, "graphics", lambda: "none")


def warm_pixels(image):
    """How many are in the colour map's orange or yellow."""
    red, green, blue = np.moveaxis(np.asarray(image.convert("RGB"), dtype=int), -1, 0)
    return int(((red > 190) & (green > 100) & (red - blue > 60)).sum())


def test_the_close_up_is_cut_through_the_cell_and_keeps_a_contacts_jump(tmp_path):
    tables = wall()
    tables["layer"] = [
        tables["layer"][0] | {"name": "film", "thickness": "1 um", "contact": 1e4},
        *tables["layer"],
    ]
    tables["source"][0]["on"] = "film.front"
    solve(build_case(tables)).save(tmp_path)
    scene = Scene(Series(tmp_path, "temperature"))
    surface = scene.close_up(0, scene.plane("x=10 mm"))
    assert surface.bounds[:2] == pytest.approx((-0.05, 0.01), abs=1e-5)
    assert np.diff(scene.heights)[-1] > 0.1 * np.ptp(scene.heights)
    on_contact = np.isclose(surface.points[:, 2], scene.heights[1], rtol=1e-5)
    # q/h = 100 K and qL/k = 5 K above 26.85 °C, and q/G = 10 K more.
    assert set(surface["shown"][on_contact].round(2)) == {131.85, 141.85}


def test_without_opengl_there_is_still_an_animation(thermosim, warming, no_opengl):
    assert thermosim("view", warming, "--out", "films/a.gif", "--json").json == {"file": "films/a.gif"}
    with Image.open("films/a.gif") as film:
        counts = [warm_pixels(film) for frame in range(film.n_frames) if not film.seek(frame)]
    assert len(counts) == 3
    assert counts[0] < counts[1] < counts[2]


def test_with_no_display_a_picture_is_saved_beside_the_users_own(warming, no_opengl, tmp_path):
    folder = shutil.copytree(warming, tmp_path / "copy")
    (folder / "view.png").write_text("mine")
    assert view(folder, clip="z") == view(folder, clip="none", field="heat flux") == folder / "view-2.png"
    assert (folder / "view.png").read_text() == "mine"


def test_a_crash_in_the_trial_of_opengl_is_only_a_no(monkeypatch):
    monkeypatch.setattr(
        viewing, "_TRIAL", "import os; print('vtkXOpenGLRenderWindow', flush=True); os._exit(139)"
    )
    assert viewing.graphics() == "none"


_DRIVE = """
import sys
from pathlib import Path
from PIL import Image
from thermosim.output.viewer.view_scene import Scene
from thermosim.output.viewer.stored_series import Series
from thermosim.output.viewer.pyvista_view import SolidView
scene = Scene(Series(Path(sys.argv[1]), "temperature"))
window = SolidView(scene, 2, scene.plane(None), scene.series.colour_range(), off_screen=True)
window.add_controls()
Image.fromarray(window.image(2)).save("hot.png")
window._slider.GetRepresentation().SetValue(0.2)
window._slider.InvokeEvent("EndInteractionEvent")
window._widget.SetNormal(1, 0, 0)
window._widget.SetOrigin(0.002, 0, 0)
window._widget.InvokeEvent("EndInteractionEvent")
Image.fromarray(window.image(window.frame)).save("cold.png")
print(window.frame, window.plane.text, [round(mesh.bounds[1], 5) for mesh in window._meshes])
"""


def test_the_slider_and_the_plane_change_the_picture(warming, tmp_path):
    if viewing.graphics() == "none":
        pytest.skip("needs OpenGL")
    # In a process of its own, so that no graphics context outlives the test.
    command = [sys.executable, "-c", _DRIVE, warming]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "0 cut at x = 2 mm [0.002, 0.002]", done.stderr
    assert warm_pixels(Image.open(tmp_path / "hot.png")) > 3 * warm_pixels(Image.open(tmp_path / "cold.png"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "a.mp4"], ".gif"),
        (["--time", "2 min"], "0 to 60 s"),
        (["--time", "2 m"], "not a time"),
        (["--time", "1 s", "--out", "a.gif"], "every time"),
        (["--clip", "w"], "not a plane"),
        (["--clip", "x=3"], "no unit"),
        (["--clip", "x=30 mm"], "-25 to 25 mm"),
        (["--field", "temprature"], 'mean "temperature"'),
    ],
)
def test_bad_options_are_named(thermosim, warming, no_opengl, options, message):
    outcome = thermosim("view", warming, *options)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("file", ["field.pvd", "field/frame_0002.vtu", "report.json"])
def test_a_damaged_file_is_named(thermosim, warming, no_opengl, tmp_path, file):
    path = shutil.copytree(warming, tmp_path / "copy") / file
    path.write_bytes(path.read_bytes()[:150])
    outcome = thermosim("view", "copy")
    assert (outcome.status, path.name in outcome.err) == (2, True), outcome.err
