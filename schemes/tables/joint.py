"""The tables of all schemes in one forest, with their states and child slots numbered in a row."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import EDGES, FACES
from schemes.rules.rule import RefinementRule
from schemes.support import Array, offsets_of
from schemes.tables.entities import EntityTables
from schemes.tables.face_entities import FaceEntities, face_entities
from schemes.tables.face_links import face_links, sibling_faces
from schemes.tables.states import StateTable


class Families(NamedTuple):
    """What an element's state says about it and its children."""

    #: [state] the element's shape code, and how many children it has.
    shapes: Array
    sizes: Array
    #: [state, child id] the child's state, and its child slot.
    next_states: Array
    slots: Array


class JointTables:
    """The tables for the trees of several schemes, made from each scheme's `StateTable`."""

    def __init__(self, state_tables: Sequence[StateTable]) -> None:
        slot_tables = [table.child_slots for table in state_tables]
        #: The schemes' rules in a row; child slots count through their children.
        self.rules = tuple(rule for slots in slot_tables for rule in slots.rules)
        #: By scheme, the state of its roots and its first child slot.
        self.root_states = offsets_of(np.array([len(table.rules) for table in state_tables]))[:-1]
        self.first_slots = offsets_of(np.array([len(slots.shapes) - 1 for slots in slot_tables]))

        rules = [rule for table in state_tables for rule in table.rules]
        sizes = np.array([len(rule.children) for rule in rules])
        #: The most children that an element has.
        self.width = int(sizes.max())
        next_states, slots = np.zeros((2, len(rules), self.width), np.int16)
        for table, state, slot in zip(
            state_tables, self.root_states, self.first_slots, strict=False
        ):
            block = np.s_[state : state + len(table.rules), : table.next_states.shape[1]]
            next_states[block] = state + table.next_states[:, : self.width]
            slots[block] = slot + table.slots[:, : self.width]
        shapes = np.array([rule.cell.code for rule in rules], np.int8)
        self.families = Families(shapes, sizes, next_states, slots)

        self.faces = face_links(rules, [order for table in state_tables for order in table.orders])
        self.siblings = sibling_faces(self.faces)
        #: The most faces that an element has.
        self.most_faces = int(self.faces.face_counts.max())

        first_rules = offsets_of(np.array([len(table.rules) for table in slot_tables]))
        #: The index in `rules` of the rule that refines an element, by its state and by its slot.
        self.rules_by_state = np.array(
            [
                first + table.child_slots.rules.index(rule)
                for first, table in zip(first_rules, state_tables, strict=False)
                for rule in table.rules
            ]
        )
        self.rules_by_slot = np.zeros(self.first_slots[-1], np.int8)
        is_child = np.arange(self.width) < sizes[:, None]
        self.rules_by_slot[slots[is_child]] = self.rules_by_state[next_states[is_child]]

    def entities(self, finest: int) -> EntityTables:
        """Return how the children's entities, up to the kind `finest`, derive from the parent's."""
        return _entities(self.rules, finest)

    def face_entities(self, finest: int) -> FaceEntities:
        """Return which entities, up to the kind `finest`, lie on each face."""
        return _face_entities(self.rules, finest)

    @cached_property
    def whole_edges(self) -> Array:
        """[child slot] the mask of the parent's columns that are edges which stay whole."""
        first = self.entities(EDGES).starts[EDGES]
        whole = [[e for e, cuts in enumerate(rule._edge_cuts) if not cuts] for rule in self.rules]
        return self._by_slot([sum(1 << first + edge for edge in edges) for edges in whole])

    @cached_property
    def side_faces(self) -> Array:
        """[child slot] the same for the faces, without the two ends of a layered rule."""
        first = self.entities(FACES).starts[FACES]
        counts = [len(rule.cell.faces) - len(rule._ends or ()) for rule in self.rules]
        return self._by_slot([(2**count - 1) << first for count in counts])

    def _by_slot(self, by_rule: list[int]) -> Array:
        return np.repeat(by_rule, [len(rule.children) for rule in self.rules]).astype(np.int32)


joint_tables = lru_cache(maxsize=64)(JointTables)
_entities = lru_cache(maxsize=64)(EntityTables)


@lru_cache(maxsize=64)
def _face_entities(rules: tuple[RefinementRule, ...], finest: int) -> FaceEntities:
    return face_entities([rule.cell for rule in rules], _entities(rules, finest))
