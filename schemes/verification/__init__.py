"""Checking a scheme against the laws that the forest relies on."""

from dataclasses import dataclass
from typing import cast

from schemes.hookspecs import AnyScheme
from schemes.registry import check_complete, get
from schemes.rules.properties import MEANINGS, properties
from schemes.scheme import Scheme
from schemes.support.errors import SchemeError
from schemes.transition.conforming import can_conform
from schemes.transition.scheme import TransitionScheme
from schemes.verification import faces, family, subelements
from schemes.verification.sample import Sample

_LAWS = {
    "parent and children": family.parent_and_children,
    "order": family.order,
    "tiling": family.tiling,
    "derived functions": family.derived_functions,
    "neighbour geometry": faces.neighbor_geometry,
    "neighbour symmetry": faces.neighbor_symmetry,
    "face round trips": faces.round_trips,
}


@dataclass(frozen=True)
class Verification:
    """What `verify` found in a scheme that keeps all laws."""

    name: str
    #: How many elements were tried.
    elements: int
    #: Whether the rule has each of the Properties "2.3", "2.6", "2.8" and "2.12".
    properties: dict[str, bool]

    def __str__(self) -> str:
        lines = [
            f"  Property {number} {'holds' if holds else 'fails'}: {MEANINGS[number]}"
            for number, holds in self.properties.items()
        ]
        return "\n".join([f"{self.name}: all laws hold on {self.elements:,} elements", *lines])


def verify(scheme: AnyScheme | str) -> Verification:
    """Try a scheme on all coarse elements and on random ones down to its deepest level.

    Raises a SchemeError with the first counter-example. The properties are not required; they
    only decide how fast neighbours are found.

    >>> verify("tet").properties
    {'2.3': True, '2.6': True, '2.8': True, '2.12': True}
    """
    scheme = get(scheme) if isinstance(scheme, str) else scheme
    check_complete(scheme)
    base = cast(Scheme, scheme.base) if isinstance(scheme, TransitionScheme) else scheme
    law = "parent and children"
    try:
        sample = Sample(base)
        for law in _LAWS:
            _LAWS[law](sample)
        law = "transition cells"
        cut = scheme if isinstance(scheme, TransitionScheme) else base.transition_scheme()
        subelements.fill_their_leaf(sample, cut)
        if cut is not scheme and all(map(can_conform, base.rules)):
            subelements.fill_their_leaf(sample, base.transition_scheme(conforming=True))
    except Exception as error:
        cause = error if isinstance(error, SchemeError) else f"{type(error).__name__}: {error}"
        raise SchemeError(f"scheme {scheme.name!r} breaks the law of {law}: {cause}") from error
    return Verification(scheme.name, len(sample.keys), properties(base.rules))
