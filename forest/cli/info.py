"""`forest info`: what a mesh file or a checkpoint holds."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from forest import Forest, faces, new
from forest.cli.meshes import FILE_HELP, add_flags, needs_coarse_mesh, read_coarse
from forest.cli.report import add_command, new_table, say, working
from forest.io.checkpoint import is_checkpoint, load_apart, scheme_names, version_of
from forest.io.results import PointField
from forest.io.survey import tag_descriptions, verdict
from forest.io.text import printable
from forest.parallel import ranks_of
from schemes.support import Array

_MEMBERS = {"region": "trees", "tag": "faces"}
_EXAMPLES = """\
  forest info part.msh
  forest info part.step --tag clamp=x=0
  forest info state.forest
"""


def add_to(commands: Any) -> None:
    """Add this subcommand to the argparse subparsers `commands`."""
    summary = "describe a mesh file or a checkpoint"
    description = "Describe a mesh or a checkpoint: cells, extent, groups and fields."
    parser = add_command(commands, "info", run, summary, description, _EXAMPLES)
    parser.add_argument("file", metavar="FILE", type=Path, help=FILE_HELP)
    add_flags(parser.add_argument)


def run(options: argparse.Namespace) -> None:
    """Print a table that describes the file."""
    with working("reading"):
        if not needs_coarse_mesh(options.file, options) and is_checkpoint(options.file):
            grid, fields, at_points = load_apart(options.file, options.comm)
            rows = [("checkpoint", f"format version {version_of(options.file)}")]
            rows += [*_forest_rows(grid, fields, at_points), *_coarse_rows(new(grid.coarse))]
        else:
            rows = list(_coarse_rows(grid := new(read_coarse(options.file, options))))
        closing = verdict(grid, 2, str(options.file))
    table = new_table("file", printable(str(options.file)))
    for row in rows:
        table.add_row(*map(printable, row))
    say(table)
    for line in closing:
        say(line)


def _forest_rows(
    grid: Forest, fields: dict[str, Array], at_points: dict[str, PointField]
) -> Iterator[tuple[str, str]]:
    """Yield the table's rows on a checkpoint's forest and fields."""
    levels = np.concatenate(ranks_of(grid.comm).gather(np.unique(grid.levels)))
    yield "cells", f"{grid.global_count:,} on levels {levels.min()} to {levels.max()}"
    yield "schemes", ", ".join(scheme_names(grid))
    yield "tuned", "yes" if grid.coarse.is_tuned else "no"
    yield "balance", grid.balanced or "not known"
    yield "transition", grid.transition_mode or "none"
    for name, values in fields.items():
        yield "field", _described(name, values)
    for name, (nodes, values) in at_points.items():
        yield "point field", f"{_described(name, values)}, degree {nodes.degree}"


def _coarse_rows(roots: Forest) -> Iterator[tuple[str, str]]:
    """Yield the table's rows on a coarse mesh, given as the forest of its `roots`."""
    coarse = roots.coarse
    corners, listed = roots.corners.reshape(-1, 3), faces(roots)
    yield "trees", ", ".join(f"{len(cells):,} {shape}" for shape, cells in coarse.cells.items())
    yield "points", f"{len(coarse.points):,}"
    extents = zip("xyz", np.nanmin(corners, axis=0), np.nanmax(corners, axis=0), strict=True)
    yield "extent", ", ".join(f"{axis} {low:.6g} to {high:.6g}" for axis, low, high in extents)
    curved = " between the corners; refining follows the curved shape" if coarse.is_curved else ""
    yield ("length", "area", "volume")[coarse.dim - 1], f"{roots.volumes.sum():.6g}{curved}"
    yield "boundary faces", f"{listed.boundary.sum():,}"
    if coarse.periodic:
        yield "periodic pairs", f"{sum(map(len, coarse.periodic)):,}"
    tags = tag_descriptions(coarse)
    for kind, number, name, size in coarse.groups:
        text = f"{name or 'no name'}: {size:,} {_MEMBERS.get(kind, kind)}"
        yield f"{kind} {number}", f"{text}, {tags[number]}" if kind == "tag" and size else text
    for name, values in coarse.fields.items():
        yield "cell array", _described(name, values)


def _described(name: str, values: Array) -> str:
    return f"{name}: {values.dtype} {list(values.shape[1:]) or ''}"
