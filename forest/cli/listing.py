"""`forest schemes` and `forest formats`: what is installed."""

from __future__ import annotations

import argparse
from typing import Any

import schemes
from forest.cli.report import add_command, new_table, say
from forest.io.registry import registry as io_registry
from forest.io.registry import suffixes_of
from schemes.registry import registry

_EXAMPLES = """\
  forest schemes
  forest schemes tet --verify
"""


def add_to(commands: Any) -> None:
    """Add these subcommands to the argparse subparsers `commands`."""
    summary = "list the installed schemes"
    description = "List the built-in schemes and those of installed plugins."
    parser = add_command(commands, "schemes", run, summary, description, _EXAMPLES)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these schemes")
    parser.add_argument("--verify", action="store_true", help="check each scheme's laws")
    summary = "list the installed file formats and solvers"
    description = "List the built-in formats and solvers, and those of installed plugins."
    add_command(commands, "formats", _list_formats, summary, description, "  forest formats\n")


def run(options: argparse.Namespace) -> None:
    """Print a table of the schemes or, with --verify, a report on each."""
    chosen = [schemes.get(name) for name in options.names or schemes.names()]
    if options.verify:
        for scheme in chosen:
            say(str(schemes.verify(scheme)))
        return
    table = new_table("scheme", "shape", ">children", ">max level", "from")
    for scheme in chosen:
        children = str(scheme.uniform_count(1)) if isinstance(scheme, schemes.Scheme) else ""
        origin = registry().origins[scheme.name]
        table.add_row(scheme.name, scheme.shape, children, str(scheme.max_level), origin)
    say(table)


def _list_formats(_: argparse.Namespace) -> None:
    known = io_registry()
    table = new_table("format", "suffixes", "reads", "writes", "results", "from")
    for name, kind in known.formats.items():
        can = ("yes" if does else "" for does in (kind.read, kind.write, kind.read_result))
        table.add_row(name, " ".join(kind.suffixes), *can, known.origins[type(kind), name])
    say(table)
    say("")
    table = new_table("solver", "takes", "its own results", "from")
    for name, solver in known.solvers.items():
        takes = " ".join(suffixes_of(solver.formats)) or "a folder"
        gives = (" ".join(solver.results.suffixes) or "a folder") if solver.results else ""
        table.add_row(name, takes, gives, known.origins[type(solver), name])
    say(table)
