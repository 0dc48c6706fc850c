"""STEP, BREP and IGES files, through the OpenCASCADE kernel in the gmsh package."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from forest.coarse.surfaces.mesher import Attempt, prepare
from forest.coarse.surfaces.patches import Model, Patch
from forest.coarse.surfaces.projection import Projection
from schemes.support import Array, ForestError

#: The kernel's name of each format, by suffix.
FORMATS = {".step": "step", ".stp": "step", ".brep": "brep", ".iges": "iges", ".igs": "iges"}
_ENDS = "Min", "Max"


@contextmanager
def cad_model(path: Path, attempt: Attempt | None = None) -> Iterator[Model]:
    """Open a CAD file, as it is or as an `attempt` to mesh it has prepared it.

    If the caller uses gmsh too, its models and options are left as they are.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise ForestError(
            f'reading {path} needs a CAD kernel: pip install "amr-forest[cad]" ({error})'
        ) from error
    if FORMATS[path.suffix.lower()] == "brep" and _is_cut_short(path.read_bytes()):
        raise ForestError(f"cannot read {path}: it is truncated")
    with ExitStack() as undo:
        if is_shared := gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            gmsh.initialize([], readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        terminal = gmsh.option.getNumber("General.Terminal")
        undo.callback(gmsh.option.setNumber, "General.Terminal", terminal)
        gmsh.option.setNumber("General.Terminal", 0)
        if is_shared:
            box = [[gmsh.option.getNumber(f"General.{e}{x}") for x in "XYZ"] for e in _ENDS]
            undo.callback(_restore_box, gmsh.model, box)
        gmsh.model.add(name := _new_name())
        undo.callback(gmsh.model.remove)
        undo.callback(gmsh.model.setCurrent, name)
        try:
            with _without_printing():
                gmsh.model.occ.importShapes(str(path), False, FORMATS[path.suffix.lower()])
                gmsh.model.occ.synchronize()
                if attempt:
                    prepare(gmsh.model, attempt)
        except Exception as error:
            raise ForestError(
                f"cannot read {path}: it is damaged or no CAD file ({error})"
            ) from error
        surfaces, curves = (_patches(gmsh.model, name, dim) for dim in (2, 1))
        if not surfaces and not curves:
            raise ForestError(f"cannot read {path}: it has no faces and no edges, or is truncated")
        volumes = [abs(gmsh.model.occ.getMass(*solid)) for solid in gmsh.model.getEntities(3)]
        yield Model(str(path), surfaces, curves, is_whole=True, volume=sum(volumes) or None)


def _new_name() -> str:
    return f"amr-forest {os.urandom(8).hex()}"


def _is_cut_short(brep: bytes) -> bool:
    """Say whether a BREP file lacks its end, for which the kernel would wait for ever."""
    if (header := re.search(rb"TShapes\s+(\d+)", brep)) is None:
        return b"CASCADE Topology" in brep
    # A star closes each shape, and then the outermost one is named.
    count = int(header[1])
    has_last = re.match(rb"\*\s*[-+ie]\d+\s+\d", brep[brep.rfind(b"*") :])
    return count > 0 and (brep.count(b"*", header.end()) < count or not has_last)


def _restore_box(model: Any, box: list[list[float]]) -> None:
    """Give gmsh back its bounding `box`, from which it takes default mesh sizes and tolerances.

    All models share that, and it can only be set by synchronising one.
    """
    model.add(_new_name())
    for corner in box:
        model.geo.addPoint(*corner)
    model.geo.synchronize()
    model.remove()


def _patches(model: Any, name: str, dim: int) -> list[Patch]:
    """List the faces or the edges of the current model, which has this `name`."""
    patches = []
    for _, tag in model.getEntities(dim):
        box = np.reshape(model.getBoundingBox(dim, tag), (2, 3))
        nearest = partial(_nearest, model, name, dim, tag)
        # An edge without length, as at a sphere's pole, has no curve to find a point on.
        with suppress(ForestError):
            nearest(box[:1] if dim == 1 else box[:0])
            is_flat = model.getType(dim, tag) in ("Plane", "Line")
            patches.append(
                Patch(
                    nearest if is_flat or dim == 1 else Projection(model, name, tag, nearest),
                    box,
                    is_flat,
                    number=tag,
                )
            )
    return patches


def _nearest(model: Any, name: str, dim: int, tag: int, points: Array) -> Array:
    if model.getCurrent() != name:
        model.setCurrent(name)
    try:
        return np.reshape(model.getClosestPoint(dim, tag, points.ravel())[0], (len(points), 3))
    except Exception as error:
        what = "face" if dim == 2 else "edge"
        raise ForestError(f"the CAD kernel finds no point on {what} {tag}: {error}") from error


@contextmanager
def _without_printing() -> Iterator[None]:
    """Keep the kernel's own reports off the standard output, which gmsh's option does not."""
    if sys.stdout is None:  # as in a program without a console
        yield
        return
    sys.stdout.flush()
    with ExitStack() as undo, Path(os.devnull).open("w") as nowhere:
        undo.callback(os.close, usual := os.dup(1))
        undo.callback(os.dup2, usual, 1)
        os.dup2(nowhere.fileno(), 1)
        yield
