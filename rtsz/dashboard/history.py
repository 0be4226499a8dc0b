"""The recent past of one stream, in memory of a fixed size."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dashboard.raw_signal import KEPT_S
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.messages.public import State
from rtsz.messages.views import HopView, MarkerView
from rtsz.montage.units import ARBITRARY
from rtsz.sitting.contact import ContactCheck

SIGNAL_S = 10.0
SPECTROGRAM_S = 60.0
SCORES_S = 600.0
_MAX_MARKERS = 2000


class Strip:
    """One array a hop. Hops that never came hold NaN."""

    def __init__(self, span_s: float, shape: tuple[int, ...]) -> None:
        self._rows = np.full((round(span_s / HOP_S), *shape), np.nan)
        self._head = 0

    def add(self, values: object, skipped_hops: int) -> None:
        for row in [np.nan] * min(skipped_hops, len(self._rows)) + [values]:
            self._rows[self._head] = row
            self._head = (self._head + 1) % len(self._rows)

    def read(self, columns: int | slice | list[int] = slice(None)) -> FloatArray:
        """Oldest first. `columns` picks from the last axis."""
        rows = self._rows[..., columns]
        return np.concatenate([rows[self._head :], rows[: self._head]])


@dataclass
class Blank:
    """A stretch without a score."""

    start_s: float
    end_s: float
    state: State
    reason: str  # the latest


class History:
    """Amplitudes are kept in `unit`."""

    def __init__(self, first: HopView, file_offset_s: float = 0.0) -> None:
        count = len(first.electrodes)
        self.newest = first
        self.start_s = first.score.signal_time_s - HOP_S
        self.end_s = self.start_s
        self.file_offset_s = file_offset_s
        self.electrodes = first.electrodes
        self.unit = ARBITRARY if first.microvolts_per_unit is None else "µV"
        self.gain = first.microvolts_per_unit or 1.0
        self.traces = Strip(SIGNAL_S, (HOP_SAMPLES, count))
        self.spikes = Strip(SIGNAL_S, (HOP_SAMPLES, count))
        self.faults = Strip(KEPT_S, (count,))
        self.contact = ContactCheck(first.electrodes, ())
        self.powers = Strip(SPECTROGRAM_S, first.frame_power.shape)
        self.scores = Strip(SCORES_S, (4,))  # rolling, newest window, and the interval's two ends
        self.blanks: deque[Blank] = deque()
        self.markers: deque[MarkerView] = deque(maxlen=_MAX_MARKERS)
        self.add(first)

    def continues_with(self, hop: HopView, file_offset_s: float) -> bool:
        is_alike = _source(hop) == _source(self.newest) and abs(file_offset_s - self.file_offset_s) <= HOP_S
        return is_alike and hop.score.signal_time_s > self.end_s

    def add(self, hop: HopView) -> None:
        score = hop.score
        skipped = max(round((score.signal_time_s - self.end_s) / HOP_S) - 1, 0)
        self.traces.add(hop.traces * self.gain, skipped)
        self.spikes.add(hop.spikes, skipped)
        self.faults.add(hop.faults, skipped)
        self.contact.push(hop.faults)
        self.powers.add(hop.frame_power * self.gain**2, skipped)
        numbers = (score.likelihood, score.window_likelihood, *(score.interval or (None, None)))
        self.scores.add(np.array(numbers, float), skipped)
        if score.state != "ok":
            if not (self.blanks and self.newest.score.state == score.state):
                self.blanks.append(Blank(score.signal_time_s - HOP_S, 0.0, score.state, ""))
            self.blanks[-1].end_s = score.signal_time_s
            self.blanks[-1].reason = score.reason or ""
        self.newest = hop
        self.end_s = score.signal_time_s
        while len(self.blanks) > 1 and self.blanks[0].end_s < self.end_s - SCORES_S:
            self.blanks.popleft()


def _source(hop: HopView) -> tuple[object, ...]:
    return hop.score.stream, hop.score.model, hop.electrodes, hop.microvolts_per_unit, hop.frame_power.shape
