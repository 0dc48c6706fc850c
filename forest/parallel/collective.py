"""Marking the functions that all ranks call together."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, cast

from forest.parallel.launch import ranks_of
from forest.parallel.ranks import ALONE, Ranks
from forest.support.memory import names_memory_errors
from schemes.support import Function


def collective(*options: str) -> Callable[[Function], Function]:
    """Make a decorator for a function that all ranks must call together.

    If the function raises on one rank, it does on all. It also raises if the ranks differ in the
    arguments that `options` names, or call a method on objects of different `_serial_name`. The
    ranks are those of the argument `comm`, or of an argument that has `_ranks`.
    """

    def decorate(function: Function) -> Function:
        parameters, guarded = signature(function), names_memory_errors(function)
        comm_at = [*parameters.parameters, "comm"].index("comm")

        @wraps(function)
        def on_all_ranks(*arguments: Any, **keywords: Any) -> Any:
            ranks = ALONE
            if "comm" in parameters.parameters:
                positional = arguments[comm_at] if comm_at < len(arguments) else None
                ranks = ranks_of(keywords.get("comm", positional))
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
