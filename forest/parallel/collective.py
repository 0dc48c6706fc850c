"""Marking the functions that all ranks call together."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, cast

from forest.parallel.launch import ranks_of
from forest.parallel.ranks import ALONE, Ranks
from forest.support.checking import CHECKS, run_checks
from forest.support.memory import names_memory_errors
from schemes.support import Function


def collective(*options: str) -> Callable[[Function], Function]:
    """Make a decorator for a function that all ranks must call together.

    If the function raises on one rank, it does on all. It also raises if the ranks differ in the
    arguments that `options` names, or call a method on objects of different `_serial_name`. The
    ranks are those of the argument `comm`, or of an argument that has `_ranks` or `internal.ranks`.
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
                found = getattr(getattr(argument, "internal", argument), "ranks", None)
                if isinstance(found := found or getattr(argument, "_ranks", None), Ranks):
                    ranks = found if found.size > 1 else ranks
            if ranks.size == 1 and not CHECKS:
                return guarded(*arguments, **keywords)
            given = {name: declared.default for name, declared in parameters.parameters.items()}
            given |= dict(zip(given, arguments, strict=False)) | keywords
            chosen = ", ".join(f"{name}={given[name]}" for name in options if ranks.size > 1)
            owner = getattr(given.get("self"), "_serial_name", "")
            with ranks.together(f"{function.__name__}({chosen}){owner}"):
                result = guarded(*arguments, **keywords)
                run_checks(function.__name__, given, result)
                return result

        on_all_ranks.is_collective = True  # type: ignore[attr-defined]
        return cast(Function, on_all_ranks)

    return decorate
