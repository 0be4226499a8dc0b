"""What the scoring thread pulls from: the inlets of EEG and of markers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future

from rtsz.service.run_state import RunState
from rtsz.service.stream.timekeeper import Timekeeper
from rtsz.service.workers import in_background, promise, watched
from rtsz.sources.lsl.inlet import Inlet, MarkerInlet, SignalInlet

OnMarker = Callable[[str, float, float, tuple[float, ...]], None]  # as `Timekeeper.take_marker`

_OFFSETS_EVERY_S = 1.0
_PART_OF_A_HOP_WAITS_S = 0.3
_RESTING_SHARE = 0.6  # of the time that the wanted samples take; lumps may bring them early


class Feed(ABC):
    """Other threads may wait for `ended`."""

    on_warning: Callable[[str], None] | None = None

    def __init__(self, inlet: Inlet, run_state: RunState) -> None:
        self.ended: Future[None] = promise()
        self.ended.add_done_callback(
            lambda _: watched(run_state, "the closing of an inlet", in_background("close", inlet.close))
        )
        self._inlet = inlet
        self._clock = run_state.clock
        self._drain_s = run_state.timings.drain_s
        self._pulled_s = self._ticked_s = self._clock()
        self._measured_s = -math.inf
        self._gone_s: float | None = None

    def start(self) -> None:
        self._update_offsets()

    def is_ready(self, now_s: float) -> bool:
        return self._inlet.available > 0

    @abstractmethod
    def pull(self, wait_s: float = 0.0) -> None:
        """Pass on what has arrived."""

    def tick(self, now_s: float) -> bool:
        """Whether the feed goes on."""
        was_silent = self._pulled_s <= self._ticked_s
        self._ticked_s = now_s
        if now_s - self._measured_s >= _OFFSETS_EVERY_S:
            self._measured_s = now_s
            self._update_offsets()
        if self._gone_s is None and was_silent and self._inlet.has_ended():
            self._gone_s = now_s
        return self._gone_s is None or now_s - max(self._gone_s, self._pulled_s) < self._drain_s

    def finish(self) -> None:
        self.pull()

    @abstractmethod
    def _update_offsets(self) -> None: ...


class SignalFeed(Feed):
    _inlet: SignalInlet

    def __init__(self, inlet: SignalInlet, timekeeper: Timekeeper, run_state: RunState) -> None:
        super().__init__(inlet, run_state)
        self.timekeeper = timekeeper
        self.on_warning = timekeeper.stream.store_warning
        self._samples_wanted = 1
        self._resting_until_s = -math.inf
        self._absent_until_s = self._clock()  # when the inlet last lacked the samples that are wanted

    def start(self) -> None:
        super().start()
        self.timekeeper.start()

    def is_ready(self, now_s: float) -> bool:
        if now_s < self._resting_until_s:
            return False
        count = self._inlet.available
        if count >= self._samples_wanted:
            return True
        self._absent_until_s = now_s
        return count > 0 and now_s - self._pulled_s > _PART_OF_A_HOP_WAITS_S

    def pull(self, wait_s: float = 0.0) -> None:
        began_s = self._clock()
        was_empty = wait_s > 0 and not self._inlet.available
        chunk, stamps = self._inlet.pull(wait_s)
        now_s = self._clock()
        if was_empty:  # it woke for the first sample, unless the process was held up meanwhile
            self._absent_until_s = min(now_s, began_s + wait_s)
        is_newest = len(chunk) < self._inlet.capacity
        if len(chunk):
            self._pulled_s = now_s
            self.timekeeper.take(chunk, stamps, now_s, is_newest, self._absent_until_s)
            self._samples_wanted = self.timekeeper.samples_wanted
            # Looking at hundreds of inlets would delay the scores that are just leaving.
            lacking_s = (self._samples_wanted - 1) / (self._inlet.info.rate_hz * self._inlet.speed)
            self._resting_until_s = self._absent_until_s + _RESTING_SHARE * lacking_s * is_newest
        if is_newest:
            self._absent_until_s = max(self._absent_until_s, began_s)

    def tick(self, now_s: float) -> bool:
        self.timekeeper.tick(now_s)
        return super().tick(now_s)

    def finish(self) -> None:
        for _ in range(math.ceil(self._inlet.available / self._inlet.capacity)):
            super().finish()
        self.timekeeper.finish(self._inlet.discarded)

    def _update_offsets(self) -> None:
        if self.timekeeper.stream.needs_exact_time:
            self._inlet.measure_clock()
        self.timekeeper.stream_clock.known_offsets_s = self._inlet.known_offsets_s()


class MarkerFeed(Feed):
    _inlet: MarkerInlet

    def __init__(self, inlet: MarkerInlet, on_marker: OnMarker, run_state: RunState) -> None:
        super().__init__(inlet, run_state)
        self._on_marker = on_marker

    def pull(self, wait_s: float = 0.0) -> None:
        for text, stamp_s in self._inlet.pull():
            self._pulled_s = self._clock()
            self._on_marker(text, stamp_s, self._pulled_s, self._offsets_s)

    def _update_offsets(self) -> None:
        self._inlet.measure_clock()
        self._offsets_s = self._inlet.known_offsets_s()
