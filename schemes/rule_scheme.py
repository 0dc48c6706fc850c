"""A scheme derived from its refinement rule."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from schemes.keys import paths
from schemes.keys.frames import Steps, has_frames, place_centers, steps_of
from schemes.keys.neighbors_bitwise import Bitwise
from schemes.keys.neighbors_walk import FaceWalk
from schemes.keys.paths import LEVEL, TOP
from schemes.keys.placement import Recipe, place_points, recipe_of
from schemes.rules.curve import Curve
from schemes.rules.rule import RefinementRule
from schemes.scheme import Scheme
from schemes.support import Array, SchemeError, as_indices
from schemes.support.batches import FaceElements, Neighbors


class RuleScheme(Scheme):
    """A scheme that derives every `element_*` function from a refinement rule.

    Parameters
    ----------
    name : str
        The name under which the scheme can be registered.
    rule : RefinementRule
        How the root, and every other element of its shape, is cut into children.
    child_rules : list or tuple of RefinementRule
        The rules for children of other shapes, such as the tetrahedra in a pyramid.
    curve : Curve, optional
        The order of the children. By default they follow each other as the rule lists them. A
        scheme with `child_rules` cannot have a curve.

    Attributes
    ----------
    name : str
        The given name.
    shape : str
        The shape of the root.
    rule : RefinementRule
        The root's rule.
    rules : tuple of RefinementRule
        `rule`, followed by `child_rules`.
    curve : Curve or None
        The given curve.
    max_level : int
        The deepest level that a key can hold.

    Raises
    ------
    SchemeError
        If a child's shape has no rule, a shape has two, the rules cut a shared face differently, or
        the curve does not fit the rule.

    Examples
    --------
    >>> thirds = RefinementRule(
    ...     "line", [[(0,), (0, 0, 1)], [(0, 0, 1), (0, 1, 1)], [(0, 1, 1), (1,)]]
    ... )
    >>> RuleScheme("line-thirds", thirds).uniform_count(2)
    9
    """

    _reads_curve = False  # here None means the order of the rule

    def __init__(
        self,
        name: str,
        rule: RefinementRule,
        *,
        child_rules: Sequence[RefinementRule] = (),
        curve: Curve | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise SchemeError("RuleScheme takes a name first, and then the rule")
        others = child_rules if isinstance(child_rules, list | tuple) else [child_rules]
        self.rules = (rule, *others)
        if not all(isinstance(each, RefinementRule) for each in self.rules):
            raise SchemeError(
                f"the rules of scheme {name!r} must be RefinementRule objects, "
                "such as schemes.get('tri').rule"
            )
        if not isinstance(curve, Curve | None):
            raise SchemeError(f"the curve of scheme {name!r} must be a Curve object")
        self.name, self.shape, self.rule, self.curve = name, rule.shape, rule, curve
        self._bits = self._state_table.bits
        self.max_level = paths.deepest_level(self._bits)

    def element_level(self, keys: ArrayLike) -> Array:
        return self._keys(keys) & LEVEL

    def element_parent(self, keys: ArrayLike) -> Array:
        keys = self._keys(keys)
        parents = np.empty(len(keys), np.int64)
        paths.parents(keys, self._bits, parents)
        return parents

    def element_ancestor(self, keys: ArrayLike, levels: ArrayLike) -> Array:
        keys = self._keys(keys)
        wanted = as_indices(levels, len(keys), self.max_level + 1, "level")
        reached = np.minimum(wanted, keys & LEVEL)
        return keys & (-1 << (TOP - self._bits * reached)) | reached

    def element_upper_bound(self, keys: ArrayLike) -> Array:
        keys = self._keys(keys)
        return keys | ~(-1 << (TOP - self._bits * (keys & LEVEL)))

    def element_children(self, keys: ArrayLike) -> Array:
        keys = self._keys(keys)
        if (keys & LEVEL).max(initial=0) == self.max_level:
            raise SchemeError(f"level {self.max_level} is the deepest of scheme {self.name!r}")
        counts = self.element_num_children(keys)
        children = np.empty(counts.sum(), np.int64)
        paths.children(keys, self._bits, counts, children)
        return children

    def element_child_id(self, keys: ArrayLike) -> Array:
        return self._last_steps(keys, self._state_table.child_ids).clip(0)

    def element_place(self, keys: ArrayLike) -> Array:
        return self._last_steps(keys, self._state_table.slots)

    def element_face_neighbor(self, keys: ArrayLike, faces: ArrayLike) -> Neighbors:
        method = self._bitwise or self._face_walk
        return method.face_neighbors(self._keys(keys), self._faces(keys, faces))

    def element_to_tree_face(self, keys: ArrayLike, faces: ArrayLike) -> FaceElements:
        return self._face_walk.to_tree_face(self._keys(keys), self._faces(keys, faces))

    def element_from_tree_face(self, elements: FaceElements) -> Neighbors:
        return self._face_walk.from_tree_face(elements)

    def element_vertex_coords(self, keys: ArrayLike) -> Array:
        return self.element_corners(keys, self.rule.cell.coords[None], 0)

    def element_corners(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        return place_points(*self._checked_in_trees(keys, tree_corners, trees), self._corner_recipe)

    def element_centers(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        checked = self._checked_in_trees(keys, tree_corners, trees)
        if self._steps is not None:
            return place_centers(*checked, self._steps)
        return place_points(*checked, self._center_recipe).reshape(-1, 3)

    def _checked_in_trees(
        self, keys: ArrayLike, corners: Array, trees: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """Return the keys, the trees' corners and the trees, safe to hand to a kernel."""
        keys, corners = self._keys(keys), np.ascontiguousarray(corners, float)
        if corners.shape[1:] != self.rule.cell.coords.shape:
            raise SchemeError(f"a {self.shape} cannot have corners of shape {corners.shape[1:]}")
        return keys, corners, as_indices(trees, len(keys), len(corners), "tree", np.int32)

    def _keys(self, keys: ArrayLike) -> Array:
        """Return `keys` as an array that is safe to hand to a kernel."""
        return paths.checked_keys(keys, self._bits, self.max_level)

    def _last_steps(self, keys: ArrayLike, table: Array) -> Array:
        """Return `table[the parent's state, child id]` for each element, or -1 for the root."""
        keys = self._keys(keys)
        found = np.empty(len(keys), np.int16)
        paths.last_steps(keys, self._bits, self._state_table.next_states, table, found)
        return found

    @cached_property
    def _corner_recipe(self) -> Recipe:
        return recipe_of(self._state_table, centers=False)

    @cached_property
    def _steps(self) -> Steps | None:
        """The quicker way to centres, or None if the rules do not allow it."""
        return steps_of(self._state_table) if has_frames(self.rules) else None

    @cached_property
    def _center_recipe(self) -> Recipe:
        return recipe_of(self._state_table, centers=True)

    @cached_property
    def _face_walk(self) -> FaceWalk:
        """The walk to neighbours, which here takes the scheme's own keys."""
        return FaceWalk(self._state_table, self._split_tables)

    @cached_property
    def _bitwise(self) -> Bitwise | None:
        """The faster way to neighbours, or None if the rules or the curve do not allow it."""
        applies = self.curve is None and len(self.rules) == 1 and Bitwise.applies_to(self.rule)
        return Bitwise(self.rule, self._bits) if applies else None
