"""AVS UCD in text, as deal.II and LaGriT write it. meshio refuses many of their files."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.lines import Lines
from forest.io.raw import Numbering, RawMesh, by_kind
from forest.io.text import decoded, open_ended, plain_text
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI
from schemes.support import ForestError

_SHAPES = {"pt": None, "line": LINE, "tri": TRI, "quad": QUAD, "tet": TET, "pyr": PYRAMID}
_SHAPES |= {"prism": PRISM, "hex": HEX}
#: A line that gives a variable's name and its unit.
_VARIABLE = re.compile(rb"^[ \t]*([^,\n]*),.*", re.MULTILINE)


def read_ucd(path: Path) -> RawMesh:
    """Read the mesh with its materials as regions and tags, and the values on its cells."""
    text = re.sub(rb"(?m)^[ \t]*#.*", b"", plain_text(path.read_bytes()))
    names, notes = [decoded(name).strip() for name in _VARIABLE.findall(text)], open_ended(text)
    text = _VARIABLE.sub(b"", text).lower()
    for code, word in enumerate(_SHAPES):
        text = re.sub(rb"[ \t]%s[ \t]" % word.encode(), b" %d " % code, text)
    if cut := re.search(rb"[a-z]+\s*\Z", text[-16:]):
        raise ForestError(f"it is truncated at {cut[0].decode().strip()!r}")
    lines = Lines(text, "its nodes, cells and values")
    points, cells, at_nodes, at_cells, _ = lines.integers(lines.rows(0, 1), 0, 5)[0].tolist()
    rows = lines.rows(1, points)
    nodes = Numbering(lines.integers(rows, 0, 1)[:, 0], "node")
    mesh = RawMesh(lines.floats(rows, 1, 3), collapses=True, warnings=notes)
    mesh.either_way = TET, HEX, PRISM, PYRAMID

    rows, elements = lines.rows(1 + points, cells), mesh.reserve(cells)
    numbers, materials, kinds = lines.integers(rows, 0, 3).T
    for kind, at in by_kind(kinds):
        if not 0 <= kind < len(_SHAPES):
            raise ForestError(f"cell {numbers[at[0]]} has no type among {', '.join(_SHAPES)}")
        shape = list(_SHAPES.values())[kind]
        listed = lines.integers(rows[at], 3, len(shape.vertices) if shape else 1)
        listed = np.roll(listed, -1, axis=1) if shape is PYRAMID else listed  # the apex comes first
        mesh.add(shape, nodes.of_elements(listed, numbers[at]), elements=at)
    mesh.label_by(materials, elements)

    first = 1 + points + cells
    if at_nodes:
        count = len(_widths(lines, first))
        lines.floats(lines.rows(first + 1, points), 1, at_nodes)
        mesh.leave_out(f"the values {', '.join(map(repr, names[:count]))} at the nodes")
        first, names = first + 1 + points, names[count:]
    if at_cells:
        widths, rows = _widths(lines, first), lines.rows(first + 1, cells)
        with_values = Numbering(lines.integers(rows, 0, 1)[:, 0], "cell")
        found = with_values.of_elements(numbers[:, None], numbers)[:, 0]
        columns = np.split(lines.floats(rows[found], 1, at_cells), np.cumsum(widths)[:-1], axis=1)
        if len(names) != len(widths):
            raise ForestError(
                f"its cells have {len(widths)} variables, and {len(names)} lines of a name, "
                "a comma and a unit"
            )
        for name, values in zip(names, columns, strict=True):
            mesh.fields[name] = values[:, 0] if values.shape[1] == 1 else values
    return mesh


def _widths(lines: Lines, line: int) -> list[int]:
    """Return the number of components of each variable, from the `line` that lists them."""
    rows = lines.rows(line, 1)
    return lines.integers(rows, 1, int(lines.integers(rows, 0, 1)[0, 0]))[0].tolist()


def _is_ucd(path: Path, head: bytes) -> bool:
    return path.suffix.lower() == ".inp" and bool(re.match(rb"(\d+[ \t]+){4}\d+\s", head))


FORMATS = [Format("AVS UCD", (".ucd", ".avs", ".inp"), read_ucd, recognises=_is_ucd)]
