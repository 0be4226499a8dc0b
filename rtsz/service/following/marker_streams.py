"""Finds and opens LSL marker streams."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

from rtsz.montage.description import SignalInfo
from rtsz.montage.recognition import holds_markers
from rtsz.service.run_state import RunState
from rtsz.service.stream.feeds import MarkerFeed
from rtsz.service.stream.scoring_thread import ScoringThread
from rtsz.service.workers import in_thread, watched
from rtsz.sources.lsl.discovery import Sighting, glance_at_markers, named
from rtsz.sources.lsl.inlet import MarkerInlet, StreamLostError
from rtsz.sources.lsl.outlets import is_replays_markers

log = logging.getLogger(__name__)

_CORRECTION_S = 2.0
# liblsl keeps nothing for a reader that comes late, and a task may send its first marker at once.
_BETWEEN_GLANCES_S = 0.25


class MarkerStreams:
    """Follows the streams named. With no names, it follows every stream whose type says markers."""

    def __init__(
        self, names: Sequence[str], scoring: ScoringThread, run_state: RunState, warn: Callable[[str], None]
    ) -> None:
        self._names = names
        self._scoring = scoring
        self._run_state = run_state
        self._warn = warn
        self._connections: dict[str, asyncio.Task[None]] = {}
        self._feeds: dict[MarkerFeed, str] = {}
        self._glancing: asyncio.Task[None] | None = None
        self._refused_uids: set[str] = set()

    def update(self, sightings: Sequence[Sighting]) -> None:
        if self._glancing is None:
            task = asyncio.create_task(self._keep_glancing())
            self._glancing = watched(self._run_state, "the search for markers", task)
        self._refused_uids &= {each.uid for each in sightings}
        self._connect(sightings)
        # Until an EEG stream has opened, a name may be one of its channels.
        if any(state.nominal_rate_hz for state in self._run_state.streams.values()):
            for name in self._stream_names:
                if not named(sightings, name):
                    self._warn(f'No channel or marker stream "{name}" is in sight. rtsz keeps looking.')

    def close(self) -> None:
        """The markers that have arrived are still passed on."""
        for feed in self._feeds:
            watched(self._run_state, "the last markers", self._scoring.call(partial(self._scoring.end, feed)))
        for connection in filter(None, [self._glancing, *self._connections.values()]):
            connection.cancel()

    @property
    def _stream_names(self) -> list[str]:
        states = self._run_state.streams.values()
        channels = {label.casefold() for state in states for label in state.marker_channels}
        return [name for name in self._names if name.casefold() not in channels and not name.isdecimal()]

    def _connect(self, sightings: Sequence[Sighting]) -> None:
        self._connections = {uid: task for uid, task in self._connections.items() if not task.done()}
        wanted = [each for name in self._names for each in named(sightings, name)]
        if not wanted and not self._stream_names:
            wanted = [each for each in sightings if holds_markers(each.info)]
        for sighting in wanted:
            if sighting.info.rate_hz and not sighting.is_text and len(sighting.info.labels) > 1:
                self._warn(f"{sighting} is a sampled signal, so it gives no markers.")
            elif sighting.uid not in self._connections and sighting.uid not in self._refused_uids:
                task = asyncio.create_task(self._follow(sighting))
                self._connections[sighting.uid] = watched(self._run_state, f"the markers of {sighting}", task)

    async def _keep_glancing(self) -> None:
        """A glance takes longer than a new stream may wait, so they overlap."""

        async def glance() -> None:
            self._connect(await in_thread("look", glance_at_markers))

        async with asyncio.TaskGroup() as glances:
            while True:
                glances.create_task(glance())
                await asyncio.sleep(_BETWEEN_GLANCES_S)

    async def _follow(self, sighting: Sighting) -> None:
        try:
            await self._read(MarkerInlet(sighting), sighting.info)
        except StreamLostError:
            log.debug("The marker stream %s went while it was being opened.", sighting.info.name)
        except (RuntimeError, OSError, ValueError) as error:  # pylsl cannot read int64 on Windows
            self._refused_uids.add(sighting.uid)
            self._warn(f"The marker stream {sighting} cannot be read, so its markers are missing: {error}")

    async def _read(self, inlet: MarkerInlet, info: SignalInfo) -> None:
        name = info.name
        await in_thread("connect", inlet.subscribe)
        await in_thread("connect", lambda: inlet.measure_clock(_CORRECTION_S))
        is_named = name in self._names or info.source_id in self._names
        replay_id = info.source_id if is_replays_markers(info) and not is_named else None
        feed = MarkerFeed(inlet, partial(self._scoring.take_marker, replay_id=replay_id), self._run_state)
        self._feeds[feed] = name
        self._run_state.marker_streams = tuple(self._feeds.values())
        try:
            await self._scoring.call(lambda: self._scoring.add(feed))
            log.info("Taking markers from %s.", name)
            await asyncio.wrap_future(feed.ended)
            log.info("The marker stream %s is gone.", name)
        finally:
            del self._feeds[feed]
            self._run_state.marker_streams = tuple(self._feeds.values())
