"""The leading model's rolling likelihood, or why there is none."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QStackedLayout, QVBoxLayout, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.panels.spread import SpreadChart
from rtsz.dashboard.state import DashboardState, Outage
from rtsz.dashboard.widgets import Card, Choice, Text, ask_for_path, column, row, tooltip
from rtsz.dashboard.wording import STATE_TITLES, likelihood_meaning
from rtsz.files.text import short_name
from rtsz.messages.commands import Command, Lead
from rtsz.messages.public import Score
from rtsz.sitting.wording import SPREAD_KEY, interval_text


class LikelihoodPanel(Card):
    def __init__(self, state: DashboardState, send: Callable[[Command], None]) -> None:
        super().__init__("Likelihood")
        self._state = state
        self._send = send
        self._models: tuple[str, ...] = ()
        self.model = Choice("The leading model")
        self.model.setFixedWidth(104)
        self.model.view().setMinimumWidth(180)
        self.model.activated.connect(self._pick)
        self.header.addWidget(self.model)
        self.number = Text(colour=theme.ACCENT, size_px=44, bold=True)
        self.interval = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.interval.setFixedWidth(136)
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

        self._pages = QStackedLayout()
        scored = self._add_page()
        unscored = self._add_page()
        scored.addLayout(row(column((self.number, 1), self.interval, spacing_px=0), (self.chart, 1)), 1)
        for line in (self.meaning, self.record, self.caution):
            scored.addWidget(line)
        unscored.addSpacing(10)
        unscored.addWidget(self.headline)
        unscored.addWidget(self.reason, 1)
        self.body.addLayout(self._pages, 1)

    def refresh(self) -> None:
        hop = self._state.hop
        self.list_models()
        classes = self._state.classes
        notes = self._state.notes
        outage = self._state.outage
        self.caption.put(outage.title.lower() if hop and outage else "", theme.WARNING)
        self.meaning.put(likelihood_meaning(classes))
        self.record.put(notes.records.get(hop.score.model, "") if hop else "")
        self.caution.put(notes.caution or "")
        self.caution.setVisible(bool(notes.caution))
        likelihood, interval = (hop.score.likelihood, hop.score.interval) if hop else (None, None)
        self.number.put("" if likelihood is None else f"{likelihood:.2f}")
        self.interval.put(interval_text(interval) if interval else "")
        self.chart.put(likelihood, interval, classes, notes.spread)
        why = _as_outage(hop.score) if hop else outage
        if why:
            self.headline.put(why.title, theme.WARNING if why.is_trouble else theme.TEXT)
            self.reason.put(why.reason)
        self._pages.setCurrentIndex(int(likelihood is None))

    def list_models(self) -> None:
        """The list shows the model that leads, not the one that was asked for."""
        models = self._state.overview.choices.models if self._state.overview else ()
        if not self.model.view().isVisible():
            if models != self._models:
                self._models = models
                self.model.clear()
                self.model.addItems([*(short_name(Path(each).name) for each in models), "From a folder…"])
            self.model.setCurrentIndex(0 if models else -1)

    def _pick(self, index: int) -> None:
        if index == len(self._models):
            ask_for_path(self, "Open a model's folder", QFileDialog.FileMode.Directory, self._lead)
        elif index:
            self._lead(self._models[index])

    def _lead(self, model: str) -> None:
        self._send(Lead(model))

    def _add_page(self) -> QVBoxLayout:
        page = QWidget()
        self._pages.addWidget(page)
        layout = QVBoxLayout(page)
        layout.setContentsMargins(0, 0, 0, 3)
        layout.setSpacing(1)
        return layout


def _as_outage(score: Score) -> Outage:
    return Outage(STATE_TITLES[score.state], score.reason or "", is_trouble=score.state != "warming_up")
