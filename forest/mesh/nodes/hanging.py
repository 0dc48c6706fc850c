"""Hanging vertices: those on the inside of an edge or face that some cell has whole.

Each is a point of the rule that split some element, so its parents are vertices of that element,
and the rule gives their weights. A *split element* is an inner element or a transition cell.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.keyed import Selection, Stand
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.hanging_entities import lying_in_whole
from forest.core.linked.linked_forest import ParentLinks
from forest.mesh.nodes.vertex_ids import VertexIds
from forest.support.arguments import read_only
from schemes.reference.shapes import VERTICES
from schemes.support import Array, Integer, helper, kernel, offsets_of
from schemes.tables.codes import id_of, orientation_of

MOST_PARENTS = 4


class Hanging(NamedTuple):
    """The hanging nodes. Node `nodes[i]` is the sum of its `parents[i]` by `weights[kinds[i]]`."""

    #: (hanging,) the nodes, in order.
    nodes: Array
    #: (hanging, most) the nodes that each hangs on, padded with -1.
    parents: Array
    #: (hanging,) rows of `weights`.
    kinds: Array
    #: (kinds, most) the parents' weights, padded with 0.
    weights: Array

    @staticmethod
    def none(most: int) -> Hanging:
        """Return the empty list for nodes of at `most` so many parents."""
        empty = read_only(np.empty(0, np.int64))
        return Hanging(empty, empty.reshape(0, most), empty, read_only(np.empty((0, most))))


class _RulePoints(NamedTuple):
    """The points of all the layout's rules, numbered in a row."""

    #: [rule] its first point, followed by the number of points.
    starts: Array
    #: [point] the column of the parent's entity that carries it.
    carriers: Array
    #: [point, the carrier's orientation] an entity code: which sub-entity of the carrier it is.
    steps: Array
    #: [point, 4] the parent's vertices that it lies between, padded with -1, and their weights.
    vertices: Array
    weights: Array


class _Origins(NamedTuple):
    """Where the hanging nodes come from, by 1 + the node. Entry 0 takes vertices without a node."""

    #: 1 + the number of a split element that makes the node, or 0 if the node does not hang.
    element_after: Array
    #: Which of the `_RulePoints` the node is in that element.
    points: Array


def find_hanging(ids: VertexIds, glued: EntityIds, node_after: Array, count: int) -> Hanging:
    """Find the hanging ones among the `count` nodes of a forest, with their parents.

    `node_after[id]` is 1 + the node that has this vertex id in `ids`, or 0 if none has. `glued`
    has the same entities, but with one id for both sides of a periodic seam.
    """
    masks = lying_in_whole(glued, ids.split, _whole_entities(ids))
    rows, points = np.flatnonzero(masks), _rule_points(ids)
    origins = _Origins(np.zeros(count + 1, np.uint32), np.empty(count + 1, np.uint16))
    sub_entities = ids.entities.lineage.sub_entities
    _find_origins(rows, masks, ids.split_rules(), points, sub_entities, node_after, origins)

    nodes = np.flatnonzero(origins.element_after[1:])
    corners_after = node_after.take(ids.entities.ids(ids.split[rows], VERTICES))
    found = Hanging(
        nodes=nodes,
        parents=np.empty((len(nodes), MOST_PARENTS), np.int64),
        kinds=np.empty(len(nodes), np.uint16),
        weights=points.weights,
    )
    _list_parents(origins, points, corners_after, found)
    return found


def _rule_points(ids: VertexIds) -> _RulePoints:
    """Make the tables of the points of all rules in the forest of `ids`."""
    tables, rules = ids.entities.tables, ids.grid.internal.layout.schemes.rules
    points = [(rule, point) for rule in rules for point in range(len(rule.points))]
    vertices = np.full((len(points), MOST_PARENTS), -1)
    weights = np.zeros((len(points), MOST_PARENTS))
    for number, (rule, point) in enumerate(points):
        support = np.flatnonzero(rule.points[point])[:MOST_PARENTS]
        vertices[number, : len(support)] = support
        weights[number, : len(support)] = rule.points[point, support]
    slots, columns = np.transpose([tables.point_at[point] for point in points])
    return _RulePoints(
        starts=offsets_of(np.array([len(rule.points) for rule in rules])),
        carriers=tables.carriers[slots, columns].view(np.uint8),
        steps=tables.steps[slots, columns],
        vertices=vertices,
        weights=weights,
    )


