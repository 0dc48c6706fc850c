"""`element_*` calls on lists of elements that span trees of many schemes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.tree_schemes import Stand, TreeSchemes
from schemes import Scheme
from schemes.support import Array, expand_counts, offsets_of

Selection = Array | slice
Columns = ParamSpec("Columns")
Rows = TypeVar("Rows")
#: Such as `lambda scheme: scheme.element_level`, so that the name and the arguments are checked.
Pick = Callable[[Scheme], Callable[Concatenate[Array, Columns], Rows]]

_STRETCH = 1 << 16


class ElementCalls:
    """Sends each element to its tree's scheme among `schemes`, and joins the answers."""

    def __init__(self, schemes: TreeSchemes) -> None:
        self._schemes, self._stands = schemes, schemes.stands

    def stretches(self, leaves: SortedElements) -> Iterator[tuple[Stand, Selection]]:
        """Cut `leaves` into parts that fit the cache and lie in one stand, and give both."""
        is_by_region = self._schemes.assignment.stand_of_tree is not None
        if is_by_region or self._stands[0].block.places is not None:
            for start in range(0, len(leaves), _STRETCH):
                for stand, at in self.each(leaves.elements(start, start + _STRETCH).trees):
                    yield stand, np.arange(start, min(start + _STRETCH, len(leaves)))[at]
            return
        for stand in self._stands:
            ends = stand.block.numbers(np.array([0, len(stand.block.vertices)]))
            first, end = leaves.offsets[ends].tolist()
            for start in range(first, end, _STRETCH):
                yield stand, slice(start, min(start + _STRETCH, end))

    def leaf_levels(self, leaves: SortedElements) -> Array:
        """Return the level of each of `leaves`, as int8."""
        levels = np.empty(len(leaves), np.int8)
        for stand, at in self.stretches(leaves):
            levels[at] = stand.scheme.element_level(leaves.keys[at])
        return levels

    def each(self, trees: Array) -> Iterator[tuple[Stand, Selection]]:
        """Give each stand that has some of `trees`, with the indices of those."""
        if len(self._stands) == 1 or not len(trees):
            yield self._stands[0], slice(None)
            return
        numbers = self._schemes.stand_of_tree.take(trees)
        for stand in self._stands:
            at = np.flatnonzero(numbers == stand.number)
            if len(at):
                yield stand, slice(at[0], at[-1] + 1) if at[-1] - at[0] < len(at) else at

    def gather(self, trees: Array, ask: Callable[[Stand, Selection], Any]) -> Any:
        """Call `ask(stand, at)` for each stand among `trees`, and join the rows of the answers.

        An answer is an array or a tuple of arrays, with a row for each of the entries `at`.
        """
        answers = [(at, ask(stand, at)) for stand, at in self.each(trees)]
        if len(answers) == 1:
            return answers[0][1]
        if not isinstance(answers[0][1], tuple):
            return _interleave(len(trees), answers)
        return tuple(
            _interleave(len(trees), [(at, answer[column]) for at, answer in answers])
            for column in range(len(answers[0][1]))
        )

    def ask(
        self,
        pick: Pick[Columns, Rows],
        elements: ElementList,
        *columns: Columns.args,
        **_: Columns.kwargs,
    ) -> Rows:
        """Call the `element_*` function that `pick` takes from a scheme, and return its rows.

        Each of `columns` is a further argument, with a row for each element.
        """

        def call(stand: Stand, at: Selection) -> Rows:
            function: Callable[..., Rows] = pick(stand.scheme)
            return function(elements.keys[at], *(cast(Array, column)[at] for column in columns))

        return self.gather(elements.trees, call)

    def levels(self, elements: ElementList) -> Array:
        """Return each element's level."""
        return self.ask(lambda s: s.element_level, elements)

    def slots(self, elements: ElementList) -> Array:
        """Return each element's child slot in the joint tables. Roots have none."""
        firsts = self._schemes.tables.first_slots
        return self.gather(
            elements.trees,
            lambda stand, at: stand.scheme.element_place(elements.keys[at]) + firsts[stand.number],
        )

    def parents(self, elements: ElementList) -> ElementList:
        """Return each element's parent."""
        return ElementList(elements.trees, self.ask(lambda s: s.element_parent, elements))

    def upper_bounds(self, elements: ElementList) -> ElementList:
        """Return for each element a key in its tree that none of its descendants comes after."""
        return ElementList(elements.trees, self.ask(lambda s: s.element_upper_bound, elements))

    def children(self, elements: ElementList) -> tuple[ElementList, Array]:
        """Return all children, family after family, and the size of each family."""
        counts = self.ask(lambda s: s.element_num_children, elements)
        trees = np.repeat(elements.trees, counts)
        if len(self._stands) == 1:
            keys = self._stands[0].scheme.element_children(elements.keys)
            return ElementList(trees, keys), counts
        keys, starts = np.empty(len(trees), np.int64), offsets_of(counts)
        for stand, at in self.each(elements.trees):
            if isinstance(at, slice):
                rows: Selection = slice(starts[:-1][at][:1].sum(), starts[1:][at][-1:].sum())
            else:
                families, ids = expand_counts(counts[at])
                rows = starts[at][families] + ids
            keys[rows] = stand.scheme.element_children(elements.keys[at])
        return ElementList(trees, keys), counts


def _interleave(count: int, answers: list[tuple[Selection, Array]]) -> Array:
    """Join the stands' `answers` into `count` rows. NaN pads the corners that a shape lacks."""
    dtype = np.result_type(*(answer for _, answer in answers))
    shapes = {answer.shape[1:] for _, answer in answers}
    if len(shapes) == 1:
        result = np.empty((count, *shapes.pop()), dtype)
        for at, answer in answers:
            result[at] = answer
        return result
    result = np.full((count, *max(shapes)), np.nan, dtype)
    for at, answer in answers:
        result[at, : answer.shape[1]] = answer
    return result
