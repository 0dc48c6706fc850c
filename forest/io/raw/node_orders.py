"""The orders in which formats list the nodes of second-order cells.

Each word stands for one node, and lists the corners round it: "01" is the middle of an edge, and
"0123" that of a face. Corners are numbered as Gmsh and VTK number them.
"""

from __future__ import annotations

from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape

#: By shape and number of nodes, the words of the nodes that follow the corners.
Middles = dict[tuple[Shape | None, int], str]


def by_count(orders: dict[Shape, str]) -> Middles:
    """Return the words by (shape, number of nodes), for each shape's words in `orders`.

    A shape gets two entries: for cells with all of its nodes, and with those on edges alone.
    """
    return {
        (shape, len(shape.vertices) + len(words)): " ".join(words)
        for shape, text in orders.items()
        for words in (text.split(), [word for word in text.split() if len(word) == 2])
    }


_FLAT = {LINE: "01", TRI: "01 12 20", QUAD: "01 12 23 30 0123"}
GMSH_MIDDLES = by_count(
    _FLAT
    | {
        TET: "01 12 02 03 23 13",
        HEX: "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567",
        PRISM: "01 02 03 12 14 25 34 35 45 0134 0235 1245",
        PYRAMID: "01 03 04 12 14 23 24 34 0123",
    }
)
_VTK = _FLAT | {
    TET: "01 12 02 03 13 23",
    HEX: "01 12 23 03 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
    PRISM: "01 12 02 34 45 35 03 14 25 0134 1245 0235",
    PYRAMID: "01 12 23 03 04 14 24 34 0123",
}
#: XDMF has this order too, and Abaqus for the nodes on edges.
VTK_MIDDLES = by_count(_VTK)
MED_MIDDLES = by_count(
    _VTK | {HEX: "01 12 23 03 45 56 67 47 04 15 26 37 0123 0145 1256 2367 0347 4567 01234567"}
)
_UPRIGHT_EDGES_SECOND = _VTK | {PRISM: "01 12 02 03 14 25 34 45 35 0134 1245 0235"}
_HEX_EDGES = "01 12 23 03 04 15 26 37 45 56 67 47"
#: Nastran has the nodes on edges in this order too.
EXODUS_MIDDLES = by_count(
    _UPRIGHT_EDGES_SECOND | {HEX: f"{_HEX_EDGES} 01234567 0123 4567 0347 1256 0145 2367"}
)
CGNS_MIDDLES = by_count(
    _UPRIGHT_EDGES_SECOND | {HEX: f"{_HEX_EDGES} 0123 0145 1256 2367 0347 4567 01234567"}
)
