"""The faces between cells and on the boundary, as arrays for a solver's assembly loop."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from forest.core.cells import geometry
from forest.core.cells.cells import Cells
from forest.core.forest import Forest, as_forest
from forest.core.ghosts import Ghosts, ghosts
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import ElementList
from forest.core.linked.leaf_faces import FaceRows, leaf_faces
from forest.mesh.faces.subelement_faces import subelement_faces
from forest.mesh.faces.tree_faces import tree_faces
from forest.parallel import collective
from forest.support.arguments import read_only
from forest.support.memory import cached_array, require_memory
from schemes.geometry.face_measures import measure_faces
from schemes.reference.shapes import MOST_FACES
from schemes.support.errors import ForestError
from schemes.support.types import Array
from schemes.support.values import Value

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_PER_CELL = 90


class Faces(Value):
    """Each interface and boundary face once; a hanging face once for each fine piece.

    The first cell has all of the face. On the boundary the second cell, its local face and the
    orientation are -1.
    """

    def __init__(self, grid: Cells, interfaces: FaceRows) -> None:
        #: What `cells` indexes: the forest's cells, and after them its ghosts.
        self.grid = grid
        #: (n, 2) the cells on both sides, and which of its faces each has here.
        self.cells, self.local_faces = read_only(interfaces.cells), read_only(interfaces.faces)
        #: (n,) how the first cell's face lies on its piece of the second's.
        self.orientations = read_only(interfaces.orientations)
        self._pieces = interfaces.pieces

    def __len__(self) -> int:
        return len(self.cells)

    def __repr__(self) -> str:
        return f"<{len(self):,} faces, {self.boundary.sum():,} on the boundary>"

    @cached_array
    def pieces(self) -> Array:
        """(n,) which part of the second cell's face this is.

        0 is all of it, and m p + 1 + i is piece i of the m into which part p is split. Negative
        numbers stand for parts of a face inside a transition cell.
        """
        return read_only(self._pieces.astype(np.int64, copy=False))

    @cached_array
    def boundary(self) -> Array:
        """(n,) whether there is no second cell."""
        return read_only(self.cells[:, 1] < 0)

    @property
    def areas(self) -> Array:
        """(n,) areas or lengths; 1 between lines. Area times normal is the vector area."""
        return self._measures[0]

    @property
    def normals(self) -> Array:
        """(n, 3) unit vectors out of the first cell."""
        return self._measures[1]

    @property
    def centers(self) -> Array:
        """(n, 3) the mean of each face's corners, on the first cell's side of a seam."""
        return self._measures[2]

    @property
    def tags(self) -> Array:
        """(n,) the tag of the tree's face in which each lies, or 0. A seam has the lesser tag."""
        return self._labels[0]

    @property
    def periodic(self) -> Array:
        """(n,) whether each face lies on a periodic seam."""
        return self._labels[1]

    def tagged(self, tags: int | str | Sequence[int | str]) -> Array:
        """(n,) whether each face has one of these numbers or names. A seam has both sides'."""
        coarse, wanted = self.grid._layout.coarse, []
        names, numbers = (
            coarse.tag_names,
            {0, *np.unique(coarse.face_tags).tolist(), *coarse.tag_names},
        )
        for tag in np.atleast_1d(np.array(tags, object)):
            found = [
                n for n in numbers if isinstance(tag, str | Integral) and tag in (n, names.get(n))
            ]
            if not found:
                known = ", ".join(repr(names.get(n, n)) for n in sorted(numbers - {0})) or "none"
                raise ForestError(f"there is no face tag {tag!r}: the mesh has {known}")
            wanted += found
        return np.isin(self.tags, wanted) | np.isin(self._labels[2], wanted)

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
    def _measures(self) -> tuple[Array, ...]:
        rows = np.full((len(self.grid), MOST_FACES), -1)
        rows[self.cells[:, 0], self.local_faces[:, 0]] = np.arange(len(self))
        out = np.empty(len(self)), np.empty((len(self), 3)), np.empty((len(self), 3))

        def measure(at: slice, corners: Array, cells: CellList) -> None:
            shapes, mirrored = cells.shapes(), cells.mirrored()
            measure_faces(corners, shapes, mirrored, rows[at], out)

        geometry.for_corners(self.grid._listed(), measure)
        return tuple(map(read_only, out))

    @cached_array
    def _labels(self) -> tuple[Array, ...]:
        batch, coarse = self.grid._listed(), self.grid._layout.coarse
        connection, own = coarse._connection, coarse.face_tags
        beyond = np.where(connection.periodic, own[connection.trees, connection.faces], own)
        greater = np.maximum(own, beyond)
        lesser = np.where((own > 0) & (beyond > 0), np.minimum(own, beyond), greater)

        trees = batch.leaves.trees.take(self.cells[:, 0])
        same_tree = trees == batch.leaves.trees.take(self.cells[:, 1])
        meets_itself = (connection.trees == np.arange(len(coarse))[:, None]).any(axis=1)
        rows = np.flatnonzero(self.boundary | ~same_tree | meets_itself.take(trees))
        within = tree_faces(batch[self.cells[rows, 0]], self.local_faces[rows, 0])
        rows, within = rows[within >= 0], within[within >= 0]
        results = []
        for table in lesser, connection.periodic, greater:
            results.append(np.zeros(len(self), table.dtype))
            results[-1][rows] = table[trees[rows], within]
        return tuple(map(read_only, results))


@collective()
def faces(grid: Forest) -> Faces:
    """Each interface and boundary face of any forest once.

    Collective: the cells of `ghosts(grid)` follow this rank's, and both list a face they share.

    >>> import forest
    >>> found = forest.faces(forest.adapt(forest.new(forest.brick((2, 1))), [0, 1]))
    >>> hanging = found.pieces > 0
    >>> found.cells[hanging].tolist(), found.areas[hanging].tolist()
    ([[1, 0], [3, 0]], [0.5, 0.5])
    """
    require_memory(len(as_forest(grid)), _BYTES_PER_CELL, "listing the faces")
    layer = ghosts(grid)
    alone = grid._ranks.size == 1
    found = leaf_faces(grid._linked()) if alone else _own_interfaces(grid, layer)
    if grid._leaf_types is not None:
        found = subelement_faces(grid, layer, found)
    return Faces(_Joined(grid, layer) if len(layer) else grid, found)


def _own_interfaces(grid: Forest, layer: Ghosts) -> FaceRows:
    around, own = layer._fillers, len(grid._leaves)
    found = leaf_faces(grid._linked(around))
    others = np.full(len(around.leaves) + 1, -1)  # the last stands for the outside
    others[around.leaves.find(layer._leaves)] = own + np.arange(len(layer._leaves))
    found.cells[:] = around.around(np.arange(own), others).take(found.cells)
    is_own = found.cells.view(np.uint64) < own
    return found.select(np.flatnonzero(is_own[:, 0] | is_own[:, 1]))


class _Joined(Cells):
    """A forest's cells followed by its ghosts."""

    def __init__(self, grid: Forest, layer: Ghosts) -> None:
        self._layout, self._parts = grid._layout, (grid, layer)

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def _listed(self) -> CellList:
        own, theirs = (part._listed() for part in self._parts)
        leaves = ElementList.join([own.leaves, theirs.leaves])
        if own.types is None or theirs.types is None or own.ids is None or theirs.ids is None:
            return CellList(self._layout, leaves)
        ids = np.append(own.ids, theirs.ids)
        return CellList(self._layout, leaves, np.append(own.types, theirs.types), ids)
