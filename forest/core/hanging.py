"""Finding what hangs on each leaf, and so its transition type, by topology alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from forest.core.balance import balance
from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.core.keyed.element_arrays import SortedElements
from forest.core.keyed.layout import Layout
from forest.core.keyed.replace_leaves import refine
from forest.core.linked.face_adjacency import face_adjacency
from forest.core.linked.hanging_entities import hanging_edges
from schemes.support.types import Array


class CutLeaves(NamedTuple):
    """One rank's balanced leaves, and the transition types that their neighbours call for."""

    leaves: SortedElements
    types: Array
    balanced: str | None


def cut_leaves(grid: Forest, layout: Layout) -> CutLeaves:
    """Balance `grid`, and find its types in the mode of `layout`. Collective.

    Leaves whose pattern is "refine" are refined, until there are none.
    """
    across, ranks = "edge" if layout.mode == "conforming" else "face", grid._ranks
    while True:
        grid = balance(grid, across)
        leaves, types = grid._leaves, _hanging_masks(grid, layout, across)
        refined, changes_others = _to_types(layout, leaves, types)
        any_refined, any_changes = np.any(ranks.gather((len(refined), changes_others)), axis=0)
        if not any_refined:
            return CutLeaves(leaves, types, grid.balanced)
        finer = refine(layout, leaves, refined)
        if not any_changes:
            types[refined] = 0
            gained = layout.ask("element_num_children", leaves[refined]) - 1
            return CutLeaves(finer, np.insert(types, np.repeat(refined, gained), 0), "face")
        grid = Forest(layout.in_mode(None), ranks, finer)


def _hanging_masks(grid: Forest, layout: Layout, across: str) -> Array:
    """Return for each leaf the mask of its faces that hang, or of its edges if those count."""
    linked = grid._linked(ghosts(grid, across)._fillers if grid._ranks.size > 1 else None)
    if across == "edge" and layout.coarse.dim == 3:
        return hanging_edges(linked)[linked.own]
    masks = face_adjacency(linked)[0].hanging[linked.own]
    return masks.astype(np.uint16) if layout.mode == "conforming" else masks


def _to_types(layout: Layout, leaves: SortedElements, masks: Array) -> tuple[Array, bool]:
    """Turn `masks` into types in place, and return the leaves whose pattern is "refine".

    Also say whether refining those may change what hangs. It cannot if all faces of each hang and
    only faces count, because then all their neighbours are refined already.
    """
    found, changes_others = [np.empty(0, np.int64)], False
    for stand, at in layout.stretches(leaves):
        tables, rules = stand.transition._tables, stand.scheme.rules
        if layout.mode == "conforming" and not tables.is_refined.any():
            continue  # then the masks are the types
        # Few leaves are cut, and numpy finds those quickest in an array of booleans.
        cut = at.start + np.flatnonzero(masks[at] != 0)
        shapes: Any = rules[0].cell.code
        if len(rules) > 1:
            shapes = stand.scheme.element_shape(leaves.keys.take(cut))
        masks[cut] = types = _look_up(tables.of_mask, shapes, masks.take(cut))
        is_refined = _look_up(tables.is_refined, shapes, types)
        if is_refined.any():
            found.append(cut[is_refined])
            all_hang = (1 << stand.scheme.element_num_faces(leaves.keys.take(found[-1]))) - 1
            changes_others |= layout.mode == "conforming" or (types[is_refined] != all_hang).any()
    return np.concatenate(found), changes_others


def _look_up(table: Array, shapes: Array | int, columns: Array) -> Array:
    """Return `table[shapes, columns]`; for one shape, by a way that is several times as quick."""
    return table[shapes].take(columns) if isinstance(shapes, int) else table[shapes, columns]
