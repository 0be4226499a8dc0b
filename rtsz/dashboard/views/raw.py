"""The signal as the source sends it. Nothing that is chosen here changes a score or a recording."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from importlib import import_module
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray, IntArray, decibels
from rtsz.dashboard import theme
from rtsz.dashboard.head import LOADER
from rtsz.dashboard.history import History
from rtsz.dashboard.panels.traces import Sheet, TracesPanel
from rtsz.dashboard.playhead import MAX_LAG_S
from rtsz.dashboard.plots import Plot, SteadyScale
from rtsz.dashboard.raw_signal import AS_RECORDED, AVERAGE, BIPOLAR, Derivation, Filters, derivations
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.views.base import View
from rtsz.dashboard.widgets import Card, Choice, Panel, Text, column, fixed, row
from rtsz.messages.shown import RawSamples

_REFERENCES = (AS_RECORDED, AVERAGE, BIPOLAR)
_SPANS_S = {span_s: f"{span_s} s" for span_s in (1, 2, 5, 10, 20, 30)}
_SPECTRUM_S = 8.0
_LIMITS_HZ = {math.inf: "up to the source's limit"} | {hz: f"up to {hz} Hz" for hz in (130, 70, 45)}


class RawView(View):
    title = "Raw signal"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.traces = RawTracesPanel(state)
        self.spectrum = RawSpectrumPanel(state, self.traces)
        self._display = Card("Display", caption="It changes neither the score nor the recording")
        self._display.controls.setSpacing(20)
        self.high_pass = self._add_choice("High-pass", _in_hz((0.1, 0.5, 1, 2, 5)), 0.5)
        self.low_pass = self._add_choice("Low-pass", _in_hz((15, 30, 45, 70, 100)), 70)
        self.notch = self._add_choice("Notch", _in_hz((50, 60)), None)
        self.reference = self._add_choice("Reference", {name: name for name in _REFERENCES}, AS_RECORDED)
        self.time_base = self._add_choice("Time base", _SPANS_S, 10)
        self._drawn_hop: object = None
        self._loading: Future[Any] | None = None
        self.setLayout(column(self._display, (self.traces, 72), (self.spectrum, 28)))

    def is_offered(self) -> bool:
        """Once SciPy's filters are loaded, which would freeze the window for a second or more."""
        has_samples = self.state.newest(RawSamples) is not None
        if has_samples and self._loading is None:
            self._loading = LOADER.submit(import_module, "scipy.signal")
        return has_samples and self._loading is not None and self._loading.done()

    def refresh(self) -> None:
        self.reference.offer({name: name for name in (*_REFERENCES, *self.state.electrodes)})
        filters = (self.high_pass, self.low_pass, self.notch)
        self.traces.filters = Filters(*(choice.currentData() for choice in filters))
        self.traces.reference = self.reference.currentData()
        self.traces.span_s = self.time_base.currentData()
        self.traces.refresh()
        self.spectrum.refresh()

    def draw_frame(self) -> None:
        if self.state.hop is not self._drawn_hop:
            self._drawn_hop = self.state.hop
            self.spectrum.refresh()
        self.traces.scroll_on()

    def _add_choice(self, name: str, texts: Mapping[Any, str], first: object) -> Choice:
        choice = Choice(name, lambda _: self.refresh())
        choice.put(texts, first)
        choice.setFixedWidth(max(map(choice.fontMetrics().horizontalAdvance, texts.values())) + 36)
        self._display.controls.addLayout(row(Text(name, theme.MUTED), choice, spacing_px=6))
        return choice


class RawTracesPanel(TracesPanel):
    """The traces at the source's own rate, through the filters and the reference that the operator chose."""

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
        return [(each.name, each.column) for each in rows]

    def read(self, history: History, rows: slice) -> Sheet:
        raw = self.state.raw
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
            return _extremes(numbers, values, per_pixel, rate_hz)
        return Sheet(numbers / rate_hz, values)


class RawSpectrumPanel(Panel):
    """One row's spectrum up to half the source's rate, before and after the filters."""

    def __init__(self, state: DashboardState, traces: RawTracesPanel) -> None:
        super().__init__(state, "Spectrum")
        self._traces = traces
        self._scale_db = SteadyScale(span=80, step=20)
        self.limit = fixed(Choice("The highest frequency that is shown", lambda _: self.refresh()), 174)
        self.limit.put(_LIMITS_HZ, math.inf)
        self.title.setFixedWidth(150)
        self.controls.addWidget(self.limit)
        self.plot = Plot("Frequency (Hz)", "dB", left_px=66, steps=(0, 20))
        self.plot.getAxis("bottom").setStyle(maxTickLevel=1, maxTextLevel=1, hideOverlappingLabels=True)
        self.unfiltered = self.plot.add_curve(theme.faded(theme.TRACE, 0.55))
        self.filtered = self.plot.add_curve(theme.ACCENT)
        self.add((self.plot, 1))

    def refresh(self) -> None:
        state = self.state
        history = state.history
        rows = self._traces.derivations(history) if history else []
        self.title.put("Spectrum")
        self.caption.put("")
        for curve in (self.unfiltered, self.filtered):
            curve.setData([], [])
        if history is None or state.raw is None or state.hop is None or not rows:
            return
        chosen = rows[self._traces.chosen_row(history)]
        limit_hz = min(self.limit.currentData(), state.raw.newest.rate_hz / 2)
        for curve, filters in ((self.filtered, self._traces.filters), (self.unfiltered, None)):
            frequencies_hz, density = state.raw.spectrum([chosen], _SPECTRUM_S, filters)
            shown = (frequencies_hz > 0) & (frequencies_hz <= limit_hz)
            levels_db = decibels(density[shown, 0] * history.gain**2)
            curve.setData(frequencies_hz[shown], levels_db)
        self.title.put(f"Spectrum · {chosen.name}")
        unit = f"dB re 1 {history.unit}²/Hz"
        self.caption.put(f"{unit} · last {_SPECTRUM_S:g} s · blue: filtered · grey: unfiltered")
        self.plot.setXRange(0, limit_hz)
        if np.isfinite(levels_db).any():
            self.plot.setYRange(*self._scale_db.fit(np.nanmax(levels_db)))


def _in_hz(frequencies_hz: Iterable[float]) -> dict[float | None, str]:
    return {None: "off"} | {frequency_hz: f"{frequency_hz:g} Hz" for frequency_hz in frequencies_hz}


def _extremes(numbers: IntArray, values: FloatArray, group: int, rate_hz: float) -> Sheet:
    """The lowest and the highest sample of each pixel, which look like all of them and cannot alias."""
    starts = np.flatnonzero(numbers % group == 0)  # groups stay put, or the line would shimmer
    ends = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    return Sheet(np.repeat(numbers[starts] / rate_hz, 2), ends.reshape(2 * len(starts), values.shape[1]))
