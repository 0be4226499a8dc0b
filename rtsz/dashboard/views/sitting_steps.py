"""A sitting while it runs: the electrodes' contact, and then the cue for the eyes."""

import math
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QProgressBar, QStackedLayout, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.head import Head
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Button, Card, Paragraph, Text, page_layout, row
from rtsz.dashboard.wording import clock_text
from rtsz.messages.sitting import SittingProgress
from rtsz.messages.views import Command, Measure, SkipContact
from rtsz.sitting.wording import CUES, contact_text

_STEP_NAMES = {
    "contact": "1  Contact",
    "open": "2  Eyes open",
    "closed": "3  Eyes closed",
    "result": "4  Result",
}
_LARGEST_DISC_PX, _SMALLEST_DISC_PX, _NAMED_DISC_PX = 24, 4, 10  # radii
_MOST_ADVICE = 5
_BAR_STEPS = 1000


class ContactHead(Head):
    """A good electrode is a filled blue disc, and a bad one an empty orange ring."""

    def __init__(self) -> None:
        super().__init__(margin_px=16)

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
            painter.setFont(theme.font(max(round(0.6 * radius), 8), bold=radius > 14))
            for channel in self._placed():
                self._draw_disc(painter, channel, radius)

    def _draw_disc(self, painter: QPainter, channel: int, radius: float) -> None:
        point, name = self.point_of(channel), self.electrodes[channel]
        is_bad = self.faults is None or name in self.faults
        colour = QColor(theme.LINE if self.faults is None else theme.WARNING if is_bad else theme.ACCENT)
        painter.setPen(QPen(colour, 2.5))
        painter.setBrush(QColor(theme.CARD) if is_bad else colour)
        painter.drawEllipse(point, radius, radius)
        if radius >= _NAMED_DISC_PX:
            painter.setPen(QColor(theme.TEXT if is_bad else theme.WINDOW))
            area = QRectF(point - QPointF(40, radius), point + QPointF(40, radius))
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, name)

    def _disc_radius(self) -> float:
        """As large as it can be without neighbours touching."""
        places = self.places[self._placed()]
        distances = np.linalg.norm(places[:, None] - places, axis=2) + 9 * np.eye(len(places))
        room_px = self._radius() * distances.min(initial=9) / 2 - 2
        return float(np.clip(room_px, _SMALLEST_DISC_PX, _LARGEST_DISC_PX))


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
        head_card = Card.roomy("The head from above", "● good   ○ bad")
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
        progress, outage = self._state.progress, self._state.outage
        if progress is None:
            return
        is_contact = progress.step == "contact"
        self.headline.put(CUES[progress.step].title)
        self.detail.put(CUES[progress.step].detail)
        for step, name in self._step_names.items():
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
            self.status.put(
                f"It goes on once enough have been good for {progress.duration_s:g} s.", theme.MUTED
            )
        else:
            trouble = f"   ·   {contact_text(progress)}" if not progress.has_enough else ""
            self.status.put(f"{clock_text(math.ceil(progress.remaining_s))} left{trouble}", theme.MUTED)

    def _show_contact(self, progress: SittingProgress, is_live: bool) -> None:
        faults = {name: progress.contacts[name] for name in progress.bad_electrodes}
        self.head.put(tuple(progress.contacts), faults if is_live else None)
        colour = theme.ACCENT if progress.has_enough and is_live else theme.WARNING
        self.summary.put(contact_text(progress) if is_live else "No signal is arriving", colour)
        advice = (progress.advice or ("Nothing needs doing. Keep still.",)) if is_live else ()
        for index, line in enumerate(self.advice):
            line.put(advice[index] if index < len(advice) else "")
