"""The faces between cells and on the boundary, as arrays for a solver's assembly loop."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from forest.coarse.groups import TAG, Labels
from forest.core.cells import in_place, placing
from forest.core.cells.cells import Cells
from forest.core.forest import Forest, as_forest
from forest.core.ghosts import Ghosts, ghosts
from forest.core.keyed import CellList, ElementList
from forest.core.linked.leaf_faces import FaceRows, leaf_faces
from forest.mesh.faces.seam_motions import seam_shifts
from forest.mesh.faces.subelement_faces import subelement_faces
from forest.mesh.faces.tree_faces import tree_faces
from forest.parallel import Ranks, collective
from forest.support.arguments import read_only
from forest.support.memory import cached_array, require_memory
from schemes.reference.shapes import MOST_FACES
from schemes.spatial.face_measures import measure_faces
from schemes.support import Array, Value

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_PER_CELL = 90


class Faces(Value):
    """The faces between cells and on the boundary, as `faces` lists them.

    Each face appears once, and a hanging face once for each fine piece. The first cell has all of
    the face. On the boundary the second cell, its local face and the orientation are -1.

    Attributes
    ----------
    grid : Cells
        What `cells` indexes: the forest's cells, and after them its ghosts.
    cells : (n, 2) int array
        The cells on both sides.
    local_faces : (n, 2) int array
        Which of its own faces each of the two cells has here.
    orientations : (n,) int array
        The orientation in which the first cell's face meets its piece of the second's.
    """

    def __init__(self, grid: Cells, rows: FaceRows) -> None:
        self.grid = grid
        self.cells, self.local_faces = read_only(rows.cells), read_only(rows.faces)
        self.orientations = read_only(rows.orientations)
        self._pieces = rows.pieces

    def __len__(self) -> int:
        return len(self.cells)

    def __repr__(self) -> str:
        return f"<{len(self):,} faces, {self.boundary.sum():,} on the boundary>"

    @cached_array
    def pieces(self) -> Array:
        """(n,) which piece of the second cell's face this is.

        0 is all of it. If piece p is split into m smaller ones, they have the numbers m p + 1 + i.
        Negative numbers stand for pieces of a sibling face inside a transition cell.
        """
        return read_only(self._pieces.astype(np.int64, copy=False))

    @cached_array
    def boundary(self) -> Array:
        """(n,) whether each face lies on the boundary, and so has no second cell."""
        return read_only(self.cells[:, 1] < 0)

    @property
    def areas(self) -> Array:
        """(n,) areas, or lengths in 2D, or 1 in 1D. Area times normal is the vector area."""
        return self._areas_and_normals[0]

    @property
    def normals(self) -> Array:
        """(n, 3) unit normals, which point out of the first cell."""
        return self._areas_and_normals[1]

    @property
    def centers(self) -> Array:
        """(n, 3) the mean of each face's corners, on the first cell's side of a seam."""
        return self._measures[2]

    @cached_array
    def tags(self) -> Array:
        """(n,) the tag of the tree's face in which each lies, or 0. A seam has the lesser tag."""
        coarse = self.grid.internal.layout.coarse
        connection, tags = coarse.internal.topology.connection, coarse.face_tags
        beyond = np.where(connection.periodic, tags[connection.trees, connection.faces], tags)
        lesser, greater = np.minimum(tags, beyond), np.maximum(tags, beyond)
        return read_only(self._handed_down(np.where((tags > 0) & (beyond > 0), lesser, greater)))

    @cached_array
    def periodic(self) -> Array:
        """(n,) whether each face lies on a periodic seam."""
        return read_only(self._handed_down(self.grid.internal.layout.topology.connection.periodic))

    @cached_array
    def shifts(self) -> Array:
        """(n, 3) what to add to the second cell's centre to see it from the first. Mostly zero.

        Across a periodic seam it is the period. If the seam turns, it is that centre's own shift.
        """
        shifts, rows = np.zeros((len(self), 3)), np.flatnonzero(self.periodic)
        if len(rows):
            shifts[rows] = self._seam_shifts(self.grid.select(self.cells[rows, 1]).centers, 0)
        return read_only(shifts)

    def tagged(self, tags: Labels) -> Array:
        """Find the faces that have one of the `tags`, even if those overlap others.

        Parameters
        ----------
        tags : int, str, or sequence of those
            Tags by number or by name. A face on a periodic seam has the tags of both sides.

        Returns
        -------
        (n,) bool array
            Whether each face has one of them.

        Raises
        ------
        ForestError
            If the mesh has no such tag.
        """
        groups = self.grid.internal.layout.coarse.internal.groups
        wanted = groups.resolve(tags, TAG, "face tag")
        is_tagged = self._handed_down(groups.sides(wanted) != 0)
        return is_tagged | (self.tags == 0) if 0 in wanted else is_tagged

    def sides(self, tag: Labels) -> Array:
        """Compare the normals with those that the file gave the faces of a tag.

        A face element has its normal by the right-hand rule, and in 2D to the right of its
        direction. A side of a cell has the normal that points out of that cell.

        Parameters
        ----------
        tag : int, str, or sequence of those
            The tag, by number or by name.

        Returns
        -------
        (n,) int array
            1 where `normals` is the file's normal, -1 where it is opposite, and 0 for other faces.

        Raises
        ------
        ForestError
            If the mesh has no such tag.
        """
        groups = self.grid.internal.layout.coarse.internal.groups
        sides = groups.sides(groups.resolve(tag, TAG, "face tag"))
        return self._handed_down(sides).astype(np.int64)

    @cached_array
    def adjacency(self) -> csr_array:
        """The symmetric sparse (cells, cells) matrix with a 1 wherever two cells share a face."""
        from scipy.sparse import csr_array

        pairs = self.cells[~self.boundary]
        at = pairs.ravel(), pairs[:, ::-1].ravel()
        matrix = csr_array((np.ones(pairs.size), at), shape=(len(self.grid),) * 2)
        matrix.data[:] = 1
        return matrix

    @cached_array
    def _areas_and_normals(self) -> tuple[Array, ...]:
        found = in_place.faces(self.grid.internal.listed(), self.cells, self.local_faces)
        return self._measures[:2] if found is None else tuple(map(read_only, found))

    @cached_array
    def _measures(self) -> tuple[Array, ...]:
        """The areas, normals and centres, each measured in the face's first cell."""
        rows = np.full((len(self.grid), MOST_FACES), -1)
        rows[self.cells[:, 0], self.local_faces[:, 0]] = np.arange(len(self))
        out = np.empty(len(self)), np.empty((len(self), 3)), np.empty((len(self), 3))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            measure_faces(corners, cells.shapes(), cells.mirrored(), rows[at], out)

        placing.for_corners(self.grid.internal.listed(), measure)
        return tuple(map(read_only, out))

    @property
    def _ranks(self) -> Ranks:
        return forest_behind(self).internal.ranks

    def _seam_shifts(self, points: Array, side: int) -> Array:
        """Return what to add to a point beyond each periodic face, to see it from that `side`."""
        (rows, trees, within), layout = self._in_tree_faces, self.grid.internal.layout
        at = trees[self.periodic[rows]], within[self.periodic[rows]]
        if side:
            at = layout.topology.connection.trees[at], layout.topology.connection.faces[at]
        return seam_shifts(layout, *at, points)

    def _selected(self, rows: Array) -> Faces:
        """Return some of these faces."""
        every = FaceRows(self.cells, self.local_faces, self.orientations, self._pieces)
        return Faces(self.grid, every.select(rows))

    def _handed_down(self, by_tree_face: Array) -> Array:
        """Give each face the entry of the tree's face in which it lies, and the others a zero."""
        rows, trees, within = self._in_tree_faces
        result = np.zeros(len(self), by_tree_face.dtype)
        result[rows] = by_tree_face[trees, within]
        return result

    @cached_array
    def _in_tree_faces(self) -> tuple[Array, Array, Array]:
        """The faces that lie in a face of their first cell's tree, that tree, and that face."""
        listed, coarse = self.grid.internal.listed(), self.grid.internal.layout.coarse
        connection = coarse.internal.topology.connection
        # A face between two cells of one tree lies inside that tree, unless the tree meets itself.
        trees = listed.leaves.trees.take(self.cells[:, 0])
        same_tree = trees == listed.leaves.trees.take(self.cells[:, 1])
        meets_itself = (connection.trees == np.arange(len(coarse))[:, None]).any(axis=1)
        rows = np.flatnonzero(self.boundary | ~same_tree | meets_itself.take(trees))
        within = tree_faces(listed[self.cells[rows, 0]], self.local_faces[rows, 0])
        return rows[within >= 0], trees[rows[within >= 0]], within[within >= 0]