@kernel
def _find_origins(
    rows: Array, masks: Array, rules: Array, points: _RulePoints,
    sub_entities: Array, node_after: Array, origins: _Origins,
) -> None:  # fmt: skip
    """Fill `origins` for the nodes that the split elements `rows` make inside whole entities.

    `masks[row]` has the element's faces and edges that lie in a whole one, and `rules[row]` is its
    rule. An element's number is its index in `rows`. Several elements may make the same node, and
    any of them will do. Precondition: `origins.element_after` is all zeros.
    """
    for number, row in enumerate(rows):
        rule = rules[row]
        for point in range(np.uint64(points.starts[rule]), np.uint64(points.starts[rule + 1])):
            if masks[row] >> points.carriers[point] & 1:
                at = np.uint64(node_after[_vertex_id(points, sub_entities, row, point)])
                origins.element_after[at], origins.points[at] = number + 1, point


@helper
def _vertex_id(points: _RulePoints, sub_entities: Array, row: Integer, point: Integer) -> Integer:
    """Return the id of the vertex at `point` of the split element `row`."""
    first = np.int64(sub_entities[row, points.carriers[point]])
    step = np.int64(points.steps[point, orientation_of(first)])
    return np.uint64(id_of(first) + id_of(step))


@kernel
def _list_parents(
    origins: _Origins, points: _RulePoints, corners_after: Array, found: Hanging
) -> None:
    """Fill the `parents` and `kinds` of `found`, whose `nodes` must all have an origin.

    `corners_after[number, vertex]` is 1 + the node at a vertex of the split element of that number.
    """
    for i in range(len(found.nodes)):
        at = np.uint64(found.nodes[i] + 1)
        element, point = np.uint64(origins.element_after[at] - 1), origins.points[at]
        found.kinds[i] = point
        for column in range(MOST_PARENTS):
            vertex = points.vertices[point, column]
            # The padding reads vertex 0 and drops it, which saves a branch.
            parent = corners_after[element, np.uint64(max(vertex, 0))] - 1
            found.parents[i, column] = parent if vertex >= 0 else -1


def _whole_entities(ids: VertexIds) -> list[tuple[ParentLinks, Array]]:
    """List elements, each with the mask of its entities that some cell has as a face or an edge.

    A plain leaf has all of its entities. A transition cell has each face that it does not split,
    with its rim. Of a face that it splits it has the pieces, which are listed as its children's
    faces.
    """
    share, leaves = ids.grid.internal, ids.linked.leaf_links
    masks = np.full(len(leaves), -1, np.int32)
    masks[ids.cut] = 0
    found = [(leaves, masks)]
    if share.types is None:
        return found
    face_masks = share.layout.schemes.tables.face_entities(VERTICES).masks
    cut, rules = share.leaves[ids.cut], ids.split_rules()[len(ids.linked) :]
    types = share.layout.mode.scheme_types(share.types[ids.cut])

    def split_faces(stand: Stand, at: Selection) -> Array:
        cutting = share.layout.mode.of(stand)
        patterns = cutting.patterns_of(cut.keys[at], types[at])
        return cutting.contacts.at_face[patterns, :, 0, 0] > 0  # piece 0 is the whole face

    is_split = share.layout.elements.gather(cut.trees, split_faces)
    first_slot = 0
    for number, rule in enumerate(share.layout.schemes.rules):
        for face in range(len(rule.cell.faces)):
            unsplit = ids.cut[(rules == number) & ~is_split[:, face]]
            masks[unsplit] |= face_masks[rule.cell.code, face]
            rows = len(ids.linked) + np.flatnonzero((rules == number) & is_split[:, face])
            for position, child_face in np.argwhere(rule.parent_face == face):
                slots = np.full(len(rows), first_slot + position, np.int16)
                mask = face_masks[rule.child_shapes[position].code, child_face]
                found.append((ParentLinks(rows.astype(np.int32), slots), np.full(len(rows), mask)))
        first_slot += len(rule.children)
    return found
