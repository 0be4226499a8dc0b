"""Runs a model in its own thread, at its own pace, so that the leading score never waits for it."""

import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from rtsz.dsp.grid import HOP_S
from rtsz.messages.codes import refused
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.public import Verdict
from rtsz.pipeline.hop_loop import Hop
from rtsz.pipeline.scorer import NO_SIGNAL_YET, Scorer

# Long enough for the leading score to be sent before this thread competes for the interpreter.
_YIELD_S = 0.01
_STALE_AFTER_HOPS = round(5 / HOP_S)  # for a stream that is played fast
_STALE_AFTER_S = FRESH_S - HOP_S  # since it is shown until the next hop


class BackgroundScorer:
    """Every hop reaches the model's window, but a model that is behind evaluates only the newest."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._thread = ThreadPoolExecutor(1, f"rtsz-{scorer.model.name}")
        self._waiting: deque[tuple[Hop, float]] = deque()  # each with the time when it came
        self._job: Future[None] | None = None
        self._refusal: Verdict | None = None
        self._verdict, self._expires_s = NO_SIGNAL_YET, math.inf

    def verdict(self) -> Verdict:
        if len(self._waiting) > _STALE_AFTER_HOPS or time.monotonic() > self._expires_s:
            return self._refusal or refused("catching_up", "the model is catching up with the stream")
        return self._refusal or self._verdict

    def push(self, hop: Hop) -> None:
        self._refusal = hop.refusals[self._scorer.model.spec.window_s]
        self._waiting.append((hop, time.monotonic()))
        if self._job is not None:
            if not self._job.done():
                return
            self._job.result()  # raises what the thread raised
        self._job = self._thread.submit(self._work)

    def mark_gap(self) -> None:
        self._refusal = NO_SIGNAL_YET

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _work(self) -> None:
        time.sleep(_YIELD_S)
        while self._waiting:
            hop, came_s = self._waiting.popleft()
            self._scorer.push(hop, catching_up := bool(self._waiting))
            self._verdict = self._scorer.verdict()
            if not catching_up:
                self._expires_s = came_s + _STALE_AFTER_S
