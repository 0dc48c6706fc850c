"""Medit's format, in text and binary."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.raw import RawMesh
from forest.io.text import parse_numbers, plain_text, split_at, whole
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

_KEYWORD = re.compile(rb"^[ \t]*([A-Za-z]\w*)", re.MULTILINE)
#: The shape and the number of nodes of the elements in each section. Corners come first.
_ELEMENTS: dict[str, tuple[Shape, int]] = {
    "Edges": (LINE, 2), "Triangles": (TRI, 3), "Quadrilaterals": (QUAD, 4),
    "Tetrahedra": (TET, 4), "Pyramids": (PYRAMID, 5), "Prisms": (PRISM, 6),
    "Pentahedra": (PRISM, 6), "Hexahedra": (HEX, 8), "Hexaedra": (HEX, 8),
    "EdgesP2": (LINE, 3), "TrianglesP2": (TRI, 6), "QuadrilateralsQ2": (QUAD, 9),
    "TetrahedraP2": (TET, 10), "PyramidsP2": (PYRAMID, 14), "PrismsP2": (PRISM, 18),
    "HexahedraQ2": (HEX, 27),
}  # fmt: skip
#: Elements of a higher order, and those that list their nodes in an order of their own.
_OTHER_ELEMENTS = re.compile(r"\w+[PQ]\d(Ordering)?|Poly\w+")
#: Sections that only guide a mesher, or that follow from the mesh.
_HINTS = re.compile(
    r"MeshVersionFormatted|Dimension|Vertices|End|Identifier|Geometry|Corners|Ridges"
    r"|(Required|Normal|Tangent|SubDomain|Angle)\w*|\w+OnGeometric\w+"
)

#: The numbers that stand for the keywords in a binary file. All hints go by the name of one.
_CODES = {
    3: "Dimension", 4: "Vertices", 5: "Edges", 6: "Triangles", 7: "Quadrilaterals",
    8: "Tetrahedra", 9: "Prisms", 10: "Hexahedra", 24: "TrianglesP2", 25: "EdgesP2",
    27: "QuadrilateralsQ2", 30: "TetrahedraP2", 33: "HexahedraQ2", 49: "Pyramids", 54: "End",
    86: "PrismsP2", 87: "PyramidsP2", **dict.fromkeys((*range(13, 21), 59, 60, 61), "Ridges"),
}  # fmt: skip

#: A function that gives the numbers after a keyword.
_Section = Callable[[], Array]


def read_medit(path: Path) -> RawMesh:
    """Read the mesh, with the references of its elements as regions, tags and groups of edges."""
    data = path.read_bytes()
    is_binary = data[:4] in (b"\1\0\0\0", b"\0\0\0\1")
    if path.suffix.lower() == ".meshb" and not is_binary:
        raise ForestError("it is no binary Medit file: one in text needs the suffix .mesh")
    sections = _binary_sections(data) if is_binary else _text_sections(data)
    if "Dimension" not in sections or "Vertices" not in sections:
        raise ForestError("it is truncated or no Medit mesh: it needs Dimension and Vertices")
    if (axes := sections["Dimension"]().tolist()) not in ([1], [2], [3]):
        raise ForestError("its Dimension must be 2 or 3")
    vertices = _rows("Vertices", sections["Vertices"], int(axes[0]) + 1)
    mesh = RawMesh(vertices[:, :-1].astype(float), either_way=(PRISM,))
    mesh.label_nodes_by(whole(vertices[:, -1], "the section Vertices"))
    for name, section in sections.items():
        if name in _ELEMENTS:
            shape, count = _ELEMENTS[name]
            rows = whole(_rows(name, section, count + 1), f"the section {name}")
            mesh.label_by(rows[:, -1], mesh.add(shape, rows[:, :-1] - 1))
        elif _OTHER_ELEMENTS.fullmatch(name):
            raise ForestError(f"Medit's {name} are not read")
        elif not _HINTS.fullmatch(name):
            mesh.leave_out(f"the section {name}")
    if "End" not in sections:
        mesh.warnings.append("the file does not close with End, so it may be cut")
    return mesh


def _text_sections(data: bytes) -> dict[str, _Section]:
    """Return the sections up to End, by their keywords."""
    text = re.sub(rb"#.*", b"", plain_text(data))
    sections: dict[str, _Section] = {}
    for match, body, line in split_at(_KEYWORD.finditer(text), text):
        name = match[1].decode()
        if name in sections and name in _ELEMENTS:
            raise ForestError(f"it has the section {name} twice")
        sections[name] = partial(parse_numbers, body, line)
        if name.lower() == "end":
            sections["End"] = sections.pop(name)
            break
    return sections


def _binary_sections(data: bytes) -> dict[str, _Section]:
    """Do the same for a binary file, in which each keyword is followed by the place of the next."""
    order, sections, at = "<" if data[0] else ">", dict[str, _Section](), 8
    (version,) = struct.unpack_from(f"{order}i", data.ljust(8), 4)
    head = struct.Struct(f"{order}i{'q' if version > 2 else 'i'}")
    integer, real = f"{order}i{8 if version > 3 else 4}", f"{order}f{8 if version > 1 else 4}"

    def numbers(name: str, body: bytes) -> Array:
        if name == "Dimension":
            return np.frombuffer(body[:4].ljust(4), f"{order}i4")
        axes = int(sections["Dimension"]()[0]) if name == "Vertices" else 0
        row, size = np.dtype([("x", real, axes), ("n", integer, 1)]), np.dtype(integer).itemsize
        rows = np.frombuffer(body[size:], row, max(len(body) - size, 0) // row.itemsize)
        count = np.frombuffer(body[:size].ljust(size), integer)
        return np.append(count, np.hstack([rows["x"], rows["n"]]))

    while at + head.size <= len(data) and "End" not in sections:
        code, following = head.unpack_from(data, at)
        name, end = _CODES.get(code, f"number {code}"), following if following > at else len(data)
        sections[name], at = partial(numbers, name, data[at + head.size : end]), end
    if "End" not in sections and data[-4:] != struct.pack(f"{order}i", 54):
        raise ForestError("it is truncated: it does not close with End")
    return {"End": lambda: np.empty(0)} | sections


def _rows(name: str, section: _Section, width: int) -> Array:
    """Return the rows of `width` numbers that follow the count in a `section`."""
    values = section()
    if not len(values) or len(values) != 1 + values[0] * width:
        raise ForestError(f"it is truncated: its {name} are not as many as it announces")
    return values[1:].reshape(-1, width)


FORMATS = [Format("Medit", (".mesh", ".meshb"), read_medit)]
