"""How the cells of a tuned forest are cut into simplices: by their shorter diagonals, and best.

Some sets of diagonals leave a prism or a hexahedron no filling. Such a cell *binds* its nodes, and
a face between bound nodes is cut through its first, as in an untuned forest. That always has one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from forest.mesh.nodes.numbering import Nodes
from forest.parallel import Ranks
from schemes.reference.shapes import MOST_FACES, QUAD, SHAPES, TET, TRI, Shape
from schemes.spatial.mean_ratio import Ways, choose, frames_of
from schemes.spatial.vectors import dot, plus, vector_at
from schemes.support import Array, kernel, offsets_of
from schemes.transition.fillings import Fillings

#: A squared diagonal must be so much shorter to be preferred. No simple shape has this ratio.
_CLEARLY = np.exp(0.1)
#: A quadrilateral's triangles, by the diagonal from vertex 0 and by that from vertex 1.
HALVES = np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])
_CASES_PER_SHAPE = 1 << MOST_FACES
_CHUNK = 1 << 12


class Cuts(NamedTuple):
    """Each cell's way, or -1. Way w has the tetrahedra `vertices[starts[w]:starts[w + 1]]`."""

    ways: Array
    starts: Array
    vertices: Array


def no_cuts(count: int) -> Cuts:
    """Return the cuts of so many cells that have none."""
    return Cuts(np.full(count, -1, np.int16), np.zeros(1, np.int64), np.zeros((0, 4), np.uint8))


def best_halves(quads: Array, points: Array) -> Array:
    """Return for (n, 4) `quads` which of the `HALVES` are better shaped."""
    ways = _ways({0: (QUAD, HALVES.tolist())}, 1)[0]
    return _chosen(ways, np.zeros(len(quads), np.int64), quads, points)[0] - 1


def best_cuts(numbered: Nodes, codes: Array, precedence: Array, ranks: Ranks) -> Cuts:
    """Choose a way for each solid that is no tetrahedron. Collective.

    A cell that none cuts into positive tetrahedra gets none, and has bound nodes.
    """
    cells = np.flatnonzero(codes != TET.code)
    if not ranks.any(len(cells)):
        return no_cuts(len(codes))
    (ways, vertices), chosen = _solid_ways(), np.full(len(codes), -1, np.int16)
    # The ranks must measure a face to the same last digit, which the two sides of a seam cannot.
    points = np.ascontiguousarray(numbered._from_owners(numbered._of_owned(numbered.points)))
    is_bound, nodes = np.zeros(len(points), bool), numbered.connectivity
    images = np.flatnonzero(numbered.periodic != np.arange(len(points)))
    newly, cases = np.append(images, numbered.periodic[images]), np.full(len(codes), -1)
    while True:
        is_bound |= _on_any_rank(numbered, newly, ranks)
        before, cases = cases, cases.copy()
        _find_cases(cells, codes, nodes, _quadrilaterals(), points, precedence, is_bound, cases)
        changed = np.flatnonzero(cases != before)
        found, are_positive = _chosen(ways, cases[changed], nodes[changed, :8], points)
        chosen[changed] = np.where(are_positive, found, -1)
        newly = nodes[cells[chosen[cells] < 0], :8].ravel()
        newly = newly[(newly >= 0) & ~is_bound[newly]]
        if not ranks.any(len(newly)):
            return Cuts(chosen, ways.way_starts, vertices)


def _on_any_rank(numbered: Nodes, some: Array, ranks: Ranks) -> Array:
    """Return the mask of the nodes that are among `some` on any rank. Collective."""
    if ranks.size == 1:
        return np.bincount(some, minlength=len(numbered)) > 0
    numbers = numbered.global_indices
    return np.isin(numbers, np.concatenate(ranks.gather(np.unique(numbers[some]))))


