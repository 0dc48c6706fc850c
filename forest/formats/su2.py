"""SU2's format. meshio drops its markers' names, and misreads it with Windows line ends."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.lines import Lines
from forest.io.raw import Label, RawMesh, by_kind, labelled
from forest.io.text import decoded, open_ended, plain_text, split_at
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI
from schemes.support import Array, ForestError

_KEYWORD = re.compile(rb"^[ \t]*([A-Za-z_]\w*)[ \t]*=(.*)", re.MULTILINE)
#: SU2 has VTK's numbers for the shapes.
_SHAPES = {1: None, 3: LINE, 5: TRI, 9: QUAD, 10: TET, 12: HEX, 13: PRISM, 14: PYRAMID}

#: A keyword, what follows its sign, the text up to the next one, and the number of its line.
_Entry = tuple[str, bytes, bytes, int]


def read_su2(path: Path) -> RawMesh:
    """Read the mesh with a tag for each marker and, if it has several zones, a region each."""
    text = re.sub(rb"(?m)^[ \t]*%.*", b"", plain_text(path.read_bytes()))
    zones, announced = list[list[_Entry]](), 1
    for match, body, line in split_at(_KEYWORD.finditer(text), text):
        keyword = match[1].decode().upper()
        announced = int(match[2]) if keyword == "NZONE" else announced
        if keyword == "NDIME":
            zones.append([])
        if zones:
            zones[-1].append((keyword, match[2].strip(), body, line))
    if len(zones) < announced:
        raise ForestError("it is truncated or no SU2 mesh: NDIME= is missing for a zone")
    points = [_points(zone) for zone in zones]
    mesh = RawMesh(np.vstack(points), either_way=(PRISM,), warnings=open_ended(text))
    firsts, labels = np.cumsum([0, *map(len, points)]).tolist(), _marker_labels(zones)
    for number, (zone, first) in enumerate(zip(zones, firsts, strict=False), 1):
        cells = _add_elements(mesh, _one(zone, "NELEM"), first)
        if len(zones) > 1:
            mesh.label(number, cells)
    for zone, first in zip(zones, firsts, strict=False):
        names = [decoded(entry[1]) for entry in zone if entry[0] == "MARKER_TAG"]
        markers = [entry for entry in zone if entry[0] == "MARKER_ELEMS"]
        if not len(names) == len(markers) >= _count(_one(zone, "NMARK")):
            raise ForestError("it is truncated: it has fewer markers than NMARK= announces")
        for name, marker in zip(names, markers, strict=True):
            mesh.label(labels[name], _add_elements(mesh, marker, first))
    return mesh


def _marker_labels(zones: list[list[_Entry]]) -> dict[str, Label]:
    """Return each marker's label. A number stands for itself, and a name gets the next free one."""
    names = [decoded(entry[1]) for zone in zones for entry in zone if entry[0] == "MARKER_TAG"]
    taken, number = {int(name) for name in names if name.isdecimal()}, 0
    labels = {}
    for name in dict.fromkeys(names):
        if name.isdecimal():
            number = int(name)
            labels[name] = labelled(number, None)
            continue
        number += 1
        while number in taken:
            number += 1
        taken.add(number)
        labels[name] = labelled(number, name)
    return labels


def _one(zone: list[_Entry], keyword: str) -> _Entry:
    for entry in zone:
        if entry[0] == keyword:
            return entry
    raise ForestError(f"it is truncated: {keyword}= is missing")


def _count(entry: _Entry) -> int:
    if not (found := re.match(rb"\d{1,18}", entry[1])):
        raise ForestError(f"line {entry[3]} is truncated: {entry[0]}= needs a number")
    return int(found[0])


def _rows(entry: _Entry) -> tuple[Lines, Array]:
    lines = Lines(re.sub(rb"%.*", b"", entry[2]), f"the rows of {entry[0]}=", entry[3])
    return lines, lines.rows(0, _count(entry))


def _points(zone: list[_Entry]) -> Array:
    lines, rows = _rows(_one(zone, "NPOIN"))
    return lines.floats(rows, 0, min(_count(zone[0]), 3))


def _add_elements(mesh: RawMesh, entry: _Entry, first_point: int) -> Array:
    """Add the elements of a keyword, each a type and its nodes, and return their indices."""
    lines, rows = _rows(entry)
    elements = mesh.reserve(len(rows))
    for kind, at in by_kind(lines.integers(rows, 0, 1)[:, 0]):
        if kind not in _SHAPES:
            raise ForestError(f"SU2's elements of the type {kind} cannot be refined")
        shape = _SHAPES[kind]
        nodes = lines.integers(rows[at], 1, len(shape.vertices) if shape else 1)
        mesh.add(shape, first_point + nodes, elements=elements[at])
    return elements


FORMATS = [Format("SU2", (".su2",), read_su2)]
