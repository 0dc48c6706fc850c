"""What a set of nodes stands for, so that the nodes that refining adds can join it."""

from __future__ import annotations

import numpy as np

from forest.coarse.connection import TreeFaces
from forest.coarse.groups import NODE_SET, Members
from forest.coarse.vertex_masks import (
    WHOLE,
    entities_within,
    entity_points,
    faces_with,
    tree_points,
    tree_shapes,
)
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support import Array, offsets_of, runs_from


class Spans:
    """Finds the trees, faces, edges and points that sets of points span.

    A set takes the largest entities that it can: trees, then boundary faces, other faces, edges,
    and last single points. An entity counts only if it has a point that no larger one has covered.
    So a set on a surface takes no shortcut through the inside.
    """

    def __init__(self, faces: TreeFaces, point_count: int) -> None:
        self._blocks = faces.blocks
        self._is_boundary = faces.is_boundary().reshape(-1, faces.width)
        # Arrays by point have one more entry, which the padding -1 reads and writes.
        self._is_inner = np.append(np.ones(point_count, bool), False)
        self._is_inner[faces.rows[self._is_boundary.ravel()]] = False
        points = np.concatenate([block.vertices.ravel() for block in faces.blocks])
        widths = np.concatenate([np.full(*block.vertices.shape) for block in faces.blocks])
        #: The trees at point p are in `_trees` from `_starts[p]` on.
        self._counts = np.bincount(points, minlength=point_count)
        self._starts = offsets_of(self._counts)
        self._trees = np.repeat(np.arange(len(widths)), widths)[np.argsort(points)]

    def of(self, points: Array, region: Array) -> tuple[Members, Members]:
        """Return the entities that `points` span, and the boundary faces that they tag.

        `region` has the trees of the region of the same name. A set that has the nodes of those, or
        of all trees, stands for the trees and tags nothing.
        """
        points = _distinct(points[self._counts[points] > 0])
        is_in = np.zeros(len(self._is_inner), bool)
        is_in[points] = True
        near = _distinct(self._trees[runs_from(self._starts[points], self._counts[points])])
        corners = tree_points(self._blocks, near)
        is_whole = (is_in[corners] | (corners < 0)).all(axis=1)
        if len(points) == np.count_nonzero(self._counts):
            region = near
        in_region = tree_points(self._blocks, region)
        if np.array_equal(_distinct(in_region[in_region >= 0]), points):
            return Members.of(NODE_SET, 0, region), Members.join([])

        shapes = tree_shapes(self._blocks, near)
        marked = np.packbits(is_in[corners[:, :8]], axis=1, bitorder="little")[:, 0].astype(int)
        is_whole &= self._is_inner[corners].any(axis=1)
        is_in[corners[is_whole]] = False  # from here on, the points that are still to be covered
        found = [Members.of(NODE_SET, 0, near[is_whole], WHOLE)]
        rows, masks = entities_within(shapes, marked, FACES)
        is_outer = self._is_boundary[near[rows], faces_with(shapes[rows], masks)]
        outer = Members.of(NODE_SET, 0, near[rows[is_outer]], masks[is_outer])
        is_in[entity_points(self._blocks, outer.trees, outer.masks)] = False
        for kind in FACES, EDGES, VERTICES:
            rows, masks = entities_within(shapes, marked, kind)
            spanned = entity_points(self._blocks, near[rows], masks)
            is_new = is_in[spanned].any(axis=1)
            found.append(Members.of(NODE_SET, 0, near[rows[is_new]], masks[is_new]))
            is_in[spanned[is_new]] = False
        return Members.join([*found, outer]), outer


def _distinct(indices: Array) -> Array:
    """Do as `np.unique`, whose hash table takes ten times as long for a large set."""
    ordered = np.sort(indices)
    return ordered[np.diff(ordered, prepend=-1) != 0]
