"""The steps of snapping: match, move the points, fit degree by degree, and unfold."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from forest.coarse.bends import Bends
from forest.coarse.curving import Curving
from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.images import Seams
from forest.coarse.snapping.matching import Matches
from forest.coarse.snapping.shifts import Shifts
from forest.coarse.snapping.sides import Sides, Sparse, Trees
from forest.coarse.snapping.unfolding import Unfolding
from forest.coarse.snapping.wall_layers import WallLayers
from forest.support.arguments import non_negative
from forest.support.warn import warn
from schemes.reference.lagrange import MOST_DEGREE, SIDE_SHAPES
from schemes.support import Array, ForestError

#: A side is done when a new degree moves it by less than these shares of the mesh and of itself.
#: That move samples the error of the degree before, so what is left is at most about as much.
_OF_THE_MESH, _OF_THE_SIDE = 1e-7, 1e-5
#: A miss of more than this share of the mesh gets a warning.
_PROMISED = 9e-7
#: A lower degree has so few nodes that it may miss a bulge.
_LEAST_DEGREE = 4
#: By how much the first degree, and then each further one, may change a thin cell's thickness.
_FIRST_SQUEEZE, _LATER_SQUEEZE = 0.15, 0.02


def snap(trees: Trees, surfaces: Any, tolerance: float | None) -> tuple[Trees, list[Bends]]:
    """Do as `CoarseMesh.snapped`. Return the trees with any points moved, and all their bends."""
    if trees.curving.mapping:
        raise ForestError("a mesh with a mapping cannot be snapped: snap it first, and then map it")
    tolerance = None if tolerance is None else non_negative(tolerance, "tolerance")
    sides = {corners: Sides(trees, corners) for corners in (1, 2, 3, 4)}
    with ExitStack() as files:
        fit = _Fit(trees, sides, Matches(trees, sides, surfaces, tolerance, files))
        trees = fit.move_points()
        shifts = fit.bend_sides()
    if trees.dim > 1:
        Unfolding(trees, sides, fit.bounds, fit.seams, shifts).run()
    found = []
    for block in trees.blocks:
        bent = shifts.trees_at(block, {n: bubbles.sides for n, bubbles in shifts.bubbles.items()})
        before = trees.curving.bends.get(block.start)
        bent = bent if before is None else np.union1d(bent, before.trees)
        values = shifts.of(block.shape, block.vertices[bent])
        values += 0 if before is None else before.at_degree(bent, shifts.degree)
        found.append(Bends.of(block, shifts.degree, bent, values))
    return trees, [bends for bends in found if bends is not None]


class _Fit:
    """Moves the nodes of the `sides` of `trees` onto the patches that `matches` has found."""

    def __init__(self, trees: Trees, sides: dict[int, Sides], matches: Matches) -> None:
        self._trees, self._sides, self._size = trees, sides, trees.size
        self.bounds = {corners: Bounds(trees, sides, matches, corners) for corners in sides}
        self.seams = {corners: Seams(trees, listed) for corners, listed in sides.items()}
        self._wall_layers = {corners: WallLayers(trees, sides, corners) for corners in sides}

    def move_points(self) -> Trees:
        """Move those of the mesh's points that miss their surfaces by more than rounding."""
        trees, vertices, tied = self._trees, self._sides[1], self.bounds[1].tied
        misses = self.bounds[1].misses(tied, trees.points[vertices.vertices[tied, 0]])
        if not len(tied := tied[misses > _OF_THE_MESH * self._size]):
            return trees
        nodes = vertices.nodes(trees, tied, 1)
        moves = self.bounds[1].settled(tied, nodes, np.zeros_like(nodes))
        moved = self._spread(1, tied, moves, None, _FIRST_SQUEEZE)
        points = trees.points.copy()
        points[vertices.vertices[moved.sides, 0]] += moved[moved.sides][:, 0]
        blocks = {b.start: replace(b, corners=points[b.vertices]) for b in trees.blocks}
        bends = {
            start: Bends(blocks[start], b.degree, b.trees, b.shifts)
            for start, b in trees.curving.bends.items()
        }
        curving = Curving(tuple(blocks.values()), [], tuple(bends.values()), bends, None)
        self._trees = trees._replace(points=points, blocks=tuple(blocks.values()), curving=curving)
        return self._trees

    def bend_sides(self) -> Shifts:
        """Fit the edges and faces, each degree starting from the one before."""
        first = max([2, *(bends.degree for bends in self._trees.curving.bends.values())])
        shifts = Shifts(self._trees, self._sides, first)
        open_sides = {corners: self.bounds[corners].tied for corners in SIDE_SHAPES}
        for degree in range(first, MOST_DEGREE + 1):
            shifts = shifts.at_degree(degree)
            squeeze = _FIRST_SQUEEZE if degree == first else _LATER_SQUEEZE
            moved_edges = open_sides[2]
            for corners, sides in open_sides.items():
                if corners > 2:
                    sides = np.union1d(sides, self._at_edges(corners, moved_edges))
                nodes = shifts.nodes(corners, sides)
                slides = shifts.slides(sides) if corners == 2 else np.zeros_like(nodes)
                moves = self.bounds[corners].settled(sides, nodes, slides)
                moved = self._spread(corners, sides, moves, shifts, squeeze)
                shifts.bubbles[corners].add(moved.sides, moved[moved.sides])
                moved_edges = moved.sides if corners == 2 else moved_edges
                sizes = np.linalg.norm(moves, axis=2).max(axis=1, initial=0)
                is_open = (sizes > self._enough(corners, sides)) | (degree < _LEAST_DEGREE)
                open_sides[corners] = sides[is_open]
            if not any(map(len, open_sides.values())):
                break
        self._warn_of_rough(open_sides, shifts)
        return shifts

    def _spread(
        self, corners: int, sides: Array, moves: Array, shifts: Shifts | None, squeeze: float
    ) -> Sparse:
        """Return the `moves` of `sides`, with those of their stacks and their images."""
        bounds, degree = self.bounds[corners], shifts.degree if shifts else 1
        result = Sparse(len(self._sides[corners]), moves.shape[1:])
        result.add(sides, moves)
        self.seams[corners].copy(result, bounds, degree)
        walls = result.sides
        behind, more = self._wall_layers[corners].handed_on(
            self._trees.points, bounds, walls, result[walls], degree, squeeze
        )
        result.add(behind, more)
        bound = np.unique(behind[bounds.binds(behind)])
        nodes = (
            shifts.nodes(corners, bound) if shifts else self._sides[1].nodes(self._trees, bound, 1)
        )
        result.put(bound, bounds.settled(bound, nodes, result[bound]))
        self.seams[corners].copy(result, bounds, degree)
        return result

    def _at_edges(self, corners: int, edges: Array) -> Array:
        """Return the tied faces with so many `corners` that have any of `edges`."""
        faces, vertices = self.bounds[corners].tied, self._sides[corners].vertices
        rims = [vertices[faces][:, list(edge)] for edge in SIDE_SHAPES[corners].edges]
        return faces[np.isin([self._sides[2].find(rim) for rim in rims], edges).any(axis=0)]

    def _enough(self, corners: int, sides: Array) -> Array:
        """Return the move below which each of `sides` is done."""
        sizes = self._sides[corners].diameters(self._trees.points, sides)
        slack = self.bounds[corners].slack(sides)
        return np.minimum(_OF_THE_MESH * self._size, _OF_THE_SIDE * sizes) + slack

    def _warn_of_rough(self, unsure: dict[int, Array], shifts: Shifts) -> None:
        """Warn if any of the `unsure` sides miss their surfaces by much between their nodes."""
        finer, found = shifts.at_degree(shifts.degree + 1), [(np.empty(0, int), np.empty(0))]
        for corners, sides in unsure.items():
            nodes, bounds = finer.nodes(corners, sides), self.bounds[corners]
            misses = bounds.misses(np.repeat(sides, nodes.shape[1]), nodes.reshape(-1, 3))
            misses = misses.reshape(nodes.shape[:2]).max(axis=1, initial=0)
            is_rough = misses > self._enough(corners, sides) + _PROMISED * self._size
            found.append((self._sides[corners].trees[sides[is_rough]], misses[is_rough]))
        trees, misses = map(np.concatenate, zip(*found, strict=True))
        if len(trees):
            warn(
                f"new nodes miss the surface by up to {misses.max():.1g} in "
                f"{len(np.unique(trees)):,} trees, most in tree {trees[misses.argmax()]}: "
                "the surface has a kink within their faces, or bends too much for their size"
            )
