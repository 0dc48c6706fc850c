"""What gives keys and transition types their meaning: the trees' schemes, and a mode."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.element_calls import ElementCalls
from forest.core.keyed.scheme_choice import Choice, Chosen
from forest.core.keyed.stacks import stands_alone
from forest.core.keyed.tree_schemes import Stand, TreeSchemes
from schemes import TransitionScheme
from schemes.internal import Cutting
from schemes.reference.shapes import SHAPES, Shape
from schemes.support import Array
from schemes.transition.joint_contacts import JointContacts, joint_contacts
from schemes.transition.patterns import FALLBACK
from schemes.transition.types import Style


class Layout:
    """The trees' `schemes`, the calls on their `elements`, and the `mode` of their cells."""

    def __init__(self, schemes: TreeSchemes, mode: str | None = None) -> None:
        self.coarse, self.schemes = schemes.coarse, schemes
        self.topology, self.curving = self.coarse.internal.topology, self.coarse.internal.shape
        self.elements, self.mode = ElementCalls(schemes), TransitionMode(schemes, mode)
        self._modes = {mode: self}

    @staticmethod
    def of(coarse: CoarseMesh, chosen: Chosen) -> Layout:
        """Make the layout of plain forests with the `chosen` schemes."""
        return Layout(TreeSchemes(coarse, chosen))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.mode.name:
            return Layout.in_mode, (self.in_mode(None), self.mode.name)
        return Layout.of, (self.coarse, self.schemes.assignment)

    def in_mode(self, mode: str | None) -> Layout:
        """Return this layout for forests transitioned in `mode`; None stands for plain ones."""
        if mode not in self._modes:
            self._modes[mode] = other = Layout(self.schemes, mode)
            other._modes = self._modes
        return self._modes[mode]


class TransitionMode:
    """How leaves are cut into cells. The `name` is "faces", "conforming", or else None."""

    def __init__(self, schemes: TreeSchemes, name: str | None) -> None:
        self.name, self._schemes = name, schemes
        chosen = map(self._transition, schemes.stands, schemes.choices)
        #: By stand, the patterns of its subelements.
        self.cuttings = list(map(Cutting, chosen))
        #: Whether leaves choose their faces' diagonals, and may halve edges that do not hang.
        self.has_tuned_cuts = False
        is_tuned = schemes.coarse.is_tuned or any(each.is_tuned for each in self.cuttings)
        if name == "conforming" and is_tuned:
            # Both sides of a face must cut it alike, so one scheme that cannot holds all back.
            self.has_tuned_cuts = all(each.can_be_tuned for each in self.cuttings)
            style: Style = "tuned thin" if schemes.coarse.internal.source.is_thin else "tuned"
            style = style if self.has_tuned_cuts else "tuned within"
            self.cuttings = [
                Cutting(each.as_tuned(style)) if each.can_be_tuned else each
                for each in self.cuttings
            ]

    @cached_property
    def has_variants(self) -> bool:
        """Whether any leaves choose among several patterns."""
        return bool(self.name) and any(each.types.variants for each in self.cuttings)

    @cached_property
    def dtype(self) -> type[np.unsignedinteger]:
        """The integer type of the leaves' types."""
        return np.uint16 if self.name == "conforming" or self.has_variants else np.uint8

    @cached_property
    def recentred_flag(self) -> int:
        """The bit of a type that says that its cone's hub is moved. Schemes never see it."""
        return 0 if not self.name else 1 << 7 if self.dtype is np.uint8 else 1 << 13

    def _transition(self, stand: Stand, choice: Choice) -> TransitionScheme:
        if self.name == "conforming":
            usual, schemes = choice.transition(conforming=True), self._schemes
            connection, trees = schemes.coarse.internal.topology.connection, schemes.stand_of_tree
            is_extruded = stands_alone(connection, stand.scheme, trees == stand.number)
            return Cutting(usual).as_extruded() if is_extruded else usual
        # `transition` does not ask for this with a conforming scheme, but a checkpoint of version 1
        # may: its cells came from reading masks of faces as that scheme's types.
        if self.name and choice.only_conforms:
            return choice.transitions[0]
        return choice.transition(conforming=False)

    def of(self, stand: Stand) -> Cutting:
        """Return how the leaves of a `stand` are cut."""
        return self.cuttings[stand.number]

    @property
    def pattern_digests(self) -> list[str | None]:
        """By stand, a digest of the patterns in use; None for built-in ones, or without a mode."""
        return [cutting.digest if self.name else None for cutting in self.cuttings]

    def pattern_signatures(self, trees: Array, shapes: Array, types: Array) -> Array:
        """Return for some leaves a number that is equal, in any two layouts, for the same cells."""
        plain = self.scheme_types(types)

        def look_up(stand: Stand, at: Array | slice) -> Array:
            patterns = self.of(stand).types.patterns
            return patterns.signatures.take(patterns.of_type[shapes[at], plain[at]])

        return ElementCalls(self._schemes).gather(trees, look_up) ^ (plain != types)

    def scheme_types(self, types: Array) -> Array:
        """Return leaves' `types` as the transition schemes take them: without `recentred_flag`."""
        return types & ~types.dtype.type(self.recentred_flag)

    def without_flags(self, types: Array) -> Array:
        """Return leaves' `types` as they are before any remedy for inverted cells."""
        return self.scheme_types(types) & ~np.array(FALLBACK).astype(types.dtype)

    def usual_types(self, leaves: ElementList, types: Array) -> Array:
        """Return the `types` of `leaves` as what hangs alone, whichever pattern they have."""
        plain = self.without_flags(types)

        def look_up(stand: Stand, at: Array | slice) -> Array:
            if (variants := self.of(stand).types.variants) is None:
                return plain[at]
            return variants.usual_types[stand.scheme.element_shape(leaves.keys[at]), plain[at]]

        if not self.has_variants:
            return plain
        return ElementCalls(self._schemes).gather(leaves.trees, look_up)

    @property
    def shapes(self) -> list[Shape]:
        """The shapes that cells may have."""
        found = {rule.cell for rule in self._schemes.rules}
        for cutting in self.cuttings if self.name else ():
            found |= {part.shape for _, part in cutting.types.patterns.parts}
        return [shape for shape in SHAPES if shape in found]

    @property
    def is_affine(self) -> bool:
        """Whether all cells are sure to be affine images of their shapes."""
        schemes = self._schemes
        parts = not self.name or all(cutting.types.patterns.affine for cutting in self.cuttings)
        trees = schemes.coarse.internal.shape.is_affine
        return parts and trees and all(rule.affine for rule in schemes.rules)

    @property
    def contacts(self) -> JointContacts:
        """Where the faces of all stands' subelements lie."""
        return joint_contacts(tuple(cutting.scheme for cutting in self.cuttings))
