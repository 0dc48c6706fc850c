"""Pickling and copying objects that never change."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, SupportsIndex

import numpy as np


class Value:
    """A base class whose copies leave out what was cached, and keep read-only arrays read-only."""

    def __getstate__(self) -> tuple[dict[str, Any], list[Any]]:
        kept = {name: value for name, value in vars(self).items() if not self._is_cache(name)}
        return kept, _read_only_arrays(list(kept.values()))

    def __setstate__(self, state: tuple[dict[str, Any], list[Any]]) -> None:
        kept, read_only = state
        vars(self).update(kept)
        for array in read_only:
            array.flags.writeable = False

    def _is_cache(self, name: str) -> bool:
        """Say whether the attribute `name` can be computed again, so that copies leave it out."""
        return isinstance(getattr(type(self), name, None), cached_property)


def _read_only_arrays(value: object) -> list[Any]:
    """List the read-only arrays in `value`, looking into nested lists, tuples and dicts."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [array for item in value for array in _read_only_arrays(item)]
    return [value] if isinstance(value, np.ndarray) and not value.flags.writeable else []


#: The built-in schemes by their `id`, each with the call that looks it up in any process.
_BY_NAME: dict[int, tuple[Callable[[str], Any], tuple[str]]] = {}


class Wrapper:
    """Stands in an object's dictionary for its function `name`, and is left out of its copies."""

    def __init__(self, owner: Any, name: str) -> None:
        self.owner, self.name, self.function = owner, name, getattr(owner, name)
        self.__doc__ = self.function.__doc__
        #: Whether the function was in that dictionary too, and not in the object's class.
        self.was_in_dict = name in vars(owner)
        #: Whether the function has passed the comparison that comes before its first use.
        self.is_admitted = False


class NamedValue(Value):
    """A value that is pickled as its name if it is built in, and so comes back as itself."""

    name: str

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return _BY_NAME.get(id(self)) or super().__reduce_ex__(max(int(protocol), 2))

    def __getstate__(self) -> tuple[dict[str, Any], list[Any]]:
        kept, read_only = super().__getstate__()
        for name in [name for name, value in kept.items() if isinstance(value, Wrapper)]:
            if (wrapper := kept.pop(name)).was_in_dict:
                kept[name] = wrapper.function
        return kept, read_only

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin


def pickle_by_name(value: NamedValue, look_up: Callable[[str], Any]) -> None:
    """Have `value` pickled as the call `look_up(value.name)`.

    It is known by its `id`, so it must live as long as the process.
    """
    _BY_NAME[id(value)] = look_up, (value.name,)
