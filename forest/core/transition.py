"""Resolving hanging faces and edges: those that a leaf shares with an inner cell."""

import numpy as np

from forest.core.across import Across
from forest.core.balance import balance
from forest.core.elements import ElementSet
from forest.core.fallback import fall_back_where_inverted
from forest.core.forest import Forest, as_forest
from forest.core.ghosts import ghosts
from forest.core.layout import Layout
from forest.core.refinement import refine
from forest.core.topology import hanging_edges
from forest.parallel import collective
from forest.support.arguments import flag
from schemes.compiled import Array


@collective("conforming")
def transition(grid: Forest, *, conforming: bool = False) -> Forest:
    """Balance as far as needed, and cut the leaves with hanging nodes into subelements.

    By default hanging faces are resolved: each is split as the finer side splits it, and all faces
    are joined to the leaf's centre. A leaf whose faces all hang is replaced by its children. With
    `conforming`, no node hangs on an edge either. Doing it twice changes nothing. Collective.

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
    layout = grid.layout.in_mode(mode)
    across = "edge" if conforming else "face"
    grid = balance(grid, across)
    around = ghosts(grid, across).surroundings if grid.ranks.size > 1 else None
    hierarchy, leaves = grid.linked(around), grid.leaves
    by_edges = conforming and layout.coarse.dim == 3
    hanging = (hanging_edges(hierarchy) if by_edges else Across(hierarchy).hanging)[hierarchy.own]
    del hierarchy
    if conforming:
        types = fall_back_where_inverted(layout, leaves, hanging.astype(np.uint16, copy=False))
        return Forest(layout, grid.ranks, leaves, grid.balanced, types)
    leaves, types = _face_types(layout, leaves, hanging)
    balanced = "face" if grid.ranks.any(leaves is not grid.leaves) else grid.balanced
    return Forest(layout, grid.ranks, leaves, balanced, types)


def _face_types(layout: Layout, leaves: ElementSet, types: Array) -> tuple[ElementSet, Array]:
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
