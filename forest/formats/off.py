"""Geomview's OFF files. Normals, colours and texture coordinates only serve to draw."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.lines import Lines, record_starts
from forest.io.raw import RawMesh, by_kind
from forest.io.text import open_ended, plain_text, whole
from schemes.reference.shapes import LINE, QUAD, TRI
from schemes.support import Array, ForestError

#: The keyword is optional. A 4 announces homogeneous coordinates, and an n their dimension.
_HEAD = re.compile(rb"\s*(?:(?:ST)?[CN]{0,2}(4?)(n?)(?i:OFF))?\s*(BINARY|(?=\d))")
_SHAPES = {1: None, 2: LINE, 3: TRI, 4: QUAD}
_MOST_CORNERS = 1000


def read_off(path: Path) -> RawMesh:
    """Read the vertices and the faces."""
    text = re.sub(rb"#.*", b"", plain_text(path.read_bytes()))
    if not (head := _HEAD.match(text)):
        raise ForestError("it is truncated or no OFF file: it must start with OFF and three counts")
    if head[3]:
        raise ForestError("binary OFF files are not read: save it as text, or as PLY")
    lines = Lines(text[head.end() :], "its vertices and faces", 1 + head[0].count(b"\n"))
    # The third count is that of the edges, which some writers leave out.
    skipped = 1 if head[2] else 0
    first = skipped + (2 if skipped + 2 in lines.starts and skipped + 1 not in lines.starts else 3)
    counts = whole(lines.values[:first], "its head").tolist()
    if len(counts) < first or min(counts) < 0:
        raise ForestError("it is truncated or no OFF file: it lacks the counts")
    dim, (vertices, faces) = counts[0] if head[2] else 3, counts[skipped : skipped + 2]
    if not 0 < dim <= 3:
        raise ForestError(f"its vertices have {dim} coordinates, and must have 1, 2 or 3")
    width = dim + len(head[1] or b"")
    layout = lines, first, vertices, width, faces
    points, starts = _in_any_lines(*layout) or _line_by_line(*layout)
    if width > dim:
        if not points[:, dim].all():
            raise ForestError("a vertex lies at infinity: its homogeneous coordinate is 0")
        points = points[:, :dim] / points[:, dim:]
    mesh = RawMesh(points.astype(float), count=faces, warnings=open_ended(text))
    for size, at in by_kind(whole(lines.values[starts], "a face")):
        if size not in _SHAPES:
            raise ForestError(
                f"cell {at[0]} is a polygon of {size} points, which cannot be refined"
            )
        nodes = whole(lines.values[starts[at, None] + 1 + np.arange(size)], "a face")
        mesh.add(_SHAPES[size], nodes, "", at)
    return mesh


def _in_any_lines(
    lines: Lines, first: int, vertices: int, width: int, faces: int
) -> tuple[Array, Array] | None:
    """Return the points and where each face starts, if no other numbers follow `first`."""
    end = first + vertices * width
    rest = np.nan_to_num(lines.values[end:]).clip(-1, _MOST_CORNERS).astype(np.int64)
    starts, size = record_starts(rest, 1 + np.arange(_MOST_CORNERS), 0, -1, faces)
    if len(starts) < faces or end + size != len(lines.values) or not rest[starts].all():
        return None
    return lines.values[first:end].reshape(vertices, width), end + starts


def _line_by_line(
    lines: Lines, first: int, vertices: int, width: int, faces: int
) -> tuple[Array, Array]:
    """Do as `_in_any_lines`, for a line to each vertex and face, which may go on with a colour."""
    rows = lines.rows(int(lines.starts.searchsorted(first)), vertices + faces)
    if len(rows) and rows[-1] + 1 < len(lines):
        raise ForestError("it has more vertices or faces than its counts announce")
    points, rows = lines.floats(rows[:vertices], 0, width), rows[vertices:]
    for size, at in by_kind(lines.integers(rows, 0, 1)[:, 0]):
        lines.integers(rows[at], 1, size)  # which raises if a line is too short
    return points, lines.starts[rows]


FORMATS = [Format("OFF", (".off",), read_off)]
