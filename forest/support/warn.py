"""Warnings that point at the user's line, however deep in the library they arise."""

from __future__ import annotations

import inspect
import warnings

from schemes.support import ForestWarning


def warn(message: str) -> None:
    """Give a `ForestWarning` in the name of the first caller outside the library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("forest.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ForestWarning, stacklevel=level)
