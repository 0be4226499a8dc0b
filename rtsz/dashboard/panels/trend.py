"""The likelihood over the last minutes, blank where there was none."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QToolTip

from rtsz.dashboard import theme
from rtsz.dashboard.history import SCORES_S, Blank
from rtsz.dashboard.notes import LANE_PX, Notes, Shade, runs
from rtsz.dashboard.plots import Plot
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, plain, tooltip
from rtsz.dashboard.wording import STATE_TITLES, clock_text
from rtsz.dsp.grid import HOP_S

_TICK_STEPS_S = {60.0: 10, 120.0: 20, 300.0: 60, SCORES_S: 120}  # by the span that is shown


class TrendPanel(Card):
    def __init__(self, state: DashboardState) -> None:
        super().__init__("History", "bold: rolling, with its interval · thin: each window")
        self._state = state
        self.plot = Plot("", "Likelihood")
        self.plot.put_ticks("left", [(0, "0"), (0.5, "0.5"), (1, "1")])
        self.plot.addItem(pg.InfiniteLine(0.5, angle=0, pen=pg.mkPen(theme.CONTROL)))
        self._interval = QGraphicsPathItem()
        self._interval.setPen(Qt.PenStyle.NoPen)
        self._interval.setBrush(theme.faded(theme.ACCENT, 0.2))
        self.plot.addItem(self._interval)
        self._windows = self.plot.add_curve(theme.faded(theme.TRACE, 0.55))
        self.rolling = self.plot.add_curve(theme.ACCENT, 2)
        self.notes = Notes()
        self.plot.addItem(self.notes)
        self.body.addWidget(self.plot, 1)

    def refresh(self) -> None:
        history = self._state.history
        start_s, end_s = (history.start_s, history.end_s) if history else (0.0, 0.0)
        offset_s = history.file_offset_s if history else 0.0
        replay = self._state.overview and self._state.overview.replay
        if replay and replay.duration_s and replay.duration_s <= SCORES_S:
            span_s = replay.duration_s  # the whole file, as on the slider
            left_s = -offset_s
        else:
            span_s = _round_span_s(end_s - start_s)
            left_s = max(start_s, end_s - span_s)
        self._show_times(left_s, span_s, offset_s)
        self.plot.span_y(0, 1, LANE_PX, LANE_PX)
        scores = history.scores.read()[-math.ceil(span_s / HOP_S) :] if history else np.empty((0, 4))
        # No more points than pixels, since a wide, smoothed line is slow to paint. A mean keeps every blank.
        group = math.ceil(span_s / min(_TICK_STEPS_S))
        spare = round(end_s / HOP_S) % group  # groups stay put, or the line would shimmer
        starts = np.unique(np.r_[0, np.arange(-spare % group, len(scores), group)])[: len(scores)]
        hops = np.column_stack([end_s - HOP_S * np.arange(len(scores))[::-1], scores])
        times_s, rolling, windows, low, high = np.add.reduceat(hops, starts).T / np.diff(
            np.r_[starts, len(hops)]
        )
        self.rolling.setData(times_s, rolling)
        self._windows.setData(times_s, windows)
        band = QPainterPath()
        for start, stop in runs(np.isfinite(low)):
            x = times_s[start:stop]
            band.addPath(pg.arrayToQPath(np.r_[x, x[::-1]], np.r_[low[start:stop], high[start:stop][::-1]]))
        self._interval.setPath(band)
        if history:
            self.notes.put([_shade(blank) for blank in history.blanks], history.markers, left_s)
        else:
            self.notes.put()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and self._state.history:
            point = self.plot.mapToScene(self.plot.mapFrom(self, event.pos()))
            time_s = self.plot.box.mapSceneToView(point).x()
            slack_s = 2 * self.plot.box.viewPixelSize()[0]
            for blank in self._state.history.blanks:
                if blank.start_s - slack_s <= time_s <= blank.end_s + slack_s:
                    QToolTip.showText(event.globalPos(), tooltip(_shade(blank).texts[0]), self)
                    return True
        return super().event(event)

    def _show_times(self, left_s: float, span_s: float, file_offset_s: float) -> None:
        """A played file's times are those of its slider."""
        step_s = _TICK_STEPS_S[_round_span_s(span_s)]
        first_s = round(left_s + file_offset_s, 1)
        ticks_s = range(math.ceil(first_s / step_s) * step_s, math.ceil(first_s + span_s * 0.98), step_s)
        self.plot.setXRange(left_s, left_s + span_s)
        self.plot.put_ticks("bottom", [(tick_s - file_offset_s, clock_text(tick_s)) for tick_s in ticks_s])


def _round_span_s(least_s: float) -> float:
    return next((span_s for span_s in _TICK_STEPS_S if span_s >= least_s), SCORES_S)


def _shade(blank: Blank) -> Shade:
    title = STATE_TITLES[blank.state]
    return Shade(
        QRectF(blank.start_s, -1, blank.end_s - blank.start_s, 2),
        theme.MUTED if blank.state == "warming_up" else theme.WARNING,
        (plain(f"{title}: {blank.reason}"), title, title.split()[0]),
    )
