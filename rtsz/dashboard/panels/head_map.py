"""One band's power over the scalp, and each electrode's quality."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QComboBox

from rtsz.arrays import FloatArray
from rtsz.dashboard import theme
from rtsz.dashboard.head import Head
from rtsz.dashboard.plots import POWER_COLOURS, ColourKey
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, Choice, row
from rtsz.dashboard.wording import compact_text
from rtsz.montage import scalp

_FIRST_BAND = "alpha"
_NAME_AREA_PX = 950  # of the head for each electrode, for all to be named


class PowerHead(Head):
    def __init__(self) -> None:
        super().__init__(margin_px=5)
        self.setFont(theme.font(9))
        self.chosen = 0
        self.picture: QImage | None = None

    def name_area(self, channel: int) -> QRectF:
        """Under the electrode, but never beyond the widget."""
        width = self.fontMetrics().horizontalAdvance(self.electrodes[channel]) + 5
        x, y = self.point_of(channel).x(), self.point_of(channel).y()
        top = y + 6 if y + 17 <= self.height() else y - 17
        return QRectF(min(max(x - width / 2, 0), self.width() - width), top, width, 11)

    def paintEvent(self, event: QPaintEvent) -> None:
        radius = self._radius()
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            if self.picture is not None:
                outline = QPainterPath()
                outline.addEllipse(self._centre(), radius, radius)
                painter.setClipPath(outline)
                painter.drawImage(outline.boundingRect(), self.picture)
                painter.setClipping(False)
            self._draw_outline(painter)
            roomy = np.pi * radius**2 >= _NAME_AREA_PX * len(self.places)
            for channel in self._placed():
                self._draw_electrode(painter, channel)
            for channel in self._placed():
                if roomy or channel == self.chosen:
                    self._draw_name(painter, channel)

    def _draw_electrode(self, painter: QPainter, channel: int) -> None:
        point, name = self.point_of(channel), self.electrodes[channel]
        dark = QColor(theme.WINDOW)
        if self.faults and name in self.faults:
            for pen in (QPen(dark, 4.5), QPen(QColor(theme.WARNING), 2)):
                painter.setPen(pen)
                for arm in (QPointF(3, 3), QPointF(3, -3)):
                    painter.drawLine(point - arm, point + arm)
        else:
            size = 2.5 if len(self.places) <= 32 else 1.8
            painter.setPen(QPen(dark, 0.8))
            painter.setBrush(QColor(theme.LINE if self.faults is None else theme.TEXT))
            painter.drawEllipse(point, size, size)
        if channel == self.chosen:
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


class HeadMapPanel(Card):
    picked = Signal(int)

    def __init__(self, state: DashboardState) -> None:
        super().__init__("Band power", "× bad")
        self._state = state
        self._band_names: tuple[str, ...] = ()
        self.band = Choice("The band on the head map (B)")
        self.band.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.band.setMinimumWidth(72)
        self.band.setPlaceholderText(_FIRST_BAND)
        self.band.activated.connect(lambda _: self.refresh())
        self.header.insertWidget(1, self.band)
        self.head = PowerHead()
        self.head.picked.connect(self.picked)
        self.key = ColourKey(POWER_COLOURS)
        self.body.addLayout(row((self.head, 1), self.key, spacing_px=0), 1)

    def next_band(self) -> None:
        if self._band_names:
            self.band.setCurrentIndex((self.band.currentIndex() + 1) % len(self._band_names))
            self.refresh()

    def refresh(self) -> None:
        history, hop, head = self._state.history, self._state.hop, self.head
        electrodes = history.electrodes if history else ()
        head.put(electrodes, hop.score.faults if hop else None)
        head.chosen, head.picture = self._state.channel, None
        self.key.put()
        if history and hop and len(head.places):
            self._list_bands(hop.band_names)
            powers = hop.band_powers[self.band.currentIndex()] * history.gain**2
            clean = np.array([name not in hop.score.faults for name in electrodes])
            used = clean & np.isfinite(head.places[:, 0]) & np.isfinite(powers) & (powers > 0)
            if used.any():
                head.picture = _picture(head.places[used], powers[used])
                self.key.put(
                    compact_text(powers[used].min()), compact_text(powers[used].max()), f"{history.unit}²"
                )

    def _list_bands(self, names: tuple[str, ...]) -> None:
        if names != self._band_names:
            self._band_names = names
            self.band.clear()
            self.band.addItems(names)
            self.band.setCurrentIndex(max(self.band.findText(_FIRST_BAND), 0))


def _picture(places: FloatArray, powers: FloatArray) -> QImage:
    """On a logarithmic scale, from the weakest electrode to the strongest."""
    logs = np.log(powers)
    return scalp_picture(places, (logs - logs.min()) / (np.ptp(logs) or 1), POWER_COLOURS)


def scalp_picture(places: FloatArray, values: FloatArray, colours: pg.ColorMap) -> QImage:
    """The values run from 0 to 1."""
    shares, opacity = scalp.spread(places, values)
    pixels = colours.map(shares, mode="byte")
    pixels[..., 3] = 255 * opacity
    return QImage(bytes(pixels.data), len(shares), len(shares), QImage.Format.Format_RGBA8888).copy()
