"""Refining where a solver's result has its error."""

from __future__ import annotations

import argparse

import numpy as np

from forest import Forest, estimate, mark
from forest.cli.refine.outputs import Carried
from forest.parallel import ranks_of
from schemes.support import Array, ForestError


def check_options(options: argparse.Namespace) -> None:
    """Raise if an option for a result is given without one, or a share is none."""
    given = {"--field": options.field, "--refine": options.refine, "--coarsen": options.coarsen}
    given |= {"--as-error": options.as_error or None, "--step": options.step}
    for name, value in given.items():
        if value is not None and options.result is None:
            raise ForestError(f"{name} needs a result: add --from RESULT")
        if name != "--step" and isinstance(value, float) and not 0 <= value <= 1:
            raise ForestError(f"{name} must be a share from 0 to 1, not {value}")


def marks_from(grid: Forest, result: Carried, options: argparse.Namespace) -> Array:
    """Return marks for `grid`, from the chosen field of its `result`. Collective."""
    names = [*result.by_cell, *result.by_node]
    name = names[0] if options.field is None and len(names) == 1 else options.field
    if name not in names:
        wanted = "choose a --field" if name is None else f"there is no field {name!r}"
        raise ForestError(f"{wanted}: {options.result} has {', '.join(map(repr, names)) or 'none'}")
    nodes, values = result.by_node.get(name) or (None, result.by_cell[name])
    if ranks_of(grid.comm).any(not np.isfinite(values).all()):
        raise ForestError(f"the field {name!r} is missing or not finite in parts of the mesh")
    if options.as_error:
        errors = np.linalg.norm(values, axis=1) if values.ndim > 1 else abs(values)
        if nodes is not None:
            errors = np.append(errors, 0)[nodes.connectivity].max(axis=1)
    else:
        errors = estimate(grid, values, 0 if nodes is None else nodes.degree)
    share = 0.5 if options.refine is None else options.refine
    return mark(grid, errors, share, options.coarsen or 0)
