"""What gives keys and transition types their meaning: the trees' schemes, and a mode."""

from __future__ import annotations

from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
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

#: By mode, the bit of a leaf's type that says that its cone's hub is moved. Schemes never see it.
_RECENTRED = {None: 0, "faces": 1 << 7, "conforming": 1 << 13}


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
        #: By stand, the patterns of its subelements.
        self.cuttings = [
            Cutting(self._transition(stand, choice))
            for stand, choice in zip(schemes.stands, schemes.choices, strict=True)
        ]
        #: The bit that is added to a type whose cone has its hub moved to a better place.
        self.recentred_flag = _RECENTRED[name]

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
        """Return leaves' `types` as what hangs alone, whichever variant of a pattern they have."""
        return self.scheme_types(types) & ~np.array(FALLBACK).astype(types.dtype)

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
