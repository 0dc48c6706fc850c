"""Netgen's .vol files. meshio drops their names, and does not know today's sections."""

from __future__ import annotations

import gzip
import re
import zlib
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.lines import Lines
from forest.io.raw import RawMesh, by_kind, labelled
from forest.io.text import decoded, parse_numbers, plain_text, split_at
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError, group_by

_SECTION = re.compile(rb"^[ \t]*([a-z][a-z_0-9]*)(?=[ \t]*$|[ \t]+\d+[ \t]*$)", re.MULTILINE)
#: Netgen passes over words between its sections, such as the titles of columns.
_TITLE = re.compile(rb"(?im)^[ \t]*(?!nan\b|inf\b)(?:[^-+.\d\s]|[-+.]{2}).*")
#: The shape and the further nodes of an element, by its number of nodes.
_SURFACES = {3: (TRI, ""), 4: (QUAD, ""), 6: (TRI, "12 02 01"), 8: (QUAD, "01 23 30 12")}
_SOLIDS = {4: (TET, ""), 5: (PYRAMID, ""), 6: (PRISM, ""), 8: (HEX, "")}
_SOLIDS |= {10: (TET, "01 02 03 12 13 23"), 12: (PRISM, ""), 13: (PYRAMID, "")}
_SOLIDS |= {15: (PRISM, ""), 20: (HEX, "")}
#: The section with the names of the elements of the mesh's dimension, of one less, and so on.
_NAMES = ("materials", "bcnames", "cd2names", "cd3names")
_UNDEFINED, _PERIODIC = 1, 2


def read_netgen(path: Path) -> RawMesh:
    """Read the mesh with its materials, boundary conditions, names and periodic pairs."""
    data = path.read_bytes()
    try:
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (EOFError, zlib.error):
        raise ForestError("it is truncated or damaged: gzip cannot unpack it") from None
    file = _File(plain_text(data))
    lines, rows = file.table("points")
    mesh = RawMesh(lines.floats(rows, 0, int(lines.widths[rows].min(initial=3))))
    mesh.either_way = TET, HEX, PRISM, PYRAMID
    # Each kind of element, in the order of the file: its dimension, indices and labels' numbers.
    found = []
    for name in file.starting("surfaceelements"):
        found.append((2, *_add_counted(mesh, *file.table(name), 1, 4, _SURFACES)))
    solids, materials = _add_counted(mesh, *file.table("volumeelements"), 0, 1, _SOLIDS)
    found.append((3, solids, materials.clip(1)))  # Netgen takes the material 0 for the first
    found += [(1, *_add_segments(mesh, file, name)) for name in file.starting("edgesegments")]
    lines, rows = file.table("pointelements")
    points, numbers = lines.integers(rows, 0, 2).T
    found.append((0, mesh.add(None, points[:, None] - 1), numbers))

    for dim, elements, numbers in found:
        names = file.names(_NAMES[max(file.dim - dim, 0)])
        for number, members in group_by(numbers.clip(0), elements):
            # Every edge and point of the geometry has a number, so only the named ones count.
            if number and (dim >= mesh.dim - 1 or names.get(number, "default") != "default"):
                mesh.label(labelled(number, names.get(number)), members)
    _add_images(mesh, file)
    if "curvedelements" in file.appendix or file.starting("curvedelements"):
        mesh.warnings.append("the curved cells are read by their corners")
    return mesh


