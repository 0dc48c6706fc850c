"""The nodes of written cells above first order, in the order that a format lists them."""

from __future__ import annotations

import numpy as np

from forest.core.cells import placing
from forest.core.keyed.cell_list import CellList
from forest.mesh.nodes.numbering import Nodes
from schemes.reference.extension import from_edges
from schemes.reference.lagrange import lagrange, node_tables
from schemes.reference.lattice_orders import Listing
from schemes.reference.shapes import MOST_VERTICES, SHAPES, VERTEX_COUNTS, Shape
from schemes.support import Array, group_by, offsets_of


def equally_spaced(nodes: Nodes) -> Array:
    """Return the points of `nodes` as files have them: at the points of the lattice."""
    if nodes.degree <= 2:
        return nodes.points
    (cells, places), points = nodes._in_cells(), np.empty((len(nodes), 3))
    weights = node_tables(nodes.degree).lattice_weights

    def place(at: slice, corners: Array, stretch: CellList) -> None:
        rows = np.arange(len(stretch))
        points[at] = placing.points_in(stretch, corners, rows, weights, places[at])

    placing.for_corners(cells, place)
    return points


def completed(nodes: Nodes, values: Array, is_given: Array) -> Array:
    """Turn (nodes, m) `values` at equally spaced nodes into those at the forest's.

    Those that are not given are blended from the values on their cells' edges.
    """
    result = values.copy()
    for code, cells in group_by(nodes._grid.internal.listed().shapes()):
        cell = lagrange(SHAPES[code], nodes.degree)
        rows = nodes.connectivity[cells, : len(cell)]
        spaced = cell.values(cell.lattice / nodes.degree)
        found, blend = values[rows], spaced @ from_edges(cell.shape, nodes.degree)
        blend = blend @ np.linalg.inv(blend[: blend.shape[1]])
        found = np.where(is_given[rows, None], found, blend @ found[:, : blend.shape[1]])
        result[rows] = np.linalg.inv(spaced) @ found if nodes.degree > 2 else found
    return result


def with_all_nodes(
    nodes: Nodes, sources: Array, shapes: Array, corners: Array, listing: Listing
) -> tuple[Array, Array]:
    """Return the flat connectivity and the offsets of cells with all their `nodes`.

    Cell i has `shapes[i]`, and is the forest's cell `sources[i]` or a simplex between vertices of
    that. `corners` has the nodes at the corners of one cell after another.
    """
    order, source_shapes = nodes.degree, nodes._grid.internal.listed().shapes()
    groups, starts = list(group_by(shapes)), offsets_of(VERTEX_COUNTS.take(shapes))
    sizes = np.zeros(len(shapes), np.int64)
    for code, cells in groups:
        sizes[cells] = len(listing(SHAPES[code], order))
    offsets = offsets_of(sizes)
    result = np.empty(offsets[-1], np.int64)
    for code, cells in groups:
        # Cells that have the same vertices of the same shape take the same ones of its nodes.
        shape, vertices = SHAPES[code], nodes.connectivity[sources[cells], :MOST_VERTICES]
        by_corner = corners[starts[cells, None] + np.arange(len(shape.vertices))].T
        local = np.column_stack([(vertices == node[:, None]).argmax(axis=1) for node in by_corner])
        digits = MOST_VERTICES ** np.arange(1, len(shape.vertices) + 1)
        kinds = local @ digits + source_shapes[sources[cells]]
        for _, at in group_by(kinds):
            whole = SHAPES[source_shapes[sources[cells[at[0]]]]]
            lattice = part_lattice(shape, order, listing, whole.coords[local[at[0]]])
            places = lagrange(whole, order).at(lattice)
            columns = offsets[cells[at], None] + np.arange(len(places))
            result[columns] = nodes.connectivity[sources[cells[at], None], places]
    return result, offsets


def part_lattice(shape: Shape, order: int, listing: Listing, corners: Array) -> Array:
    """Return the nodes of a part of a cell, as points of that cell's lattice.

    The part has this `shape`, and its `corners`, in the file's order, at these reference points.
    """
    weights = shape.weights(listing(shape, order) / order)[:, list(shape.file_order)]
    return np.rint(order * weights @ corners).astype(np.int64)
