"""Hands one kind of event to a coroutine of the user's."""

import asyncio
import logging
from collections import deque
from typing import Generic, TypeVar

from rtsz.messages.events import Event
from rtsz.messages.public import Score
from rtsz.service.outputs.base import Output
from rtsz.sources.lsl.library import local_clock

log = logging.getLogger(__name__)

Wanted = TypeVar("Wanted")

_CAPACITY = 4096  # beyond which the oldest is dropped


class Subscriber(Output, Generic[Wanted]):
    def __init__(self, kind: type[Wanted]) -> None:
        self._kind = kind
        self._loop = asyncio.get_running_loop()
        self._waiting = deque[Wanted](maxlen=_CAPACITY)
        self._changed = asyncio.Event()
        self._closed = False
        self._drops = 0

    def offer(self, event: Event) -> None:
        if isinstance(event, self._kind):
            self._drops += len(self._waiting) == _CAPACITY
            self._waiting.append(event)
            if not self._loop.is_closed():
                self._loop.call_soon_threadsafe(self._changed.set)

    async def next(self) -> Wanted | None:
        """None once the monitor has ended."""
        while not self._has_fresh() and not self._closed:
            await self._changed.wait()
            self._changed.clear()
        if self._drops:
            log.warning("The loop over the stream is too slow, so it missed %d updates.", self._drops)
            self._drops = 0
        return self._waiting.popleft() if self._waiting else None

    async def close(self) -> None:
        self._closed = True
        self._changed.set()

    def _has_fresh(self) -> bool:
        waiting = self._waiting
        while waiting and isinstance(oldest := waiting[0], Score) and local_clock() >= oldest.expires_s:
            waiting.popleft()
            self._drops += 1
        return bool(waiting)
