"""Choosing a scheme for each tree, and refusing those that do not fit together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

import schemes
from forest.coarse.fitting import misfit_edge, misfit_face, place_of
from forest.coarse.mesh import CoarseMesh
from schemes import Scheme
from schemes.hookspecs import AnyScheme
from schemes.internal import Cutting, edge_cuts
from schemes.reference.shapes import EDGES, FACES
from schemes.support import Array, ForestError, SchemeError
from schemes.transition.scheme import TransitionScheme
from schemes.verification.laws import admit

#: The end of the name of a shape's scheme for the trees that `tuned` finds tall.
_TALL = "-tall"


class Choice(NamedTuple):
    """The schemes for the trees of one stand."""

    scheme: Scheme
    #: The transition schemes that the user named, one for each mode at most.
    transitions: tuple[TransitionScheme, ...] = ()

    @property
    def named(self) -> list[AnyScheme]:
        """The schemes that lead to this choice."""
        return [self.scheme, *self.transitions]

    @property
    def only_conforms(self) -> bool:
        """Whether the user has named a conforming transition scheme, and no other."""
        return [named.conforming for named in self.transitions] == [True]

    def transition(self, conforming: bool) -> TransitionScheme:
        """Return the transition scheme for a mode: the user's where it serves, or the built-in."""
        for named in self.transitions:
            if named.conforming == conforming:
                return named
        if conforming and self.transitions and self._faces_patterns_conform():
            return Cutting(self.transitions[0]).as_conforming()
        usual = self.scheme.transition_scheme(conforming)
        if not isinstance(usual, TransitionScheme) or usual.conforming != conforming:
            raise SchemeError(
                f"transition_scheme({conforming}) of scheme {self.scheme.name!r} must return a "
                f"TransitionScheme with conforming={conforming}"
            )
        admit(usual)
        return usual

    def dropped_by_conforming(self) -> TransitionScheme | None:
        """Return the user's transition scheme if it is of no use to a conforming forest."""
        has_conforming = any(named.conforming for named in self.transitions)
        if not self.transitions or has_conforming or self._faces_patterns_conform():
            return None
        return self.transitions[0]

    def _faces_patterns_conform(self) -> bool:
        """Say whether the user has written patterns in 2D, where all patterns are conforming."""
        return self.scheme.rules[0].cell.dim < 3 and Cutting(self.transitions[0]).digest is not None


class Assignment(NamedTuple):
    """The schemes of each stand, and each tree's stand, or None if each shape has one."""

    named: list[list[AnyScheme]]
    stand_of_tree: Array | None


Named = Sequence[str | AnyScheme] | str | AnyScheme
Chosen = Named | Mapping[int | str, Named] | Assignment


def choose_schemes(
    named: Sequence[str | AnyScheme], shapes: list[str], where: str = "the mesh"
) -> list[Choice]:
    """Return a choice for each of `shapes`: the schemes `named` for it, or else its default."""
    by_shape: dict[str, Choice] = {}
    for entry in named:
        scheme = schemes.get(entry) if isinstance(entry, str) else entry
        admit(scheme)
        if scheme.shape not in shapes:
            raise ForestError(
                f"scheme {scheme.name!r} is for {scheme.shape} trees, "
                f"but {where} has only {' and '.join(shapes) or 'none'}"
            )
        base = cast(Scheme, scheme.base) if isinstance(scheme, TransitionScheme) else scheme
        choice = by_shape.setdefault(scheme.shape, Choice(base))
        rivals: list[AnyScheme] = []
        if base is not choice.scheme:
            rivals = [*choice.transitions, choice.scheme]
        if isinstance(scheme, TransitionScheme) and scheme not in choice.transitions:
            rivals += [
                other for other in choice.transitions if other.conforming == scheme.conforming
            ]
            by_shape[scheme.shape] = Choice(base, (*choice.transitions, scheme))
        if rivals:
            raise ForestError(
                f"schemes {rivals[0].name!r} and {scheme.name!r} are both for {scheme.shape} trees"
            )
    return [by_shape.get(shape) or Choice(cast(Scheme, schemes.get(shape))) for shape in shapes]


def assignment_of(coarse: CoarseMesh, chosen: Chosen) -> Assignment:
    """Return the stands for schemes that are `chosen` for all trees, or by region."""
    if isinstance(chosen, Assignment):
        return chosen
    if not isinstance(chosen, Mapping):
        if coarse.internal.source.tall is not None:
            # A forest's own `schemes` has both the default and the one that tall trees get anyway.
            names = [getattr(entry, "name", entry) for entry in _listed(chosen)]
            implied = [f"{name}{_TALL}" for name in names]
            named = [
                e for e, name in zip(_listed(chosen), names, strict=True) if name not in implied
            ]
            return assignment_by_parts(coarse, [("the mesh", np.ones(len(coarse), bool), named)])
        shapes = [block.shape.name for block in coarse.internal.topology.blocks]
        return Assignment([c.named for c in choose_schemes(_listed(chosen), shapes)], None)
    groups = coarse.internal.groups
    parts = [(f"region {n!r}", groups.in_regions(n), _listed(named)) for n, named in chosen.items()]
    return assignment_by_parts(coarse, parts)


