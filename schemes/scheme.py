"""What the forest asks of a cell type: its elements, and their transition schemes."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral

import numpy as np

from schemes.elements import ElementScheme
from schemes.support.errors import SchemeError
from schemes.transition.conforming import ConformingScheme
from schemes.transition.scheme import TransitionScheme


class Scheme(ElementScheme):
    """The elements of one kind of tree.

    An element is a non-negative int64 key and the root is 0. Keys sort along the curve, an
    ancestor just before its descendants. Every `element_*` function takes and returns whole
    arrays, one row for each element unless it says otherwise.

    `RuleScheme` derives everything from a table. A scheme written from scratch sets the three
    attributes and writes the six abstract functions; the rest follows from those.
    """

    def transition_scheme(self, conforming: bool = False) -> TransitionScheme:
        """The scheme of the subelements that resolve hanging faces, or all hanging nodes."""
        if not isinstance(conforming, Integral | np.bool_ | None):
            raise SchemeError(f"conforming must be True or False, not {conforming!r}")
        return self._conforming_transition if conforming else self._face_transition

    @cached_property
    def _face_transition(self) -> TransitionScheme:
        return TransitionScheme(f"{self.name}-transition", self)

    @cached_property
    def _conforming_transition(self) -> TransitionScheme:
        return ConformingScheme(f"{self.name}-conforming", self)
