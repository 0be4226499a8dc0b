"""A guided sitting: its steps while it runs, and then its result."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QProgressBar, QStackedLayout

from rtsz.arrays import decibels
from rtsz.dashboard import theme
from rtsz.dashboard.contact import Grade, grade_contacts
from rtsz.dashboard.head import ContactHead
from rtsz.dashboard.panels.likelihood import VerdictCard
from rtsz.dashboard.plots import Plot
from rtsz.dashboard.report_opener import ReportOpener
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.views.base import Page
from rtsz.dashboard.widgets import (
    SPRING,
    Button,
    Canvas,
    Card,
    Listing,
    Paragraph,
    Text,
    boxed,
    column,
    fill,
    row,
)
from rtsz.dashboard.wording import clock_text
from rtsz.files.text import short_name
from rtsz.messages.commands import Measure, SkipContact
from rtsz.messages.evoked import ParadigmChange
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.montage.electrodes import list_names
from rtsz.sitting import wording

_STEP_NAMES = {"contact": "Contact", "open": "Eyes open", "closed": "Eyes closed", "result": "Result"}
_MOST_ADVICE = 5
_BAR_STEPS = 1000


class Cross(Canvas):
    """To rest the eyes on."""

    def paint(self, painter: QPainter) -> None:
        centre = QPointF(self.width() / 2, self.height() / 2)
        painter.setPen(QPen(QColor(theme.TEXT), 3))
        for arm in (QPointF(22, 0), QPointF(0, 22)):
            painter.drawLine(centre - arm, centre + arm)


class StepsView(Page):
    """The electrodes' contact, and then the cue for the eyes."""

    title = "Sitting"
    events = (SittingProgress,)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send, theme.MUTED)
        self._step_names = {step: Text(size_px=theme.LARGE_PX) for step in _STEP_NAMES}
        fill(self.header, *self._step_names.values())
        self.head = ContactHead()
        self.summary = Text(size_px=18, bold=True)
        self.advice = Listing(partial(Paragraph, size_px=theme.LARGE_PX), column(SPRING, spacing_px=12))
        advice_card = Card("Contact", 6, self.summary, 6, (self.advice, 1), is_roomy=True)
        self._middle = QStackedLayout()
        self._middle.addWidget(boxed(row((self.head.on_card(), 1), (advice_card, 1), spacing_px=12)))
        self._middle.addWidget(Cross())
        self.bar = QProgressBar(textVisible=False, maximum=_BAR_STEPS)
        self.status = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.skip_button = Button(
            "Go on anyway", "Begin with the contact as it is", partial(send, SkipContact())
        )
        self.stop_button = Button("Stop", "End the sitting without a result", partial(send, Measure(False)))
        foot = row((self.status, 1), self.skip_button.enlarged(), self.stop_button.enlarged())
        self.lay_out((self._middle, 1), self.bar, foot)

    def is_offered(self) -> bool:
        return self.state.progress is not None

    occasion = is_offered

    def refresh(self) -> None:
        progress = self.state.progress
        outage = self.state.outage
        if progress is None:
            return
        is_contact = progress.step == "contact"
        self.headline.put(wording.CUES[progress.step].title)
        self.detail.put(wording.CUES[progress.step].detail)
        paradigm = self.state.newest(ParadigmChange)
        for number, (step, name) in enumerate(self._step_names.items(), 1):
            name.setVisible(not (paradigm and paradigm.result))  # its own steps follow the contact
            name.put(f"{number}  {_STEP_NAMES[step]}", theme.ACCENT if step == progress.step else theme.MUTED)
        self._middle.setCurrentIndex(0 if is_contact else 1)
        self.skip_button.setVisible(is_contact)
        self.bar.setValue(round(_BAR_STEPS * (1 - progress.remaining_s / progress.duration_s)))
        if is_contact:
            self._show_contact(progress, is_live=outage is None)
        if outage:
            why = f"{outage.title}: {outage.reason}"
            self.status.put(f"{why}. The sitting waits for the signal.", theme.WARNING)
        elif is_contact:
            self.status.put(f"It goes on once all have been good for {progress.duration_s:g} s.", theme.MUTED)
        else:
            trouble = f"   ·   {wording.contact_text(progress)}" if not progress.has_enough else ""
            self.status.put(f"{clock_text(math.ceil(progress.remaining_s))} left{trouble}", theme.MUTED)

    def _show_contact(self, progress: SittingProgress, is_live: bool) -> None:
        faults = {name: progress.contacts[name] for name in progress.bad_electrodes}
        history = self.state.history
        contacts = grade_contacts(history, self.state.raw) if history else {}
        grades: dict[str, Grade] = {name: "fair" for name, each in contacts.items() if each.grade != "good"}
        grades |= dict.fromkeys(faults, "bad")
        self.head.grades = {name: grades.get(name, "good") if is_live else None for name in progress.contacts}
        self.head.put(tuple(progress.contacts), faults if is_live else None)
        colour = theme.ACCENT if progress.has_enough and is_live else theme.WARNING
        self.summary.put(wording.contact_text(progress) if is_live else "No signal is arriving", colour)
        advice = (progress.advice or ("Nothing needs doing. Keep still.",)) if is_live else ()
        self.advice.put(advice[:_MOST_ADVICE])


