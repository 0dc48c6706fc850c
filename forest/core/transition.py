"""Cutting the leaves that have hanging faces or edges into positive subelements."""

from __future__ import annotations

import numpy as np

from forest.core.cells import inversions, placing
from forest.core.columns import alike_as
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.hanging.cut_leaves import CutLeaves, cut_leaves
from forest.core.keyed import Layout, SortedElements
from forest.core.keyed.replace_leaves import refine
from forest.parallel import collective
from forest.support.arguments import flag
from forest.support.warn import other_trees, warn
from schemes.support import Array, ForestError


@collective("conforming", "order")
def transition(grid: Forest, *, conforming: bool = False, order: int | None = None) -> Forest:
    """Balance a forest, and cut the leaves with hanging nodes into subelements. Collective.

    Each hanging face is split as the finer side splits it, and all faces are joined to the leaf's
    centre. A leaf whose faces all hang is refined. A transition scheme that was passed to `new` has
    its own patterns in place of those. Leaves that are too thin, twisted or curved to have positive
    cells are refined, with a warning. On a tuned mesh, a conforming transition gives each leaf the
    pattern that suits its shape, and may halve some more edges and refine some more leaves.

    Parameters
    ----------
    grid : Forest
        Any forest.
    conforming : bool
        Whether no node may hang on an edge either. That is implied if the only transition scheme
        that was passed to `new` for some shape is conforming.
    order : int, optional
        An order at which curved cells must be positive too. By default it is 2 for a mesh that was
        snapped or given above second order, and otherwise 1.

    Returns
    -------
    Forest
        The transitioned forest; `grid` itself if that is transitioned in this mode already.

    Raises
    ------
    ForestError
        If the mode is conforming, and a tree is so tangled that refining cannot make its cells
        positive. The other mode names that tree in a warning.

    Examples
    --------
    >>> import forest
    >>> grid = forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0])
    >>> forest.transition(grid).transition_types.tolist()
    [0, 0, 0, 0, 0, 0, 0, 0, 32, 32, 32, 32, 32, 32, 32, 32, 32]
    >>> forest.transition(grid, conforming=True).shapes[8:].tolist().count("tet")
    4
    """
    share = as_forest(grid).internal
    mode = _mode(share.layout, flag(conforming, "conforming"))
    is_polynomial = bool(share.layout.curving.given)
    order = placing.needed_order(share.layout, 1 + is_polynomial if order is None else order)
    if grid.transition_mode == mode:
        return grid
    layout, ranks = share.layout.in_mode(mode), share.ranks
    if mode == "conforming":
        _warn_of_dropped_schemes(layout)
    cut = cut_leaves(grid, layout)
    if layout.curving.is_affine and all(rule.affine for rule in layout.schemes.rules):
        return forest_of(layout, ranks, cut.leaves, cut.balanced, cut.types)

    first_count, mender = len(cut.leaves), _Mender(layout, grid, order)
    while ranks.any(len(split := mender.leaves_to_refine(cut))):
        finer = forest_of(layout.in_mode(None), ranks, refine(layout, cut.leaves, split))
        cut = cut_leaves(alike_as(grid, finer), layout)
    mender.warn(len(cut.leaves) - first_count)
    return forest_of(layout, ranks, cut.leaves, cut.balanced, cut.types)


def _mode(layout: Layout, conforming: bool) -> str:
    """Return the mode that is asked for, or that the only transition scheme of a shape has."""
    is_chosen = any(choice.only_conforms for choice in layout.schemes.choices)
    return "conforming" if conforming or is_chosen else "faces"


def _warn_of_dropped_schemes(layout: Layout) -> None:
    unused = [choice.dropped_by_conforming() for choice in layout.schemes.choices]
    for dropped in filter(None, unused):
        warn(
            f"the transition scheme {dropped.name!r} is for hanging faces, so the built-in "
            "conforming patterns take its place; to have others, make a TransitionScheme with "
            "conforming=True"
        )


