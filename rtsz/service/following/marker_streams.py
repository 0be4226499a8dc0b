"""Finds and opens LSL marker streams."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

from rtsz.service.run_state import RunState
from rtsz.service.stream.feeds import MarkerFeed
from rtsz.service.stream.scoring_thread import ScoringThread
from rtsz.service.workers import in_thread, watched
from rtsz.sources.lsl.discovery import Sighting, named
from rtsz.sources.lsl.inlet import MarkerInlet, StreamLostError

log = logging.getLogger(__name__)

_CORRECTION_S = 2.0


class MarkerStreams:
    """Follows the streams named. With no names, it follows every stream of the type Markers."""

    def __init__(
        self, names: Sequence[str], scoring: ScoringThread, run_state: RunState, warn: Callable[[str], None]
    ) -> None:
        self._names = names
        self._scoring = scoring
        self._run_state = run_state
        self._warn = warn
        self._connections: dict[str, asyncio.Task[None]] = {}
        self._feeds: set[MarkerFeed] = set()
        self._refused_uids: set[str] = set()

    def update(self, sightings: Sequence[Sighting]) -> None:
        self._connections = {uid: task for uid, task in self._connections.items() if not task.done()}
        wanted = [each for each in sightings if each.info.content_type.lower() in ("markers", "marker")]
        if self._names:
            wanted = [each for name in self._names for each in named(sightings, name)]
            for name in self._names:
                if not named(sightings, name):
                    self._warn(f'The marker stream "{name}" is not in sight. rtsz keeps looking.')
        self._refused_uids &= {each.uid for each in wanted}
        for sighting in wanted:
            if sighting.info.rate_hz and not sighting.is_text:
                self._warn(f"{sighting} is a sampled signal, so it gives no markers.")
            elif sighting.uid not in self._connections and sighting.uid not in self._refused_uids:
                task = asyncio.create_task(self._follow(sighting))
                self._connections[sighting.uid] = watched(self._run_state, f"the markers of {sighting}", task)

    def close(self) -> None:
        """The markers that have arrived are still passed on."""
        for feed in self._feeds:
            watched(self._run_state, "the last markers", self._scoring.call(partial(self._scoring.end, feed)))
        for connection in self._connections.values():
            connection.cancel()

    async def _follow(self, sighting: Sighting) -> None:
        try:
            await self._read(MarkerInlet(sighting), sighting.info.name)
        except StreamLostError:
            log.debug("The marker stream %s went while it was being opened.", sighting.info.name)
        except (RuntimeError, OSError, ValueError) as error:  # pylsl cannot read int64 on Windows
            self._refused_uids.add(sighting.uid)
            self._warn(f"The marker stream {sighting} cannot be read, so its markers are missing: {error}")

    async def _read(self, inlet: MarkerInlet, name: str) -> None:
        await in_thread("connect", inlet.subscribe)
        await in_thread("connect", lambda: inlet.measure_clock(_CORRECTION_S))
        feed = MarkerFeed(inlet, self._scoring.take_marker, self._run_state)
        self._feeds.add(feed)
        try:
            await self._scoring.call(lambda: self._scoring.add(feed))
            log.info("Taking markers from %s.", name)
            await asyncio.wrap_future(feed.ended)
            log.info("The marker stream %s is gone.", name)
        finally:
            self._feeds.discard(feed)