class ResultView(Page):
    title = "Sitting"
    events = (SittingResult,)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.verdict = VerdictCard(state, "this sitting")
        self.plot = Plot("Frequency (Hz)", "", steps=(4, 5))
        self.plot.add_shade(theme.faded(theme.MUTED, 0.1), wording.ALPHA_HZ)
        self.opened = self.plot.add_curve(theme.WARNING, 1.5)
        self.closed = self.plot.add_curve(theme.ACCENT, 3)
        legend = row(
            Text("━ eyes closed", theme.ACCENT),
            Text("─ eyes open", theme.WARNING),
            (Text("shaded: the alpha band", theme.MUTED), 1),
            spacing_px=18,
        )
        self._spectra = Card("Spectra", legend, (self.plot, 1), is_roomy=True)
        self.figures = Listing(_figure_card, row(spacing_px=12), stretch=1)
        self.saved = Text(colour=theme.MUTED)
        self._reports = ReportOpener(state, self)
        self.report_button = Button(
            "Open the report", "Write the session's report, and open it", self._report
        )
        self.again_button = Button("Measure again", "Begin another sitting", partial(send, Measure(True)))
        self.close_button = Button("Back to the monitor", "Show the live panels", state.dismiss_result)
        buttons = (each.enlarged() for each in (self.report_button, self.again_button, self.close_button))
        charts = row((self.verdict, 1), (self._spectra, 1), spacing_px=12)
        self.lay_out((charts, 1), self.figures, row((self.saved, 1), *buttons))

    def is_offered(self) -> bool:
        return self.state.result is not None

    occasion = is_offered

    def refresh(self) -> None:
        result = self.state.result
        session = self.state.result_session
        if result is None:
            return
        person = self.state.overview.person
        name = person.title if person else result.stream
        self.headline.put(f"Result for {short_name(name, 48)}" if result.finished else "No result")
        self.detail.put(wording.meaning(result))
        self.verdict.caption.put(f"{result.model}, with closed eyes")
        self.verdict.put(result, result.classes, result.spread)
        self._show_spectra(result)
        self.figures.put(wording.figures(result))
        self.saved.put(f"Recorded in {session}" if session else "It was not recorded, so there is no report.")
        self.report_button.setVisible(session is not None)

    def _show_spectra(self, result: SittingResult) -> None:
        self._spectra.setVisible(result.spectra is not None)
        if spectra := result.spectra:
            levels_db = decibels(np.array([spectra.open, spectra.closed]))
            for curve, level_db in zip((self.opened, self.closed), levels_db, strict=True):
                curve.setData(np.array(spectra.frequencies_hz), level_db)
            self.plot.setXRange(0, spectra.frequencies_hz[-1])
            self.plot.setYRange(np.nanmin(levels_db) - 2, np.nanmax(levels_db) + 2)
            self.plot.name_axis("left", f"dB re 1 {spectra.unit}²/Hz")
            self._spectra.caption.put(f"at {list_names(spectra.electrodes, 7)}")

    def _report(self) -> None:
        self._reports.open(self.state.result_session)


def _figure_card(figure: wording.Figure) -> Card:
    card = Card(
        figure.name, Text(figure.value, size_px=24, bold=True), (Paragraph(figure.note, theme.MUTED), 1)
    )
    card.body.setContentsMargins(16, 10, 16, 10)
    return card
