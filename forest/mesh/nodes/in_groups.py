"""Which nodes lie on the faces, edges and points of a group."""

from __future__ import annotations

import numpy as np

from forest.coarse.face_table import FaceTable
from forest.coarse.groups import KINDS, REGION, TAG, Groups, Labels, Members
from forest.coarse.mesh import CoarseMesh
from forest.coarse.vertex_masks import (
    MASKS,
    WHOLE,
    entities_within,
    entity_points,
    marked_masks,
    smallest_holders,
    tree_shapes,
)
from forest.core.keyed import CellList
from forest.support.arguments import one_of
from schemes.reference.lagrange import node_tables
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support import Array, ForestError

_CHUNK = 1 << 15


def members_named(groups: Groups, labels: Labels, kind: str | None) -> Members:
    """Return the members of the groups with these `labels`, as `Nodes.tagged` takes them."""
    kinds = range(TAG, len(KINDS)) if kind is None else [KINDS.index(one_of(kind, KINDS, "kind"))]
    members, is_wanted = groups.members, np.zeros(len(groups.members.kinds), bool)
    for label in np.atleast_1d(np.array(labels, object)):
        found = {
            group_kind: numbers
            for group_kind in kinds
            if (numbers := groups.find(label, group_kind))
        }
        if not found and kind is None and isinstance(label, str):
            found = {REGION: numbers} if (numbers := groups.find(label, REGION)) else {}
        if not found:
            raise ForestError(f"there is no group {label!r}: the mesh has {groups.known(kinds)}")
        if len(found) > 1 and not isinstance(label, str):
            if TAG not in found:
                words = " or ".join(repr(KINDS[group_kind]) for group_kind in found)
                raise ForestError(f"several groups have the number {label}: set kind to {words}")
            found = {TAG: found[TAG]}
        for group_kind, numbers in found.items():
            is_wanted |= (members.kinds == group_kind) & np.isin(members.numbers, numbers)
    return members.select(is_wanted)


def boundary_members(coarse: CoarseMesh) -> Members:
    """Return the trees' faces that have no neighbour, as the members of a tag without a number."""
    masks = MASKS[FACES][tree_shapes(coarse.internal.topology.blocks, np.arange(len(coarse)))]
    neighbors = coarse.internal.topology.connection.trees
    trees, faces = np.nonzero((neighbors < 0) & (masks[:, : neighbors.shape[1]] > 0))
    return Members.of(TAG, 0, trees, masks[trees, faces])


def lie_on(members: Members, cells: CellList, places: Array, degree: int = 1) -> Array:
    """Say whether node `places[i]` of each of `cells` lies on one of `members`, or on its rim."""
    coarse, blocks = cells.layout.coarse, cells.layout.topology.blocks
    rims, trees = _rims(coarse, members), cells.leaves.trees
    is_marked = np.zeros(len(coarse.points), bool)
    is_marked[rims[rims >= 0]] = True
    result = np.isin(trees, members.trees[members.masks == WHOLE], kind="table")
    near = np.flatnonzero(~result & (marked_masks(blocks, is_marked) > 0).take(trees))
    table = FaceTable(rims)
    for start in range(0, len(near), _CHUNK):
        at = near[start : start + _CHUNK]
        masks = holders_of_nodes(cells[at], places[at], degree)
        found = table.find(entity_points(blocks, trees[at], masks))
        result[at] = (found >= 0) & (masks != WHOLE)
    return result


def holders_of_nodes(cells: CellList, places: Array, degree: int = 1) -> Array:
    """Return the mask of the smallest entity of its tree that holds one node of each cell."""
    coords = cells.in_trees(node_tables(degree).weights[cells.shapes(), places])
    return smallest_holders(tree_shapes(cells.layout.topology.blocks, cells.leaves.trees), coords)


def _rims(coarse: CoarseMesh, members: Members) -> Array:
    """Return the (n, 4) points of all faces, edges and vertices that are part of `members`."""
    shapes = coarse.internal.groups.shapes(members)
    found = [entities_within(shapes, members.masks, kind) for kind in (FACES, EDGES, VERTICES)]
    rows, masks = map(np.concatenate, zip(*found, strict=True))
    return entity_points(coarse.internal.topology.blocks, members.trees[rows], masks)
