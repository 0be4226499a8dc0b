"""The board that the monitor itself publishes as a stream: that of `--board`, or one chosen in the window."""

import asyncio

from rtsz.errors import RtszError
from rtsz.service.run_state import RunState
from rtsz.service.settings.options import LslOptions
from rtsz.service.workers import in_thread, watched
from rtsz.sources.boards.catalogue import BoardRequest
from rtsz.sources.boards.link import BoardLink

_CHECK_S = 0.1
_STOP_S = 2.0


class OwnBoard:
    def __init__(self, lsl: LslOptions, run_state: RunState) -> None:
        self.link: BoardLink | None = None
        self._lsl = lsl
        self._run_state = run_state

    async def connect(self, request: BoardRequest) -> None:
        """In place of the one before. It returns once the stream is there."""
        await self.close()
        link = self.link = BoardLink(request, self._lsl.network, self._lsl.verbose)
        running = self._running = in_thread("board", link.run)
        while not link.has_connected:
            if (await asyncio.wait([running], timeout=_CHECK_S))[0]:
                running.result()
                raise RtszError("Another board was chosen meanwhile.")
        watched(self._run_state, "the board's link", running)

    async def close(self) -> None:
        if self.link:
            self.link.stop()
            await asyncio.wait([self._running], timeout=_STOP_S)
