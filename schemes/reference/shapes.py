"""The seven reference cells.

Quadrilaterals, hexahedra and the pyramid's base number their vertices in z-order:

        6------7
       /|     /|       z
      4------5 |       | y
      | 2----|-3       |/
      |/     |/        +---x
      0------1
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schemes.support import Array, SchemeError

MOST_VERTICES = 8
MOST_FACES = 6

#: The kinds of entity that make up a cell.
INTERIOR, FACES, EDGES, VERTICES = range(4)


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    """A reference cell, and how its vertices are numbered."""

    name: str
    dim: int
    #: Reference coordinates, with three entries each.
    vertices: tuple[tuple[int, int, int], ...]
    #: The vertices of each face.
    faces: tuple[tuple[int, ...], ...]
    #: The vertices in the order in which Gmsh and VTK list corners.
    file_order: tuple[int, ...]
    #: A renumbering of the vertices that turns the cell inside out.
    mirror: tuple[int, ...]
    #: The vertex at each corner of a cube that is collapsed onto the cell.
    box: tuple[int, ...]
    #: Functions of (x, y, z) that span the maps from the reference cell to a cell in space.
    basis: Callable[[Array, Array, Array], tuple[Array, ...]]

    def __repr__(self) -> str:
        return f"<shape {self.name}>"

    def __reduce__(self) -> tuple[Callable[[str], Shape], tuple[str]]:
        return shape_named, (self.name,)  # shapes are told apart by identity

    @cached_property
    def code(self) -> int:
        """The index in `SHAPES`, which is what `element_shape` returns."""
        return SHAPES.index(self)

    @cached_property
    def coords(self) -> Array:
        """The vertices as a (vertices, 3) array."""
        return np.array(self.vertices, float)

    @cached_property
    def edges(self) -> tuple[tuple[int, ...], ...]:
        """The two vertices of each edge. In 2D these are the faces, and a line has none.

        A hexahedron lists the edges along x, then those along y, then those along z.
        """
        if self.dim == 1:
            return ()
        if self.dim == 2:
            return self.faces
        sides = {3: TRI.faces, 4: QUAD.faces}
        pairs = {frozenset((f[a], f[b])) for f in self.faces for a, b in sides[len(f)]}
        return tuple(sorted(((min(p), max(p)) for p in pairs), key=lambda e: (e[1] - e[0], e[0])))

    @cached_property
    def planes(self) -> Array:
        """The (faces, 4) planes of the faces, each an outward normal and an offset.

        A reference point p is inside the cell if `p @ row[:3] <= row[3]` for every row.
        """
        centre = self.coords.mean(axis=0)
        spans = [self.coords[list(face)] - centre for face in self.faces]
        normals = np.array([np.linalg.pinv(span).sum(axis=1) for span in spans])
        planes = np.column_stack([normals, 1 + normals @ centre])
        return (planes / abs(normals).max(axis=1, keepdims=True)).round()

    @cached_property
    def outward_loops(self) -> tuple[tuple[int, ...], ...]:
        """Each face's vertices in a loop, counter-clockwise as seen from outside."""
        # Reversing all but the first two vertices turns z-order into a loop.
        loops = [(*face[:2], *face[:1:-1]) for face in self.faces]
        arms = self.coords[:, : self.dim] - self.coords[:, : self.dim].mean(axis=0)
        return tuple(
            loop if np.linalg.det(arms[list(loop[: self.dim])]) > 0 else loop[::-1]
            for loop in loops
        )

    def entities(self, kind: int) -> tuple[tuple[int, ...], ...]:
        """Return the vertices of each entity of a `kind`, from `INTERIOR` to `VERTICES`.

        Below 3D there are no edges besides the faces.
        """
        vertices = tuple(range(len(self.vertices)))
        edges = self.edges if self.dim == 3 else ()
        return ((vertices,), self.faces, edges, tuple(zip(vertices)))[kind]

    def entities_within(self, kind: int, number: int) -> list[tuple[int, int]]:
        """List an entity and those on its boundary, each as (kind, number)."""
        vertices = set(self.entities(kind)[number])
        return [
            (finer, other)
            for finer in range(kind, VERTICES + 1)
            for other, corners in enumerate(self.entities(finer))
            if vertices.issuperset(corners)
        ]

    def weights(self, points: Array) -> Array:
        """Return the (..., vertices) weight of each vertex at (..., 3) reference `points`."""
        return self._spanned(points) @ self._to_weights

    def gradients(self, points: Array) -> Array:
        """Return the (..., vertices, dim) derivatives of `weights` at (..., 3) `points`."""
        # An imaginary step gives the derivative with no cancellation.
        steps = 1e-30j * np.eye(3)[: self.dim]
        return np.stack([self.weights(points + step).imag * 1e30 for step in steps], axis=-1)

    def _spanned(self, points: Array) -> Array:
        """Evaluate the constant 1 and the functions of `basis` at `points`."""
        x, y, z = np.moveaxis(points, -1, 0)
        return np.stack([np.ones_like(x), *self.basis(x, y, z)], axis=-1)

    @cached_property
    def _to_weights(self) -> Array:
        """The matrix that turns `_spanned` into the weights of the vertices."""
        return np.linalg.inv(self._spanned(self.coords)).round()