class _File:
    """The sections of a file, by name."""

    def __init__(self, text: bytes) -> None:
        text = re.sub(rb"(?m)^[ \t]*#.*", b"", text)
        if not text.lstrip().startswith(b"mesh3d"):
            raise ForestError("it is truncated or no Netgen mesh: it must start with mesh3d")
        if not (end := re.search(rb"(?m)^\s*endmesh", text)):
            raise ForestError("it is truncated: endmesh is missing")
        #: By name, a section's text and the line on which it starts.
        self._sections: dict[str, tuple[bytes, int]] = {}
        mesh = text[: end.start()]
        for match, body, line in split_at(_SECTION.finditer(mesh), mesh):
            name = match[1].decode()
            if name in self._sections and re.match(r"points$|\w+elements|edgesegments", name):
                raise ForestError(f"line {line}: a second section of {name} is not read")
            self._sections.setdefault(name, (_TITLE.sub(b"", body), line))
        #: The words that follow the mesh.
        self.appendix = [word.decode() for word in _SECTION.findall(text, end.end())]
        dim = self.body("dimension").strip() if "dimension" in self._sections else b"3"
        if dim not in (b"1", b"2", b"3"):
            raise ForestError(f"its dimension must be 1, 2 or 3, not {decoded(dim[:20])!r}")
        self.dim = int(dim)

    def starting(self, prefix: str) -> list[str]:
        """List the sections whose names start with `prefix`."""
        return [name for name in self._sections if name.startswith(prefix)]

    def body(self, name: str) -> bytes:
        """Return the text of a section, which is empty if there is none."""
        return self._sections.get(name, (b"", 1))[0]

    def table(self, name: str) -> tuple[Lines, Array]:
        """Return the numbers of a section, and those of its lines that follow their count."""
        body, line = self._sections.get(name, (b"", 1))
        lines = Lines(body.rstrip() or b"0", f"the rows of {name}", line)
        return lines, lines.counted()

    def names(self, name: str) -> dict[int, str]:
        """Return the names in a section, by number."""
        pairs = re.findall(rb"(?m)^[ \t]*(\d+)[ \t]+(\S.*)", self.body(name))
        return {int(number): decoded(text).strip() for number, text in pairs}


def _add_counted(
    mesh: RawMesh, lines: Lines, rows: Array, label_at: int, count_at: int,
    types: dict[int, tuple[Shape, str]],
) -> tuple[Array, Array]:  # fmt: skip
    """Add elements whose nodes follow their count. Return their indices and labels' numbers."""
    head, elements = lines.integers(rows, 0, count_at + 1), mesh.reserve(len(rows))
    for count, at in by_kind(head[:, count_at]):
        if count not in types:
            raise ForestError(f"Netgen's elements of {count} nodes cannot be refined")
        shape, middles = types[count]
        mesh.add(shape, lines.integers(rows[at], count_at + 1, count) - 1, middles, elements[at])
    return elements, head[:, label_at]


def _add_segments(mesh: RawMesh, file: _File, name: str) -> tuple[Array, Array]:
    """Add the line elements of the section `name`. Return their indices and labels' numbers."""
    lines, rows = file.table(name)
    if name == "edgesegmentsgi3":
        return mesh.add(LINE, lines.integers(rows, 0, 2) - 1), lines.integers(rows, 6, 1)[:, 0] + 1
    # In a solid, the first number is that of a face beside the edge, and the ninth the edge's own.
    column = 8 if file.dim == 3 and name == "edgesegmentsgi2" else 0
    return mesh.add(LINE, lines.integers(rows, 2, 2) - 1), lines.integers(rows, column, 1)[:, 0]


def _add_images(mesh: RawMesh, file: _File) -> None:
    """Add the identifications that are periodic. Others only guide the mesher."""
    lines, rows = file.table("identifications")
    table = lines.integers(rows, 0, 3)
    types = dict(enumerate(parse_numbers(file.body("identificationtypes"), 1)[1:].tolist(), 1))
    if ((table[:, :2] < 1) | (table[:, :2] > len(mesh.points))).any():
        raise ForestError("an identification names a point that is out of range")
    for number, at in group_by(table[:, 2].clip(0)):
        if types.get(number) == _PERIODIC:
            mesh.images.append(np.array(table[at, :2] - 1))
        elif types.get(number, _UNDEFINED) == _UNDEFINED:
            mesh.leave_out(f"the identification {number}, which the file does not call periodic")


def _has_suffix(path: Path, _: bytes) -> bool:
    """Claim the file before it is refused as a compressed one."""
    return path.name.lower().endswith((".vol", ".vol.gz"))


FORMATS = [Format("Netgen", (".vol", ".vol.gz"), read_netgen, recognises=_has_suffix)]
