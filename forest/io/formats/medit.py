"""Medit's text format. meshio refuses many of the sections that Mmg and Gmsh write."""

from __future__ import annotations

import re
from pathlib import Path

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

#: The text after a keyword, and the number of the line on which it starts.
_Section = tuple[bytes, int]


def read_medit(path: Path) -> RawMesh:
    """Read the mesh, with the references of its elements as regions, tags and groups of edges."""
    sections = _sections(re.sub(rb"#.*", b"", plain_text(path.read_bytes())))
    if "Dimension" not in sections or "Vertices" not in sections:
        raise ForestError("it is truncated or no Medit mesh: it needs Dimension and Vertices")
    axes = int(sections["Dimension"][0])
    vertices = _rows("Vertices", sections["Vertices"], axes + 1)
    mesh = RawMesh(vertices[:, :axes].astype(float), either_way=(PRISM,))
    mesh.label_nodes_by(whole(vertices[:, axes], "the section Vertices"))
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


def _sections(text: bytes) -> dict[str, _Section]:
    """Return the sections up to End, by their keywords."""
    sections: dict[str, _Section] = {}
    for match, body, line in split_at(_KEYWORD.finditer(text), text):
        name = match[1].decode()
        if name in sections and name in _ELEMENTS:
            raise ForestError(f"it has the section {name} twice")
        sections[name] = body, line
        if name.lower() == "end":
            sections["End"] = sections.pop(name)
            break
    return sections


def _rows(name: str, section: _Section, width: int) -> Array:
    """Return the rows of `width` numbers that follow the count in a `section`."""
    values = parse_numbers(*section)
    if not len(values) or len(values) != 1 + values[0] * width:
        raise ForestError(f"it is truncated: its {name} are not as many as it announces")
    return values[1:].reshape(-1, width)
