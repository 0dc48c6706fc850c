"""Warnings that point at the user's line from deep in the library, and phrases for messages."""

from __future__ import annotations

import inspect
import warnings

from schemes.support import Array, ForestWarning


def point_text(point: Array) -> str:
    """Word the coordinates of a `point`."""
    return f"({', '.join(f'{x:.6g}' for x in point)})"


def other_trees(trees: Array | list[int]) -> str:
    """Word the end of a complaint that has named the first of `trees`."""
    listed = ", ".join(map(str, trees[1:6]))
    more = f" and {len(trees) - 6:,} more" if len(trees) > 6 else ""
    return f". The same holds for tree {listed}{more}" if listed else ""


def warn(message: str) -> None:
    """Give a `ForestWarning` in the name of the first caller outside the library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("forest.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ForestWarning, stacklevel=level)
