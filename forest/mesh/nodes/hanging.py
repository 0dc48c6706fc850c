"""Hanging nodes: those on the inside of an edge or face that some cell has whole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.keyed.layout import Group, Selection
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.hanging_entities import lying_in_whole
from forest.core.linked.linked_forest import ParentLinks
from forest.mesh.nodes.vertex_ids import VertexIds
from schemes.reference.shapes import VERTICES
from schemes.support.jit import kernel
from schemes.support.runs import offsets_of
from schemes.support.types import Array
from schemes.tables.codes import id_of, orientation_of

MOST_PARENTS = 4


class Hanging(NamedTuple):
    """Node `nodes[i]` lies at `weights[kinds[i]]` times its `parents[i]`, which -1 pads."""

    nodes: Array
    parents: Array
    kinds: Array
    weights: Array


def find_hanging(ids: VertexIds, glued: EntityIds, node_after: Array, count: int) -> Hanging:
    """`node_after[id]` is 1 + the node with that vertex id, or 0, and there are `count` nodes."""
    entities, rules = ids.entities, ids.grid._layout.rules
    masks = lying_in_whole(glued, ids.split, _whole_entities(ids))
    rows = np.flatnonzero(masks)

    points = [(rule, point) for rule in rules for point in range(len(rule.points))]
    at = tuple(np.transpose([entities.tables.point_at[each] for each in points]))
    vertices, weights = (
        np.full((len(points), MOST_PARENTS), -1),
        np.zeros((len(points), MOST_PARENTS)),
    )
    for number, (rule, point) in enumerate(points):
        support = np.flatnonzero(rule.points[point])[:MOST_PARENTS]
        vertices[number, : len(support)] = support
        weights[number, : len(support)] = rule.points[point, support]

    # Several split cells name the same node; any of them will do.
    row_after, kinds = np.zeros(count + 1, np.uint32), np.empty(count + 1, np.uint16)
    _name_nodes(
        rows, masks, ids.split_rules(), offsets_of(np.array([len(rule.points) for rule in rules])),
        entities.tables.carriers[at].view(np.uint8), entities.tables.steps[at], entities.lineage.sub_entities,
        node_after, row_after, kinds,
    )  # fmt: skip
    nodes = np.flatnonzero(row_after[1:])
    corners = node_after.take(entities.ids(ids.split[rows], VERTICES))
    parents, own_kinds = (
        np.empty((len(nodes), MOST_PARENTS), np.int64),
        np.empty(len(nodes), np.uint16),
    )
    _list_parents(nodes, row_after, kinds, corners, vertices, parents, own_kinds)
    return Hanging(nodes, parents, own_kinds, weights)


@kernel
def _name_nodes(
    rows: Array, masks: Array, rules: Array, starts: Array, carriers: Array, steps: Array,
    offspring: Array, node_after: Array, row_after: Array, kinds: Array,
) -> None:  # fmt: skip
    for number, row in enumerate(rows):
        for point in range(np.uint64(starts[rules[row]]), np.uint64(starts[rules[row] + 1])):
            if masks[row] >> carriers[point] & 1:
                first = np.int64(offspring[row, carriers[point]])
                step = np.int64(steps[point, orientation_of(first)])
                own = np.uint64(id_of(first) + id_of(step))
                node = np.uint64(node_after[own])
                row_after[node], kinds[node] = number + 1, point


@kernel
def _list_parents(
    nodes: Array, row_after: Array, kinds: Array, corners: Array, vertices: Array,
    parents: Array, own_kinds: Array,
) -> None:  # fmt: skip
    for i in range(len(nodes)):
        at = np.uint64(nodes[i] + 1)
        row, own_kinds[i] = np.uint64(row_after[at] - 1), kinds[at]
        for slot in range(MOST_PARENTS):
            vertex = vertices[kinds[at], slot]
            parent = corners[row, np.uint64(max(vertex, 0))] - 1
            parents[i, slot] = parent if vertex >= 0 else -1


def _whole_entities(ids: VertexIds) -> list[tuple[ParentLinks, Array]]:
    """Cells, each with a mask of its entities that are faces or edges of the forest's cells."""
    grid, leaves = ids.grid, ids.linked.leaf_links
    masks = np.full(len(leaves), -1, np.int32)
    masks[ids.cut] = 0
    found = [(leaves, masks)]
    if grid._leaf_types is None:
        return found
    closures = grid._layout.tables.face_entities(VERTICES).masks
    cut, rules = grid._leaves[ids.cut], ids.split_rules()[len(ids.linked) :]
    types = grid._layout.scheme_types(grid._leaf_types[ids.cut])

    def split_faces(group: Group, at: Selection) -> Array:
        patterns = group.transition._element_pattern(cut.keys[at], types[at])
        return group.transition._contacts.at_face[patterns, :, 0, 0] > 0

    is_split = grid._layout.gather(cut.trees, split_faces)
    first_place = 0
    for number, rule in enumerate(grid._layout.rules):
        for face in range(len(rule.cell.faces)):
            masks[ids.cut[(rules == number) & ~is_split[:, face]]] |= closures[rule.cell.code, face]
            rows = len(ids.linked) + np.flatnonzero((rules == number) & is_split[:, face])
            for child, own in np.argwhere(rule.parent_face == face):
                pieces = ParentLinks(
                    rows.astype(np.int32), np.full(len(rows), first_place + child, np.int16)
                )
                found.append(
                    (pieces, np.full(len(rows), closures[rule.child_shapes[child].code, own]))
                )
        first_place += len(rule.children)
    return found
