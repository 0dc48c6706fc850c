"""Letting an edge hang in all layers if it hangs in one, so that transitions are extruded.

A *curtain* is the edges that lie above each other in a stack. Where finer tetrahedra lie on the top
layer, or a finer column ends halfway, only some edges of a curtain are split. The layer between
would get a cone, for which a thin layer has no room.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.entities import least_linked
from forest.core.columns import are_alike
from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.core.hanging.shared_edges import ghost_links
from forest.core.keyed import Layout
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import LinkedForest
from schemes.internal import edge_cuts, layer_ends
from schemes.reference.shapes import EDGES, FACES
from schemes.support import Array


def hang_in_all_layers(grid: Forest, linked: LinkedForest, masks: Array) -> Array:
    """Extend the `masks` of hanging edges along curtains, if the columns are alike. Collective.

    Return the leaves that must be refined first, as a newly hanging edge is a part of theirs.
    """
    share = grid.internal
    layout, ranks, none = share.layout, share.ranks, np.empty(0, np.int64)
    if layout.schemes.stacks is None:
        return none
    trees = share.leaves.elements().trees
    cut = np.flatnonzero(masks)
    rows, lower, upper = _pairs(layout, trees[cut])
    is_uneven = ((masks[cut[rows]] >> lower ^ masks[cut[rows]] >> upper) & 1).any()
    if not ranks.any(is_uneven) or (len(layout.schemes.stacks.stacked) and not are_alike(grid)):
        return none

    entities = EntityIds(layout, linked.inner_links, EDGES, glued=True)
    edges = entities.ids(linked.leaf_links, EDGES)
    rows, lower, upper = _pairs(layout, trees)
    # The last entry serves the padding.
    links = np.column_stack([edges[rows, lower], edges[rows, upper]])
    curtains = least_linked(entities.count + 1, [links])
    bits, hangs = 1 << np.arange(edges.shape[1]), np.zeros(len(curtains), bool)
    theirs = entities.ids(ghost_links(grid, linked), EDGES)
    while True:
        hangs[curtains[edges[masks[:, None] & bits != 0]]] = True
        if ranks.size > 1:
            their_masks = ghosts(grid, "edge").exchange(masks)
            hangs[curtains[theirs[their_masks[:, None] & bits != 0]]] = True
        extended = hangs[curtains[edges]] @ bits
        if not ranks.any((extended != masks).any()):
            break
        masks[:] = extended

    added = np.flatnonzero(hangs[curtains[:-1]])
    is_holder = np.zeros(len(curtains), bool)
    is_holder[entities.carriers()[added]], is_holder[-1] = True, False
    sides = np.hstack([edges, entities.ids(linked.leaf_links, FACES)])
    return np.flatnonzero(is_holder[sides].any(axis=1))


def _pairs(layout: Layout, trees: Array) -> tuple[Array, Array, Array]:
    """List the bottom edges of the layered among some leaves: the leaf, the edge, the one above."""
    found = [(np.empty(0, np.int64),) * 3]
    for stand, at in layout.elements.each(trees):
        rule, rows = stand.scheme.rules[0], np.arange(len(trees))[at]
        if layer_ends(rule) is not None:
            edges, half = rule.cell.edges, len(rule.cell.vertices) // 2
            for edge, (a, b) in enumerate(edges):
                if b < half and edge_cuts(rule)[edge]:
                    above = edges.index((a + half, b + half))
                    found.append((rows, np.full(len(rows), edge), np.full(len(rows), above)))
    rows, lower, upper = map(np.concatenate, zip(*found, strict=True))
    return rows, lower, upper
