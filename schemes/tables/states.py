"""Rules and a curve as one table of states, which the kernels follow along a key's child ids.

An element's state says which rule refines it and in which order its children follow. Tables have a
column for every child id that fits into its bits, so no key can index outside them.
"""

from __future__ import annotations

import numpy as np

from schemes.rules.curve import Curve
from schemes.support import SchemeError
from schemes.tables.child_slots import ChildSlots


class StateTable:
    """The states of a scheme: those of its `curve`, or else one for each rule. The root's is 0.

    Attributes
    ----------
    rules, vertex_counts : [state]
        The rule that refines the element, and how many vertices the element has.
    orders, next_states, slots : [state][child id]
        The child's position in that rule, its state, and its child slot.
    child_ids : [state, child id]
        The child id itself, for the kernel that looks up an element in any such table.
    """

    def __init__(self, child_slots: ChildSlots, curve: Curve | None) -> None:
        self.child_slots = child_slots
        rules = child_slots.rules
        #: How many bits a child id takes in a key.
        self.bits = (int(child_slots.num_children.max()) - 1).bit_length()
        if curve is None:
            shapes = [rule.shape for rule in rules]
            self.rules = rules
            self.orders = [np.arange(len(rule.children)) for rule in rules]
            targets = [[shapes.index(child.name) for child in rule.child_shapes] for rule in rules]
        elif len(rules) > 1:
            raise SchemeError("a curve needs a rule whose children all have their parent's shape")
        elif curve.order.shape[1] != len(rules[0].children):
            raise SchemeError(
                f"the curve visits {curve.order.shape[1]} children, "
                f"but the rule has {len(rules[0].children)}"
            )
        else:
            self.rules = rules * len(curve.order)
            self.orders, targets = list(curve.order), curve.next_states.tolist()

        self.next_states, self.slots = np.zeros((2, len(self.rules), 1 << self.bits), np.int16)
        for state, (rule, order) in enumerate(zip(self.rules, self.orders, strict=True)):
            self.next_states[state, : len(order)] = targets[state]
            self.slots[state, : len(order)] = child_slots.first[rule.cell.code] + order
        self.child_ids = np.tile(np.arange(1 << self.bits, dtype=np.int16), (len(self.rules), 1))
        self.vertex_counts = np.array([len(rule.cell.vertices) for rule in self.rules])
