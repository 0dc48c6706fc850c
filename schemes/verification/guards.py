"""Checking what a plugin's functions return, before any kernel reads it.

A guard takes the place of each `element_*` function that is not the library's own.
"""

from __future__ import annotations

from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from schemes.elements import ElementScheme
from schemes.reference.orientation import MOST_ORIENTATIONS
from schemes.reference.shapes import MOST_FACES, SHAPES
from schemes.support import Array, SchemeError, Wrapper, as_indices, as_integers
from schemes.support.batches import FaceElements, Neighbors
from schemes.transition.scheme import TransitionScheme


class _Column(NamedTuple):
    """One array of whole numbers in a result, with its least and its greatest possible entry."""

    dtype: type
    least: int
    greatest: int


_KEYS, _KEYS_OR_NONE = _Column(np.int64, 0, 2**63 - 1), _Column(np.int64, -1, 2**63 - 1)
_FACES, _FACES_OR_NONE = _Column(np.int8, 0, MOST_FACES - 1), _Column(np.int8, -1, MOST_FACES - 1)
_ORIENTATIONS = _Column(np.int8, 0, MOST_ORIENTATIONS - 1)

_COLUMNS: dict[str, tuple[_Column, ...]] = {
    **dict.fromkeys(("parent", "children", "ancestor", "upper_bound", "child_at"), (_KEYS,)),
    **dict.fromkeys(("child_id", "position"), (_Column(np.int16, 0, 255),)),
    **dict.fromkeys(("num_children", "num_siblings"), (_Column(np.int16, 1, 256),)),
    **dict.fromkeys(("is_family", "is_mirrored"), (_Column(bool, 0, 1),)),
    **dict.fromkeys(("place", "face_piece"), (_Column(np.int16, -1, 2**15 - 1),)),
    **dict.fromkeys(("to_tree_face", "turn_face"), (_FACES, _KEYS, _ORIENTATIONS)),
    "level": (_Column(np.int64, 0, 31),),
    "shape": (_Column(np.int8, 0, len(SHAPES) - 1),),
    "num_faces": (_Column(np.int8, 2, MOST_FACES),),
    "num_descendants": (_KEYS._replace(least=1),),
    "parent_face": (_FACES_OR_NONE,),
    "face_neighbor": (_KEYS_OR_NONE, _FACES_OR_NONE, _ORIENTATIONS._replace(least=-1)),
    "from_tree_face": (_KEYS, _FACES, _ORIENTATIONS),
    "children_at_face": (_KEYS, _KEYS, _FACES),
}
_TUPLES: dict[str, Any] = {
    **dict.fromkeys(("face_neighbor", "from_tree_face"), Neighbors._make),
    **dict.fromkeys(("to_tree_face", "turn_face"), FaceElements._make),
    "children_at_face": tuple,
}
#: A transition scheme may number its subelements' locations as it likes: no table depends on it.
_FREE = "element_location", "element_id_type"
#: The scheme whose function is running in this thread, if any is.
_running: ContextVar[object] = ContextVar("running", default=None)


def element_functions(cls: type) -> list[str]:
    """List the names of the public `element_*` functions that `cls` has."""
    return [name for name in dir(cls) if name.startswith("element_")]


def guard_overrides(scheme: ElementScheme | TransitionScheme) -> list[str]:
    """Put a guard on each function that `scheme` overrides, and return the names of those."""
    is_transition, names = isinstance(scheme, TransitionScheme), []
    for name in element_functions(TransitionScheme if is_transition else ElementScheme):
        function = getattr(scheme, name)
        is_bound = getattr(function, "__self__", None) is scheme
        if (is_bound and function.__module__.startswith("schemes.")) or name in _FREE:
            continue
        if not isinstance(function, Wrapper):
            vars(scheme)[name] = (_Comparison if is_transition else _Guard)(scheme, name)
        names.append(name)
    return names


