"""Marking the functions that all ranks call together."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, cast

from forest.parallel.launch import ranks_of
from forest.parallel.ranks import ALONE, Ranks
from forest.support.memory import names_memory_errors
from schemes.support.types import Function


def collective(*options: str) -> Callable[[Function], Function]:
    """If the function raises on one rank it does on all, as it does if these options differ.

    The ranks are those of its argument `comm`, or of an argument that has `_ranks`. For a
    method, all must also call it on the object of the same `_serial_name`.
    """

    def decorate(function: Function) -> Function:
        parameters, guarded = signature(function), names_memory_errors(function)
        comm_at = [*parameters.parameters, "comm"].index("comm")

        @wraps(function)
        def on_all_ranks(*arguments: Any, **keywords: Any) -> Any:
            ranks = ALONE
            if "comm" in parameters.parameters:
                ranks = ranks_of(keywords.get("comm", (*arguments[comm_at:], None)[0]))
            for argument in *arguments, *keywords.values():
                if isinstance(own := getattr(argument, "_ranks", None), Ranks) and own.size > 1:
                    ranks = own
            if ranks.size == 1:
                return guarded(*arguments, **keywords)
            given = {name: each.default for name, each in parameters.parameters.items()}
            given |= dict(zip(given, arguments, strict=False)) | keywords
            chosen = ", ".join(f"{name}={given[name]}" for name in options)
            owner = getattr(given.get("self"), "_serial_name", "")
            with ranks.together(f"{function.__name__}({chosen}){owner}"):
                return guarded(*arguments, **keywords)

        on_all_ranks.is_collective = True  # type: ignore[attr-defined]
        return cast(Function, on_all_ranks)

    return decorate
