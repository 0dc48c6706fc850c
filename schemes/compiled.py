"""How loops are compiled.

Kernels fill arrays that their callers allocate: NumPy asks for huge pages where numba does not,
and a kernel that allocates nothing compiles several times faster. A kernel calls only kernels of
its own file, because numba's cache does not notice edits elsewhere.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: Kernels index with unsigned integers where it counts, which saves a test for negative ones.
Integer = int | np.integer[Any]
Vector = tuple[float, float, float]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the machine code wherever that is possible."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
