"""2:1 balance, in one sweep over the inner cells from fine to coarse.

A forest is balanced if the neighbours of every inner cell exist, that is, if their parents are
inner. Those are the cell's own parent and that parent's neighbours across the faces it touches.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from forest.core.elements import Elements
from forest.core.forest import Forest, as_forest
from forest.core.inner import inner_by_level, inner_set
from forest.core.layout import Layout
from forest.core.refinement import refine
from forest.support.arguments import one_of

#: Each balance implies those before it.
STRENGTHS = (None, "face", "edge", "corner")


def balance(grid: Forest, across: str = "face") -> Forest:
    """The smallest refinement in which leaves that share a face differ by at most one level.

    A forest that needs no refining comes back as it is. Otherwise the result has no transition
    cells.

    >>> import forest
    >>> at_point = forest.criteria.holding([[0.4, 0.4]])
    >>> grid = forest.adapt(forest.new(forest.brick((1, 1))), at_point, recursive=True, max_level=3)
    >>> len(grid), len(forest.balance(grid))
    (10, 16)
    """
    layout, across = as_forest(grid).layout, one_of(across, ["face"], "across")
    if STRENGTHS.index(grid.balanced) >= STRENGTHS.index(across):
        return grid
    inner = inner_set(layout, inner_by_level(layout, grid.leaves, partial(_needed_above, layout)))
    split = grid.leaves.find(inner.elements())
    leaves = refine(
        layout, grid.leaves, split[split >= 0], lambda batch: np.flatnonzero(inner.find(batch) >= 0)
    )
    if leaves is grid.leaves:
        return replace(grid, balanced=across)
    return Forest(layout, grid.ranks, leaves, across)


def _needed_above(layout: Layout, inner: Elements) -> Elements:
    parents = layout.parents(inner)
    firsts = parents.run_starts()
    touched = np.bitwise_or.reduceat(layout.ask("element_touched_faces", inner), firsts)
    parents = parents[firsts]
    neighbors, _ = layout.across_faces(parents, touched)
    return Elements.join([parents, neighbors])
