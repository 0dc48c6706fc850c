"""The type aliases that both packages share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: Kernels index with unsigned integers where it counts, which saves a test for negative ones.
Integer = int | np.integer[Any]
Vector = tuple[float, float, float]
Function = TypeVar("Function", bound=Callable[..., Any])
