"""An adapter for schemes that are written one element at a time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from schemes.reading import Tree, read_curve, read_rules
from schemes.reference.shapes import MOST_VERTICES, shape_named
from schemes.rule_scheme import RuleScheme
from schemes.support import Array, SchemeError

#: How many levels are read, and on each how many elements have their children compared.
_LEVELS, _PARENTS = 10, 6
#: Deeper than any key reaches.
_NO_LIMIT = 64
_ALIKE = (
    "a rule or a curve cannot depend on the level or the place; "
    "if the elements end at some level, set max_level"
)


class ElementwiseScheme(RuleScheme):
    """A scheme whose functions each take one element, which may be any object.

    A subclass sets `name`, `shape` and `root`, and writes `children` and `vertex_coords`. Making an
    instance reads a rule and a curve off those, and compares them on some hundreds of elements.
    After that no Python runs for any element, and the scheme is as fast as a `RuleScheme`.
    Elements that cannot be refined for ever, such as those with whole-number coordinates, need the
    attribute `max_level` too. The scheme ends there, or where its keys do if that is sooner.

    A subclass may also have `level(element)`, `parent(element)`, `child_id(element)` and
    `face_neighbor(element, face)`, which returns an element or None. The forest does not need
    those, but they are compared too, with `==`.

    Examples
    --------
    >>> class Halves(ElementwiseScheme):
    ...     name, shape, root = "halves", "line", (0.0, 1.0)
    ...
    ...     def children(self, ends):
    ...         return [(ends[0], sum(ends) / 2), (sum(ends) / 2, ends[1])]
    ...
    ...     def vertex_coords(self, ends):
    ...         return [[end] for end in ends]
    >>> halves = Halves()
    >>> halves.to_elements(halves.element_children([0]))
    [(0.0, 0.5), (0.5, 1.0)]
    """

    #: The element that stands for the whole tree. Its coordinates may be those of any affine cell.
    root: Any

    def __init__(self) -> None:
        for attribute in "name", "shape", "root":
            if not hasattr(self, attribute):
                raise SchemeError(f"scheme {type(self).__name__} lacks the attribute {attribute}")
        deepest = getattr(self, "max_level", _NO_LIMIT)
        if not isinstance(deepest, Integral) or deepest < 1:
            raise SchemeError(f"the max_level of scheme {self.name!r} must be 1 or more")
        levels = min(_LEVELS, int(deepest))
        tree = Tree(_listed([self.root]), self._all_children, self._all_coords, levels)
        try:
            shape = shape_named(self.shape)
            count = np.isfinite(tree.coords(tree.root)).all(axis=2).sum()
            if count != len(shape.vertices):
                raise SchemeError(
                    f"its root has {count} vertices, but a {shape.name} has {len(shape.vertices)}"
                )
            rule, *child_rules = read_rules(tree, shape)
            curve = None if child_rules else read_curve(tree, rule)
            super().__init__(self.name, rule, child_rules=child_rules, curve=curve)
            self.max_level = min(self.max_level, int(deepest))
            self._compare(tree)
        except SchemeError as error:
            raise SchemeError(f"scheme {self.name!r} is refused: {error}") from error

    @abstractmethod
    def children(self, element: Any) -> Iterable[Any]:
        """Return the children of `element`, along the curve."""

    @abstractmethod
    def vertex_coords(self, element: Any) -> ArrayLike:
        """Return the vertices of `element` as rows of up to three coordinates."""

    def to_elements(self, keys: ArrayLike) -> list[Any]:
        """Turn keys, such as a forest's, into this scheme's own elements. This loops in Python.

        Parameters
        ----------
        keys : (n,) int array
            The elements' keys.

        Returns
        -------
        list
            The objects that `children` gives for them.

        Raises
        ------
        SchemeError
            If one of those does not lie where the forest has its cell, because `children` departs
            there from what was read off it.
        """
        elements = self._elements_at(keys)
        if (misplaced := self._misplaced(keys, _listed(elements))).any():
            row = misplaced.argmax()
            raise SchemeError(
                f"scheme {self.name!r} has the element {elements[row]!r} on level "
                f"{self.element_level(keys)[row]} elsewhere than the forest has it: {_ALIKE}"
            )
        return elements

    def _elements_at(self, keys: ArrayLike) -> list[Any]:
        levels = self.element_level(keys)
        elements = [self.root] * len(levels)
        for level in range(1, levels.max(initial=0) + 1):
            child_ids = self.element_child_id(self.element_ancestor(keys, level))
            for row in np.flatnonzero(levels >= level):
                elements[row] = list(self.children(elements[row]))[child_ids[row]]
        return elements

    def _all_children(self, elements: Array) -> Array:
        return _listed([child for element in elements for child in self.children(element)])

    def _all_coords(self, elements: Array) -> Array:
        coords = np.full((len(elements), MOST_VERTICES, 3), np.nan)
        for row, element in zip(coords, elements, strict=True):
            given = np.asarray(self.vertex_coords(element), float)
            if given.ndim != 2 or len(given) > MOST_VERTICES or given.shape[1] > 3:
                raise SchemeError(f"vertex_coords gives the shape {given.shape} for {element!r}")
            row[: len(given)] = np.pad(given, [(0, 0), (0, 3 - given.shape[1])])
        return coords

    def _misplaced(self, keys: ArrayLike, elements: Array) -> Array:
        """Say which `elements` have other vertices than the tables give for their `keys`."""
        root = self._all_coords(_listed([self.root]))[:, : len(self.rule.cell.vertices)]
        due = self.element_corners(keys, root, 0)
        given = self._all_coords(elements)[:, : due.shape[1]]
        is_close = np.isclose(given, due, 0, 1e-12 * abs(root).max(), equal_nan=True)
        return np.asarray(~is_close.all(axis=(1, 2)))

    def _compare(self, tree: Tree) -> None:
        """Raise unless the subclass's functions agree with the tables on some paths."""
        keys, elements, random = np.zeros(1, np.int64), tree.root, np.random.default_rng(0)
        for _ in range(min(_LEVELS, self.max_level)):
            chosen = random.permutation(len(keys))[:_PARENTS]
            keys, elements = self.element_children(keys[chosen]), tree.children(elements[chosen])
            if len(elements) != len(keys) or self._misplaced(keys, elements).any():
                raise SchemeError(
                    f"on level {self.element_level(keys)[0]} its children are cut or ordered "
                    f"otherwise than above: {_ALIKE}"
                )
            self._compare_optional(keys, elements)

    def _compare_optional(self, keys: Array, elements: Array) -> None:
        def require(function: str, arguments: Iterable[tuple[Any, ...]], due: list[Any]) -> None:
            for given, expected in zip(arguments, due, strict=True):
                if not np.all((found := getattr(self, function)(*given)) == expected):
                    raise SchemeError(f"{function}{given!r} gives {found!r}, not {expected!r}")

        if hasattr(self, "level"):
            require("level", zip(elements), self.element_level(keys).tolist())
        if hasattr(self, "child_id"):
            require("child_id", zip(elements), self.element_child_id(keys).tolist())
        if hasattr(self, "parent"):
            require("parent", zip(elements), self._elements_at(self.element_parent(keys)))
        if hasattr(self, "face_neighbor"):
            rows, faces = np.nonzero(np.arange(6) < self.element_num_faces(keys)[:, None])
            others = self.element_face_neighbor(keys[rows], faces).keys
            listed = zip(others, self._elements_at(others.clip(0)), strict=True)
            due = [None if key < 0 else element for key, element in listed]
            require("face_neighbor", zip(elements[rows], faces.tolist(), strict=True), due)


def _listed(elements: list[Any]) -> Array:
    """Return a flat array of objects, even if those are tuples or arrays themselves."""
    return np.fromiter(elements, object, len(elements))
