"""The trees of each shape, checked and turned right side out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.support.arguments import numbers
from schemes.reference.shapes import Shape, shape_named
from schemes.spatial.cell_measures import diameters, volumes_and_centroids
from schemes.support import Array, ForestError

#: A volume or a thickness counts as zero up to this relative size.
_FLAT = 1e-14
#: Sixth powers of lengths occur, and must not overflow.
_LARGEST = 1e50


@dataclass(frozen=True, eq=False)
class Block:
    """The trees of one shape. They are consecutive, unless the mesh was reordered."""

    shape: Shape
    #: The first tree's number.
    start: int
    #: (trees, vertices) point indices in the scheme's vertex order.
    vertices: Array
    #: (trees, vertices, 3) the coordinates of those points.
    corners: Array
    #: If the shapes take turns: the sorted numbers of these trees, and for each tree of the mesh
    #: its row in its own block.
    places: tuple[Array, Array] | None = None

    @property
    def trees(self) -> slice | Array:
        """The trees' numbers, as an index."""
        if self.places is None:
            return slice(self.start, self.start + len(self.vertices))
        return self.places[0]

    def rows(self, trees: Any) -> Any:
        """Return the rows of this block that have the `trees` with these numbers."""
        return trees - self.start if self.places is None else self.places[1][trees]

    def numbers(self, rows: Any) -> Any:
        """Return the numbers of the trees in these `rows`."""
        return rows + self.start if self.places is None else self.places[0][rows]

    def mirrored(self, mask: Array) -> Block:
        """Return a copy in which the trees of the (trees,) `mask` are turned round."""
        vertices, corners = self.vertices.copy(), self.corners.copy()
        for array in vertices, corners:
            array[mask] = array[mask][:, list(self.shape.mirror)]
        return replace(self, vertices=vertices, corners=corners)


def tree_count(blocks: Sequence[Block]) -> int:
    """Return the number of trees in all `blocks`."""
    return sum(len(block.vertices) for block in blocks)


def by_tree(blocks: Sequence[Block], parts: Sequence[Array]) -> Array:
    """Join an array for each of the `blocks` into one with a row for each tree."""
    joined = np.concatenate(parts)
    if blocks[0].places is not None:
        for block, part in zip(blocks, parts, strict=True):
            joined[block.trees] = part
    return joined


def taking_turns(blocks: Sequence[Block], block_of_tree: Array) -> tuple[Block, ...]:
    """Return the `blocks` with their trees spread over the numbers as `block_of_tree` says."""
    numbers = [np.flatnonzero(block_of_tree == index) for index in range(len(blocks))]
    rows = np.empty(len(block_of_tree), np.int32)
    for trees in numbers:
        rows[trees] = np.arange(len(trees))
    are_mixed = bool((np.diff(block_of_tree) < 0).any())
    return tuple(
        replace(block, start=int(trees[0]), places=(trees, rows) if are_mixed else None)
        for block, trees in zip(blocks, numbers, strict=True)
    )


def make_blocks(
    points: Array, cells: Mapping[str, ArrayLike], turn_round: bool = True
) -> tuple[Block, ...]:
    """Check `cells`, and make a block for each shape that has any, in the order given.

    With `turn_round`, inverted cells are mirrored, and cells without size are refused.
    """
    if not isinstance(cells, Mapping):
        raise ForestError('cells must map each shape to an index array, as in {"hex": indices}')
    if len(far := np.flatnonzero(abs(points).max(axis=1, initial=0) > _LARGEST)):
        raise ForestError(f"point {far[0]} is too far out: coordinates must be below {_LARGEST}")
    blocks: list[Block] = []
    for name, indices in cells.items():
        shape, rows = shape_named(name), numbers(indices, f"the {name} cells")
        if not rows.size:
            continue
        if blocks and shape.dim != blocks[0].shape.dim:
            raise ForestError(f"{blocks[0].shape.name} and {name} cells differ in dimension")
        start = tree_count(blocks)
        vertices = _checked(shape, rows, len(points), start)[:, np.argsort(shape.file_order)]
        blocks.append(Block(shape, start, vertices, points.take(vertices, axis=0)))
    if not blocks:
        raise ForestError("the mesh has no cells")
    if turn_round:
        # The coordinates beyond the mesh's dimension, such as z for a surface.
        unused = np.concatenate(
            [np.concatenate(b.corners.swapaxes(0, 1)[..., b.shape.dim :]) for b in blocks]
        )
        for block in blocks:
            flat = (np.ptp(unused, axis=0) <= _FLAT * np.abs(block.corners).max()).all()
            _turn_round(block, bool(flat))
    return tuple(blocks)


def _checked(shape: Shape, rows: Array, point_count: int, start: int) -> Array:
    """Return `rows` as int64, and raise unless each names distinct points, as many as `shape` has.

    `start` is the number of the first row's tree, for the messages.
    """
    if rows.ndim != 2 or rows.shape[1] != len(shape.vertices) or rows.dtype.kind not in "iu":
        raise ForestError(
            f"the {shape.name} cells must be integers of shape (n, {len(shape.vertices)}), "
            f"not {rows.dtype} of shape {rows.shape}"
        )
    if len(outside := np.argwhere((rows < 0) | (rows >= point_count))):
        cell, corner = outside[0]
        raise ForestError(
            f"cell {start + cell} names point {rows[cell, corner]}, which is out of range: "
            f"there are {point_count} points"
        )
    ordered = np.sort(rows)
    if len(repeats := np.argwhere(ordered[:, 1:] == ordered[:, :-1])):
        cell, corner = repeats[0]
        raise ForestError(
            f"cell {start + cell} is degenerate: it names point {ordered[cell, corner]} twice"
        )
    return rows.astype(np.int64)


def _turn_round(block: Block, flat: bool) -> None:
    """Mirror the inverted cells of `block` in place, and raise if a cell has no size.

    Lines and surfaces can be inverted only if the mesh is `flat`, which means parallel to the
    x-axis or to the xy-plane.
    """
    shape, corners = block.shape, block.corners
    volumes, _ = volumes_and_centroids(corners, shape.code)
    is_degenerate = abs(volumes) <= _FLAT * diameters(corners, shape.code) ** shape.dim
    if is_degenerate.any():
        raise ForestError(
            f"cell {block.start + is_degenerate.argmax()} is degenerate: "
            f"this {shape.name} has no size; are its corners in the Gmsh and VTK order?"
        )
    if shape.dim == 1 and flat:
        volumes = corners[:, 1, 0] - corners[:, 0, 0]
    if shape.dim == 2 and flat:
        origin, along_x, along_y, far = corners[:, list(shape.box[:4])].transpose(1, 0, 2)
        volumes = np.cross(far - origin, along_y - along_x)[:, 2]
    inverted = np.flatnonzero(volumes < 0)
    for array in block.vertices, corners:
        array[inverted] = array[inverted][:, list(shape.mirror)]
