"""Putting trees in the order of a Hilbert curve that adapts to them.

Each box is halved at the median of its trees, not at its middle, so the curve is as fine as the
mesh is. A box that is much longer than wide is halved along its length first, so that the pieces of
a pipe or a plate stay compact.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.blocks import Block, by_tree
from forest.coarse.connection import Connection
from forest.coarse.curving import Curving
from forest.coarse.records import Records
from schemes.support import Array, run_sums

#: A box is halved along its main axis, and along those that are this share of its longest.
_LONG = 0.7
#: [axes that are cut - 1, piece along the curve] the corner at which the curve enters the piece,
#: with a bit for each of the box's axes and the main one highest; and the piece's main axis.
_ENTRIES = np.array([[0] * 8, [0, 0, 0, 6, 0, 0, 0, 0], [0, 0, 0, 3, 3, 6, 6, 5]])
_MAINS = np.array([[0] * 8, [1, 0, 0, 1, 0, 0, 0, 0], [2, 1, 1, 0, 0, 1, 1, 2]])


def tree_order(shape: Curving, stacks: Array | None) -> Array:
    """Return the trees along the curve. Those of each of the `stacks` stay together."""
    return curve_order(tree_centres(shape.blocks, shape), stacks)


def is_scattered(mesh: Records, shares: int) -> bool:
    """Say whether `tree_order` would cut far fewer faces between so many `shares`."""
    connection = mesh.topology.connection
    count, dim = len(mesh.topology), mesh.topology.blocks[0].shape.dim
    now = cut_faces(connection, np.arange(count), shares)
    # Compact shares of a solid cut about this many, so most meshes need no curve to compare.
    if now <= shares ** (1 / dim) * count ** (1 - 1 / dim):
        return False
    return now > 3 * cut_faces(connection, tree_order(mesh.shape, mesh.source.stacks), shares)


def tree_centres(blocks: tuple[Block, ...], curving: Curving) -> Array:
    """Return the (trees, 3) centres in space."""
    if curving.mapping is None:
        return by_tree(blocks, [block.corners.mean(axis=1) for block in blocks])
    probes = [curving.probes(block, np.arange(len(block.vertices))) for block in blocks]
    return by_tree(blocks, [corners.mean(axis=1) for corners in probes])


def curve_order(centres: Array, stacks: Array | None = None) -> Array:
    """Return the trees in their new order. `stacks` has each one's stack and layer, or -1 twice."""
    if stacks is None:
        return _along_the_curve(centres)
    names = np.where(stacks[:, 0] < 0, ~np.arange(len(stacks)), stacks[:, 0])
    _, groups, sizes = np.unique(names, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(groups, axis) for axis in centres.T]) / sizes[:, None]
    return np.lexsort((stacks[:, 1], np.argsort(_along_the_curve(means))[groups]))


def cut_faces(connection: Connection, order: Array, shares: int) -> int:
    """Count the trees' faces between equal `shares` of the trees in this `order`."""
    owners = np.empty(len(order), np.int64)
    owners[order] = np.arange(len(order)) * shares // len(order)
    is_cut = (connection.trees >= 0) & (owners[connection.trees] != owners[:, None])
    return int(is_cut.sum()) // 2


def _along_the_curve(points: Array) -> Array:
    """Return the order of `points`. All boxes of one generation are cut at once.

    The curve enters a box at one corner, and leaves at the next one along the box's main axis.
    """
    count, by_axis = len(points), np.argsort(points.T, axis=1, kind="stable")
    places, order = np.argsort(by_axis, axis=1), np.arange(count)
    #: By box: how many points it has, its main axis, and on which axes its entry is at the top.
    sizes, mains = np.array([count]), np.ptp(points, axis=0).argmax()[None]
    entries = np.zeros((1, 3), bool)
    while len(sizes) < count:
        rows, ordered = np.arange(len(sizes))[:, None], points.take(order, axis=0)
        lengths = run_sums(ordered, sizes, np.maximum) - run_sums(ordered, sizes, np.minimum)
        is_long = lengths > _LONG * lengths.max(axis=1, keepdims=True)
        lengths[rows[:, 0], mains], is_long[rows[:, 0], mains] = np.inf, True
        axes, cuts = np.argsort(-lengths, axis=1, kind="stable"), is_long.sum(axis=1)

        # Halve along up to three axes. A piece's `steps` say in which halves the curve has it.
        boxes, steps = np.arange(len(sizes)), np.zeros(len(sizes), np.int64)
        for turn in range(3):
            axis, is_cut = axes[boxes, turn], turn < cuts[boxes]
            is_falling = entries[boxes, axis] ^ (steps % 2 == 1)
            along = places[np.repeat(axis, sizes), order]
            along = np.where(np.repeat(is_falling, sizes), count - 1 - along, along)
            order = order[np.argsort(np.repeat(np.arange(len(sizes)) * count, sizes) + along)]
            second = sizes // 2 * is_cut
            pieces, halves = np.nonzero(np.column_stack([sizes - second, second]))
            sizes = np.where(halves, second[pieces], (sizes - second)[pieces])
            steps = np.where(is_cut[pieces], 2 * steps[pieces] + halves, steps[pieces])
            boxes = boxes[pieces]
        at, entries = (cuts[boxes] - 1, steps), entries[boxes]
        flips = _ENTRIES[at][:, None] >> [2, 1, 0] & 1 == 1
        entries[np.arange(len(boxes))[:, None], axes[boxes]] ^= flips
        mains = axes[boxes, _MAINS[at]]
    return order
