"""Finding what hangs on each leaf, and so its transition type, by topology alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from forest.core.balance import balance, balanced, is_balanced
from forest.core.columns import alike_as, is_like_2d
from forest.core.forest import Forest, forest_of
from forest.core.ghosts import ghosts
from forest.core.hanging.curtains import hang_in_all_layers
from forest.core.hanging.tuned_types import best_types, tuned_leaves
from forest.core.keyed import Layout, SortedElements
from forest.core.keyed.replace_leaves import refine
from forest.core.linked.balance_closure import Reach
from forest.core.linked.face_adjacency import face_adjacency
from forest.core.linked.hanging_entities import hanging_edges
from schemes.internal import edge_cuts
from schemes.reference.shapes import EDGES, SHAPES
from schemes.support import Array
from schemes.transition.reference_leaf import edges_that_can_hang


class CutLeaves(NamedTuple):
    """One rank's balanced leaves, and the transition types that their neighbours call for."""

    leaves: SortedElements
    types: Array
    balanced: str | None


def cut_leaves(grid: Forest, layout: Layout) -> CutLeaves:
    """Balance `grid`, and find its types in the mode of `layout`. Collective.

    Leaves whose pattern is "refine" are refined, until there are none.
    """
    share = grid.internal
    if share.types is not None:
        grid = forest_of(layout.in_mode(None), share.ranks, share.leaves, grid.balanced)
    if layout.mode.has_tuned_cuts:
        grid, types = tuned_leaves(grid, layout)
        return CutLeaves(grid.internal.leaves, types, grid.balanced)
    cut = with_usual_types(grid, layout)
    if layout.mode.has_variants:
        rows = np.flatnonzero(cut.types)
        cut.types[rows] = best_types(layout, cut.leaves[rows], cut.types[rows])[0]
    return cut


def with_usual_types(grid: Forest, layout: Layout) -> CutLeaves:
    """Do as `cut_leaves` for a plain forest, with types that only say what hangs. Collective."""
    across, ranks = "edge" if layout.mode.name == "conforming" else "face", grid.internal.ranks
    while True:
        grid = _balanced_to_conform(grid) if across == "edge" else balance(grid)
        leaves, (types, too_coarse) = grid.internal.leaves, _hanging_masks(grid, layout, across)
        refined, changes_others = _to_types(layout, leaves, types)
        if len(too_coarse):
            refined, changes_others = np.union1d(refined, too_coarse), True
        any_refined, any_changes = np.any(ranks.gather((len(refined), changes_others)), axis=0)
        if not any_refined:
            return CutLeaves(leaves, types, grid.balanced)
        finer = refine(layout, leaves, refined)
        if not any_changes:
            types[refined] = 0
            gained = layout.elements.ask(lambda s: s.element_num_children, leaves[refined]) - 1
            return CutLeaves(finer, np.insert(types, np.repeat(refined, gained), 0), "face")
        grid = alike_as(grid, forest_of(layout.in_mode(None), ranks, finer))


def _balanced_to_conform(grid: Forest) -> Forest:
    """Balance across faces and across the edges on which a node can hang. Collective."""
    whole_edges = grid.internal.layout.schemes.tables.whole_edges
    if grid.coarse.dim < 3 or not whole_edges.any() or is_balanced(grid, "edge"):
        return balance(grid, "edge")
    # No node hangs on an edge that stays whole, as those across layers do.
    return balance(grid) if is_like_2d(grid) else balanced(grid, "face", Reach(EDGES, ~whole_edges))


def _hanging_masks(grid: Forest, layout: Layout, across: str) -> tuple[Array, Array]:
    """Return for each leaf the mask of its faces that hang, or of its edges if those count.

    Also return the leaves that are too coarse for those masks.
    """
    share = grid.internal
    linked = share.linked(ghosts(grid, across).internal.fillers if share.ranks.size > 1 else None)
    if across == "face" or layout.coarse.dim < 3:
        masks = face_adjacency(linked)[0].hanging[linked.local]
        return masks.astype(layout.mode.dtype), np.empty(0, np.int64)
    masks = hanging_edges(linked)[linked.local]
    for stand, at in layout.elements.stretches(share.leaves):
        # An edge that stays whole has a new id on each level, as if it were split.
        if not all(all(edge_cuts(rule)) for rule in stand.scheme.rules):
            can_hang = np.zeros(len(SHAPES), np.uint16)
            for rule in stand.scheme.rules:
                can_hang[rule.cell.code] = edges_that_can_hang(rule)
            masks[at] &= can_hang[stand.scheme.element_shape(share.leaves.keys[at])]
    return masks, hang_in_all_layers(grid, linked, masks)


def _to_types(layout: Layout, leaves: SortedElements, masks: Array) -> tuple[Array, bool]:
    """Turn `masks` into types in place, and return the leaves whose pattern is "refine".

    Also say whether refining those may change what hangs. It cannot if all faces of each hang and
    only faces count, because then all their neighbours are refined already.
    """
    found, changes_others = [np.empty(0, np.int64)], False
    conforms = layout.mode.name == "conforming"
    for stand, at in layout.elements.stretches(leaves):
        tables, rules = layout.mode.of(stand).types, stand.scheme.rules
        if conforms and not tables.is_refined.any():
            continue  # then the masks are the types
        # Few leaves are cut, and numpy finds those quickest in an array of booleans.
        cut = np.flatnonzero(masks[at] != 0)
        cut = at.start + cut if isinstance(at, slice) else at[cut]
        shapes: Any = rules[0].cell.code
        if len(rules) > 1:
            shapes = stand.scheme.element_shape(leaves.keys.take(cut))
        masks[cut] = types = _look_up(tables.of_mask, shapes, masks.take(cut))
        is_refined = _look_up(tables.is_refined, shapes, types)
        if is_refined.any():
            found.append(cut[is_refined])
            all_hang = (1 << stand.scheme.element_num_faces(leaves.keys.take(found[-1]))) - 1
            changes_others |= conforms or (types[is_refined] != all_hang).any()
    return np.sort(np.concatenate(found), kind="stable"), changes_others


def _look_up(table: Array, shapes: Array | int, columns: Array) -> Array:
    """Return `table[shapes, columns]`; for one shape, by a way that is several times as quick."""
    return table[shapes].take(columns) if isinstance(shapes, int) else table[shapes, columns]