class _Mender:
    """Makes the cells positive round by round, and judges each leaf and type only once."""

    def __init__(self, layout: Layout, grid: Forest, order: int) -> None:
        share = grid.internal
        self._layout, self._ranks, self._order = layout, share.ranks, order
        finest = int(layout.elements.leaf_levels(share.leaves).max(initial=0))
        finest = max(share.ranks.gather(finest))
        self._deepest = finest + inversions.MOST_LEVELS[layout.coarse.dim]
        #: The leaves that the last round looked at, their mended types and their positivity.
        self._known = SortedElements.of(share.leaves.elements(0, 0), len(layout.coarse))
        self._types, self._margins = np.empty(0, np.uint16), np.empty(0)
        #: Which of them have a cell that is inverted at the order alone, and the trees of all.
        self._is_inverted, self._trees = np.empty(0, bool), np.empty(0, np.int64)
        #: The sorted trees, on all ranks, with cells that stay inverted or flat.
        self._tangled: list[int] = []

    def leaves_to_refine(self, cut: CutLeaves) -> Array:
        """Mend the types of `cut` in place, and return the leaves to refine. Collective."""
        layout = self._layout
        rows = inversions.suspects(layout, cut.leaves, cut.types)
        leaves, types = cut.leaves[rows], cut.types[rows]
        margins, known = np.empty(len(rows)), self._known.find(leaves)
        same = np.flatnonzero(known >= 0)
        same = same[layout.mode.without_flags(self._types[known[same]]) == types[same]]
        types[same], margins[same] = self._types[known[same]], self._margins[known[same]]
        is_inverted = np.zeros(len(rows), bool)
        is_inverted[same] = self._is_inverted[known[same]]
        fresh = np.delete(np.arange(len(rows)), same)
        types[fresh], margins[fresh] = inversions.mended_types(layout, leaves[fresh], types[fresh])
        cut.types[rows] = types
        self._known = SortedElements.of(leaves, len(layout.coarse))
        self._types, self._margins, self._is_inverted = types, margins, is_inverted
        self._trees = leaves.trees

        bad = np.flatnonzero(margins <= inversions.FLAT)
        helps = inversions.refining_helps(layout, leaves[bad])
        helps &= layout.elements.levels(leaves[bad]) < self._deepest
        hopeless = bad[~helps]
        # Snapping leaves a tree positive. Where it is nearly flat, only its curved cells may be.
        records, is_judged = layout.coarse.internal, margins > inversions.FLAT
        is_snapped = records.source.misses is not None and not records.shape.mapping
        is_sound = records.shape.curved_trees[leaves.trees[hopeless]] & is_snapped
        if self._order > 1:
            is_judged[hopeless[is_sound]] = True
            hopeless, is_sound = hopeless[~is_sound], is_sound[~is_sound]
        # A flat corner of a plain leaf is the coarse mesh's own, as on the axis of a polar mapping.
        is_fatal = (margins[hopeless] < -inversions.FLAT) | (types[hopeless] != 0)
        fatal = hopeless[is_fatal & ~is_sound]
        local = [np.unique(leaves.trees[at]).tolist() for at in (hopeless, fatal)]
        self._tangled, fatal_trees = (
            sorted(set().union(*trees)) for trees in zip(*self._ranks.gather(local), strict=True)
        )
        if fatal_trees and layout.mode.name == "conforming":
            raise ForestError(_describe_tangled(fatal_trees))
        if self._order == 1:
            return rows[bad[helps]]
        fresh = fresh[is_judged[fresh]]
        folds, is_inverted[fresh] = inversions.fold_at_order(
            layout, leaves[fresh], types[fresh], self._order
        )
        deepest = min(self._deepest, layout.schemes.max_level)
        folds &= layout.elements.levels(leaves[fresh]) < deepest
        return rows[np.union1d(bad[helps], fresh[folds])]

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
        local = np.unique(self._trees[self._is_inverted]).tolist()
        if inverted := sorted(set().union(*self._ranks.gather(local))):
            reports.append(
                f"some cells are inverted at order {self._order}: tree {inverted[0]} is flat or "
                f"very thin in places, so mend the coarse mesh there{other_trees(inverted)}"
            )
        if reports:
            warn("; ".join(reports))


def _describe_tangled(trees: list[int]) -> str:
    """Word the complaint about these sorted `trees`."""
    return (
        f"tree {trees[0]} is so distorted that some more levels would not make its cells "
        "positive. It is tangled, has a flat corner, or is far thinner than its faces bulge: "
        f"mend the coarse mesh there{other_trees(trees)}"
    )
