"""Lines, quadrilaterals and hexahedra: cells that are cut evenly along each axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import product
from math import gcd, prod
from typing import Any

import numpy as np

from schemes.reference.shapes import shape_named
from schemes.rules.curve import Curve
from schemes.rules.rule import MOST_CHILDREN, RefinementRule
from schemes.support import Array, SchemeError


def box_rule(shape: str, parts: int | Sequence[int] = 2) -> RefinementRule:
    """Make the rule that cuts every axis of a box into equal parts.

    Parameters
    ----------
    shape : str
        "line", "quad" or "hex".
    parts : int, or one for each axis
        Into how many parts each axis is cut. An axis of 1 part stays whole.

    Returns
    -------
    RefinementRule
        The rule, whose children run in z-order, with x fastest.

    Raises
    ------
    SchemeError
        If the shape is no box, or `parts` does not give 2 to 256 children.

    Examples
    --------
    >>> box_rule("quad", 3)
    <RefinementRule: quad into 9>
    >>> box_rule("hex", (2, 2, 1))
    <RefinementRule: hex into 4>
    """
    cell = shape_named(shape)
    if len(cell.vertices) != 2**cell.dim:
        raise SchemeError(f"a {shape} is no box: the boxes are line, quad and hex")
    is_listed = isinstance(parts, list | tuple) or (isinstance(parts, np.ndarray) and parts.ndim)
    given: list[Any] = list(parts) if is_listed else [parts] * cell.dim  # type: ignore[arg-type]
    counts = [int(count) for count in given if isinstance(count, int | np.integer) and count > 0]
    if not len(counts) == len(given) == cell.dim or not 2 <= prod(counts) <= MOST_CHILDREN:
        raise SchemeError(
            f"parts must be a whole number, or one for each of {cell.dim} axes, that gives 2 to "
            f"{MOST_CHILDREN} children, not {parts!r}"
        )
    corners = [vertex[: cell.dim] for vertex in cell.vertices]

    def mean(point: list[int]) -> tuple[int, ...]:
        """Return the parent's vertices whose mean is `point`, which is counted in parts."""
        shares = [
            prod(x if high else n - x for x, high, n in zip(point, corner, counts, strict=True))
            for corner in corners
        ]
        return tuple(v for v, share in enumerate(shares) for _ in range(share // gcd(*shares)))

    anchors = [zyx[::-1] for zyx in product(*map(range, counts[::-1]))]
    children = (np.array(anchors)[:, None] + corners).tolist()
    return RefinementRule(shape, [list(map(mean, child)) for child in children])


@lru_cache(maxsize=64)
def box_parts(rule: RefinementRule) -> int:
    """Return into how many parts `rule` cuts each axis if it is a `box_rule`, or else 0."""
    parts = round(len(rule.children) ** (1 / rule.cell.dim))
    if len(rule.cell.vertices) != 2**rule.cell.dim:
        return 0
    given, even = (
        [each.points[list(child)].round(9).tolist() for child in each.child_points]
        for each in (rule, box_rule(rule.shape, max(parts, 2)))
    )
    return parts if given == even else 0


def box_curve(visits: Mapping[int, str]) -> Curve:
    """Make the curve of a box that repeats itself in each child, rotated or mirrored.

    Parameters
    ----------
    visits : mapping of int to str
        The children's positions in `box_rule`, in the curve's order, each with how the copy of the
        curve lies in that child. "-y+x" says that the copy has its x from the whole curve's y,
        reversed, and its y from the whole curve's x.

    Returns
    -------
    Curve
        The curve, with a state for each symmetry of the box that it reaches.

    Raises
    ------
    SchemeError
        If a child is missing, or a string does not give each axis once with its sign.

    Examples
    --------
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
    copies = np.array([_images_of_children(symmetry, dim, parts) for symmetry in visits.values()])
    # A state is a symmetry of the box, given by where it takes each child.
    states, next_states = [tuple(range(parts**dim))], []
    for state in states:  # the list grows as new states are reached
        reached = list(map(tuple, np.take(state, copies).tolist()))
        states += [each for each in dict.fromkeys(reached) if each not in states]
        next_states.append([states.index(each) for each in reached])
    return Curve([[state[child] for child in visits] for state in states], next_states)


def peano_curve(dim: int) -> Curve:
    """Make Peano's curve through a box of dimension `dim` that is cut into thirds.

    It runs to and fro: an axis is reversed after an odd number of steps along the other axes.
    """
    visits = {}
    for steps in (zyx[::-1] for zyx in product(range(3), repeat=dim)):
        at = [2 - step if sum(steps[axis + 1 :]) % 2 else step for axis, step in enumerate(steps)]
        symmetry = ["+-"[(sum(at) - place) % 2] + "xyz"[axis] for axis, place in enumerate(at)]
        visits[sum(place * 3**axis for axis, place in enumerate(at))] = "".join(symmetry)
    return box_curve(visits)


def _images_of_children(symmetry: str, dim: int, parts: int) -> Array:
    """Return the position to which a `symmetry` of the box, such as "-y+x", takes each child."""
    signs, axes = symmetry[::2], symmetry[1::2]
    if sorted(axes) != list("xyz"[:dim]) or len(signs) != dim or set(signs) - set("+-"):
        raise SchemeError(f"{symmetry!r} does not give each of {dim} axes once, with its sign")
    coords = np.indices([parts] * dim).reshape(dim, -1)[::-1]  # [axis, child]
    swapped = coords[["xyz".index(axis) for axis in axes]]
    images = np.where([[sign == "-"] for sign in signs], parts - 1 - swapped, swapped)
    return parts ** np.arange(dim) @ images
