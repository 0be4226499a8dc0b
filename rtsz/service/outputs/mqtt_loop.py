"""The event loop that aiomqtt needs."""

import asyncio
import selectors
from collections.abc import Callable
from typing import Any


class MqttLoop(asyncio.SelectorEventLoop):
    """A selector loop, which is not the default on Windows, that survives the loss of a broker.

    aiomqtt asks to write to a socket one turn of the loop late. If the socket has closed meanwhile, Windows'
    `select` fails and ends the loop. A socket of aiomqtt's is open as long as the loop reads from it.
    """

    def __init__(self, selector: selectors.BaseSelector | None = None) -> None:
        self._watched = selector or selectors.DefaultSelector()
        super().__init__(self._watched)

    def add_writer(self, fd: Any, callback: Callable[..., Any], *arguments: Any) -> None:  # type: ignore[override]
        if fd != -1 and fd in self._watched.get_map():
            super().add_writer(fd, callback, *arguments)
