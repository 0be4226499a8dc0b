"""The one thread that pulls and scores every stream. Nothing that can block may run in it.

A thread a stream would spend its time handing the interpreter's lock around. liblsl cannot wait for several
inlets at once, so this waits in the inlet while there is one, and otherwise looks at each in turn.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from rtsz.service.log import warning_listener
from rtsz.service.run_state import RunState
from rtsz.service.stream.feeds import Feed, SignalFeed
from rtsz.service.stream.live_stream import LiveStream
from rtsz.service.stream.timekeeper import Timekeeper
from rtsz.service.workers import fulfil, promise
from rtsz.sources.lsl.outlets import replayed_markers_id

Outcome = TypeVar("Outcome")

_REQUESTS_AT_ONCE = 32
_WAIT_S = 0.05  # in the only inlet; a request waits as long
_TURN_S = 0.02
_REST_S = 0.002  # between looks
_REST_A_FEED_S = 0.00002


class ScoringThread:
    """Other threads use `call` and `stop`. The other methods are for a request."""

    def __init__(self, run_state: RunState) -> None:
        self._clock = run_state.clock
        self._turns = run_state.turns
        self._tick_s = run_state.timings.tick_s
        self._timekeepers: dict[LiveStream, Timekeeper] = {}  # of each stream's last connection
        self._feeds: list[Feed] = []
        self._signals: list[SignalFeed] = []
        self._requests = deque[Callable[[], None]]()
        self._requested = threading.Event()
        self._is_stopped = False

    def run(self) -> None:
        """Blocks until `stop`."""
        tick_s = 0.0
        while not self._is_stopped:
            for _ in range(min(len(self._requests), _REQUESTS_AT_ONCE)):
                self._requests.popleft()()
            is_busy = self._pull()
            # The scores of a crowd go first, but cannot keep the ticks waiting for long.
            if (now_s := self._clock()) >= tick_s + is_busy * self._tick_s:
                tick_s = now_s + self._tick_s
                for feed in self._feeds:
                    self._guarded(feed, self._tick, feed)
                for stream in self._timekeepers:
                    if stream.state.status == "searching":  # so it has no feed
                        stream.tick(now_s)

    def stop(self) -> None:
        self._is_stopped = True
        self._requested.set()

    def call(self, request: Callable[[], Outcome]) -> asyncio.Future[Outcome]:
        """From the event loop: run the request between two chunks, after those made before it."""
        future: Future[Outcome] = promise()
        self._requests.append(lambda: fulfil(future, request))
        self._requested.set()
        return asyncio.wrap_future(future)

    def add(self, feed: Feed) -> None:
        feed.start()
        if isinstance(feed, SignalFeed):
            self._timekeepers[feed.timekeeper.stream] = feed.timekeeper
        self._set_feeds([*self._feeds, feed])

    def end(self, feed: Feed) -> None:
        """What has arrived is still used."""
        if feed in self._feeds:
            self._guarded(feed, self._finish, feed)

    def forget(self, stream: LiveStream) -> None:
        self._timekeepers.pop(stream, None)

    def take_marker(
        self,
        text: str,
        stamp_s: float,
        arrived_s: float,
        offsets_s: tuple[float, ...],
        *,
        replay_id: str | None,
    ) -> None:
        """A replay's markers, sent under `replay_id`, go to its own EEG. Any others go to every stream."""
        for stream, timekeeper in self._timekeepers.items():
            if replay_id is None or replay_id == replayed_markers_id(stream.described):
                timekeeper.take_marker(text, stamp_s, arrived_s, offsets_s)

    def _set_feeds(self, feeds: list[Feed]) -> None:
        self._feeds = feeds
        self._signals = [each for each in feeds if isinstance(each, SignalFeed)]

    def _pull(self) -> bool:
        """Returns whether any of several feeds had samples."""
        now_s = self._clock()
        signals = self._signals
        only = signals[0] if len(signals) == 1 else None
        ready = deque(feed for feed in self._feeds if feed is not only and feed.is_ready(now_s))
        is_busy = bool(ready)
        is_idle = not is_busy and not self._requests
        while ready:
            self._take_turn(ready)
        if only:
            self._guarded(only, only.pull, _WAIT_S if is_idle else 0.0)
        elif is_idle:
            self._requested.wait(max(_REST_S, _REST_A_FEED_S * len(signals)) if signals else _WAIT_S)
            self._requested.clear()
        return is_busy

    def _take_turn(self, ready: deque[Feed]) -> None:
        until_s = self._clock() + _TURN_S
        with self._turns.of_scoring():
            while ready and self._clock() < until_s:
                feed = ready.popleft()
                self._guarded(feed, feed.pull, 0.0)

    def _tick(self, feed: Feed) -> None:
        if not feed.tick(self._clock()):
            self._finish(feed)

    def _finish(self, feed: Feed) -> None:
        feed.finish()
        self._set_feeds([each for each in self._feeds if each is not feed])
        feed.ended.set_result(None)

    def _guarded(self, feed: Feed, work: Callable[[Outcome], None], argument: Outcome) -> None:
        """One stream's failure ends that stream only."""
        token = warning_listener.set(feed.on_warning)
        try:
            work(argument)
        except Exception as error:  # noqa: BLE001 (whoever awaits the feed gets it)
            self._set_feeds([each for each in self._feeds if each is not feed])
            feed.ended.set_exception(error)
        finally:
            warning_listener.reset(token)
