"""The names of the boundaries that HOHQMesh puts into comments at the end of its Abaqus files."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.io.raw import RawMesh, by_kind
from forest.io.text import decoded, plain_text
from schemes.support import ForestError

_START = re.compile(rb"HOHQMesh boundary information.*\n(?:.*polynomial degree.*\n)?")
_NO_NAME = "---"


def add_boundary_names(mesh: RawMesh, path: Path) -> None:
    """Tag the faces that the comments name, if the file `path` has such comments.

    For each element there are its corners, a flag for each curved side, and the points of those.
    After all that, a line for each element names its sides -x, +x, -y, +y and so on.
    """
    text = plain_text(path.read_bytes())
    if b"HOHQMesh" not in text or not (start := _START.search(text)):
        return
    block = mesh.blocks[0]
    assert block.shape is not None
    lines = re.findall(r"(?m)^\*\*(.*\S)", decoded(text[start.end() :]))
    count, faces = len(block.nodes), block.shape.faces
    names = np.array(" ".join(lines[-count:]).split())
    is_whole = len(lines) >= 3 * count and len(names) == count * len(faces)
    if not is_whole or re.fullmatch(r"[\d\s.eE+-]*\d\s*", lines[-count]):
        raise ForestError("it is truncated: HOHQMesh's comments do not name every element's sides")
    if len(lines) > 3 * count:
        mesh.warnings.append("HOHQMesh's curved sides are read by their corners")
    corners = block.corners[:, np.argsort(block.shape.file_order)][:, np.array(faces)]
    for name, at in by_kind(names):
        if (label := str(name)) != _NO_NAME:
            rows, sides = np.divmod(at, len(faces))
            mesh.label(label, mesh.add_sides(block.elements[rows], corners[rows, sides]))
