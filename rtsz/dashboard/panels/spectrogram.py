"""The chosen channel's last minute, by frequency."""

import numpy as np
from PySide6.QtCore import QRectF

from rtsz.arrays import decibels
from rtsz.dashboard.history import SPECTROGRAM_S
from rtsz.dashboard.plots import POWER_COLOURS, ColourKey, Plot, steady_ceiling
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, row
from rtsz.dsp.grid import FRAME_S

_RANGE_DB = 30
_STEP_DB = 5
_BIN_HZ = 1 / FRAME_S


class SpectrogramPanel(Card):
    def __init__(self, state: DashboardState) -> None:
        super().__init__("Spectrogram")
        self._state = state
        self._ceiling_db: float | None = None
        self._plot = Plot("Time (s)", "Frequency (Hz)", left_px=38)
        self._plot.setRange(xRange=(-SPECTROGRAM_S, 0), yRange=(0, 24))
        self._plot.getAxis("bottom").setTickSpacing(20, 20)
        self._plot.getAxis("left").setTickSpacing(4, 4)
        self.picture = self._plot.add_picture(POWER_COLOURS)
        self._key = ColourKey(POWER_COLOURS)
        self.body.addLayout(row((self._plot, 1), self._key, spacing_px=0), 1)

    def refresh(self) -> None:
        history = self._state.history
        channel = self._state.channel
        self.title.put(f"Spectrogram · {history.electrodes[channel]}" if history else "Spectrogram")
        self.caption.put("stopped" if history and not self._state.hop else "")
        levels_db = decibels(history.powers.read(channel).T) if history else np.empty(0)
        if history is None or not np.isfinite(levels_db).any():
            self.picture.clear()
            self._key.put()
            return
        top_db = self._ceiling_db = steady_ceiling(
            self._ceiling_db, np.nanpercentile(levels_db, 99), _STEP_DB
        )
        frequencies_hz = history.newest.frequencies_hz
        area = QRectF(
            -SPECTROGRAM_S, frequencies_hz[0] - _BIN_HZ / 2, SPECTROGRAM_S, len(levels_db) * _BIN_HZ
        )
        self.picture.put(levels_db, (top_db - _RANGE_DB, top_db), area)
        self.picture.setOpacity(1 if self._state.hop else 0.4)
        self._plot.setYRange(area.top(), area.bottom())
        self._key.put(f"{top_db - _RANGE_DB:g}", f"{top_db:g}", "dB")
