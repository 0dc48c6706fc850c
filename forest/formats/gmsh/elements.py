"""Gmsh's element types. The corners always come first among an element's nodes."""

from __future__ import annotations

from functools import cache

from schemes.reference.lattice_orders import gmsh_lattice
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

#: For each shape, the number of nodes by Gmsh's type. None stands for a point.
_NODES: dict[Shape | None, dict[int, int]] = {
    None: {15: 1},
    LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    TRI: {
        2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55,
        46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30,
    },
    QUAD: {
        3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81,
        50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40,
    },
    TET: {
        4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 74: 220,
        75: 286, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58, 137: 16,
    },
    HEX: {
        5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000, 99: 32,
        100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104,
    },
    PRISM: {
        6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550,
        111: 24, 112: 33, 113: 42, 114: 51, 115: 60, 116: 69, 117: 78,
    },
    PYRAMID: {
        7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 121: 140, 122: 204, 123: 285, 124: 385,
        125: 21, 126: 29, 127: 37, 128: 45, 129: 53, 130: 61, 131: 69,
    },
}  # fmt: skip

#: The shape and the number of nodes of each type.
TYPES = {kind: (shape, nodes) for shape, row in _NODES.items() for kind, nodes in row.items()}
#: Each shape's type with corners alone, and the types of second order.
FIRST_ORDER = {shape: min(row) for shape, row in _NODES.items()}
SECOND_ORDER = (8, 9, 10, 11, 12, 13, 14, 16, 17, 18, 19)
#: The types with nodes on their edges alone that have as many as some complete type.
_LIKE_COMPLETE = (24, 40, 53, 60)


def element_type(kind: int) -> tuple[Shape | None, int]:
    """Return the shape, or None for a point, and the number of nodes of the type `kind`."""
    if kind not in TYPES:
        raise ForestError(f"there is no Gmsh element type {kind} that a forest could refine")
    return TYPES[kind]


@cache
def lattice_of(kind: int) -> Array | None:
    """Return where the nodes of a type above second order lie in their lattice, or else None."""
    shape, count = TYPES[kind]
    if shape is None or kind in (FIRST_ORDER[shape], *SECOND_ORDER):
        return None
    for order in range(3, 11):
        if count == len(gmsh_lattice(shape, order)) and kind not in _LIKE_COMPLETE:
            return gmsh_lattice(shape, order)
    return gmsh_lattice(shape, 1 + (count - len(shape.vertices)) // len(shape.edges))[:count]


def complete_type(shape: Shape | None, order: int) -> int:
    """Return the type that has all the nodes of `order`."""
    count = len(gmsh_lattice(shape, order)) if shape else 1
    return next(k for k, n in _NODES[shape].items() if n == count and k not in _LIKE_COMPLETE)
