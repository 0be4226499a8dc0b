"""Each electrode's contact, as a disc on the head."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen

from rtsz.dashboard import theme
from rtsz.dashboard.contact import Grade
from rtsz.dashboard.head import Head

KEY = "filled: good · dashed: fair · orange: bad"
COLOURS: dict[Grade | None, str] = {
    "good": theme.ACCENT,
    "fair": theme.MARKER,
    "bad": theme.WARNING,
    None: theme.MUTED,
}

_LARGEST_DISC_PX, _SMALLEST_DISC_PX, _NAMED_DISC_PX = 24, 4, 10  # radii


class ContactHead(Head):
    def __init__(self) -> None:
        super().__init__(margin_px=16)
        self.grades: Mapping[str, Grade | None] = {}  # None: not known. A place that it lacks is vacant
        self.chosen: str | None = None

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_outline(painter)
            painter.setPen(QColor(theme.MUTED))
            for side, text in ((Qt.AlignmentFlag.AlignLeft, "left"), (Qt.AlignmentFlag.AlignRight, "right")):
                reach = 0.95 * self._radius()
                area = QRectF(self._centre() - QPointF(reach, reach), self._centre() + QPointF(reach, 0))
                painter.drawText(area, side, text)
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
        colour = QColor(theme.CONTROL if is_vacant else COLOURS[grade])
        painter.setPen(QPen(colour, 2.5, Qt.PenStyle.DotLine if grade == "fair" else Qt.PenStyle.SolidLine))
        painter.setBrush(colour if grade == "good" else QColor(theme.CARD))
        painter.drawEllipse(point, radius, radius)
        if name == self.chosen:
            painter.setPen(QPen(QColor(theme.TEXT), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(point, radius + 4, radius + 4)
        if radius >= _NAMED_DISC_PX or grade in ("fair", "bad"):
            painter.setPen(
                QColor(theme.MUTED if is_vacant else theme.WINDOW if grade == "good" else theme.TEXT)
            )
            area = QRectF(point - QPointF(40, radius), point + QPointF(40, radius))
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, name)

    def _disc_radius(self) -> float:
        """As large as it can be without neighbours touching."""
        places = self.places[self._placed()]
        distances = np.linalg.norm(places[:, None] - places, axis=2) + 9 * np.eye(len(places))
        room_px = self._radius() * distances.min(initial=9) / 2 - 2
        return float(np.clip(room_px, _SMALLEST_DISC_PX, _LARGEST_DISC_PX))
