"""Which edges, faces or cells of a draft to split."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.coarse.snapping.draft import AT_A_CUSP, BAD, Draft
from forest.coarse.snapping.sides import unit
from forest.coarse.vertex_masks import HAS_VERTEX
from schemes.support import Array

#: An edge is split if its parabola misses by this share of its length, as on an arc of 70 degrees.
_MOST_MISS = 0.004
#: It is not split for a miss below this share of the mesh's size.
_HARMLESS = 1e-5
#: An edge that bends by less than this share of its length is not the cause of a bad cell.
_LEAST_BEND = 0.01
#: No cell is split into more parts than this.
_MOST_PARTS = 60


class Remedies(NamedTuple):
    """The (n, dim + 1) points of some entities, padded with -1, and how urgent each split is."""

    entities: Array
    urgencies: Array

    def joined(self, other: Remedies) -> Remedies:
        """Return these and the `other` ones."""
        return Remedies(*map(np.concatenate, zip(self, other, strict=True)))


def for_waves(draft: Draft) -> Remedies:
    """List the edges that are far from a parabola, or whose parabolas cross at a cusp."""
    bounds, tied = draft.bounds[2], draft.bounds[2].tied
    vertices = draft.sides[2].vertices[tied]
    ends = draft.split.points[vertices]
    quarters = np.array([[0.75, 0.25], [0.25, 0.75]]) @ ends + 0.75 * draft.bends[tied, None]
    moves = bounds.settled(tied, quarters, np.zeros_like(quarters))
    misses = np.linalg.norm(moves, axis=2).max(axis=1) - bounds.slack(tied)
    at = misses > _MOST_MISS * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    at &= misses > _HARMLESS * draft.trees.size
    edges = np.pad(vertices[at], [(0, 0), (0, draft.trees.dim - 1)], constant_values=-1)
    is_crossed = (draft.margins == AT_A_CUSP) & (draft.cells.margins[:, :-1] < -0.002)
    at_cusps = most_bent_edges(draft, np.flatnonzero(is_crossed.any(axis=1)), _LEAST_BEND)
    return Remedies(edges, misses[at]).joined(at_cusps)


def for_bad_cells(draft: Draft) -> Remedies:
    """List an entity for each bad cell. A corner without a free edge comes first."""
    bad = np.flatnonzero(draft.margins.min(axis=1) < BAD)
    at_corners = np.where(draft.is_stuck[bad], draft.margins[bad, : draft.trees.dim + 1], np.inf)
    is_stuck = at_corners.min(axis=1) < BAD
    freeing = _freeing(draft, bad[is_stuck], at_corners[is_stuck].argmin(axis=1))
    edges, bends = most_bent_edges(draft, bad[~is_stuck], _LEAST_BEND)
    first = Remedies(freeing, 2 - at_corners[is_stuck].min(axis=1))
    return first.joined(Remedies(edges, bends / bends.max(initial=1e-300)))


def most_bent_edges(draft: Draft, cells: Array, least: float) -> Remedies:
    """List the most bent tied edge of each of `cells`, if it bends by the share `least`."""
    split, ends = draft.split, np.array(draft.split.shape.edges)
    corners = split.points[split.cells[cells]]
    lengths = np.linalg.norm(corners[:, ends[:, 1]] - corners[:, ends[:, 0]], axis=2)
    sizes = np.linalg.norm(split.bends[cells], axis=2) + 1e-3 * lengths
    sizes *= draft.is_tied[draft.edges[cells]] & (sizes > least * lengths)
    at = np.flatnonzero(sizes.max(axis=1) > 0)
    masks = (1 << ends).sum(axis=1)[sizes[at].argmax(axis=1)]
    return Remedies(_entities(draft, cells[at], masks), sizes[at].max(axis=1))


def allowed(draft: Draft, remedies: Remedies) -> Remedies:
    """Leave out the `remedies` at kept sides, and in cells that have been split too often."""
    split, entities = draft.split, remedies.entities
    sizes, is_allowed = (entities >= 0).sum(axis=1), np.ones(len(entities), bool)
    for corners in range(2, split.shape.dim + 1):
        sides = draft.sides[corners].find(np.sort(entities[sizes == corners])[:, -corners:])
        is_allowed[sizes == corners] = ~draft.inherited(draft.original.is_kept, corners)[sides]
    crowded = split.cells[np.bincount(split.origins)[split.origins] > _MOST_PARTS]
    is_allowed &= ~np.isin(entities, np.append(crowded, -1)).all(axis=1)
    return Remedies(entities[is_allowed], remedies.urgencies[is_allowed])


def _freeing(draft: Draft, cells: Array, vertices: Array) -> Array:
    """Return the entities whose middles give a vertex of each of `cells` a free edge."""
    ends, whole = np.array(draft.split.shape.edges), (2 << draft.trees.dim) - 1
    tangents = unit(draft.true_tangents(cells, vertices))
    cosines = (tangents @ tangents.swapaxes(1, 2))[:, ends[:, 0], ends[:, 1]]
    cosines[(ends == vertices[:, None, None]).any(axis=2)] = np.inf
    # This edge spans the corner's widest angle.
    widest = cosines.argmin(axis=1)
    masks = (1 << ends).sum(axis=1)[widest]
    if draft.trees.dim == 3:
        # If it lies in a wall, it helps only where it closes a flat corner of a face there.
        closes = _are_walls(draft, cells, masks | 1 << vertices) & (cosines.min(axis=1) < -0.9)
        opposite = whole ^ 1 << vertices
        others = np.where(_are_walls(draft, cells, opposite), whole, opposite)
        masks = np.where(draft.is_in_wall[draft.edges[cells, widest]] & ~closes, others, masks)
    return _entities(draft, cells, masks)


def _are_walls(draft: Draft, cells: Array, masks: Array) -> Array:
    triangles = draft.sides[3].find(np.sort(_entities(draft, cells, masks))[:, 1:])
    return np.isin(triangles, draft.walls[3])


def _entities(draft: Draft, cells: Array, masks: Array) -> Array:
    vertices = draft.split.cells[cells]
    return np.where(HAS_VERTEX[masks, : vertices.shape[1]], vertices, -1)
