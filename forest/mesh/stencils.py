"""Derivatives of cell averages by least squares, from the cells round a cell or a face."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from forest.core.cells import placing
from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.mesh.faces.faces import Faces, faces, forest_behind
from forest.mesh.nodes.numbering import Nodes
from forest.support.memory import require_memory
from forest.support.warn import warn
from schemes.reference.shapes import VERTEX_COUNTS
from schemes.spatial.cell_measures import mean_axes
from schemes.support import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A face whose cells lie this nearly along its normal needs no other cells.
_ORTHOGONAL = 1e-11
#: Below this share of the best, a direction counts as one that the cells say nothing about.
_UNSEEN = 1e-12
#: The share of a face's two-point weight that the correction for its skew may take away.
_MOST_TAKEN = 0.77
#: Cells or faces are fitted so many at a time, since a tetrahedron has some 70 cells round it.
_CHUNK = 1 << 14


class Stencils:
    """The cells of `grid` and those that touch them, as one serial forest. Collective.

    The columns of all matrices are this rank's cells, followed by `ghosts`.
    """

    def __init__(self, grid: Forest, known: Faces | None = None) -> None:
        require_memory(len(grid), 1200, "finding the cells round each cell")
        self.ghosts, self._dim = ghosts(grid, "corner"), grid.coarse.dim
        #: The serial forest, and by its cells the column, or -1 for a filler.
        self._whole, self._columns = grid, np.arange(len(grid))
        if grid.internal.ranks.size > 1:
            (self._whole, self._columns), known = self.ghosts.internal.halo, None
        #: This rank's cells, which lie in a row.
        self._local = np.flatnonzero((self._columns >= 0) & (self._columns < len(grid)))
        self._width = len(grid) + len(self.ghosts)
        self._faces = faces(self._whole) if known is None else known

    def gradient(self) -> csr_array:
        """Return the matrix whose rows 3 i to 3 i + 2 give the gradient in cell i."""
        from scipy.sparse import vstack

        order = np.argsort(self._sides[0], kind="stable")
        sides = [column[order] for column in self._sides]
        parts = []
        for start in range(0, max(len(self._local), 1), _CHUNK):
            cells = self._local[start : start + _CHUNK]
            ends = np.searchsorted(sides[0], [cells[0], cells[-1] + 1]) if len(cells) else (0, 0)
            at = slice(*ends)
            parts.append(self._gradient_in(cells, *(column[at] for column in sides)))
            if not start:
                self._require_room(parts[0], len(self._local), "the matrix of the gradient")
        return vstack(parts, format="csr")

    def bounds(self, values: Array) -> tuple[Array, Array]:
        """Return the least and the greatest of the `values`, by column, that touch each cell."""
        nodes, (cells, others, _) = self._nodes, self._sides
        corners = nodes.connectivity
        images = nodes.periodic[np.where(corners < 0, corners[:, :1], corners)]
        real, found = np.flatnonzero(self._columns >= 0), []
        for extreme, start in (np.fmin, np.inf), (np.fmax, -np.inf):
            result = np.empty((len(self._local), values.shape[1]))
            for component, column in enumerate(values.T):
                by_cell, by_node = np.full(len(images), start), np.full(len(nodes), start)
                by_cell[real] = column[self._columns[real]]
                extreme.at(by_node, images.ravel(), np.repeat(by_cell, images.shape[1]))
                extreme.at(by_cell, cells, by_cell[others])
                round_nodes = extreme.reduce(by_node[images[self._local]], axis=1)
                result[:, component] = extreme(by_cell[self._local], round_nodes)
            found.append(result)
        return found[0], found[1]

    def rows_of(self, listed: Faces) -> Array:
        """Return which of the serial forest's faces each of the faces `listed` on this rank is."""
        if listed is self._faces:
            return np.arange(len(listed))
        cells = np.empty(self._width, np.int64)
        cells[self._columns[self._columns >= 0]] = np.flatnonzero(self._columns >= 0)
        across_faces = ghosts(forest_behind(listed))
        theirs = np.searchsorted(self.ghosts.global_indices, across_faces.global_indices)
        cells = np.append(self._local, cells[len(self._local) + theirs])
        rows = np.empty((len(self._whole), self._faces.local_faces.max() + 1), np.int64)
        rows[self._faces.cells[:, 0], self._faces.local_faces[:, 0]] = np.arange(len(self._faces))
        return rows[cells[listed.cells[:, 0]], listed.local_faces[:, 0]]

    def normal_derivatives(self, rows: Array) -> tuple[csr_array, Array]:
        """Return the derivative along the normal of the faces `rows`, as a matrix and a vector.

        On the boundary, the vector has the weight of the value at the face's centre.
        """
        from scipy.sparse import vstack

        parts = [self._across(rows[:_CHUNK])]
        self._require_room(parts[0][0], len(rows), "the matrix of the derivatives at faces")
        parts += [self._across(rows[at : at + _CHUNK]) for at in range(_CHUNK, len(rows), _CHUNK)]
        matrices, weights = zip(*parts, strict=True)
        return vstack(matrices, format="csr"), np.concatenate(weights)

    def _require_room(self, first: csr_array, count: int, task: str) -> None:
        """Check the memory for `count` cells or faces, given the matrix of the `first` chunk.

        Tetrahedra take many times what boxes do, and stacking holds all chunks twice.
        """
        if count > _CHUNK:
            size = 2 * (first.data.nbytes + first.indices.nbytes) * count // _CHUNK
            require_memory(len(self._whole), size // len(self._whole), task)

    def _gradient_in(self, cells: Array, owners: Array, others: Array, arms: Array) -> csr_array:
        """Fit the gradient in a row of `cells`, given their part of `_sides`.

        A box has a cell across each face, on opposite sides. Other shapes have too few, and too
        lopsided, so they take all cells that share a node.
        """
        rows, flat = owners - cells[:1].sum(), self._flatteners(cells)
        vertex_counts = VERTEX_COUNTS[self._whole.internal.pick(cells).shapes()]
        sided = np.bincount(rows, minlength=len(cells))
        is_box = (vertex_counts == 2**self._dim) & (sided > 2 * self._dim - 2)
        if len(wider := np.flatnonzero(~is_box)):
            at, touching = self._cells_at(self._nodes.connectivity[cells[wider]])
            centroids, at = self._whole.centroids, wider[at]
            rows, others = np.append(rows, at), np.append(others, touching)
            arms = np.vstack([arms, centroids[touching] - centroids[cells[at]]])
        in_cell = _applied(flat, rows, arms)
        slopes = _least_squares(rows, in_cell, _by_nearness(in_cell, arms), flat).ravel()
        rows = (3 * rows[:, None] + np.arange(3)).ravel()
        columns = np.repeat(others, 3), np.repeat(cells, 3)[rows]
        return self._matrix(3 * len(cells), [rows, rows], columns, [slopes, -slopes])

    def _across(self, rows: Array) -> tuple[csr_array, Array]:
        """Do as `normal_derivatives`.

        The difference between the two cells gives the derivative along the line between them. What
        the normal has beside that line lies in the face, and is fitted to the cells at its nodes.
        """
        listed, centroids = self._faces, self._whole.centroids
        (first, second), normals = listed.cells[rows].T, listed.normals[rows]
        is_inner, near = second >= 0, listed.centers[rows] - centroids[first]
        beyond = np.where(is_inner[:, None], self._arms[0][rows] - near, 0)
        in_face = self._flatteners(first) - normals[:, :, None] * normals[:, None]
        if self._dim < 3:  # unfold a surface or a line that is bent here
            along = _applied(in_face, slice(None), beyond)
            beyond = along + normals * np.linalg.norm(beyond - along, axis=1, keepdims=True)
        lines = near + beyond
        weights = 1 / np.einsum("ij,ij->i", lines, normals)
        if (weights < 0).any():
            warn(
                "some cells' centroids lie on the wrong side of each other, so the Laplacian is "
                "unstable: thin curved layers do that at hanging faces, so refine them evenly"
            )
        skews = _applied(in_face, slice(None), normals - weights[:, None] * lines)

        skewed = np.flatnonzero(abs(skews).max(axis=1) > _ORTHOGONAL)
        corners = np.empty((0, 1), int)
        if len(skewed):
            corners = self._nodes.of_faces(first[skewed], listed.local_faces[rows[skewed], 0])
        at, others = self._cells_at(corners)
        at, others = (column[others != first[skewed[at]]] for column in (at, others))
        face = skewed[at]
        arms = centroids[others] - centroids[first[face]]
        shares = np.einsum("ij,ij->i", arms, normals[face]) * weights[face]
        sideways = _applied(in_face, face, arms - shares[:, None] * lines[face])
        weighted = _by_nearness(sideways, arms - near[face])
        slopes = _least_squares(at, sideways, weighted, in_face[skewed])
        pulls = np.einsum("ij,ij->i", slopes, skews[face])

        # That fit passes through the face's own two cells, and takes from their weights. Where
        # cells change in size, or it takes too much, the Laplacian would have modes that grow.
        grades = self._grades
        is_loose = (grades[first] < 0) | is_inner & (grades[first] != grades[second])
        is_loose[face[grades[others] != grades[first[face]]]] = True
        for share in shares, shares - 1:
            is_loose |= np.bincount(face, pulls * share, len(rows)) > _MOST_TAKEN * weights
        if len(again := np.flatnonzero(is_loose[face])):
            loose, at = np.unique(face[again], return_inverse=True)
            # The second cell is in the fit anyway, unless this is its image beyond a seam.
            counts = (others != second[face])[again] | listed.periodic[rows[face[again]]]
            slopes = _loose_slopes(at, sideways[again], shares[again], counts, in_face[loose])
            pulls[again] = np.einsum("ij,ij->i", slopes, skews[face[again]])

        weights -= np.bincount(face, pulls * shares, len(rows))
        every, diagonal = np.arange(len(rows)), -weights - np.bincount(face, pulls, len(rows))
        matrix = self._matrix(
            len(rows),
            [every, every[is_inner], face],
            (first, second[is_inner], others),
            [diagonal, weights[is_inner], pulls],
        )
        return matrix, np.where(is_inner, 0, weights)

    def _matrix(
        self, height: int, rows: list[Array], cells: tuple[Array, ...], weights: list[Array]
    ) -> csr_array:
        from scipy.sparse import csr_array

        at = np.concatenate(rows), self._columns[np.concatenate(cells)]
        matrix = csr_array((np.concatenate(weights), at), shape=(height, self._width))
        matrix.eliminate_zeros()
        return matrix

    def _cells_at(self, nodes: Array) -> tuple[Array, Array]:
        """List the pairs of a row of `nodes`, padded with -1, and a cell that has one of those."""
        if not len(nodes):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        pairs = (_incidence(nodes, len(self._nodes)) @ self._cells_by_node).tocoo()
        return pairs.row.astype(np.int64), pairs.col.astype(np.int64)

    def _flatteners(self, cells: Array) -> Array:
        """Return the (n, 3, 3) projections onto the lines, planes or space of `cells`."""
        if self._dim == 3:
            return np.broadcast_to(np.eye(3), (len(cells), 3, 3))
        listed = self._whole.internal.pick(cells)
        axes = mean_axes(placing.corners(listed), listed.shapes())
        line = axes[:, 0] if self._dim == 1 else np.cross(axes[:, 0], axes[:, 1])
        line = line / np.linalg.norm(line, axis=1, keepdims=True)
        onto_line = line[:, :, None] * line[:, None]
        return onto_line if self._dim == 1 else np.eye(3) - onto_line

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes(self._whole)

    @cached_property
    def _grades(self) -> Array:
        """Each cell's level, or -1 for a subelement."""
        types, levels = self._whole.internal.listed().types, self._whole.levels
        return levels if types is None else np.where(types != 0, -1, levels)

    @cached_property
    def _cells_by_node(self) -> csr_array:
        return _incidence(self._nodes.connectivity, len(self._nodes)).T.tocsr()

    @cached_property
    def _arms(self) -> list[Array]:
        """For both sides of each face, the way from its cell's centroid to the other cell's."""
        listed, centroids = self._faces, self._whole.centroids
        forth = centroids[listed.cells[:, 1]] - centroids[listed.cells[:, 0]]
        arms = [forth, -forth]
        if self._whole.coarse.periodic and len(seam := np.flatnonzero(listed.periodic)):
            for side in 0, 1:
                beyond = centroids[listed.cells[seam, 1 - side]]
                arms[side][seam] += listed._seam_shifts(beyond, side)
        return arms

    @cached_property
    def _sides(self) -> tuple[Array, Array, Array]:
        """For each side of each inner face: its cell, the other cell, and the way to that."""
        inner = np.flatnonzero(~self._faces.boundary)
        first, second = self._faces.cells[inner].T
        arms = np.vstack([side[inner] for side in self._arms])
        return np.append(first, second), np.append(second, first), arms


def _incidence(nodes: Array, count: int) -> csr_array:
    """Return the matrix that has a 1 for each entry of `nodes` but the padding."""
    from scipy.sparse import csr_array

    starts = np.append(0, np.cumsum((nodes >= 0).sum(axis=1)))
    return csr_array((np.ones(starts[-1], bool), nodes[nodes >= 0], starts), (len(nodes), count))


def _applied(matrices: Array, rows: Array | slice, vectors: Array) -> Array:
    """Multiply each of the (n, 3) `vectors` by its one of the 3 x 3 `matrices[rows]`."""
    return np.einsum("nij,nj->ni", matrices[rows], vectors)


def _by_nearness(arms: Array, distances: Array) -> Array:
    """Divide the (n, 3) `arms` by the squares of the (n, 3) `distances`."""
    squares = np.einsum("ij,ij->i", distances, distances)
    return arms / np.where(squares > 0, squares, np.inf)[:, None]


def _loose_slopes(
    rows: Array, sideways: Array, shares: Array, counts: Array, spaces: Array
) -> Array:
    """Return each cell's (n, 3) weight in the slope within a face, by a fit that favours no cell.

    Cell i belongs to the face `rows[i]`, if it `counts`. It lies `shares[i]` of the way along the
    line between that face's own two cells, and `sideways[i]` off it. Those two are fitted too, but
    their weights are left out, since they follow from the others'.
    """
    given, faces = len(rows), np.arange(len(spaces))
    rows, ones = np.concatenate([rows, faces, faces]), np.append(counts, np.ones(2 * len(faces)))
    shares = np.append(shares, np.repeat([0, 1], len(faces))) * ones
    sideways = np.pad(sideways, [(0, 2 * len(faces)), (0, 0)]) * ones[:, None]

    def take_out(column: Array, known: Array) -> None:
        column -= known * (np.bincount(rows, known * column) / np.bincount(rows, known**2))[rows]

    # What a constant and a slope along the line explain says nothing of the slope in the face.
    take_out(shares, ones)
    for column in sideways.T:
        take_out(column, ones)
        take_out(column, shares)
    return _least_squares(rows, sideways, sideways, spaces)[:given]


def _least_squares(rows: Array, arms: Array, weighted: Array, spaces: Array) -> Array:
    """Return the (n, 3) weight of each difference in the slope of its fit.

    Difference i belongs to the fit `rows[i]`, and is taken over `arms[i]`; `weighted[i]` is that
    times how much it counts. A fit's arms lie in the range of its projection in `spaces`.
    """
    moments = np.empty((len(spaces), 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        products = weighted[:, i] * arms[:, j]
        moments[:, i, j] = moments[:, j, i] = np.bincount(rows, products, len(spaces))
    # Filling in the directions outside a fit's space makes most matrices regular.
    sizes = np.trace(moments, axis1=1, axis2=2)
    filled = moments + sizes[:, None, None] * (np.eye(3) - spaces)
    is_regular = np.linalg.det(filled) > 1e-6 * sizes**3
    moments[is_regular] = np.linalg.inv(filled[is_regular])
    moments[~is_regular] = np.linalg.pinv(moments[~is_regular], _UNSEEN, hermitian=True)
    return _applied(moments, rows, weighted)
