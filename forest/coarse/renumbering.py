"""Carrying all that a mesh has over to a new numbering."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from forest.coarse.bends import Bends
from forest.coarse.blocks import Block, taking_turns
from forest.coarse.vertex_masks import HAS_VERTEX, WHOLE
from schemes.reference.lagrange import lagrange
from schemes.reference.orientation import symmetries
from schemes.reference.shapes import MOST_VERTICES, Shape
from schemes.support import Array, group_by


@cache
def turns_of(shape: Shape) -> Array:
    """Return the (turns, vertices) renumberings that keep a cell's hand, the identity first."""
    return np.array(sorted(order for order, is_mirror in symmetries(shape) if not is_mirror))


class Renumbering(NamedTuple):
    """New tree t is the old tree `order[t]`, turned by `turns[order[t]]`.

    A turn is a row of `turns_of`, which has for each new vertex the old one.
    """

    order: Array
    turns: Array

    def blocks(self, old: tuple[Block, ...], block_of_tree: Array) -> tuple[Block, ...]:
        """Return the trees in their new numbering. `block_of_tree` goes by the old one."""
        new, block_of_tree = [], block_of_tree[self.order]
        for number, block in enumerate(old):
            trees = self.order[block_of_tree == number]
            at = block.rows(trees)[:, None], turns_of(block.shape)[self.turns[trees]]
            new.append(Block(block.shape, 0, block.vertices[at], block.corners[at]))
        return taking_turns(new, block_of_tree)

    def masks(self, blocks: tuple[Block, ...], trees: Array, masks: Array) -> Array:
        """Return the vertex `masks` of entities of the old `trees` in `blocks`, after the turn."""
        sources = np.tile(np.arange(MOST_VERTICES, dtype=np.uint8), (len(self.order), 1))
        for block in blocks:
            turns = turns_of(block.shape)[self.turns[block.trees]]
            sources[block.trees, : len(block.shape.vertices)] = turns
        has_vertex = np.take_along_axis(HAS_VERTEX[masks], sources[trees], axis=1)
        return np.where(masks == WHOLE, WHOLE, has_vertex @ (1 << np.arange(MOST_VERTICES)))

    def bends(self, old: Bends, block: Block) -> Bends:
        """Return the same shapes in space for the new `block`."""
        shape, shifts = block.shape, old.shifts.copy()
        for turn, rows in group_by(self.turns[old.block.numbers(old.trees)]):
            nodes = lagrange(shape, old.degree).on(tuple(turns_of(shape)[turn].tolist()), shape)
            shifts[rows] = shifts[rows][:, nodes]
        trees = block.rows(np.argsort(self.order)[old.block.numbers(old.trees)])
        return Bends(block, old.degree, np.sort(trees), shifts[np.argsort(trees)])
