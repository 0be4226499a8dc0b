"""pyqtgraph plots in the dashboard's style. No text from a stream goes where pyqtgraph reads HTML."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from rtsz.arrays import FloatArray
from rtsz.dashboard import theme

POWER_COLOURS = pg.colormap.get("viridis")
SIGNED_COLOURS = pg.ColorMap([0, 0.5, 1], [theme.ACCENT, theme.CARD, theme.WARNING])
_LINE_PX = 12


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Fixed axes: the mouse picks, and neither pans nor zooms."""

    picked = Signal(float, float)

    def __init__(self, x_label: str, y_label: str, left_px: int = 44) -> None:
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
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickFont=theme.font(10), tickLength=3, maxTickLevel=0, hideOverlappingLabels=False)
            axis.enableAutoSIPrefix(False)
            self.name_axis(side, label)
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

    def add_curve(self, colour: str | QColor, width_px: float = 1) -> pg.PlotCurveItem:
        if (
            width_px > 1
        ):  # a pen counts the device's pixels. The thinnest stays so, since it paints far faster
            width_px *= self.devicePixelRatio()
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width_px), connect="finite", antialias=True)
        curve.setSegmentedLineMode("off")
        self.addItem(curve)
        return curve

    def add_picture(self, colours: pg.ColorMap) -> "Picture":
        picture = Picture(axisOrder="row-major")
        picture.setLookupTable(colours.getLookupTable(nPts=255))
        self.addItem(picture)
        return picture

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
        self.picked.emit(point.x(), point.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Picture(pg.ImageItem):  # type: ignore[misc]
    def put(self, values: FloatArray, levels: tuple[float, float], area: QRectF) -> None:
        """`values` is by (y, x). NaN is left blank."""
        if np.isfinite(values).any():
            self.setImage(np.ascontiguousarray(values), levels=levels, rect=area)
        else:
            self.clear()


class ColourKey(QWidget):
    """A colour scale, with its ends and its unit."""

    def __init__(self, colours: pg.ColorMap) -> None:
        super().__init__()
        self.setFixedWidth(36)
        self.setFont(theme.font(10))
        self.texts = ("", "", "")
        self._stops = colours.getGradient().stops()

    def put(self, low: str = "", high: str = "", unit: str = "") -> None:
        self.texts = (low, high, unit)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        low, high, unit = self.texts
        if not unit:
            return
        bar = QRectF(self.width() / 2 - 4, 2 * _LINE_PX + 6, 8, self.height() - 3 * _LINE_PX - 22)
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        gradient.setStops(self._stops)
        with QPainter(self) as painter:
            painter.fillRect(bar, gradient)
            painter.setPen(QColor(theme.MUTED))
            for text, top in ((unit, 2), (high, 3 + _LINE_PX), (low, bar.bottom() + 3)):
                painter.drawText(QRectF(0, top, self.width(), _LINE_PX), Qt.AlignmentFlag.AlignCenter, text)


def spaced_names(names: Sequence[str], room: float) -> list[tuple[float, str]]:
    """Ticks in the middle of every so many cells, at most `room` of them."""
    step = max(math.ceil(len(names) / max(room, 1)), 1)
    return [(index + 0.5, names[index]) for index in range(0, len(names), step)]


def steady_ceiling(ceiling: float | None, peak: float, step: float) -> float:
    """A multiple of `step` above `peak`. The old one stays while it is near, so that axes keep still."""
    if ceiling is not None and ceiling - 1.6 * step < peak <= ceiling:
        return ceiling
    return math.ceil(peak / step) * step
