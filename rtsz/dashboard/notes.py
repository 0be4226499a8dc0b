"""Shaded stretches and markers on a plot. Their texts keep to lanes at its edges, clear of the curves."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from rtsz.dashboard import theme
from rtsz.dashboard.widgets import plain
from rtsz.messages.views import MarkerView

LANE_PX = 15

_MARKER_TEXT_PX = 140
_LINE_ROOM_PX = 80  # of the plot's width for each marker, for it to get a line
_TEXT_ROOM_PX = 24  # and to get a text
_RARE_COUNT = 2
_TICK_PX = 4


class Shade(NamedTuple):
    area: QRectF  # in the plot's units
    colour: str
    texts: tuple[str, ...] = ()  # the first that fits is shown, in the bottom lane


class Mark(NamedTuple):
    time_s: float
    text: str  # empty if there is no room for it
    has_line: bool  # else it is a tick in the top lane


def thinned(markers: Sequence[tuple[float, str]], width_px: float) -> list[Mark]:
    """Of a crowd, such as a stimulus every 0.6 s, only the rare ones keep their line and their text."""
    counts = Counter(text for _, text in markers)
    rare = {text for text, count in counts.items() if count <= _RARE_COUNT}
    if len(markers) * _LINE_ROOM_PX <= width_px:
        rare = set(counts)
    elif sum(counts[text] for text in rare) * _LINE_ROOM_PX > width_px:
        rare = set()
    all_have_text = len(markers) * _TEXT_ROOM_PX <= width_px
    return [Mark(time_s, text * (all_have_text or text in rare), text in rare) for time_s, text in markers]


class Notes(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.shades: Sequence[Shade] = ()
        self.marks: Sequence[Mark] = ()
        self.origin_s = 0.0  # the signal time at the plot's x = 0
        self._font = theme.font(theme.SMALL_PX)
        self.setZValue(1)

    def put(
        self, shades: Sequence[Shade] = (), markers: Iterable[MarkerView] = (), start_s: float = 0
    ) -> None:
        """Markers before `start_s` are out of view."""
        self.shades = shades
        in_view = (each for each in markers if each.signal_time_s >= start_s)
        shown = sorted((each.signal_time_s, plain(each.text)) for each in in_view)
        self.marks = thinned(shown, self.getViewBox().width())
        self.update()

    def move_origin(self, origin_s: float) -> None:
        if origin_s != self.origin_s:
            self.origin_s = origin_s
            self.update()

    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_pixels = painter.transform()
        view = to_pixels.mapRect(self.boundingRect())
        to_pixels.translate(-self.origin_s, 0)
        painter.resetTransform()
        painter.setFont(self._font)
        metrics = painter.fontMetrics()
        for shade in self.shades:
            area = to_pixels.mapRect(shade.area) & view
            painter.fillRect(area, theme.faded(shade.colour, 0.14))
            fitting = (each for each in shade.texts if metrics.horizontalAdvance(each) <= area.width())
            if text := next(fitting, ""):
                painter.setPen(QColor(shade.colour))
                lane = QRectF(area.left(), view.bottom() - LANE_PX, area.width(), LANE_PX)
                painter.drawText(lane, Qt.AlignmentFlag.AlignCenter, text)
        if self.marks:
            painter.fillRect(QRectF(view.left(), view.top(), view.width(), LANE_PX), QColor(theme.CARD))
        painter.setPen(QColor(theme.MARKER))
        colour = theme.faded(theme.MARKER, 0.6)
        # From the newest back, each marker's text ends at its line and yields to a newer one's.
        free_until = view.right()
        for time_s, text, has_line in reversed(self.marks):
            x = round(to_pixels.map(QPointF(time_s, 0)).x())
            if view.left() - 1 <= x <= view.right():
                has_text = bool(text) and x <= free_until
                top = view.top() + (0 if has_text else LANE_PX - _TICK_PX)
                bottom = view.bottom() if has_line else view.top() + LANE_PX
                painter.fillRect(QRectF(x, top, 1, bottom - top), colour)
                if has_text:
                    room_px = int(min(_MARKER_TEXT_PX, x - view.left() - 4))
                    text = metrics.elidedText(text, Qt.TextElideMode.ElideLeft, room_px)
                    width = metrics.horizontalAdvance(text) + 1
                    painter.drawText(QRectF(x - width - 3, view.top() - 2, width, LANE_PX), text)
                    free_until = x - width - 7
