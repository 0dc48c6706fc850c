"""The steps of snapping: match, move the points, fit degree by degree, and unfold."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from forest.coarse.bends import Bends
from forest.coarse.blocks import Block, tree_count
from forest.coarse.connection import TreeFaces
from forest.coarse.curving import Curving
from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.images import Seams
from forest.coarse.snapping.matching import Matches
from forest.coarse.snapping.mending import Mended, Mending
from forest.coarse.snapping.shifts import Shifts
from forest.coarse.snapping.sides import Sides, Sparse, Trees, parts_of
from forest.coarse.snapping.splitting import Split
from forest.coarse.snapping.unfolding import Unfolding
from forest.coarse.snapping.wall_layers import WallLayers
from forest.support.arguments import non_negative
from schemes.reference.lagrange import MOST_DEGREE, SIDE_SHAPES, lagrange
from schemes.reference.shapes import TET, TRI
from schemes.support import Array, ForestError

#: A side is done when a new degree moves it by less than these shares of the mesh and of itself.
#: That move samples the error of the degree before, so what is left is at most about as much.
_OF_THE_MESH, _OF_THE_SIDE = 1e-7, 1e-5
#: Mending fits up to so many times, while trees miss by more than this share of the mesh.
_MOST_FITS, _WORTH_A_SPLIT = 3, 8e-6
#: A lower degree has so few nodes that it may miss a bulge.
_LEAST_DEGREE = 4
#: By how much the first degree, and then each further one, may change a thin cell's thickness.
_FIRST_SQUEEZE, _LATER_SQUEEZE = 0.15, 0.02


class Snapped(NamedTuple):
    """The `trees` with any points moved and any cells split, and all their `bends`."""

    trees: Trees
    bends: list[Bends]
    #: By tree, how far it misses its surfaces. Misses that are sure to be tiny are given as 0.
    misses: Array
    true_volume: float | None
    #: The sides that lie on a CAD file's faces and edges, as `Trees.numbered` has them.
    numbered: tuple[Array, ...]
    mended: Mended | None = None


def snap(trees: Trees, surfaces: Any, tolerance: float | None, mend: bool) -> Snapped:
    """Do as `CoarseMesh.snapped`."""
    if trees.curving.mapping:
        raise ForestError("a mesh with a mapping cannot be snapped: snap it first, and then map it")
    tolerance = None if tolerance is None else non_negative(tolerance, "tolerance")
    sides = {corners: Sides(trees, corners) for corners in (1, 2, 3, 4)}
    with ExitStack() as files:
        fit = _Fit(trees, sides, matches := Matches(trees, sides, surfaces, tolerance, files))
        trees = fit.move_points()
        simplices = [block for block in trees.blocks if block.shape in (TRI, TET)]
        if mend and simplices:
            return _mended(Mending(trees, sides, matches, _quadratic(trees, simplices[0])))
        return fit.finished(None)


def _quadratic(trees: Trees, block: Block) -> Split:
    """Return the simplices of `block` with the bends that their file has given them."""
    split, known = Split.of(trees.points, block), trees.curving.bends
    if any(bends.degree > 2 or start != block.start for start, bends in known.items()):
        raise ForestError(
            "a curved mesh can be mended only if its curved cells are triangles or tetrahedra of "
            "second order: mend the straight mesh, and give it all surfaces at once"
        )
    if not known:
        return split
    shifts = known[block.start].at_degree(np.arange(len(block.vertices)), 2)
    middles = [lagrange(block.shape, 2).on(edge)[-1] for edge in block.shape.edges]
    return replace(split, bends=shifts[:, middles])


def _mended(mending: Mending) -> Snapped:
    """Mend and fit. Trees that still miss by much are split, and the better result is taken."""
    best, rough = None, None
    for _ in range(_MOST_FITS):
        mesh = mending.run(rough)
        connection = TreeFaces(mesh.trees.blocks).connect(mesh.trees.periodic)
        fit = _Fit(mesh.trees._replace(connection=connection), mesh.sides, mesh.matches)
        found = fit.finished(mesh)._replace(mended=mesh)
        if best and found.misses.max() > 0.9 * best.misses.max():
            break
        [block] = (block for block in mesh.trees.blocks if block.shape is mesh.split.shape)
        best, rough = (
            found,
            np.flatnonzero(found.misses[block.trees] > _WORTH_A_SPLIT * mesh.trees.size),
        )
        if not len(rough):
            break
    assert best is not None
    return best


class _Fit:
    """Moves the nodes of the `sides` of `trees` onto the patches that `matches` has found."""

    def __init__(self, trees: Trees, sides: dict[int, Sides], matches: Matches) -> None:
        self._trees, self._sides, self._size = trees, sides, trees.size
        self._true_volume, self._numbered = matches.true_volume, matches.numbered(sides)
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

    def finished(self, mended: Mended | None) -> Snapped:
        """Fit and unfold the trees. If they were `mended`, their edges start from its parabolas."""
        trees, eased, lags = self._trees, None, np.zeros_like(self._trees.points)
        if mended:
            parabolas, lags = mended.bends, mended.lags
            eased, bent = Shifts(trees, self._sides, 2), np.flatnonzero(parabolas.any(axis=1))
            eased.bubbles[2].add(bent, parabolas[bent, None])
        shifts, unsure = self._bend_sides(eased, lags)
        is_held = np.zeros(tree_count(trees.blocks), bool)
        if trees.dim > 1:
            unfolding = Unfolding(trees, self._sides, self.bounds, self.seams, shifts)
            is_held = unfolding.run(eased and eased.at_degree(shifts.degree))
        found = []
        for block in trees.blocks:
            is_held[block.trees] |= lags[block.vertices].any(axis=(1, 2))
            bent = shifts.trees_at(block, {n: each.sides for n, each in shifts.bubbles.items()})
            before = trees.curving.bends.get(block.start)
            bent = bent if before is None else np.union1d(bent, before.trees)
            values = shifts.of(block.shape, block.vertices[bent])
            values += 0 if before is None else before.at_degree(bent, shifts.degree)
            found.append(Bends.of(block, shifts.degree, bent, values))
        misses = self._misses(unsure, is_held, shifts)
        return Snapped(
            trees, [bends for bends in found if bends], misses, self._true_volume, self._numbered
        )

    def _bend_sides(self, eased: Shifts | None, lags: Array) -> tuple[Shifts, dict[int, Array]]:
        """Fit the edges and faces, each degree from the one before. Also list the unfinished.

        A side keeps the `lags` by which its corners are off their patches, or it would have a kink.
        """
        first = max([2, *(bends.degree for bends in self._trees.curving.bends.values())])
        shifts = eased or Shifts(self._trees, self._sides, first)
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
                nodes -= self._sides[corners].blend(lags, sides, degree)
                moves = self.bounds[corners].settled(sides, nodes, slides)
                moved = self._spread(corners, sides, moves, shifts, squeeze)
                shifts.bubbles[corners].add(moved.sides, moved[moved.sides])
                moved_edges = moved.sides if corners == 2 else moved_edges
                sizes = np.linalg.norm(moves, axis=2).max(axis=1, initial=0)
                is_open = (sizes > self._enough(corners, sides)) | (degree < _LEAST_DEGREE)
                open_sides[corners] = sides[is_open]
            if not any(map(len, open_sides.values())):
                break
        return shifts, open_sides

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

    def _misses(self, unsure: dict[int, Array], is_held: Array, shifts: Shifts) -> Array:
        """Return by tree how far it misses, if it `is_held` or has any of the `unsure` sides."""
        finer, result = shifts.at_degree(shifts.degree + 1), np.zeros(len(is_held))
        for corners, sides in unsure.items():
            listed, bounds = self._sides[corners], self.bounds[corners]
            for block in self._trees.blocks:
                held = block.vertices[is_held[block.trees]]
                parts = [part for part in parts_of(block.shape) if len(part) == corners]
                sides = np.concatenate([sides, *(listed.find(held[:, list(p)]) for p in parts)])
            sides = np.intersect1d(sides, bounds.tied)
            nodes = finer.nodes(corners, sides)
            misses = bounds.misses(np.repeat(sides, nodes.shape[1]), nodes.reshape(-1, 3))
            misses = misses.reshape(nodes.shape[:2]).max(axis=1, initial=0)
            np.maximum.at(result, listed.trees[sides], misses * (misses > bounds.slack(sides)))
        return result
