"""Lines, quadrilaterals and hexahedra: cells that are cut evenly along each axis."""

from itertools import product
from math import gcd, prod

from numpy.typing import ArrayLike

from schemes.batches import Neighbors
from schemes.compiled import Array, kernel
from schemes.kernels.keys import LEVEL, TOP
from schemes.rule import RefinementRule
from schemes.rule_scheme import RuleScheme
from schemes.shapes import shape_named


def box_rule(shape: str, parts: int = 2) -> RefinementRule:
    """The rule that cuts every axis into equal parts; children run in z-order, x fastest."""
    cell = shape_named(shape)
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