def _chosen(ways: Ways, cases: Array, nodes: Array, points: Array) -> tuple[Array, Array]:
    """Return the best way for cells with these `nodes`, and whether its simplices are positive."""
    found, are_positive = np.empty(len(cases), np.int64), np.empty(len(cases), bool)
    for at in (slice(start, start + _CHUNK) for start in range(0, len(cases), _CHUNK)):
        choice = choose(ways, cases[at], points.take(nodes[at], axis=0))
        # A simplex between the four corners of a flat face is positive by rounding at most.
        found[at], are_positive[at] = choice.ways, choice.of_worst_part > 1e-30
    return found, are_positive


@cache
def _solid_ways() -> tuple[Ways, Array]:
    """Return all fillings of all solids. A case is a shape and a bit for each face's diagonal."""
    cases = {}
    for shape in (shape for shape in SHAPES if shape.dim == 3 and shape is not TET):
        search = Fillings(shape.coords)
        options = [np.take(f, HALVES) if len(f) == 4 else [[f]] for f in shape.faces]
        for cuts in product(*map(enumerate, options)):
            case = shape.code * _CASES_PER_SHAPE + sum(b << f for f, (b, _) in enumerate(cuts))
            surface = np.vstack([triangles for _, triangles in cuts]).tolist()
            cases[case] = shape, search.within(surface)
    return _ways(cases, len(SHAPES) * _CASES_PER_SHAPE)


def _ways(cases: Mapping[int, tuple[Shape, Sequence[Any]]], count: int) -> tuple[Ways, Array]:
    """Tabulate `count` cases, of which some have a shape and fillings. Add the parts' vertices."""
    shapes = list(dict.fromkeys(shape for shape, _ in cases.values()))
    simplex = TET if shapes[0].dim == 3 else TRI
    ways = [[(shape, tuple(range(len(shape.vertices))))] for shape in shapes]
    sizes, wholes = np.zeros((2, count), np.int64)
    for case, (shape, fillings) in sorted(cases.items()):
        sizes[case], wholes[case] = len(fillings), shapes.index(shape)
        ways += [[(simplex, tuple(points)) for points in filling] for filling in fillings]
    parts = [part for way in ways for part in way]
    table = Ways(
        offsets_of(sizes), np.arange(len(shapes), len(ways)), wholes,
        offsets_of(np.array([len(way) for way in ways])), np.arange(len(parts)),
        np.ones(len(ways)), *frames_of(parts, np.zeros(len(parts), bool)), simplex.dim, False,
    )  # fmt: skip
    return table, np.array([np.resize(points, 4) for _, points in parts], np.uint8)


@cache
def _quadrilaterals() -> Array:
    """Return by [shape, face] the four vertices of a solid's quadrilateral, or -1 four times."""
    table = np.full((len(SHAPES), MOST_FACES, 4), -1, np.int8)
    for shape in SHAPES:
        for face, vertices in enumerate(shape.faces):
            table[shape.code, face] = vertices if len(vertices) == 4 else -1
    return table


@kernel
def _find_cases(
    cells: Array, codes: Array, nodes: Array, faces: Array, points: Array, precedence: Array,
    is_bound: Array, cases: Array,
) -> None:  # fmt: skip
    """Write the `cases` of some `cells`."""
    for cell in cells:
        shape = codes[cell]
        cases[cell] = np.int64(shape) * _CASES_PER_SHAPE
        for face in range(MOST_FACES):
            if faces[shape, face, 0] < 0:
                continue
            a, b = nodes[cell, faces[shape, face, 0]], nodes[cell, faces[shape, face, 1]]
            c, d = nodes[cell, faces[shape, face, 2]], nodes[cell, faces[shape, face, 3]]
            is_second = min(precedence[b], precedence[c]) < min(precedence[a], precedence[d])
            if not (is_bound[a] and is_bound[b] and is_bound[c] and is_bound[d]):
                along = plus(vector_at(points, a), -1.0, vector_at(points, d))
                across = plus(vector_at(points, b), -1.0, vector_at(points, c))
                first, second = dot(along, along), dot(across, across)
                if max(first, second) > _CLEARLY * min(first, second):
                    is_second = second < first
            cases[cell] += is_second << face
