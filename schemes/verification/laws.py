"""Trying the laws: all of them in `verify`, and the quick ones when a scheme is first used."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from schemes.elements import ElementScheme
from schemes.hookspecs import AnyScheme
from schemes.internal import Cutting
from schemes.registry import check_complete, get
from schemes.rules.properties import MEANINGS, properties
from schemes.scheme import Scheme
from schemes.support import SchemeError
from schemes.transition.edge_patterns import can_conform
from schemes.transition.scheme import TransitionScheme
from schemes.verification import derived, elements, small_forest, subelements
from schemes.verification.guards import element_functions, guard_overrides
from schemes.verification.sample import Sample

#: How many elements of each level have their children tried.
_PARENTS_IN_VERIFY, _PARENTS_AT_FIRST_USE = 64, 3


@dataclass(frozen=True)
class Verification:
    """What `verify` found in a scheme that keeps all laws.

    Attributes
    ----------
    name : str
        The scheme's name.
    elements : int
        How many elements were tried.
    properties : dict
        Whether the rule has each of the hash paper's Properties "2.3", "2.6", "2.8" and "2.12".
    """

    name: str
    elements: int
    properties: dict[str, bool]

    def __str__(self) -> str:
        lines = [
            f"  Property {number} {'holds' if holds else 'fails'}: {MEANINGS[number]}"
            for number, holds in self.properties.items()
        ]
        return "\n".join([f"{self.name}: all laws hold on {self.elements:,} elements", *lines])


def verify(scheme: AnyScheme | str) -> Verification:
    """Try every `element_*` function of a scheme, and take a small forest through a transition.

    The elements are all coarse ones, and random ones down to the deepest level.

    Parameters
    ----------
    scheme : Scheme, TransitionScheme or str
        A scheme, or its registered name. A transition scheme is tried with its base, and any other
        with its transition schemes of both modes, and the tuned one.

    Returns
    -------
    Verification
        A report. The properties in it are not required: they decide how fast neighbours are found.

    Raises
    ------
    SchemeError
        With the first counter-example.

    Examples
    --------
    >>> verify("tet").properties
    {'2.3': True, '2.6': True, '2.8': True, '2.12': True}
    """
    scheme = get(scheme) if isinstance(scheme, str) else scheme
    check_complete(scheme)
    base = cast(Scheme, scheme.base) if isinstance(scheme, TransitionScheme) else scheme
    guard_overrides(base)
    sample = _try_elements(scheme.name, base, element_functions(ElementScheme), _PARENTS_IN_VERIFY)
    with _law(scheme.name, "transition cells"):
        if isinstance(scheme, TransitionScheme):
            cuts = [scheme]
        else:
            modes = (False, True) if all(map(can_conform, base.rules)) else (False,)
            cuts = [base.transition_scheme(conforming) for conforming in modes]
            cuts += [Cutting(cuts[-1]).as_tuned()] if Cutting(cuts[-1]).can_be_tuned else []
        for cut in cuts:
            subelements.overrides_agree(cut, guard_overrides(cut))
            subelements.fill_their_leaf(cut)
            subelements.know_their_family(cut)
            small_forest.faces_match(cut)
    return Verification(scheme.name, len(sample.keys), properties(base.rules))


def admit(scheme: AnyScheme) -> None:
    """Guard the functions that `scheme` overrides, and compare them once with its tables.

    The linked algorithms read the tables and the others call the functions, so the two must agree.
    Raise a SchemeError if they do not. A scheme that overrides nothing costs nothing.
    """
    check_complete(scheme)
    if isinstance(scheme, TransitionScheme):
        admit(cast(Scheme, scheme.base))
    names = guard_overrides(scheme)
    guards = [getattr(scheme, name) for name in names]
    if all(guard.is_admitted for guard in guards):
        return
    if isinstance(scheme, TransitionScheme):
        with _law(scheme.name, "transition cells"):
            subelements.overrides_agree(scheme, names)
    else:
        # A class that has quick functions of its own may be let down by the overrides of others.
        overridden = [
            name
            for name in element_functions(ElementScheme)
            if name in names or getattr(type(scheme), name) is not getattr(ElementScheme, name)
        ]
        _try_elements(scheme.name, scheme, overridden, _PARENTS_AT_FIRST_USE)
    for guard in guards:
        guard.is_admitted = True


def _try_elements(name: str, scheme: Scheme, functions: Collection[str], parents: int) -> Sample:
    """Try the six functions of `scheme` and the other `functions`, and return the sample."""
    with _law(name, "one rule for each shape"):
        scheme._child_slots  # noqa: B018 - reads the rules
    with _law(name, "parent and children"):
        sample = Sample(scheme, parents)
        elements.parent_and_children(sample)
    with _law(name, "order"):
        elements.order(sample)
    with _law(name, "tiling"):
        elements.tiling(sample)
    with _law(name, "neighbour geometry"):
        elements.neighbor_geometry(sample)
    with _law(name, "neighbour symmetry"):
        elements.neighbor_symmetry(sample)
    with _law(name, "derived functions"):
        derived.derived_functions(sample, functions)
    if {"element_to_tree_face", "element_from_tree_face"} & set(functions):
        with _law(name, "face round trips"):
            elements.round_trips(sample)
    return sample


@contextmanager
def _law(name: str, law: str) -> Iterator[None]:
    """Turn whatever goes wrong in this block into a SchemeError that names the scheme and law."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        cause = error if isinstance(error, SchemeError) else f"{type(error).__name__}: {error}"
        raise SchemeError(f"scheme {name!r} breaks the law of {law}: {cause}") from error
