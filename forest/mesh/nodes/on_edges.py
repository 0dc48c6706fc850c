"""The edges that lie in a coarser cell's face or edge, although none of their faces does.

Such an edge may have only finer cells between itself and the coarser one, which takes a jump of two
levels across a face. Or the two cells meet along nothing but that edge.
"""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import LinkedForest
from forest.mesh.nodes.hanging import Hanging
from schemes.reference.lagrange import basis_rows, lagrange, nonzero_first
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.reference.shapes import EDGES, FACES, INTERIOR, LINE, SHAPES, VERTEX_COUNTS
from schemes.support import Array
from schemes.tables.codes import id_of, orientation_of
from schemes.tables.entities import EntityTables

#: [shape, vertex] the reference coordinates, padded with 0 up to a vertex 8 that no shape has.
_COORDS = np.array([np.pad(shape.coords, [(0, 9 - len(shape.coords)), (0, 0)]) for shape in SHAPES])


def hanging_on_edges(grid: Forest, connectivity: Array, degree: int, is_known: Array) -> Hanging:
    """Find the nodes that hang inside the edges of a plain 3D forest, unless `is_known`."""
    share = grid.internal
    linked, shapes = share.linked(), share.listed().shapes()
    entities = EntityIds(share.layout, linked.inner_links, EDGES, glued=True)
    codes, first_edge = entities.codes(linked.leaf_links), entities.tables.starts[EDGES]
    #: By id, the flat index in `codes` of some leaf that has the entity, or -1.
    holders = np.full(entities.count + 1, -1)
    holders[id_of(codes)] = np.arange(codes.size).reshape(codes.shape)
    holders[-1], carriers = -1, np.append(entities.carriers(), -1)
    lies_in_whole, above = np.zeros(len(carriers), bool), carriers
    while (above >= 0).any():
        lies_in_whole |= holders[above] >= 0
        above = carriers[above]

    cells, edges = np.nonzero(lies_in_whole[id_of(codes[:, first_edge:])])
    places = VERTEX_COUNTS[shapes[cells], None] + (degree - 1) * edges[:, None] + range(degree - 1)
    nodes = connectivity[cells[:, None], places]
    _, rows = np.unique(nodes.min(axis=1), return_index=True)
    rows = rows[~is_known[nodes[rows, 0]]]

    sides = _side_vertices(entities.tables)
    columns = first_edge + edges[rows]
    found, at, ends = _climb(linked, entities, holders, sides, cells[rows], columns, shapes)
    are_corners = ends.max(axis=2) > 1 - 1e-9
    owners, columns = np.divmod(at, codes.shape[1])
    vertices = sides[shapes[owners], columns]
    order = PADDED_PERMUTATIONS[(vertices < 8).sum(axis=1), orientation_of(codes[owners, columns])]
    corners = _COORDS[shapes[owners, None], vertices]
    ends = np.take_along_axis(ends, order[:, None], axis=2) @ corners
    shares = LINE.weights(lagrange(LINE, degree).points)

    # The edges' ends hang too, unless they are the coarser cell's own vertices.
    cells, edges = cells[rows[found]], first_edge + edges[rows[found]]
    tips = connectivity[cells[:, None], sides[shapes[cells], edges, :2]]
    nodes = np.hstack([np.where(are_corners, -1, tips), nodes[rows[found]]]).ravel()
    nodes, at = np.unique(nodes, return_index=True)
    nodes, at = (column[(nodes >= 0) & ~is_known[nodes]] for column in (nodes, at))
    owners, coords = owners[at // (degree + 1)], (shares @ ends).reshape(-1, 3)[at]
    width = (degree + 1) ** 2
    functions = basis_rows(shapes[owners], coords, degree, max(connectivity.shape[1], width))
    columns, weights = (table[:, :width] for table in nonzero_first(functions))
    parents = np.where(weights == 0, -1, connectivity[owners[:, None], columns * (weights != 0)])
    return Hanging(nodes, parents, np.arange(len(nodes)), weights)


def _climb(
    linked: LinkedForest, entities: EntityIds, holders: Array, sides: Array, leaves: Array,
    columns: Array, shapes: Array,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Follow an edge of each of `leaves` up through its carriers, to one that some leaf has.

    Return which edges have one, its entry in `holders`, and the edge's ends as (n, 2, 4) weights of
    that carrier's vertices, in the order that its id stands for.
    """
    rules = linked.layout.schemes.rules
    children = [(rule, list(points)) for rule in rules for points in rule.child_points]
    in_parent = np.zeros((len(children), 9, 9))
    for weights, (rule, points) in zip(in_parent, children, strict=True):
        weights[: len(points), : rule.points.shape[1]] = rule.points[points]
    parent_shapes = np.array([rule.cell.code for rule, _ in children])

    links, rows = linked.leaf_links[leaves], np.arange(len(leaves))
    ends = np.eye(9)[sides[shapes[leaves], columns, :2]]
    at, result = np.full(len(leaves), -1), np.zeros((len(leaves), 2, 4))
    while len(rows):
        slots = links.slots.astype(np.int64)
        columns = np.where(links.parents < 0, INTERIOR, entities.tables.carriers[slots, columns])
        goes = np.flatnonzero((columns != INTERIOR) & (at[rows] < 0))
        rows, slots, columns = rows[goes], slots[goes], columns[goes]
        links, ends = linked.inner_links[links.parents[goes]], ends[goes] @ in_parent[slots]
        codes = entities.codes(links)[np.arange(len(rows)), columns]
        # A rule may leave an edge whole, and then it is the same edge and does not hang.
        is_part = (ends.max(axis=2) < 1 - 1e-9).any(axis=1)
        at[rows] = np.where(is_part, holders[id_of(codes)], -1)
        vertices = sides[parent_shapes[slots], columns]
        order = PADDED_PERMUTATIONS[(vertices < 8).sum(axis=1), orientation_of(codes)]
        result[rows] = np.take_along_axis(ends, vertices[:, None], axis=2) @ np.eye(4)[order]
    found = np.flatnonzero(at >= 0)
    return found, at[found], result[found]


def _side_vertices(tables: EntityTables) -> Array:
    """Return by [shape, column] the four vertices of a face or an edge, padded with 8."""
    table = np.full((len(SHAPES), tables.starts[-1], 4), 8)
    for shape in SHAPES:
        for kind in FACES, EDGES:
            for column, vertices in zip(tables.columns(kind), shape.entities(kind), strict=False):
                table[shape.code, column, : len(vertices)] = vertices
    return table
