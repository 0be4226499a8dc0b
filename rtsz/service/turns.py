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
        self._wanted: dict[Callable[[], None], asyncio.AbstractEventLoop] = {}
        self._woken: set[Callable[[], None]] = set()
        self._is_done = threading.Event()  # the loop's last turn
        self._is_done.set()

    def call_in_loop(self, loop: asyncio.AbstractEventLoop, callback: Callable[[], None]) -> None:
        """From any thread. It is called once, however often it is asked for meanwhile."""
        if threading.get_ident() == self._scoring_thread:
            self._wanted[callback] = loop
        elif callback not in self._woken:
            self._woken.add(callback)
            loop.call_soon_threadsafe(self._call, loop, callback)

    @contextmanager
    def of_scoring(self) -> Iterator[None]:
        """A loop that is stuck is waited for once, and then no more."""
        self._scoring_thread = threading.get_ident()
        try:
            yield
        finally:
            self._scoring_thread = None
        may_wait = bool(self._wanted) and self._is_done.is_set()
        if may_wait:
            self._is_done.clear()
        while self._wanted:
            callback, loop = self._wanted.popitem()
            self.call_in_loop(loop, callback)
        if may_wait:
            self._is_done.wait(self._longest_wait_s)

    def _call(self, loop: asyncio.AbstractEventLoop, callback: Callable[[], None]) -> None:
        self._woken.discard(callback)
        callback()
        loop.call_soon(self._is_done.set)  # after the tasks that it has started
