"""The collective calls that the algorithms make."""

from typing import Any, TypeVar

from schemes.errors import ForestError

Value = TypeVar("Value")


class Ranks:
    """One process on its own."""

    rank = 0
    size = 1

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value, in rank order. Collective."""
        return [value]

    def share(self, total: int) -> range:
        """This rank's part of so many items: from floor(total * rank / size) to the next's."""
        return range(total * self.rank // self.size, total * (self.rank + 1) // self.size)


def ranks_of(comm: Any) -> Ranks:
    """The ranks of an MPI communicator, or this process alone for None."""
    if comm is not None and getattr(comm, "size", None) != 1:
        raise ForestError("a forest lives on one rank: comm must be None or of size 1")
    return Ranks()
