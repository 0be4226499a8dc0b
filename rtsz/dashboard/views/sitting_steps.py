"""A sitting while it runs: the electrodes' contact, and then the cue for the eyes."""

import math
from collections.abc import Callable

from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QProgressBar, QStackedLayout, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.contact import Grade, grade_contacts
from rtsz.dashboard.panels.contact_head import KEY, ContactHead
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Button, Card, Paragraph, Text, page_layout, row
from rtsz.dashboard.wording import clock_text
from rtsz.messages.commands import Command, Measure, SkipContact
from rtsz.messages.evoked import ParadigmChange
from rtsz.messages.sitting import SittingProgress
from rtsz.sitting.wording import CUES, contact_text

_STEP_NAMES = {
    "contact": "1  Contact",
    "open": "2  Eyes open",
    "closed": "3  Eyes closed",
    "result": "4  Result",
}
_MOST_ADVICE = 5
_BAR_STEPS = 1000


class Cross(QWidget):
    """To rest the eyes on."""

    def paintEvent(self, event: QPaintEvent) -> None:
        centre = QPointF(self.width() / 2, self.height() / 2)
        with QPainter(self) as painter:
            painter.setPen(QPen(QColor(theme.TEXT), 3))
            for arm in (QPointF(22, 0), QPointF(0, 22)):
                painter.drawLine(centre - arm, centre + arm)


class StepsPage(QWidget):
    def __init__(self, state: DashboardState, send: Callable[[Command], None]) -> None:
        super().__init__()
        self._state = state
        self.headline = Text(size_px=theme.TITLE_PX, bold=True)
        self.detail = Paragraph(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self._step_names = {step: Text(name, size_px=theme.LARGE_PX) for step, name in _STEP_NAMES.items()}
        self.head = ContactHead()
        head_card = Card.roomy("The head from above", KEY)
        head_card.body.addWidget(self.head, 1)
        self.summary = Text(size_px=18, bold=True)
        self.advice = [Paragraph(size_px=theme.LARGE_PX) for _ in range(_MOST_ADVICE)]
        advice_card = Card.roomy("Contact")
        advice_card.body.setSpacing(12)
        for part in (self.summary, *self.advice):
            advice_card.body.addWidget(part)
        advice_card.body.addStretch()
        contact = QWidget()
        contact.setLayout(row((head_card, 1), (advice_card, 1), spacing_px=12))
        self._middle = QStackedLayout()
        self._middle.addWidget(contact)
        self._middle.addWidget(Cross())

        self.bar = QProgressBar(textVisible=False, maximum=_BAR_STEPS)
        self.status = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.skip_button = Button(
            "Go on anyway", "Begin with the contact as it is", lambda: send(SkipContact())
        )
        self.stop_button = Button("Stop", "End the sitting without a result", lambda: send(Measure(False)))
        layout = page_layout(self, self.headline, self.detail, *self._step_names.values())
        layout.addLayout(self._middle, 1)
        layout.addWidget(self.bar)
        layout.addLayout(row((self.status, 1), self.skip_button.enlarged(), self.stop_button.enlarged()))

    def refresh(self) -> None:
        progress = self._state.progress
        outage = self._state.outage
        if progress is None:
            return
        is_contact = progress.step == "contact"
        self.headline.put(CUES[progress.step].title)
        self.detail.put(CUES[progress.step].detail)
        paradigm = self._state.newest(ParadigmChange)
        for step, name in self._step_names.items():
            name.setVisible(not (paradigm and paradigm.result))  # its own steps follow the contact
            name.put(name.text(), theme.ACCENT if step == progress.step else theme.MUTED)
        self._middle.setCurrentIndex(0 if is_contact else 1)
        self.skip_button.setVisible(is_contact)
        self.bar.setValue(round(_BAR_STEPS * (1 - progress.remaining_s / progress.duration_s)))
        if is_contact:
            self._show_contact(progress, is_live=outage is None)
        if outage:
            self.status.put(
                f"{outage.title}: {outage.reason}. The sitting waits for the signal.", theme.WARNING
            )
        elif is_contact:
            self.status.put(f"It goes on once all have been good for {progress.duration_s:g} s.", theme.MUTED)
        else:
            trouble = f"   ·   {contact_text(progress)}" if not progress.has_enough else ""
            self.status.put(f"{clock_text(math.ceil(progress.remaining_s))} left{trouble}", theme.MUTED)

    def _show_contact(self, progress: SittingProgress, is_live: bool) -> None:
        faults = {name: progress.contacts[name] for name in progress.bad_electrodes}
        history = self._state.history
        contacts = grade_contacts(history, self._state.raw) if history else {}
        grades: dict[str, Grade] = {name: "fair" for name, each in contacts.items() if each.grade != "good"}
        grades |= dict.fromkeys(faults, "bad")
        self.head.grades = {name: grades.get(name, "good") if is_live else None for name in progress.contacts}
        self.head.put(tuple(progress.contacts), faults if is_live else None)
        colour = theme.ACCENT if progress.has_enough and is_live else theme.WARNING
        self.summary.put(contact_text(progress) if is_live else "No signal is arriving", colour)
        advice = (progress.advice or ("Nothing needs doing. Keep still.",)) if is_live else ()
        for index, line in enumerate(self.advice):
            line.put(advice[index] if index < len(advice) else "")
