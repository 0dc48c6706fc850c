"""2:1 balance."""

from dataclasses import replace

import numpy as np

from forest.core.closure import Closure
from forest.core.completion import Surroundings, refined_through
from forest.core.elements import Elements, ElementSet
from forest.core.forest import Forest, as_forest
from forest.core.hierarchy import Hierarchy, Links
from forest.core.inner import inner_by_level, inner_set
from forest.core.layout import Layout
from forest.core.refinement import refine
from forest.core.topology import Topology
from forest.parallel import collective
from forest.support.arguments import one_of
from schemes.batches import by_value, spell_out
from schemes.compiled import Array
from schemes.shapes import EDGES, FACES, VERTICES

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
    owners = by_value(grid.separators.owners(demands))
    incoming = grid.ranks.exchange({to: demands[at] for to, at in owners if to != grid.ranks.rank})
    leaves = _refined(closure, grid.leaves, split[own] - around.start, rows[own])
    return refined_through(layout, leaves, inner_set(layout, list(incoming.values())))


def _closed(hierarchy: Hierarchy, finest: int) -> Closure:
    closure, layout = Closure(hierarchy, finest), hierarchy.layout
    closure.spread()
    pinched = layout.coarse.entities(glued=True).pinched_trees(finest)
    while len(pinched) and _split_beyond_pinches(closure, pinched, finest):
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


def _split_beyond_pinches(closure: Closure, trees: Array, finest: int) -> bool:
    """Split the leaves of these trees that have a required entity; say whether there were any.

    Requirements travel across faces, so they miss trees that touch only at an edge or a corner.
    """
    tables, links = closure.layout.tables, closure.links
    levels, tree_of = np.zeros(len(links), np.int64), links.parents.copy()
    while (deeper := tree_of >= 0).any():
        tree_of[deeper], levels = links.parents[tree_of[deeper]], levels + deeper
    rows = np.flatnonzero(np.isin(~tree_of, trees))
    families, digits = spell_out(tables.counts[closure.states[rows]])
    is_leaf = closure.children[rows[families], digits] < 0
    parents, digits = rows[families[is_leaf]].astype(np.int32), digits[is_leaf]
    lone = trees[closure.roots[trees] < 0].astype(np.int32)
    leaves = Links(parents, tables.places[closure.states[parents], digits])
    leaves = leaves.then(Links(~lone, np.zeros(len(lone), np.int16)))
    leaf_levels: Array = np.append(levels[parents] + 1, 0 * lone)

    topology, wanted = (
        Topology(closure.layout, links, finest, glued=True),
        np.zeros(len(leaves), bool),
    )
    for kind in range(EDGES, finest + 1):
        columns = np.array(topology.tables.columns(kind), np.int32)
        # A vertex keeps its id on all levels.
        own = topology.ids(links[rows], kind) * np.int64(32) + levels[rows, None]
        required = own[closure.required[rows, None] >> columns & 1 == 1]
        theirs = topology.ids(leaves, kind) * np.int64(32) + leaf_levels[:, None]
        wanted |= np.isin(theirs, required).any(axis=1)
    closure.split(leaves.parents[wanted], np.append(digits, 0 * lone)[wanted])
    return bool(wanted.any())
