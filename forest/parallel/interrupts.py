"""Holding Ctrl-C back while a message is under way, so that the ranks stay in step."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class Interrupts:
    """A handler that passes Ctrl-C on to the program's own, at once or when `held` ends."""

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
