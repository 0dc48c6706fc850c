"""A scheme's rules side by side, as tables that whole batches can index.

A *child slot* is one child of one rule. The children of all rules are numbered in a row, and the
root has slot -1. How an element lies in its parent depends on its slot alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from schemes.reference.shapes import MOST_FACES, SHAPES
from schemes.rules.rule import RefinementRule
from schemes.support import SchemeError, offsets_of


class ChildSlots:
    """Tables by child slot and by shape code, for rules that refine each other's children."""

    def __init__(self, rules: Sequence[RefinementRule]) -> None:
        self.rules = tuple(rules)
        self.rule_of = {rule.shape: rule for rule in rules}
        if len(self.rule_of) < len(rules):
            raise SchemeError("a scheme takes one rule for each shape")
        for rule in rules:
            self._check_children(rule)

        codes = [rule.cell.code for rule in rules]
        counts = np.array([len(rule.children) for rule in rules])
        #: [shape code] the slot of its first child, and how many children it has.
        self.first, self.num_children = np.zeros((2, len(SHAPES)), np.int16)
        self.first[codes], self.num_children[codes] = offsets_of(counts)[:-1], counts

        #: The tables from here on go by child slot, and have a last row for the root.
        self.shapes = np.array(
            [shape.code for rule in rules for shape in rule.child_shapes] + codes[:1], np.int8
        )
        self.positions = np.concatenate([*map(np.arange, counts), [0]]).astype(np.int16)
        self.num_siblings = np.append(np.repeat(counts, counts), 1).astype(np.int16)
        self.mirrored = np.concatenate([*(rule.mirrored for rule in rules), [False]])
        none = np.full((1, MOST_FACES), -1, np.int16)
        self.parent_faces = np.concatenate([*(rule.parent_face for rule in rules), none])
        self.pieces = np.concatenate([*(rule.piece for rule in rules), none])

    def _check_children(self, rule: RefinementRule) -> None:
        """Raise unless each child has a rule, and faces that coincide are cut alike by those."""
        for child, shape in enumerate(rule.child_shapes):
            if shape.name not in self.rule_of:
                raise SchemeError(
                    f"child {child} of the {rule.shape} is a {shape.name}: "
                    "give that shape's rule in child_rules"
                )
        splits = [self.rule_of[shape.name].splits for shape in rule.child_shapes]
        for child, child_splits in enumerate(splits):
            for face, split in enumerate(child_splits):
                sibling = rule.neighbor_child[child, face]
                parent_face = rule.parent_face[child, face]
                theirs = splits[sibling][rule.dual_face[child, face]] if sibling >= 0 else None
                if theirs and split.turned(rule.orientation[child, face]) != theirs:
                    raise SchemeError(
                        f"children {child} and {sibling} of the {rule.shape} split their shared "
                        "face differently"
                    )
                on_piece = rule.piece_orientation[child, face]
                if parent_face >= 0 and split.turned(on_piece) != rule.splits[parent_face]:
                    raise SchemeError(
                        f"child {child} of the {rule.shape} splits its face {face} differently "
                        f"from the parent's face {parent_face}, in which it lies"
                    )
