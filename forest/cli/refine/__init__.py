"""`forest refine`, the whole pipeline on a mesh file or a checkpoint, and its options."""

import argparse
from contextlib import suppress
from typing import Any

from forest.cli.meshes import FILE_HELP, add_flags
from forest.cli.refine.outputs import CHECKPOINT, writers_flags
from forest.cli.refine.steps import run
from forest.cli.report import add_command
from forest.io.registry import registry, suffixes_of
from forest.io.steps import Wanted
from forest.support.warn import warn

_EXAMPLES = """\
  forest refine part.msh --level 2 -o uniform.vtu
  forest refine part.msh --level 1 --max-level 5 --sphere 0 0 0 0.5 --transition -o out.vtu
  forest refine part.msh --tuned --near inlet --max-level 2 --simplices -o tetrahedra.vtu
  forest refine part.step --tag clamp=x=0 --level 1 --order 2 --solver calculix -o part.inp
  forest refine part.msh --geometry part.step --mend --level 2 --order 2 -o curved.inp
  forest refine state.forest --from job.frd --field DISP -o state.forest -o fine.vtu
  mpiexec -n 4 forest refine part.msh --level 4 -o pieces.pvtu
"""
_REPEATED: dict[str, Any] = {"action": "append", "default": []}


def add_to(commands: Any) -> None:
    """Add this subcommand to the argparse subparsers `commands`."""
    summary = "refine, balance and transition a mesh"
    description = "Refine a mesh at some places or by a solver's result, and write it."
    parser = add_command(commands, "refine", run, summary, description, _EXAMPLES)
    _add_mesh(parser.add_argument)
    _add_places(parser.add_argument_group("where to refine (each may be repeated)").add_argument)
    _add_result(parser.add_argument_group("refining by a solver's result").add_argument)
    _add_output(parser.add_argument_group("output").add_argument)


# fmt: off
def _add_mesh(add: Any) -> None:
    add("mesh", metavar="MESH", help=FILE_HELP)
    add_flags(add)
    add("--geometry", metavar="FILE",
        help="refine towards the shape in a STEP, BREP, IGES or STL file")
    add("--mend", action="store_true",
        help="split the triangles or tetrahedra that could not follow that shape")
    add("--tuned", action="store_true",
        help="choose diagonals and conforming patterns by each cell's shape, for less error")
    add("--reorder", action="store_true",
        help="put the trees along a Hilbert curve, so that the ranks' shares are compact")
    add("--level", type=int, default=0, metavar="N", help="the uniform level (default: 0)")
    add("--max-level", type=int, metavar="M",
        help="the level at the chosen places (default: N + 3), and the limit for --from")
    add("--scheme", **_REPEATED, metavar="NAME",
        help="use this scheme for the trees of its shape; may be repeated")
    add("--layered", **_REPEATED, metavar="TAG",
        help="keep the layers that stand on this tag, or lie across x, y or z; may be repeated")
    add("--balance", choices=("face", "edge", "corner"), default="face",
        help="keep 2:1 across faces, or edges or corners too (default: face)")
    add("--transition", action="store_true", help="resolve hanging faces with transition cells")
    add("--conforming", action="store_true", help="transition so that no node hangs at all")


def _add_places(add: Any) -> None:
    add("--near", **_REPEATED, metavar="TAG", help="at these tagged faces, edges or points")
    add("--region", **_REPEATED, metavar="NAME", help="in this region")
    add("--box", type=float, nargs=6, **_REPEATED, metavar=("X0", "Y0", "Z0", "X1", "Y1", "Z1"),
        help="in the box between these corners")
    add("--sphere", type=float, nargs=4, **_REPEATED, metavar=("X", "Y", "Z", "R"),
        help="along this sphere's surface")
    add("--surface", **_REPEATED, metavar="STL", help="along the surface in this file")
    add("--points", **_REPEATED, metavar="FILE",
        help="at the points in a text or .npy file, which has a row for each")


def _add_result(add: Any) -> None:
    add("--from", dest="result", metavar="RESULT",
        help="a .frd, .vtu, .pvd, .vtk, .xdmf or .msh file, or a case")
    add("--step", type=_step, metavar="STEP",
        help="a step's number, a time, or a mode such as mode2 (default: the last but for modes)")
    add("--field", metavar="NAME", help="the field whose error to estimate")
    add("--as-error", action="store_true", help="take the field itself as the error")
    add("--refine", type=float, metavar="SHARE",
        help="refine the cells that hold this share of the squared error (default: 0.5)")
    add("--coarsen", type=float, metavar="SHARE",
        help="coarsen the cells that hold only this share of it (default: 0)")
    add("--keep", choices=("integral", "constants", "labels"), default="integral",
        help="what cell fields keep on curved trees (default: integral), or labels to average "
        "none, as integers never are")
    add("--linear", action="store_true", help="carry cell fields over with limited slopes")


def _add_output(add: Any) -> None:
    suffixes, solvers = suffixes_of(registry().writers()), list(registry().solvers)
    add("-o", "--output", **_REPEATED, metavar="OUT",
        help=f"write a {', '.join(suffixes)} or {CHECKPOINT} file, or a solver's case; "
        "may be repeated; without it, only count")
    add("--solver", choices=solvers, metavar="NAME",
        help=f"write as this program needs it: {', '.join(solvers)}")
    add("--simplices", action="store_true", help="conform, and write triangles or tetrahedra alone")
    add("--order", type=int, metavar="N",
        help="write curved cells of this order (default: the result's, or 1)")
    add("--binary", action=argparse.BooleanOptionalAction, help="write binary files, or text")
    for option in writers_flags():
        try:
            add(option.flag, dest=option.flag, **option.parsing)
        except (argparse.ArgumentError, TypeError, ValueError) as error:
            warn(f"a plugin's flag {option.flag} is skipped: {error}")
# fmt: on


def _step(text: str) -> Wanted:
    for number in int, float:
        with suppress(ValueError):
            return number(text)
    return text
