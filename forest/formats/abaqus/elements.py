"""Abaqus element types. Their corners come first, in Gmsh's order."""

from __future__ import annotations

import re

from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape

#: The shapes by their number of nodes.
_SOLIDS = {4: TET, 10: TET, 5: PYRAMID, 13: PYRAMID, 6: PRISM, 15: PRISM, 18: PRISM}
_SOLIDS |= {8: HEX, 20: HEX, 27: HEX}
_SURFACES = {3: TRI, 6: TRI, 4: QUAD, 8: QUAD, 9: QUAD}

# Each family's name is followed by the number of nodes.
_FAMILIES = (
    (re.compile(r"(?:[A-Z]*C3D|Q3D|F3D|COH3D|GK3D(?=[68]|18)|SC|CSS)(\d+)"), _SOLIDS),
    (re.compile(r"(?:[A-Z]*CP[ES]G?|CG?AX|[A-Z]*CAX|[A-Z]*C2D|COH2D|COHAX)(\d)"), _SURFACES),
    (re.compile(r"(?:D?S|US|STRI|S?F?M3D|R3D)(\d)"), _SURFACES),
    (re.compile(r"(?:T[23]D|[A-Z]*C1D|R2D|RB[23]D|RAX|DSAX)(\d)"), {2: LINE, 3: LINE}),
)
#: The digit of these is the order of their interpolation.
_BEAM = re.compile(r"(?:(?:B|PIPE)[23]|SAX|S?F?MG?AX)([123])")
#: The families whose elements are one layer thick. They have only linear boxes and prisms.
_LAYERS = ("COH3D", "COH2D", "COHAX", "GK3D", "SC", "CSS")
#: Shells and membranes have a front and a back, and plane elements only edges.
SHELL = _FAMILIES[2][0]

#: The corners of the faces S1, S2, ...
SIDES: dict[Shape, tuple[tuple[int, ...], ...]] = {
    TRI: ((0, 1), (1, 2), (2, 0)),
    QUAD: ((0, 1), (1, 2), (2, 3), (3, 0)),
    TET: ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    PYRAMID: ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)),
    PRISM: ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    HEX: ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
}

#: Springs, masses, infinite elements and the like, which have no extent to refine.
UNMESHED = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN|D?GAP|DCOUP|HEATCAP|JOINT|A?CIN")


def element_type(name: str) -> tuple[Shape, int] | None:
    """Return the shape and the number of nodes of a type such as "C3D8R", or None if unknown."""
    if beam := _BEAM.match(name):
        return LINE, 3 if beam[1] == "2" else 2
    for family, shapes in _FAMILIES:
        if (found := family.match(name)) and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    return None


def nearest_type(name: str, shape: Shape, count: int, plain: bool = False) -> str | None:
    """Return the type that is most like `name` and has this `shape` and `count` nodes, if any.

    Its physics is the same. Reduced integration is kept where it exists and is safe, which it is
    not in a collapsed cell, for which `plain` is meant, nor on going down to first order.
    """
    given = element_type(name)
    if given is None or (given == (shape, count) and not plain):
        return name if given else None
    if beam := _BEAM.match(name):
        letters = name[beam.end() :]
        return f"{name[: beam.start(1)]}{count - 1}{letters}"
    found = next(found for family, _ in _FAMILIES if (found := family.match(name)))
    family, letters = name[: found.start(1)], name[found.end() :]
    is_reduced = "R" in letters and shape in (QUAD, HEX) and count > len(shape.vertices)
    if family in ("S", "STRI", "US"):
        family, is_reduced = "S", count == 8
    # Hybrid, pore pressure, temperature and electric potential.
    letters = "".join(letter for letter in letters if letter in "HPTE")
    if family in _LAYERS and (count > len(shape.vertices) or shape in (TET, PYRAMID, TRI)):
        return None
    result = f"{family}{count}{'R' if is_reduced or family == 'SC' else ''}{letters}"
    return result if element_type(result) == (shape, count) else None
