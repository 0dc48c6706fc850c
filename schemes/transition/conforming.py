"""The subelements that leave no node hanging."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from schemes.elements import ElementScheme
from schemes.rules.rule import RefinementRule
from schemes.support.checks import as_integers
from schemes.support.errors import SchemeError
from schemes.support.types import Array
from schemes.transition.edge_patterns import edge_patterns
from schemes.transition.face_cuts import pieces_of
from schemes.transition.patterns import Patterns
from schemes.transition.scheme import TransitionScheme


class ConformingScheme(TransitionScheme):
    """A type has bit e set if edge e hangs, and `FALLBACK` added where it stands for the cone."""

    def __init__(self, name: str, base: ElementScheme) -> None:
        super().__init__(name, base)
        if not all(map(can_conform, base.rules)):
            raise SchemeError(
                f"scheme {base.name!r} has no conforming transition, because its faces are not "
                "split in four at their edges' midpoints"
            )

    @cached_property
    def _patterns(self) -> Patterns:
        return _edge_patterns(self.base.rules)

    def element_transition_type(self, keys: ArrayLike, hanging: ArrayLike) -> Array:
        """The types of leaves whose edge e hangs where bit e of `hanging` is set."""
        self._element_pattern(keys, hanging)
        return np.broadcast_to(hanging, len(as_integers(keys, "keys"))).astype(np.uint16)

    def element_is_regular(self, keys: ArrayLike, types: ArrayLike) -> Array:
        """False: regular children are subelements here, so that the tree stays as it is."""
        return np.zeros(len(self._element_pattern(keys, types)), bool)


def can_conform(rule: RefinementRule) -> bool:
    """Whether the face rule applies. Below three dimensions none is needed."""
    return rule.cell.dim < 3 or all(pieces_of(split).is_halved for split in rule.splits)


@lru_cache(maxsize=64)
def _edge_patterns(rules: tuple[RefinementRule, ...]) -> Patterns:
    return Patterns({rule: edge_patterns(rule) for rule in rules})
