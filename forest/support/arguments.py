"""Turning what users pass into plain values, or into an error that names the argument.

The checks raise a ForestError, and `name` is always what its message calls the argument.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from math import prod
from numbers import Integral
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from schemes.reference.lagrange import MOST_DEGREE
from schemes.support import Array, ForestError

Kind = TypeVar("Kind")


def expect(value: object, kind: type[Kind], name: str, hint: str = "") -> Kind:
    """Return `value` if it is an instance of `kind`. Otherwise `hint` ends the error's message."""
    if not isinstance(value, kind):
        raise ForestError(f"{name} must be a {kind.__name__}, not {type(value).__name__}{hint}")
    return value


def whole_number(value: object, name: str, least: int = 0) -> int:
    """Return `value` as an int of at least `least`. True and False are refused."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ForestError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def flag(value: object, name: str) -> bool:
    """Return a bool, an integer or None as a bool.

    Anything else is refused, because a word such as "no" would count as true.
    """
    if not isinstance(value, Integral | np.bool_ | None):
        raise ForestError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_takes_one(function: Callable[..., object], name: str, what: str) -> None:
    """Raise unless a user's function can be called with one argument, which is `what`."""
    try:
        parameters = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may not say
        return
    try:
        parameters.bind(None)
    except TypeError as error:
        raise ForestError(f"{name} must be a function of one argument, {what}: {error}") from None


def one_of(value: object, choices: Sequence[str], name: str) -> str:
    """Return `value` if it is one of the words in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ForestError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def numbers(values: ArrayLike, name: str, kinds: str | None = "biuf") -> Array:
    """Return `values` as an array whose dtype is of one of NumPy's `kinds`.

    By default those are booleans, integers and floats. None allows everything but objects.
    """
    try:
        array = np.asarray(values)
    except ValueError:
        raise ForestError(f"{name} must be an array of numbers with rows of one length") from None
    if array.dtype.hasobject or (kinds and array.dtype.kind not in kinds):
        found = repr(values) if array.ndim == 0 else f"{array.dtype} values"
        wanted = "real numbers" if array.dtype.kind == "c" else "numbers"
        raise ForestError(f"{name} must be {wanted}, not {found}")
    return array


def finite(values: ArrayLike, name: str) -> Array:
    """Return `values` as an array of numbers with no NaN or infinity."""
    array = numbers(values, name)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        at = tuple(np.argwhere(~np.isfinite(array))[0]) if array.ndim else ()
        found = "NaN" if np.isnan(array[at]) else "infinite"
        culprit = f"entry {at[0]}" if at else "it"
        raise ForestError(f"{name} must be finite, but {culprit} is {found}")
    return array


def non_negative(value: float, name: str) -> float:
    """Return `value` as one finite float of at least 0."""
    array = finite(value, name)
    if array.ndim or array < 0:
        raise ForestError(f"{name} must be a number of at least 0, not {value!r}")
    return float(array)


def per_cell(
    values: ArrayLike,
    count: int,
    name: str,
    *,
    flat: bool = True,
    kinds: str | None = "biuf",
    hint: str = "",
) -> Array:
    """Return `values` as an array with an entry for each of `count` cells.

    Unless `flat`, an entry may be an array itself. `kinds` is as for `numbers`. `hint` ends the
    error's message.
    """
    array = numbers(values, name, kinds)
    if array.shape[:1] != (count,) or (flat and array.ndim > 1):
        found = f"length {len(array)}" if array.ndim == 1 else f"shape {array.shape}"
        raise ForestError(
            f"{name} must have length {count}, one for each cell, but has {found}{hint}"
        )
    return array


def coordinates(points: ArrayLike, name: str) -> Array:
    """Return rows of one to three coordinates as (n, 3) floats, padded with zeros."""
    array = numbers(points, name)
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise ForestError(f"{name} must have shape (n, 3), (n, 2) or (n, 1), not {array.shape}")
    padded = np.zeros((len(array), 3))
    padded[:, : array.shape[1]] = array
    return padded


def point_rows(points: ArrayLike, name: str) -> Array:
    """Do as `coordinates`, but take a flat array as one point, or as none if it is empty."""
    array = numbers(points, name)
    if array.ndim == 1:
        array = array[None] if array.size else array.reshape(0, 3)
    return coordinates(array, name)


def real_columns(array: Array) -> Array:
    """Return (n, ...) numbers as contiguous (n, k) floats. A complex number takes two columns."""
    array = np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)
    return array.reshape(len(array), prod(array.shape[1:])).view(float)


def shaped_like(columns: Array, model: Array) -> Array:
    """Undo `real_columns`, for rows of the kind that `model` has."""
    dtype = complex if model.dtype.kind == "c" else float
    return np.ascontiguousarray(columns).view(dtype).reshape(len(columns), *model.shape[1:])


def read_only(array: Array) -> Array:
    """Return a view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def checked_order(order: object, name: str = "order") -> int:
    """Return the `order` of the cells' geometry as an int, or raise."""
    if (checked := whole_number(order, name, 1)) > MOST_DEGREE:
        raise ForestError(f"{name} {order} is past the limit: cells go up to order {MOST_DEGREE}")
    return checked
