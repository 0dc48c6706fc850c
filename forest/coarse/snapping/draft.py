"""A mesh of quadratic simplices between two rounds of splitting: what binds it, and its margins."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forest.coarse.curving import Curving
from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.easing import Quadratic
from forest.coarse.snapping.matching import Matches
from forest.coarse.snapping.sides import Sides, Trees, outer, times, unit
from forest.coarse.snapping.splitting import Split
from schemes.reference.lagrange import SIDE_SHAPES
from schemes.support import Array

#: A cell is split if a margin stays below the first, and its edges bend if one is below the second.
BAD, POOR = 0.06, 0.15
#: What counts as the margin at a cusp of the true shape, where no cell can do better.
AT_A_CUSP = 1.0
#: Curves that leave a corner closer than this, in radians, make a cusp.
_CUSP = 0.3
#: A quadratic corner with this margin is not flat on the true shape either.
_SURELY_OPEN = 0.5
#: An edge's true direction at a corner is that towards its point at this share of its length.
_PROBE = 0.005


class Original(NamedTuple):
    """The mesh before mending, and by number of corners the masks of its pinned sides."""

    trees: Trees
    sides: dict[int, Sides]
    matches: Matches
    is_kept: dict[int, Array]
    is_still: dict[int, Array]


class Draft:
    """The `original` mesh after the splits in `split`. Points from `first_new` on are new."""

    def __init__(self, original: Original, split: Split, first_new: int | None = None) -> None:
        self.original, self.split = original, split
        self.trees, self.parents = straight_trees(original.trees, split)
        self.sides = {corners: Sides(self.trees, corners) for corners in original.sides}
        self._old = {n: split.old_sides(self.sides[n], original.sides[n]) for n in SIDE_SHAPES}
        self.matches = original.matches.for_parts(self._old)
        self.bounds = {n: Bounds(self.trees, self.sides, self.matches, n) for n in (1, 2)}
        ends = split.cells[:, np.array(split.shape.edges)]
        #: [cell, edge] its number among the sides.
        self.edges = self.sides[2].find(ends.reshape(-1, 2)).reshape(ends.shape[:2])
        #: By two vertices the edge between them, and 0 for a vertex and itself.
        self._between = np.zeros((split.shape.dim + 1,) * 2, np.int64)
        for number, (a, b) in enumerate(split.shape.edges):
            self._between[a, b] = self._between[b, a] = number

        points, bends = split.points.copy(), np.zeros((len(self.sides[2]), 3))
        bends[self.edges] = split.bends
        is_new = np.arange(len(points)) >= (first_new or 0)
        if first_new is not None:
            new, nodes = self.sides[1].find(np.argwhere(is_new)), points[is_new, None]
            points[is_new] += self.bounds[1].settled(new, nodes, np.zeros_like(nodes))[:, 0]
        is_changed = is_new[self.sides[2].vertices].any(axis=1)
        if first_new is not None:
            # A new edge out of a flat corner would start at no pace, so it gets an even one.
            inner = np.flatnonzero(is_changed & ~self.is_in_wall)
            along = unit(np.diff(points[self.sides[2].vertices[inner]], axis=1)[:, 0])
            bends[inner] -= times(outer(along), bends[inner])
        self._put(points, bends, is_changed)

    def ease(self, moves_points: bool) -> None:
        """Raise the poor margins by bending the edges round them, and perhaps moving the points."""
        poor = np.flatnonzero(self.margins.min(axis=1) < (BAD if moves_points else POOR))
        if not len(poor):
            return
        cells, count = self.split.cells, len(self.split.points)
        points = np.unique(cells[poor]) if moves_points else poor[:0]
        near = np.isin(cells, points).sum(axis=1) > 1 if moves_points else poor
        edges = np.unique(self.edges[near])
        freedom = np.vstack([self._freedom_of_points(points), self._freedom_of_edges(edges)])
        is_free = freedom.any(axis=(1, 2))
        values = self.cells.eased(np.append(points, count + edges)[is_free], freedom[is_free])
        has_moved = (values != self.cells.values).any(axis=1)
        is_changed = has_moved[count:] | has_moved[self.sides[2].vertices].any(axis=1)
        self._put(values[:count], values[count:], is_changed)

    def _put(self, points: Array, bends: Array, is_changed: Array) -> None:
        """Take `points` and `bends`, after putting the edges that changed back on their patches."""
        tied = self.bounds[2].tied[is_changed[self.bounds[2].tied]]
        ends = points[self.sides[2].vertices[tied]]
        # The middle of an arc lies as far from both ends.
        across = bends[tied, None] @ (np.eye(3) - outer(unit(ends[:, 1] - ends[:, 0])))
        bends[tied] = self.bounds[2].settled(tied, ends.mean(axis=1, keepdims=True), across)[:, 0]
        self.split, self.bends = replace(self.split, points=points, bends=bends[self.edges]), bends
        nodes = np.hstack([self.split.cells, len(points) + self.edges])
        values = np.vstack([points, bends])
        self.cells = Quadratic(self.split.shape, nodes, values, self.split.safe_points)
        vars(self).pop("margins", None)

    @cached_property
    def margins(self) -> Array:
        """The margins of the curved cells, as far as they say what to mend.

        A corner without a free edge gets its true margin, since a parabola turns less than its arc.
        """
        margins = self.cells.margins[:, :-1].copy()
        corners = margins[:, : self.split.shape.dim + 1]
        is_curved = self.is_tied[self.edges].any(axis=1, keepdims=True)
        stuck = np.nonzero(self.is_stuck & is_curved & (corners < _SURELY_OPEN))
        true = self.cells.at_corners(stuck[0], self.true_tangents(*stuck))
        corners[stuck] = np.minimum(corners[stuck], true)

        rows, vertices = np.nonzero((corners < POOR) & (corners > -0.02))
        edges = self.edges[rows[:, None], self._between[vertices]]
        is_curve = self.bounds[2].are_fixed(edges.ravel()).reshape(edges.shape)
        is_curve |= self.inherited(self.original.is_still, 2)[edges]
        tangents = unit(self.cells.tangents(rows, vertices)) * is_curve[:, :, None]
        cosines = np.triu(tangents @ tangents.swapaxes(1, 2), 1).max(axis=(1, 2), initial=0)
        corners[rows[cosines > np.cos(_CUSP)], vertices[cosines > np.cos(_CUSP)]] = AT_A_CUSP
        return margins

    def true_tangents(self, rows: Array, vertices: Array) -> Array:
        """Return `Quadratic.tangents`, each turned into the patches of its edge."""
        tangents = self.cells.tangents(rows, vertices)
        edges = self.edges[rows[:, None], self._between[vertices]]
        at = np.nonzero(self.is_tied[edges] & tangents.any(axis=2))
        starts, steps = self.split.points[self.split.cells[rows, vertices]], _PROBE * tangents[at]
        probes = (starts[at[0]] + steps)[:, None]
        moves = self.bounds[2].settled(edges[at], probes, np.zeros_like(probes))[:, 0]
        # A larger move is no turn: it crosses a gap between the faces of a CAD file.
        is_turn = np.linalg.norm(moves, axis=1) < np.linalg.norm(steps, axis=1)
        tangents[at] += moves * is_turn[:, None] / _PROBE
        return tangents

    def inherited(self, masks: dict[int, Array], corners: int) -> Array:
        """Return a mask of the original's sides for those that are parts of them."""
        return np.append(masks[corners], False)[self._old[corners]]

    @cached_property
    def walls(self) -> dict[int, Array]:
        """By number of corners, the faces of the boundary and of interfaces."""
        matches = self.matches
        return {n: np.append(at, matches.interfaces[n]) for n, at in matches.boundary.items()}

    @cached_property
    def is_tied(self) -> Array:
        """Whether each edge lies on a curved patch."""
        return self.bounds[2].tie_counts(np.arange(len(self.sides[2]))) > 0

    @cached_property
    def is_in_wall(self) -> Array:
        """Whether each edge lies in the boundary or an interface."""
        result = np.zeros(len(self.sides[2]), bool)
        for corners, faces in self.walls.items():
            for edge in SIDE_SHAPES[corners].edges or [(0, 1)]:
                ends = self.sides[corners].vertices[faces][:, list(edge)]
                result[self.sides[2].find(ends)] = True
        return result

    @cached_property
    def is_stuck(self) -> Array:
        """By [cell, vertex], whether all edges there lie in a wall."""
        is_own = np.eye(len(self._between), dtype=bool)
        return np.asarray((self.is_in_wall[self.edges[:, self._between]] | is_own).all(axis=2))

    @cached_property
    def _is_pinned(self) -> Array:
        """Whether each edge must keep its shape."""
        return self.inherited(self.original.is_still, 2) | self.inherited(self.original.is_kept, 2)

    def _freedom_of_points(self, points: Array) -> Array:
        """Return how `points` may move: inner ones freely, and new ones within flat faces."""
        old, vertices = self.original, self.sides[1].find(points[:, None])
        is_fixed = np.zeros(len(self.split.points), bool)
        for corners, faces in self.walls.items():
            is_fixed[self.sides[corners].vertices[faces]] = True
        is_fixed[len(old.trees.points) :] = False
        is_fixed[self.sides[2].vertices[self._is_pinned]] = True
        is_fixed[old.sides[1].vertices[old.is_still[1] | old.is_kept[1]]] = True
        is_free = ~is_fixed[points] & (self.bounds[1].tie_counts(vertices) == 0)
        return self.bounds[1].freedom(vertices) * is_free[:, None, None]

    def _freedom_of_edges(self, edges: Array) -> Array:
        """Return how `edges` may bend: across themselves, and within the faces that they lie in."""
        bounds, ends = self.bounds[2], self.split.points[self.sides[2].vertices[edges]]
        along, tied = unit(ends[:, 1] - ends[:, 0]), np.flatnonzero(self.is_tied[edges])
        freedom = bounds.freedom(edges) - outer(along)
        freedom[np.trace(freedom, axis1=1, axis2=2) < 0.5] = 0
        normals = bounds.normals_at(edges[tied], ends[tied].mean(axis=1) + self.bends[edges[tied]])
        freedom[tied] = outer(unit(np.cross(normals, along[tied])))
        return freedom * ~self._is_pinned[edges, None, None]


def straight_trees(original: Trees, split: Split) -> tuple[Trees, Array]:
    """Return the `original` with the cells and points of `split`, and each tree's old one."""
    blocks, parents = split.blocks(original.blocks)
    curving = Curving(blocks, [], (), {}, None)
    return original._replace(points=split.points, blocks=blocks, curving=curving), parents
