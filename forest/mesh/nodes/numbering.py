"""What the nodes of a forest offer, and those of degree 1 on one rank."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.groups import Labels
from forest.core.cells import placing
from forest.core.forest import Forest, as_forest
from forest.core.keyed import CellList
from forest.mesh.faces.faces import faces as list_faces
from forest.mesh.nodes.constraints import constraint_matrix
from forest.mesh.nodes.hanging import MOST_PARENTS, Hanging, find_hanging
from forest.mesh.nodes.in_groups import boundary_members, lie_on, members_named
from forest.mesh.nodes.on_faces import HangingOnFaces
from forest.mesh.nodes.vertex_ids import VertexIds, number_vertices
from forest.support.arguments import numbers, one_of, read_only
from forest.support.memory import cached_array, names_memory_errors, require_memory
from schemes.reference.lagrange import Lagrange, lagrange, node_tables
from schemes.reference.shapes import FACE_COUNTS, SHAPE_NAMES, SHAPES, shape_named
from schemes.support import Array, ForestError, Value, as_indices, group_by, kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_PER_CELL = 160


class Nodes(Value):
    """The distinct nodes of a forest's cells, numbered as the curve first meets them.

    Nodes are merged by topology, never by distance. The two sides of a periodic seam keep their
    own nodes.

    Attributes
    ----------
    degree : int
        The degree of the elements. For 1, the nodes are the cells' vertices.
    connectivity : (cells, most nodes) int array
        Each cell's nodes: its vertices in the scheme's order, then those inside its edges, its
        faces and itself, and -1 where a shape has fewer. Some cells are `mirrored`;
        `oriented_connectivity` has all of them right side out.
    """

    degree = 1

    def __init__(self, grid: Forest) -> None:
        require_memory(len(as_forest(grid)), _BYTES_PER_CELL, "numbering the nodes")
        self._grid = grid
        self._ids = ids = VertexIds(grid, grid.internal.linked(), glued=False)
        numbering = number_vertices(ids)
        self._first_uses, self._node_after = numbering.first_uses, numbering.node_after
        self.connectivity = read_only(numbering.connectivity)

    def __len__(self) -> int:
        return len(self._first_uses)

    def __repr__(self) -> str:
        degree = f"degree {self.degree} in " if self.degree > 1 else ""
        return f"<{len(self):,} nodes of {degree}{len(self.connectivity):,} cells>"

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

        placing.for_corners(self._grid.internal.listed(), collect)
        return read_only(points)

    @cached_array
    def mirrored(self) -> Array:
        """(cells,) whether a row of `connectivity` is left-handed, or clockwise."""
        return read_only(placing.inside_out(self._grid.internal.listed()))

    @cached_array
    def oriented_connectivity(self) -> Array:
        """(cells, most nodes) `connectivity` with the mirrored cells turned right side out.

        The vertex order is still the scheme's. Face numbers refer to `connectivity`.
        """
        oriented, rows = self.connectivity.copy(), np.flatnonzero(self.mirrored)
        for code, cells in group_by(self._grid.internal.pick(rows).shapes(), rows):
            mirror = node_tables(self.degree).mirrors[code, : oriented.shape[1]]
            oriented[cells] = oriented[cells][:, mirror]
        return read_only(oriented)

    def reference_points(self, shape: str) -> Array:
        """Return where the nodes lie in a reference cell.

        Parameters
        ----------
        shape : str
            The shape's name.

        Returns
        -------
        (nodes of the shape, 3) array
            The reference coordinates, in the order of `connectivity`.

        Raises
        ------
        ForestError
            If there is no such shape.
        """
        return read_only(self._on(shape).points)

    @names_memory_errors
    def basis(self, shape: str, reference_points: ArrayLike) -> tuple[Array, Array]:
        """Evaluate the function of each of a cell's nodes, which is 1 there and 0 at the others.

        Parameters
        ----------
        shape : str
            The shape's name.
        reference_points : (..., 3) array
            Points in the reference cell. Coordinates past its dimension may be left out.

        Returns
        -------
        values : (..., nodes of the shape) array
            The functions, in the order of `connectivity`.
        gradients : (..., nodes of the shape, dim) array
            Their derivatives by the reference coordinates.

        Raises
        ------
        ForestError
            If there is no such shape, or the points have too few or too many coordinates.
        """
        cell, given = self._on(shape), numbers(reference_points, "reference_points")
        if not given.ndim or not cell.shape.dim <= given.shape[-1] <= 3:
            raise ForestError(f"reference_points must have shape (n, 3), not {given.shape}")
        points = np.zeros((*given.shape[:-1], 3))
        points[..., : cell.shape.dim] = given[..., : cell.shape.dim]
        return cell.values(points), cell.gradients(points)

    def _on(self, shape: str) -> Lagrange:
        return lagrange(shape_named(one_of(shape, SHAPE_NAMES.tolist(), "shape")), self.degree)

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
        (n, (degree + 1) ** (dim - 1)) int array
            The nodes in the order that a cell of the face's shape has, and -1 where it has fewer.

        Raises
        ------
        ForestError
            If a cell or a face does not exist.
        """
        listed = self._grid.select(cells).internal.listed()
        shapes, most = listed.shapes(), (self.degree + 1) ** (self._grid.coarse.dim - 1)
        at = shapes, as_indices(faces, len(listed), FACE_COUNTS.take(shapes), "face")
        rows = self.connectivity[np.atleast_1d(cells)] if len(listed) else self.connectivity[:0]
        places = node_tables(self.degree).on_faces[:, :, :most][at]
        return np.where(places < 0, -1, np.take_along_axis(rows, places, axis=1))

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
        members = members_named(self._grid.coarse.internal.groups, names, kind)
        return lie_on(members, *self._in_cells(), self.degree)

    @cached_array
    def boundary(self) -> Array:
        """(nodes,) whether each node lies on the mesh's boundary. A periodic seam is none."""
        members = boundary_members(self._grid.coarse)
        return read_only(lie_on(members, *self._in_cells(), self.degree))

    def _in_cells(self) -> tuple[CellList, Array]:
        """Return a cell at each node, and its *place*: which of that cell's nodes it is."""
        cells, places = np.divmod(self._first_uses, self.connectivity.shape[1])
        return self._grid.internal.listed()[cells], places

    def _owned_uses(self) -> Array:
        """Return where in the flat `connectivity` each node that this rank owns first occurs."""
        return self._first_uses

    def _of_owned(self, values: Array) -> Array:
        """Return the rows of `values` for the nodes that this rank owns."""
        return values

    def _from_owners(self, owned: Array) -> Array:
        """Return a row for each node, given on each rank those of its own. Collective."""
        return owned

    @property
    def hanging(self) -> Array:
        """(hanging,) the nodes that lie inside an edge or face of some cell, in order."""
        return self._hanging.nodes

    @property
    def parents(self) -> Array:
        """(hanging, most) the nodes of the edge or face that each hangs on, padded with -1."""
        return self._with_parents.parents

    @cached_array
    def weights(self) -> Array:
        """(hanging, most) each parent's weight in a hanging node's value."""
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
        return constraint_matrix(self._with_parents, self.free, np.arange(len(self.free)))

    @cached_array
    def independent(self) -> Array:
        """(independent,) the free nodes that are the first of their periodic images, in order."""
        return read_only(self.free[self.periodic[self.free] == self.free])

    @cached_array
    def periodic_constraints(self) -> csr_array:
        """The sparse (nodes, independent) matrix that also gives periodic images one value."""
        columns = np.searchsorted(self.independent, self.periodic[self.free])
        return constraint_matrix(self._with_parents, self.free, columns)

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
        if self._conforms:
            return Hanging.none(MOST_PARENTS)
        found = find_hanging(self._ids, self._glued.entities, self._node_after, len(self))
        return Hanging(*map(read_only, found))

    @property
    def _with_parents(self) -> Hanging:
        """`_hanging`, for callers that need every parent."""
        return self._hanging

    @cached_array
    def _on_faces(self) -> HangingOnFaces:
        images = self.periodic if self._grid.coarse.periodic else None
        faces = list_faces(self._grid)
        return HangingOnFaces(faces, self.connectivity, len(self), self.degree, images)

    @property
    def _conforms(self) -> bool:
        """Whether no node can hang. A transition sees to that, but for a 3D one for faces alone."""
        mode, dim = self._grid.transition_mode, self._grid.coarse.dim
        return mode == "conforming" or dim < (3 if mode else 2)

    @property
    def _most_parents(self) -> int:
        on_face = (self.degree + 1) ** (self._grid.coarse.dim - 1)
        return MOST_PARENTS if self.degree == 1 else on_face

    def _in_file_order(self, flipped: tuple[str, ...] = ()) -> tuple[Array, Array]:
        """Return each cell's shape code, and the nodes of all cells in one flat array.

        Each cell has its corners in Gmsh's order and is positive, except that cells of the shapes
        named in `flipped` are negative.
        """
        orders = np.full((len(SHAPES), 2, max(len(s.vertices) for s in SHAPES)), -1, np.int8)
        for table, shape in zip(orders, SHAPES, strict=True):
            both = [shape.file_order, [shape.mirror[vertex] for vertex in shape.file_order]]
            table[:, : len(shape.vertices)] = both[::-1] if shape.name in flipped else both
        cells = self._grid.internal.listed()
        shapes, mirrored = cells.shapes(), placing.inside_out(cells).astype(np.int8)
        flat = np.empty(len(shapes) * orders.shape[2], np.int64)
        size = _reorder(self.connectivity, shapes.astype(np.int8), mirrored, orders, flat)
        return shapes, flat[:size]


@kernel
def _reorder(
    connectivity: Array, shapes: Array, mirrored: Array, orders: Array, flat: Array
) -> int:
    """Write the nodes of one cell after another into `flat`, and return how many there are.

    `orders[shape, mirrored, corner]` is the vertex to write as that corner, or -1 for none.
    """
    size = 0
    for cell in range(len(connectivity)):
        for corner in range(orders.shape[2]):
            vertex = orders[shapes[cell], mirrored[cell], corner]
            if vertex >= 0:
                flat[size] = connectivity[cell, vertex]
                size += 1
    return size
