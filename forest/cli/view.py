"""`forest view`: a picture of a mesh file or a checkpoint."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from forest import new, nodes
from forest.cli.meshes import FILE_HELP, add_flags, needs_coarse_mesh, read_coarse
from forest.cli.report import add_command, say, working
from forest.io.atomic import output_path, replacing
from forest.io.checkpoint import is_checkpoint, load_apart
from forest.support.arguments import checked_order, finite
from forest.view.choices import Choices, PlaneLike
from forest.view.plot import add_controls
from forest.view.scene import PICTURES, Scene, has_screen, save_picture
from forest.view.subjects import FileSubject, ForestSubject, Subject, drawn_order
from schemes.spatial.quality import METRICS
from schemes.support import Array, ForestError

_EXAMPLES = """\
  forest view out.vtu --cut x --color shape
  forest view part.msh --below 0.3 --screenshot worst.png
  forest view state.forest --color pressure --slice z=0.25
  forest view state.forest --explode
  forest view part.step --color tag

A PLANE is an axis such as x or -y, an axis with a position such as z=0.25, or a normal and perhaps
a point, such as 1,1,0 or 1,1,0,0.5,0.5,0. In a window, drag the plane, slide the quality, and
click on a face to see its tag.
"""


def add_to(commands: Any) -> None:
    """Add this subcommand to the argparse subparsers `commands`."""
    summary = "show a mesh file or a checkpoint"
    description = "Show a mesh file or a checkpoint in a window, or save a picture of it."
    add = add_command(commands, "view", run, summary, description, _EXAMPLES).add_argument
    add("file", metavar="FILE", type=Path, help=FILE_HELP)
    add_flags(add)
    add("--color", metavar="FIELD", help="a field, quality, shape or tag (default: level, if any)")
    add("--cut", type=_plane, metavar="PLANE", help="leave out the cells beyond this plane")
    add("--slice", type=_plane, metavar="PLANE", help="show only the section with this plane")
    add(
        "--shrink", type=float, nargs="?", const=True, default=False, metavar="SHARE",
        help="draw each cell at this share of its size (without a number: 0.8)",
    )  # fmt: skip
    add(
        "--explode", type=int, nargs="?", const=True, default=False, metavar="CELL",
        help="pull this cell's transition cell apart (without a number: the largest)",
    )  # fmt: skip
    add(
        "--hanging", action="store_true",
        help="mark the hanging nodes; in a mesh file, those that lie on straight sides",
    )  # fmt: skip
    add("--curve", action="store_true", help="draw the curve through the leaves")
    add("--transition-only", action="store_true", help="show only transition cells")
    add("--below", type=float, metavar="Q", help="show only the cells of lower quality")
    add("--metric", choices=METRICS, default="jacobian", help="the quality (default: jacobian)")
    add("--order", type=int, metavar="N", help="the order of a checkpoint's cells (default: 2)")
    add(
        "--focus", type=float, nargs=4, metavar=("X", "Y", "Z", "R"),
        help="look at the ball of radius R round this point",
    )  # fmt: skip
    add("--screenshot", metavar="OUT.png", help="save a picture in place of opening a window")


def run(options: argparse.Namespace) -> None:
    """Show the file in a window, or save a picture of it. Only the first rank does anything."""
    if options.comm and options.comm.rank:
        return
    path = None if options.screenshot is None else output_path(options.screenshot, PICTURES)
    choices = Choices.checked(**vars(options))
    if options.focus and not finite(options.focus, "--focus")[3] > 0:
        raise ForestError(f"--focus needs a radius above 0, not {options.focus[3]}")
    with working("reading"):
        subject = _subject(options)
    if not path and not has_screen():
        raise ForestError("there is no screen for a window: add --screenshot OUT.png")
    by_level = "level" in subject.mesh.cell_data and options.below is None
    with working("drawing"):
        # A file's own array of that name may have been measured otherwise.
        subject.mesh.cell_data["quality"] = subject.quality
        scene = Scene(subject, options.color or ("level" if by_level else "quality"), choices)
        plotter = scene.draw(off_screen=bool(path))
        if options.focus:
            *point, radius = options.focus
            plotter.reset_camera(bounds=[x + side * radius for x in point for side in (-1, 1)])
            plotter.reset_camera_clipping_range()
        if path:
            with replacing(path) as temporary:
                save_picture(plotter, temporary)
    if path:
        say(f"wrote {path}")
    else:
        add_controls(plotter, scene)
        plotter.show()


def _subject(options: argparse.Namespace) -> Subject:
    path, metric, order = options.file, options.metric, options.order
    if (is_made := needs_coarse_mesh(path, options)) or is_checkpoint(path):
        grid, fields, nodal = (
            (new(read_coarse(path, options)), {}, {}) if is_made else load_apart(path)
        )
    elif order is not None:
        raise ForestError("--order is for a checkpoint: a file's cells have their own")
    else:
        return FileSubject(path, metric)
    order = drawn_order(grid.coarse) if order is None else checked_order(order, "--order")
    at_points = {name: field.at(nodes(grid, order)) for name, field in nodal.items()}
    return ForestSubject(grid, _real(fields), _real(at_points), order, metric)


def _plane(text: str) -> PlaneLike:
    """Return an axis as it is, and a list of numbers as a normal, or a normal and a point."""
    if "," not in text:
        return text
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (3, 6):
        raise argparse.ArgumentTypeError(f"{text!r} is not three or six numbers")
    return [numbers[at : at + 3] for at in range(0, len(numbers), 3)]


def _real(fields: dict[str, Array]) -> dict[str, Array]:
    """Return `fields` with complex numbers replaced by their sizes."""
    return {name: abs(data) if data.dtype.kind == "c" else data for name, data in fields.items()}
