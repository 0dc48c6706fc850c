"""Hanging nodes: those on the inside of an edge or face that some cell has whole."""

from typing import NamedTuple

import numpy as np

from forest.core.hierarchy import Links
from forest.core.layout import Group, Selection
from forest.core.topology import Topology
from forest.mesh.vertex_ids import VertexIds
from schemes.compiled import Array
from schemes.entities import TURNS
from schemes.shapes import VERTICES

MOST_PARENTS = 4


class Hanging(NamedTuple):
    """Node `nodes[i]` lies at `weights[i]` times its `parents[i]`, which -1 pads."""

    nodes: Array
    parents: Array
    weights: Array


def find_hanging(ids: VertexIds, glued: Topology, node_after: Array, count: int) -> Hanging:
    """`node_after[id]` is 1 + the node with that vertex id, or 0, and there are `count` nodes."""
    grid, topology = ids.grid, ids.topology
    tables, rules = topology.tables, grid.layout.rules
    masks = glued.covered(ids.split, _whole_entities(ids))
    rows = np.flatnonzero(masks)
    masks, rule_numbers = masks[rows], ids.split_rules()[rows]

    # Several split cells name the same node; any of them will do.
    points = [
        (index, point) for index, rule in enumerate(rules) for point in range(len(rule.points))
    ]
    row_of, point_of = np.full(count + 1, -1, np.int32), np.zeros(count + 1, np.int16)
    for number, (index, point) in enumerate(points):
        at = tables.point_at[rules[index], point]
        carrier = int(tables.carriers[at])
        own = np.flatnonzero((masks & 1 << carrier != 0) & (rule_numbers == index))
        first = topology.offspring[rows[own], carrier]
        found = node_after.take(first // TURNS + tables.steps[at].take(first % TURNS) // TURNS)
        row_of[found], point_of[found] = own, number

    vertices = np.zeros((len(points), MOST_PARENTS), np.int64)
    weights = np.zeros((len(points), MOST_PARENTS))
    for number, (index, point) in enumerate(points):
        support = np.flatnonzero(rules[index].points[point])[:MOST_PARENTS]
        vertices[number, : len(support)] = support
        weights[number, : len(support)] = rules[index].points[point, support]
    nodes = np.flatnonzero(row_of[1:] >= 0)
    corners = node_after.take(topology.ids(ids.split[rows], VERTICES)).astype(np.int64) - 1
    point_of, starts = point_of[1:][nodes], row_of[1:][nodes] * np.int64(corners.shape[1])
    weights = weights.take(point_of, axis=0)
    parents = corners.take(vertices.take(point_of, axis=0) + starts[:, None])
    parents[weights == 0] = -1
    return Hanging(nodes, parents, weights)


def _whole_entities(ids: VertexIds) -> list[tuple[Links, Array]]:
    """Cells, each with a mask of its entities that are faces or edges of the forest's cells."""
    grid, leaves = ids.grid, ids.hierarchy.leaf_links
    masks = np.full(len(leaves), -1, np.int32)
    masks[ids.cut] = 0
    found = [(leaves, masks)]
    if grid.leaf_types is None:
        return found
    closures = grid.layout.tables.rims(VERTICES).closures
    cut, rules = grid.leaves[ids.cut], ids.split_rules()[len(ids.hierarchy) :]
    types = grid.leaf_types[ids.cut]

    def split_faces(group: Group, at: Selection) -> Array:
        patterns = group.transition.element_pattern(cut.keys[at], types[at])
        return group.transition.contacts.at_face[patterns, :, 0, 0] > 0

    is_split = grid.layout.gather(cut.trees, split_faces)
    first_place = 0
    for number, rule in enumerate(grid.layout.rules):
        for face in range(len(rule.cell.faces)):
            masks[ids.cut[(rules == number) & ~is_split[:, face]]] |= closures[rule.cell.code, face]
            rows = len(ids.hierarchy) + np.flatnonzero((rules == number) & is_split[:, face])
            for child, own in np.argwhere(rule.parent_face == face):
                pieces = Links(
                    rows.astype(np.int32), np.full(len(rows), first_place + child, np.int16)
                )
                found.append(
                    (pieces, np.full(len(rows), closures[rule.child_shapes[child].code, own]))
                )
        first_place += len(rule.children)
    return found
