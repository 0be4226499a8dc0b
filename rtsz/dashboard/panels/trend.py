"""The likelihood over the last minutes, blank where there was none."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtGui import QHelpEvent
from PySide6.QtWidgets import QToolTip

from rtsz.dashboard import theme
from rtsz.dashboard.history import SCORES_S, Blank
from rtsz.dashboard.notes import LANE_PX, Notes, Shade
from rtsz.dashboard.plots import CLOCK_SPANS_S, Band, Plot, clock_span_s
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Panel, plain, tooltip
from rtsz.dashboard.wording import STATE_TITLES
from rtsz.dsp.grid import HOP_S


class TrendPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "History", "bold: rolling, with its interval · thin: each window")
        self.plot = Plot("", "Likelihood")
        self.plot.put_ticks("left", [(0, "0"), (0.5, "0.5"), (1, "1")])
        self.plot.addItem(pg.InfiniteLine(0.5, angle=0, pen=pg.mkPen(theme.CONTROL)))
        self._interval = self.plot.add(Band(theme.ACCENT, 0.2))
        self._windows = self.plot.add_curve(theme.faded(theme.TRACE, 0.55))
        self.rolling = self.plot.add_curve(theme.ACCENT, 2)
        self.notes = self.plot.add(Notes())
        self.add((self.plot, 1))

    def refresh(self) -> None:
        history = self.state.history
        start_s = history.start_s if history else 0.0
        end_s = history.end_s if history else 0.0
        offset_s = history.file_offset_s if history else 0.0
        replay = self.state.overview.replay
        if replay and replay.duration_s and replay.duration_s <= SCORES_S:
            span_s = replay.duration_s  # the whole file, as on the slider
            left_s = -offset_s
        else:
            span_s = min(clock_span_s(end_s - start_s), SCORES_S)
            left_s = max(start_s, end_s - span_s)
        self.plot.show_clock(left_s, span_s, offset_s)  # a played file's times are those of its slider
        self.plot.span_y(0, 1, LANE_PX, LANE_PX)
        scores = history.scores.read()[-math.ceil(span_s / HOP_S) :] if history else np.empty((0, 4))
        # No more points than pixels, since a wide, smoothed line is slow to paint. A mean keeps every blank.
        group = math.ceil(span_s / min(CLOCK_SPANS_S))
        spare = round(end_s / HOP_S) % group  # groups stay put, or the line would shimmer
        starts = np.unique(np.r_[0, np.arange(-spare % group, len(scores), group)])[: len(scores)]
        hops = np.column_stack([end_s - HOP_S * np.arange(len(scores))[::-1], scores])
        sizes = np.diff(starts, append=len(hops))
        times_s, rolling, windows, low, high = np.add.reduceat(hops, starts).T / sizes
        self.rolling.setData(times_s, rolling)
        self._windows.setData(times_s, windows)
        self._interval.put(times_s, low, high)
        if history:
            self.notes.put([_shade(blank) for blank in history.blanks], history.markers, left_s)
        else:
            self.notes.put()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and self.state.history:
            point = self.plot.mapToScene(self.plot.mapFrom(self, event.pos()))
            time_s = self.plot.box.mapSceneToView(point).x()
            slack_s = 2 * self.plot.box.viewPixelSize()[0]
            for blank in self.state.history.blanks:
                if blank.start_s - slack_s <= time_s <= blank.end_s + slack_s:
                    QToolTip.showText(event.globalPos(), tooltip(_shade(blank).texts[0]), self)
                    return True
        return super().event(event)


def _shade(blank: Blank) -> Shade:
    title = STATE_TITLES[blank.state]
    return Shade(
        QRectF(blank.start_s, -1, blank.end_s - blank.start_s, 2),
        theme.MUTED if blank.state == "warming_up" else theme.WARNING,
        (plain(f"{title}: {blank.reason}"), title, title.split()[0]),
    )
