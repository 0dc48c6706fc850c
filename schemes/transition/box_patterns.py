"""A tuned hexahedron's patterns for the commonest sets of hanging edges.

A cone of tetrahedra and pyramids loses a hexahedron's terms xy, xz and yz, and with them much of
its accuracy. These keep as many boxes and prisms as they can. Each is the filling with the least
error of interpolation that the search in tests/benchmarks/box_patterns.py finds.
"""

from __future__ import annotations

from functools import lru_cache

from schemes.reference.orientation import symmetries
from schemes.reference.shapes import HEX
from schemes.rules.rule import RefinementRule
from schemes.transition.patterns import Part, Pattern, part_of
from schemes.transition.reference_leaf import reference_leaf

# Cells as in `face_cuts`: "01" is the middle of an edge, "0123" that of a face, and "c" the centre.
_PATTERNS = [
    # one edge
    "3 2 0123 c, 1 0145 0123 01, 0145 0123 01 0, 7 6 3 2 c, 3 1 c 0145 0123, 2 c 0 0145 0123, "
    "7 6 c 5 4 0145, 7 c 3 5 0145 1, 6 2 c 4 0 0145",
    # three edges at a corner
    "6 4 0246 c, 6 2 c 0246, 5 4 c 0145, 5 1 0145 c, 3 2 0123 c, 3 1 c 0123, 7 5 6 4 c, "
    "7 6 3 2 c, 7 3 5 1 c, c 0246 0145 04 4, c 0123 0246 02 2, c 0145 0123 01 1, "
    "c 0246 0123 02 0145 04 01 0",
    # a face
    "7 3 1357 2367, 6 2367 0246 2, 5 1357 1 0145, 4 0246 0145 0, 2367 23 0246 2, 0246 0145 0 01, "
    "7 1357 6 0246 2367, 5 4 1357 0246 0145, 3 23 1357 0246 2367, 23 2 0123 02 0246, "
    "1357 0246 1 01 0145, 0123 02 01 0 0246, 7 1357 5 6 0246 4, 3 13 1357 23 0123 0246, "
    "1357 13 1 0246 0123 01",
    # a face, and one upright
    "7 3 1357 2367, 6 4 0246 c, 6 2367 0246 2, 6 2367 c 0246, 5 1357 1 0145, 3 2367 23 c, "
    "3 2367 c 1357, 3 1357 c 13, 7 1357 6 c 2367, 5 4 1357 c 0145, c 0246 0145 04 4, "
    "3 23 13 0123 c, 23 2 c 0246 2367, 13 c 1 0145 1357, 7 1357 5 6 c 4, 23 0123 c 2 02 0246, "
    "13 c 0123 1 0145 01, c 0246 0123 02 0145 04 01 0",
    # four edges at an upright, and that
    "7 6 c 4567, 7 5 4567 c, 6 2 c 0246, 5 1 0145 c, 3 2 0123 c, 3 1 c 0123, 7 6 3 2 c, "
    "7 3 5 1 c, 4567 c 46 0246 6, 4567 45 c 0145 5, c 0123 0246 02 2, c 0145 0123 01 1, "
    "4567 46 c 0246 45 4 0145 04, c 0246 0123 02 0145 04 01 0",
    # a face, and two uprights side by side
    "7 3 1357 2367, 6 2367 0246 2, 5 4 c 0145, 7 5 2367 c 1357, 6 2367 4 c 0246, "
    "1357 c 15 0145 5, c 0246 0145 04 4, 3 23 1357 c 2367, 23 2 c 0246 2367, 7 6 2367 5 4 c, "
    "3 13 1357 23 0123 c, 23 0123 c 2 02 0246, 1357 15 c 0145 13 1 0123 01, "
    "c 0246 0123 02 0145 04 01 0",
    # two faces
    "7 6 2367 4567, 7 5 4567 1357, 6 4567 4 0246, 4567 1357 2367 3 7, 4567 2367 0246 2 6, "
    "5 1357 45 c 4567, 45 c 4 0246 4567, 5 1357 15 45 c 0145, 4567 1357 c 2367 3 23, "
    "4567 c 0246 2367 23 2, 45 c 0145 4 0246 04, 3 13 1357 23 0123 c, 23 0123 c 2 02 0246, "
    "1357 15 c 0145 13 1 0123 01, c 0246 0123 02 0145 04 01 0",
    # two faces, and one more edge at their rim
    "7 6 2367 4567, 7 3 1357 2367, 6 2367 0246 2, 5 4567 c 45, 5 1357 15 c, 7 2367 5 c 4567, "
    "7 5 2367 c 1357, 6 46 2367 c 4567, 6 2367 46 c 0246, 5 15 45 0145 c, 4567 45 46 4 c, "
    "46 4 0246 04 c, 45 0145 4 04 c, 3 2367 13 c 1357, 2367 2 c 02 0246, 1357 13 15 1 c, "
    "15 1 0145 01 c, 13 0123 1 01 c, 0246 04 02 0 c, 0145 01 04 0 c, 0123 02 01 0 c, "
    "3 2367 23 13 c 0123, 2367 2 23 c 02 0123",
    # a face, and all uprights
    "7 6 c 4567, 7 3 1357 c, 6 2 c 0246, 3 2 0123 c, 7 6 3 2 c, 57 1357 4567 c 7, "
    "4567 c 46 0246 6, 1357 13 c 0123 3, c 0123 0246 02 2, 57 5 4567 45 1357 15 c 0145, "
    "4567 46 c 0246 45 4 0145 04, 1357 15 c 0145 13 1 0123 01, c 0246 0123 02 0145 04 01 0",
    # two faces, and the edges that leave one of them
    "7 6 c 4567, 7 6 2367 c, 7 3 1357 2367, 7 2367 1357 c, 6 2367 0246 2, 6 2367 c 0246, "
    "57 1357 4567 c 7, 4567 c 46 0246 6, 3 23 1357 c 2367, 23 2 c 0246 2367, 3 13 1357 23 0123 c, "
    "23 0123 c 2 02 0246, 57 5 4567 45 1357 15 c 0145, 4567 46 c 0246 45 4 0145 04, "
    "1357 15 c 0145 13 1 0123 01, c 0246 0123 02 0145 04 01 0",
    # three faces at a corner
    "7 6 2367 4567, 7 5 4567 1357, 6 4567 46 c, 6 4567 c 2367, 6 2367 c 26, 5 4567 c 45, "
    "5 4567 1357 c, 5 1357 15 c, 3 2367 23 c, 3 1357 c 13, 7 3 4567 c 2367, 7 4567 3 c 1357, "
    "6 46 26 0246 c, 5 15 45 0145 c, 4567 45 46 4 c, 46 4 0246 04 c, 45 0145 4 04 c, "
    "3 23 13 0123 c, 2367 26 23 2 c, 26 0246 2 02 c, 23 2 0123 02 c, 1357 13 15 1 c, "
    "15 1 0145 01 c, 13 0123 1 01 c, 0246 04 02 0 c, 0145 01 04 0 c, 0123 02 01 0 c",
    # those, and one more edge
    "7 5 4567 1357, 7 3 1357 2367, 5 4567 c 45, 5 4567 1357 c, 5 1357 15 c, 3 2367 23 c, "
    "3 2367 c 1357, 3 1357 c 13, 7 67 1357 c 4567, 7 1357 67 c 2367, 67 4567 6 46 c, "
    "67 6 2367 26 c, 6 46 26 0246 c, 5 15 45 0145 c, 4567 45 46 4 c, 46 4 0246 04 c, "
    "45 0145 4 04 c, 3 23 13 0123 c, 2367 26 23 2 c, 26 0246 2 02 c, 23 2 0123 02 c, "
    "1357 13 15 1 c, 15 1 0145 01 c, 13 0123 1 01 c, 0246 04 02 0 c, 0145 01 04 0 c, "
    "0123 02 01 0 c",
]


@lru_cache(maxsize=8)
def box_patterns(rule: RefinementRule) -> dict[int, list[Pattern]]:
    """Map masks of hanging edges to the patterns and all their distinct images."""
    leaf, found = reference_leaf(rule), dict[int, dict[frozenset[frozenset[int]], Pattern]]()
    for text in _PATTERNS:
        cells = [cell.split() for cell in text.replace("c", "01234567").split(",")]
        words = {word for cell in cells for word in cell}
        for turn, is_mirror in symmetries(HEX):
            vertices = {word: tuple(sorted(turn[int(v)] for v in word)) for word in words}
            points = {word: leaf.mean(*corners) for word, corners in vertices.items()}
            mask = sum(1 << HEX.edges.index(ends) for ends in vertices.values() if len(ends) == 2)
            parts = [part_of(HEX, tuple(points[word] for word in cell)) for cell in cells]
            if is_mirror:
                parts = [Part(shape, tuple(at[v] for v in shape.mirror)) for shape, at in parts]
            label = frozenset(frozenset(part.points) for part in parts)
            found.setdefault(mask, {}).setdefault(label, parts)
    return {mask: list(images.values()) for mask, images in found.items()}
