"""The shape of a file's curved cells, whatever their order."""

from __future__ import annotations

from functools import cache

import numpy as np

from forest.coarse.bends import Bends
from forest.coarse.blocks import Block
from forest.io.raw.mesh import RawBlock, RawMesh
from schemes.reference.extension import from_edges
from schemes.reference.lagrange import MOST_DEGREE, lagrange
from schemes.reference.lattice_orders import lattice_of_words
from schemes.reference.shapes import LINE, Shape
from schemes.support import Array


def order_of(block: RawBlock) -> int:
    """Return the order of the elements, as far as their nodes are understood."""
    if block.lattice is not None:
        return int(block.lattice.max())
    return 2 if block.middles else 1


def lattice_of(block: RawBlock) -> Array:
    """Return the (nodes, 3) places of those nodes in the lattice of the elements' order."""
    assert block.shape is not None
    if block.lattice is not None:
        return block.lattice
    return lattice_of_words(block.shape, block.middles) // (1 if block.middles else 2)


def shifts_of(block: RawBlock, points: Array, degree: int) -> Array:
    """Return how far the elements lie from their straight form, at the Lagrange nodes of `degree`.

    An element with nodes on its edges alone is blended from those. A missing node is on the chord.
    """
    assert block.shape is not None
    shape, order = block.shape, order_of(block)
    lattice = lattice_of(block)
    nodes = block.nodes[:, : len(lattice)]
    arms = points[nodes] - points[nodes[:, :1]]
    weights = shape.weights(lattice / order)[:, list(shape.file_order)]
    straight = weights @ arms[:, : len(shape.vertices)]
    shifts = (arms - straight) * (nodes >= 0)[:, :, None]
    return _to_nodal(shape, order, lattice.tobytes(), degree) @ shifts


def bends_of(
    mesh: RawMesh, points: Array, blocks: tuple[Block, ...], sources: Array
) -> list[Bends]:
    """Return the bends of the shapes that have any cell above second order.

    `sources` has the index among the file's elements of each tree in `blocks`.
    """
    trees, found = np.empty(mesh.count, np.int64), []
    trees[sources] = np.arange(len(sources))
    for block in blocks:
        cells = [each for each in mesh.blocks if each.shape is block.shape and order_of(each) > 1]
        if all(each.lattice is None for each in cells):
            continue
        degree = min(max(map(order_of, cells)), MOST_DEGREE)
        if max(map(order_of, cells)) > degree:
            mesh.warnings.append(f"cells above order {MOST_DEGREE} are read at that order")
        rows = np.concatenate([trees[each.elements] for each in cells]) - block.start
        shifts = np.concatenate([shifts_of(each, points, degree) for each in cells])
        if (bends := Bends.of(block, degree, rows, shifts)) is not None:
            corners = np.concatenate([each.corners for each in cells])
            is_turned = np.zeros(len(block.vertices), bool)
            listed = block.vertices[rows][:, list(block.shape.file_order)]
            is_turned[rows] = (listed != corners).any(axis=1)
            found.append(bends.mirrored(block, is_turned))
    return found


@cache
def _to_nodal(shape: Shape, order: int, listed: bytes, degree: int) -> Array:
    """Return the matrix from values at the `listed` lattice points to the nodes of `degree`."""
    cell, lattice = lagrange(shape, order), np.frombuffer(listed, np.int64).reshape(-1, 3)
    is_complete = len(lattice) == len(cell) or shape is LINE
    spanning = np.eye(len(cell)) if is_complete else from_edges(shape, order)
    fitted = spanning @ np.linalg.pinv(cell.values(lattice / order) @ spanning)
    return cell.values(lagrange(shape, degree).points) @ fitted
