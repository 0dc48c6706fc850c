"""The nodes of any degree that hang, found on the faces that meet a mere piece of another.

That finds those which hang on an edge too. Going round the edge from a cell that has it whole to
one that has a part of it, some face on the way meets a piece. `on_edges` has the exceptions.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from forest.mesh.faces.faces import Faces, forest_behind
from forest.mesh.faces.pieces import PieceTable
from forest.mesh.nodes.hanging import Hanging
from forest.support.memory import require_memory
from schemes.reference.lagrange import SIDE_SHAPES, basis_rows, lagrange, node_tables, nonzero_first
from schemes.reference.orientation import MOST_ORIENTATIONS, PADDED_PERMUTATIONS
from schemes.reference.shapes import SHAPES
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array, group_by, kernel


class HangingOnFaces:
    """The hanging ones among `count` nodes of `degree`, which the cells of `faces` have.

    `images` is the first periodic image of each node, or None without seams.
    """

    def __init__(
        self, faces: Faces, connectivity: Array, count: int, degree: int, images: Array | None
    ) -> None:
        self._connectivity, self._degree = connectivity, degree
        #: The most nodes that a face has.
        self._width = width = (degree + 1) ** (faces.grid.internal.layout.coarse.dim - 1)
        self._on_faces = np.ascontiguousarray(node_tables(degree).on_faces[:, :, :width])
        rows = np.flatnonzero(faces._pieces)
        if images is not None:
            # Later faces overwrite earlier ones, and a node should hang on its own side if it can.
            rows = rows[np.argsort(~faces.periodic[rows], kind="stable")]
        cut = faces._selected(rows)
        #: By hanging face, for the fine side and the coarse one: the cell, its shape and its face.
        self._cells, self._faces = cut.cells, cut.local_faces
        self._shapes = faces.grid.internal.listed().shapes().take(cut.cells)
        self._grid, self._count, self._images = forest_behind(faces), count, images
        #: Faces of one *kind* lie alike on the coarse face. By kind, that has so many corners,
        #: and each of the fine face's corners has these (4, 4) weights of them.
        self._kinds, self._corner_counts, self._corners = _kinds_of(cut, self._shapes)

    @cached_property
    def nodes(self) -> Array:
        """The hanging nodes, in order."""
        return np.flatnonzero(self._origins(np.uint8, 0).view(bool))

    @property
    def has_jumps(self) -> bool:
        """Whether any face lies two or more levels below the one that it meets."""
        if self._grid.balanced:
            return False
        share = self._grid.internal
        fine, coarse = share.layout.elements.leaf_levels(share.leaves)[self._cells.T]
        return bool((fine - coarse > 1).any())

    @cached_property
    def with_parents(self) -> Hanging:
        """The hanging nodes, each with the coarse face's nodes whose functions reach it."""
        weights = np.zeros((len(self._corners), self._width, self._width))
        for corners, kinds in group_by(self._corner_counts):
            side = lagrange(SIDE_SHAPES[corners], self._degree)
            ends = self._corners[kinds, :corners, :corners] @ side.shape.coords
            coords = (side.shape.weights(side.points) @ ends).reshape(-1, 3)
            codes = np.full(len(coords), side.shape.code)
            rows = basis_rows(codes, coords, self._degree, self._width)
            weights[kinds, : len(side)] = rows.reshape(len(kinds), len(side), -1)
        columns, weights = nonzero_first(weights.reshape(-1, self._width))
        columns[weights == 0] = -1

        require_memory(len(self.nodes), 8 * self._width + 32, "listing the hanging nodes' parents")
        dtype = np.int32 if len(self._cells) * self._width < 2**31 - 1 else np.int64
        faces, numbers = np.divmod(self._origins(dtype, 1).take(self.nodes) - 1, self._width)
        found = Hanging(
            nodes=self.nodes,
            parents=np.empty((len(faces), self._width), np.int64),
            kinds=self._kinds.take(faces) * self._width + numbers,
            weights=weights,
        )
        _list_parents(
            self._connectivity, self._cells, self._shapes, self._faces, self._on_faces, faces,
            columns, found,
        )  # fmt: skip
        return found

    def _origins(self, dtype: type, scale: int) -> Array:
        """Return by node 0 if it is free, and otherwise 1 + `scale` times where it hangs.

        That is the hanging face times the width, plus which of the fine side's nodes it is.
        """
        origins: Array = np.zeros(self._count, dtype)
        _mark_origins(
            self._connectivity, self._cells, self._shapes, self._faces, self._on_faces, self._kinds,
            self._hangs(), scale, origins,
        )  # fmt: skip
        if self._images is None:
            return origins
        shared = np.zeros_like(origins)
        np.maximum.at(shared, self._images, origins)
        return np.where(origins > 0, origins, shared[self._images])

    def _hangs(self) -> Array:
        """Return [kind, node of the fine face] whether it hangs.

        It does unless its vertex, edge or face has only corners that the coarse face has too.
        """
        is_new = self._corners.max(axis=2) < 1 - 1e-13
        hangs = np.zeros((len(is_new), self._width), bool)
        for corners, kinds in group_by(self._corner_counts):
            supports = node_tables(self._degree).weights[SIDE_SHAPES[corners].code] != 0
            hangs[kinds] = is_new[kinds] @ supports[: self._width, :4].T
        return hangs


