"""The signal as the source sends it. Nothing that is chosen here changes a score or a recording."""

from collections.abc import Iterable
from concurrent.futures import Future
from importlib import import_module
from typing import Any

from PySide6.QtWidgets import QSizePolicy

from rtsz.dashboard import theme
from rtsz.dashboard.head import LOADER
from rtsz.dashboard.panels.raw_spectrum import RawSpectrumPanel
from rtsz.dashboard.panels.raw_traces import RawTracesPanel
from rtsz.dashboard.raw_signal import AS_RECORDED, AVERAGE, BIPOLAR, Filters
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.widgets import Card, Choice, Text, column, row
from rtsz.messages.shown import RawSamples

_REFERENCES = (AS_RECORDED, AVERAGE, BIPOLAR)


class RawView(View):
    title = "Raw signal"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.traces = RawTracesPanel(state)
        self.spectrum = RawSpectrumPanel(state, self.traces)
        self.high_pass = Choice.among("High-pass", _in_hz((0.1, 0.5, 1, 2, 5)), self.refresh, "0.5 Hz")
        self.low_pass = Choice.among("Low-pass", _in_hz((15, 30, 45, 70, 100)), self.refresh, "70 Hz")
        self.notch = Choice.among("Notch", _in_hz((50, 60)), self.refresh)
        self.reference = Choice.among("Reference", {name: name for name in _REFERENCES}, self.refresh)
        spans_s = {f"{span_s} s": span_s for span_s in (1, 2, 5, 10, 20, 30)}
        self.time_base = Choice.among("Time base", spans_s, self.refresh, "10 s")
        self._electrodes: tuple[str, ...] = ()
        self._drawn_hop: object = None
        self._loading: Future[Any] | None = None

        controls = Card("Display", "It changes neither the score nor the recording")
        choices = (self.high_pass, self.low_pass, self.notch, self.reference, self.time_base)
        for place, choice in enumerate(choices, start=1):
            labelled = row(Text(choice.toolTip(), theme.MUTED), choice, spacing_px=6)
            controls.header.insertLayout(place, labelled)
        controls.header.setSpacing(20)
        for card in (self.traces, self.spectrum):
            card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setLayout(column(controls, (self.traces, 72), (self.spectrum, 28)))

    def is_offered(self) -> bool:
        """Once SciPy's filters are loaded, which would freeze the window for a second or more."""
        has_samples = self.state.newest(RawSamples) is not None
        if has_samples and self._loading is None:
            self._loading = LOADER.submit(import_module, "scipy.signal")
        return has_samples and self._loading is not None and self._loading.done()

    def refresh(self) -> None:
        self._list_references(self.state.history.electrodes if self.state.history else ())
        traces = self.traces
        traces.filters = Filters(
            *(each.currentData() for each in (self.high_pass, self.low_pass, self.notch))
        )
        traces.reference = self.reference.currentText()
        traces.span_s = self.time_base.currentData()
        traces.refresh()
        self.spectrum.refresh()

    def draw_frame(self) -> None:
        if self.state.hop is not self._drawn_hop:
            self._drawn_hop = self.state.hop
            self.spectrum.refresh()
        self.traces.scroll_on()

    def _list_references(self, electrodes: tuple[str, ...]) -> None:
        if electrodes != self._electrodes:
            self._electrodes = electrodes
            chosen = self.reference.currentText()
            self.reference.clear()
            self.reference.addItems([*_REFERENCES, *electrodes])
            self.reference.setCurrentText(chosen)


def _in_hz(frequencies_hz: Iterable[float]) -> dict[str, float | None]:
    return {"off": None} | {f"{frequency_hz:g} Hz": frequency_hz for frequency_hz in frequencies_hz}
