"""Balance between trees that touch only along an edge or at a corner.

A *pinch* is an edge or a vertex of the coarse mesh whose trees are not all joined by faces that
hold it. Requirements travel across faces, so they do not pass a pinch. Here they are matched by
entity ids instead, which is slower and so is done only for the trees round pinches.
"""

from __future__ import annotations

import numpy as np

from forest.core.linked.balance_closure import BalanceClosure
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import ParentLinks
from schemes.reference.shapes import EDGES
from schemes.support import Array, expand_counts

#: More than any level, so that an id and a level pack into one integer.
_LEVELS = 32


def split_beyond_pinches(closure: BalanceClosure, trees: Array, finest: int) -> bool:
    """Split the leaves of `trees` that have a required edge or vertex, up to the kind `finest`.

    The entity must be required on the leaf's own level, of an inner element of `trees`. Return
    whether any leaf was split. If so, the closure has to spread again.
    """
    inner, families = closure.inner, closure.layout.schemes.tables.families
    links = ParentLinks.of_rows(inner, families, len(closure))
    # Climb from all rows at once, counting levels, until `tree_of` holds ~tree for each.
    levels, tree_of = np.zeros(len(links), np.int64), links.parents.copy()
    while (deeper := tree_of >= 0).any():
        tree_of[deeper], levels = links.parents[tree_of[deeper]], levels + deeper
    rows = np.flatnonzero(np.isin(~tree_of, trees))

    # The leaves of these trees: children of their rows, and roots that are not refined.
    owners, child_ids = expand_counts(families.sizes[inner.states[rows]])
    is_leaf = inner.children[rows[owners], child_ids] < 0
    parents, child_ids = rows[owners[is_leaf]].astype(np.int32), child_ids[is_leaf]
    unrefined = trees[inner.roots[trees] < 0].astype(np.int32)
    leaves = ParentLinks(parents, families.slots[inner.states[parents], child_ids])
    leaves = leaves.then(ParentLinks(~unrefined, np.zeros(len(unrefined), np.int16)))
    leaf_levels: Array = np.append(levels[parents] + 1, np.zeros_like(unrefined))

    entities = EntityIds(closure.layout, links, finest, glued=True)
    wanted = np.zeros(len(leaves), bool)
    for kind in range(EDGES, finest + 1):
        # A vertex keeps its id on all levels, so the level is compared too.
        ours = entities.ids(links[rows], kind) * np.int64(_LEVELS) + levels[rows, None]
        theirs = entities.ids(leaves, kind) * np.int64(_LEVELS) + leaf_levels[:, None]
        columns = np.array(entities.tables.columns(kind), np.int32)
        required = ours[closure.work.required[rows, None] >> columns & 1 == 1]
        wanted |= np.isin(theirs, required).any(axis=1)
    if wanted.any():
        child_ids = np.append(child_ids, np.zeros_like(unrefined))
        closure.split(leaves.parents[wanted], child_ids[wanted])
    return bool(wanted.any())
