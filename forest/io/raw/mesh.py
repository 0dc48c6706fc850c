"""A file's points, elements and sets, as a reader finds them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.connection import checked_indices
from forest.coarse.given_groups import Label
from forest.io.raw.node_orders import GMSH_MIDDLES
from forest.support.arguments import numbers
from schemes.reference.lattice_orders import gmsh_lattice
from schemes.reference.shapes import LINE, QUAD, TRI, Shape, shape_named
from schemes.support import Array, ForestError, group_by

_SHAPE_OF_SIDE = {1: None, 2: LINE, 3: TRI, 4: QUAD}


class RawBlock(NamedTuple):
    """Elements of one type, as rows of point indices that start with the corners.

    The shape None stands for single points. A further node that an element lacks is -1.
    """

    shape: Shape | None
    nodes: Array
    #: Each element's index among all of the file's.
    elements: Array
    #: For second-order cells, the corners round each further node; see `node_orders`.
    middles: str = ""
    #: If these are the sides of cells, the element whose side each is.
    owners: Array | None = None
    #: For cells above second order, (nodes, 3) where each node lies in the lattice of that order.
    lattice: Array | None = None

    @property
    def dim(self) -> int:
        """The dimension of the elements."""
        return self.shape.dim if self.shape else 0

    @property
    def corners(self) -> Array:
        """(n, corners) the point indices of the corners alone."""
        return self.nodes[:, : len(self.shape.vertices) if self.shape else 1]


class RawSet(NamedTuple):
    """The indices of some elements or points, under a label."""

    label: Label
    members: Array
    #: Whether it gives way to all others where a tree or a face can show only one.
    is_minor: bool = False


@dataclass
class RawMesh:
    """A file's points, and its elements of all dimensions, as a reader finds them.

    Points and elements are counted from 0. The elements of the highest dimension become the trees,
    and are turned round if they are inside out. The others only serve as members of groups.

    Parameters
    ----------
    points : (n, 1 to 3) array
        The coordinates.

    Attributes
    ----------
    fields, point_fields : dict
        For the reader to fill: names with arrays that have a row for each element, or each point.
    images : list
        For the reader to fill: for each periodic seam, (n, 2) points and their images.
    """

    points: Array
    _: KW_ONLY
    blocks: list[RawBlock] = field(default_factory=list)
    #: The number of elements, with any that are in no block.
    count: int = 0
    #: Cells make a region, and elements of lower dimension a group of faces, edges or points.
    element_sets: list[RawSet] = field(default_factory=list)
    #: Sets of cells, whose faces on the boundary make a tag.
    free_sides: list[RawSet] = field(default_factory=list)
    node_sets: list[RawSet] = field(default_factory=list)
    #: Whether a node set also tags the boundary faces that have all their corners in it.
    node_sets_tag_faces: bool = False
    #: For each periodic side, (n, 2) points and their images.
    images: list[Array] = field(default_factory=list)
    #: Or for each point a number that it shares with its periodic images.
    glued: Array | None = None
    #: Arrays with a row for each element, as far as the last cell at least.
    fields: dict[str, Array] = field(default_factory=dict)
    #: Arrays with a row for each point, which only `read_fields` takes.
    point_fields: dict[str, Array] = field(default_factory=dict)
    #: The fields that could not be read, each with the reason, and those of an earlier time.
    unread_fields: dict[str, str] = field(default_factory=dict)
    earlier_fields: list[str] = field(default_factory=list)
    #: The fields that a user gave to `write` under a name that it uses itself.
    given: set[str] = field(default_factory=set)
    #: If the format names the types of its elements, each name with some elements that have it.
    element_types: list[tuple[str, Array]] = field(default_factory=list)
    #: Edges and faces on a CAD model: rows of their corners, and last the number of their entity.
    numbered: list[Array] = field(default_factory=list)
    #: The shapes for which the format leaves open which way round a cell is positive.
    either_way: tuple[Shape, ...] = ()
    #: Whether a cell may name a point twice, and so be of a simpler shape.
    collapses: bool = False
    #: What the user is warned of when a coarse mesh is made.
    warnings: list[str] = field(default_factory=list)

    @property
    def dim(self) -> int:
        """The highest dimension, which is that of the cells."""
        if not (dim := max((block.dim for block in self.blocks), default=0)):
            raise ForestError("there are no cells")
        return dim

    def cell_blocks(self) -> list[RawBlock]:
        """List the blocks of the highest dimension."""
        dim = self.dim
        return [block for block in self.blocks if block.dim == dim]

    def reserve(self, count: int) -> Array:
        """Return the indices of the next `count` elements."""
        self.count += count
        return np.arange(self.count - count, self.count)

    def add(
        self,
        shape: str | Shape | None,
        nodes: ArrayLike,
        middles: str = "",
        elements: Array | None = None,
        lattice: Array | None = None,
    ) -> Array:
        """Add elements of one shape.

        Parameters
        ----------
        shape : str
            "point", "line", "tri", "quad", "tet", "hex", "prism" or "pyramid".
        nodes : (n, nodes) int array
            Their points: the corners, and then any nodes of higher order, in Gmsh's order.
        middles, elements, lattice : optional
            For the built-in readers: other orders of nodes, and indices that were reserved.

        Returns
        -------
        (n,) int array
            The elements' indices.
        """
        nodes = numbers(nodes, "an element's nodes")
        if isinstance(shape, str):
            if nodes.size and (nodes.ndim != 2 or nodes.dtype.kind not in "iu"):
                raise ForestError(f"the {shape} elements must be rows of integers")
            shape = None if shape == "point" else shape_named(shape)
            middles, lattice = _as_in_gmsh(shape, nodes.shape[-1])
        elements = self.reserve(len(nodes)) if elements is None else elements
        if not len(nodes):
            return elements
        indices = nodes.astype(np.int64, copy=False)
        block = RawBlock(shape, indices, elements, middles, lattice=lattice)
        if nodes.shape[1] < (least := len(shape.vertices) if shape else 1):
            raise ForestError(f"element {elements[0]} has only {nodes.shape[1]} nodes of {least}")
        is_wrong = (indices < -1) | (indices >= len(self.points))
        is_wrong[:, : block.corners.shape[1]] |= block.corners < 0
        if is_wrong.any():
            row, column = np.argwhere(is_wrong)[0]
            raise ForestError(
                f"cell {elements[row]} names point {nodes[row, column]}, which is out of range"
            )
        self.blocks.append(block)
        return elements

    def add_sides(self, owners: Array, corners: Array) -> Array:
        """Add a face, an edge or a point of each of the elements `owners`. Return their indices."""
        elements = self.reserve(len(owners))
        if len(owners):
            shape = _SHAPE_OF_SIDE[corners.shape[1]]
            self.blocks.append(RawBlock(shape, corners, elements, owners=owners))
        return elements

    def label(self, label: Label, elements: ArrayLike, is_minor: bool = False) -> None:
        """Put elements into a group: a region, or a group of faces, edges or points.

        Parameters
        ----------
        label : int, str, or pair of both
            The group's positive number, its name, or both.
        elements : int array
            Indices that `add` has returned.
        is_minor : bool
            Whether the group gives way to others where a cell or a face can show only one.
        """
        self.element_sets.append(RawSet(label, np.ravel(elements), is_minor))

    def label_nodes(self, label: Label, points: ArrayLike) -> None:
        """Put points into a node set.

        Parameters
        ----------
        label : int, str, or pair of both
            The set's positive number, its name, or both.
        points : int array
            The points' indices.
        """
        self.node_sets.append(RawSet(label, np.ravel(points)))

    def label_by(
        self, numbers: Array, elements: Array, names: dict[int, str] | None = None
    ) -> None:
        """Put each of `elements` into the set with its entry in `numbers`, if that is positive."""
        for number, members in group_by(numbers.astype(np.int64).clip(0), elements):
            if number:
                self.label(labelled(number, (names or {}).get(number)), members)

    def label_nodes_by(self, numbers: Array) -> None:
        """Put each point into the node set with its entry in `numbers`, if that is positive.

        Writers that have no use for such numbers give all points the same, which makes no set.
        """
        if (numbers != numbers[:1]).any():
            sets = group_by(numbers.astype(np.int64).clip(0))
            self.node_sets += [RawSet(labelled(n, None), points) for n, points in sets if n]

    def leave_out(self, what: str) -> None:
        """Have the user warned that the file has something that the coarse mesh will not.

        Parameters
        ----------
        what : str
            The words after "left out:".
        """
        self.warnings.append(f"left out: {what}")

    def in_blocks(self, elements: Array) -> Iterator[tuple[RawBlock, Array]]:
        """Yield each block that has some of `elements`, with the rows of those in it.

        The blocks must number the elements one after the other, and leave none out. Only those
        that are needed are visited, since a file may have thousands, and as many sets.
        """
        rest = np.sort(elements)
        while len(rest):
            following = bisect_right(self.blocks, rest[0], key=lambda each: each.elements[0])
            block = self.blocks[following - 1]
            count = rest.searchsorted(block.elements[-1], "right")
            assert count
            yield block, rest[:count] - block.elements[0]
            rest = rest[count:]


def checked_raw(mesh: object) -> RawMesh:
    """Return what a reader has returned, or raise unless all its indices and arrays fit."""
    if not isinstance(mesh, RawMesh):
        raise ForestError(f"its reader has returned {type(mesh).__name__}, and no RawMesh")
    mesh.points = numbers(mesh.points, "the coordinates")
    for sets, count in (mesh.element_sets, mesh.count), (mesh.node_sets, len(mesh.points)):
        for at, (label, members, is_minor) in enumerate(sets):
            members = checked_indices(members, count, f"the members of {label!r}")
            sets[at] = RawSet(label, members, is_minor)
    pairs = (np.reshape(seam, (-1, 2)) for seam in mesh.images)
    mesh.images = [checked_indices(seam, len(mesh.points), "images") for seam in pairs]
    cells = [block.elements.max() + 1 for block in mesh.cell_blocks()]
    for fields in mesh.fields, mesh.point_fields:
        fields.update({name: numbers(values, f"field {name!r}") for name, values in fields.items()})
    for name, values in mesh.fields.items():
        if not (max(cells),) <= values.shape[:1] <= (mesh.count,):
            raise ForestError(
                f"field {name!r} has the shape {values.shape}, not a row for each element: there "
                f"are {mesh.count}, with those of lower dimension"
            )
    return mesh


def _as_in_gmsh(shape: Shape | None, count: int) -> tuple[str, Array | None]:
    """Return the middles and the lattice of elements with `count` nodes in Gmsh's order."""
    if (shape, count) in GMSH_MIDDLES or not shape or count <= len(shape.vertices):
        return GMSH_MIDDLES.get((shape, count), ""), None
    lattices = (gmsh_lattice(shape, order) for order in range(3, 11))
    return "", next((lattice for lattice in lattices if len(lattice) == count), None)


def labelled(number: int, name: str | None) -> Label:
    """Return the label of a file's set. A number that no group can have becomes a name."""
    if not 0 < number < 2**31:
        return name or str(number)
    return (number, name) if name else number


def by_kind(kinds: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct entry of `kinds` with its indices, in the order of first appearance."""
    distinct, firsts = np.unique(kinds, return_index=True)
    for kind in distinct[np.argsort(firsts)].tolist():
        yield kind, np.flatnonzero(kinds == kind)
