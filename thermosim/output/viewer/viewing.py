"""`view`: opening a run in a window, or saving a view of it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Literal

import pyvista
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError, note
from thermosim.core.units import TIME, named_to_si
from thermosim.core.wording import duration
from thermosim.core.writing import is_replaceable, prepare_folder, replacing
from thermosim.output.stored_results import output_folder
from thermosim.output.viewer.stored_series import Series
from thermosim.output.viewer.view_scene import Plane, Scene

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".gif": "GIF"}
_MOST_FRAMES, _FILM_SECONDS, _LONGEST_FRAME_SECONDS = 61, 6.0, 0.6
_OUR_MARK = "thermosim view"

_TRIAL = """
import sys
try:
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
except ImportError:
    pass
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
print(window.GetClassName() if window.SupportsOpenGL() else "")
"""
_PATIENCE = 60.0


@explains_types
def view(
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    time: str | float | None = None,
    clip: str | None = None,
    field: str = "temperature",
) -> Path | None:
    """Open the folder of a run in a window, or save a view of it. Returns the saved file, if any.

    `out` is a picture (.png, .jpg) or an animation (.gif). With no display, it defaults to view.png there.
    `time` is like "40 min", by default the hottest frame's. `clip` is like "x", "y=2 mm" or "none".
    """
    folder, path = output_folder(Path(folder)), None if out is None else Path(out)
    if path and (path.suffix.casefold() not in _FORMATS or path.is_dir()):
        raise InputError(f"cannot save a view as {path}. Name a .png or .jpg picture, or a .gif animation.")
    is_film = path is not None and path.suffix.casefold() == ".gif"
    if is_film and time is not None:
        raise InputError("an animation shows every time. Leave the time out, or save a .png.")
    series = Series(folder, field)
    scene, frame = Scene(series), _frame_at(series, time)
    plane, able = scene.plane(clip), graphics()
    if path is None and able == "window":
        from thermosim.output.viewer.pyvista_view import SolidView

        window = SolidView(scene, frame, plane, series.colour_range(), off_screen=False)
        window.add_controls()
        window.plotter.show()
        return None
    if path is None:
        path = _free_name(folder)
        note("No window can be opened here, so a picture is saved. For an animation, add --out view.gif.")
    prepare_folder(path.parent)
    frames = series.spaced(_MOST_FRAMES) if is_film else [frame]
    colours = series.colour_range(None if is_film else frame)
    with _camera(scene, frames[0], plane, colours, has_opengl=able != "none") as take:
        _save([Image.fromarray(take(number)) for number in frames], path)
    return path


def _frame_at(series: Series, time: str | float | None) -> int:
    if time is None:
        return series.hottest
    seconds = named_to_si("time", time, TIME)
    if not series.when(0):
        raise InputError("the run is steady, and has no times. Leave the time out.")
    if not 0 <= seconds <= series.times[-1] * (1 + 1e-9):
        raise InputError(f"time = {time} is outside the run. Choose from 0 to {duration(series.times[-1])}.")
    return series.nearest(seconds)


@contextmanager
def _camera(
    scene: Scene, frame: int, plane: Plane | None, colours: tuple[float, float], has_opengl: bool
) -> Iterator[Any]:
    """A function from a frame's number to its image."""
    if not has_opengl:
        from thermosim.output.viewer.matplotlib_view import flat_image

        note("OpenGL does not work here, so the view is flat. For 3D, install EGL or OSMesa.")
        yield partial(flat_image, scene, plane=plane, colours=colours)
        return
    from thermosim.output.viewer.pyvista_view import SolidView

    # VTK complains of each way to draw that it tries before the one that works.
    with pyvista.vtk_verbosity("off"):
        solid = SolidView(scene, frame, plane, colours, off_screen=True)
        try:
            yield solid.image
        finally:
            solid.plotter.close()


def _save(images: list[Image.Image], path: Path) -> None:
    kind, mark = _FORMATS[path.suffix.casefold()], PngInfo()
    mark.add_text("Software", _OUR_MARK)
    pause = 1e3 * min(_FILM_SECONDS / len(images), _LONGEST_FRAME_SECONDS)
    options: dict[str, dict[str, Any]] = {
        "PNG": {"pnginfo": mark},
        "JPEG": {"quality": 92},
        "GIF": {"save_all": True, "append_images": images[1:], "duration": pause, "loop": 0},
    }
    with replacing(path) as aside:
        images[0].save(aside, kind, **options[kind])


def _free_name(folder: Path) -> Path:
    """view.png, unless the user has a file of that name."""
    paths = (folder / ("view.png" if number == 1 else f"view-{number}.png") for number in count(1))
    return next(path for path in paths if is_replaceable(path, _OUR_MARK))


def graphics() -> Literal["window", "off screen", "none"]:
    """How this machine can draw with OpenGL. Where it cannot, VTK may crash, so another process tries."""
    try:
        command = [sys.executable, "-P", "-c", _TRIAL]
        trial = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE)
    except (OSError, subprocess.TimeoutExpired):
        return "none"
    if trial.returncode or "RenderWindow" not in trial.stdout:
        return "none"
    has_no_screen = "EGL" in trial.stdout or "vtkOSOpenGL" in trial.stdout
    is_forbidden = os.environ.get("PYVISTA_OFF_SCREEN", "").casefold() == "true"
    return "off screen" if has_no_screen or is_forbidden else "window"
