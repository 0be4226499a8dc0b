"""The dashboard's end of the pipes to the monitor."""

import errno
import queue
import threading
from typing import IO

from rtsz.messages import views
from rtsz.messages.commands import Command
from rtsz.messages.views import View

# When this many wait, reading stops, and the monitor's own queue decides what to drop.
_MAX_WAITING = 64


class Link:
    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.ended = False
        self._outgoing = outgoing
        self._waiting: queue.Queue[View | Exception | None] = queue.Queue(_MAX_WAITING)
        threading.Thread(target=self._read, args=(incoming,), name="rtsz-views", daemon=True).start()

    def arrivals(self) -> list[View]:
        """The views that came since the last call. It never waits."""
        arrived = []
        for _ in range(self._waiting.qsize()):
            item = self._waiting.get_nowait()
            if isinstance(item, Exception):
                raise item
            if item is None:
                self.ended = True
            else:
                arrived.append(item)
        return arrived

    def send(self, command: Command) -> None:
        try:
            views.send(self._outgoing, command)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows calls a closed pipe invalid
                raise
            self.ended = True

    def _read(self, incoming: IO[bytes]) -> None:
        try:
            with incoming:
                for view in views.receive(incoming):
                    self._waiting.put(view)
        except Exception as error:  # noqa: BLE001 (`arrivals` raises it in the window's thread)
            self._waiting.put(error)
        else:
            self._waiting.put(None)
