"""Refining and coarsening by marks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from forest.core.balance import ACROSS, balance
from forest.core.cells.cells import Batch, Cells, batch_of
from forest.core.columns import made_alike, require_columns
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed import ElementList, Layout, SortedElements
from forest.core.keyed.replace_leaves import BYTES_PER_LEAF, refine
from forest.parallel import Ranks, collective
from forest.support.arguments import check_takes_one, finite, flag, numbers, one_of, per_cell
from forest.support.memory import fits, require_memory
from schemes.support import Array, ForestError, runs_from

Criterion = Callable[[Cells], ArrayLike]

#: A batch with its centres, and the temporaries of a typical NumPy criterion.
_BYTES_PER_JUDGED_CELL = 100
#: A recursion that gets this wide is tried on a sample before it goes on.
_FORECAST_FROM = 500_000
_SAMPLE = 2048
#: A criterion's temporaries for so many new cells stay in the cache.
_BATCH = 1 << 14


@collective("recursive", "graded", "min_level", "max_level", "columns")
def adapt(
    grid: Forest,
    marks: ArrayLike | Criterion,
    *,
    recursive: bool = False,
    min_level: int = 0,
    max_level: int | None = None,
    graded: bool | str = False,
    columns: bool = False,
) -> Forest:
    """Refine and coarsen a forest. Collective.

    Parameters
    ----------
    grid : Forest
        The forest to start from. It may be transitioned.
    marks : (n,) array, or function
        A mark for each cell, or a function from a `Batch` of cells to their marks. 1 or True
        refines, 0 keeps, and -1 coarsens a family if all of it agrees. A transition cell takes the
        largest mark of its subelements.
    recursive : bool
        Whether the function also judges the new leaves, until it changes nothing. What was refined
        is not coarsened again in the same call, nor the reverse.
    min_level, max_level : int
        Nothing is coarsened or refined past these. By default they are 0 and the schemes' limit.
    graded : bool, "face", "edge" or "corner"
        The balance that the result must have; True means "face". Refinement spreads as far as that
        needs, and coarsening that would break it is held back.
    columns : bool
        Whether a mark acts on the whole column of a layered forest. A column takes the largest mark
        of its cells, and ends up as fine in all layers as in its finest.

    Returns
    -------
    Forest
        The adapted forest, without transition cells.

    Raises
    ------
    ForestError
        If the marks are not -1, 0 or 1 for each cell, or the result would not fit into memory.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1)), level=1)
    >>> len(forest.adapt(grid, lambda cells: cells.centers[:, 0] < 0.5))
    10
    """
    share = as_forest(grid).internal
    layout, ranks = share.layout.in_mode(None), share.ranks
    min_level = layout.schemes.checked_level(min_level, "min_level")
    max_level = layout.schemes.max_level if max_level is None else max_level
    max_level = layout.schemes.checked_level(max_level, "max_level")
    if min_level > max_level:
        raise ForestError(f"min_level {min_level} is above max_level {max_level}")
    if flag(recursive, "recursive") and not callable(marks):
        raise ForestError("recursive=True needs a function that can mark new cells, not an array")
    across = one_of(graded, list(ACROSS), "graded") if isinstance(graded, str) else "face"
    graded = isinstance(graded, str) or flag(graded, "graded")

    if flag(columns, "columns"):
        require_columns(layout)
    criterion = marks if recursive and callable(marks) else None
    if callable(marks):
        _check_criterion(marks)
        require_memory(len(grid), _BYTES_PER_JUDGED_CELL, "the criterion")
        marks = marks(Batch(share.listed())) if len(grid) else []
    elif (listed := numbers(marks, "marks")).size < len(grid) and listed.max(initial=0) > 1:
        raise ForestError(
            f"marks must have length {len(grid)}, one for each cell: "
            "to refine cells by their indices, pass np.isin(np.arange(len(grid)), indices)"
        )
    marks = _checked(marks, len(grid))
    if share.types is not None and len(marks):
        marks = np.maximum.reduceat(marks, share.first_cells[:-1])

    leaves, marks = _coarsen(layout, ranks, share.leaves, marks, min_level, criterion)
    split = np.flatnonzero(marks > 0)
    split = split[layout.elements.levels(leaves[split]) < max_level]
    recursion = _Recursion(layout, criterion, max_level) if criterion else None
    leaves = refine(layout, leaves, split, recursion)
    changed = ranks.any(leaves is not share.leaves)
    grid = forest_of(layout, ranks, leaves, None if changed else grid.balanced)
    if columns:
        grid = _in_whole_columns(grid, recursion)
    # Balance splits a merged family again exactly where merging it was not allowed.
    return balance(grid, across) if graded else grid


def _in_whole_columns(grid: Forest, recursion: _Recursion | None) -> Forest:
    """Make the columns of `grid` alike. A `recursion` judges the leaves that this adds."""
    while (alike := made_alike(grid)) is not grid and recursion:
        leaves = alike.internal.leaves.elements()
        added = np.flatnonzero(grid.internal.leaves.find(leaves) < 0)
        split = added[recursion(leaves[added])]
        layout, ranks = grid.internal.layout, grid.internal.ranks
        grid = forest_of(layout, ranks, refine(layout, alike.internal.leaves, split, recursion))
    return alike


def _check_criterion(criterion: Criterion) -> None:
    """Raise unless `criterion` takes a batch, with a hint for an uncalled stock criterion."""
    if getattr(criterion, "__module__", None) == "forest.criteria":
        name = criterion.__name__
        raise ForestError(f"criteria.{name} makes a criterion, so call it: criteria.{name}(...)")
    check_takes_one(criterion, "marks", "a batch of cells")


def _checked(marks: ArrayLike, count: int) -> Array:
    """Return `marks` as `count` bytes, and raise unless each is -1, 0 or 1."""
    array = finite(per_cell(marks, count, "marks"), "marks")
    if array.dtype.kind != "b" and (is_bad := (array != 0) & (array != 1) & (array != -1)).any():
        cell = is_bad.argmax()
        raise ForestError(f"marks must be -1, 0 or 1, but cell {cell} has {array[cell]}")
    return array.astype(np.int8)


def _judge(layout: Layout, criterion: Criterion, elements: ElementList) -> Array:
    """Return the marks that `criterion` gives `elements`, asking for one batch at a time."""
    marks = np.empty(len(elements), np.int8)
    for start in range(0, len(elements), _BATCH):
        batch = batch_of(layout, elements[start : start + _BATCH])
        marks[start : start + _BATCH] = _checked(criterion(batch), len(batch))
    return marks


def _coarsen(
    layout: Layout,
    ranks: Ranks,
    leaves: SortedElements,
    marks: Array,
    min_level: int,
    criterion: Criterion | None,
) -> tuple[SortedElements, Array]:
    """Merge the families whose children are all marked -1, and return the leaves and their marks.

    A parent replaces its first child, and keeps that one's mark. With a `criterion`, the parents
    are judged and may merge in turn. If nothing merges, `leaves` itself comes back.
    """
    willing = np.flatnonzero(marks < 0)
    if not ranks.any(len(willing)):
        return leaves, marks
    current = ElementList(leaves.elements().trees, leaves.keys.copy())
    kept, changed = np.ones(len(leaves), bool), False
    while True:
        willing = willing[layout.elements.levels(current[willing]) > min_level]
        firsts, siblings = _shared_families(layout, ranks, current[willing])
        kept[willing[siblings]], merged = False, willing[firsts]
        current.keys[merged] = layout.elements.parents(current[merged]).keys
        changed |= len(firsts) + len(siblings) > 0
        if not criterion or not ranks.any(len(merged)):
            break
        stays = kept[willing]
        stays[firsts] = _judge(layout, criterion, current[merged]) < 0
        willing = willing[stays]
    if not changed:
        return leaves, marks
    return SortedElements.of(current[kept], len(layout.coarse)), marks[kept]


def _shared_families(layout: Layout, ranks: Ranks, marked: ElementList) -> tuple[Array, Array]:
    """Find the families whose children are all marked, including those that straddle ranks.

    The `marked` leaves are this rank's, sorted. Return two arrays of indices into them: the first
    children, which become the parents, and their siblings, which are dropped. All ranks call this.
    """
    reach = layout.schemes.tables.width - 1
    heads, tails = zip(*ranks.gather((marked[:reach], marked[-reach:])), strict=True)
    before = ElementList.join(tails[: ranks.rank])[-reach:]
    after = ElementList.join(heads[ranks.rank + 1 :])[:reach]
    firsts, sizes = _families(layout, ElementList.join([before, marked, after]))
    members = firsts - len(before), runs_from(firsts + 1 - len(before), sizes - 1)
    firsts, siblings = (at[(at >= 0) & (at < len(marked))] for at in members)
    return firsts, siblings


def _families(layout: Layout, elements: ElementList) -> tuple[Array, Array]:
    """Return the indices at which whole families start among sorted `elements`, and their sizes."""
    firsts = np.flatnonzero(layout.elements.ask(lambda s: s.element_is_family, elements))
    sizes = layout.elements.ask(lambda s: s.element_num_siblings, elements[firsts])
    in_one_tree = elements.trees[firsts] == elements.trees[firsts + sizes - 1]
    return firsts[in_one_tree], sizes[in_one_tree]


class _Recursion:
    """The `split_further` of `refine` that picks the children which a criterion marks again."""

    def __init__(self, layout: Layout, criterion: Criterion, max_level: int) -> None:
        self.layout, self.criterion, self.max_level = layout, criterion, max_level
        self.width, self.forecast_made = layout.schemes.tables.width, False

    def __call__(self, children: ElementList) -> Array:
        split = self._wanted(children)
        if len(split) * self.width > _FORECAST_FROM and not self.forecast_made:
            self.forecast_made = True
            self._forecast(children[split])
        return split

    def _wanted(self, elements: ElementList) -> Array:
        """Return the indices of the `elements` that are marked and have not reached `max_level`."""
        shallow = self.layout.elements.levels(elements) < self.max_level
        if not shallow.any():
            return np.empty(0, np.int64)
        if shallow.all():
            return np.flatnonzero(_judge(self.layout, self.criterion, elements) > 0)
        at = np.flatnonzero(shallow)
        return at[_judge(self.layout, self.criterion, elements[at]) > 0]

    def _forecast(self, parents: ElementList) -> None:
        """Follow a sample all the way down, so that a runaway is refused while it is small."""
        depth = self.max_level - int(self.layout.elements.levels(parents).min())
        if fits(len(parents) * self.width**depth, _BYTES_PER_JUDGED_CELL):
            return
        random, weight, total = np.random.default_rng(0), 1.0, 0.0
        while len(parents):
            if len(parents) > _SAMPLE:
                weight *= len(parents) / _SAMPLE
                parents = parents[np.sort(random.choice(len(parents), _SAMPLE, replace=False))]
            children, _ = self.layout.elements.children(parents)
            total += weight * (len(children) - len(parents))
            parents = children[self._wanted(children)]
        if not fits(total / 1.5, BYTES_PER_LEAF):  # the margin covers the sample's error
            require_memory(total, BYTES_PER_LEAF, f"refining to max_level {self.max_level}")