def layered_assignment(coarse: CoarseMesh, others: Chosen) -> Assignment:
    """Give the trees in columns a layered scheme, and the rest their default or one of `others`."""
    if (stacks := coarse.internal.source.stacks) is None or coarse.dim < 3:
        raise ForestError("layered=True is for a mesh of solids, after coarse.layered(across)")
    is_in, blocks = stacks[:, 0] >= 0, coarse.internal.topology.blocks
    named = [f"{block.shape.name}-layered" for block in blocks if is_in[block.trees].any()]
    parts = [("the layers", is_in, named), ("the mesh beyond the layers", ~is_in, _listed(others))]
    return assignment_by_parts(coarse, parts)


def assignment_by_parts(
    coarse: CoarseMesh, parts: Sequence[tuple[str, Array, Sequence[str | AnyScheme]]]
) -> Assignment:
    """Return the stands for some `parts`, each with a name, a mask of trees, and schemes."""
    topology = coarse.internal.topology
    shapes = [block.shape.name for block in topology.blocks]
    choices, numbers = choose_schemes([], shapes), topology.block_numbers
    given_by = np.full(len(coarse), -1)
    for part, (name, is_in, named) in enumerate(parts):
        blocks = [block for block in topology.blocks if is_in[block.trees].any()]
        chosen = choose_schemes(named, [block.shape.name for block in blocks], name)
        wanted = {
            (schemes.get(entry) if isinstance(entry, str) else entry).shape for entry in named
        }
        for block, choice in zip(blocks, chosen, strict=True):
            if block.shape.name not in wanted:
                continue
            if choice not in choices:
                choices.append(choice)
            trees = block.numbers(np.flatnonzero(is_in[block.trees]))
            taken = trees[(given_by[trees] >= 0) & (numbers[trees] != choices.index(choice))]
            if len(taken):
                raise ForestError(
                    f"tree {taken[0]} is in {parts[given_by[taken[0]]][0]} and in {name}, "
                    "which have different schemes"
                )
            numbers[trees], given_by[trees] = choices.index(choice), part
    first_tall = len(choices)
    if (is_tall := coarse.internal.source.tall) is not None:
        for number in np.unique(numbers[is_tall]).tolist():
            choice = _for_tall_trees(choices[number])
            choices += [] if choice in choices else [choice]
            numbers[is_tall & (numbers == number)] = choices.index(choice)
    used, firsts, numbers = np.unique(numbers, return_index=True, return_inverse=True)
    order = np.lexsort((firsts, used >= first_tall, topology.block_numbers[firsts]))
    stand_of_tree = np.argsort(order)[numbers] if len(used) > len(shapes) else None
    return Assignment([choices[number].named for number in used[order]], stand_of_tree)


def _for_tall_trees(choice: Choice) -> Choice:
    """Return the tall scheme in place of a default one, unless a user's patterns build on that."""
    cuttings, shape = list(map(Cutting, choice.transitions)), choice.scheme.shape
    if choice.scheme is not schemes.get(shape) or not all(each.is_built_in for each in cuttings):
        return choice
    tall = cast(Scheme, schemes.get(shape + _TALL))
    named = (tall.transition_scheme(each.scheme.conforming, each.is_tuned) for each in cuttings)
    return Choice(tall, tuple(named))


def check_fit(coarse: CoarseMesh, chosen: Sequence[Scheme], stand_of_tree: Array) -> None:
    """Raise unless trees cut the faces and the edges that they share alike."""
    rules, topology = [scheme.rules[0] for scheme in chosen], coarse.internal.topology
    kind, misfit = FACES, misfit_face(topology.connection, rules, stand_of_tree)
    if misfit is None and coarse.dim == 3:
        kind, misfit = EDGES, misfit_edge(topology.entities(glued=True), rules, stand_of_tree)
    if misfit is None:
        return
    first, second = (chosen[stand_of_tree[tree]] for tree in misfit[:2])
    place = place_of(coarse.points, topology.blocks, misfit.tree, kind, misfit.number)
    who = f"schemes {first.name!r} and {second.name!r}"
    who = f"two trees of scheme {first.name!r}" if first is second else who
    remedy = "Choose schemes that cut alike where they meet"
    if any(not all(edge_cuts(rule)) for rule in (first.rules[0], second.rules[0])):
        remedy = (
            "Edges that stay whole must do so in all trees round them: number the trees with "
            "coarse.layered(across), and give all that lie side by side a layered scheme"
        )
    raise ForestError(
        f"{who} split {'their shared faces' if kind == FACES else 'edges'} differently, as between "
        f"trees {misfit.tree} and {misfit.other} at {place}. {remedy}"
    )


def _listed(named: Any) -> Sequence[str | AnyScheme]:
    return named if isinstance(named, list | tuple) else [named]
