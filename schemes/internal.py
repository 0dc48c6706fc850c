"""What `forest` may ask of schemes beyond their public functions.

All of it is derived from what a scheme's author writes, so an author need not know of it.
"""

from __future__ import annotations

from typing import cast

from schemes.rules.rule import RefinementRule
from schemes.scheme import Scheme
from schemes.support import Array
from schemes.support.batches import Subelements
from schemes.tables.states import StateTable
from schemes.transition.contacts import Contacts
from schemes.transition.scheme import TransitionScheme
from schemes.transition.tuned_patterns import can_be_tuned
from schemes.transition.types import Style, TypeTables


def edge_cuts(rule: RefinementRule) -> tuple[frozenset[int], ...]:
    """Return for each edge the points that cut it, as whole weights of its second vertex."""
    return rule._edge_cuts


def layer_ends(rule: RefinementRule) -> tuple[int, int] | None:
    """Return the bottom face and the top one of a layered rule, and None for any other."""
    return rule._ends


def state_table(scheme: Scheme) -> StateTable:
    """Return a scheme's rules and curve as a machine of states."""
    return scheme._state_table


def mirrors_children(scheme: Scheme) -> bool:
    """Say whether any child is numbered with the other hand than its parent."""
    return bool(scheme._child_slots.mirrored.any())


def have_same_keys(first: Scheme, second: Scheme) -> bool:
    """Say whether a key means the same element in both schemes, as it does in a copy."""
    return first._is_like(second)


class Cutting:
    """The patterns by which a transition `scheme` cuts leaves."""

    def __init__(self, scheme: TransitionScheme) -> None:
        self.scheme = scheme

    @property
    def types(self) -> TypeTables:
        """The types of leaves, and their patterns."""
        return self.scheme._tables

    @property
    def contacts(self) -> Contacts:
        """Where the subelements' faces lie."""
        return self.scheme._contacts

    @property
    def digest(self) -> str | None:
        """A digest of the patterns that are not the built-in ones, or None if there are none."""
        return self.scheme._digest

    def as_conforming(self) -> TransitionScheme:
        """Return the scheme with the same cells for the conforming mode, which 2D allows."""
        return self.scheme._as_conforming

    def as_extruded(self) -> TransitionScheme:
        """Return the scheme for an extruded mesh. A built-in one gets a 2D forest's patterns."""
        return self.scheme._in_style("as in 2D") if self.is_built_in else self.scheme

    @property
    def is_built_in(self) -> bool:
        """Whether the scheme has no patterns or functions of a user's."""
        return type(self.scheme) is TransitionScheme and not self.scheme._authored

    @property
    def is_tuned(self) -> bool:
        """Whether the scheme cuts faces as a tuned forest does, which all others must then too."""
        return self.scheme._style == "tuned"

    @property
    def can_be_tuned(self) -> bool:
        """Whether `as_tuned` applies."""
        return self.is_built_in and all(map(can_be_tuned, self.scheme.base.rules))

    def as_tuned(self, style: Style = "tuned") -> TransitionScheme:
        """Return the conforming scheme of the same base that chooses its patterns by shape."""
        return cast(Scheme, self.scheme.base)._conforming_transition._in_style(style)

    def patterns_of(self, keys: Array, types: Array) -> Array:
        """Return the number of each leaf's pattern."""
        return self.scheme._element_pattern(keys, types)

    def parts_of(self, cells: Subelements) -> Array:
        """Return each cell's index in `Patterns.parts`."""
        return self.scheme._element_part(cells)

    def hubs(self, cells: Subelements) -> tuple[Array, Array, Array]:
        """Return the cell and vertex of each corner at a hub, and its weights in the leaf."""
        return self.scheme._element_hubs(cells)

    def hub_vertices(self, cells: Subelements) -> Array:
        """Return which vertex of each cell is a hub, or -1."""
        return self.scheme._element_hub_vertex(cells)

    def are_cones(self, cells: Subelements) -> Array:
        """Say for each cell whether all cells of its leaf meet at a hub."""
        return self.scheme._element_is_cone(cells)
