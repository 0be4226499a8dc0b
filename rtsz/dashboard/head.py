"""A head seen from above, with its electrodes in their places."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from rtsz.arrays import FloatArray
from rtsz.dashboard import theme
from rtsz.dashboard.widgets import tooltip
from rtsz.montage import positions
from rtsz.quality.faults import DESCRIPTIONS, NAMES

_NOSE = 0.12  # in head radii

# For what is too slow to import while traces scroll, such as MNE, which knows the positions.
LOADER = ThreadPoolExecutor(1, "rtsz-loader")


class Head(QWidget):
    picked = Signal(int)

    def __init__(self, margin_px: int) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self.electrodes: tuple[str, ...] = ()
        self.places: FloatArray = np.empty((0, 2))
        self.placing: Future[FloatArray] | None = None
        self.faults: dict[str, str] | None = None  # None: the quality is not known
        self.pick_px = 14.0  # how near a click must come
        self._margin_px = margin_px

    def put(self, electrodes: tuple[str, ...], faults: dict[str, str] | None) -> None:
        if electrodes != self.electrodes:
            self.electrodes = electrodes
            self.places = np.empty((0, 2))
            self.placing = LOADER.submit(positions.places, electrodes) if electrodes else None
        if self.placing and self.placing.done():
            self.places = self.placing.result()
        self.faults = faults
        self.update()

    def point_of(self, channel: int) -> QPointF:
        return self._centre() + QPointF(*self.places[channel]) * self._radius()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (channel := self._channel_at(event.position())) is not None:
            self.picked.emit(channel)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        channel = self._channel_at(event.position())
        text = "" if channel is None else self.electrodes[channel]
        if text and self.faults is not None:
            text += f": {DESCRIPTIONS[NAMES.index(self.faults.get(text, NAMES[0]))]}"
        self.setToolTip(tooltip(text))

    def _draw_outline(self, painter: QPainter) -> None:
        centre = self._centre()
        radius = self._radius()
        painter.setPen(QPen(QColor(theme.MUTED), 1.5))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(centre, radius, radius)
        nose = ((-_NOSE, -0.99), (0, -1 - _NOSE), (_NOSE, -0.99))
        painter.drawPolyline(QPolygonF([centre + QPointF(x, y) * radius for x, y in nose]))

    def _placed(self) -> list[int]:
        return [int(channel) for channel in np.flatnonzero(np.isfinite(self.places[:, 0]))]

    def _channel_at(self, point: QPointF) -> int | None:
        distances_px = {each: (self.point_of(each) - point).manhattanLength() for each in self._placed()}
        near = [channel for channel, distance_px in distances_px.items() if distance_px <= self.pick_px]
        return min(near, key=distances_px.__getitem__, default=None)

    def _radius(self) -> float:
        across = self.width() - 2 * self._margin_px
        down = self.height() - 2 * self._margin_px
        return min(across / 2, down / (2 + _NOSE))

    def _centre(self) -> QPointF:
        return QPointF(self.width() / 2, (self.height() + _NOSE * self._radius()) / 2)
