"""Balance between trees that touch only along an edge or at a corner."""

import numpy as np

from forest.core.linked.balance_closure import Closure
from forest.core.linked.entity_ids import Topology
from forest.core.linked.linked_forest import Links
from schemes.reference.shapes import EDGES
from schemes.support.runs import expand_counts
from schemes.support.types import Array


def split_beyond_pinches(closure: Closure, trees: Array, finest: int) -> bool:
    """Split the leaves of these trees that have a required entity; say whether there were any.

    Requirements travel across faces, so they miss trees that touch only at an edge or a corner.
    """
    tables, links = closure.layout.tables, closure.links
    levels, tree_of = np.zeros(len(links), np.int64), links.parents.copy()
    while (deeper := tree_of >= 0).any():
        tree_of[deeper], levels = links.parents[tree_of[deeper]], levels + deeper
    rows = np.flatnonzero(np.isin(~tree_of, trees))
    families, digits = expand_counts(tables.counts[closure.states[rows]])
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
