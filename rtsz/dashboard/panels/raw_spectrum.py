"""One row's spectrum up to half the source's rate, before and after the filters."""

import numpy as np

from rtsz.arrays import decibels
from rtsz.dashboard import theme
from rtsz.dashboard.panels.raw_traces import RawTracesPanel
from rtsz.dashboard.plots import Plot, steady_ceiling
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, Choice

_SPAN_S = 8.0
_RANGE_DB = 80
_STEP_DB = 20
_LIMITS_HZ = {"up to the source's limit": np.inf, "up to 130 Hz": 130, "up to 70 Hz": 70, "up to 45 Hz": 45}


class RawSpectrumPanel(Card):
    def __init__(self, state: DashboardState, traces: RawTracesPanel) -> None:
        super().__init__("Spectrum")
        self._state = state
        self._traces = traces
        self._ceiling_db: float | None = None
        self.limit = Choice.among("The highest frequency that is shown", _LIMITS_HZ, self.refresh)
        self.title.setFixedWidth(150)
        self.header.insertWidget(1, self.limit)
        self.plot = Plot("Frequency (Hz)", "dB", left_px=66)
        self.plot.getAxis("left").setTickSpacing(_STEP_DB, _STEP_DB)
        self.plot.getAxis("bottom").setStyle(maxTickLevel=1, maxTextLevel=1, hideOverlappingLabels=True)
        self.unfiltered = self.plot.add_curve(theme.faded(theme.TRACE, 0.55))
        self.filtered = self.plot.add_curve(theme.ACCENT)
        self.body.addWidget(self.plot, 1)

    def refresh(self) -> None:
        state = self._state
        history = state.history
        rows = self._traces.derivations(history) if history else []
        self.title.put("Spectrum")
        self.caption.put("")
        for curve in (self.unfiltered, self.filtered):
            curve.setData([], [])
        if history is None or state.raw is None or state.hop is None or not rows:
            return
        row = rows[self._traces.chosen_row(history)]
        limit_hz = min(self.limit.currentData(), state.raw.newest.rate_hz / 2)
        for curve, filters in ((self.filtered, self._traces.filters), (self.unfiltered, None)):
            frequencies_hz, density = state.raw.spectrum([row], _SPAN_S, filters)
            shown = (frequencies_hz > 0) & (frequencies_hz <= limit_hz)
            levels_db = decibels(density[shown, 0] * history.gain**2)
            curve.setData(frequencies_hz[shown], levels_db)
        self.title.put(f"Spectrum · {row.name}")
        self.caption.put(
            f"dB re 1 {history.unit}²/Hz · last {_SPAN_S:g} s · blue: filtered · grey: unfiltered"
        )
        self.plot.setXRange(0, limit_hz)
        if np.isfinite(levels_db).any():
            self._ceiling_db = steady_ceiling(self._ceiling_db, np.nanmax(levels_db), _STEP_DB)
            self.plot.setYRange(self._ceiling_db - _RANGE_DB, self._ceiling_db)
