"""Reading a scheme's rules and curve off the children and coordinates of its elements."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import Shape, shape_with
from schemes.rules.curve import Curve
from schemes.rules.rule import RefinementRule
from schemes.support import Array, SchemeError

_MOST_STATES = 512
#: States are told apart by the order of so many generations at most.
_MOST_GENERATIONS = 3


class Tree(NamedTuple):
    """The elements of a tree, in whatever form a scheme keeps them."""

    #: An array with the root alone.
    root: Array
    #: From an array of elements to all their children, and to their (n, vertices, 3) coordinates.
    children: Callable[[Array], Array]
    coords: Callable[[Array], Array]
    max_level: int


def read_rules(tree: Tree, shape: Shape, curve: Curve | None = None) -> tuple[RefinementRule, ...]:
    """Return a rule for each shape in `tree`, from the first element of that shape.

    The root has `shape`. Its rule lists the children as they come, unless a `curve` reorders them.
    """
    firsts, rules = [(shape, tree.root)], []
    for parent_shape, element in firsts:
        children = tree.children(element)
        if curve is not None and len(children) == curve.order.shape[1]:
            children = children[np.argsort(curve.order[0])]
        corners = tree.coords(element)[0, : len(parent_shape.vertices)]
        inside = []
        for number, padded in enumerate(tree.coords(children)):
            inside.append(_reference_coords(parent_shape, corners, padded[~np.isnan(padded[:, 0])]))
            child_shape = shape_with(shape.dim, len(inside[-1]))
            if child_shape and all(child_shape is not known for known, _ in firsts):
                firsts.append((child_shape, children[number : number + 1]))
        rules.append(RefinementRule.from_coords(parent_shape.name, inside))
    return tuple(rules)


def read_curve(tree: Tree, rule: RefinementRule) -> Curve | None:
    """Return the curve in which `tree` orders the children of `rule`; None for the rule's order.

    Two elements are taken to be in one state if they order some generations of descendants alike.
    That is right if it makes them order one more generation alike too.
    """
    for generations in range(1, _MOST_GENERATIONS + 1):
        examples, levels, next_states = _find_states(tree, rule, generations)
        # Elements near the deepest level have too few generations below them to be compared.
        room = tree.max_level - levels - generations
        parents, child_ids = np.nonzero((room[:, None] > 1) & (room[next_states] > 0))
        children = tree.children(examples).reshape(len(examples), -1)[parents, child_ids]
        found, due = (
            _orders(tree, rule, elements, generations + 1)
            for elements in (children, examples[next_states[parents, child_ids]])
        )
        if np.array_equal(found, due):
            orders = _orders(tree, rule, examples, 1)
            is_plain = (orders == np.arange(len(rule.children))).all()
            return None if is_plain else Curve(orders.tolist(), next_states.tolist())
    raise SchemeError(
        f"the order of its children cannot be told from {_MOST_GENERATIONS} generations: "
        "set its attribute curve to a schemes.Curve"
    )


def _find_states(tree: Tree, rule: RefinementRule, generations: int) -> tuple[Array, Array, Array]:
    """Return an element in each state, its level, and the (states, children) next states."""
    examples, levels, next_states = [tree.root], [0], []
    known = {_orders(tree, rule, tree.root, min(generations, tree.max_level)).tobytes(): 0}
    for element, level in zip(examples, levels, strict=True):
        children, row = tree.children(element), []
        below = min(generations, tree.max_level - level - 1)
        for number, orders in enumerate(_orders(tree, rule, children, below)):
            if below and orders.tobytes() not in known:
                known[orders.tobytes()] = len(examples)
                examples.append(children[number : number + 1])
                levels.append(level + 1)
            row.append(known.get(orders.tobytes(), 0))
        next_states.append(row)
        if len(examples) > _MOST_STATES:
            raise SchemeError(f"its curve has more than {_MOST_STATES} states")
    return np.concatenate(examples), np.array(levels), np.array(next_states)


def _orders(tree: Tree, rule: RefinementRule, elements: Array, generations: int) -> Array:
    """Return for each element the positions in `rule` of some `generations` of its descendants."""
    count, width, vertices = len(elements), len(rule.children), len(rule.cell.vertices)
    weights, found = rule.points[np.array(rule.child_points)], [np.empty((count, 0), np.int64)]
    for _ in range(generations if count else 0):
        corners, children = tree.coords(elements)[:, :vertices], tree.children(elements)
        if len(children) != width * len(elements):
            raise SchemeError(
                f"{len(elements)} elements have {len(children)} children, but the root has {width}"
            )
        due = (weights @ corners[:, None]).reshape(len(elements), 1, width, -1)
        given = tree.coords(children)[:, :vertices].reshape(len(elements), width, 1, -1)
        distances = abs(given - due).max(axis=3)
        sizes = np.ptp(corners, axis=1).max(axis=1)
        is_known = distances.min(axis=2) < 1e-6 * sizes[:, None]
        if not is_known.all():
            parent, child_id = np.argwhere(~is_known)[0]
            raise SchemeError(
                f"child {child_id} of element {elements[parent]} is none of the children that the "
                "root has: all elements must be cut by one rule, with their vertices in its order"
            )
        found.append(distances.argmin(axis=2).reshape(count, -1))
        elements = children
    return np.hstack(found)


def _reference_coords(shape: Shape, corners: Array, points: Array) -> Array:
    """Return the reference coordinates of (n, 3) `points` in the cell with these `corners`."""
    if np.array_equal(corners, shape.coords):
        return points
    coords = np.tile(shape.coords.mean(axis=0), (len(points), 1))
    for _ in range(20):
        inverses = np.linalg.pinv(corners.T @ shape.gradients(coords))
        missed = points - shape.weights(coords) @ corners
        coords[:, : shape.dim] += (inverses @ missed[:, :, None])[:, :, 0]
    return coords.round(12)