def _pyramid_basis(x: Array, y: Array, z: Array) -> tuple[Array, ...]:
    return x, y, z, x * y / np.where(z == 1, 1, 1 - z)


LINE = Shape(
    "line", 1,
    vertices=((0, 0, 0), (1, 0, 0)),
    faces=((0,), (1,)),
    file_order=(0, 1), mirror=(1, 0), box=(0, 1) * 4,
    basis=lambda x, y, z: (x,),
)  # fmt: skip
TRI = Shape(
    "tri", 2,
    vertices=((0, 0, 0), (1, 0, 0), (0, 1, 0)),
    faces=((1, 2), (2, 0), (0, 1)),
    file_order=(0, 1, 2), mirror=(0, 2, 1), box=(0, 1, 2, 2) * 2,
    basis=lambda x, y, z: (x, y),
)  # fmt: skip
QUAD = Shape(
    "quad", 2,
    vertices=((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)),
    faces=((0, 2), (1, 3), (0, 1), (2, 3)),
    file_order=(0, 1, 3, 2), mirror=(0, 2, 1, 3), box=(0, 1, 2, 3) * 2,
    basis=lambda x, y, z: (x, y, x * y),
)  # fmt: skip
TET = Shape(
    "tet", 3,
    vertices=(*TRI.vertices, (0, 0, 1)),
    faces=((0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)),
    file_order=(0, 1, 2, 3), mirror=(0, 2, 1, 3), box=(0, 1, 2, 2, 3, 3, 3, 3),
    basis=lambda x, y, z: (x, y, z),
)  # fmt: skip
HEX = Shape(
    "hex", 3,
    vertices=(*QUAD.vertices, (0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 1, 1)),
    faces=((0, 2, 4, 6), (1, 3, 5, 7), (0, 1, 4, 5), (2, 3, 6, 7), (0, 1, 2, 3), (4, 5, 6, 7)),
    file_order=(0, 1, 3, 2, 4, 5, 7, 6), mirror=(0, 2, 1, 3, 4, 6, 5, 7), box=tuple(range(8)),
    basis=lambda x, y, z: (x, y, z, x * y, x * z, y * z, x * y * z),
)  # fmt: skip
PRISM = Shape(
    "prism", 3,
    vertices=(*TRI.vertices, (0, 0, 1), (1, 0, 1), (0, 1, 1)),
    faces=((1, 2, 4, 5), (2, 0, 5, 3), (0, 1, 3, 4), (0, 1, 2), (3, 4, 5)),
    file_order=(0, 1, 2, 3, 4, 5), mirror=(0, 2, 1, 3, 5, 4), box=(0, 1, 2, 2, 3, 4, 5, 5),
    basis=lambda x, y, z: (x, y, z, x * z, y * z),
)  # fmt: skip
PYRAMID = Shape(
    "pyramid", 3,
    vertices=(*QUAD.vertices, (0, 0, 1)),
    faces=((0, 2, 4), (1, 3, 4), (0, 1, 4), (2, 3, 4), (0, 1, 2, 3)),
    file_order=(0, 1, 3, 2, 4), mirror=(0, 2, 1, 3, 4), box=(0, 1, 2, 3, 4, 4, 4, 4),
    basis=_pyramid_basis,
)  # fmt: skip

SHAPES = (LINE, TRI, QUAD, TET, HEX, PRISM, PYRAMID)

# By shape code.
SHAPE_NAMES = np.array([shape.name for shape in SHAPES])
VERTEX_COUNTS = np.array([len(shape.vertices) for shape in SHAPES], np.int8)
FACE_COUNTS = np.array([len(shape.faces) for shape in SHAPES], np.int8)


def shape_named(name: str) -> Shape:
    """Return the shape called `name`, or raise a SchemeError."""
    for shape in SHAPES:
        if isinstance(name, str) and shape.name == name:
            return shape
    raise SchemeError(f"unknown shape {name!r}: the shapes are {', '.join(SHAPE_NAMES)}")


def shape_with(dim: int, vertices: int) -> Shape | None:
    """Return the shape of dimension `dim` with so many `vertices`, or None if there is none."""
    return next((s for s in SHAPES if s.dim == dim and len(s.vertices) == vertices), None)
