"""The scoring thread and the event loop take turns when many streams are due at once.

If both ran, they would hand each other the interpreter at every call of the system, which costs more than
their work. So the loop is woken only after a turn of scoring, and the scoring thread waits while it sends.
"""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Turns:
    def __init__(self, longest_wait_s: float = 0.05) -> None:
        self._longest_wait_s = longest_wait_s
        self._scoring_thread: int | None = None  # during its turn
        self._wanted: tuple[asyncio.AbstractEventLoop, Callable[[], None]] | None = None
        self._is_woken = False
        self._is_done = threading.Event()  # the loop's last turn
        self._is_done.set()

    def call_in_loop(self, loop: asyncio.AbstractEventLoop, callback: Callable[[], None]) -> None:
        """From any thread, and always with the same callback, which runs once for all that ask meanwhile."""
        if threading.get_ident() == self._scoring_thread:
            self._wanted = loop, callback
        elif not self._is_woken:
            self._is_woken = True
            loop.call_soon_threadsafe(self._call, loop, callback)

    @contextmanager
    def of_scoring(self) -> Iterator[None]:
        """A loop that is stuck is waited for once, and then no more."""
        self._scoring_thread = threading.get_ident()
        try:
            yield
        finally:
            self._scoring_thread = None
        if wanted := self._wanted:
            self._wanted = None
            may_wait = self._is_done.is_set()
            if may_wait:
                self._is_done.clear()
            self.call_in_loop(*wanted)
            if may_wait:
                self._is_done.wait(self._longest_wait_s)

    def _call(self, loop: asyncio.AbstractEventLoop, callback: Callable[[], None]) -> None:
        self._is_woken = False
        callback()
        loop.call_soon(self._is_done.set)  # after the tasks that it has started
