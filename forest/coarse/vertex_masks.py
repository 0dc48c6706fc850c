"""A tree's entities as *vertex masks*, in which bit v is set if the entity has vertex v."""

from __future__ import annotations

import numpy as np

from forest.coarse.blocks import Block, by_tree
from schemes.reference.shapes import EDGES, FACES, MOST_FACES, SHAPES, VERTICES
from schemes.support import Array

#: The mask of a whole tree of any shape.
WHOLE = 255
#: [mask, vertex] whether the mask has the vertex.
HAS_VERTEX = (np.arange(WHOLE + 1)[:, None] >> np.arange(8) & 1).astype(bool)
#: The most corners that a face has.
WIDEST_FACE = 4
#: [mask, corner] the mask's first vertices, padded with -1.
_VERTICES_OF = np.where(
    np.arange(8) < HAS_VERTEX.sum(axis=1, keepdims=True), np.argsort(~HAS_VERTEX, kind="stable"), -1
)[:, :WIDEST_FACE]


def _masks(kind: int, most: int) -> Array:
    table = np.zeros((len(SHAPES), most), np.int64)
    for row, shape in zip(table, SHAPES, strict=True):
        masks = [sum(1 << vertex for vertex in entity) for entity in shape.entities(kind)]
        row[: len(masks)] = masks
    return table


#: By kind of entity, [shape, number] the entity's mask, or 0 where a shape has fewer.
MASKS = {FACES: _masks(FACES, MOST_FACES), EDGES: _masks(EDGES, 12), VERTICES: _masks(VERTICES, 8)}


def faces_with(shapes: Array, masks: Array) -> Array:
    """Return the first face that holds each of the entities `masks` of these `shapes`."""
    return (MASKS[FACES][shapes] & masks[:, None] == masks[:, None]).argmax(axis=1)


def mirrored_masks(shapes: Array, masks: Array) -> Array:
    """Return the `masks` that the same entities have once their trees are turned round."""
    mirrors = np.array([[*shape.mirror, *range(len(shape.mirror), 8)] for shape in SHAPES])
    return (HAS_VERTEX[masks] << mirrors[shapes]).sum(axis=1)


def tree_shapes(blocks: tuple[Block, ...], trees: Array) -> Array:
    """Return the shape code of each of `trees`."""
    if blocks[0].places is not None:
        return by_tree(blocks, [np.full(len(b.vertices), b.shape.code) for b in blocks])[trees]
    codes, starts = np.array([(block.shape.code, block.start) for block in blocks]).T
    return codes[np.searchsorted(starts, trees, "right") - 1]


def tree_points(blocks: tuple[Block, ...], trees: Array) -> Array:
    """Return the (n, 9) point indices of the vertices of `trees`. The last column is -1."""
    points = np.full((len(trees), 9), -1)
    shapes = tree_shapes(blocks, trees)
    for block in blocks:
        at = np.flatnonzero((shapes == block.shape.code) & (trees >= 0))
        points[at, : block.vertices.shape[1]] = block.vertices[block.rows(trees[at])]
    return points


def entity_points(blocks: tuple[Block, ...], trees: Array, masks: Array) -> Array:
    """Return the (n, 4) point indices of faces, edges or vertices, padded with -1."""
    return np.take_along_axis(tree_points(blocks, trees), _VERTICES_OF[masks], axis=1)


def marked_masks(blocks: tuple[Block, ...], is_marked: Array) -> Array:
    """Return for each tree the mask of its vertices whose point `is_marked`."""
    bits = [np.packbits(is_marked.take(b.vertices), axis=1, bitorder="little") for b in blocks]
    return by_tree(blocks, bits)[:, 0].astype(np.int64)


def entities_within(shapes: Array, masks: Array, kind: int) -> tuple[Array, Array]:
    """List the entities of one `kind` that have only vertices in `masks`, by row and own mask."""
    entities = MASKS[kind][shapes]
    rows, numbers = np.nonzero((entities & masks[:, None] == entities) & (entities > 0))
    return rows, entities[rows, numbers]


def smallest_holders(shapes: Array, coords: Array) -> Array:
    """Return the mask of the smallest entity that holds each of (n, 3) reference `coords`."""
    masks = np.full(len(shapes), WHOLE)
    for shape in SHAPES:
        at = np.flatnonzero(shapes == shape.code)
        is_on = abs(coords[at] @ shape.planes[:, :3].T - shape.planes[:, 3]) < 1e-13
        faces = np.where(is_on, MASKS[FACES][shape.code, : len(shape.faces)], WHOLE)
        masks[at] = np.bitwise_and.reduce(faces, axis=1)
    return masks
