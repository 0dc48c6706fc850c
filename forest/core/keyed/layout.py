"""Which scheme each tree has, and `element_*` calls on batches that span many trees."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.mesh import CoarseMesh
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.scheme_choice import Choice, Chosen, assignment_of, check_fit, choose_schemes
from forest.core.keyed.stacks import Stacks, stands_alone
from forest.support.arguments import whole_number
from schemes import Scheme, TransitionScheme
from schemes.reference.shapes import SHAPES, Shape
from schemes.support import Array, ForestError, expand_counts, offsets_of
from schemes.tables.joint import joint_tables
from schemes.transition.joint_contacts import JointContacts, joint_contacts
from schemes.transition.patterns import FALLBACK

Selection = Array | slice

_STRETCH = 1 << 16
#: By mode, the bit of a leaf's type that says that its cone's hub is moved. Schemes never see it.
_RECENTRED = {None: 0, "faces": 1 << 7, "conforming": 1 << 13}


@dataclass(frozen=True, eq=False)
class Stand:
    """The trees that share a scheme. They are some or all of a `block`."""

    block: Block
    #: Its index among the layout's stands.
    number: int
    scheme: Scheme
    #: The scheme of its subelements, in the layout's mode.
    transition: TransitionScheme


class Layout:
    """A coarse mesh with a scheme for each of its trees: those `chosen`, or else the defaults.

    Its methods call `element_*` functions on lists of elements that may span trees of many shapes.
    """

    def __init__(self, coarse: CoarseMesh, chosen: Chosen) -> None:
        self.coarse, self.connection, self.curving = coarse, coarse._connection, coarse._curving
        self.assignment = named, by_region = assignment_of(coarse, chosen)
        #: By stand, its schemes.
        self.choices = [choose_schemes(own, [own[0].shape])[0] for own in named]
        #: Each tree's stand.
        self.stand_of_tree = (coarse._block_numbers if by_region is None else by_region).astype(
            np.int16
        )
        blocks = {block.shape.name: block for block in coarse._blocks}
        self.stands = [
            Stand(blocks[own.scheme.shape], number, own.scheme, own.transition(conforming=False))
            for number, own in enumerate(self.choices)
        ]
        self.tables = joint_tables(tuple(stand.scheme._state_table for stand in self.stands))
        self.rules = self.tables.rules
        #: Each tree's state in `tables`.
        self.root_states = self.tables.root_states.astype(np.uint16)[self.stand_of_tree]
        self.max_level = min(stand.scheme.max_level for stand in self.stands)
        #: None, "faces" or "conforming": what the stands' subelements resolve.
        self.mode: str | None = None
        self._modes: dict[str | None, Layout] = {None: self}
        check_fit(coarse, [stand.scheme for stand in self.stands], self.stand_of_tree)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.mode:
            return Layout.in_mode, (self._modes[None], self.mode)
        return Layout, (self.coarse, self.assignment)

    @cached_property
    def stacks(self) -> Stacks | None:
        """The stacks of the layered trees, or None if there are no such trees."""
        if self.mode:
            return self._modes[None].stacks
        schemes = [stand.scheme for stand in self.stands]
        is_layered = any(scheme.rules[0]._ends for scheme in schemes)
        return Stacks(self.coarse, schemes, self.stand_of_tree) if is_layered else None

    @property
    def names(self) -> list[str]:
        """The names of the schemes: of the transition schemes, where the user chose some."""
        return [each.name for own in self.choices for each in own.transitions or [own.scheme]]

    def in_mode(self, mode: str | None) -> Layout:
        """Return this layout for forests transitioned in `mode`; None stands for plain ones."""
        if mode not in self._modes:
            other = Layout.__new__(Layout)
            vars(other).update(vars(self._modes[None]))
            other.mode = mode
            if mode == "conforming":
                other.stands = [
                    replace(stand, transition=self._conforming(stand, choice))
                    for stand, choice in zip(other.stands, self.choices, strict=True)
                ]
            else:
                # `transition` does not ask for this with a conforming scheme, but a checkpoint of
                # version 1 may: its cells came from reading masks of faces as that scheme's types.
                other.stands = [
                    replace(stand, transition=choice.transitions[0])
                    if choice.only_conforms
                    else stand
                    for stand, choice in zip(other.stands, self.choices, strict=True)
                ]
            self._modes[mode] = other
        return self._modes[mode]

    def _conforming(self, stand: Stand, choice: Choice) -> TransitionScheme:
        """Return the conforming scheme of `stand`: for an extruded mesh, that of the 2D forest."""
        usual = choice.transition(conforming=True)
        is_built_in = type(usual) is TransitionScheme and not usual._own
        is_own = self.stand_of_tree == stand.number
        is_extruded = is_built_in and stands_alone(self.connection, stand.scheme, is_own)
        return usual._as_in_2d if is_extruded else usual

    def scheme_pairs(self, other: Layout) -> list[tuple[Scheme, Scheme]]:
        """List the pairs of schemes that some tree has here and in `other`, of a like mesh."""
        pairs: Iterable[Any] = zip(range(len(self.stands)), range(len(other.stands)), strict=False)
        if len(self.stands) + len(other.stands) > 2 * len(self.coarse._blocks):
            codes = np.unique(
                self.stand_of_tree * np.int64(len(other.stands)) + other.stand_of_tree
            )
            pairs = zip(*np.divmod(codes, len(other.stands)), strict=True)
        return [(self.stands[own].scheme, other.stands[theirs].scheme) for own, theirs in pairs]

    def is_like(self, other: Layout) -> bool:
        """Say whether a tree and a key mean the same element here and in `other`."""
        if not self.coarse._is_like(other.coarse):
            return False
        return all(own._is_like(theirs) for own, theirs in self.scheme_pairs(other))

    @property
    def pattern_digests(self) -> list[str | None]:
        """By stand, a digest of the patterns in use; None for built-in ones, or without a mode."""
        return [stand.transition._digest if self.mode else None for stand in self.stands]

    def pattern_signatures(self, trees: Array, shapes: Array, types: Array) -> Array:
        """Return for some leaves a number that is equal, in any two layouts, for the same cells."""
        plain = self.scheme_types(types)

        def look_up(stand: Stand, at: Selection) -> Array:
            patterns = stand.transition._patterns
            return patterns.signatures.take(patterns.of_type[shapes[at], plain[at]])

        return self.gather(trees, look_up) ^ (plain != types)

    @property
    def recentred_flag(self) -> int:
        """The bit that is added to a type whose cone has its hub moved to a better place."""
        return _RECENTRED[self.mode]

    def scheme_types(self, types: Array) -> Array:
        """Return leaves' `types` as the transition schemes take them: without `recentred_flag`."""
        return types & ~types.dtype.type(self.recentred_flag)

    def without_flags(self, types: Array) -> Array:
        """Return leaves' `types` as what hangs alone, whichever variant of a pattern they have."""
        return self.scheme_types(types) & ~np.array(FALLBACK).astype(types.dtype)

    @property
    def shapes(self) -> list[Shape]:
        """The shapes that cells may have."""
        found = {rule.cell for rule in self.rules}
        if self.mode:
            found |= {p.shape for g in self.stands for _, p in g.transition._patterns.parts}
        return [shape for shape in SHAPES if shape in found]

    @property
    def is_affine(self) -> bool:
        """Whether all cells are sure to be affine images of their shapes."""
        parts = not self.mode or all(stand.transition._patterns.affine for stand in self.stands)
        return parts and self.coarse._is_affine and all(rule.affine for rule in self.rules)

    @property
    def contacts(self) -> JointContacts:
        """Where the faces of all stands' subelements lie."""
        return joint_contacts(tuple(stand.transition for stand in self.stands))

    def stretches(self, leaves: SortedElements) -> Iterator[tuple[Stand, Selection]]:
        """Cut `leaves` into parts that fit the cache and lie in one stand, and give both."""
        if self.assignment.stand_of_tree is not None or self.stands[0].block.places is not None:
            for start in range(0, len(leaves), _STRETCH):
                for stand, at in self.each(leaves.elements(start, start + _STRETCH).trees):
                    yield stand, np.arange(start, min(start + _STRETCH, len(leaves)))[at]
            return
        for stand in self.stands:
            first, end = leaves.offsets[
                stand.block.numbers(np.array([0, len(stand.block.vertices)]))
            ].tolist()
            for start in range(first, end, _STRETCH):
                yield stand, slice(start, min(start + _STRETCH, end))

    def leaf_levels(self, leaves: SortedElements) -> Array:
        """Return the level of each of `leaves`, as int8."""
        levels = np.empty(len(leaves), np.int8)
        for stand, at in self.stretches(leaves):
            levels[at] = stand.scheme.element_level(leaves.keys[at])
        return levels

    def checked_level(self, level: object, name: str) -> int:
        """Return `level` if every scheme reaches it, or else raise for the argument `name`."""
        level = whole_number(level, name)
        for stand in self.stands:
            if level > stand.scheme.max_level == self.max_level:
                raise ForestError(
                    f"{name} {level} is past the limit: scheme {stand.scheme.name!r} "
                    f"reaches level {self.max_level}"
                )
        return level

    def each(self, trees: Array) -> Iterator[tuple[Stand, Selection]]:
        """Give each stand that has some of `trees`, with the indices of those."""
        if len(self.stands) == 1 or not len(trees):
            yield self.stands[0], slice(None)
            return
        numbers = self.stand_of_tree.take(trees)
        for stand in self.stands:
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

    def ask(self, function: str, elements: ElementList, *columns: Array) -> Any:
        """Call the `element_*` function of this name on `elements`, and return its rows.

        Each of `columns` is a further argument, with a row for each element.
        """
        return self.gather(
            elements.trees,
            lambda stand, at: getattr(stand.scheme, function)(
                elements.keys[at], *(column[at] for column in columns)
            ),
        )

    def levels(self, elements: ElementList) -> Array:
        """Return each element's level."""
        return self.ask("element_level", elements)

    def slots(self, elements: ElementList) -> Array:
        """Return each element's child slot in `tables`. Roots have none."""
        return self.gather(
            elements.trees,
            lambda stand, at: (
                stand.scheme.element_place(elements.keys[at])
                + self.tables.first_slots[stand.number]
            ),
        )

    def parents(self, elements: ElementList) -> ElementList:
        """Return each element's parent."""
        return ElementList(elements.trees, self.ask("element_parent", elements))

    def children(self, elements: ElementList) -> tuple[ElementList, Array]:
        """Return all children, family after family, and the size of each family."""
        counts = self.ask("element_num_children", elements)
        trees = np.repeat(elements.trees, counts)
        if len(self.stands) == 1:
            return ElementList(trees, self.stands[0].scheme.element_children(elements.keys)), counts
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
