"""Runs a model in its own thread, at its own pace, so that no stream's score waits for it."""

import atexit
import math
import threading
import time
from collections import deque
from dataclasses import replace

from rtsz.arrays import FloatArray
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
_MOST_WAITING_HOPS = round(60 / HOP_S)
_EXIT_WAITS_S = 2.0
_CATCHING_UP = refused("catching_up", "the model is catching up with the stream")


class BackgroundScorer:
    """Every hop reaches the model's window, but a model that is behind evaluates only the newest.

    One that is a minute behind loses those hops, and its window starts anew.
    """

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        # A daemon, so that a model which never returns cannot keep the program from ending.
        self._thread = threading.Thread(target=self._work, name=f"rtsz-{scorer.model.name}", daemon=True)
        self._waiting: deque[tuple[Hop, float]] = deque()  # each with the time when it came
        self._changed = threading.Condition()
        self._is_closed = False
        self._refusal: Verdict | None = None
        self._verdict = NO_SIGNAL_YET
        self._expires_s = math.inf

    @property
    def features(self) -> FloatArray | None:
        return self._scorer.features if self.verdict().state == "ok" else None

    def verdict(self) -> Verdict:
        is_stale = len(self._waiting) > _STALE_AFTER_HOPS or time.monotonic() > self._expires_s
        return self._refusal or (_CATCHING_UP if is_stale else self._verdict)

    def push(self, hop: Hop) -> None:
        self._refusal = hop.refusals[self._scorer.model.spec.window_s]
        with self._changed:
            if len(self._waiting) >= _MOST_WAITING_HOPS:
                self._waiting.clear()
                self._expires_s = -math.inf
                hop = replace(hop, follows_loss=True)
            self._waiting.append((hop, time.monotonic()))
            self._changed.notify()
        if self._thread.ident is None:
            self._thread.start()
            atexit.register(self._finish)

    def mark_gap(self) -> None:
        self._refusal = NO_SIGNAL_YET

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _finish(self) -> None:
        """A thread that is stopped inside torch aborts the process."""
        self.close()
        self._thread.join(_EXIT_WAITS_S)

    def _work(self) -> None:
        while waiting := self._next():
            hop, came_s = waiting
            is_behind = bool(self._waiting)
            self._scorer.push(hop, is_behind)
            self._verdict = self._scorer.verdict()
            if not is_behind:
                self._expires_s = came_s + _STALE_AFTER_S
        atexit.unregister(self._finish)

    def _next(self) -> tuple[Hop, float] | None:
        if not self._waiting:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
            time.sleep(_YIELD_S)
        with self._changed:
            return None if self._is_closed else self._waiting.popleft()
