"""Lines, quadrilaterals and hexahedra: cells that are cut evenly along each axis."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from math import gcd, prod

import numpy as np

from schemes.reference.shapes import shape_named
from schemes.rules.curve import Curve
from schemes.rules.rule import MOST_CHILDREN, RefinementRule
from schemes.support.errors import SchemeError
from schemes.support.types import Array


def box_rule(shape: str, parts: int = 2) -> RefinementRule:
    """The rule that cuts every axis into equal parts; children run in z-order, x fastest.

    >>> box_rule("quad", 3)
    <RefinementRule: quad into 9>
    """
    cell = shape_named(shape)
    if len(cell.vertices) != 2**cell.dim:
        raise SchemeError(f"a {shape} is no box: the boxes are line, quad and hex")
    if (
        not isinstance(parts, int | np.integer)
        or parts < 2
        or int(parts) ** cell.dim > MOST_CHILDREN
    ):
        raise SchemeError(
            f"parts must be a whole number that gives 2 to {MOST_CHILDREN} children, not {parts!r}"
        )
    corners = [vertex[: cell.dim] for vertex in cell.vertices]

    def mean(point: list[int]) -> tuple[int, ...]:
        shares = [
            prod(x if high else parts - x for x, high in zip(point, corner, strict=True))
            for corner in corners
        ]
        return tuple(v for v, share in enumerate(shares) for _ in range(share // gcd(*shares)))

    anchors = [zyx[::-1] for zyx in product(range(parts), repeat=cell.dim)]
    return RefinementRule(
        shape,
        [
            [mean([x + step for x, step in zip(anchor, corner, strict=True)]) for corner in corners]
            for anchor in anchors
        ],
    )


@lru_cache(maxsize=64)
def box_parts(rule: RefinementRule) -> int:
    """Into how many parts a `box_rule` cuts each axis; 0 for any other rule."""
    parts = round(len(rule.children) ** (1 / rule.cell.dim))
    if len(rule.cell.vertices) != 2**rule.cell.dim:
        return 0
    own, even = (
        [each.points[list(child)].round(9).tolist() for child in each.child_points]
        for each in (rule, box_rule(rule.shape, max(parts, 2)))
    )
    return parts * (own == even)


def box_curve(visits: Mapping[int, str]) -> Curve:
    """The curve of a box in whose children it repeats itself, turned or mirrored.

    `visits` lists the children in the curve's order. "-y+x" says that the copy in that child has
    its x from the whole curve's y, reversed, and its y from the whole curve's x.

    >>> box_curve({0: "+y+x", 2: "+x+y", 3: "+x+y", 1: "-y-x"}).order.tolist()
    [[0, 2, 3, 1], [0, 1, 3, 2], [3, 2, 0, 1], [3, 1, 0, 2]]
    """
    is_map = isinstance(visits, Mapping) and all(isinstance(each, str) for each in visits.values())
    if not is_map:
        raise SchemeError(
            'visits must map each child to how the curve is turned, as in {0: "+y+x"}'
        )
    dim = len(next(iter(visits.values()), "")) // 2
    parts = round(len(visits) ** (1 / max(dim, 1)))
    if not dim or set(visits) != set(range(parts**dim)):
        raise SchemeError("a curve must visit every child of the box once")
    turns = np.array([_turn_of_children(turn, dim, parts) for turn in visits.values()])
    # A state is a symmetry of the box, given by where it takes each child.
    states, next_states = [tuple(range(parts**dim))], []
    for state in states:
        reached = list(map(tuple, np.take(state, turns).tolist()))
        states += [each for each in dict.fromkeys(reached) if each not in states]
        next_states.append([states.index(each) for each in reached])
    return Curve([[state[child] for child in visits] for state in states], next_states)


def peano_curve(dim: int) -> Curve:
    """Peano's curve through thirds: to and fro, with an axis reversed after odd steps across it."""
    visits = {}
    for steps in (zyx[::-1] for zyx in product(range(3), repeat=dim)):
        at = [2 - step if sum(steps[axis + 1 :]) % 2 else step for axis, step in enumerate(steps)]
        turn = ["+-"[(sum(at) - own) % 2] + "xyz"[axis] for axis, own in enumerate(at)]
        visits[sum(own * 3**axis for axis, own in enumerate(at))] = "".join(turn)
    return box_curve(visits)


def _turn_of_children(turn: str, dim: int, parts: int) -> Array:
    signs, axes = turn[::2], turn[1::2]
    if sorted(axes) != list("xyz"[:dim]) or len(signs) != dim or set(signs) - set("+-"):
        raise SchemeError(f"{turn!r} does not give each of {dim} axes once, with its sign")
    at = np.indices([parts] * dim).reshape(dim, -1)[::-1][["xyz".index(axis) for axis in axes]]
    return parts ** np.arange(dim) @ np.where([[sign == "-"] for sign in signs], parts - 1 - at, at)
