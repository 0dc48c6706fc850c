"""The counts and times of a command's steps."""

import time
from collections.abc import Callable, Sized
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.table import Table

Result = TypeVar("Result", bound=Sized)


class Report:
    """Printed only at the end, so that a failed command says nothing but why."""

    def __init__(self) -> None:
        self._table = Table("step", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        self._table.add_column("cells", justify="right")
        self._table.add_column("seconds", justify="right")

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        """Do one step, and note how many cells it gave."""
        start = time.perf_counter()
        result = work()
        self._table.add_row(name, f"{len(result):,}", f"{time.perf_counter() - start:.3f}")
        return result

    def show(self, closing: str) -> None:
        """Print the table and a closing line."""
        console = Console(markup=False, highlight=False, emoji=False)
        console.print(self._table)
        console.print(
            closing.encode(console.encoding, "replace").decode(console.encoding), soft_wrap=True
        )
