"""Hanging nodes as linear equations between the written nodes."""

from __future__ import annotations

import numpy as np

from forest.io.text import formatted
from forest.mesh.export import Export
from forest.mesh.nodes.constraints import constraint_matrix
from forest.mesh.nodes.hanging import Hanging
from schemes.reference.extension import from_edges
from schemes.reference.lagrange import nonzero_first
from schemes.reference.shapes import PYRAMID, SHAPES
from schemes.support import Array, expand_counts, group_by

#: A line holds so many terms.
_TERMS_A_LINE = 4
#: Smaller weights are what rounding leaves of those that cancel.
_NEGLIGIBLE = 1e-12


class Equations:
    """The hanging nodes of `mesh`, which lies on one rank, in terms of its free ones.

    CalculiX gives a wrong stiffness to an element that lists a tied node twice. So if pyramids
    `are_collapsed` hexahedra, a hanging apex gets three copies, which follow all other points.
    """

    def __init__(self, mesh: Export, are_collapsed: bool) -> None:
        nodes, self._numbers = mesh.nodes, mesh.point_numbers + 1
        #: By the mesh's `local_points`, whether each is tied by an equation.
        self.is_tied = np.zeros(len(mesh.local_points), bool)
        self.is_tied[nodes.hanging] = True
        #: The written points. On a curved wall the tied ones move onto the coarser cell, since they
        #: would otherwise resist a rigid rotation.
        self.points = mesh.points
        self._nodes = np.flatnonzero(self.is_tied & mesh.is_own)
        apexes = mesh.elements(
            np.flatnonzero((mesh.shapes == PYRAMID.code) & are_collapsed), PYRAMID
        )
        self._copied = np.flatnonzero(np.isin(mesh.point_numbers[self._nodes], apexes[:, 4]))
        self._apexes = mesh.point_numbers[self._nodes[self._copied]]
        self._first_copy = len(mesh.points)
        if not len(self._nodes):
            return
        hanging = _with_unwritten(mesh, self.is_tied)
        free = np.setdiff1d(np.arange(len(nodes)), hanging.nodes)
        self._matrix = constraint_matrix(hanging, free, free)[self._nodes]
        self._matrix.data[abs(self._matrix.data) < _NEGLIGIBLE] = 0
        self._matrix.eliminate_zeros()
        if mesh.coarse.is_curved:
            moved = self._matrix @ mesh.local_points[: self._matrix.shape[1]]
            gaps = np.linalg.norm(moved - mesh.local_points[self._nodes], axis=1)
            # Parents beyond a periodic seam are no guide to the position.
            cells = nodes._first_uses[self._nodes] // nodes.connectivity.shape[1]
            is_near = gaps < mesh.grid.select(cells).diameters / 2
            self.points = mesh.points.copy()
            self.points[mesh.point_numbers[self._nodes[is_near]]] = moved[is_near]
        self.points = np.vstack([self.points, np.repeat(self.points[self._apexes], 3, axis=0)])

    def with_copies(self, collapsed: Array) -> Array:
        """Return the (n, 8) point indices of `collapsed` pyramids, with the copies in place."""
        result, is_copied = collapsed.copy(), np.isin(collapsed[:, 4], self._apexes)
        which = np.searchsorted(self._apexes, collapsed[is_copied, 4])
        result[is_copied, 5:] = self._first_copy + 3 * which[:, None] + np.arange(3)
        return result

    def text(self, dofs: tuple[int, ...]) -> str:
        """Return an equation for each tied node and each of `dofs`."""
        if not len(self._nodes):
            return ""
        matrix = self._matrix[np.append(np.arange(len(self._nodes)), np.repeat(self._copied, 3))]
        copies = 1 + np.arange(self._first_copy, len(self.points))
        tied = np.append(self._numbers[self._nodes], copies)
        nodes = np.insert(self._numbers[matrix.indices], matrix.indptr[:-1], tied)
        weights, counts = np.insert(-matrix.data, matrix.indptr[:-1], 1), np.diff(matrix.indptr) + 1
        rows, places = expand_counts(counts)
        heads = np.where(places == 0, np.char.add(counts.astype(str), "\n")[rows], "")
        ends_line = (places % _TERMS_A_LINE == _TERMS_A_LINE - 1) | (places == counts[rows] - 1)
        columns = heads, nodes, weights, np.where(ends_line, "\n", ", ")
        return "*EQUATION\n" + "".join(formatted(f"%s%d, {dof}, %.13g%s", *columns) for dof in dofs)


def _with_unwritten(mesh: Export, is_tied: Array) -> Hanging:
    """List the hanging nodes, and those amid faces that the elements lack, with their parents."""
    nodes = mesh.nodes
    width = max(nodes.parents.shape[1], 8)
    found = [(nodes.hanging, nodes.parents, nodes.weights)]
    cells, places = np.divmod(nodes._first_uses, nodes.connectivity.shape[1])
    missing = np.flatnonzero(~mesh.is_own[: len(nodes)] & ~is_tied[: len(nodes)])
    for code, own in group_by(mesh.grid.internal.pick(cells[missing]).shapes(), missing):
        blend = from_edges(SHAPES[code], nodes.degree).round(12)
        columns, weights = (each[places[own]] for each in nonzero_first(blend))
        # A node inside a cell is nobody's parent, so its further terms can go.
        parents = np.where(weights == 0, -1, nodes.connectivity[cells[own, None], columns])
        found.append((own, parents[:, :width], weights[:, :width]))
    parents = np.vstack(
        [
            np.pad(own, [(0, 0), (0, width - own.shape[1])], constant_values=-1)
            for _, own, _ in found
        ]
    )
    weights = np.vstack([np.pad(own, [(0, 0), (0, width - own.shape[1])]) for _, _, own in found])
    return Hanging(
        np.concatenate([own[0] for own in found]), parents, np.arange(len(parents)), weights
    )
