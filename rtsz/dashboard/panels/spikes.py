"""The temporal-contrast code: the samples that differ little from the one before, and how many a second.

The paper and the messages call them spikes. The screen does not, since a clinician would read epilepsy.
"""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from rtsz.dashboard import theme
from rtsz.dashboard.plots import Picture, Plot
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Panel, row
from rtsz.dsp.grid import RATE_HZ

_SPAN_S = 2
_GREY = "#66788f"


class SpikesPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Slow samples", "temporal-contrast code, not epileptic spikes")
        self._raster_plot = Plot("Time (s)", "", left_px=40)
        self._raster_plot.setXRange(-_SPAN_S, 0)
        ticks_s = np.arange(-2 * _SPAN_S, 1) / 2
        self._raster_plot.put_ticks("bottom", [(tick_s, f"{tick_s:g}") for tick_s in ticks_s])
        self.raster = self._raster_plot.add(Picture(pg.ColorMap([0, 1], [theme.CARD, _GREY])))
        self.rates_plot = Plot("Per second", "", left_px=10)
        self.rates_plot.setXRange(0, RATE_HZ)
        self.rates_plot.put_ticks("bottom", [(rate_hz, str(rate_hz)) for rate_hz in range(0, RATE_HZ, 50)])
        self.rates = self.rates_plot.add(Picture(pg.ColorMap([0, 1], [_GREY, theme.ACCENT])))
        self.add((row((self._raster_plot, 3), (self.rates_plot, 1), spacing_px=0), 1))

    def refresh(self) -> None:
        history = self.state.history
        hop = self.state.hop
        names = self.state.electrodes
        self._raster_plot.name_rows(names)
        self.rates_plot.name_rows([""] * len(names))
        if history is None or hop is None:
            self.raster.clear()
            self.rates.clear()
            return
        spikes = history.spikes.read().reshape(-1, len(names))[-_SPAN_S * RATE_HZ :]
        self.raster.put(spikes.T, (0, 1), QRectF(-_SPAN_S, 0, _SPAN_S, len(names)))
        # Bars as a picture: 256 of them then cost no more than 4.
        is_chosen = np.arange(len(names)) == self.state.channel
        bars = np.where(np.arange(RATE_HZ) < hop.spike_rates_hz[:, None], is_chosen[:, None], np.nan)
        self.rates.put(bars, (0, 1), QRectF(0, 0, RATE_HZ, len(names)))