@collective()
def faces(grid: Forest) -> Faces:
    """List each face between two cells, and each face on the boundary, once. Collective.

    Parameters
    ----------
    grid : Forest
        Any forest. It need not be balanced, and may be transitioned.

    Returns
    -------
    Faces
        The faces of this rank's cells. The cells of `ghosts(grid)` are numbered after those, and a
        face between two ranks is listed by both.

    Raises
    ------
    ForestError
        If the result would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> found = forest.faces(forest.adapt(forest.new(forest.brick((2, 1))), [0, 1]))
    >>> hanging = found.pieces > 0
    >>> found.cells[hanging].tolist(), found.areas[hanging].tolist()
    ([[1, 0], [3, 0]], [0.5, 0.5])
    """
    share = as_forest(grid).internal
    require_memory(len(grid), _BYTES_PER_CELL, "listing the faces")
    ghost_cells = ghosts(grid)
    alone = share.ranks.size == 1
    found = leaf_faces(share.linked()) if alone else _local_leaf_faces(grid, ghost_cells)
    if share.types is not None:
        found = subelement_faces(grid, ghost_cells, found)
    return Faces(_WithGhosts(grid, ghost_cells) if len(ghost_cells) else grid, found)


def _local_leaf_faces(grid: Forest, ghost_cells: Ghosts) -> FaceRows:
    """List the faces of this rank's leaves, with the ghost leaves numbered after those."""
    fillers, local_count = ghost_cells.internal.fillers, len(grid.internal.leaves)
    found = leaf_faces(grid.internal.linked(fillers))
    others = np.full(len(fillers.leaves) + 1, -1)  # the last entry keeps the boundary's -1
    ghost_leaves = ghost_cells.internal.leaves
    others[fillers.leaves.find(ghost_leaves)] = local_count + np.arange(len(ghost_leaves))
    found.cells[:] = fillers.merged(np.arange(local_count), others).take(found.cells)
    is_local = found.cells.view(np.uint64) < local_count  # without a sign, -1 is too large
    return found.select(np.flatnonzero(is_local[:, 0] | is_local[:, 1]))


class _WithGhosts(Cells):
    """A forest's cells followed by its ghosts."""

    def __init__(self, grid: Forest, ghost_cells: Ghosts) -> None:
        self.forest, ours, theirs = grid, grid.internal.listed(), ghost_cells.internal.listed()
        cells = CellList(ours.layout, ElementList.join([ours.leaves, theirs.leaves]))
        if ours.types is not None and theirs.types is not None:
            assert ours.ids is not None and theirs.ids is not None
            types, ids = np.append(ours.types, theirs.types), np.append(ours.ids, theirs.ids)
            cells = CellList(ours.layout, cells.leaves, types, ids)
        self.internal = self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)


def forest_behind(faces: Faces) -> Forest:
    """Return the forest whose `faces` these are, without its ghosts."""
    return faces.grid.forest if isinstance(faces.grid, _WithGhosts) else as_forest(faces.grid)
