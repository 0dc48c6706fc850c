"""Finding the leaves whose cells are inverted, and what would mend them."""

from __future__ import annotations

import numpy as np

from forest.core.cells import placing
from forest.core.keyed import CellList, ElementList, Layout, SortedElements
from schemes.reference.lagrange import MOST_DEGREE
from schemes.spatial.cell_measures import distortions
from schemes.spatial.curved import evenness
from schemes.support import Array, offsets_of
from schemes.transition.patterns import FALLBACK

#: A leaf counts as positive if its least corner Jacobian is above this share of its greatest.
FLAT = 1e-9
#: By dimension: a leaf with inverted descendants so many levels down counts as tangled. Either way
#: that is some tens of thousands of descendants.
MOST_LEVELS = {1: 0, 2: 8, 3: 5}

#: A cell whose least Jacobian is below this share of its greatest may fold between the samples.
_UNEVEN = 0.1
#: The share of the first-order tolerances that is used, which leaves room for the higher orders.
_SAFETY = 0.6
_CHUNK = 8192


def suspects(layout: Layout, leaves: SortedElements, types: Array) -> Array:
    """Return the sorted indices of the leaves that are distorted enough to need a check.

    The search goes down from the roots, and ends at the elements that are nearly affine: refining
    those only makes them more so.
    """
    curving, none = layout.curving, np.empty(0, np.int64)
    if layout.coarse.dim < 2:
        return none
    if not curving.is_smooth or not all(rule.affine for rule in layout.schemes.rules):
        return np.arange(len(leaves))
    # The rows are for plain leaves and for cut ones, and the columns for twists and bulges.
    tolerances = [cutting.types.patterns.tolerances for cutting in layout.mode.cuttings]
    limits = _SAFETY * np.min(tolerances, 0)
    doubtful = (curving.distortions > limits[1, 0]) | curving.curved_trees
    elements, found = ElementList.roots(np.flatnonzero(doubtful)), [none]
    plain_may_invert = np.ones(len(elements), bool)
    while len(elements) and len(leaves):
        lasts = leaves.floor(layout.elements.upper_bounds(elements))
        keys = np.where(lasts < 0, -1, leaves.keys[lasts])
        found.append(lasts[(keys == elements.keys) & (plain_may_invert | (types[lasts] != 0))])
        inner = elements[keys > elements.keys]
        plain_may_invert, cut_may_invert = _may_invert(layout.in_mode(None), inner, limits)
        elements, counts = layout.elements.children(inner[cut_may_invert])
        plain_may_invert = np.repeat(plain_may_invert[cut_may_invert], counts)
    return np.sort(np.concatenate(found))


def mended_types(layout: Layout, leaves: ElementList, types: Array) -> tuple[Array, Array]:
    """Give each leaf the first variant of its transition type whose cells are positive.

    The variants are the usual pattern, the cone, and the cone round a better-placed centre. Return
    the types and their `positivity`. A leaf with no positive variant keeps its type.
    """
    types, margins = types.copy(), positivity(layout, leaves, types)
    variants = [layout.mode.recentred_flag]
    if layout.mode.name == "conforming":
        variants = [FALLBACK, FALLBACK | layout.mode.recentred_flag]
    for flags in variants:
        at = np.flatnonzero((margins <= FLAT) & (types != 0))
        if flags & layout.mode.recentred_flag:
            firsts = CellList(layout, leaves[at], types[at] | flags, np.zeros(len(at), np.int8))
            at = at[firsts.ask_cut(lambda c: c.are_cones)]
        tried = positivity(layout, leaves[at], types[at] | flags)
        at = at[tried > FLAT]
        types[at], margins[at] = types[at] | flags, tried[tried > FLAT]
    return types, margins


