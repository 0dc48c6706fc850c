"""Finding out whether VTK can render, since it ends the process if it cannot."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import cache

from schemes.support import ForestError

_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
raise SystemExit(not window.SupportsOpenGL())
"""


def require_rendering() -> None:
    """Raise an error that says what to install, unless VTK can render here."""
    if not _can_render():
        raise ForestError(
            "this machine cannot render: install OpenGL, for instance with "
            "`apt install libegl1 libgl1-mesa-dri` or `apt install libosmesa6`; "
            "or write a .vtu file and open it elsewhere"
        )


def has_screen() -> bool:
    """Return whether a window can be opened."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


@cache
def _can_render() -> bool:
    """Try to render in another process, and return whether that worked."""
    try:
        trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return trial.returncode == 0
