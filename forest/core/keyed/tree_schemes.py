"""Which scheme each tree has, and the tables that follow from those schemes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.mesh import CoarseMesh
from forest.core.keyed.scheme_choice import Chosen, assignment_of, check_fit, choose_schemes
from forest.core.keyed.stacks import Stacks
from forest.support.arguments import whole_number
from schemes import Scheme
from schemes.internal import have_same_keys, layer_ends, state_table
from schemes.support import ForestError
from schemes.tables.joint import joint_tables


@dataclass(frozen=True, eq=False)
class Stand:
    """The trees that share a scheme. They are some or all of a `block`."""

    block: Block
    #: Its index among the stands.
    number: int
    scheme: Scheme


class TreeSchemes:
    """A scheme for each tree of `coarse`: those `chosen`, or else the defaults."""

    def __init__(self, coarse: CoarseMesh, chosen: Chosen) -> None:
        self.coarse, topology = coarse, coarse.internal.topology
        self.assignment = named, by_region = assignment_of(coarse, chosen)
        #: By stand, its schemes.
        self.choices = [choose_schemes(listed, [listed[0].shape])[0] for listed in named]
        #: Each tree's stand.
        stand_of_tree = topology.block_numbers if by_region is None else by_region
        self.stand_of_tree = stand_of_tree.astype(np.int16)
        blocks = {block.shape.name: block for block in topology.blocks}
        self.stands = [
            Stand(blocks[choice.scheme.shape], number, choice.scheme)
            for number, choice in enumerate(self.choices)
        ]
        self.tables = joint_tables(tuple(state_table(stand.scheme) for stand in self.stands))
        self.rules = self.tables.rules
        #: Each tree's state in `tables`.
        self.root_states = self.tables.root_states.astype(np.uint16)[self.stand_of_tree]
        self.max_level = min(stand.scheme.max_level for stand in self.stands)
        check_fit(coarse, [stand.scheme for stand in self.stands], self.stand_of_tree)

    @cached_property
    def stacks(self) -> Stacks | None:
        """The stacks of the layered trees, or None if there are no such trees."""
        schemes = [stand.scheme for stand in self.stands]
        is_layered = any(layer_ends(scheme.rules[0]) for scheme in schemes)
        return Stacks(self.coarse, schemes, self.stand_of_tree) if is_layered else None

    @property
    def names(self) -> list[str]:
        """The names of the schemes: of the transition schemes, where the user chose some."""
        return [named.name for c in self.choices for named in c.transitions or [c.scheme]]

    def pairs(self, other: TreeSchemes) -> list[tuple[Scheme, Scheme]]:
        """List the pairs of schemes that some tree has here and in `other`, of a like mesh."""
        pairs: Iterable[Any] = zip(range(len(self.stands)), range(len(other.stands)), strict=False)
        if len(self.stands) + len(other.stands) > 2 * len(self.coarse.internal.topology.blocks):
            codes = self.stand_of_tree * np.int64(len(other.stands)) + other.stand_of_tree
            pairs = zip(*np.divmod(np.unique(codes), len(other.stands)), strict=True)
        return [(self.stands[ours].scheme, other.stands[theirs].scheme) for ours, theirs in pairs]

    def is_like(self, other: TreeSchemes) -> bool:
        """Say whether a tree and a key mean the same element here and in `other`."""
        is_same_mesh = self.coarse.internal.is_like(other.coarse.internal)
        return is_same_mesh and all(have_same_keys(*pair) for pair in self.pairs(other))

    def checked_level(self, level: object, name: str) -> int:
        """Return `level` if every scheme reaches it, or else raise for the argument `name`."""
        level = whole_number(level, name)
        for stand in self.stands:
            if level > stand.scheme.max_level == self.max_level:
                raise ForestError(
                    f"{name} {level} is past the limit: scheme {stand.scheme.name!r} "
                    f"reaches level {self.max_level}"
                )
        return level
