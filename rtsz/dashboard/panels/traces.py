"""Scrolling traces, with faults and markers."""

import math
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QScrollBar

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dashboard import theme
from rtsz.dashboard.history import SIGNAL_S, History
from rtsz.dashboard.notes import LANE_PX, Notes, Shade
from rtsz.dashboard.playhead import MAX_LAG_S, Playhead
from rtsz.dashboard.plots import Plot, runs
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Panel, row
from rtsz.dsp.grid import HOP_S, RATE_HZ
from rtsz.quality.faults import CLEAN, NAMES

_MIN_ROW_PX = 12
_MAX_ROWS = 32
_ROW_DEVIATIONS = 6  # a row is about this many times as high as four samples in five reach
_FURTHEST_ROWS = 1.5  # an artifact must not cover the other traces; a lasting one keeps to its own row
_MAX_ZOOM_STEPS = 6


class Sheet(NamedTuple):
    times_s: FloatArray
    values: FloatArray  # by (time, row), in the history's unit


class TracesPanel(Panel):
    """It shows what the models see. For another signal, override `list_rows` and `read`."""

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "EEG")
        self._history: History | None = None
        self._drawn_until_s = 0.0
        self._playhead = Playhead(0.0, 0.0)
        self._fitted_step: int | None = None
        self._zoom_steps = 0
        self._picked_row = 0
        self._revealed = (0, 0)
        self.span_s = SIGNAL_S - MAX_LAG_S
        self.plot = Plot("Time (s)", "", left_px=52)
        self.plot.showAxis("right")  # names each row's latest fault
        fault_names = self.plot.getAxis("right")
        fault_names.setStyle(tickFont=theme.font(theme.TICK_PX), tickLength=0, hideOverlappingLabels=False)
        fault_names.setPen(theme.CARD)
        fault_names.setTextPen(theme.WARNING)
        fault_names.setWidth(60)
        self.plot.put_ticks("right", [])
        # The curves lie at their signal times in one group, so a frame only moves the group.
        self.paper = self.plot.add(pg.ItemGroup())
        self.clean = self.plot.add_curve(theme.TRACE)
        self.chosen = self.plot.add_curve(theme.ACCENT)
        self.faulty = self.plot.add_curve(theme.WARNING)
        self.notes = self.plot.add(Notes())
        for curve in (self.clean, self.chosen, self.faulty):
            curve.setParentItem(self.paper)
        self.scroll_bar = QScrollBar()
        self.plot.picked.connect(self._pick)
        self.scroll_bar.valueChanged.connect(lambda _: self.refresh())
        self.add((row((self.plot, 1), self.scroll_bar, spacing_px=0), 1))

    def scroll_on(self) -> None:
        """Called for every frame."""
        history = self.state.history
        if history is not self._history or (history and history.end_s != self._drawn_until_s):
            self.refresh()
        if history:
            position_s = self._playhead.advance(history.end_s, self.state.clock())
            self.paper.setX(-position_s)
            self.notes.move_origin(position_s)

    def zoom(self, steps: int) -> None:
        self._zoom_steps = min(max(self._zoom_steps + steps, -_MAX_ZOOM_STEPS), _MAX_ZOOM_STEPS)
        self.refresh()

    def list_rows(self, history: History) -> list[tuple[str, int]]:
        """The name of each row, and the column of its electrode."""
        return [(name, column) for column, name in enumerate(history.electrodes)]

    def read(self, history: History, rows: slice) -> Sheet:
        values = np.concatenate(history.traces.read(rows))
        return Sheet(history.end_s - np.arange(len(values))[::-1] / RATE_HZ, values)

    def chosen_row(self, history: History) -> int:
        """An electrode may begin two rows of a bipolar montage, or none."""
        columns = [column for _, column in self.list_rows(history)]
        channel = self.state.channel
        if self._picked_row < len(columns) and columns[self._picked_row] == channel:
            return self._picked_row
        return columns.index(channel) if channel in columns else 0

    def refresh(self) -> None:
        history = self.state.history
        if history is not self._history:
            self._history = history
            self._fitted_step = None
            self._playhead = Playhead(history.end_s if history else 0.0, self.state.clock())
        self._show_times()
        listed = self.list_rows(history) if history else []
        chosen_row = self.chosen_row(history) if history else 0
        rows = self._fit_rows(len(listed), chosen_row)
        self._drawn_until_s = history.end_s if history else 0.0
        if history is None or not listed:
            for curve in (self.clean, self.chosen, self.faulty):
                curve.setData([], [])
            self.notes.put()
            self.plot.name_rows(())
            self.plot.put_ticks("right", [])
            self.caption.put("")
            return
        hop = self.state.hop
        bad = history.newest.score.faults
        names = [f"× {name}" if history.electrodes[column] in bad else name for name, column in listed[rows]]
        self.plot.name_rows(names, LANE_PX, 4)
        self.paper.setOpacity(1 if hop else 0.4)
        faults = history.faults.read([column for _, column in listed[rows]])
        faults = faults[-round((self.span_s + MAX_LAG_S) / HOP_S) :]
        start_s = history.end_s - len(faults) * HOP_S
        sheet = self.read(history, rows)
        hops = (np.ceil((sheet.times_s - start_s) / HOP_S) - 1).astype(int).clip(0, len(faults) - 1)
        is_faulty = faults[hops] > CLEAN
        row_height = self._row_height(sheet.values, is_faulty)
        self._draw_curves(sheet.times_s, sheet.values / row_height, is_faulty, chosen_row - rows.start)
        self.notes.put(_fault_shades(faults, start_s), history.markers, start_s)
        self.plot.put_ticks("right", _latest_faults(faults[-round(self.span_s / HOP_S) :]))
        parts = [
            "" if hop else "stopped",
            f"× {len(bad)} bad" if bad and hop else "",
            f"channels {rows.start + 1}–{rows.stop} of {len(listed)}" if self.scroll_bar.maximum() else "",
            f"{row_height:g} {history.unit} between rows",
        ]
        self.caption.put(" · ".join(filter(None, parts)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        QApplication.sendEvent(self.scroll_bar, event)
        event.accept()

    def _pick(self, _: float, y: float) -> None:
        listed = self.list_rows(self._history) if self._history else []
        if 0 <= (picked := self.scroll_bar.value() + math.floor(y)) < len(listed):
            self._picked_row = picked
            self.state.choose(listed[picked][1])

    def _show_times(self) -> None:
        step_s = next(step_s for step_s in (0.1, 0.2, 0.5, 1, 2, 5) if self.span_s <= 10 * step_s)
        ticks_s = (step_s * count for count in range(-round(self.span_s / step_s), 1))
        self.plot.setXRange(-self.span_s, 0)
        self.plot.put_ticks("bottom", [(tick_s, f"{tick_s:g}") for tick_s in ticks_s])

    def _fit_rows(self, count: int, chosen_row: int) -> slice:
        shown = min(count, _MAX_ROWS, max(int((self.plot.box.height() - LANE_PX - 4) / _MIN_ROW_PX), 4))
        bar = self.scroll_bar
        bar.blockSignals(True)
        bar.setRange(0, count - shown)
        if (chosen_row, shown) != self._revealed:
            self._revealed = (chosen_row, shown)
            bar.setValue(min(max(bar.value(), chosen_row - shown + 1), chosen_row))
        bar.blockSignals(False)
        bar.setPageStep(shown)
        bar.setVisible(count > shown)
        return slice(bar.value(), bar.value() + shown)

    def _row_height(self, values: FloatArray, is_faulty: BoolArray) -> float:
        """In the signal's unit, from the series 1, 2, 5, 10. It follows the clean signal, but not eagerly."""
        live = abs(values) > 0
        clean = live & ~is_faulty
        if clean.any() or (live.any() and self._fitted_step is None):
            typical = np.percentile(abs(values[clean if clean.any() else live]), 80)
            ideal = 3 * math.log10(_ROW_DEVIATIONS * typical)
            if math.isfinite(ideal) and (self._fitted_step is None or abs(ideal - self._fitted_step) > 0.8):
                self._fitted_step = round(ideal)
        decade, place = divmod((self._fitted_step or 0) - self._zoom_steps, 3)
        return (1, 2, 5)[place] * 10.0**decade

    def _draw_curves(
        self, times_s: FloatArray, heights: FloatArray, is_faulty: BoolArray, chosen_row: int
    ) -> None:
        count = heights.shape[1]
        reach = np.where(2 * is_faulty.sum(axis=0) > len(heights), 0.5, _FURTHEST_ROWS)[:, None]
        y = np.arange(count)[:, None] + 0.5 - heights.T.clip(-reach, reach)
        y[:, :1] = np.nan  # parts each row from the one before
        x = np.broadcast_to(times_s, y.shape)
        faulty = is_faulty.T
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


def _fault_shades(faults: FloatArray, start_s: float) -> list[Shade]:
    return [
        Shade(QRectF(start_s + start * HOP_S, channel, (stop - start) * HOP_S, 1), theme.WARNING)
        for channel in range(faults.shape[1])
        for start, stop in runs(faults[:, channel] > CLEAN)
    ]
