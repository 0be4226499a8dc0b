"""The recording that the monitor itself plays as a stream: a demo's, or one that the window has opened."""

import asyncio

from rtsz.messages.events import Event
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.messages.views import ReplayView
from rtsz.service.demo import DemoPlayer
from rtsz.service.following.choice import Followed
from rtsz.service.outputs.base import Output
from rtsz.service.run_state import RunState
from rtsz.service.workers import in_thread
from rtsz.sources.lsl.player import Player

_STOP_S = 1.0


class Playback(Output):
    """It hears the events too, since the demo's person follows the cues of a sitting."""

    def __init__(self, player: Player | None, run_state: RunState) -> None:
        run_state.player = self._first_player = player
        self._run_state = run_state
        self._replaced = asyncio.Event()
        self._playing: asyncio.Future[None] | None = None

    @property
    def player(self) -> Player | None:
        return self._run_state.player

    def replace(self, player: Player) -> None:
        if self.player:
            self.player.stop()
        self._run_state.player = player
        self._replaced.set()

    def offer(self, event: Event) -> None:
        if isinstance(self.player, DemoPlayer) and isinstance(event, SittingProgress | SittingResult):
            self.player.has_open_eyes = isinstance(event, SittingProgress) and event.step != "closed"

    def view(self, shown: Followed | None) -> ReplayView | None:
        """None unless the stream that is shown is the one that is played."""
        player = self.player
        source = shown and shown.last and shown.last.info.source_id
        if player is None or (shown and player.recording.info.source_id not in (shown.query, source)):
            return None
        return ReplayView(player.position_s, player.duration_s, player.paused, player.ended)

    async def play(self) -> None:
        """Until the demo has ended. With a window it never does, since the operator may seek."""
        while True:
            self._replaced.clear()
            if player := self.player:
                await self._play_to_end(player)
                if self.player is self._first_player and not self._replaced.is_set():
                    return
            await self._replaced.wait()

    async def close(self) -> None:
        if self.player:
            self.player.stop()
        if self._playing:
            await asyncio.wait([self._playing], timeout=_STOP_S)

    async def _play_to_end(self, player: Player) -> None:
        self._playing = in_thread("replay", lambda: player.play(stay=lambda: self._run_state.has_dashboard))
        try:
            await asyncio.shield(self._playing)
        except Exception as error:
            if player is self._first_player:
                raise
            self._run_state.fail("the replay", error)
            player.ended = True
