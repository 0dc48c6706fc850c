"""Lines, quadrilaterals and hexahedra: cells that are cut evenly along each axis."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from math import gcd, prod

import numpy as np
from numpy.typing import ArrayLike

from schemes.batches import Neighbors
from schemes.compiled import Array, inlined, kernel
from schemes.curve import Curve
from schemes.errors import SchemeError
from schemes.kernels.keys import LEVEL, TOP
from schemes.rule import MOST_CHILDREN, RefinementRule
from schemes.rule_scheme import RuleScheme
from schemes.shapes import shape_named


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


class MortonScheme(RuleScheme):
    """A box halved along each axis, in z-order. A key's bits interleave its coordinates."""

    def __init__(self, name: str, rule: RefinementRule) -> None:
        super().__init__(name, rule)
        self._x_bits = sum(1 << (TOP - self._bits * up) for up in range(1, self.max_level + 1))

    def element_face_neighbor(self, keys: ArrayLike, faces: ArrayLike) -> Neighbors:
        keys, faces = self._keys(keys), self._faces(keys, faces)
        found = Neighbors.empty(len(keys))
        _step_along_axis(keys, faces, self._bits, self._x_bits, *found)
        return found

    def element_centers(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        keys, tree_corners, trees = self._placed(keys, tree_corners, trees)
        centers, box = np.empty((len(keys), 3)), np.array(self.rule.cell.box)
        _interpolate(keys, trees, tree_corners, box, self._bits, self.max_level, centers)
        return centers


@kernel
def _step_along_axis(
    keys: Array, faces: Array, dim: int, x_bits: int,
    out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(keys)):
        key, face = keys[i], int(faces[i])
        axis = (x_bits & (-1 << (TOP - dim * (key & LEVEL)))) << (face >> 1)
        # A step flips the coordinate's bits up to the lowest that can take the carry or borrow.
        takers = (key ^ -(face & 1)) & axis
        outside = -1 if takers == 0 else 0
        out_keys[i] = key ^ ((takers ^ (takers - 1)) & axis) | outside
        out_faces[i] = face ^ 1 | outside
        out_orientations[i] = outside


@inlined
def _coordinate(index: int, dim: int) -> int:
    """Every `dim`-th bit of a Morton index."""
    if dim == 3:
        index &= 0x1249249249249249
        index = (index | index >> 2) & 0x10C30C30C30C30C3
        index = (index | index >> 4) & 0x100F00F00F00F00F
        index = (index | index >> 8) & 0x1F0000FF0000FF
        index = (index | index >> 16) & 0x1F00000000FFFF
        return (index | index >> 32) & 0x1FFFFF
    if dim == 2:
        index &= 0x5555555555555555
        index = (index | index >> 1) & 0x3333333333333333
        index = (index | index >> 2) & 0x0F0F0F0F0F0F0F0F
        index = (index | index >> 4) & 0x00FF00FF00FF00FF
        index = (index | index >> 8) & 0x0000FFFF0000FFFF
        return (index | index >> 16) & 0xFFFFFFFF
    return index


@inlined
def _terms(corners: Array, tree: int, box: Array, axis: int) -> tuple[float, ...]:
    """The factors of 1, x, y, xy, z, xz, yz and xyz in one coordinate of the trilinear map."""
    c = corners[tree, :, axis]
    o, z = c[0], c[box[4]] - c[0]
    x, y, xz, yz = (
        c[box[1]] - o,
        c[box[2]] - o,
        c[box[5]] - c[box[1]] - z,
        c[box[6]] - c[box[2]] - z,
    )
    xy = c[box[3]] - c[box[2]] - x
    return o, x, y, xy, z, xz, yz, c[box[7]] - c[box[3]] - z - xz - yz


@inlined
def _trilinear(t: tuple[float, ...], x: float, y: float, z: float) -> float:
    return t[0] + (x * t[1] + y * (t[2] + x * t[3]) + z * (t[4] + x * t[5] + y * (t[6] + x * t[7])))


@kernel
def _interpolate(
    keys: Array, trees: Array, corners: Array, box: Array, dim: int, deepest: int, out: Array
) -> None:
    scale, start = 0.5 ** (deepest + 1), 0
    while start < len(keys):
        tree, end = trees[start], start + 1
        while end < len(keys) and trees[np.uint64(end)] == tree:
            end += 1
        xs, ys, zs = (
            _terms(corners, tree, box, 0),
            _terms(corners, tree, box, 1),
            _terms(corners, tree, box, 2),
        )
        for i in range(np.uint64(start), np.uint64(end)):
            index, half = keys[i] >> (TOP - dim * deepest), 1 << (deepest - (keys[i] & LEVEL))
            x = (2 * _coordinate(index, dim) + half) * scale
            y = (2 * _coordinate(index >> 1, dim) + half) * scale if dim > 1 else 0.0
            z = (2 * _coordinate(index >> 2, dim) + half) * scale if dim > 2 else 0.0
            out[i, 0], out[i, 1] = _trilinear(xs, x, y, z), _trilinear(ys, x, y, z)
            out[i, 2] = _trilinear(zs, x, y, z)
        start = end
