"""Choosing a scheme for each shape of tree, and refusing those that do not fit together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

import schemes
from forest.coarse.mesh import CoarseMesh
from schemes import Scheme
from schemes.hookspecs import AnyScheme
from schemes.support.errors import ForestError, SchemeError
from schemes.tables.entities import edge_cuts
from schemes.transition.scheme import TransitionScheme
from schemes.verification.laws import admit


class Choice(NamedTuple):
    """The schemes for the trees of one shape."""

    scheme: Scheme
    #: The transition schemes that the user named, one for each mode at most.
    transitions: tuple[TransitionScheme, ...] = ()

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
            return self.transitions[0]._as_conforming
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
        return self.scheme.rules[0].cell.dim < 3 and self.transitions[0]._digest is not None


def choose_schemes(named: Sequence[str | AnyScheme], shapes: list[str]) -> list[Choice]:
    """Return a choice for each of `shapes`: the schemes `named` for it, or else its default."""
    by_shape: dict[str, Choice] = {}
    for entry in named:
        scheme = schemes.get(entry) if isinstance(entry, str) else entry
        admit(scheme)
        if scheme.shape not in shapes:
            raise ForestError(
                f"scheme {scheme.name!r} is for {scheme.shape} trees, "
                f"but the mesh has only {' and '.join(shapes)}"
            )
        base = cast(Scheme, scheme.base) if isinstance(scheme, TransitionScheme) else scheme
        choice = by_shape.setdefault(scheme.shape, Choice(base))
        rivals: list[AnyScheme] = (
            [] if base is choice.scheme else [*choice.transitions, choice.scheme]
        )
        if isinstance(scheme, TransitionScheme) and scheme not in choice.transitions:
            rivals += [each for each in choice.transitions if each.conforming == scheme.conforming]
            by_shape[scheme.shape] = Choice(base, (*choice.transitions, scheme))
        if rivals:
            raise ForestError(
                f"schemes {rivals[0].name!r} and {scheme.name!r} are both for {scheme.shape} trees"
            )
    return [by_shape.get(shape) or Choice(cast(Scheme, schemes.get(shape))) for shape in shapes]


def check_shared_faces(coarse: CoarseMesh, chosen: Sequence[Scheme]) -> None:
    """Raise unless trees that share a face split it alike. `chosen` has each block's scheme."""
    splits = list({split: 0 for scheme in chosen for split in scheme.rules[0].splits})
    if len({split.corners for split in splits}) == len(splits):
        return
    connection = coarse._connection
    kinds = np.full(connection.trees.shape, -1)
    for block, scheme in zip(coarse._blocks, chosen, strict=True):
        own = [splits.index(split) for split in scheme.rules[0].splits]
        kinds[block.trees, : len(own)] = own
    differ = (connection.trees >= 0) & (kinds != kinds[connection.trees, connection.faces])
    for tree, face in np.argwhere(differ)[:1]:
        other = connection.trees[tree, face]
        starts = [block.start for block in coarse._blocks]
        first, second = (
            chosen[n - 1].name for n in np.searchsorted(starts, [tree, other], "right")
        )
        if first == second:
            raise ForestError(
                f"scheme {first!r} splits some of its faces otherwise than others, "
                f"and trees {tree} and {other} meet with one of each"
            )
        raise ForestError(
            f"schemes {first!r} and {second!r} split their shared faces differently, "
            f"as between trees {tree} and {other}"
        )


def check_shared_edges(coarse: CoarseMesh, chosen: Sequence[Scheme]) -> None:
    """Raise unless the `chosen` schemes of a solid mesh split their edges at the same points."""
    first, *others = chosen
    for other in others if coarse.dim == 3 else ():
        if edge_cuts(other.rules[0]) != edge_cuts(first.rules[0]):
            raise ForestError(f"schemes {first.name!r} and {other.name!r} split edges differently")
