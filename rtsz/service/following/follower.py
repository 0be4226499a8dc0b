"""Follows one stream through its connections. What blocks in opening and closing one has its own thread."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import TypeVar

from rtsz.errors import RtszError
from rtsz.service.activities.base import Connection, Context, Source
from rtsz.service.following.choice import Followed
from rtsz.service.log import warning_listener
from rtsz.service.outputs.base import Emit
from rtsz.service.plan import PlanInForce
from rtsz.service.run_state import RunState, StreamState, describe_failure
from rtsz.service.stream.feeds import SignalFeed
from rtsz.service.stream.freshness import Freshness
from rtsz.service.stream.live_stream import LiveStream
from rtsz.service.stream.preparation import Prepared, prepare_connection
from rtsz.service.stream.scoring_thread import ScoringThread
from rtsz.service.stream.timekeeper import Timekeeper
from rtsz.service.workers import in_thread, watched
from rtsz.sources.lsl.discovery import Sighting
from rtsz.sources.lsl.inlet import SignalInlet, StreamLostError

log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")

_MISSED_LOOKS = 3  # before a silent stream counts as gone: a host that vanishes closes no connection


class Follower:
    """Its `LiveStream` belongs to the scoring thread, and is reached only through `ask` and `tell`."""

    def __init__(
        self,
        name: str,
        query: str | None,
        *,
        in_force: PlanInForce,
        scoring: ScoringThread,
        run_state: RunState,
        emit: Emit,
        on_change: Callable[["Follower"], None],
    ) -> None:
        """`on_change` is called when a connection opens or ends."""
        self.query = query
        self.state = StreamState(name, run_state.clock)
        self.freshness = Freshness(self.state, emit, run_state.timings.fresh_s)
        self.context: Context | None = None  # what its stream is prepared for
        self.sighting: Sighting | None = None  # the last one connected to
        self.error: RtszError | None = None  # why that one cannot be used
        self.lost_at_s = time.monotonic()
        self._stream = LiveStream(self.state, self.freshness, run_state, emit)
        self._in_force = in_force
        self._scoring = scoring
        self._run_state = run_state
        self._on_change = on_change
        self._connection: asyncio.Task[None] | None = None
        self._feed: SignalFeed | None = None
        self._missed_looks = 0
        self._is_closing = False
        self.tell(lambda stream: stream.set_status("searching"))

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    @property
    def followed(self) -> Followed:
        is_long_gone = time.monotonic() - self.lost_at_s > self._run_state.timings.let_go_s
        return Followed(self.state.name, self.query, self.sighting, self.is_connected, is_long_gone)

    def ask(self, request: Callable[[LiveStream], Outcome]) -> asyncio.Future[Outcome]:
        """Have the scoring thread do something with this stream, between two chunks."""
        return self._scoring.call(partial(request, self._stream))

    def tell(self, request: Callable[[LiveStream], None]) -> asyncio.Future[None]:
        """As `ask`, where nobody needs to await it."""
        return watched(self._run_state, f"a change to {self.state.name}", self.ask(request))

    def apply(self, prepared: Prepared, cause: str) -> asyncio.Future[None]:
        self.context = prepared.context
        return self.tell(lambda stream: stream.apply(prepared, cause))

    def connect(self, sighting: Sighting) -> None:
        self.sighting = sighting
        self.error = None
        task = asyncio.create_task(self._follow(sighting))
        self._connection = watched(self._run_state, f"the stream {self.state.name}", task)

    def notice_look(self, uids_in_sight: Collection[str]) -> None:
        is_missing = (
            self.state.status == "stalled" and self.sighting and self.sighting.uid not in uids_in_sight
        )
        self._missed_looks = self._missed_looks + 1 if is_missing else 0
        if self._missed_looks >= _MISSED_LOOKS and (feed := self._feed):
            self.tell(lambda _: self._scoring.end(feed))

    def close(self, cause: str) -> asyncio.Future[None]:
        """A stream of the same name may be followed at once."""
        self._is_closing = True
        self.context = None
        feed = self._feed
        code_and_reason = ("stream_unusable", str(self.error)) if self.error else (None, None)
        if self._connection and not feed:
            self._connection.cancel()

        def close(stream: LiveStream) -> None:
            if feed:
                self._scoring.end(feed)
            self._scoring.forget(stream)
            stream.set_status("offline", *code_and_reason)
            stream.end(cause)

        return self.tell(close)

    async def _follow(self, sighting: Sighting) -> None:
        try:
            await self._read(sighting)
        except StreamLostError:
            log.debug("%s went while it was being opened.", self.state.name)
        except RtszError as error:
            self.error = error
        except Exception as error:
            self.error = RtszError(describe_failure(f"the stream {self.state.name}", error))
            raise
        finally:
            self._connection = None
            self._feed = None
            self.lost_at_s = time.monotonic()
            if not self._is_closing:
                self._search_again()

    def _search_again(self) -> None:
        if error := self.error:
            self.tell(lambda stream: stream.set_status("searching", "stream_unusable", str(error)))
        else:
            log.info("%s is gone.", self.state.name)
            self.tell(lambda stream: stream.set_status("searching", "stream_gone", "the stream is gone"))
        self._on_change(self)

    async def _read(self, sighting: Sighting) -> None:
        inlet, context = await self._open(sighting)
        keeps_queue = await self.ask(lambda stream: stream.needs_every_sample)
        await in_thread("connect", lambda: inlet.subscribe(keeps_queue))
        player = self._run_state.player_of(inlet.info)
        timekeeper = Timekeeper(self._stream, context.info.rate_hz, inlet.speed, player)
        feed = self._feed = SignalFeed(inlet, timekeeper, self._run_state)
        await self._scoring.call(lambda: self._scoring.add(feed))
        count = len(context.montage.columns)
        electrodes = f"{count} electrode{'s' * (count != 1)}"
        kind = ", synthetic" if context.info.synthetic else ""
        log.info("%s is live: %s at %g Hz%s.", self.state.name, electrodes, context.info.rate_hz, kind)
        self._on_change(self)
        await asyncio.wrap_future(feed.ended)

    async def _open(self, sighting: Sighting) -> tuple[SignalInlet, Context]:
        warnings: list[str] = []

        def noting_warnings(work: Callable[[], Outcome]) -> Outcome:
            warning_listener.set(warnings.append)
            return work()

        inlet = await in_thread("connect", partial(noting_warnings, lambda: SignalInlet(sighting)))
        info = inlet.info
        source = Source(info.name, info.source_id, sighting.host, "" if info.source_id else sighting.uid)
        connection = Connection(info, source, inlet.speed)
        if self.context and self.context.connection != connection:
            self.context = None
        # What ends here may change the plan, as a sitting does, so it comes before the plan is read.
        await self.ask(lambda stream: stream.reconnect(connection))
        if (context := self.context) is None:
            async with self._in_force.lock:
                prepare = partial(
                    prepare_connection, self._in_force.plan, connection, self.state, self._run_state
                )
                prepared = await in_thread("connect", partial(noting_warnings, prepare))
                for text in warnings:
                    self.tell(partial(LiveStream.store_warning, text=text))
                self.apply(prepared, "the stream was opened")
                context = prepared.context
        return inlet, context