def refining_helps(layout: Layout, leaves: ElementList) -> Array:
    """Say for each leaf whether its descendants are positive within `MOST_LEVELS` levels.

    Only the worst child of each generation is followed, so a tangled tree costs no refinement.
    """
    layout, helps = layout.in_mode(None), np.zeros(len(leaves), bool)
    rows = np.arange(len(leaves))
    for _ in range(MOST_LEVELS[layout.coarse.dim]):
        has_children = layout.elements.levels(leaves) < layout.schemes.max_level
        rows, leaves = rows[has_children], leaves[has_children]
        if not len(rows):
            break
        children, counts = layout.elements.children(leaves)
        margins, families = positivity(layout, children), np.repeat(rows, counts)
        worst = np.lexsort((margins, families))[offsets_of(counts)[:-1]]
        helps[rows] = is_positive = margins[worst] > FLAT
        rows, leaves = rows[~is_positive], children[worst[~is_positive]]
    return helps


def fold_at_order(
    layout: Layout, leaves: ElementList, types: Array, order: int
) -> tuple[Array, Array]:
    """Say which leaves have a cell that nearly folds at this `order`, unlike its true shape.

    The polynomial of a very thin cell can miss its true shape by more than its thickness. Also say
    which leaves have a cell that is inverted at this order, for whatever reason.
    """
    cells, firsts = CellList.of_leaves(layout, leaves, types)

    def evenness_of(asked: CellList, order: int) -> Array:
        result = np.empty(len(asked))

        def judge(at: slice, corners: Array, stretch: CellList) -> None:
            for shape, rows, nodes in placing.lagrange_nodes(stretch, corners, order):
                result[at][rows] = evenness(shape, order, nodes)

        placing.for_corners(asked, judge, order)
        return result

    values = evenness_of(cells, order)
    poor = np.flatnonzero(values < _UNEVEN)
    truer = evenness_of(cells[poor], min(order + 2, MOST_DEGREE))
    owners = np.searchsorted(firsts, poor, "right") - 1
    folds, is_inverted = np.zeros((2, len(leaves)), bool)
    folds[owners[(truer > _UNEVEN) & (values[poor] < truer / 3)]] = True
    is_inverted[owners[values[poor] < -FLAT]] = True
    return folds, is_inverted


def positivity(layout: Layout, leaves: ElementList, types: Array | None = None) -> Array:
    """Return each leaf's least corner Jacobian as a share of its greatest, over all its cells.

    Unlike a scaled Jacobian, this does not fall as a leaf gets thinner.
    """
    margins = np.empty(len(leaves))
    for start in range(0, len(leaves), _CHUNK):
        at = slice(start, start + _CHUNK)
        cells, firsts = CellList(layout, leaves[at]), np.arange(len(margins[at]))
        if types is not None:
            cells, firsts = CellList.of_leaves(layout, leaves[at], types[at])
        jacobians = placing.jacobians(cells, placing.corners(cells))
        least, greatest = (
            extreme.reduceat(jacobians.ravel(), firsts * jacobians.shape[1])
            for extreme in (np.minimum, np.maximum)
        )
        margins[at] = least / np.maximum(np.maximum(greatest, -least), np.finfo(float).tiny)
    return margins


def _may_invert(layout: Layout, elements: ElementList, limits: Array) -> Array:
    """Say for each row of `limits` which elements are inverted, or twist and bulge beyond it."""
    beyond = np.empty((len(limits), len(elements)), bool)
    for start in range(0, len(elements), _CHUNK):
        cells = CellList(layout, elements[start : start + _CHUNK])
        (corners, bulges), shapes = placing.curved_extent(cells), cells.shapes()
        twists = distortions(corners, shapes)
        if bulges.any():
            bulges = distortions(corners, shapes, bulges) - np.minimum(twists, 1)
        is_within = twists / limits[:, :1] + bulges / limits[:, 1:] <= 1
        is_within &= placing.jacobians(cells, corners)[:, 0] > 0
        beyond[:, start : start + _CHUNK] = ~is_within
    return beyond
