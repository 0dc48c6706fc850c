"""A refinement rule, and the tables that follow from it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from math import lcm
from numbers import Integral
from typing import Any

import numpy as np

from schemes.reference.orientation import orientation_between
from schemes.reference.shapes import MOST_FACES, Shape, shape_named, shape_with
from schemes.rules.face_split import FaceSplit, Piece, whole_weights
from schemes.rules.tiling import check_tiling, handedness, signed_volumes
from schemes.spatial.cell_measures import are_affine
from schemes.support import Array, SchemeError

MOST_CHILDREN = 256

Children = tuple[tuple[tuple[int, ...], ...], ...]


class RefinementRule:
    """How a cell of one shape is cut into children.

    Parameters
    ----------
    shape : str
        The name of the parent's shape.
    children : nested sequence of int
        `children[c][v]` is the tuple of parent vertices whose mean is vertex v of child c. Repeats
        give thirds: (0, 0, 1) lies a third of the way from vertex 0 to vertex 1. A child's shape
        follows from its number of vertices.

    Attributes
    ----------
    shape : str
        The name of the parent's shape.
    cell : Shape
        The parent's reference cell.
    children : nested tuple of int
        The given children.
    child_shapes : tuple of Shape
        Each child's reference cell.
    points : (points, vertices) float array
        The children's distinct vertices, as weights of the parent's vertices.
    child_points : tuple of tuples of int
        Each child's vertices, as rows of `points`.
    mirrored : (children,) bool array
        Whether a child's vertices are numbered with the other hand than its parent's.
    splits : tuple of FaceSplit
        How each face of the parent is cut into pieces.
    neighbor_child, dual_face, orientation : (children, 6) int array
        For each face of a child that lies inside the parent: the sibling beyond it, that sibling's
        face, and the orientation in which they meet. All other entries are -1.
    parent_face, piece, piece_orientation : (children, 6) int array
        For each face of a child that lies on the parent's boundary: the parent's face in which it
        lies, which piece of `splits[parent_face]` it is, and the orientation in which it meets that
        piece. All other entries are -1.

    Raises
    ------
    SchemeError
        If there are not 2 to 256 children, they do not fill the parent once and meet face to face,
        or a face of the parent is not cut into pieces of its own shape.

    Examples
    --------
    >>> halves = RefinementRule("line", [[(0,), (0, 1)], [(0, 1), (1,)]])
    >>> halves.neighbor_child[:, :2].tolist()
    [[-1, 1], [0, -1]]
    """

    def __init__(self, shape: str, children: Sequence[Sequence[Sequence[int]]]) -> None:
        self.cell = shape_named(shape)
        self.shape = shape
        self.children = _spelled_out(self.cell, children)
        self.child_shapes = tuple(
            _child_shape(self.cell, number, len(child))
            for number, child in enumerate(self.children)
        )
        self.points, self.child_points = _distinct_points(self.cell, self.children)
        coords = self.points @ self.cell.coords
        self.mirrored = handedness(self.cell, coords, self.child_shapes, self.child_points) < 0

        tables = np.full((6, len(self.children), MOST_FACES), -1, np.int16)
        self.neighbor_child, self.dual_face, self.orientation = tables[:3]
        self.parent_face, self.piece, self.piece_orientation = tables[3:]
        outer, between_siblings = self._sort_faces()
        check_tiling(self.cell, coords, self.child_shapes, self.child_points, between_siblings)
        for (child, face), (other, dual) in between_siblings.values():
            self._join(child, face, other, dual)
            self._join(other, dual, child, face)
        self.splits = tuple(self._split(face, pieces) for face, pieces in enumerate(outer))

    def __repr__(self) -> str:
        return f"<RefinementRule: {self.shape} into {len(self.children)}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RefinementRule):
            return NotImplemented
        return self.shape == other.shape and self.children == other.children

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return RefinementRule, (self.shape, self.children)

    @cached_property
    def _hash(self) -> int:
        return hash((self.shape, self.children))

    @cached_property
    def fractions(self) -> Array:
        """Each child's share of the reference cell's volume, as a (children,) array."""
        coords = self.points @ self.cell.coords
        volumes = abs(signed_volumes(coords, self.child_shapes, self.child_points))
        return volumes / volumes.sum()

    @cached_property
    def affine(self) -> bool:
        """Whether every child is an affine image of its shape."""
        return are_affine(self.points @ self.cell.coords, self.child_shapes, self.child_points)

    @cached_property
    def _edge_cuts(self) -> tuple[frozenset[int], ...]:
        """For each edge, the points that cut it, as whole weights of its second vertex."""
        weights = whole_weights(self.points)
        on_edges = weights[np.count_nonzero(weights, axis=1) == 2]
        return tuple(
            frozenset(on_edges[on_edges[:, [a, b]].all(axis=1), b].tolist())
            for a, b in self.cell.edges
        )

    @cached_property
    def _ends(self) -> tuple[int, int] | None:
        """The bottom face and the top one, if the rule is *layered*; else None.

        Each child of a layered rule reaches straight along the last axis, from bottom to top.
        All other axes are cut.
        """
        ends = len(self.cell.faces) - 2, len(self.cell.faces) - 1
        lower, upper = (list(self.cell.faces[face]) for face in ends)
        if set(lower) & set(upper) or set(self.child_shapes) != {self.cell}:
            return None
        for cuts, edge in zip(self._edge_cuts, self.cell.edges, strict=True):
            if set(edge) <= set(lower) and not cuts:
                return None
        weights = whole_weights(self.points)
        for child in range(len(self.children)):
            rows = (list(self.face_points(child, face)) for face in ends)
            below, above = (weights[points] for points in rows)
            is_between = all(self.parent_face[child, face] == face for face in ends)
            if not is_between or not np.array_equal(below[:, lower], above[:, upper]):
                return None
        return ends

    @classmethod
    def from_coords(cls, shape: str, children: Sequence[Array]) -> RefinementRule:
        """Make a rule from the reference coordinates of its children's vertices.

        Parameters
        ----------
        shape : str
            The name of the parent's shape.
        children : sequence of (vertices, 3) float arrays
            Each child's vertices. Their weights of the parent's vertices are rounded to fractions
            with denominators up to 1000.

        Returns
        -------
        RefinementRule
            The rule with these children.

        Raises
        ------
        SchemeError
            If a vertex lies outside the parent, or the children make no valid rule.
        """
        cell = shape_named(shape)
        return cls(shape, [[as_mean(row) for row in cell.weights(child)] for child in children])

    def face_points(self, child: int, face: int) -> tuple[int, ...]:
        """Look up the vertices of a child's face.

        Parameters
        ----------
        child : int
            The child's position in the rule.
        face : int
            The child's number for the face.

        Returns
        -------
        tuple of int
            The rows of `points` at the face's vertices, in the face's order.
        """
        return tuple(self.child_points[child][v] for v in self.child_shapes[child].faces[face])

    def _sort_faces(
        self,
    ) -> tuple[list[dict[tuple[int, int], Piece]], dict[frozenset[int], list[tuple[int, int]]]]:
        """Sort the children's faces, each a (child, face), by where they lie.

        Return a dict for each face of the parent, with the piece that each face in it is. Return
        also a dict of all other faces, listed under the set of their points.
        """
        weights = whole_weights(self.points).tolist()
        supports = [{v for v, weight in enumerate(row) if weight} for row in weights]
        outer: list[dict[tuple[int, int], Piece]] = [{} for _ in self.cell.faces]
        between_siblings: dict[frozenset[int], list[tuple[int, int]]] = {}
        for child, shape in enumerate(self.child_shapes):
            for face in range(len(shape.faces)):
                points = self.face_points(child, face)
                support = set().union(*(supports[point] for point in points))
                for pieces, vertices in zip(outer, self.cell.faces, strict=True):
                    if support.issubset(vertices):
                        pieces[child, face] = tuple(
                            tuple(weights[point][v] for v in vertices) for point in points
                        )
                        break
                else:
                    between_siblings.setdefault(frozenset(points), []).append((child, face))
        return outer, between_siblings

    def _join(self, child: int, face: int, other: int, dual: int) -> None:
        """Record that `face` of `child` meets the face `dual` of its sibling `other`."""
        self.neighbor_child[child, face], self.dual_face[child, face] = other, dual
        self.orientation[child, face] = orientation_between(
            self.face_points(child, face), self.face_points(other, dual)
        )

    def _split(self, parent_face: int, pieces: dict[tuple[int, int], Piece]) -> FaceSplit:
        """Check the `pieces` of `parent_face`, record them, and return its split."""
        where = f"face {parent_face} of the {self.shape}"
        if any(len(piece) != len(self.cell.faces[parent_face]) for piece in pieces.values()):
            raise SchemeError(f"{where} is cut into pieces of another shape than its own")
        split = FaceSplit.of(pieces.values())
        for at, piece in pieces.items():
            self.parent_face[at] = parent_face
            self.piece[at], self.piece_orientation[at] = split.find(piece)
        return split


def _spelled_out(cell: Shape, children: Sequence[Sequence[Sequence[int]]]) -> Children:
    """Check `children`, and return them as nested tuples. A lone vertex v becomes (v,)."""
    try:
        spelled = tuple(
            tuple((mean,) if isinstance(mean, Integral) else tuple(mean) for mean in child)
            for child in children
        )
    except TypeError:
        raise SchemeError(
            "children[c][v] must be a tuple of the parent's vertices, such as (0, 1)"
        ) from None
    if not 2 <= len(spelled) <= MOST_CHILDREN:
        raise SchemeError(f"a rule needs 2 to {MOST_CHILDREN} children, not {len(spelled)}")
    for number, child in enumerate(spelled):
        for vertex, mean in enumerate(child):
            if not mean:
                raise SchemeError(f"vertex {vertex} of child {number} is the mean of no vertices")
            for named in mean:
                if not isinstance(named, Integral) or not 0 <= int(named) < len(cell.vertices):
                    raise SchemeError(
                        f"child {number} names the missing vertex {named!r}: "
                        f"a {cell.name} has vertices 0 to {len(cell.vertices) - 1}, "
                        "and a child's vertex is a tuple of those, such as (0, 1) for their mean"
                    )
    return tuple(tuple(tuple(map(int, mean)) for mean in child) for child in spelled)


def _child_shape(cell: Shape, number: int, vertices: int) -> Shape:
    """Return the shape of child `number` of `cell`, which has so many `vertices`, or raise."""
    shape = shape_with(cell.dim, vertices)
    if shape is None:
        raise SchemeError(f"child {number} has {vertices} vertices, as no {cell.dim}D shape does")
    return shape


def _distinct_points(cell: Shape, children: Children) -> tuple[Array, tuple[tuple[int, ...], ...]]:
    """Return the children's distinct vertices as weights, and the rows that each child has."""
    # The weights are those of the mean's position, so that (0, 3) and (0, 1, 2, 3) are one
    # point on a warped face too, and cells on both sides of that face agree on it.
    means = list(dict.fromkeys(mean for child in children for mean in child))
    positions = [
        [sum(cell.vertices[v][axis] for v in mean) / len(mean) for axis in range(3)]
        for mean in means
    ]
    weights = cell.weights(np.array(positions))
    whole = whole_weights(weights)
    _, firsts, numbers = np.unique(whole, axis=0, return_index=True, return_inverse=True)
    number_of = dict(zip(means, numbers.ravel().tolist(), strict=True))
    points = np.where(whole, weights, 0.0)[firsts]
    return points, tuple(tuple(number_of[mean] for mean in child) for child in children)


def as_mean(weights: Array, most_parts: int = 1000) -> tuple[int, ...]:
    """Return the vertices, with repeats, whose mean is the point with these `weights`."""
    shares = [Fraction(weight).limit_denominator(most_parts) for weight in weights]
    if min(shares) < 0:
        raise SchemeError("a child has a vertex outside its parent")
    common = lcm(*(share.denominator for share in shares))
    return tuple(v for v, share in enumerate(shares) for _ in range(int(share * common)))
