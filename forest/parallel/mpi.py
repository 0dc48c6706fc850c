"""The collective calls over MPI.

Each starts with the same handshake. A rank that fails makes just that handshake, whichever call
the others are in, so they learn of it and none waits for ever.
"""

from __future__ import annotations

import pickle
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from forest.parallel.ranks import Ranks
from schemes.support import ForestError

Value = TypeVar("Value")

#: The attribute under which a communicator keeps its `MpiRanks`.
_KEY = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks.free())
#: A waiting rank spins for so long, and then sleeps for at most so many seconds at a time.
_SPIN_SECONDS = 1e-4
_LONGEST_NAP = 1e-3


class MpiRanks(Ranks):
    """The ranks of a communicator. They talk on a copy of it, away from the user's messages."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size
        self._duplicate = pkl5.Intracomm(comm.Dup())
        #: The outermost `together` block that this rank is in.
        self._call: str | None = None
        #: Whether all ranks know how that block ends, so that a failure needs no handshake.
        self._all_know = False
        self._interrupts = _Interrupts()

    @staticmethod
    def of(comm: MPI.Intracomm) -> MpiRanks:
        """Return the one `MpiRanks` of `comm`, which is made on first use."""
        if comm.Get_attr(_KEY) is None:
            comm.Set_attr(_KEY, MpiRanks(comm))
        found: Any = comm.Get_attr(_KEY)
        return found

    def free(self) -> None:
        """Free the copy of the communicator. MPI calls this when the user's is freed."""
        self._duplicate.Free()

    def gather(self, value: Value) -> list[Value]:
        message = pickle.dumps(value)
        with self._interrupts.held():
            return self._gather(message, self._handshake(len(message)))

    def exchange(
        self, outgoing: Mapping[int, Value], senders: Iterable[int] | None = None
    ) -> dict[int, Value]:
        with self._interrupts.held():
            return self._exchange(outgoing, senders)

    def _exchange(
        self, outgoing: Mapping[int, Value], senders: Iterable[int] | None
    ) -> dict[int, Value]:
        """Do the work of `exchange`, while the caller holds interrupts back."""
        self._handshake()
        if senders is None:
            flags = np.zeros((2, self.size), np.int8)
            flags[0, list(outgoing)] = 1
            _wait(self._duplicate.Ialltoall(flags[0], flags[1]).Test)
            senders = np.flatnonzero(flags[1]).tolist()
        sent = [
            self._duplicate.isend(value, to) for to, value in outgoing.items() if to != self.rank
        ]
        incoming = {}
        for sender in sorted(senders):
            if sender == self.rank:
                incoming[sender] = outgoing[sender]
            else:
                _wait(partial(self._duplicate.Iprobe, sender))
                incoming[sender] = self._duplicate.recv(source=sender)
        _wait(lambda: pkl5.Request.testall(sent)[0])
        return incoming

    @contextmanager
    def together(self, call: str) -> Iterator[None]:
        if self._call is not None:
            yield
            return
        self._call, self._all_know = call, False
        with self._interrupts.watched():
            try:
                yield
                # An interrupt that comes while this rank waits here is told in the next handshake.
                with self._interrupts.held():
                    self._handshake()
                with self._interrupts.held():
                    self._handshake()
                    self._all_know = True
            except BaseException as error:
                if not self._all_know:
                    kind = [] if isinstance(error, ForestError) else [type(error).__name__]
                    with self._interrupts.held():
                        self._handshake(failure=": ".join(filter(None, [*kind, str(error)])))
                raise
            finally:
                self._call = None

    def _handshake(self, size: int = 0, failure: str | None = None) -> int:
        """Check that all ranks are in the same call, and return the largest `size` that any gives.

        Raise if a rank has failed or is in another call. A rank that has failed passes its message
        as `failure`, and does not raise here.
        """
        call = zlib.crc32(repr(self._call).encode())
        # The maxima of `call` and `-call` are opposite only if all ranks have the same.
        words = np.array([failure is not None, call, -call, size], np.int64)
        _wait(self._duplicate.Iallreduce(MPI.IN_PLACE, words, MPI.MAX).Test)
        any_failed, highest_call, minus_lowest_call, largest_size = words.tolist()
        if not any_failed and highest_call == -minus_lowest_call:
            return int(largest_size)
        self._all_know = True
        message = pickle.dumps((failure, self._call))
        reports = self._gather(message, self._duplicate.allreduce(len(message), MPI.MAX))
        if failure is not None:
            return 0
        for rank, (cause, _) in enumerate(reports):
            if cause is not None:
                raise ForestError(f"rank {rank} failed: {cause}")
        rank = next(rank for rank, report in enumerate(reports) if report != reports[0])
        raise ForestError(
            f"the ranks must make the same call, but rank 0 makes {reports[0][1]} "
            f"and rank {rank} makes {reports[rank][1]}"
        )

    def _gather(self, message: bytes, size: int) -> list[Any]:
        """Return every rank's unpickled `message`. `size` is the length of the longest."""
        messages = np.empty((self.size, size), np.uint8)
        _wait(self._duplicate.Iallgather(message.ljust(size), messages).Test)
        return [pickle.loads(row.data) for row in messages]


def _wait(is_done: Callable[[], bool]) -> None:
    """Poll `is_done` until it is true, and sleep in between if that takes long.

    MPI's own waiting spins, which starves the others if there are more ranks than cores.
    """
    start = time.perf_counter()
    while not is_done():
        if (waited := time.perf_counter() - start) > _SPIN_SECONDS:
            time.sleep(min(waited / 10, _LONGEST_NAP))


class _Interrupts:
    """A handler that passes Ctrl-C on to the program's own, at once or when `held` ends.

    Holding it back while a message is under way keeps the ranks in step.
    """

    def __init__(self) -> None:
        self._handler: Any = None
        self._is_held = self._is_pending = False

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Receive Ctrl-C during this block, if in the main thread, which alone gets signals."""
        self._handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(self._handler):
            yield
            return
        signal.signal(signal.SIGINT, self._receive)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, self._handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put off the first Ctrl-C until this block ends. A second one gets through."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False
            if self._is_pending:
                self._receive(signal.SIGINT, None)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        """Keep the first signal of a `held` block pending, and pass on any other."""
        self._is_pending = self._is_held and not self._is_pending
        if not self._is_pending:
            self._handler(number, frame)