def _kinds_of(cut: Faces, shapes: Array) -> tuple[Array, Array, Array]:
    """Sort the hanging faces `cut` into kinds, as `HangingOnFaces` describes them."""
    table = PieceTable(cut, shapes)
    codes = table.rows[:, 1] * MOST_ORIENTATIONS + cut.orientations
    examples = np.full(len(table.coords) * MOST_ORIENTATIONS, -1)
    examples[codes] = np.arange(len(cut))
    kinds = (np.cumsum(examples >= 0) - 1).take(codes)

    examples = examples[examples >= 0]
    at = shapes[examples, 1], cut.local_faces[examples, 1]
    order = PADDED_PERMUTATIONS[CORNER_COUNTS[at], cut.orientations[examples]]
    coords = table.coords[table.rows[examples, 1:], order]
    corners = np.empty((len(examples), 4, 4))
    for code, group in group_by(at[0]):
        vertices = FACE_VERTICES[code, at[1][group], None].astype(np.int64)
        corners[group] = np.take_along_axis(SHAPES[code].weights(coords[group]), vertices, axis=2)
    return kinds, CORNER_COUNTS[at].astype(np.int64), corners


@kernel
def _mark_origins(
    connectivity: Array, cells: Array, shapes: Array, faces: Array, on_faces: Array, kinds: Array,
    hangs: Array, scale: int, origins: Array,
) -> None:  # fmt: skip
    width = hangs.shape[1]
    for i in range(len(cells)):
        cell, kind = np.uint64(cells[i, 0]), np.uint64(kinds[i])
        shape, face = np.uint64(shapes[i, 0]), np.uint64(faces[i, 0])
        for number in range(width):
            if hangs[kind, number]:
                node = connectivity[cell, np.uint64(on_faces[shape, face, number])]
                origins[np.uint64(node)] = 1 + scale * (i * width + number)


@kernel
def _list_parents(
    connectivity: Array, cells: Array, shapes: Array, faces: Array, on_faces: Array, rows: Array,
    columns: Array, found: Hanging,
) -> None:  # fmt: skip
    """Fill `found.parents`. Node i hangs on face `rows[i]`, and on its nodes `columns[kind]`."""
    for i in range(len(rows)):
        row, kind = np.uint64(rows[i]), np.uint64(found.kinds[i])
        cell, shape = np.uint64(cells[row, 1]), np.uint64(shapes[row, 1])
        face = np.uint64(faces[row, 1])
        for number in range(columns.shape[1]):
            column = columns[kind, number]
            # The padding reads node 0 and drops it, which saves a branch.
            parent = connectivity[cell, np.uint64(on_faces[shape, face, np.uint64(max(column, 0))])]
            found.parents[i, number] = parent if column >= 0 else -1
