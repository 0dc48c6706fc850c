"""Resolving hanging faces and edges: those that a leaf shares with an inner cell."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from forest.core.balance import balance
from forest.core.cells import inversions
from forest.core.forest import Forest, as_forest
from forest.core.ghosts import ghosts
from forest.core.keyed.element_arrays import SortedElements
from forest.core.keyed.layout import Layout
from forest.core.keyed.replace_leaves import refine
from forest.core.linked.face_adjacency import face_adjacency
from forest.core.linked.hanging_entities import hanging_edges
from forest.parallel import collective
from forest.support.arguments import flag
from schemes.support.errors import ForestError, ForestWarning
from schemes.support.types import Array


@collective("conforming")
def transition(grid: Forest, *, conforming: bool = False) -> Forest:
    """Balance as far as needed, and cut the leaves with hanging nodes into subelements.

    By default hanging faces are resolved: each is split as the finer side splits it, and all faces
    are joined to the leaf's centre. A leaf whose faces all hang is replaced by its children. With
    `conforming`, no node hangs on an edge either. Doing it twice changes nothing. Collective.

    Leaves too thin, twisted or curved to have positive cells are refined, with a warning. A tree
    that refining cannot mend is named in a warning or, with `conforming`, in an error.

    >>> import forest
    >>> grid = forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0])
    >>> forest.transition(grid).transition_types.tolist()
    [0, 0, 0, 0, 0, 0, 0, 0, 32, 32, 32, 32, 32, 32, 32, 32, 32]
    >>> forest.transition(grid, conforming=True).shapes[8:].tolist().count("tet")
    4
    """
    mode = "conforming" if flag(conforming, "conforming") else "faces"
    if as_forest(grid).transition_mode == mode:
        return grid
    layout, ranks = grid._layout.in_mode(mode), grid._ranks
    cut = cut_leaves(grid, layout)
    if layout.coarse._is_affine and all(rule.affine for rule in layout.rules):
        return Forest(layout, ranks, cut.leaves, cut.balanced, cut.types)

    first_count, mender = len(cut.leaves), _Mender(layout, grid)
    while ranks.any(len(split := mender.leaves_to_refine(cut))):
        finer = Forest(layout.in_mode(None), ranks, refine(layout, cut.leaves, split))
        cut = cut_leaves(finer, layout)
    mender.warn(len(cut.leaves) - first_count)
    return Forest(layout, ranks, cut.leaves, cut.balanced, cut.types)


class CutLeaves(NamedTuple):
    """This rank's balanced leaves, and the transition types that their neighbours call for."""

    leaves: SortedElements
    types: Array
    balanced: str | None


def cut_leaves(grid: Forest, layout: Layout) -> CutLeaves:
    """Balance `grid`, and find its types in the mode of `layout` by topology alone. Collective."""
    conforming = layout.mode == "conforming"
    across = "edge" if conforming else "face"
    grid = balance(grid, across)
    around = ghosts(grid, across)._fillers if grid._ranks.size > 1 else None
    linked, leaves = grid._linked(around), grid._leaves
    by_edges = conforming and layout.coarse.dim == 3
    hanging = (hanging_edges(linked) if by_edges else face_adjacency(linked)[0].hanging)[linked.own]
    del linked
    if conforming:
        return CutLeaves(leaves, hanging.astype(np.uint16, copy=False), grid.balanced)
    leaves, types = _face_types(layout, leaves, hanging)
    balanced = "face" if grid._ranks.any(leaves is not grid._leaves) else grid.balanced
    return CutLeaves(leaves, types, balanced)


