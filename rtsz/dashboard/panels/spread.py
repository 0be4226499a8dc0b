"""A likelihood and its interval, over those of the people that the model learnt from."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.widgets import plain

_AXIS_PX = 16


class SpreadChart(QWidget):
    def __init__(self, own_name: str, names_px: int = 104) -> None:
        super().__init__()
        self.likelihood: float | None = None
        self._interval: tuple[float, float] | None = None
        self.groups: list[tuple[str, Sequence[float]]] = []
        self._own_name = own_name
        self._names_px = names_px

    def put(
        self,
        likelihood: float | None,
        interval: tuple[float, float] | None,
        classes: tuple[str, str],
        spread: Sequence[Sequence[float]] | None,
    ) -> None:
        self.likelihood = likelihood
        self._interval = interval
        self.groups = list(zip(classes, spread, strict=True)) if spread else []
        self.update()

    def x_of(self, likelihood: float) -> float:
        return self._names_px + likelihood * (self.width() - self._names_px - 10)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.likelihood is None:
            return
        low, high = self._interval or (self.likelihood,) * 2
        row_px = min((self.height() - _AXIS_PX) / (1 + len(self.groups)), 48)
        bottom = row_px * (1 + len(self.groups))
        box_px = min(0.55 * row_px, 14)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for tick in (0, 0.25, 0.5, 0.75, 1):
                colour = theme.MUTED if tick == 0.5 else theme.CONTROL
                painter.fillRect(QRectF(round(self.x_of(tick)), 0, 1, bottom), QColor(colour))
                painter.setPen(QColor(theme.MUTED))
                area = QRectF(self.x_of(tick) - 20, bottom, 40, _AXIS_PX)
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter, f"{tick:g}")
            for index, (name, percentiles) in enumerate(self.groups, 1):
                self._draw_row(painter, (index + 0.5) * row_px, box_px, name, theme.MUTED, percentiles)
            x = self.x_of(self.likelihood)
            painter.setPen(QPen(QColor(theme.ACCENT), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(x, row_px / 2), QPointF(x, bottom))
            self._draw_row(
                painter, row_px / 2, box_px, self._own_name, theme.ACCENT, (low, low, low, high, high)
            )
            painter.setBrush(QColor(theme.ACCENT))
            painter.drawEllipse(QPointF(x, row_px / 2), 0.55 * box_px, 0.55 * box_px)

    def _draw_row(
        self, painter: QPainter, y: float, box_px: float, name: str, colour: str, percentiles: Sequence[float]
    ) -> None:
        least, lower, median, upper, most = map(self.x_of, percentiles)
        painter.setPen(QPen(QColor(colour), 1.5))
        name = painter.fontMetrics().elidedText(plain(name), Qt.TextElideMode.ElideRight, self._names_px - 8)
        painter.drawText(QRectF(0, y - 10, self._names_px, 20), Qt.AlignmentFlag.AlignVCenter, name)
        painter.drawLine(QPointF(least, y), QPointF(lower, y))
        painter.drawLine(QPointF(upper, y), QPointF(most, y))
        painter.fillRect(QRectF(lower, y - box_px / 2, upper - lower, box_px), theme.faded(colour, 0.45))
        if median > lower:
            painter.fillRect(QRectF(median - 1, y - box_px / 2, 2, box_px), QColor(theme.TEXT))
