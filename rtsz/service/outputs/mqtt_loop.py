"""The event loop that aiomqtt needs."""

import asyncio
import selectors
import threading
from collections.abc import Callable
from typing import Any


class MqttLoop(asyncio.SelectorEventLoop):
    """A selector loop, which is not the default on Windows. It makes aiomqtt's writes safe and quick.

    aiomqtt asks to write to a socket one turn of the loop late. That takes time, and if the socket has closed
    meanwhile, Windows' `select` fails and ends the loop. So within the loop's thread it writes at once, and
    from another only if the socket is still open, which it is as long as the loop reads from it.
    """

    def __init__(self, selector: selectors.BaseSelector | None = None) -> None:
        self._watched = selector or selectors.DefaultSelector()
        self._own_thread = threading.get_ident()
        self._unwritten: int | None = None  # the socket that is being tried, until it has taken everything
        super().__init__(self._watched)

    def call_soon_threadsafe(self, callback: Any, *arguments: Any, **keywords: Any) -> asyncio.Handle:  # type: ignore[override]
        if callback == self.add_writer and threading.get_ident() == self._own_thread:
            self.add_writer(*arguments)
            return asyncio.Handle(callback, arguments, self)
        return super().call_soon_threadsafe(callback, *arguments, **keywords)

    def add_writer(self, fd: Any, callback: Callable[..., Any], *arguments: Any) -> None:  # type: ignore[override]
        """A socket nearly always has room, so it is tried before it is watched."""
        if fd == -1 or fd not in self._watched.get_map():
            return
        self._unwritten = fd
        callback(*arguments)
        if self._unwritten == fd and fd in self._watched.get_map():
            super().add_writer(fd, callback, *arguments)
        self._unwritten = None

    def remove_writer(self, fd: Any) -> bool:
        if fd != self._unwritten:
            return super().remove_writer(fd)
        self._unwritten = None
        return False
