"""2:1 balance."""

from dataclasses import replace

import numpy as np

from forest.core.forest import Forest, as_forest
from forest.core.keyed.ancestors import inner_by_level, inner_set
from forest.core.keyed.element_arrays import Elements, ElementSet
from forest.core.keyed.fillers import Surroundings, refined_through
from forest.core.keyed.layout import Layout
from forest.core.keyed.replace_leaves import refine
from forest.core.linked.balance_closure import Closure
from forest.core.linked.linked_forest import Hierarchy
from forest.core.linked.pinches import split_beyond_pinches
from forest.parallel import collective
from forest.support.arguments import one_of
from schemes.reference.shapes import EDGES, FACES, VERTICES
from schemes.support.runs import group_by
from schemes.support.types import Array

#: The finest kind of entity across which cells count as neighbours. Each implies those before it.
ACROSS = {"face": FACES, "edge": EDGES, "corner": VERTICES}


@collective("across")
def balance(grid: Forest, across: str = "face") -> Forest:
    """The smallest refinement in which neighbouring leaves differ by at most one level.

    Neighbours share some of a "face", or also of an "edge", or also a "corner". In two dimensions
    "edge" means "face". A forest that needs no refining keeps its transition cells; otherwise the
    result has none. Collective.

    >>> import forest
    >>> at_point = forest.criteria.holding([[0.4, 0.4]])
    >>> grid = forest.adapt(forest.new(forest.brick((1, 1))), at_point, recursive=True, max_level=3)
    >>> len(grid), len(forest.balance(grid)), len(forest.balance(grid, "corner"))
    (10, 16, 19)
    """
    layout = as_forest(grid).layout.in_mode(None)
    if is_balanced(grid, across):
        return grid
    leaves = _balanced_leaves(grid, finest_kind(layout, across))
    if not grid.ranks.any(leaves is not grid.leaves):
        return replace(grid, balanced=across)
    return Forest(layout, grid.ranks, leaves, across)


def finest_kind(layout: Layout, across: str) -> int:
    """The kind of entity that a user's word stands for."""
    kind = ACROSS[one_of(across, list(ACROSS), "across")]
    return FACES if kind == EDGES and layout.coarse.dim < 3 else kind


def is_balanced(grid: Forest, across: str) -> bool:
    """Whether the forest is known to have this balance."""
    wanted = finest_kind(grid.layout, across)
    return grid.balanced is not None and ACROSS[grid.balanced] >= wanted


def _balanced_leaves(grid: Forest, finest: int) -> ElementSet:
    """This rank's balanced leaves; the same object if it has them already.

    Each inner cell makes its demands on its own. So every rank can follow those of its cells all
    the way, through other ranks' shares too, and one exchange tells the owners.
    """
    layout = grid.layout
    around = Surroundings.of(layout, grid.leaves) if grid.ranks.size > 1 else None
    closure = _closed(grid.linked(around), finest)
    formerly = closure.former_leaves[closure.first_new : len(closure)]
    rows: Array = np.flatnonzero(formerly >= 0)
    rows = rows[np.argsort(formerly[rows])]
    split, rows = formerly[rows].astype(np.int64), rows + closure.first_new
    if around is None:
        return _refined(closure, grid.leaves, split, rows)

    own = slice(*np.searchsorted(split, [around.start, around.start + len(grid.leaves)]))
    theirs = np.append(split[: own.start], split[own.stop :] - len(grid.leaves))
    foreign = _refined(closure, around.leaves, theirs, np.delete(rows, own))
    demands = Elements.join(inner_by_level(layout, foreign))
    owners = group_by(grid.separators.owners(demands))
    incoming = grid.ranks.exchange({to: demands[at] for to, at in owners if to != grid.ranks.rank})
    leaves = _refined(closure, grid.leaves, split[own] - around.start, rows[own])
    return refined_through(layout, leaves, inner_set(layout, list(incoming.values())))


def _closed(hierarchy: Hierarchy, finest: int) -> Closure:
    closure, layout = Closure(hierarchy, finest), hierarchy.layout
    closure.spread()
    pinched = layout.coarse.entities(glued=True).pinched_trees(finest)
    while len(pinched) and split_beyond_pinches(closure, pinched, finest):
        closure.spread()
    return closure


def _refined(closure: Closure, leaves: ElementSet, split: Array, rows: Array) -> ElementSet:
    """Replace the leaves `split`, which have become these rows, by all that is below those."""
    layout = closure.layout

    def split_further(_: Elements) -> Array:
        nonlocal rows
        children, counts = closure.children.take(rows, axis=0), layout.tables.counts
        if counts.min() < counts.max():
            children = children[np.arange(counts.max()) < counts[closure.states[rows], None]]
        at = np.flatnonzero(children >= 0)
        rows = children.ravel()[at]
        return at

    return refine(layout, leaves, split, split_further)
