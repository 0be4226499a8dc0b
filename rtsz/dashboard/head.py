"""A head seen from above, with its electrodes in their places: as a map of values, or with their contact."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPainterPath, QPen, QPolygonF

from rtsz.arrays import FloatArray
from rtsz.dashboard import theme
from rtsz.dashboard.contact import Grade
from rtsz.dashboard.widgets import Canvas, Card, tooltip
from rtsz.montage import positions, scalp
from rtsz.quality.faults import DESCRIPTIONS, NAMES

GRADE_COLOURS = {"good": theme.ACCENT, "fair": theme.MARKER, "bad": theme.WARNING, None: theme.MUTED}

_NOSE = 0.12  # in head radii
_NAME_AREA_PX = 950  # of a map for each electrode, for all to be named
_SMALLEST_DISC_PX = 4  # a radius, like the next two
_NAMED_DISC_PX = 10
_LARGEST_DISC_PX = 24

# For what is too slow to import while traces scroll, such as MNE, which knows the positions.
LOADER = ThreadPoolExecutor(1, "rtsz-loader")


class Head(Canvas):
    picked = Signal(int)

    def __init__(self, margin_px: int) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self.electrodes: tuple[str, ...] = ()
        self.places: FloatArray = np.empty((0, 2))
        self.placing: Future[FloatArray] | None = None
        self.faults: dict[str, str] | None = None  # None: the quality is not known
        self.ringed: tuple[str | None, ...] = ()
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


class ScalpMap(Head):
    def __init__(self) -> None:
        super().__init__(margin_px=5)
        self.setFont(theme.font(9))
        self.picture: QImage | None = None

    def spread(self, shares: FloatArray, colours: pg.ColorMap) -> None:
        """Each electrode's share runs from 0 to 1. One that is NaN, or has no known place, is left out."""
        used = np.isfinite(self.places[:, 0] + shares)
        if used.any():
            spread, opacity = scalp.spread(self.places[used], shares[used])
            pixels = colours.map(spread, mode="byte")
            pixels[..., 3] = 255 * opacity
            side_px = len(spread)
            self.picture = QImage(bytes(pixels.data), side_px, side_px, QImage.Format.Format_RGBA8888).copy()

    def name_area(self, channel: int) -> QRectF:
        """Under the electrode, but never beyond the widget."""
        width = self.fontMetrics().horizontalAdvance(self.electrodes[channel]) + 5
        point = self.point_of(channel)
        top = point.y() + (6 if point.y() + 17 <= self.height() else -17)
        return QRectF(min(max(point.x() - width / 2, 0), self.width() - width), top, width, 11)

    def paint(self, painter: QPainter) -> None:
        radius = self._radius()
        if self.picture is not None:
            outline = QPainterPath()
            outline.addEllipse(self._centre(), radius, radius)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setClipPath(outline)
            painter.drawImage(outline.boundingRect(), self.picture)
            painter.setClipping(False)
        self._draw_outline(painter)
        roomy = np.pi * radius**2 >= _NAME_AREA_PX * len(self.places)
        for channel in self._placed():
            self._draw_electrode(painter, channel)
        for channel in self._placed():
            if roomy or self.ringed == (self.electrodes[channel],):
                self._draw_name(painter, channel)

    def _draw_electrode(self, painter: QPainter, channel: int) -> None:
        point = self.point_of(channel)
        name = self.electrodes[channel]
        dark = QColor(theme.WINDOW)
        if self.faults and name in self.faults:
            for pen in (QPen(dark, 4.5), QPen(QColor(theme.WARNING), 2)):
                painter.setPen(pen)
                for arm in (QPointF(3, 3), QPointF(3, -3)):
                    painter.drawLine(point - arm, point + arm)
        else:
            size = 2.5 if len(self.places) <= 32 else 1.8
            painter.setPen(QPen(dark, 0.8))
            is_idle = self.faults is None and self.picture is None
            painter.setBrush(QColor(theme.LINE if is_idle else theme.TEXT))
            painter.drawEllipse(point, size, size)
        if name in self.ringed:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for pen in (QPen(dark, 3.5), QPen(QColor(theme.TEXT), 1.5)):
                painter.setPen(pen)
                painter.drawEllipse(point, 6, 6)

    def _draw_name(self, painter: QPainter, channel: int) -> None:
        """On a dark ground of its own, since it may lie across bright power, the outline and the card."""
        area = self.name_area(channel)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.faded(theme.CARD, 0.75))
        painter.drawRoundedRect(area, 3, 3)
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter, self.electrodes[channel])


class ContactHead(Head):
    def __init__(self) -> None:
        super().__init__(margin_px=16)
        self.grades: Mapping[str, Grade | None] = {}  # None: not known. A place that it lacks is vacant

    def on_card(self) -> Card:
        key = "filled: good · dashed: fair · orange: bad"
        return Card("The head from above", (self, 1), caption=key, is_roomy=True)

    def paint(self, painter: QPainter) -> None:
        self._draw_outline(painter)
        reach = 0.95 * self._radius()
        area = QRectF(self._centre() - QPointF(reach, reach), self._centre() + QPointF(reach, 0))
        painter.drawText(area, Qt.AlignmentFlag.AlignLeft, "left")
        painter.drawText(area, Qt.AlignmentFlag.AlignRight, "right")
        radius = self._disc_radius()
        self.pick_px = 1.4 * radius + 2
        painter.setFont(theme.font(max(round(0.6 * radius), 8), bold=radius > 16))
        for channel in self._placed():
            self._draw_disc(painter, channel, radius)

    def _draw_disc(self, painter: QPainter, channel: int, radius: float) -> None:
        point = self.point_of(channel)
        name = self.electrodes[channel]
        grade = self.grades.get(name)
        is_vacant = name not in self.grades
        colour = QColor(theme.CONTROL if is_vacant else GRADE_COLOURS[grade])
        painter.setPen(QPen(colour, 2.5, Qt.PenStyle.DotLine if grade == "fair" else Qt.PenStyle.SolidLine))
        painter.setBrush(colour if grade == "good" else QColor(theme.CARD))
        painter.drawEllipse(point, radius, radius)
        if name in self.ringed:
            painter.setPen(QPen(QColor(theme.TEXT), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(point, radius + 4, radius + 4)
        if radius >= _NAMED_DISC_PX or grade in ("fair", "bad"):
            painter.setPen(theme.MUTED if is_vacant else theme.WINDOW if grade == "good" else theme.TEXT)
            area = QRectF(point - QPointF(40, radius), point + QPointF(40, radius))
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, name)

    def _disc_radius(self) -> float:
        """As large as it can be without neighbours touching."""
        places = self.places[self._placed()]
        distances = np.linalg.norm(places[:, None] - places, axis=2) + 9 * np.eye(len(places))
        room_px = self._radius() * distances.min(initial=9) / 2 - 2
        return float(np.clip(room_px, _SMALLEST_DISC_PX, _LARGEST_DISC_PX))
