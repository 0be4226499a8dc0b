"""The one rule of freshness: a score expires 2.5 s after its hop, whatever the reason that none followed.

Every score and status of a stream passes through here on its way to the outputs.
"""

import logging
import math
import threading
from dataclasses import replace
from datetime import UTC, datetime

from rtsz.messages.codes import refused
from rtsz.messages.public import Score, Status, StreamStatus, Verdict
from rtsz.service.outputs.base import Emit
from rtsz.service.run_state import StreamState

log = logging.getLogger(__name__)

_ON_ITS_WAY_S = 0.05  # the withdrawal leaves this early, to be there in time
_SILENT_S = 1.5
_STALLS = {
    "monitor_behind": "the monitor is behind",
    "no_samples": "the stream is open but sends nothing",
    "too_few_samples": "too few samples arrive to complete a score",
    "paused": "the replay is paused or has ended",
}
_TOO_LATE = refused("catching_up", "the monitor is catching up with the stream")
_IN_SITTING = refused("sitting", "the window holds a guided sitting, which has one result of its own")


class Freshness:
    """The one object that two threads act on: the event loop calls `expire`, should the other be stuck."""

    def __init__(self, state: StreamState, emit: Emit, fresh_s: float) -> None:
        self.sampled_s = -math.inf  # when samples last came
        self.attended_s = -math.inf  # when they were last looked for
        self.is_paused = False  # whether it is a replay that stands still, and so owes no samples
        self.due_s = math.inf  # when to call `expire`
        self._state = state
        self._emit = emit
        self._fresh_s = fresh_s
        self._lock = threading.RLock()  # only around offers to the outputs, which never wait

    def set_status(self, status: Status, code: str | None = None, reason: str | None = None) -> None:
        state = self._state
        with self._lock:
            if status != "live":
                self.due_s = math.inf
                state.newest_score = None
                state.measured_rate_hz = None
            elif state.status != "live":
                self.due_s = state.clock() + self._fresh_s - _ON_ITS_WAY_S
            state.status = status
            state.code = code
            state.reason = reason
            self._emit(
                StreamStatus(state.name, status, datetime.now(UTC), reason, state.synthetic, code=code)
            )

    def publish(self, score: Score, hop_s: float, now_s: float) -> Score:
        """Returns what the outputs were given: a score that has expired already goes without numbers."""
        with self._lock:
            self.expire(now_s)
            if self._state.withheld_scores:
                self._state.withheld_scores -= 1
                score = _without_likelihoods(score, _IN_SITTING)
            if now_s >= (due_s := hop_s + self._fresh_s - _ON_ITS_WAY_S):
                score = replace(
                    _without_likelihoods(score, _TOO_LATE), bands=None, alpha_peak_hz=None, features=None
                )
            else:
                if self._state.status == "stalled":
                    if self._state.code != "paused":
                        log.info("%s is live again.", self._state.name)
                    self.set_status("live")
                score.expires_s = hop_s + self._fresh_s
                self.due_s = due_s
                self._state.newest_score = score
            self._emit(score)
        return score

    def expire(self, now_s: float) -> None:
        if now_s < self.due_s:
            return
        with self._lock:
            if now_s < self.due_s:
                return
            if self.is_paused:
                code = "paused"
            elif now_s - self.attended_s > _SILENT_S:
                code = "monitor_behind"
            elif now_s - self.sampled_s > _SILENT_S:
                code = "no_samples"
            else:
                code = "too_few_samples"
            self.set_status("stalled", code, _STALLS[code])
        if code != "paused":
            log.info("%s has stalled: %s.", self._state.name, _STALLS[code])


def _without_likelihoods(score: Score, refusal: Verdict) -> Score:
    return replace(
        score,
        state=refusal.state,
        code=refusal.code,
        reason=refusal.reason,
        likelihood=None,
        window_likelihood=None,
        interval=None,
        drivers=(),
        others=dict.fromkeys(score.others, refusal),
    )
