"""A refinement rule, and the tables that follow from it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from math import lcm
from numbers import Integral
from typing import Any

import numpy as np

from schemes.geometry.cell_measures import are_affine
from schemes.reference.orientation import orientation_between
from schemes.reference.shapes import MOST_FACES, Shape, shape_named, shape_with
from schemes.rules.face_split import FaceSplit, Piece, whole_weights
from schemes.rules.tiling import check_tiling, handedness, signed_volumes
from schemes.support.errors import SchemeError
from schemes.support.types import Array

MOST_CHILDREN = 256

Children = tuple[tuple[tuple[int, ...], ...], ...]


class RefinementRule:
    """How a cell of one shape is cut into children.

    `children[c][v]` is the tuple of parent vertices whose mean is vertex v of child c. Repeats
    give thirds: (0, 0, 1) lies a third of the way from vertex 0 to vertex 1. A child's shape
    follows from its number of vertices.

    >>> halves = RefinementRule("line", [[(0,), (0, 1)], [(0, 1), (1,)]])
    >>> halves.neighbor_child[:, :2].tolist()
    [[-1, 1], [0, -1]]

    The tables are indexed [child, face] and hold -1 where they do not apply:

    neighbor_child, dual_face, orientation
        for a face inside the parent: the sibling across it, that sibling's face, how they meet
    parent_face, piece, piece_orientation
        for a face on the parent's boundary: which face it lies in, which piece of
        `splits[parent_face]` it is, and how it meets that piece
    """

    def __init__(self, shape: str, children: Sequence[Sequence[Sequence[int]]]) -> None:
        self.cell = shape_named(shape)
        self.shape = shape
        self.children = _spelled_out(self.cell, children)
        self.child_shapes = tuple(
            _child_shape(self.cell, number, len(child))
            for number, child in enumerate(self.children)
        )
        #: The children's distinct vertices as weights of the parent's, and which each child has.
        self.points, self.child_points = _distinct_points(self.cell, self.children)
        coords = self.points @ self.cell.coords
        #: Whether each child's vertices are numbered with the other hand than its parent's.
        self.mirrored = handedness(self.cell, coords, self.child_shapes, self.child_points) < 0

        tables = np.full((6, len(self.children), MOST_FACES), -1, np.int16)
        self.neighbor_child, self.dual_face, self.orientation = tables[:3]
        self.parent_face, self.piece, self.piece_orientation = tables[3:]
        outer, inner = self._sort_faces()
        check_tiling(self.cell, coords, self.child_shapes, self.child_points, inner)
        for (child, face), (other, dual) in inner.values():
            self._join(child, face, other, dual)
            self._join(other, dual, child, face)
        #: How each face of the parent is cut.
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
        """Each child's share of the reference cell's volume."""
        coords = self.points @ self.cell.coords
        volumes = abs(signed_volumes(coords, self.child_shapes, self.child_points))
        return volumes / volumes.sum()

    @cached_property
    def affine(self) -> bool:
        """Whether every child is an affine image of its shape."""
        return are_affine(self.points @ self.cell.coords, self.child_shapes, self.child_points)

    @classmethod
    def from_coords(cls, shape: str, children: Sequence[Array]) -> RefinementRule:
        """The rule whose children have these (vertices, 3) reference coordinates."""
        cell = shape_named(shape)
        return cls(shape, [[_as_mean(row) for row in cell.weights(child)] for child in children])

    def face_points(self, child: int, face: int) -> tuple[int, ...]:
        """The rows of `points` at the vertices of a child's face."""
        return tuple(self.child_points[child][v] for v in self.child_shapes[child].faces[face])

    def _sort_faces(
        self,
    ) -> tuple[list[dict[tuple[int, int], Piece]], dict[frozenset[int], list[tuple[int, int]]]]:
        """The children's faces: those on each face of the parent, and the rest by their points."""
        weights = whole_weights(self.points).tolist()
        supports = [{v for v, weight in enumerate(row) if weight} for row in weights]
        outer: list[dict[tuple[int, int], Piece]] = [{} for _ in self.cell.faces]
        inner: dict[frozenset[int], list[tuple[int, int]]] = {}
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
                    inner.setdefault(frozenset(points), []).append((child, face))
        return outer, inner

    def _join(self, child: int, face: int, other: int, dual: int) -> None:
        self.neighbor_child[child, face], self.dual_face[child, face] = other, dual
        self.orientation[child, face] = orientation_between(
            self.face_points(child, face), self.face_points(other, dual)
        )

    def _split(self, parent_face: int, pieces: dict[tuple[int, int], Piece]) -> FaceSplit:
        where = f"face {parent_face} of the {self.shape}"
        if any(len(piece) != len(self.cell.faces[parent_face]) for piece in pieces.values()):
            raise SchemeError(f"{where} is cut into pieces of another shape than its own")
        split = FaceSplit.of(pieces.values())
        if not split.symmetric:
            raise SchemeError(
                f"{where} is not split symmetrically, so a neighbour that lies the other way "
                "round would cut it differently"
            )
        for at, piece in pieces.items():
            self.parent_face[at] = parent_face
            self.piece[at], self.piece_orientation[at] = split.find(piece)
        return split


def _spelled_out(cell: Shape, children: Sequence[Sequence[Sequence[int]]]) -> Children:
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
    shape = shape_with(cell.dim, vertices)
    if shape is None:
        raise SchemeError(f"child {number} has {vertices} vertices, as no {cell.dim}D shape does")
    return shape


def _distinct_points(cell: Shape, children: Children) -> tuple[Array, tuple[tuple[int, ...], ...]]:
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


def _as_mean(weights: Array) -> tuple[int, ...]:
    shares = [Fraction(weight).limit_denominator(1000) for weight in weights]
    if min(shares) < 0:
        raise SchemeError("a child has a vertex outside its parent")
    common = lcm(*(share.denominator for share in shares))
    return tuple(v for v, share in enumerate(shares) for _ in range(int(share * common)))
