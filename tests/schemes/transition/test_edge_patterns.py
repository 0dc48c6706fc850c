"""Every pattern of hanging edges of every shape, against geometry and the face rule."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from custom import CUSTOM
from scipy.spatial import ConvexHull

import forest
import schemes
from schemes.spatial.quality import IDEAL, cell_quality
from schemes.transition.patterns import FALLBACK

WORST = {"tri": 0.577, "quad": 0.816, "tet": 0.236, "prism": 0.218, "pyramid": 0.258, "hex": 0.3}
SCALE = 600


def middle(*points):
    return tuple(sum(axis) // len(points) for axis in zip(*points, strict=True))


@cache
def face_rule(loop, hanging):
    """The pieces of a face whose corners go round; edge i follows corner i."""
    count = len(loop)
    if count == 2:
        return [(end, middle(*loop)) for end in loop] if any(hanging) else [loop]
    start = next((i for i in range(count) if hanging[i] and not hanging[i - 1]), 0)
    a, b, c, *rest = loop = loop[start:] + loop[:start]
    ab, bc, *others = (middle(loop[i], loop[(i + 1) % count]) for i in range(count))
    case = "".join("01"[bit] for bit in hanging[start:] + hanging[:start])
    if count == 3:
        corners = [(ab, b, bc), (bc, c, others[0]), (others[0], a, ab), (ab, bc, others[0])]
        cases = {"100": [(a, ab, c), (ab, b, c)], "110": [(ab, b, bc), (a, ab, bc, c)]}
        return (cases | {"111": corners}).get(case, [loop])
    (d,), (cd, da), m = rest, others, middle(*loop)
    return {
        "1000": [(a, ab, d), (ab, c, d), (ab, b, c)],
        "1010": [(a, ab, cd, d), (ab, b, c, cd)],
        "1100": [(a, ab, d), (ab, b, bc), (bc, c, d), (ab, bc, d)],
        "1110": [(a, ab, cd, d), (ab, b, bc), (bc, c, cd), (ab, bc, cd)],
        "1111": [(a, ab, m, da), (b, bc, m, ab), (c, cd, m, bc), (d, da, m, cd)],
    }.get(case, [loop])


@cache
def size(points, dim):
    return ConvexHull(np.array(points)[:, :dim]).volume


def cells_of(scheme, kind):
    """Each cell's shape and its corners as whole numbers."""
    parts = scheme.element_subelements([0], [kind])
    coords = np.nan_to_num(scheme.element_vertex_coords(parts) * SCALE).round().astype(int).tolist()
    shapes = [schemes.SHAPES[code] for code in scheme.element_shape(parts)]
    return [
        (s, tuple(map(tuple, c[: len(s.vertices)]))) for s, c in zip(shapes, coords, strict=True)
    ]


@pytest.mark.parametrize("name", [*WORST, "tet-bey"])
def test_pieces_fill_the_cell_and_match_each_other_and_the_face_rule(name):
    base = CUSTOM.get(name) or schemes.get(name)
    scheme, shape = base.transition_scheme(conforming=True), base.rule.cell
    corners = tuple(map(tuple, (shape.coords * SCALE).astype(int).tolist()))
    for mask in range(1, 2 ** len(shape.edges)):
        hanging = [set(edge) for number, edge in enumerate(shape.edges) if mask >> number & 1]
        expected = set()
        for face in shape.faces:
            loop = [*face[:2], *face[:1:-1]]
            bits = tuple({v, loop[(i + 1) % len(loop)]} in hanging for i, v in enumerate(loop))
            expected |= set(map(frozenset, face_rule(tuple(corners[v] for v in loop), bits)))
        for kind in mask, mask | FALLBACK:
            cells = cells_of(scheme, kind)
            uses = Counter(frozenset(c[v] for v in face) for s, c in cells for face in s.faces)
            assert {face for face, count in uses.items() if count != 2} == expected
            assert max(uses.values()) == 2
            filled = sum(size(points, shape.dim) for _, points in cells)
            assert filled == pytest.approx(size(corners, shape.dim))


@pytest.mark.parametrize("name", WORST)
def test_worst_quality_in_the_ideal_leaf(name):
    scheme = schemes.get(name).transition_scheme(conforming=True)
    masks = np.arange(2 ** len(scheme.base.rule.cell.edges))
    for types, worst in (masks, WORST[name]), (masks[1:] | FALLBACK, None):
        parts = scheme.element_subelements(0 * types, types)
        ups = np.outer(np.where(scheme.element_is_mirrored(parts), -1, 1), [0, 0, 1])
        corners = scheme.element_corners(parts, IDEAL[name][None], 0)
        quality = cell_quality(corners, scheme.element_shape(parts), "jacobian", ups)
        assert quality.min().round(3) == worst if worst else quality.min().round(3) >= WORST[name]


def test_cells_a_and_b():
    scheme, named = schemes.get("hex").transition_scheme(conforming=True), {}
    for vertex, point in enumerate(schemes.SHAPES[4].coords):
        named[str(vertex)] = tuple((point * SCALE).astype(int).tolist())
    for letter, vertices in zip("abcdm", ["01", "02", "13", "23", "03"], strict=True):
        named[letter] = middle(*(named[vertex] for vertex in vertices))
    edges = schemes.SHAPES[4].edges
    for hanging, cells in (
        ([(0, 1), (0, 2), (1, 3), (2, 3)], "4675m 0amb4 a1cm5 bmd26 mc3d7 am45 mb46 cm57 md67"),
        ([(0, 1)], "0264a 1573a 2376a 4675a"),
    ):
        found = cells_of(scheme, sum(1 << edges.index(edge) for edge in hanging))
        expected = {frozenset(named[letter] for letter in word) for word in cells.split()}
        assert {frozenset(points) for _, points in found} == expected


def test_a_rule_with_other_faces_is_refused_with_the_reason():
    grid = forest.new(forest.brick((1, 1, 1)), schemes="hex-peano")
    with pytest.raises(forest.ForestError, match="not split in four at their edges' midpoints"):
        forest.transition(grid, conforming=True)
