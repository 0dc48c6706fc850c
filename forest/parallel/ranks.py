"""The collective calls that the algorithms make."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from schemes.support.errors import ForestError

Value = TypeVar("Value")


class Ranks:
    """One process on its own. `MpiRanks` has the same calls for several."""

    rank = 0
    size = 1
    #: The communicator that the user gave.
    comm: Any = None
    _made = 0

    def __reduce__(self) -> str:
        if self.size > 1:
            raise ForestError(
                "a forest on several ranks, and what is made from it, cannot be pickled or copied: "
                "store it with forest.save, and get it back with forest.load"
            )
        return "ALONE"

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value, in rank order."""
        return [value]

    def exchange(
        self, outgoing: Mapping[int, Value], senders: Iterable[int] | None = None
    ) -> dict[int, Value]:
        """Send values to some ranks, and get those sent here, in rank order.

        Naming the `senders` saves asking all ranks.
        """
        return dict(outgoing)

    @contextmanager
    def together(self, call: str) -> Iterator[None]:
        """A block that all ranks enter for the same `call`. If one raises in it, all do."""
        yield

    def new_serial_number(self) -> int:
        """Names an object that all ranks make together, so that they notice a mix-up."""
        self._made = max(self.gather(self._made)) + 1
        return self._made

    def any(self, flag: object) -> bool:
        """Whether the flag is true on any rank."""
        return any(self.gather(bool(flag)))

    def share(self, total: int) -> range:
        """This rank's part of so many items: from floor(total * rank / size) to the next's."""
        return range(total * self.rank // self.size, total * (self.rank + 1) // self.size)


ALONE = Ranks()
