"""A sitting's result."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QSizePolicy, QWidget

from rtsz.arrays import decibels
from rtsz.dashboard import theme
from rtsz.dashboard.panels.verdict import VerdictCard
from rtsz.dashboard.plots import Plot
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Button, Card, Paragraph, Text, page_layout, row
from rtsz.files.text import short_name
from rtsz.messages.commands import Command, Measure
from rtsz.messages.sitting import SittingResult
from rtsz.montage.electrodes import list_names
from rtsz.sitting import wording

_FIGURE_COUNT = 4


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
        self.verdict = VerdictCard(state, "this sitting")

        self._spectra = Card.roomy("Spectra")
        self.plot = Plot("Frequency (Hz)", "")
        self.plot.getAxis("bottom").setTickSpacing(4, 4)
        self.plot.getAxis("left").setTickSpacing(5, 5)
        self.plot.addItem(
            pg.LinearRegionItem(
                wording.ALPHA_HZ, brush=theme.faded(theme.MUTED, 0.1), pen=pg.mkPen(None), movable=False
            )
        )
        self.opened = self.plot.add_curve(theme.WARNING, 1.5)
        self.closed = self.plot.add_curve(theme.ACCENT, 3)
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
        for card in (self.verdict, self._spectra, *self.figures):
            card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

        self.saved = Text(colour=theme.MUTED)
        self.report_button = Button("Open the report", "Write the session's report, and open it", open_report)
        self.again_button = Button("Measure again", "Begin another sitting", lambda: send(Measure(True)))
        self.close_button = Button("Back to the monitor", "Show the live panels", state.dismiss_result)
        buttons = (each.enlarged() for each in (self.report_button, self.again_button, self.close_button))
        layout = page_layout(self, self.headline, self.meaning)
        layout.addLayout(row((self.verdict, 1), (self._spectra, 1), spacing_px=12), 1)
        layout.addLayout(row(*((card, 1) for card in self.figures), spacing_px=12))
        layout.addLayout(row((self.saved, 1), *buttons))

    def refresh(self) -> None:
        result = self._state.result
        session = self._state.result_session
        if result is None:
            return
        person = self._state.overview and self._state.overview.person
        name = person.title if person else result.stream
        self.headline.put(f"Result for {short_name(name, 48)}" if result.finished else "No result")
        self.meaning.put(wording.meaning(result))
        self.verdict.caption.put(f"{result.model}, with closed eyes")
        self.verdict.put(result, result.classes, result.spread)
        self._show_spectra(result)
        figures = wording.figures(result)
        for card, figure in zip(self.figures, figures, strict=False):
            card.put(figure)
        for card in self.figures:
            card.setVisible(bool(figures))
        self.saved.put(f"Recorded in {session}" if session else "It was not recorded, so there is no report.")
        self.report_button.setVisible(session is not None)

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
