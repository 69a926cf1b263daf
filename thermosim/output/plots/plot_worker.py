"""Drawing the overview in a second process, which loads Matplotlib and PyVista while the first solves.

That only saves time. Wherever it fails, the first process draws the picture itself, and reports any error.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from thermosim.output.plots.overview_scene import Scene

_standing_by: list["subprocess.Popen[bytes]"] = []


@contextmanager
def standing_by() -> Iterator[None]:
    """Keep a plot worker ready, if that would save time."""
    if (os.cpu_count() or 1) < 2 or "matplotlib.figure" in sys.modules:
        yield
        return
    # -P keeps the working folder off the path, where a user's file could pass for a module.
    command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process:
        _standing_by.append(process)
        try:
            yield
        finally:
            _standing_by.clear()
            process.kill()


def begin_overview(scene: "Scene", path: Path) -> Callable[[], None]:
    """Hand the scene to the worker, if one stands by. Returns the function that finishes the picture."""
    process = _standing_by.pop() if _standing_by else None
    if process and process.stdin:
        with suppress(OSError), process.stdin:
            process.stdin.write(pickle.dumps((scene, path)))

    def finish() -> None:
        if process is None or process.wait():
            from thermosim.output.plots.overview import draw_overview

            draw_overview(scene, path)

    return finish


def _serve() -> None:
    import gc

    gc.disable()
    import pyvista  # noqa: F401

    from thermosim.output.plots.overview import draw_overview, warm_up

    warm_up()
    draw_overview(*pickle.load(sys.stdin.buffer))
    # Unloading the libraries would keep the run waiting.
    os._exit(0)


if __name__ == "__main__":
    _serve()
