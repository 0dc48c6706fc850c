"""Modified wavelets on any mesh, by equation (15) of the multiresolution paper.

The lifting coefficients are the least ones, weighted by distance, under which polynomials have no
details. A parent's neighbourhood grows ring by ring across faces until they are well determined.
The elements of a neighbourhood are its *members*.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from forest.core.cells.cells import Batch, batch_of
from forest.core.keyed import ElementList, Layout, SortedElements
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.mesh.quadrature import Quadrature
from forest.multiresolution.wavelets import Stencils, Wavelets
from schemes.support import Array, expand_counts

_MOST_RINGS = 7
#: A fit is well determined if its normal equations' eigenvalues are within this ratio.
_CONDITION = 1e-3
_CHUNK = 2048


class LiftedWavelets(Wavelets):
    """Wavelets of two or three vanishing moments. Stencils end at periodic seams as at walls."""

    def __init__(self, layout: Layout, moments: int) -> None:
        super().__init__(layout)
        self.moments = moments

    def stencils(self, parents: ElementList) -> Stencils:
        """Fit a stencil for each of `parents`, on the fewest rings that determine it well."""
        from scipy.sparse import csr_array

        count, trees = len(parents), len(self.layout.coarse)
        cells, waiting = parents.sorted_unique(), np.arange(count)
        at = SortedElements.of(cells, trees).find(parents)
        rings = csr_array((np.ones(count, bool), (waiting, at)), shape=(count, len(cells)))
        found = [(waiting[:0], parents[:0], np.empty((0, self.width)))]
        for ring in range(1, _MOST_RINGS + 1):
            if not len(waiting):
                break
            sizes = np.diff(rings.indptr)
            cells, rings = self._widened(cells, rings)
            is_last = (np.diff(rings.indptr) == sizes) | (ring == _MOST_RINGS)
            if ring < self.moments - 1:
                continue
            measures = _centroids_and_spreads(batch_of(self.layout, cells))
            done = np.zeros(len(waiting), bool)
            for start in range(0, len(waiting), _CHUNK):
                part = slice(start, start + _CHUNK)
                members, fitted = rings[part], parents[waiting[part]]
                weights, done[part] = self._fit(fitted, members, measures, is_last[part])
                rows, columns = expand_counts(np.diff(members.indptr))
                kept = done[part][rows]
                weights = weights[rows[kept], columns[kept]]
                found.append((waiting[part][rows[kept]], cells[members.indices[kept]], weights))
            waiting, rings = waiting[~done], rings[~done]
        return self._assembled(parents, found)

    def _assembled(
        self, parents: ElementList, found: list[tuple[Array, ElementList, Array]]
    ) -> Stencils:
        """Join the fits into one sparse matrix from the members' values to the children's.

        Each item of `found` has a row for each member: its parent's index, the member, and its
        weight for each child.
        """
        from scipy.sparse import csr_array

        count, trees = len(parents), len(self.layout.coarse)
        owners, members, parts = zip(*found, strict=True)
        everyone = ElementList.join([parents, *members])
        cells = everyone.sorted_unique()
        columns, rows = SortedElements.of(cells, trees).find(everyone), np.concatenate(owners)
        is_child = self.fractions(parents) > 0
        terms = np.vstack([is_child, *parts])
        # The weights apply to differences from the parent, so its own is 1 less their sum.
        np.subtract.at(terms, rows, terms[count:].copy())
        rows = np.append(np.arange(count), rows)[:, None] * self.width + np.arange(self.width)
        entries = terms.ravel(), (rows.ravel(), np.repeat(columns, self.width))
        matrix = csr_array(entries, shape=(count * self.width, len(cells)))
        return Stencils(cells, partial(_apply, matrix, self.width))

    def _widened(self, cells: ElementList, rings: Any) -> tuple[ElementList, Any]:
        """Add a ring of face neighbours to each neighbourhood, and return both arguments anew.

        `rings` is a sparse (parents, cells) matrix that says which `cells` are members of each.
        """
        from scipy.sparse import csr_array

        layout, used = self.layout, np.flatnonzero(np.bincount(rings.indices))
        rows, faces = expand_counts(layout.elements.ask(lambda s: s.element_num_faces, cells[used]))
        others, _, _ = same_level_neighbors(layout, cells[used[rows]], faces, across_seams=False)
        reached = ElementList.join([cells[used], others[others.trees >= 0]])
        wider = reached.sorted_unique()
        columns = SortedElements.of(wider, len(layout.coarse)).find(reached)
        at = np.append(used, used[rows[others.trees >= 0]]), columns
        steps = csr_array((np.ones(len(reached), bool), at), shape=(len(cells), len(wider)))
        return wider, (rings @ steps).sorted_indices()

    def _fit(
        self, parents: ElementList, rings: Any, measures: tuple[Array, Array], is_last: Array
    ) -> tuple[Array, Array]:
        """Fit the weights that predict the children of `parents` from their members in `rings`.

        `measures` are the centroids and spreads of the columns of `rings`. Where `is_last`, the
        neighbourhood cannot grow, so a poorer fit is accepted, then a linear one, then none.

        Return the (n, members, width) weights of the members' differences from the parent, and the
        mask of the parents that are finished.
        """
        dim = self.layout.coarse.dim
        centres, spreads = _centroids_and_spreads(batch_of(self.layout, parents))
        # In these axes the parent is round and of size 1, and a surface has no third.
        sizes, axes = np.linalg.eigh(spreads)
        axes = axes[:, :, -dim:] / np.sqrt(12 * sizes[:, None, -dim:])
        upper = np.triu_indices(dim if self.moments > 2 else 0)

        def monomials(rows: Array, columns: Array, measured: tuple[Array, Array]) -> Array:
            """Tabulate the monomials' means over elements, less those over their parents.

            Element i has row i of both arrays `measured`, and goes to `[rows[i], columns[i]]`.
            """
            arms = ((measured[0] - centres[rows])[:, None] @ axes[rows])[:, 0]
            squares = axes[rows].mT @ (measured[1] - spreads[rows]) @ axes[rows]
            squares += arms[:, :, None] * arms[:, None]
            table = np.zeros((len(parents), columns.max() + 1, dim + len(upper[0])))
            table[rows, columns] = np.hstack([arms, squares[:, upper[0], upper[1]]])
            return table

        measured = measures[0][rings.indices], measures[1][rings.indices]
        members = monomials(*expand_counts(np.diff(rings.indptr)), measured)
        batch, rows, positions = self.children(parents)
        children = monomials(rows, positions, _centroids_and_spreads(batch))
        fractions = self.fractions(parents)[:, : children.shape[1], None]
        children = (children - (fractions * children).sum(axis=1, keepdims=True)) * (fractions > 0)

        weighted = members / ((members[..., :dim] ** 2).sum(axis=2, keepdims=True) + 0.1) ** 2
        normal = weighted.mT @ members
        weights, done = np.zeros((*members.shape[:2], self.width)), np.zeros(len(parents), bool)
        allowed = np.ones(len(parents), bool)
        for size in members.shape[2], dim:  # all monomials, then the linear ones alone
            at = np.flatnonzero(allowed & ~done)
            values = np.linalg.eigvalsh(normal[at, :size, :size])
            at = at[values[:, 0] > values[:, -1] * np.where(is_last[at], 1e-7, _CONDITION) + 1e-12]
            solved = np.linalg.solve(normal[at, :size, :size], children[at, :, :size].mT)
            weights[at, :, : children.shape[1]] = weighted[at, :, :size] @ solved
            done[at], allowed = True, is_last
        return weights, done | is_last


def _centroids_and_spreads(cells: Batch) -> tuple[Array, Array]:
    """Return each cell's centroid, and its (3, 3) spread: the covariance of its points."""
    rule = Quadrature(cells, 2)
    shares = (rule.weights / rule.weights.sum(axis=1, keepdims=True))[:, :, None]
    centres = (shares * rule.points).sum(axis=1)
    arms = rule.points - centres[:, None]
    return centres, (shares * arms).mT @ arms


def _apply(matrix: Any, width: int, values: Array) -> Array:
    """Return the table of the children that `matrix` predicts from the members' `values`."""
    return (matrix @ values).reshape(-1, width, values.shape[1])
