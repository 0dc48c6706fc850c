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
    return int(block.lattice.max()) if block.lattice is not None else 1 + bool(block.middles)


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
    straight = (
        shape.weights(lattice / order)[:, list(shape.file_order)] @ arms[:, : len(shape.vertices)]
    )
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
        cells = [own for own in mesh.blocks if own.shape is block.shape and order_of(own) > 1]
        if all(own.lattice is None for own in cells):
            continue
        degree = min(max(map(order_of, cells)), MOST_DEGREE)
        if max(map(order_of, cells)) > degree:
            mesh.warnings.append(f"cells above order {MOST_DEGREE} are read at that order")
        own = np.concatenate([trees[each.elements] for each in cells]) - block.start
        shifts = np.concatenate([shifts_of(each, points, degree) for each in cells])
        if (bends := Bends.of(block, degree, own, shifts)) is not None:
            corners = np.concatenate([each.corners for each in cells])
            is_turned = np.zeros(len(block.vertices), bool)
            is_turned[own] = (block.vertices[own][:, list(block.shape.file_order)] != corners).any(
                axis=1
            )
            found.append(bends.mirrored(block, is_turned))
    return found


@cache
def _to_nodal(shape: Shape, order: int, listed: bytes, degree: int) -> Array:
    """Return the matrix from values at the `listed` lattice points to the nodes of `degree`."""
    cell, lattice = lagrange(shape, order), np.frombuffer(listed, np.int64).reshape(-1, 3)
    spanning = (
        np.eye(len(cell))
        if len(lattice) == len(cell) or shape is LINE
        else from_edges(shape, order)
    )
    fitted = spanning @ np.linalg.pinv(cell.values(lattice / order) @ spanning)
    return cell.values(lagrange(shape, degree).points) @ fitted
