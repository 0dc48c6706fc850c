"""`forest schemes`: what is installed."""

from __future__ import annotations

import argparse
from typing import Any

import schemes
from forest.cli.report import new_table, say
from schemes.registry import registry

_EXAMPLES = """\
examples:
  forest schemes
  forest schemes tet --verify
"""


def add_to(commands: Any) -> None:
    """Add this subcommand to the argparse subparsers `commands`."""
    parser = commands.add_parser(
        "schemes",
        help="list the installed schemes",
        description="List the built-in schemes and those of installed plugins.",
        epilog=_EXAMPLES,
    )
    parser.set_defaults(run=run)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these schemes")
    parser.add_argument("--verify", action="store_true", help="check each scheme's laws")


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
