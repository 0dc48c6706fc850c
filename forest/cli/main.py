"""Choosing the subcommand, and turning errors into one line."""

from __future__ import annotations

import argparse
import gc
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from io import StringIO
from typing import Any, NoReturn

from forest import __version__
from forest.cli import info, listing, quality, refine, view
from forest.parallel import Ranks, ranks_of, world
from schemes.support import ForestError, ForestWarning

_EXAMPLES = """\
examples:
  forest info part.msh
  forest refine part.msh --level 1 --sphere 0 0 0 0.5 --conforming -o out.vtu
  forest quality out.vtu
  forest view out.vtu --cut x --screenshot out.png
"""


class _Parser(argparse.ArgumentParser):
    """A parser that takes negative numbers and axes as values, and reports errors in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        # Otherwise argparse takes a coordinate such as -1e-3, or the axis -y, for an option.
        self._negative_number_matcher = re.compile(r"-(\.?\d|[xyz]($|=))")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"forest: error: {message} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, by default the process's, and return its exit status."""
    gc.freeze()  # otherwise the collector goes through all that numba has imported, again and again
    try:
        ranks = ranks_of(world())
        with warnings.catch_warnings(), ExitStack() as quiet:
            warnings.simplefilter("default", ForestWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            if ranks.rank:  # the first rank speaks for all
                quiet.enter_context(redirect_stdout(StringIO()))
                quiet.enter_context(redirect_stderr(StringIO()))
            return _run(_parser().parse_args(arguments), ranks)
    except ForestError as error:
        _say("error", error)
        return 1


def _parser() -> argparse.ArgumentParser:
    """Make the parser. That loads the plugins, which may warn."""
    parser = _Parser(
        prog="forest", description="Tree-based adaptive mesh refinement.", epilog=_EXAMPLES
    )
    parser.add_argument("--version", action="version", version=f"forest {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (refine, info, quality, view, listing):
        command.add_to(commands)
    return parser


def _run(options: argparse.Namespace, ranks: Ranks) -> int:
    """Run the chosen subcommand on all `ranks`, and turn its failures into an exit status."""
    options.comm = ranks.comm
    try:
        with ranks.together("the command"):
            return options.run(options) or 0
    except ForestError as error:
        _say("error", error)
    except MemoryError:
        _say("error", "memory ran out")
    except BrokenPipeError:  # as in `forest quality FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 1


def _say(kind: str, message: object) -> None:
    """Print `message` to standard error in one line, as an "error" or a "warning"."""
    print(f"forest: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)
