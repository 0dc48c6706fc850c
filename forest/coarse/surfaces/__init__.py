"""The true shapes that a mesh can be snapped to, made from whatever a user gives as one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from forest.coarse.surfaces.cad import FORMATS, cad_model
from forest.coarse.surfaces.faceted import faceted_model
from forest.coarse.surfaces.mesher import Attempt
from forest.coarse.surfaces.patches import Model, Patch
from forest.support.arguments import check_takes_one, coordinates, finite
from schemes.support import Array, ForestError

_FACETED = (".stl", ".ply", ".obj", ".vtp", ".vtk", ".vtu")


def open_model(surface: Any, files: ExitStack) -> Model:
    """Return the model of `surface`, which can be used until `files` is closed."""
    if isinstance(surface, Attempt):
        return files.enter_context(cad_model(Path(surface.path), surface))
    if isinstance(surface, str | PathLike):
        path = Path(surface)
        if path.suffix.lower() not in (*FORMATS, *_FACETED):
            known = ", ".join((*FORMATS, *_FACETED))
            raise ForestError(f"cannot read the surface {path}: the suffix must be one of {known}")
        try:
            path.open("rb").close()
        except OSError as error:
            raise ForestError(f"cannot read {path}: {error.strerror or error}") from error
        if path.suffix.lower() in FORMATS:
            return files.enter_context(cad_model(path))
        return faceted_model(path, str(path))
    if hasattr(surface, "GetNumberOfCells"):
        return faceted_model(surface, "the pyvista surface")
    if not callable(surface) or isinstance(surface, type):
        raise ForestError(
            "a surface must be one of forest.geometry's, a file, a pyvista surface or a function "
            f"of points, not {surface!r}"
        )
    check_takes_one(surface, "a surface", "an array of points")
    name = getattr(surface, "__name__", None)
    patch = Patch(partial(_asked, surface))
    return Model(f"the function {name}" if name else repr(surface), [patch])


def _asked(function: Callable[[Array], ArrayLike], points: Array) -> Array:
    found = coordinates(function(points.copy()), "a surface's result")
    if len(found) != len(points):
        raise ForestError(f"a surface gave {len(found)} points for {len(points)}")
    return finite(found, "a surface's result")
