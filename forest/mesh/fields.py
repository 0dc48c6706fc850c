"""Checks on fields, which are named arrays with a row for each cell or node."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from forest.parallel import Ranks
from forest.support.arguments import numbers, per_cell
from schemes.support import Array, ForestError

Fields = Mapping[str, ArrayLike]


def checked_fields(
    fields: Fields | None, count: int | None, kinds: str = "biuf"
) -> dict[str, Array]:
    """Return `fields` as arrays with a value or a row for each of `count` cells, or raise.

    Without a `count` they are point fields, of any length. `kinds` lists the kinds of NumPy dtype
    that are allowed.
    """
    if not isinstance(fields, Mapping | None):
        argument = "point_fields" if count is None else "fields"
        raise ForestError(f'{argument} must map names to arrays, as in {{"pressure": values}}')
    checked = {}
    for name, values in (fields or {}).items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ForestError(f"a field's name must be printable text, not {name!r}")
        checked[name] = numbers(values, f"field {name!r}", kinds)
        if count is not None:
            hint = "; an array by node belongs in point_fields"
            per_cell(checked[name], count, f"field {name!r}", flat=False, kinds=kinds, hint=hint)
        elif not checked[name].ndim:
            raise ForestError(f"point field {name!r} must be an array by node, not {values!r}")
        if 0 in checked[name].shape[1:]:
            raise ForestError(f"field {name!r} has no components")
    return checked


def agreed_fields(fields: dict[str, Array], ranks: Ranks) -> dict[str, Array]:
    """Return `fields` in the same order and with the same types on all ranks. Collective.

    A rank without cells takes the types and row shapes of the others.
    """
    gathered = ranks.gather({name: (v.dtype.str, v.shape) for name, v in fields.items()})
    if any(theirs.keys() != fields.keys() for theirs in gathered):
        raise ForestError("all ranks must give fields of the same names")
    agreed = {}
    for name in gathered[0]:
        types, shapes = zip(
            *(theirs[name] for theirs in gathered if theirs[name][1][0]), strict=True
        )
        if len({shape[1:] for shape in shapes}) > 1:
            raise ForestError(f"field {name!r} has other components on some ranks than on others")
        values = fields[name].astype(np.result_type(*set(types)), copy=False)
        agreed[name] = values.reshape(len(values), *shapes[0][1:])
    return agreed
