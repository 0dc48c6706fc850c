"""With FOREST_CHECK=1, every algorithm and every new coarse mesh checks its result."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

IS_ON = os.environ.get("FOREST_CHECK", "") not in ("", "0")
#: Functions of a call's name, arguments and result. `import forest` adds the invariants.
CHECKS: list[Callable[[str, Mapping[str, Any], object], None]] = []
_is_checking = ContextVar("is_checking", default=False)


def run_checks(name: str, given: Mapping[str, Any], result: object) -> None:
    """Check the `result` of a call, unless a check has made that call."""
    if not _is_checking.get():
        token = _is_checking.set(True)
        try:
            for check in CHECKS:
                check(name, given, result)
        finally:
            _is_checking.reset(token)
