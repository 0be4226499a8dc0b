"""Scrolling traces, with faults and markers."""

import math
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QScrollBar

from rtsz.arrays import FloatArray
from rtsz.dashboard import theme
from rtsz.dashboard.history import SIGNAL_S, History
from rtsz.dashboard.notes import LANE_PX, Notes, Shade, runs
from rtsz.dashboard.playhead import MAX_LAG_S, Playhead
from rtsz.dashboard.plots import Plot
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, bind_key, row
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES, RATE_HZ
from rtsz.quality.faults import CLEAN, NAMES

_SPAN_S = SIGNAL_S - MAX_LAG_S
_MIN_ROW_PX = 12
_MAX_ROWS = 32
_ROW_DEVIATIONS = 7  # a row is about this many standard deviations high
_FURTHEST_ROWS = 1.5  # an artifact must not cover the other traces
_MAX_ZOOM_STEPS = 6


class TracesPanel(Card):
    def __init__(self, state: DashboardState) -> None:
        super().__init__("EEG")
        self._state = state
        self._history: History | None = None
        self._drawn_until_s = 0.0
        self._playhead = Playhead(0.0, 0.0)
        self._fitted_step: int | None = None
        self._zoom_steps = 0
        self._revealed_channel = 0
        self.plot = Plot("Time (s)", "", left_px=52)
        self.plot.setXRange(-_SPAN_S, 0)
        self.plot.put_ticks("bottom", [(time_s, str(time_s)) for time_s in range(-int(_SPAN_S), 1)])
        self.plot.showAxis("right")  # names each row's latest fault
        self.fault_names = self.plot.getAxis("right")
        self.fault_names.setStyle(tickFont=theme.font(10), tickLength=0, hideOverlappingLabels=False)
        self.fault_names.setPen(theme.CARD)
        self.fault_names.setTextPen(theme.WARNING)
        self.fault_names.setWidth(60)
        self.fault_names.setTicks([[]])
        # The curves lie at their signal times in one group, so a frame only moves the group.
        self.paper = pg.ItemGroup()
        self.plot.addItem(self.paper)
        self.clean, self.chosen, self.faulty = (
            self.plot.add_curve(colour) for colour in (theme.TRACE, theme.ACCENT, theme.WARNING)
        )
        self.notes = Notes()
        self.plot.addItem(self.notes)
        for curve in (self.clean, self.chosen, self.faulty):
            curve.setParentItem(self.paper)
        self.scroll_bar = QScrollBar()
        self.plot.picked.connect(lambda _, y: state.choose(self.scroll_bar.value() + math.floor(y)))
        self.scroll_bar.valueChanged.connect(lambda _: self.refresh())
        self.body.addLayout(row((self.plot, 1), self.scroll_bar, spacing_px=0), 1)
        for key, steps in (("+", 1), ("=", 1), ("-", -1)):
            bind_key(self, key, partial(self.zoom, steps))

    def scroll_on(self) -> None:
        """Called for every frame."""
        history = self._state.history
        if history is not self._history or (history and history.end_s != self._drawn_until_s):
            self.refresh()
        if history:
            position_s = self._playhead.advance(history.end_s, self._state.clock())
            self.paper.setX(-position_s)
            self.notes.move_origin(position_s)

    def zoom(self, steps: int) -> None:
        self._zoom_steps = min(max(self._zoom_steps + steps, -_MAX_ZOOM_STEPS), _MAX_ZOOM_STEPS)
        self.refresh()

    def refresh(self) -> None:
        history = self._state.history
        if history is not self._history:
            self._history, self._fitted_step = history, None
            self._playhead = Playhead(history.end_s if history else 0.0, self._state.clock())
        rows = self._fit_rows(len(history.electrodes) if history else 0)
        if history is None:
            for curve in (self.clean, self.chosen, self.faulty):
                curve.setData([], [])
            self.notes.put()
            self.plot.name_rows(())
            self.fault_names.setTicks([[]])
            self.caption.put("")
            return
        self._drawn_until_s = history.end_s
        hop, bad = self._state.hop, history.newest.score.faults
        self.plot.name_rows(
            [f"× {name}" if name in bad else name for name in history.electrodes[rows]], LANE_PX, 4
        )
        self.paper.setOpacity(1 if hop else 0.4)
        faults = history.faults.read(rows)
        samples = history.traces.read(rows)
        row_height = self._row_height(samples, faults)
        self._draw_curves(samples / row_height, faults, history.end_s, self._state.channel - rows.start)
        self.notes.put(_fault_shades(faults, history.end_s), history.markers, history.end_s - SIGNAL_S)
        self.fault_names.setTicks([_latest_faults(faults[-round(_SPAN_S / HOP_S) :])])
        parts = [
            "" if hop else "stopped",
            f"× {len(bad)} bad" if bad and hop else "",
            f"channels {rows.start + 1}–{rows.stop} of {len(history.electrodes)}"
            if self.scroll_bar.maximum()
            else "",
            f"{row_height:g} {history.unit} between rows",
        ]
        self.caption.put(" · ".join(filter(None, parts)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        QApplication.sendEvent(self.scroll_bar, event)
        event.accept()

    def _fit_rows(self, count: int) -> slice:
        shown = min(count, _MAX_ROWS, max(int((self.plot.box.height() - LANE_PX) / _MIN_ROW_PX), 4))
        bar = self.scroll_bar
        bar.blockSignals(True)
        bar.setRange(0, count - shown)
        if (channel := self._state.channel) != self._revealed_channel:
            self._revealed_channel = channel
            bar.setValue(min(max(bar.value(), channel - shown + 1), channel))
        bar.blockSignals(False)
        bar.setPageStep(shown)
        bar.setVisible(count > shown)
        return slice(bar.value(), bar.value() + shown)

    def _row_height(self, samples: FloatArray, faults: FloatArray) -> float:
        """In the signal's unit, from the series 1, 2, 5, 10. It follows the clean signal, but not eagerly."""
        deviations = np.sqrt(np.mean(samples**2, axis=1))
        live = deviations > 0
        clean = live & (faults == CLEAN)
        if clean.any() or (live.any() and self._fitted_step is None):
            typical = np.percentile(deviations[clean if clean.any() else live], 70)
            ideal = 3 * math.log10(_ROW_DEVIATIONS * typical)
            if math.isfinite(ideal) and (self._fitted_step is None or abs(ideal - self._fitted_step) > 0.8):
                self._fitted_step = round(ideal)
        decade, place = divmod((self._fitted_step or 0) - self._zoom_steps, 3)
        return (1, 2, 5)[place] * 10.0**decade

    def _draw_curves(
        self, samples_rows: FloatArray, faults: FloatArray, end_s: float, chosen_row: int
    ) -> None:
        count = faults.shape[1]
        heights = samples_rows.reshape(-1, count).T.clip(-_FURTHEST_ROWS, _FURTHEST_ROWS)
        y = np.arange(count)[:, None] + 0.5 - heights
        y[:, 0] = np.nan  # parts each row from the one before
        x = np.broadcast_to(end_s - np.arange(y.shape[1])[::-1] / RATE_HZ, y.shape)
        faulty = np.repeat(faults.T > CLEAN, HOP_SAMPLES, axis=1)
        chosen = (np.arange(count) == chosen_row)[:, None]
        for curve, mine in (
            (self.clean, ~faulty & ~chosen),
            (self.chosen, ~faulty & chosen),
            (self.faulty, faulty),
        ):
            joined = mine | np.roll(mine, -1, axis=1)  # with the sample before, so that colours meet
            rows = mine.any(axis=1)
            curve.setData(x[rows].ravel(), np.where(joined, y, np.nan)[rows].ravel())


def _latest_faults(faults: FloatArray) -> list[tuple[float, str]]:
    return [
        (channel + 0.5, NAMES[int(found[-1])])
        for channel, column in enumerate(faults.T)
        if len(found := column[column > CLEAN])
    ]


def _fault_shades(faults: FloatArray, end_s: float) -> list[Shade]:
    start_s = end_s - len(faults) * HOP_S
    return [
        Shade(QRectF(start_s + start * HOP_S, channel, (stop - start) * HOP_S, 1), theme.WARNING)
        for channel in range(faults.shape[1])
        for start, stop in runs(faults[:, channel] > CLEAN)
    ]
