"""pyqtgraph plots in the dashboard's style. No text from a stream goes where pyqtgraph reads HTML."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QLinearGradient, QMouseEvent, QPainter, QPainterPath, QWheelEvent
from PySide6.QtWidgets import QGraphicsPathItem, QSizePolicy

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.dashboard import theme
from rtsz.dashboard.widgets import Canvas
from rtsz.dashboard.wording import clock_text

POWER_COLOURS = pg.colormap.get("viridis")
# Zero is lighter than the card, which shows where there is no value.
SIGNED_COLOURS = pg.ColorMap([0, 0.5, 1], [theme.ACCENT, theme.LINE, theme.WARNING])
CLOCK_SPANS_S = {60: 10, 120: 20, 300: 60, 600: 120, 1200: 120, 1800: 300, 3600: 600}  # with each one's step
_LINE_PX = 12

_Item = TypeVar("_Item")


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Fixed axes: the mouse picks, and neither pans nor zooms."""

    picked = Signal(float, float)

    def __init__(
        self, x_label: str, y_label: str, left_px: int = 44, steps: tuple[int, int] = (0, 0)
    ) -> None:
        """`steps` lie between the ticks along x and y. With 0, they follow the range."""
        super().__init__(background=theme.CARD, enableMenu=False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.ticks: dict[str, list[tuple[float, str]]] = {}  # by side
        self.box = self.plotItem.getViewBox()
        self.box.setMouseEnabled(False, False)
        self.box.setDefaultPadding(0)
        self.box.disableAutoRange()
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(0, 6, 8, 0)
        for side, label, step in zip(("bottom", "left"), (x_label, y_label), steps, strict=True):
            axis = self.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickLength=3, maxTickLevel=0, hideOverlappingLabels=False)
            axis.setTickFont(theme.font(theme.TICK_PX))
            axis.enableAutoSIPrefix(False)
            self.name_axis(side, label)
            if step:
                axis.setTickSpacing(step, step)
        self.getAxis("left").setWidth(left_px)
        self.getAxis("bottom").setHeight(31 if x_label else 18)

    def name_axis(self, side: str, label: str) -> None:
        axis = self.getAxis(side)
        if axis.labelText != label:
            axis.setLabel(label, **{"color": theme.MUTED, "font-size": f"{theme.SMALL_PX}px"})

    def put_ticks(self, side: str, ticks: list[tuple[float, str]]) -> None:
        if ticks != self.ticks.get(side):  # an axis is slow to lay out
            self.ticks[side] = ticks
            self.getAxis(side).setTicks([ticks])

    def span_y(self, low: float, high: float, before_px: float, after_px: float) -> None:
        """With so many pixels to spare beyond either end."""
        per_px = (high - low) / max(self.box.height() - before_px - after_px, 1)
        self.setYRange(low - before_px * per_px, high + after_px * per_px)

    def name_rows(self, names: Sequence[str], above_px: float = 0, below_px: float = 0) -> None:
        """Row `i` spans `i` to `i + 1` downwards. Only as many are named as there is room for."""
        self.box.invertY(True)
        self.span_y(0, max(len(names), 1), above_px, below_px)
        self.put_ticks("left", spaced_names(names, self.box.height() / _LINE_PX))

    def show_clock(self, left_s: float, span_s: float, offset_s: float = 0) -> None:
        """Minutes and seconds along x, counted from `-offset_s`."""
        step_s = CLOCK_SPANS_S[clock_span_s(span_s)]
        first_s = round(left_s + offset_s, 1)
        ticks_s = range(math.ceil(first_s / step_s) * step_s, math.ceil(first_s + span_s * 0.98), step_s)
        self.setXRange(left_s, left_s + span_s)
        self.put_ticks("bottom", [(tick_s - offset_s, clock_text(tick_s)) for tick_s in ticks_s])

    def add(self, item: _Item) -> _Item:
        self.addItem(item)
        return item

    def add_curve(self, colour: str | QColor, width_px: float = 1) -> pg.PlotCurveItem:
        # A pen counts the device's pixels. The thinnest stays so, since it paints far faster.
        pen = pg.mkPen(colour, width=width_px * self.devicePixelRatio() if width_px > 1 else width_px)
        curve = self.add(pg.PlotCurveItem(pen=pen, connect="finite", antialias=True))
        curve.setSegmentedLineMode("off")
        return curve

    def add_shade(self, colour: QColor, span: tuple[float, float] = (0, 0)) -> pg.LinearRegionItem:
        return self.add(pg.LinearRegionItem(span, brush=colour, pen=pg.mkPen(None), movable=False))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
        self.picked.emit(point.x(), point.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Band(QGraphicsPathItem):
    """The area between two curves, broken where they have no value."""

    def __init__(self, colour: str, opacity: float) -> None:
        super().__init__()
        self.setPen(Qt.PenStyle.NoPen)
        self.setBrush(theme.faded(colour, opacity))

    def put(self, x: FloatArray, low: FloatArray, high: FloatArray) -> None:
        path = QPainterPath()
        for start, stop in runs(np.isfinite(low + high)):
            along = x[start:stop]
            heights = np.r_[low[start:stop], high[start:stop][::-1]]
            path.addPath(pg.arrayToQPath(np.r_[along, along[::-1]], heights))
        self.setPath(path)


class Picture(pg.ImageItem):  # type: ignore[misc]
    def __init__(self, colours: pg.ColorMap) -> None:
        super().__init__(axisOrder="row-major", lut=colours.getLookupTable(nPts=255))

    def put(self, values: FloatArray, levels: tuple[float, float], area: QRectF) -> None:
        """`values` is by (y, x). NaN is left blank."""
        if np.isfinite(values).any():
            self.setImage(np.ascontiguousarray(values), levels=levels, rect=area)
        else:
            self.clear()


class ColourKey(Canvas):
    """A colour scale, with its ends and its unit."""

    def __init__(self, colours: pg.ColorMap) -> None:
        super().__init__()
        self.setFixedWidth(36)
        self.setFont(theme.font(theme.TICK_PX))
        self.texts = ("", "", "")
        self.colours = colours

    def put(self, low: str = "", high: str = "", unit: str = "") -> None:
        self.texts = (low, high, unit)
        self.update()

    def paint(self, painter: QPainter) -> None:
        low, high, unit = self.texts
        if not unit:
            return
        bar = QRectF(self.width() / 2 - 4, 2 * _LINE_PX + 6, 8, self.height() - 3 * _LINE_PX - 22)
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        gradient.setStops(self.colours.getGradient().stops())
        painter.fillRect(bar, gradient)
        painter.setPen(QColor(theme.MUTED))
        for text, top in ((unit, 2), (high, 3 + _LINE_PX), (low, bar.bottom() + 3)):
            painter.drawText(QRectF(0, top, self.width(), _LINE_PX), Qt.AlignmentFlag.AlignCenter, text)


class SteadyScale:
    """A range that ends on a multiple of `step` above the peak. It keeps still while that is near."""

    def __init__(self, span: float, step: float) -> None:
        self._span = span
        self._step = step
        self._top = -math.inf

    def fit(self, peak: float) -> tuple[float, float]:
        if not self._top - 1.6 * self._step < peak <= self._top:
            self._top = math.ceil(peak / self._step) * self._step
        return self._top - self._span, self._top


def spaced_names(names: Sequence[str], room: float) -> list[tuple[float, str]]:
    """Ticks in the middle of every so many cells, at most `room` of them."""
    step = max(math.ceil(len(names) / max(room, 1)), 1)
    return [(index + 0.5, names[index]) for index in range(0, len(names), step)]


def clock_span_s(least_s: float) -> int:
    return next((span_s for span_s in CLOCK_SPANS_S if span_s >= least_s), max(CLOCK_SPANS_S))


def runs(flags: BoolArray) -> IntArray:
    """The start and stop of each unbroken stretch of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
