"""The traces at the source's own rate, through the filters and the reference that the operator chose."""

import math

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.dashboard.history import History
from rtsz.dashboard.panels.traces import Sheet, TracesPanel
from rtsz.dashboard.playhead import MAX_LAG_S
from rtsz.dashboard.raw_signal import AS_RECORDED, BIPOLAR, Derivation, Filters, derivations
from rtsz.dashboard.state import DashboardState


class RawTracesPanel(TracesPanel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self.filters = Filters()
        self.reference = AS_RECORDED
        self.plot.getAxis("left").setWidth(66)

    def derivations(self, history: History) -> list[Derivation]:
        is_good = np.array([fault == "clean" for fault in history.contact.contacts.values()])
        return derivations(history.electrodes, self.reference, is_good)

    def list_rows(self, history: History) -> list[tuple[str, int]]:
        rows = self.derivations(history)
        lacks_pairs = self.reference == BIPOLAR and not rows
        self.title.put("No two electrodes lie on one chain of the bipolar montage" if lacks_pairs else "EEG")
        return [(row.name, row.column) for row in rows]

    def read(self, history: History, rows: slice) -> Sheet:
        raw = self._state.raw
        shown = self.derivations(history)[rows]
        if raw is None:
            return Sheet(np.empty(0), np.empty((0, len(shown))))
        values = history.gain * raw.read(shown, self.span_s + MAX_LAG_S, self.filters)
        if self.filters.high_pass_hz is None:  # an offset would put the trace far off its row
            values -= np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)
        rate_hz = raw.newest.rate_hz
        last = round(raw.newest.end_s * rate_hz)
        numbers = np.arange(last - len(values), last)
        per_pixel = math.floor(self.span_s * rate_hz / max(self.plot.box.width(), 1))
        if per_pixel > 2:
            return Sheet(*_extremes(numbers, values, per_pixel, rate_hz))
        return Sheet(numbers / rate_hz, values)


def _extremes(
    numbers: IntArray, values: FloatArray, group: int, rate_hz: float
) -> tuple[FloatArray, FloatArray]:
    """The lowest and the highest sample of each pixel, which look like all of them and cannot alias."""
    starts = np.flatnonzero(numbers % group == 0)  # groups stay put, or the line would shimmer
    ends = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    return np.repeat(numbers[starts] / rate_hz, 2), ends.reshape(2 * len(starts), values.shape[1])
