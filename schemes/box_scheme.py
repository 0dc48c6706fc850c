"""The scheme of boxes that are halved along each axis."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from schemes.keys.morton import interpolate_centers, step_along_axis
from schemes.keys.paths import TOP
from schemes.rule_scheme import RuleScheme
from schemes.rules.rule import RefinementRule
from schemes.support import Array, SchemeError
from schemes.support.batches import Neighbors


class MortonScheme(RuleScheme):
    """The scheme of a box that is halved along each axis, with its children in z-order.

    A key's bits interleave the element's coordinates, so neighbours and centres need no tables.
    The built-in `line`, `quad` and `hex` are of this class, and it may be subclassed.

    Parameters
    ----------
    name : str
        The name under which the scheme is registered and stored in checkpoints.
    rule : RefinementRule
        `box_rule(shape)`, for a line, a quadrilateral or a hexahedron.

    Raises
    ------
    SchemeError
        If the rule is another one.

    Examples
    --------
    >>> import schemes
    >>> boxes = MortonScheme("my-quad", schemes.box_rule("quad"))
    >>> boxes.element_level(boxes.element_children([0])).tolist()
    [1, 1, 1, 1]
    """

    def __init__(self, name: str, rule: RefinementRule) -> None:
        super().__init__(name, rule)
        if self.shape not in ("line", "quad", "hex") or not _halves_in_z_order(rule):
            raise SchemeError(
                f"scheme {name!r} is a MortonScheme, so its rule must be box_rule(shape): "
                "for any other, use RuleScheme"
            )
        #: The mask of a key's bits that hold the x coordinate: the lowest of each child id.
        self._x_bits = sum(1 << (TOP - self._bits * up) for up in range(1, self.max_level + 1))

    def element_face_neighbor(self, keys: ArrayLike, faces: ArrayLike) -> Neighbors:
        keys, faces = self._keys(keys), self._faces(keys, faces)
        found = Neighbors.empty(len(keys))
        step_along_axis(keys, faces, self._bits, self._x_bits, *found)
        return found

    def element_centers(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        keys, tree_corners, trees = self._checked_in_trees(keys, tree_corners, trees)
        centers, box = np.empty((len(keys), 3)), np.array(self.rule.cell.box)
        interpolate_centers(keys, trees, tree_corners, box, self._bits, self.max_level, centers)
        return centers


class LayeredBoxes(RuleScheme):
    """The scheme of `box_rule("hex", (2, 2, 1))`, whose keys are those of a quadrilateral."""

    element_centers = MortonScheme.element_centers


def _halves_in_z_order(rule: RefinementRule) -> bool:
    """Say whether child i of a box is the box halved towards its vertex i."""
    coords = rule.cell.coords
    children = [(rule.points @ coords)[list(points)].tolist() for points in rule.child_points]
    return children == ((coords[:, None] + coords) / 2).tolist()
