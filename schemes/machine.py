"""Rules and a curve as one state machine, which the kernels run over a key's digits.

An element's state says which rule refines it and in which order its children follow. Tables have
a column for every digit that fits the width, so no key can index outside them.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemes.batches import starts_of
from schemes.compiled import Array
from schemes.curve import Curve
from schemes.errors import SchemeError
from schemes.places import Places


class Machine:
    """Tables by [state, digit]."""

    def __init__(self, places: Places, curve: Curve | None) -> None:
        self._places = places
        rules = places.rules
        self.bits = (int(places.num_children.max()) - 1).bit_length()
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

        self.next_states, self.places = np.zeros((2, len(self.rules), 1 << self.bits), np.int16)
        for state, (rule, order) in enumerate(zip(self.rules, self.orders, strict=True)):
            self.next_states[state, : len(order)] = targets[state]
            self.places[state, : len(order)] = places.first[rule.cell.code] + order
        self.digits = np.tile(np.arange(1 << self.bits, dtype=np.int16), (len(self.rules), 1))
        self.vertex_counts = np.array([len(rule.cell.vertices) for rule in self.rules])

    @cached_property
    def corner_recipe(self) -> "Recipe":
        """Gives each element's corners."""
        return self._recipe(centers=False)

    @cached_property
    def center_recipe(self) -> "Recipe":
        """Gives the mean of each element's corners."""
        return self._recipe(centers=True)

    def _recipe(self, centers: bool) -> "Recipe":
        # The root is the only child of a rule that changes nothing, which comes last.
        count = self.vertex_counts[0]
        families = [(rule.points, rule.child_points) for rule in self._places.rules]
        families.append((np.eye(count), (tuple(range(count)),)))
        corners = np.full((len(self._places.shapes), self.vertex_counts.max()), -1, np.int16)
        middles: list[list[int]] = []
        rows, sizes = [], []
        for points, children in families:
            for number, child in enumerate(children):
                corners[len(middles), : len(child)] = child
                middles.append([len(points) + number])
            means = [points[list(child)].mean(axis=0) for child in children] if centers else []
            rows += [*points, *means]
            sizes.append(len(points) + len(means))
        terms = [np.flatnonzero(row) for row in rows]
        own = [self._places.rules.index(rule) for rule in self.rules]
        starts = starts_of(np.array(sizes))
        return Recipe(
            np.column_stack([starts[:-1], starts[1:]])[[*own, -1]].astype(np.uint32),
            starts_of(np.array([len(each) for each in terms])).astype(np.uint32),
            np.concatenate(terms).astype(np.uint8),
            np.concatenate([row[row != 0] for row in rows]),
            corners,
            np.array(middles, np.int16) if centers else corners,
        )


class Recipe(NamedTuple):
    """How the distinct points of a family follow from its parent's corners."""

    #: By the parent's state, its first point and the end. The last row makes the root.
    points: Array
    #: By point, where its terms start; and by term, the parent's vertex and its weight.
    starts: Array
    vertices: Array
    weights: Array
    #: By place, the family's points that are its corners, and those to give out; -1 pads.
    corners: Array
    results: Array
