"""The stacks of layered trees, in which each tree stands on the one before.

The elements that lie above each other in a stack form a *column*. It goes by the stack's first
tree, its *base*, and by the key that it has there.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.connection import Connection
from forest.coarse.entities import least_linked
from schemes import Scheme
from schemes.internal import layer_ends
from schemes.reference.orientation import compositions, inverse
from schemes.reference.shapes import VERTICES
from schemes.support import Array

_COMPOSE = np.array([compositions(max(corners, 1)) for corners in range(5)])
_INVERSE = np.array([[inverse(max(corners, 1), o) for o in range(8)] for corners in range(5)])


class Stacks:
    """The stacks in a mesh whose tree t has the scheme `schemes[stand_of_tree[t]]`.

    Attributes
    ----------
    bases, layers : [tree]
        The first tree of its stack, and its place in that. A tree that is not layered is its own
        base, and has the layer -1.
    bottoms : [tree]
        Its last face but one. That and the last are the ends of a layered tree.
    to_base, from_base : [tree]
        The orientation in which that face would meet the base's, and the reverse.
    is_aligned : [tree]
        Whether each key means the same column as in the base.
    """

    def __init__(self, coarse: CoarseMesh, schemes: Sequence[Scheme], stand_of_tree: Array) -> None:
        connection = coarse.internal.topology.connection
        rules, count = [scheme.rules[0] for scheme in schemes], len(stand_of_tree)
        self.bottoms = np.array([len(rule.cell.faces) - 2 for rule in rules])[stand_of_tree]
        corners = np.array([len(rule.cell.faces[-1]) for rule in rules])[stand_of_tree]
        is_layered = np.array([layer_ends(rule) is not None for rule in rules])[stand_of_tree]
        ends = np.arange(count)[:, None], self.bottoms[:, None] + [0, 1]
        #: By [tree, end], the tree beyond, the face there, and the orientation.
        beyond, duals, meets = (table[ends] for table in connection[:3])
        entered = duals - self.bottoms[beyond]
        is_joined = (beyond >= 0) & is_layered[:, None] & is_layered[beyond] & (entered >= 0)

        # A stack starts at a free end if it has one, and at a bottom if it can.
        trees, sides = np.nonzero(is_joined)
        stacks = least_linked(count, [np.column_stack([trees, beyond[trees, sides]])])
        trees, sides = np.nonzero(np.repeat(is_layered[:, None], 2, axis=1))
        is_free = ~is_joined | connection.periodic[ends]
        order = np.lexsort((sides, ~is_free[trees, sides], is_joined[trees, sides], stacks[trees]))
        order = order[np.diff(stacks[trees[order]], prepend=-1) != 0]
        trees, sides = trees[order], sides[order]

        self.bases, self.layers = np.arange(count, dtype=np.int32), np.full(count, -1)
        self.to_base = np.zeros(count, np.int8)
        bases, turns, layer = trees, np.zeros(len(trees), np.int8), 0
        while len(trees):
            self.bases[trees], self.layers[trees], self.to_base[trees] = bases, layer, turns
            at, counts = (trees, 1 - sides), corners[trees]
            turns = _COMPOSE[counts, _INVERSE[counts, meets[at]], turns]
            goes = is_joined[at] & (self.layers[beyond[at]] < 0)
            trees, sides = beyond[at][goes], entered[at][goes]
            bases, turns = bases[goes], turns[goes]
            layer += 1
        self.from_base = _INVERSE[corners, self.to_base]
        self.is_aligned = (self.to_base == 0) & (stand_of_tree == stand_of_tree[self.bases])
        #: The trees that share their stack with another.
        self.stacked = np.flatnonzero(np.bincount(self.bases)[self.bases] > 1)
        #: Whether the mesh is a surface that was drawn out through the layers, and nothing else.
        self.is_extrusion = (
            rules[0].cell.dim == 3
            and bool(is_layered.all())
            and self._are_level(connection)
            and not len(coarse.internal.topology.entities(glued=True).pinched_trees(VERTICES))
        )

    def _are_level(self, connection: Connection) -> bool:
        """Say whether stacks that lie side by side have the same layers, and meet in all."""
        heights = np.bincount(self.bases)[self.bases]
        is_side = np.arange(connection.trees.shape[1]) < self.bottoms[:, None]
        trees, faces = np.nonzero(is_side & (connection.trees >= 0))
        others, counts = connection.trees[trees, faces], np.bincount(trees, minlength=len(heights))
        are_level = self.layers[trees] == self.layers[others]
        are_level &= heights[trees] == heights[others]
        is_side_there = connection.faces[trees, faces] < self.bottoms[others]
        return bool((are_level & is_side_there).all() and (counts == counts[self.bases]).all())


def stands_alone(connection: Connection, scheme: Scheme, is_chosen: Array) -> bool:
    """Say whether the layered trees of a mask meet only each other at their ends.

    Triangles there must be numbered alike too, since their 2D patterns have no symmetry.
    """
    rule = scheme.rules[0]
    if (ends := layer_ends(rule)) is None or rule.cell.dim < 3:
        return False
    beyond, duals, meets = (table[is_chosen][:, list(ends)] for table in connection[:3])
    fits = is_chosen[beyond] & np.isin(duals, ends)
    return bool((fits & ((meets == 0) | (len(rule.cell.faces[-1]) == 4)))[beyond >= 0].all())
