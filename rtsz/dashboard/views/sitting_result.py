"""A sitting's result."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.plots import Plot, decibels
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Button, Card, Paragraph, Text, page_layout, plain, row
from rtsz.dashboard.wording import short_name
from rtsz.messages.sitting import SittingResult
from rtsz.messages.views import Command, Measure
from rtsz.montage.electrodes import list_names
from rtsz.sitting import wording

_FIGURE_COUNT = 4
_NAMES_PX = 104
_AXIS_PX = 20


class SpreadChart(QWidget):
    """The sitting's likelihood and interval, over those of the people that the model learnt from."""

    def __init__(self) -> None:
        super().__init__()
        self.result: SittingResult | None = None
        self.setMinimumHeight(84)

    def x_of(self, likelihood: float) -> float:
        return _NAMES_PX + likelihood * (self.width() - _NAMES_PX - 10)

    def paintEvent(self, event: QPaintEvent) -> None:
        result = self.result
        if result is None or result.likelihood is None:
            return
        low, high = result.interval or (result.likelihood,) * 2
        groups = list(zip(result.classes, result.spread, strict=True)) if result.spread else []
        row_px = min((self.height() - _AXIS_PX) / (1 + len(groups)), 48)
        bottom = row_px * (1 + len(groups))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for tick in (0, 0.25, 0.5, 0.75, 1):
                colour = theme.MUTED if tick == 0.5 else theme.CONTROL
                painter.fillRect(QRectF(round(self.x_of(tick)), 0, 1, bottom), QColor(colour))
                painter.setPen(QColor(theme.MUTED))
                area = QRectF(self.x_of(tick) - 20, bottom, 40, _AXIS_PX)
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter, f"{tick:g}")
            for index, (name, percentiles) in enumerate(groups, 1):
                self._draw_row(painter, (index + 0.5) * row_px, name, theme.MUTED, percentiles)
            x = self.x_of(result.likelihood)
            painter.setPen(QPen(QColor(theme.ACCENT), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(x, row_px / 2), QPointF(x, bottom))
            self._draw_row(painter, row_px / 2, "this sitting", theme.ACCENT, (low, low, low, high, high))
            painter.setBrush(QColor(theme.ACCENT))
            painter.drawEllipse(QPointF(x, row_px / 2), 8, 8)

    def _draw_row(
        self, painter: QPainter, y: float, name: str, colour: str, percentiles: tuple[float, ...]
    ) -> None:
        least, lower, median, upper, most = map(self.x_of, percentiles)
        painter.setPen(QPen(QColor(colour), 1.5))
        name = painter.fontMetrics().elidedText(plain(name), Qt.TextElideMode.ElideRight, _NAMES_PX - 8)
        painter.drawText(QRectF(0, y - 10, _NAMES_PX, 20), Qt.AlignmentFlag.AlignVCenter, name)
        painter.drawLine(QPointF(least, y), QPointF(lower, y))
        painter.drawLine(QPointF(upper, y), QPointF(most, y))
        painter.fillRect(QRectF(lower, y - 7, upper - lower, 14), theme.faded(colour, 0.45))
        if median > lower:
            painter.fillRect(QRectF(median - 1, y - 7, 2, 14), QColor(theme.TEXT))


class FigureCard(Card):
    def __init__(self) -> None:
        super().__init__("")
        self.value = Text(size_px=24, bold=True)
        self.note = Paragraph(colour=theme.MUTED)
        self.body.setContentsMargins(16, 10, 16, 10)
        self.body.addWidget(self.value)
        self.body.addWidget(self.note, 1)

    def put(self, figure: wording.Figure) -> None:
        self.title.put(figure.name)
        self.value.put(figure.value)
        self.note.put(figure.note)


class ResultPage(QWidget):
    def __init__(
        self, state: DashboardState, send: Callable[[Command], None], open_report: Callable[[], None]
    ) -> None:
        super().__init__()
        self._state = state
        self.headline = Text(size_px=theme.TITLE_PX, bold=True)
        self.meaning = Paragraph(size_px=theme.LARGE_PX)
        self._likelihood = Card.roomy("Likelihood")
        self.number = Text(size_px=46, bold=True)
        self.interval = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.reason = Paragraph(size_px=theme.LARGE_PX)
        self.chart = SpreadChart()
        self.key = Paragraph(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self._likelihood.body.addLayout(row(self.number, (self.interval, 1), spacing_px=16))
        for part, stretch in ((self.reason, 0), (self.chart, 1), (self.key, 0)):
            self._likelihood.body.addWidget(part, stretch)

        self._spectra = Card.roomy("Spectra")
        self.plot = Plot("Frequency (Hz)", "")
        self.plot.getAxis("bottom").setTickSpacing(4, 4)
        self.plot.getAxis("left").setTickSpacing(5, 5)
        self.plot.addItem(
            pg.LinearRegionItem(
                wording.ALPHA_HZ, brush=theme.faded(theme.MUTED, 0.1), pen=pg.mkPen(None), movable=False
            )
        )
        self.opened, self.closed = (
            self.plot.add_curve(theme.WARNING, 1.5),
            self.plot.add_curve(theme.ACCENT, 3),
        )
        self._spectra.body.addLayout(
            row(
                Text("━ eyes closed", theme.ACCENT),
                Text("─ eyes open", theme.WARNING),
                (Text("shaded: the alpha band", theme.MUTED), 1),
                spacing_px=18,
            )
        )
        self._spectra.body.addWidget(self.plot, 1)
        self.figures = [FigureCard() for _ in range(_FIGURE_COUNT)]
        for card in (self._likelihood, self._spectra, *self.figures):
            card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

        self.saved = Text(colour=theme.MUTED)
        self.report_button = Button("Open the report", "Write the session's report, and open it", open_report)
        self.again_button = Button("Measure again", "Begin another sitting", lambda: send(Measure(True)))
        self.close_button = Button("Back to the monitor", "Show the live panels", state.dismiss_result)
        buttons = (each.enlarged() for each in (self.report_button, self.again_button, self.close_button))
        layout = page_layout(self, self.headline, self.meaning)
        layout.addLayout(row((self._likelihood, 1), (self._spectra, 1), spacing_px=12), 1)
        layout.addLayout(row(*((card, 1) for card in self.figures), spacing_px=12))
        layout.addLayout(row((self.saved, 1), *buttons))

    def refresh(self) -> None:
        result, session = self._state.result, self._state.result_session
        if result is None:
            return
        self.headline.put(f"Result for {short_name(result.stream, 48)}" if result.finished else "No result")
        self.meaning.put(wording.meaning(result))
        self._show_likelihood(result)
        self._show_spectra(result)
        figures = wording.figures(result)
        for card, figure in zip(self.figures, figures, strict=False):
            card.put(figure)
        for card in self.figures:
            card.setVisible(bool(figures))
        self.saved.put(f"Recorded in {session}" if session else "It was not recorded, so there is no report.")
        self.report_button.setVisible(session is not None)

    def _show_likelihood(self, result: SittingResult) -> None:
        self._likelihood.caption.put(f"{result.model}, with closed eyes")
        is_scored = result.likelihood is not None
        self.number.put(
            *((f"{result.likelihood:.2f}", theme.ACCENT) if is_scored else ("None", theme.WARNING))
        )
        self.interval.put(wording.interval_text(result.interval) if result.interval else "")
        self.reason.put(wording.sentence(result.reason))
        others = f"Other models: {wording.others_text(result)}." if result.others and result.finished else ""
        self.key.put(f"{wording.spread_key(result) if is_scored else ''} {others}".strip())
        self.chart.result = result
        self.chart.update()

    def _show_spectra(self, result: SittingResult) -> None:
        self._spectra.setVisible(result.spectra is not None)
        if spectra := result.spectra:
            levels_db = decibels(np.array([spectra.open, spectra.closed]))
            for curve, level_db in zip((self.opened, self.closed), levels_db, strict=True):
                curve.setData(np.array(spectra.frequencies_hz), level_db)
            self.plot.setRange(
                xRange=(0, spectra.frequencies_hz[-1]),
                yRange=(np.nanmin(levels_db) - 2, np.nanmax(levels_db) + 2),
            )
            self.plot.name_axis("left", f"dB re 1 {spectra.unit}²/Hz")
            self._spectra.caption.put(f"at {list_names(spectra.electrodes, 7)}")