class _Mender:
    """Makes the cells positive round by round, and judges each leaf and type only once."""

    def __init__(self, layout: Layout, grid: Forest) -> None:
        self._layout, self._ranks = layout, grid._ranks
        finest = max(grid._ranks.gather(int(layout.leaf_levels(grid._leaves).max(initial=0))))
        self._deepest = finest + inversions.MOST_LEVELS[layout.coarse.dim]
        #: The leaves that the last round looked at, their mended types and their positivity.
        self._known = SortedElements.of(grid._leaves.elements(0, 0), len(layout.coarse))
        self._types, self._margins = np.empty(0, np.uint16), np.empty(0)
        #: The sorted trees, on all ranks, with cells that stay inverted or flat.
        self._tangled: list[int] = []

    def leaves_to_refine(self, cut: CutLeaves) -> Array:
        """Mend the types of `cut` in place, and return the leaves to refine. Collective."""
        layout = self._layout
        rows = inversions.suspects(layout, cut.leaves, cut.types)
        leaves, types = cut.leaves[rows], cut.types[rows]
        margins, known = np.empty(len(rows)), self._known.find(leaves)
        same = np.flatnonzero(known >= 0)
        same = same[layout.without_flags(self._types[known[same]]) == types[same]]
        types[same], margins[same] = self._types[known[same]], self._margins[known[same]]
        fresh = np.delete(np.arange(len(rows)), same)
        types[fresh], margins[fresh] = inversions.mended_types(layout, leaves[fresh], types[fresh])
        cut.types[rows] = types
        self._known = SortedElements.of(leaves, len(layout.coarse))
        self._types, self._margins = types, margins

        bad = np.flatnonzero(margins <= inversions.FLAT)
        helps = inversions.refining_helps(layout, leaves[bad])
        helps &= layout.levels(leaves[bad]) < self._deepest
        hopeless = bad[~helps]
        # A flat corner of a plain leaf is the coarse mesh's own, as on the axis of a polar mapping.
        fatal = hopeless[(margins[hopeless] < -inversions.FLAT) | (types[hopeless] != 0)]
        own = [np.unique(leaves.trees[at]).tolist() for at in (hopeless, fatal)]
        self._tangled, fatal_trees = (
            sorted(set().union(*each)) for each in zip(*self._ranks.gather(own), strict=True)
        )
        if fatal_trees and layout.mode == "conforming":
            raise ForestError(_describe_tangled(fatal_trees))
        return rows[bad[helps]]

    def warn(self, added: int) -> None:
        """Give one warning if any rank has `added` leaves or has a tangled tree. Collective."""
        reports = []
        if total := sum(self._ranks.gather(added)):
            reports.append(
                f"transition added {total:,} leaves, because some were too thin, twisted or curved "
                "to have positive cells and were refined"
            )
        if self._tangled:
            reports.append(f"some cells are inverted or flat: {_describe_tangled(self._tangled)}")
        if reports:
            warnings.warn("; ".join(reports), ForestWarning, stacklevel=5)


def _describe_tangled(trees: list[int]) -> str:
    others = ", ".join(map(str, trees[1:6])) + f" and {len(trees) - 6:,} more" * (len(trees) > 6)
    return (
        f"tree {trees[0]} is so distorted that some more levels would not make its cells "
        "positive. It is tangled, has a flat corner, or is far thinner than its faces bulge: "
        "mend the coarse mesh there" + f". The same holds for tree {others}" * bool(others)
    )


def _face_types(
    layout: Layout, leaves: SortedElements, types: Array
) -> tuple[SortedElements, Array]:
    """Turn masks into types, in place, and refine the leaves whose faces all hang."""
    found = [np.empty(0, np.int64)]
    for group, at in layout.stretches(leaves):
        if len(group.scheme.rules) == 1:  # then the root's answers hold for all
            masks = np.arange(1 << len(group.scheme.rules[0].splits))
            table = group.transition.element_transition_type(0 * masks, masks)
            is_regular = group.transition.element_is_regular(0 * masks, table)
            found.append(
                at.start
                + np.flatnonzero(
                    np.isin(types[at], masks[is_regular].astype(np.uint8), kind="sort")
                )
            )
            types[at] = table.take(types[at])
            continue
        cut = at.start + np.flatnonzero(types[at] != 0)
        keys = leaves.keys.take(cut)
        types[cut] = own = group.transition.element_transition_type(keys, types.take(cut))
        found.append(cut[group.transition.element_is_regular(keys, own)])
    regular = np.concatenate(found)
    if not len(regular):
        return leaves, types
    # All their neighbours are refined already, so this makes no other face hang.
    types[regular] = 0
    gained = layout.ask("element_num_children", leaves[regular]) - 1
    return refine(layout, leaves, regular), np.insert(types, np.repeat(regular, gained), 0)
