"""Sums up a session's scores and feedback in one pass, in memory that does not grow with its length."""

import heapq
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S, WINDOW_S
from rtsz.messages.public import State
from rtsz.sources.sessions.reader import Session
from rtsz.sources.sessions.sitting_markers import sitting_spans_s
from rtsz.study.feedback_log import read_updates

MOST_STRETCHES = 40
UNSCORED_STATES: tuple[State, ...] = ("warming_up", "poor_signal", "unfamiliar")

_MOST_BINS = 900  # about one for each pixel of a wide chart


class TimeBins:
    """Means over equal stretches of a session, each a whole number of hops long."""

    def __init__(self, duration_s: float, width: int) -> None:
        self._bin_s = HOP_S * max(math.ceil(duration_s / HOP_S / _MOST_BINS), 1)
        count = max(math.ceil(duration_s / self._bin_s), 1)
        self.edges_s = self._bin_s * np.arange(count + 1.0)
        self.centres_s = self.edges_s[1:] - self._bin_s / 2
        self._sums = np.zeros((count, width))
        self._counts = np.zeros(count)

    def add(self, end_s: float, values: FloatArray | tuple[float, ...]) -> None:
        index = min(max(math.ceil(end_s / self._bin_s - 1e-3) - 1, 0), len(self._counts) - 1)
        self._sums[index] += values
        self._counts[index] += 1

    def means(self) -> FloatArray:
        """By (value, bin), and NaN for a bin that got nothing."""
        means: FloatArray = self._sums.T / np.where(self._counts > 0, self._counts, np.nan)
        return means


class _Line(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _VerdictLine(_Line):
    state: State
    likelihood: float | None


class _ScoreLine(_VerdictLine):
    signal_time_s: float
    model: str
    reason: str | None
    interval: tuple[float, float] | None
    others: dict[str, _VerdictLine]


@dataclass(order=True)
class Stretch:
    """Hops in a row that had no score, for one kind of reason."""

    duration_s: float
    start_s: float
    state: State
    reason: str


class ScoreSummary:
    """A sitting has one result, so the live scores whose windows reach into it are left out."""

    def __init__(self, session: Session) -> None:
        self.model: str | None = None
        self.hops_by_state: Counter[State] = Counter()
        self.likelihoods = TimeBins(session.duration_s, 3)  # with both ends of the interval
        self.unscored = TimeBins(session.duration_s, len(UNSCORED_STATES))
        self.others: dict[str, TimeBins] = {}
        self.stretch_count = 0
        self._longest: list[Stretch] = []
        self._open: Stretch | None = None
        self._likelihood_sum = 0.0
        self.sitting_spans_s = sitting_spans_s(session.recording.markers)
        for line in session.scores(_ScoreLine.model_validate):
            self.model = line.model
            if any(
                start_s < line.signal_time_s < end_s + WINDOW_S for start_s, end_s in self.sitting_spans_s
            ):
                self._end_stretch()
            else:
                self._add(line, session.duration_s)
        self._end_stretch()

    @property
    def mean_likelihood(self) -> float | None:
        return self._likelihood_sum / count if (count := self.hops_by_state["ok"]) else None

    @property
    def longest_stretches(self) -> list[Stretch]:
        return sorted(self._longest, key=lambda stretch: stretch.start_s)

    def _add(self, line: _ScoreLine, duration_s: float) -> None:
        time_s = line.signal_time_s
        self.hops_by_state[line.state] += 1
        self.unscored.add(time_s, tuple(line.state == state for state in UNSCORED_STATES))
        if self._open and self._open.state != line.state:
            self._end_stretch()
        if line.likelihood is not None:
            self._likelihood_sum += line.likelihood
            self.likelihoods.add(time_s, (line.likelihood, *(line.interval or (line.likelihood,) * 2)))
        else:
            self._open = self._open or Stretch(0.0, max(time_s - HOP_S, 0.0), line.state, line.reason or "")
            self._open.duration_s = time_s - self._open.start_s
        for name, other in line.others.items():
            if name not in self.others:
                self.others[name] = TimeBins(duration_s, 1)
            if other.likelihood is not None:
                self.others[name].add(time_s, (other.likelihood,))

    def _end_stretch(self) -> None:
        if self._open:
            self.stretch_count += 1
            is_full = len(self._longest) == MOST_STRETCHES
            (heapq.heappushpop if is_full else heapq.heappush)(self._longest, self._open)
        self._open = None


class ShownFeedback:
    """The value and the threshold as the window showed them, so they tell no more of a sham than it did."""

    def __init__(self, session: Session) -> None:
        self.values = TimeBins(session.duration_s, 1)
        self.thresholds = TimeBins(session.duration_s, 1)
        for update in read_updates(session):
            for bins, value in ((self.values, update.value), (self.thresholds, update.threshold)):
                if value is not None:
                    bins.add(update.signal_time_s, (value,))
