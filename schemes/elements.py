"""The `element_*` functions: the six that a scheme must write, and those derived from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from inspect import cleandoc, signature
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from schemes.keys.face_keys import SplitTables
from schemes.keys.neighbors_walk import FaceWalk
from schemes.keys.paths import LEVEL, TOP, deepest_level
from schemes.reading import Tree, read_curve, read_rules
from schemes.reference.shapes import FACE_COUNTS, SHAPES, VERTEX_COUNTS, shape_named
from schemes.rules.curve import Curve
from schemes.rules.rule import RefinementRule
from schemes.support import (
    Array,
    IncompleteSchemeError,
    NamedValue,
    SchemeError,
    as_indices,
    as_integers,
    offsets_of,
)
from schemes.support.batches import FaceElements, Neighbors
from schemes.tables.child_slots import ChildSlots
from schemes.tables.states import StateTable

ROOT = 0
_DEEPEST_COUNTED = 1000
#: The parameters that mean the same in most `element_*` functions, with their types and meanings.
_PARAMETERS = {
    "keys": ("(n,) int array", "The elements' keys."),
    "elements": (
        "Subelements",
        "The cells, each by its leaf's key, its transition type and its id.",
    ),
    "types": ("int or (n,) int array", "The leaves' transition types."),
    "faces": ("int or (n,) int array", "One face for all, or one for each."),
    "tree_corners": ("(trees, vertices, 3) array", "The corners of the trees in space."),
    "trees": ("int or (n,) int array", "The row of `tree_corners` in which each lies."),
}
_Class = TypeVar("_Class", bound=type)


def complete_docstrings(cls: _Class) -> _Class:
    """Add the sections that the docstrings of the `element_*` functions in `cls` leave out.

    Parameters come from `_PARAMETERS`, and the result is that of the function in `ElementScheme`.
    """
    returns = "\n\nReturns\n"
    for name, function in vars(cls).items():
        if not name.startswith("element_") or not function.__doc__:  # python -OO has none
            continue
        text, _, result = cleandoc(function.__doc__).partition(returns)
        if "\nParameters\n" not in text:
            text += "\n\nParameters\n----------"
            for parameter in list(signature(function).parameters)[1:]:
                kind, meaning = _PARAMETERS[parameter]
                text += f"\n{parameter} : {kind}\n    {meaning}"
        result = result or getattr(ElementScheme, name).__doc__.partition(returns)[2]
        function.__doc__ = text + returns + result
    return cls


@complete_docstrings
class ElementScheme(NamedValue, ABC):
    """A `Scheme` without its transition schemes, which are built on these functions."""

    #: The name under which the scheme is registered.
    name: str
    #: The shape of the root.
    shape: str
    #: The deepest level that a key can hold.
    max_level: int
    #: The order of the children. If it is None, the order is read off the elements.
    curve: Curve | None = None
    _reads_curve = True

    def __new__(cls, *_: Any, **__: Any) -> Self:
        """Name the functions that a subclass lacks, in place of Python's bare TypeError."""
        if lacking := sorted(cls.__abstractmethods__):
            raise IncompleteSchemeError(f"scheme {cls.__name__} lacks {', '.join(lacking)}")
        return super().__new__(cls)

    def __repr__(self) -> str:
        return f"<scheme {self.name!r}>"

    def _is_cache(self, name: str) -> bool:
        return name != "rules" and super()._is_cache(name)  # a scheme may set its rules itself

    def _is_like(self, other: ElementScheme) -> bool:
        """Say whether a key means the same element in both schemes, as it does in a copy."""
        if self is other:
            return True
        first, second = ((type(scheme), scheme.name, scheme.rules) for scheme in (self, other))
        return first == second and all(
            np.array_equal(getattr(self._state_table, table), getattr(other._state_table, table))
            for table in ("slots", "next_states")
        )

    @abstractmethod
    def element_level(self, keys: ArrayLike) -> Array:
        """Give the number of refinements between the root and each element.

        Returns
        -------
        (n,) int array
            The levels.
        """

    @abstractmethod
    def element_parent(self, keys: ArrayLike) -> Array:
        """Give each element's parent. The root is its own parent.

        Returns
        -------
        (n,) int64 array
            The parents' keys.
        """

    @abstractmethod
    def element_children(self, keys: ArrayLike) -> Array:
        """Give all children of the elements.

        Returns
        -------
        int64 array
            The keys in one flat array, family after family, each along the curve.
        """

    @abstractmethod
    def element_child_id(self, keys: ArrayLike) -> Array:
        """Give each element's number among its siblings, along the curve.

        Returns
        -------
        (n,) int array
            The child ids; 0 for the root.
        """

    @abstractmethod
    def element_face_neighbor(self, keys: ArrayLike, faces: ArrayLike) -> Neighbors:
        """Find the element of the same level beyond a face of each element.

        Returns
        -------
        Neighbors
            Their keys, dual faces and orientations; -1 where the tree ends.
        """

    @abstractmethod
    def element_vertex_coords(self, keys: ArrayLike) -> Array:
        """Give the elements' vertices in the reference coordinates of their tree.

        Returns
        -------
        (n, vertices, 3) array
            In the order of `SHAPES`. NaN fills the rows that a shape lacks.
        """

    @cached_property
    def rules(self) -> tuple[RefinementRule, ...]:
        """How each shape is refined, the root's first. By default read off the elements."""
        return read_rules(self._tree(), shape_named(self.shape), self.curve)

    @cached_property
    def _child_slots(self) -> ChildSlots:
        return ChildSlots(self.rules)

    @cached_property
    def _state_table(self) -> StateTable:
        curve = self.curve
        if curve is None and self._reads_curve and len(self.rules) == 1:
            curve = read_curve(self._tree(), self.rules[0])
        return StateTable(self._child_slots, curve)

    def _tree(self) -> Tree:
        root = np.array([ROOT], np.int64)
        return Tree(root, self.element_children, self.element_vertex_coords, self.max_level)

    def _has_tables(self) -> bool:
        """Say whether the rules are known, and not still being read."""
        return "_child_slots" in vars(self)

    def element_place(self, keys: ArrayLike) -> Array:
        """Give each element's child slot: which child of which rule it is.

        Returns
        -------
        (n,) int array
            Numbers that count through the children of all `rules`; -1 for the root.
        """
        levels, state_table = self.element_level(keys), self._state_table
        states = np.zeros(len(levels), np.int16)
        for level in range(1, levels.max(initial=0) if len(state_table.rules) > 1 else 0):
            ids = self.element_child_id(self.element_ancestor(keys, level))
            states = np.where(level < levels, state_table.next_states[states, ids], states)
        return np.where(levels > 0, state_table.slots[states, self.element_child_id(keys)], -1)

    def element_position(self, keys: ArrayLike) -> Array:
        """Say where its parent's rule lists each element, wherever the curve puts it.

        Returns
        -------
        (n,) int array
            The positions; 0 for the root.
        """
        return self._child_slots.positions.take(self.element_place(keys))

    def element_shape(self, keys: ArrayLike) -> Array:
        """Give each element's shape.

        Returns
        -------
        (n,) int array
            Indices into `SHAPES`.
        """
        if len(self.rules) > 1:
            return self._child_slots.shapes.take(self.element_place(keys))
        return np.full(len(as_integers(keys, "keys")), self.rules[0].cell.code, np.int8)

    def element_num_faces(self, keys: ArrayLike) -> Array:
        """Count each element's faces.

        Returns
        -------
        (n,) int array
            The counts.
        """
        return FACE_COUNTS.take(self.element_shape(keys))

    def element_num_children(self, keys: ArrayLike) -> Array:
        """Count the children that refining each element gives.

        Returns
        -------
        (n,) int array
            The counts.
        """
        return self._child_slots.num_children.take(self.element_shape(keys))

    def element_num_siblings(self, keys: ArrayLike) -> Array:
        """Give the size of each element's family, itself included.

        Returns
        -------
        (n,) int array
            The sizes; 1 for the root.
        """
        return self._child_slots.num_siblings.take(self.element_place(keys))

    def element_is_family(self, keys: ArrayLike) -> Array:
        """Find where whole families start among sorted elements.

        Returns
        -------
        (n,) bool array
            True at each first child that all its siblings follow.
        """
        keys = as_integers(keys, "keys")
        ids, parents = self.element_child_id(keys), self.element_parent(keys)
        follows = offsets_of((parents[1:] == parents[:-1]) & (ids[1:] == ids[:-1] + 1))
        firsts = np.flatnonzero((ids == 0) & (keys != ROOT))
        lasts = firsts + self.element_num_siblings(keys[firsts]) - 1
        whole = follows[lasts.clip(max=len(keys) - 1)] - follows[firsts] == lasts - firsts
        result = np.zeros(len(keys), bool)
        result[firsts[whole]] = True
        return result

    def element_ancestor(self, keys: ArrayLike, levels: ArrayLike) -> Array:
        """Give each element's ancestor on a level.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.
        levels : int or (n,) int array
            The ancestors' levels.

        Returns
        -------
        (n,) int64 array
            The ancestors' keys; the element's own if it is no finer than that level.
        """
        keys = as_integers(keys, "keys").astype(np.int64)
        levels = as_indices(levels, len(keys), self.max_level + 1, "level")
        while (finer := self.element_level(keys) > levels).any():
            keys[finer] = self.element_parent(keys[finer])
        return keys

    def element_upper_bound(self, keys: ArrayLike) -> Array:
        """Give the end of the range of keys that each element's descendants take.

        Returns
        -------
        (n,) int64 array
            Numbers that no descendant's key is above, and every later element's is.
        """
        keys = as_integers(keys, "keys").astype(np.int64)
        while len(at := np.flatnonzero(self.element_level(keys) < self.max_level)):
            lasts = np.cumsum(self.element_num_children(keys[at])) - 1
            keys[at] = self.element_children(keys[at])[lasts]
        return keys

    def element_child_at(self, keys: ArrayLike, positions: ArrayLike) -> Array:
        """Give the child that the rule lists at a position, wherever the curve puts it.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.
        positions : int or (n,) int array
            The children's numbers in their rule.

        Returns
        -------
        (n,) int64 array
            The children's keys.
        """
        counts = self.element_num_children(keys)
        positions = as_indices(positions, len(counts), counts, "child position", np.int16)
        children = self.element_children(keys)
        return children[self.element_position(children) == np.repeat(positions, counts)]

    def element_parent_face(self, keys: ArrayLike, faces: ArrayLike) -> Array:
        """Find the parent's face in which a face of each element lies.

        Returns
        -------
        (n,) int array
            The parents' faces; -1 for a sibling face.
        """
        return self._child_slots.parent_faces[self.element_place(keys), self._faces(keys, faces)]

    def element_face_piece(self, keys: ArrayLike, faces: ArrayLike) -> Array:
        """Say which piece of the parent's face a face of each element is.

        Returns
        -------
        (n,) int array
            The pieces; -1 for a sibling face.
        """
        return self._child_slots.pieces[self.element_place(keys), self._faces(keys, faces)]

    def element_children_at_face(
        self, keys: ArrayLike, faces: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """List the children that lie along a face of each element.

        Returns
        -------
        parents, keys, faces : int arrays
            For each such child, its parent's index in `keys`, its key, and its own face there.
        """
        faces, children = self._faces(keys, faces), self.element_children(keys)
        parents = np.repeat(np.arange(len(faces)), self.element_num_children(keys))
        lies_in = self._child_slots.parent_faces[self.element_place(children)]
        rows, child_faces = np.nonzero(lies_in == faces[parents, None])
        return parents[rows], children[rows], child_faces.astype(np.int8)

    def element_to_tree_face(self, keys: ArrayLike, faces: ArrayLike) -> FaceElements:
        """Turn faces that lie on the tree's boundary into elements of the tree's faces.

        Returns
        -------
        FaceElements
            The tree's faces, the face keys, and how the given faces lie on those elements.

        Raises
        ------
        SchemeError
            If a face lies inside the tree.
        """
        faces, walk = self._faces(keys, faces), self._face_walk
        keys = as_integers(keys, "keys")
        levels = self.element_level(keys).astype(np.int64)
        paths = levels.copy()
        for up in range(levels.max(initial=0)):
            positions = self.element_position(keys).astype(np.int64)
            paths |= positions << (TOP - walk.bits * (levels - up).clip(1))
            keys = self.element_parent(keys)
        return walk.to_tree_face(paths, faces)

    def element_from_tree_face(self, elements: FaceElements) -> Neighbors:
        """Find the elements behind face elements: the inverse of `element_to_tree_face`.

        Parameters
        ----------
        elements : FaceElements
            Elements of this tree's faces.

        Returns
        -------
        Neighbors
            The elements, their faces there, and how the original faces meet those.
        """
        found, bits = self._face_walk.from_tree_face(elements), self._face_walk.bits
        keys, levels = np.full(len(found.keys), ROOT), found.keys & LEVEL
        for level in range(1, levels.max(initial=0) + 1):
            at = levels >= level
            positions = found.keys[at] >> (TOP - bits * level) & (2**bits - 1)
            keys[at] = self.element_child_at(keys[at], positions)
        return found._replace(keys=keys)

    def element_turn_face(self, elements: FaceElements, orientations: ArrayLike) -> FaceElements:
        """Renumber face elements as the next tree numbers them.

        Parameters
        ----------
        elements : FaceElements
            Elements of this tree's faces.
        orientations : int or (n,) int array
            How this tree's faces meet the next tree's.

        Returns
        -------
        FaceElements
            The same elements, with the keys and orientations that they have there.
        """
        return self._split_tables.turn(elements, orientations)

    def element_corners(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        """Give the elements' corners in space.

        Returns
        -------
        (n, vertices, 3) array
            In the order of `SHAPES`. NaN fills the rows that a shape lacks.
        """
        coords = self.element_vertex_coords(keys)
        trees = as_indices(trees, len(coords), len(tree_corners), "tree", np.int32)
        return shape_named(self.shape).weights(coords) @ tree_corners[trees]

    def element_centers(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        """Give the means of the elements' corners in space.

        Returns
        -------
        (n, 3) array
            The points.
        """
        sums = np.nansum(self.element_corners(keys, tree_corners, trees), axis=1)
        return sums / VERTEX_COUNTS[self.element_shape(keys), None]

    def element_is_mirrored(self, keys: ArrayLike) -> Array:
        """Say which elements have their vertices numbered with the other hand than the root.

        Returns
        -------
        (n,) bool array
            True for those.
        """
        keys = as_integers(keys, "keys")
        mirrored = np.zeros(len(keys), bool)
        while self._child_slots.mirrored.any() and (keys != ROOT).any():
            mirrored ^= self._child_slots.mirrored.take(self.element_place(keys))
            keys = self.element_parent(keys)
        return mirrored

    def element_num_descendants(self, keys: ArrayLike, depth: int) -> Array:
        """Count the descendants that each element has on one level.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.
        depth : int
            How many levels below the element that is.

        Returns
        -------
        (n,) int64 array
            The counts.
        """
        counts = np.zeros(len(SHAPES), np.int64)
        for rule in self.rules:
            counts[rule.cell.code] = self.uniform_count(depth, rule.shape)
        return counts.take(self.element_shape(keys))

    def uniform_count(self, level: int, shape: str | None = None) -> int:
        """Count the elements that uniform refinement gives.

        Parameters
        ----------
        level : int
            How many times all elements are refined.
        shape : str, optional
            The shape of the element to start from; by default the root's.

        Returns
        -------
        int
            The count, which may be too large for an int64.
        """
        if not isinstance(level, Integral) or not 0 <= int(level) <= _DEEPEST_COUNTED:
            raise SchemeError(f"level must be from 0 to {_DEEPEST_COUNTED}, not {level!r}")
        shape = shape_named(self.shape if shape is None else shape).name
        if shape not in self._child_slots.rule_of:
            raise SchemeError(f"scheme {self.name!r} has no {shape} elements")
        counts = Counter({shape: 1})
        for _ in range(level):
            parents, counts = counts, Counter()
            for name, count in parents.items():
                for child in self._child_slots.rule_of[name].child_shapes:
                    counts[child.name] += count
        return counts.total()

    @cached_property
    def _split_tables(self) -> SplitTables:
        return SplitTables(self.rules, self.max_level)

    @cached_property
    def _face_walk(self) -> FaceWalk:
        """The way to the tree's faces. It takes paths of positions, whatever the keys are."""
        state_table = StateTable(self._child_slots, None)
        if self.max_level > deepest_level(state_table.bits):
            raise SchemeError(
                f"scheme {self.name!r} has max_level {self.max_level}, but with so many "
                f"children trees can be joined to level {deepest_level(state_table.bits)} only"
            )
        return FaceWalk(state_table, self._split_tables)

    def _faces(self, keys: ArrayLike, faces: ArrayLike) -> Array:
        """Return one checked face for each element."""
        one_shape = len(self.rules) == 1
        limits = len(self.rules[0].cell.faces) if one_shape else self.element_num_faces(keys)
        return as_indices(faces, len(as_integers(keys, "keys")), limits, "face")
