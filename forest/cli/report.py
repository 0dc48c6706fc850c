"""What commands print: their help, tables, and the counts and times of their steps."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sized
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from rich import box
from rich.console import Console, JustifyMethod
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

Result = TypeVar("Result", bound=Sized)


def add_command(commands: Any, name: str, run: Any, summary: str, about: str, examples: str) -> Any:
    """Add a subcommand that calls `run` to the subparsers `commands`, and return its parser."""
    epilog = f"examples:\n{examples}"
    parser = commands.add_parser(name, help=summary, description=about, epilog=epilog)
    parser.set_defaults(run=run)
    return parser


def new_table(*headers: str) -> Table:
    """Make an empty table. Columns whose header starts with ">" are aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        justify: JustifyMethod = "right" if header.startswith(">") else "left"
        table.add_column(header.removeprefix(">"), justify=justify, overflow="fold")
    return table


def say(what: Table | str) -> None:
    """Print a table or a line without reading markup in it.

    Letters that the terminal cannot show are replaced.
    """
    console = Console(markup=False, highlight=False, emoji=False)
    with console.capture() as captured:
        console.print(what, soft_wrap=isinstance(what, str))
    print(captured.get().encode(console.encoding, "replace").decode(console.encoding), end="")


def working(task: str) -> AbstractContextManager[object]:
    """Return a context that shows `task` and its running time, on a terminal only."""
    if not sys.stderr.isatty():
        return nullcontext()
    columns = SpinnerColumn(), TextColumn(task), TimeElapsedColumn()
    console = Console(stderr=True)
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    progress.add_task(task, total=None)
    return progress


class Report:
    """A table of steps. It is printed at the end, so that a failed command only says why."""

    def __init__(self) -> None:
        self._table = new_table("step", ">cells", ">seconds")
        #: A line of advice, and lines on the true shape, if there are any.
        self.hint, self.verdict = "", list[str]()

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        """Call `work`, note its time and the cells in its result under `name`, and return that."""
        start = time.perf_counter()
        with working(name):
            result = work()
        count = getattr(result, "global_count", len(result))
        self._table.add_row(name, f"{count:,}", f"{time.perf_counter() - start:.3f}")
        return result

    def show(self, closing: str) -> None:
        """Print the table and a closing line."""
        say(self._table)
        for line in self.verdict:
            say(line)
        if self.hint:
            say(f"hint: {self.hint}")
        say(closing)
