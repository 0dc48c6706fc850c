"""Hanging nodes as linear equations between the written nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from forest.mesh.export.cells import Export
from forest.mesh.nodes.constraints import constraint_matrix
from forest.mesh.nodes.hanging import Hanging
from schemes.reference.extension import from_edges
from schemes.reference.lagrange import nonzero_first
from schemes.reference.shapes import SHAPES
from schemes.support import Array, group_by

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Smaller weights are what rounding leaves of those that cancel.
_NEGLIGIBLE = 1e-12


class Ties(NamedTuple):
    """The written `nodes` that hang, and a `matrix` with a row for each. Both count the nodes."""

    nodes: Array
    matrix: csr_array
    #: The written points. On a curved wall the tied ones move onto the coarser cell, since they
    #: would otherwise resist a rigid rotation.
    points: Array


def ties(mesh: Export) -> Ties | None:
    """Express the hanging nodes of `mesh`, which lies on one rank, by its free ones."""
    nodes, is_tied = mesh.nodes, np.zeros(len(mesh.local_points), bool)
    is_tied[nodes.hanging] = True
    if not len(tied := np.flatnonzero(is_tied & mesh.is_own)):
        return None
    hanging, points = _with_unwritten(mesh, is_tied), mesh.points.copy()
    free = np.setdiff1d(np.arange(len(nodes)), hanging.nodes)
    matrix = constraint_matrix(hanging, free, free)[tied]
    matrix.data[abs(matrix.data) < _NEGLIGIBLE] = 0
    matrix.eliminate_zeros()
    if mesh.coarse.is_curved:
        moved = matrix @ mesh.local_points[: matrix.shape[1]]
        gaps = np.linalg.norm(moved - mesh.local_points[tied], axis=1)
        # Parents beyond a periodic seam are no guide to the position.
        cells = nodes._first_uses[tied] // nodes.connectivity.shape[1]
        is_near = gaps < mesh.grid.select(cells).diameters / 2
        points[mesh.point_numbers[tied[is_near]]] = moved[is_near]
    return Ties(tied, matrix, points)


def _with_unwritten(mesh: Export, is_tied: Array) -> Hanging:
    """List the hanging nodes, and those amid faces that the elements lack, with their parents."""
    nodes = mesh.nodes
    width = max(nodes.parents.shape[1], 8)

    def widened(table: Array, filler: int) -> Array:
        return np.pad(table, [(0, 0), (0, width - table.shape[1])], constant_values=filler)

    found = [(nodes.hanging, widened(nodes.parents, -1), widened(nodes.weights, 0))]
    cells, places = np.divmod(nodes._first_uses, nodes.connectivity.shape[1])
    missing = np.flatnonzero(~mesh.is_own[: len(nodes)] & ~is_tied[: len(nodes)])
    for code, alike in group_by(mesh.grid.internal.pick(cells[missing]).shapes(), missing):
        blend = from_edges(SHAPES[code], nodes.degree).round(12)
        columns, weights = (each[places[alike]] for each in nonzero_first(blend))
        # A node inside a cell is nobody's parent, so its further terms can go.
        parents = np.where(weights == 0, -1, nodes.connectivity[cells[alike, None], columns])
        found.append((alike, widened(parents[:, :width], -1), widened(weights[:, :width], 0)))
    tied, parents, weights = map(np.concatenate, zip(*found, strict=True))
    return Hanging(tied, parents, np.arange(len(parents)), weights)
