"""AFLR's UGRID, as text or in the binary kind that the name gives, as in wing.lb8.ugrid."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.io import Format, RawMesh
from forest.io.text import open_ended, parse_numbers, plain_text, whole
from schemes.reference.shapes import HEX, PRISM, PYRAMID, QUAD, TET, TRI
from schemes.support import Array, ForestError

#: Little-endian, C's or Fortran's records, the bytes of a float, and long integers.
_KIND = re.compile(r"\.(l?)([br])([48])(l?)\.ugrid$")


def read_ugrid(path: Path) -> RawMesh:
    """Read the solids, and the faces of the boundary with their numbers."""
    data, kind, at = path.read_bytes(), _KIND.search(path.name.lower()), 0
    values = np.empty(0) if kind else parse_numbers(data := plain_text(data), 1)

    def take(rows: int, columns: int, letter: str = "i") -> Array:
        nonlocal at
        count, left, size = rows * columns, values[at:], 1
        if kind:
            size = int(kind[3]) if letter == "f" else 8 if kind[4] else 4
            dtype = f"{'<' if kind[1] else '>'}{letter}{size}"
            left = np.frombuffer(data, dtype, max(len(data) - at, 0) // size, min(at, len(data)))
        if not 0 <= count <= len(left):
            raise ForestError(
                "it is truncated or no UGRID file: its numbers do not suit the counts at its "
                "start. A binary one must have its kind in its name, as in wing.lb8.ugrid"
            )
        at, found = at + count * size, left[:count].reshape(rows, columns)
        return found.astype(float) if letter == "f" else whole(found, "an element").astype(np.int64)

    marks = int(bool(kind and kind[2] == "r"))  # Fortran puts a length round each record
    points, triangles, quadrilaterals, *solids = take(1, 7 + 3 * marks)[0, marks:][:7].tolist()
    notes = [] if kind else open_ended(data)
    mesh = RawMesh(take(points, 3, "f"), either_way=(PRISM,), warnings=notes)
    faces = [mesh.add(TRI, take(triangles, 3) - 1), mesh.add(QUAD, take(quadrilaterals, 4) - 1)]
    mesh.label_by(take(triangles + quadrilaterals, 1)[:, 0], np.concatenate(faces))
    for shape, count in zip((TET, PYRAMID, PRISM, HEX), solids, strict=True):
        rows = take(count, len(shape.vertices)) - 1
        # A pyramid's apex is its third node.
        mesh.add(shape, rows[:, [1, 0, 3, 4, 2]] if shape is PYRAMID else rows)
    return mesh


FORMATS = [Format("UGRID", (".ugrid",), read_ugrid)]
