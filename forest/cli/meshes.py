"""The flags that say how a file becomes a coarse mesh, in every command that reads one."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from forest import CoarseMesh, read_mesh
from forest.io.cad import is_cad
from forest.io.checkpoint import is_checkpoint
from schemes.support import ForestError

FILE_HELP = "a mesh file, a STEP, BREP or IGES file, or a checkpoint"


def add_flags(add: Any, with_tags: bool = True) -> None:
    """Add --size and --tag by a parser's function `add`."""
    add("--size", type=float, metavar="H",
        help="the longest edge for a CAD file (default: a tenth of its diagonal)")  # fmt: skip
    if with_tags:
        add("--tag", type=_pair, action="append", default=[], metavar="NAME=WHERE",
            help="name the faces in a plane (x=0), of the face at a point (@1,2,3), or of other "
            "tags (face_3,face_7); may be repeated")  # fmt: skip


def needs_coarse_mesh(path: Path, options: argparse.Namespace) -> bool:
    """Say whether the file is no checkpoint, and its cells cannot be taken as they are stored."""
    has_flags = options.size is not None or bool(vars(options).get("tag"))
    if not is_checkpoint(path):
        return has_flags or is_cad(path)
    if has_flags:
        raise ForestError("--size and --tag cannot change the trees of a checkpoint")
    return False


def read_coarse(path: Path, options: argparse.Namespace) -> CoarseMesh:
    """Read or make the mesh, snap it to any --geometry, and tag it."""
    geometry, mend = vars(options).get("geometry"), vars(options).get("mend", False)
    if geometry is not None and is_cad(path):
        raise ForestError(f"--geometry is for a mesh file: {path} has its own shape")
    if mend and geometry is None and not is_cad(path):
        raise ForestError("--mend needs the true shape: add --geometry FILE")
    coarse = read_mesh(path, options.size)
    coarse = coarse if geometry is None else coarse.snapped(geometry, mend=mend)
    for name, where in vars(options).get("tag", ()):
        coarse = coarse.tagged(name, where)
    return coarse


def _pair(text: str) -> tuple[str, str]:
    name, _, where = text.partition("=")
    if not name or not where:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=WHERE, as clamp=x=0 is")
    return name, where
