"""Whether this machine can draw with OpenGL. Where it cannot, VTK may crash, so another process tries."""

import os
import subprocess
import sys
from typing import Literal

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


def graphics() -> Literal["window", "off screen", "none"]:
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired):
        return "none"
    if trial.returncode or "RenderWindow" not in trial.stdout:
        return "none"
    has_no_screen = "EGL" in trial.stdout or "vtkOSOpenGL" in trial.stdout
    is_forbidden = os.environ.get("PYVISTA_OFF_SCREEN", "").casefold() == "true"
    return "off screen" if has_no_screen or is_forbidden else "window"
