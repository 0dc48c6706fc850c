"""`forest quality`: how well shaped a file's cells are."""

from __future__ import annotations

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from forest import QualitySummary, load, new, quality_summary
from forest.cli.meshes import FILE_HELP, add_flags, needs_coarse_mesh, read_coarse
from forest.cli.report import add_command, new_table, say, working
from forest.io.checkpoint import is_checkpoint
from forest.io.stored import StoredCells
from forest.support.arguments import whole_number
from schemes.spatial.quality import METRICS
from schemes.support import ForestError

_EXAMPLES = """\
  forest quality part.msh
  forest quality out.vtu --metric aspect --json
  forest quality out.vtu --min 0.2 && ./solver out.vtu
"""
#: The length of the histogram's longest bar, in characters.
_BAR = 30


def add_to(commands: Any) -> None:
    """Add this subcommand to the argparse subparsers `commands`."""
    summary = "judge the cells of a mesh file or a checkpoint"
    description = "Judge a file's cells as they are stored: inverted ones are not turned round."
    add = add_command(commands, "quality", run, summary, description, _EXAMPLES).add_argument
    add("file", metavar="FILE", type=Path, help=FILE_HELP)
    add_flags(add, with_tags=False)
    add("--metric", choices=METRICS, default="jacobian", help="the measure (default: jacobian)")
    add("--worst", type=int, default=5, metavar="N", help="list so many cells (default: 5)")
    add("--min", type=float, metavar="Q", help="exit with status 1 if a cell is below Q")
    add(
        "--order",
        type=int,
        metavar="N",
        help="the order of a curved checkpoint's cells (default: 2)",
    )
    add("--json", action="store_true", help="print JSON in place of tables")


def run(options: argparse.Namespace) -> int:
    """Print the report, and return the exit status: 1 if a cell is below --min, otherwise 0."""
    if options.min is not None and not math.isfinite(options.min):
        raise ForestError(f"--min must be a finite number, not {options.min}")
    worst = whole_number(options.worst, "--worst")
    with working("measuring"):
        if (is_made := needs_coarse_mesh(options.file, options)) or is_checkpoint(options.file):
            if is_made:
                grid = new(read_coarse(options.file, options), comm=options.comm)
            else:
                grid, _ = load(options.file, options.comm)
            order = 2 if options.order is None else options.order
            summary = quality_summary(grid, options.metric, worst, order=order)
        elif options.order is not None:
            raise ForestError("--order is for a checkpoint: a file's cells have their own")
        else:
            summary = StoredCells(options.file).summary(options.metric, worst)
    if options.json:
        print(json.dumps(summary.to_dict()))
    else:
        _show(summary)
    if options.min is None or summary.minimum >= options.min - 1e-12:
        return 0
    complaint = f"the least quality, {summary.minimum:.4g}, is below {options.min}"
    print(f"forest: {complaint}", file=sys.stderr)
    return 1


def _show(summary: QualitySummary) -> None:
    """Print the figures for each shape, the histogram and the worst cells as tables."""
    table = new_table("shape", ">cells", ">inverted or flat", ">minimum", ">mean")
    for name, shape in summary.shapes.items():
        qualities = f"{shape.minimum:.4f}", f"{shape.mean:.4f}"
        table.add_row(name, f"{shape.cells:,}", f"{shape.inverted:,}", *qualities)
    say(table)
    say("")

    counts = np.array([[shape.inverted, *shape.histogram] for shape in summary.shapes.values()]).T
    bins = len(counts) - 1
    labels = ["up to 0", *(f"{low / bins:.1f} to {(low + 1) / bins:.1f}" for low in range(bins))]
    table = new_table(summary.metric, *(f">{name}" for name in summary.shapes), "")
    for label, row in zip(labels, counts, strict=True):
        bar = "#" * math.ceil(_BAR * row.sum() / counts.sum(axis=1).max())
        table.add_row(label, *(f"{count:,}" for count in row), bar)
    say(table)

    if summary.worst:
        table = new_table(">worst cells", "shape", f">{summary.metric}", "centre")
        for cell in summary.worst:
            centre = ", ".join(f"{x:.6g}" for x in cell.center)
            table.add_row(str(cell.cell), cell.shape, f"{cell.quality:.4f}", centre)
        say("")
        say(table)