class _Guard(Wrapper):
    """Gives a function copies of its arguments, and checks its result's length, type and range."""

    owner: ElementScheme

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # How a plugin's functions call each other is its own affair.
        if _running.get() is self.owner or not arguments:
            return self.function(*arguments, **keywords)
        token = _running.set(self.owner)
        try:
            return self._checked(*arguments, **keywords)
        finally:
            _running.reset(token)

    def _checked(self, first: Any, *others: Any, **keywords: Any) -> Any:
        name = self.name.removeprefix("element_")
        if isinstance(first, FaceElements):
            first, count = FaceElements(*map(np.array, first)), np.size(first.keys)
        else:
            first = as_integers(first, "keys").astype(np.int64)
            count = len(first)
        if not count:
            return self._nothing(name)
        rows = self._rows(name, first, count)
        others = tuple(np.array(each) if isinstance(each, np.ndarray) else each for each in others)
        if name in ("face_neighbor", "to_tree_face", "parent_face", "face_piece") and others:
            others = (as_indices(others[0], count, MOST_FACES, "face", np.int64),)
        result = self.function(first, *others, **keywords)
        if name not in _COLUMNS:
            return self._points(result, rows, name)
        if name == "num_children" and not np.array_equal(result, self._family_sizes(first)):
            raise self._fault("differs from the numbers of children in its rules")
        if name not in _TUPLES:
            return self._column(result, rows, _COLUMNS[name][0])
        if not isinstance(result, tuple | list) or len(result) != 3:
            raise self._fault(f"must return three arrays, not {type(result).__name__}")
        rows = np.size(result[0]) if name == "children_at_face" else rows
        pairs = zip(result, _COLUMNS[name], strict=True)
        return _TUPLES[name](self._column(array, rows, column) for array, column in pairs)

    def _rows(self, name: str, first: Any, count: int) -> int | None:
        """Return how many rows belong in the result; None while the rules are still being read."""
        if name != "children":
            return count
        if not self.owner._has_tables():
            return None
        return int(self._family_sizes(first).sum())

    def _family_sizes(self, keys: Array) -> Array:
        return ElementScheme.element_num_children(self.owner, keys)

    def _array(self, result: object, rows: int | None) -> Array:
        if not isinstance(result, np.ndarray) or not result.ndim:
            raise self._fault(f"must return arrays, not {type(result).__name__}")
        if rows is not None and len(result) != rows:
            raise self._fault(f"returns {len(result)} rows where {rows} belong")
        return result

    def _column(self, result: object, rows: int | None, column: _Column) -> Array:
        array = self._array(result, rows)
        if array.ndim > 1 or array.dtype.kind not in ("biu" if column.dtype is bool else "iu"):
            raise self._fault(
                f"must return a flat array of integers, not {array.dtype} of shape {array.shape}"
            )
        greatest = self.owner.max_level if self.name == "element_level" else column.greatest
        for value in (int(array.min()), int(array.max())) if len(array) else ():
            if not column.least <= value <= greatest:
                raise self._fault(
                    f"returns {value}, which is not from {column.least} to {greatest}"
                )
        return array.astype(column.dtype)

    def _points(self, result: object, rows: int | None, name: str) -> Array:
        array = self._array(result, rows)
        has_shape = array.shape[-1] == 3 and array.ndim == (2 if name == "centers" else 3)
        if not has_shape or array.dtype.kind not in "iuf":
            due = "(n, 3)" if name == "centers" else "(n, vertices, 3)"
            raise self._fault(
                f"must return {due} numbers, not {array.dtype} of shape {array.shape}"
            )
        if name == "centers" or not self.owner._has_tables():
            return array.astype(float)
        # A batch that happens to lack the largest shape may come narrower.
        points = np.full((len(array), self._widest(), 3), np.nan)
        points[:, : array.shape[1]] = array[:, : points.shape[1]]
        fewest = min(len(rule.cell.vertices) for rule in self.owner.rules)
        if not np.isfinite(points[:, :fewest]).all():
            raise self._fault(f"must return at least {fewest} finite vertices for each element")
        return points

    def _nothing(self, name: str) -> Any:
        """Return the result for no elements, so that a plugin need not handle that case."""
        if name not in _COLUMNS:
            return np.empty((0, 3) if name == "centers" else (0, self._widest(), 3))
        arrays: list[Array] = [np.empty(0, column.dtype) for column in _COLUMNS[name]]
        return _TUPLES[name](arrays) if name in _TUPLES else arrays[0]

    def _widest(self) -> int:
        return max(len(rule.cell.vertices) for rule in self.owner.rules)

    def _fault(self, what: str) -> SchemeError:
        return SchemeError(f"{self.name} of scheme {self.owner.name!r} {what}")


class _Comparison(Wrapper):
    """Calls a transition scheme's override, and refuses it whenever the patterns say otherwise.

    Faces and nodes are made from the patterns alone, so they could not follow such an override.
    """

    owner: TransitionScheme

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        due = getattr(self.owner._without_overrides(), self.name)(*arguments, **keywords)
        is_empty = not len(due[0] if isinstance(due, tuple) else due)
        if not is_empty and not are_equal(self.function(*arguments, **keywords), due):
            raise SchemeError(
                f"{self.name} of scheme {self.owner.name!r} differs from what its patterns give, "
                "and the forest goes by those: in place of overriding it, write the cells as "
                "TransitionScheme(name, base, patterns={hanging faces: cells})"
            )
        return due


def are_equal(found: Any, due: Any) -> bool:
    """Say whether two arrays, or tuples of arrays, are the same but for rounding."""
    if isinstance(due, tuple):
        is_alike = isinstance(found, tuple | list) and len(found) == len(due)
        return is_alike and all(map(are_equal, found, due))
    if np.shape(found) != due.shape:
        return False
    if due.dtype.kind != "f":
        return np.array_equal(found, due)
    return np.allclose(found, due, 0, 1e-12 * np.nanmax(abs(due), initial=0), equal_nan=True)
