"""The chosen channel by frequency: its spectrum over the window, and its last minute as a spectrogram."""

import json

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt

from rtsz.arrays import FloatArray, decibels
from rtsz.dashboard import theme
from rtsz.dashboard.history import SPECTROGRAM_S
from rtsz.dashboard.plots import POWER_COLOURS, Band, ColourKey, Picture, Plot, SteadyScale
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Panel, row
from rtsz.dsp.grid import FRAME_S
from rtsz.files.shipped import shipped_folder

_BIN_HZ = 1 / FRAME_S


class GroupSpectrum(Band):
    """The middle half of a group of the shipped models' cohorts, scaled to the median channel's power."""

    def __init__(self, plot: Plot, index: int) -> None:
        colour = (theme.CONTROLS, theme.WARNING)[index]
        super().__init__(colour, 0.3)
        stored = json.loads((shipped_folder("models") / "group-spectra.json").read_text(encoding="utf-8"))
        self._index = index
        self._frequencies_hz = np.array(stored["frequencies_hz"])
        self.edges_db = self._shares_db = np.array(stored["quartiles_db"][index])[::2]
        self._name = pg.TextItem(color=colour, anchor=(0, 1))
        self._name.setFont(theme.font(theme.TICK_PX))
        self._name.setParentItem(plot.box)
        self._box = plot.box

    def scale_to(self, frequencies_hz: FloatArray, median_db: FloatArray, classes: tuple[str, str]) -> None:
        shared = np.isin(frequencies_hz, self._frequencies_hz)
        self.edges_db = self._shares_db + 10 * np.log10(np.sum(10 ** (median_db[shared] / 10)))
        self.put(self._frequencies_hz, *self.edges_db)
        self.show()
        self._name.setPlainText(f"middle half of {classes[self._index]}")
        self._name.setPos(0, self._box.height() - 12 * (1 - self._index))

    def clear(self) -> None:
        self.hide()
        self._name.setPlainText("")


class SpectrumPanel(Panel):
    """Behind the channel lie the median channel and the groups."""

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Spectrum")
        self._scale_db = SteadyScale(span=40, step=10)
        self.plot = Plot("Frequency (Hz)", "dB", steps=(4, 10))
        self.plot.setRange(xRange=(0, 24), yRange=(0, 40))
        self.peak = self.plot.add(pg.InfiniteLine(pen=pg.mkPen(theme.TEXT, style=Qt.PenStyle.DotLine)))
        self.peak.setSpan(0.22, 1)  # clear of the groups' names
        self.peak_text = self.plot.add(pg.TextItem(color=theme.TEXT, anchor=(0, 0.2)))
        self.peak_text.setFont(theme.font(theme.TICK_PX))
        self.groups = [self.plot.add(GroupSpectrum(self.plot, index)) for index in range(2)]
        self._median = self.plot.add_curve(theme.TEXT)
        self.curve = self.plot.add_curve(theme.ACCENT, 2)
        self.add((self.plot, 1))

    def refresh(self) -> None:
        history = self.state.history
        hop = self.state.hop
        channel = self.state.channel
        self.title.put(f"Spectrum · {history.electrodes[channel]}" if history else "Spectrum")
        levels_db = decibels(hop.density * history.gain**2) if history and hop else np.empty((0, 0))
        measured = np.isnan(levels_db).sum(axis=0) == 0
        peak_hz = hop.score.alpha_peak_hz if hop and measured.any() else None
        self.peak.setVisible(peak_hz is not None)
        self.peak_text.setPlainText("" if peak_hz is None else f"alpha peak\n{peak_hz:.1f} Hz")
        for group in self.groups:
            group.clear()
        if history is None or hop is None or not measured.any():
            self.curve.setData([], [])
            self._median.setData([], [])
            self.caption.put("no clean signal yet" if hop else "")
            return
        median_db = np.median(levels_db[:, measured], axis=1)
        self.curve.setData(hop.frequencies_hz, levels_db[:, channel])
        self._median.setData(hop.frequencies_hz, median_db)
        self.caption.put("white: median channel" if measured[channel] else "no clean signal")
        if self.state.notes.is_shipped:  # a lab's own model has other groups
            for group in self.groups:
                group.scale_to(hop.frequencies_hz, median_db, self.state.overview.classes)
        low_db, high_db = self._scale_db.fit(np.nanmax([median_db, levels_db[:, channel]]))
        self.plot.setRange(xRange=(0, hop.frequencies_hz[-1]), yRange=(low_db, high_db))
        self.peak.setValue(peak_hz or 0)
        self.peak_text.setPos((peak_hz or 0) + 1.5, high_db)
        self.plot.name_axis("left", f"dB re 1 {history.unit}²/Hz")


class SpectrogramPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Spectrogram")
        self._scale_db = SteadyScale(span=30, step=5)
        self._plot = Plot("Time (s)", "Frequency (Hz)", left_px=38, steps=(20, 4))
        self._plot.setRange(xRange=(-SPECTROGRAM_S, 0), yRange=(0, 24))
        self.picture = self._plot.add(Picture(POWER_COLOURS))
        self._key = ColourKey(POWER_COLOURS)
        self.add((row((self._plot, 1), self._key, spacing_px=0), 1))

    def refresh(self) -> None:
        history = self.state.history
        channel = self.state.channel
        self.title.put(f"Spectrogram · {history.electrodes[channel]}" if history else "Spectrogram")
        self.caption.put("stopped" if history and not self.state.hop else "")
        levels_db = decibels(history.powers.read(channel).T) if history else np.empty(0)
        if history is None or not np.isfinite(levels_db).any():
            self.picture.clear()
            self._key.put()
            return
        low_db, high_db = self._scale_db.fit(np.nanpercentile(levels_db, 99))
        lowest_hz = history.newest.frequencies_hz[0] - _BIN_HZ / 2
        area = QRectF(-SPECTROGRAM_S, lowest_hz, SPECTROGRAM_S, len(levels_db) * _BIN_HZ)
        self.picture.put(levels_db, (low_db, high_db), area)
        self.picture.setOpacity(1 if self.state.hop else 0.4)
        self._plot.setYRange(area.top(), area.bottom())
        self._key.put(f"{low_db:g}", f"{high_db:g}", "dB")
