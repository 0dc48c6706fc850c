"""The collective calls that the algorithms make."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from schemes.support import ForestError

Value = TypeVar("Value")


class Ranks:
    """The ranks that share a forest. This class is one process alone, and `MpiRanks` is several."""

    rank = 0
    size = 1
    #: The communicator that the user gave.
    comm: Any = None
    #: The last serial number that was given out.
    _made = 0

    def __reduce__(self) -> str:
        if self.size > 1:
            raise ForestError(
                "a forest on several ranks, and what is made from it, cannot be pickled or copied: "
                "store it with forest.save, and get it back with forest.load"
            )
        return "ALONE"

    def gather(self, value: Value) -> list[Value]:
        """Return every rank's `value`, in rank order."""
        return [value]

    def exchange(
        self, outgoing: Mapping[int, Value], senders: Iterable[int] | None = None
    ) -> dict[int, Value]:
        """Send `outgoing[rank]` to each rank, and return the values sent here, by sender in order.

        Naming the `senders` saves asking all ranks whether they send anything.
        """
        return dict(outgoing)

    @contextmanager
    def together(self, call: str) -> Iterator[None]:
        """Run a block that all ranks enter for the same `call`. If one raises in it, all do."""
        yield

    def new_serial_number(self) -> int:
        """Return a number for an object that all ranks make together, so that a mix-up shows."""
        self._made = max(self.gather(self._made)) + 1
        return self._made

    def any(self, flag: object) -> bool:
        """Return whether `flag` is true on any rank."""
        return any(self.gather(bool(flag)))

    def share(self, total: int) -> range:
        """Return this rank's part of `total` items, which starts at floor(total * rank / size)."""
        return range(total * self.rank // self.size, total * (self.rank + 1) // self.size)


ALONE = Ranks()
