"""The equations that tie hanging nodes, as cards."""

from __future__ import annotations

import numpy as np

from forest.io.text import formatted
from forest.mesh.export import Export, Ties
from schemes.reference.shapes import PYRAMID
from schemes.support import Array, expand_counts

#: A line holds so many terms.
_TERMS_A_LINE = 4


class Equations:
    """The *EQUATION cards for the `tied` nodes of `mesh`.

    An element that lists a tied node twice may get a wrong stiffness. So if pyramids
    `are_collapsed` hexahedra, a hanging apex gets three copies, which follow all other `points`.
    """

    def __init__(self, mesh: Export, tied: Ties, are_collapsed: bool) -> None:
        self._numbers, (self._nodes, self._matrix, points) = mesh.point_numbers + 1, tied
        pyramids = np.flatnonzero((mesh.shapes == PYRAMID.code) & are_collapsed)
        apexes, written = mesh.elements(pyramids, PYRAMID)[:, 4], mesh.point_numbers[self._nodes]
        self._copied = np.flatnonzero(np.isin(written, apexes))
        self._apexes, self._first_copy = written[self._copied], len(points)
        self.points = np.vstack([points, np.repeat(points[self._apexes], 3, axis=0)])

    def with_copies(self, collapsed: Array) -> Array:
        """Return the (n, 8) point indices of `collapsed` pyramids, with the copies in place."""
        result, is_copied = collapsed.copy(), np.isin(collapsed[:, 4], self._apexes)
        which = np.searchsorted(self._apexes, collapsed[is_copied, 4])
        result[is_copied, 5:] = self._first_copy + 3 * which[:, None] + np.arange(3)
        return result

    def text(self, dofs: tuple[int, ...]) -> str:
        """Return an equation for each tied node and each of `dofs`."""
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
