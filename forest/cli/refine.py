"""`forest refine`: the whole pipeline on a mesh file."""

import argparse
from pathlib import Path
from typing import Any

from forest import criteria
from forest.cli.report import Report
from forest.core.adapt import adapt
from forest.core.balance import ACROSS, balance
from forest.core.forest import Forest
from forest.core.layout import Layout
from forest.core.new import new, uniform_count
from forest.core.partition import partition
from forest.core.transition import transition
from forest.io.read import read_mesh
from forest.io.write import output_path, write
from forest.mesh.export import BYTES_PER_CELL
from forest.parallel import ranks_of
from forest.support.memory import require_memory
from schemes.errors import ForestError

_EXAMPLES = """\
examples:
  forest refine part.msh --level 2 -o uniform.vtu
  forest refine part.msh --level 1 --max-level 5 --sphere 0 0 0 0.5 --transition -o out.vtu
  forest refine part.msh --sphere 0 0 0 0.5 --conforming --simplices -o tetrahedra.vtu
  mpiexec -n 4 forest refine part.msh --level 4 -o pieces.pvtu
"""


def add_to(commands: Any) -> None:
    """Declare the subcommand."""
    parser = commands.add_parser(
        "refine",
        help="refine, balance and transition a mesh",
        description="Refine a mesh uniformly and then along spheres, balance it, and write it.",
        epilog=_EXAMPLES,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("mesh", metavar="MESH", help="a Gmsh .msh, Abaqus .inp, .vtk or .vtu file")
    add("--level", type=int, default=0, metavar="N", help="the uniform level (default: 0)")
    add("--max-level", type=int, metavar="M", help="the level along the spheres (default: N + 3)")
    add("--sphere", type=float, nargs=4, action="append", default=[], metavar=("X", "Y", "Z", "R"),
        help="refine along this sphere's surface; may be repeated")  # fmt: skip
    add("--scheme", action="append", default=[], metavar="NAME",
        help="use this scheme for the trees of its shape; may be repeated")  # fmt: skip
    add("--balance", choices=list(ACROSS), default="face",
        help="keep 2:1 across faces, or edges or corners too (default: face)")  # fmt: skip
    add("--transition", action="store_true", help="resolve hanging faces with transition cells")
    add("--conforming", action="store_true", help="transition so that no node hangs at all")
    add("--simplices", action="store_true", help="conform, and write triangles or tetrahedra alone")
    add("-o", "--output", metavar="OUT", help="the .vtu file to write; without it, only count")


def run(options: argparse.Namespace) -> None:
    """Everything that can be refused is, before the work starts."""
    output = None if options.output is None else output_path(options.output)
    spheres = [criteria.near_sphere(sphere[:3], sphere[3]) for sphere in options.sphere]
    report = Report()
    coarse = report.step("read", lambda: read_mesh(options.mesh))
    if output and output.exists() and output.samefile(options.mesh):
        raise ForestError(f"the output would overwrite the mesh {options.mesh}")
    conforming = options.conforming or options.simplices
    layout = Layout(coarse, options.scheme).in_mode("conforming" if conforming else None)
    level = layout.checked_level(options.level, "--level")
    max_level = _max_level(layout, level, options)
    if output:
        share = uniform_count(layout, level) // ranks_of(options.comm).size
        require_memory(share, BYTES_PER_CELL, f"writing level {level}")

    grid = report.step("new", lambda: new(coarse, level, schemes=options.scheme, comm=options.comm))
    if spheres:
        near = lambda cells: sum(sphere(cells) for sphere in spheres) > 0  # noqa: E731
        grid = report.step("adapt", lambda: adapt(grid, near, recursive=True, max_level=max_level))
    grid = report.step("balance", lambda: balance(grid, options.balance))
    if options.comm:
        grid = report.step("partition", lambda: partition(grid))
    if options.transition or conforming:
        grid = report.step("transition", lambda: transition(grid, conforming=conforming))
    if output:
        report.step("write", lambda: _written(grid, output, options.simplices))
    report.show(f"wrote {output}" if output else "nothing written: add -o OUT.vtu")


def _max_level(layout: Layout, level: int, options: argparse.Namespace) -> int:
    if options.max_level is None:
        return min(level + 3, layout.max_level)
    max_level = layout.checked_level(options.max_level, "--max-level")
    if max_level < level:
        raise ForestError(f"--max-level {max_level} is below --level {level}")
    if max_level > level and not options.sphere:
        raise ForestError("--max-level needs a --sphere to refine along")
    return max_level


def _written(grid: Forest, path: Path, simplices: bool) -> Forest:
    write(grid, path, simplices=simplices)
    return grid
