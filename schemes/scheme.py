"""What the forest asks of a cell type: its elements, and their transition schemes."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral

import numpy as np

from schemes.elements import ElementScheme
from schemes.support import SchemeError
from schemes.transition.scheme import TransitionScheme
from schemes.transition.tuned_patterns import can_be_tuned


class Scheme(ElementScheme):
    """The elements of one kind of tree.

    An element is a non-negative int64 key, and the root is 0. Keys sort along the curve, with an
    ancestor just before its descendants. Every `element_*` function takes and returns whole arrays.

    `RuleScheme` derives everything from a rule. A scheme that is written from scratch sets `name`,
    `shape` and `max_level`, and writes the six abstract functions. Its rules and its curve are read
    off those, and all else is derived. Any other function may be overridden for speed, but must
    give the same results: that is tried when the scheme is first used.
    """

    def transition_scheme(self, conforming: bool = False, tuned: bool = False) -> TransitionScheme:
        """Give the built-in transition scheme for this scheme's leaves.

        Parameters
        ----------
        conforming : bool
            Whether it resolves all hanging nodes, and not only hanging faces.
        tuned : bool
            Whether it is the conforming one of a tuned mesh, with several patterns for each case.

        Returns
        -------
        TransitionScheme
            The one that a forest uses unless another is passed to `new`.

        Raises
        ------
        SchemeError
            If `conforming`, and the faces of a solid are not split in four. If `tuned`, and the
            scheme does not halve all edges.
        """
        for name, value in ("conforming", conforming), ("tuned", tuned):
            if not isinstance(value, Integral | np.bool_ | None):
                raise SchemeError(f"{name} must be True or False, not {value!r}")
        if tuned:
            if not all(map(can_be_tuned, self.rules)):
                raise SchemeError(
                    f"scheme {self.name!r} has no tuned transition, which is for surfaces and "
                    "solids whose edges are all halved"
                )
            return self._conforming_transition._in_style("tuned")
        return self._conforming_transition if conforming else self._face_transition

    @cached_property
    def _face_transition(self) -> TransitionScheme:
        return TransitionScheme(f"{self.name}-transition", self)

    @cached_property
    def _conforming_transition(self) -> TransitionScheme:
        return TransitionScheme(f"{self.name}-conforming", self, conforming=True)
