"""The service: opens the outputs, follows the streams, and stops cleanly."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain

from rtsz.errors import RtszError
from rtsz.messages.events import Event
from rtsz.service.commands import Commands
from rtsz.service.following.search import StreamSearch
from rtsz.service.log import divert_log, restore_log
from rtsz.service.outputs.base import Output
from rtsz.service.outputs.registry import make_outputs
from rtsz.service.plan import Plan, PlanInForce
from rtsz.service.playback import Playback
from rtsz.service.run_state import RunState
from rtsz.service.workers import in_thread, until_first_ends, watched
from rtsz.sources.lsl.discovery import Sighting
from rtsz.sources.lsl.player import Player

_FLUSH_S = 30.0


class Monitor:
    """With a `player` it is the demo: it plays that stream too, and without a window ends when it does."""

    def __init__(self, plan: Plan, player: Player | None = None, run_state: RunState | None = None) -> None:
        self.run_state = run_state or RunState()
        self.run_state.classes = plan.models[0].classes.plurals
        in_force = PlanInForce(plan)
        queries = (player.recording.info.source_id,) if player else plan.settings.streams
        self.search = StreamSearch(in_force, queries, self.run_state, self.emit)
        self.playback = Playback(player, self.run_state)
        self.commands = Commands(in_force, self.search, self.playback, self.run_state)
        self.log_is_blocked = False  # known once it has run
        self._settings = plan.settings
        self._outputs: list[Output] = []
        self._stop = asyncio.Event()

    def stop(self) -> None:
        self._stop.set()

    def emit(self, event: Event) -> None:
        """From any thread."""
        for output in self._outputs:
            output.offer(event)

    async def run(
        self,
        more_outputs: Iterable[Output],
        first_look: Sequence[Sighting] | None = None,
        logger_name: str | None = "rtsz",
    ) -> None:
        """Ends with an RtszError if anything has failed. Meanwhile, the named logger cannot block."""
        logger = logging.getLogger(logger_name)
        divert_log(logger, self.run_state)
        try:
            own = (self.commands, self.playback)
            for output in chain(make_outputs(self.commands, self.run_state), own, more_outputs):
                await output.open()
                self._outputs = [*self._outputs, output]
            await until_first_ends(
                self._follow_streams(first_look),
                self.playback.play(),
                self._stop.wait(),
                self._time_is_up(),
                *map(_run_output, self._outputs),
            )
        finally:
            await self._close()
            self.log_is_blocked = not await in_thread("close", lambda: restore_log(logger))
        if self.run_state.failure:
            raise RtszError(f"Not everything was done. {self.run_state.failure}")

    async def _follow_streams(self, first_look: Sequence[Sighting] | None) -> None:
        for output in self._outputs:
            await output.ready()
        await self.search.run(first_look)

    async def _time_is_up(self) -> None:
        settings = self._settings
        if settings.duration_s is None:
            await asyncio.Future()
        # With --all there may never be a stream, and the run must still end.
        with suppress(TimeoutError):
            async with asyncio.timeout(settings.wait_s if settings.follow_all else None):
                await self.search.has_opened.wait()
        await asyncio.sleep(settings.duration_s or 0)

    async def _close(self) -> None:
        await self.search.close()
        if unfinished := [asyncio.wrap_future(each) for each in list(self.run_state.unfinished)]:
            try:
                await asyncio.wait_for(asyncio.gather(*unfinished, return_exceptions=True), _FLUSH_S)
            except TimeoutError:
                error = RtszError("The disk does not answer, so a recording may lack its end.")
                self.run_state.fail("the recording", error)
        outputs = self._outputs
        self._outputs = []
        closing = [
            watched(self.run_state, "the closing of an output", asyncio.ensure_future(each.close()))
            for each in outputs
        ]
        await asyncio.gather(*closing, return_exceptions=True)


async def _run_output(output: Output) -> None:
    """An output that has no more to do does not end the run."""
    await output.run()
    await asyncio.Future()
