"""The cells' shared vertices, numbered once each."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.groups import Labels
from forest.core.cells import geometry
from forest.core.forest import Forest, as_forest
from forest.core.keyed.cell_list import CellList
from forest.mesh.nodes.hanging import MOST_PARENTS, Hanging, find_hanging
from forest.mesh.nodes.in_groups import lie_on, members_named
from forest.mesh.nodes.vertex_ids import VertexIds
from forest.support.arguments import read_only
from forest.support.memory import cached_array, names_memory_errors, require_memory
from schemes.geometry.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.reference.shapes import FACE_COUNTS, SHAPES
from schemes.support.checks import as_indices
from schemes.support.jit import helper, kernel
from schemes.support.runs import group_by
from schemes.support.types import Array, Integer
from schemes.support.values import Value

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_PER_CELL = 160


class _Numbering(NamedTuple):
    """The arrays that are filled as the nodes get their numbers."""

    #: [vertex id] 1 + its node. Zero means none, so pages of other entities' ids stay untouched.
    node_after: Array
    #: [node] the flat index in `connectivity` where it first occurs. There is one spare entry.
    first_uses: Array
    #: [cell, vertex] its node, or -1 if the shape has no such vertex.
    connectivity: Array


class Nodes(Value):
    """The distinct vertices of a forest's cells, numbered as the curve first meets them.

    Vertices are merged by topology, never by distance. The two sides of a periodic seam keep their
    own nodes.

    Attributes
    ----------
    connectivity : (cells, vertices) int array
        Each cell's nodes in the scheme's vertex order, and -1 where a shape has fewer. Some cells
        are `mirrored`; `oriented_connectivity` has all of them right side out.
    """

    def __init__(self, grid: Forest) -> None:
        require_memory(len(as_forest(grid)), _BYTES_PER_CELL, "numbering the nodes")
        self._grid = grid
        self._ids = ids = VertexIds(grid, grid._linked(), glued=False)
        numbering = _Numbering(
            connectivity=np.empty((len(grid), ids.width), np.int64),
            node_after=np.zeros(ids.entities.count, ids.entities.dtype),
            first_uses=np.empty(min(len(grid) * ids.width, ids.entities.count) + 1, np.int64),
        )
        count = 0
        for first_cell, chunk in ids.chunks():
            count = _number_vertices(chunk, first_cell, numbering, count)
        self._first_uses, self._node_after = numbering.first_uses[:count], numbering.node_after
        self.connectivity = read_only(numbering.connectivity)

    def __len__(self) -> int:
        return len(self._first_uses)

    def __repr__(self) -> str:
        return f"<{len(self):,} nodes of {len(self.connectivity):,} cells>"

    @property
    def global_count(self) -> int:
        """The number of distinct nodes on all ranks."""
        return len(self)

    @cached_array
    def global_indices(self) -> Array:
        """(nodes,) numbers that all ranks agree on, and that do not depend on the partition."""
        return read_only(np.arange(len(self)))

    @cached_array
    def owners(self) -> Array:
        """(nodes,) the first rank that has a cell at each node."""
        return read_only(np.zeros(len(self), np.int64))

    @cached_array
    def points(self) -> Array:
        """(nodes, 3) the coordinates of each node."""
        require_memory(len(self), 40, "placing the nodes")
        points = np.empty((len(self), 3))
        cells, vertices = np.divmod(self._first_uses, self.connectivity.shape[1])

        def collect(at: slice, corners: Array, _: CellList) -> None:
            new = slice(*np.searchsorted(cells, [at.start, at.stop]))
            rows = (cells[new] - at.start) * corners.shape[1] + vertices[new]
            corners.reshape(-1, 3).take(rows, axis=0, out=points[new])

        geometry.for_corners(self._grid._listed(), collect)
        return read_only(points)

    @cached_array
    def mirrored(self) -> Array:
        """(cells,) whether a row of `connectivity` is left-handed, or clockwise."""
        return read_only(geometry.inside_out(self._grid._listed()))

    @cached_array
    def oriented_connectivity(self) -> Array:
        """(cells, vertices) `connectivity` with the mirrored cells turned right side out.

        The vertex order is still the scheme's. Face numbers refer to `connectivity`.
        """
        oriented, rows = self.connectivity.copy(), np.flatnonzero(self.mirrored)
        for code, cells in group_by(self._grid._pick(rows).shapes(), rows):
            mirror = list(SHAPES[code].mirror)
            oriented[cells, : len(mirror)] = oriented[cells][:, mirror]
        return read_only(oriented)

    @names_memory_errors
    def of_faces(self, cells: ArrayLike, faces: ArrayLike) -> Array:
        """Return the nodes of one face of each of some cells.

        Parameters
        ----------
        cells : (n,) int array
            Indices of the forest's cells.
        faces : int or (n,) int array
            The local face of each of those cells, or one for all.

        Returns
        -------
        (n, corners) int array
            The nodes, and -1 where a face has fewer. There are 1, 2 or 4 columns, by the dimension.

        Raises
        ------
        ForestError
            If a cell or a face does not exist.
        """
        listed = self._grid.select(cells)._listed()
        shapes, most = listed.shapes(), 2 ** (self._grid.coarse.dim - 1)
        at = shapes, as_indices(faces, len(listed), FACE_COUNTS.take(shapes), "face")
        rows = self.connectivity[np.atleast_1d(cells)] if len(listed) else self.connectivity[:0]
        found = np.take_along_axis(rows, FACE_VERTICES[at][:, :most].astype(int), axis=1)
        return np.where(np.arange(most) < CORNER_COUNTS[at][:, None], found, -1)

    @names_memory_errors
    def tagged(self, names: Labels, kind: str | None = None) -> Array:
        """Find the nodes on tagged faces, edges and points, and those in node sets.

        Parameters
        ----------
        names : int, str, or sequence of those
            Groups by name or by number. A name stands for all groups that have it, and for a region
            if no other does. A number stands for a face tag if there is one.
        kind : str, optional
            Look only at groups of this kind: "region", "tag", "edges", "points" or "nodes".

        Returns
        -------
        (nodes,) bool array
            Whether each node lies on one of them. The nodes that refining has added count too.

        Raises
        ------
        ForestError
            If the mesh has no such group.
        """
        return lie_on(members_named(self._grid.coarse._groups, names, kind), *self._as_vertices())

    def _as_vertices(self) -> tuple[CellList, Array]:
        """Return a cell at each node, and which of that cell's vertices the node is."""
        cells, vertices = np.divmod(self._first_uses, self.connectivity.shape[1])
        return self._grid._listed()[cells], vertices

    @property
    def hanging(self) -> Array:
        """(hanging,) the nodes that lie inside an edge or face of some cell, in order."""
        return self._hanging.nodes

    @property
    def parents(self) -> Array:
        """(hanging, 4) the corners of the edge or face that each hangs on, padded with -1."""
        return self._hanging.parents

    @cached_array
    def weights(self) -> Array:
        """(hanging, 4) each parent's weight in a hanging node's position and value."""
        return read_only(self._hanging.weights[self._hanging.kinds])

    @cached_array
    def free(self) -> Array:
        """(free,) the nodes that do not hang, in order."""
        is_free = np.ones(len(self), bool)
        is_free[self.hanging] = False
        return read_only(np.flatnonzero(is_free))

    @cached_array
    def constraints(self) -> csr_array:
        """The sparse (nodes, free) matrix that gives all nodes' values from the free ones.

        Parents that hang themselves are resolved. Periodic images stay apart.
        """
        from scipy.sparse import csr_array

        rows, columns = np.nonzero(self.parents >= 0)
        at = (
            np.append(self.hanging[rows], self.free),
            np.append(self.parents[rows, columns], self.free),
        )
        values = np.append(self.weights[rows, columns], np.ones(len(self.free)))
        matrix = csr_array((values, at), shape=(len(self),) * 2)
        hangs = np.ones(len(self), bool)
        hangs[self.free] = False
        # Squaring replaces the parents that hang by their own parents.
        while hangs[matrix.indices].any():
            matrix = matrix @ matrix
        return matrix[:, self.free]

    @cached_array
    def periodic(self) -> Array:
        """(nodes,) the first of each node's periodic images, which is mostly the node itself."""
        if not self._grid.coarse.periodic:
            return read_only(np.arange(len(self)))
        ids = np.concatenate([chunk for _, chunk in self._glued.chunks()]).take(self._first_uses)
        _, firsts, numbers = np.unique(ids, return_index=True, return_inverse=True)
        return read_only(firsts[numbers])

    @cached_array
    def _glued(self) -> VertexIds:
        """Vertex ids that the two sides of a periodic seam share."""
        ids = self._ids
        return VertexIds(ids.grid, ids.linked, glued=True) if ids.grid.coarse.periodic else ids

    @cached_array
    def _hanging(self) -> Hanging:
        """The hanging nodes. A transition leaves none, unless it is a 3D one for faces alone."""
        mode = self._grid.transition_mode
        if mode == "conforming" or (mode and self._grid.coarse.dim < 3):
            none = np.empty(0, np.int64)
            found = Hanging(none, none.reshape(0, MOST_PARENTS), none, np.empty((0, MOST_PARENTS)))
        else:
            found = find_hanging(self._ids, self._glued.entities, self._node_after, len(self))
        return Hanging(*map(read_only, found))

    def _in_file_order(self, flipped: tuple[str, ...] = ()) -> tuple[Array, Array]:
        """Return each cell's shape code, and the nodes of all cells in one flat array.

        Each cell has its corners in Gmsh's order and is positive, except that cells of the shapes
        named in `flipped` are negative.
        """
        orders = np.full((len(SHAPES), 2, max(len(s.vertices) for s in SHAPES)), -1, np.int8)
        for table, shape in zip(orders, SHAPES, strict=True):
            both = [shape.file_order, [shape.mirror[vertex] for vertex in shape.file_order]]
            table[:, : len(shape.vertices)] = both[::-1] if shape.name in flipped else both
        cells = self._grid._listed()
        shapes, mirrored = cells.shapes(), geometry.inside_out(cells)
        flat = np.empty(self.connectivity.size, np.int64)
        size = _reorder(
            self.connectivity, shapes.astype(np.int8), mirrored.astype(np.int8), orders, flat
        )
        return shapes, flat[:size]


