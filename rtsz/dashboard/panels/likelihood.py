"""The leading model's likelihood against the groups that it learnt from, or why there is none."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QStackedLayout

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState, Outage, Send
from rtsz.dashboard.widgets import (
    Canvas,
    Card,
    Choice,
    Panel,
    Paragraph,
    Text,
    ask_for_path,
    boxed,
    column,
    fixed,
    plain,
    row,
    tooltip,
)
from rtsz.dashboard.wording import STATE_TITLES, likelihood_meaning
from rtsz.files.text import short_name
from rtsz.messages.commands import Lead
from rtsz.messages.public import Result, Score
from rtsz.messages.sitting import SittingResult
from rtsz.sitting.wording import SPREAD_KEY, interval_text, others_text, sentence

_AXIS_PX = 16

_Spread = Sequence[Sequence[float]] | None


class SpreadChart(Canvas):
    """A likelihood and its interval, over those of the people that the model learnt from."""

    def __init__(self, own_name: str, names_px: int = 104) -> None:
        super().__init__()
        self.groups: list[tuple[str, Sequence[float]]] = []
        self._own: Score | Result | SittingResult | None = None
        self._own_name = own_name
        self._names_px = names_px

    def put(
        self, own: Score | Result | SittingResult | None, classes: tuple[str, str], spread: _Spread
    ) -> None:
        self._own = own
        self.groups = list(zip(classes, spread, strict=True)) if spread else []
        self.update()

    def x_of(self, likelihood: float) -> float:
        return self._names_px + likelihood * (self.width() - self._names_px - 10)

    def paint(self, painter: QPainter) -> None:
        if self._own is None or (likelihood := self._own.likelihood) is None:
            return
        low, high = self._own.interval or (likelihood,) * 2
        row_px = min((self.height() - _AXIS_PX) / (1 + len(self.groups)), 48)
        bottom = row_px * (1 + len(self.groups))
        box_px = min(0.55 * row_px, 14)
        painter.setPen(QColor(theme.MUTED))
        for tick in (0, 0.25, 0.5, 0.75, 1):
            colour = theme.MUTED if tick == 0.5 else theme.CONTROL
            painter.fillRect(QRectF(round(self.x_of(tick)), 0, 1, bottom), QColor(colour))
            area = QRectF(self.x_of(tick) - 20, bottom, 40, _AXIS_PX)
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, f"{tick:g}")
        for index, (name, percentiles) in enumerate(self.groups, 1):
            self._draw_row(painter, (index + 0.5) * row_px, box_px, name, theme.MUTED, percentiles)
        x = self.x_of(likelihood)
        painter.setPen(QPen(QColor(theme.ACCENT), 1, Qt.PenStyle.DashLine))
        painter.drawLine(QPointF(x, row_px / 2), QPointF(x, bottom))
        self._draw_row(painter, row_px / 2, box_px, self._own_name, theme.ACCENT, (low, low, low, high, high))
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


class LikelihoodPanel(Panel):
    """The rolling likelihood."""

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, "Likelihood")
        self._send = send
        from_folder = partial(ask_for_path, self, "Open a model's folder", self._lead, is_folder=True)
        self.model = fixed(Choice("The leading model", self._pick, {"From a folder…": from_folder}), 104)
        self.model.view().setMinimumWidth(180)
        self.header.addWidget(self.model)
        self.number = Text(colour=theme.ACCENT, size_px=44, bold=True)
        self.interval = fixed(Text(colour=theme.MUTED, size_px=theme.SMALL_PX), 136)
        self.chart = SpreadChart("this EEG", names_px=62)
        self.chart.setFont(theme.font(theme.SMALL_PX))
        self.chart.setToolTip(tooltip(SPREAD_KEY))
        self.meaning = Text(size_px=theme.SMALL_PX)
        self.record = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.caution = Text(colour=theme.WARNING, size_px=theme.SMALL_PX)
        self.headline = Text(size_px=22, bold=True)
        self.reason = Text(colour=theme.MUTED)
        self.reason.setWordWrap(True)
        self.reason.setAlignment(Qt.AlignmentFlag.AlignTop)

        figures = row(column((self.number, 1), self.interval, spacing_px=0), (self.chart, 1))
        self._pages = QStackedLayout()
        self._pages.addWidget(
            boxed(column((figures, 1), self.meaning, self.record, self.caution, 3, spacing_px=1))
        )
        self._pages.addWidget(boxed(column(10, self.headline, (self.reason, 1), 3, spacing_px=1)))
        self.add((self._pages, 1))

    def refresh(self) -> None:
        self.list_models()
        score = self.state.hop.score if self.state.hop else None
        classes = self.state.overview.classes
        notes = self.state.notes
        outage = self.state.outage
        self.caption.put(outage.title.lower() if score and outage else "", theme.WARNING)
        self.meaning.put(likelihood_meaning(classes))
        self.record.put(notes.records.get(score.model, "") if score else "")
        self.caution.put(notes.caution or "")
        self.caution.setVisible(bool(notes.caution))
        likelihood = score.likelihood if score else None
        self.number.put("" if likelihood is None else f"{likelihood:.2f}")
        self.interval.put(interval_text(score.interval) if score and score.interval else "")
        self.chart.put(score, classes, notes.spread)
        if score:
            outage = Outage(STATE_TITLES[score.state], score.reason or "", score.state != "warming_up")
        if outage:
            self.headline.put(outage.title, theme.WARNING if outage.is_trouble else theme.TEXT)
            self.reason.put(outage.reason)
        self._pages.setCurrentIndex(int(likelihood is None))

    def list_models(self) -> None:
        """The list shows the model that leads, not the one that was asked for."""
        models = self.state.overview.choices.models
        self.model.put({each: short_name(Path(each).name) for each in models}, next(iter(models), None))

    def _pick(self, model: str) -> None:
        if model not in self.state.overview.choices.models[:1]:
            self._lead(model)

    def _lead(self, model: str) -> None:
        self._send(Lead(model))


class VerdictCard(Card):
    """The one likelihood of a sitting or a file."""

    def __init__(self, state: DashboardState, own_name: str) -> None:
        super().__init__("Likelihood", is_roomy=True)
        self._state = state
        self.number = Text(size_px=46, bold=True)
        self.interval = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.reason = Paragraph(size_px=theme.LARGE_PX)
        self.caution = Paragraph(colour=theme.WARNING)
        self.chart = SpreadChart(own_name)
        self.chart.setMinimumHeight(64)
        self.key = Paragraph(colour=theme.MUTED, size_px=theme.SMALL_PX)
        figures = row(self.number, (self.interval, 1), spacing_px=16)
        self.add(figures, self.reason, self.caution, (self.chart, 1), self.key)

    def put(self, result: Result | SittingResult, classes: tuple[str, str], spread: _Spread) -> None:
        notes = self._state.notes
        is_scored = result.likelihood is not None
        self.number.put(
            *((f"{result.likelihood:.2f}", theme.ACCENT) if is_scored else ("None", theme.WARNING))
        )
        self.interval.put(interval_text(result.interval) if result.interval else "")
        self.reason.put(sentence(result.reason))
        self.caution.put((notes.caution or "") if is_scored else "")
        self.chart.put(result, classes, spread)
        lines = [notes.records.get(result.model, ""), SPREAD_KEY if spread else ""] if is_scored else []
        if isinstance(result, SittingResult) and result.others and result.finished:
            lines.append(f"Other models: {others_text(result)}.")
        self.key.put(" ".join(filter(None, lines)))
