"""Keeping the library's own members out of what users see of a class."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def internal(*names: str) -> Callable[[Class], Class]:
    """Leave these members out of `dir`, and so out of completion. They may change in any release.

    Other modules of the library use them, so an underscore would say the wrong thing there.
    """

    def decorate(cls: Class) -> Class:
        inherited = cls.__dir__

        def listed(self: object) -> list[str]:
            return [name for name in inherited(self) if name not in names]  # type: ignore[call-arg]

        cls.__dir__ = listed  # type: ignore[method-assign, assignment]
        return cls

    return decorate
