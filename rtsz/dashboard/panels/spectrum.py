"""The chosen channel's spectrum over the window, beside that of the median channel and of the groups."""

import json

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from rtsz.arrays import FloatArray, decibels
from rtsz.dashboard import theme
from rtsz.dashboard.plots import Plot, steady_ceiling
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card
from rtsz.files.shipped import shipped_folder

_RANGE_DB = 40
_STEP_DB = 10


class GroupSpectrum:
    """The middle half of a group of the shipped models' cohorts, scaled to the median channel's power."""

    def __init__(self, plot: Plot, index: int) -> None:
        stored = json.loads((shipped_folder("models") / "group-spectra.json").read_text(encoding="utf-8"))
        self._index = index
        self._frequencies_hz = np.array(stored["frequencies_hz"])
        self._quartiles_db = np.array(stored["quartiles_db"][index])
        colour = (theme.CONTROLS, theme.WARNING)[index]
        self.edges = [pg.PlotCurveItem(), pg.PlotCurveItem()]
        self.band = pg.FillBetweenItem(*self.edges, brush=theme.faded(colour, 0.3))
        plot.addItem(self.band)
        self._name = pg.TextItem(color=colour, anchor=(0, 1))
        self._name.setFont(theme.font(10))
        self._name.setParentItem(plot.box)
        self._box = plot.box

    def put(self, frequencies_hz: FloatArray, median_db: FloatArray, classes: tuple[str, str]) -> None:
        shared = np.isin(frequencies_hz, self._frequencies_hz)
        total_db = 10 * np.log10(np.sum(10 ** (median_db[shared] / 10)))
        for edge, shares_db in zip(self.edges, self._quartiles_db[::2], strict=True):
            edge.setData(self._frequencies_hz, shares_db + total_db)
        self.band.show()
        self._name.setPlainText(f"middle half of {classes[self._index]}")
        self._name.setPos(0, self._box.height() - 12 * (1 - self._index))

    def clear(self) -> None:
        self.band.hide()
        self._name.setPlainText("")


class SpectrumPanel(Card):
    def __init__(self, state: DashboardState) -> None:
        super().__init__("Spectrum")
        self._state = state
        self._ceiling_db: float | None = None
        self.plot = Plot("Frequency (Hz)", "dB")
        self.plot.getAxis("bottom").setTickSpacing(4, 4)
        self.plot.getAxis("left").setTickSpacing(_STEP_DB, _STEP_DB)
        self.plot.setRange(xRange=(0, 24), yRange=(0, _RANGE_DB))
        self.peak = pg.InfiniteLine(pen=pg.mkPen(theme.TEXT, style=Qt.PenStyle.DotLine))
        self.peak_text = pg.TextItem(color=theme.TEXT, anchor=(0, 0.2))
        self.peak_text.setFont(theme.font(10))
        self.plot.addItem(self.peak)
        self.plot.addItem(self.peak_text)
        self.groups = [GroupSpectrum(self.plot, index) for index in range(2)]
        self._median = self.plot.add_curve(theme.TEXT)
        self.curve = self.plot.add_curve(theme.ACCENT, 2)
        self.body.addWidget(self.plot, 1)

    def refresh(self) -> None:
        history = self._state.history
        hop = self._state.hop
        channel = self._state.channel
        self.title.put(f"Spectrum · {history.electrodes[channel]}" if history else "Spectrum")
        levels_db = decibels(hop.density * history.gain**2) if history and hop else np.empty((0, 0))
        measured = np.isnan(levels_db).sum(axis=0) == 0
        peak_hz = hop.score.alpha_peak_hz if hop and measured.any() else None
        self.peak.setVisible(peak_hz is not None)
        self.peak_text.setPlainText("" if peak_hz is None else f"alpha peak\n{peak_hz:.1f} Hz")
        if history is None or hop is None or not measured.any():
            self.curve.setData([], [])
            self._median.setData([], [])
            for group in self.groups:
                group.clear()
            self.caption.put("no clean signal yet" if hop else "")
            return
        median_db = np.median(levels_db[:, measured], axis=1)
        self.curve.setData(hop.frequencies_hz, levels_db[:, channel])
        self._median.setData(hop.frequencies_hz, median_db)
        self.caption.put("white: median channel" if measured[channel] else "no clean signal")
        for group in self.groups:
            if self._state.notes.is_shipped:  # a lab's own model has other groups
                group.put(hop.frequencies_hz, median_db, self._state.classes)
            else:
                group.clear()
        peak_db = float(np.nanmax([median_db, levels_db[:, channel]]))
        self._ceiling_db = steady_ceiling(self._ceiling_db, peak_db, _STEP_DB)
        self.plot.setRange(
            xRange=(0, hop.frequencies_hz[-1]), yRange=(self._ceiling_db - _RANGE_DB, self._ceiling_db)
        )
        self.peak.setValue(peak_hz or 0)
        self.peak_text.setPos((peak_hz or 0) + 1.5, self._ceiling_db)
        self.plot.name_axis("left", f"dB re 1 {history.unit}²/Hz")
