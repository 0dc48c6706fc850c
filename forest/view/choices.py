"""What the user wants to see, checked before anything is computed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from forest.support.arguments import finite, flag, whole_number
from forest.view.planes import Plane, as_plane
from schemes.support import ForestError

_USUAL_SHRINK = 0.8


@dataclass
class Choices:
    """The arguments of `plot` that choose the cells and marks. `shrink` is 1 for whole cells."""

    plane: Plane | None
    is_slice: bool
    shrink: float
    transition_only: bool
    below: float | None
    hanging: bool
    curve: bool
    explode: int | bool

    @staticmethod
    def checked(**given: Any) -> Choices:
        """Check the arguments `given`, which have the names that they have in `plot`."""
        cut, section = as_plane(given["cut"], "cut"), as_plane(given["slice"], "slice")
        if cut and section:
            raise ForestError("give a cut or a slice, not both")
        shrink, below, explode = given["shrink"], given["below"], given["explode"]
        if isinstance(shrink, bool | np.bool_):
            shrink = _USUAL_SHRINK if shrink else 1
        if not 0 < _one_number(shrink, "shrink") <= 1:
            raise ForestError(f"shrink must be above 0 and at most 1, not {shrink}")
        return Choices(
            plane=cut or section,
            is_slice=section is not None,
            shrink=float(shrink),
            transition_only=flag(given["transition_only"], "transition_only"),
            below=None if below is None else _one_number(below, "below"),
            hanging=flag(given["hanging"], "hanging"),
            curve=flag(given["curve"], "curve"),
            explode=explode if isinstance(explode, bool) else whole_number(explode, "explode"),
        )


def _one_number(value: Any, name: str) -> float:
    if (number := finite(value, name)).ndim:
        raise ForestError(f"{name} must be one number, not {value!r}")
    return float(number)