@kernel
def _number_vertices(ids: Array, first_cell: int, numbering: _Numbering, count: int) -> int:
    """Fill the connectivity of the cells from `first_cell` on, which have these vertex `ids`.

    Return the new `count` of nodes. Invariant: the nodes below `count` are those of the vertices
    visited so far, in the order of their first uses. So chunks must come along the curve.
    """
    width = ids.shape[1]
    for cell in range(len(ids)):
        row = np.uint64(first_cell + cell)
        for vertex in range(width):
            vertex_id, after = ids[cell, vertex], 0
            if vertex_id >= 0:
                use = (first_cell + cell) * width + vertex
                after, count = _visit(numbering, np.uint64(vertex_id), use, count)
            numbering.connectivity[row, vertex] = after - 1
    return count


@helper
def _visit(numbering: _Numbering, vertex_id: Integer, use: int, count: int) -> tuple[int, int]:
    """Give a vertex the next node unless it has one. Return 1 + its node, and the new `count`.

    `use` is the flat index in the connectivity at which the vertex was met.
    """
    after = numbering.node_after[vertex_id]
    is_new = after == 0
    # The use is always written, and kept only if the node is new, which saves a branch.
    numbering.first_uses[np.uint64(count)] = use
    count += is_new
    after = count if is_new else after
    numbering.node_after[vertex_id] = after
    return after, count


@kernel
def _reorder(
    connectivity: Array, shapes: Array, mirrored: Array, orders: Array, flat: Array
) -> int:
    """Write the nodes of one cell after another into `flat`, and return how many there are.

    `orders[shape, mirrored, corner]` is the vertex to write as that corner, or -1 for none.
    """
    size = 0
    for cell in range(len(connectivity)):
        for corner in range(connectivity.shape[1]):
            vertex = orders[shapes[cell], mirrored[cell], corner]
            if vertex >= 0:
                flat[size] = connectivity[cell, vertex]
                size += 1
    return size
