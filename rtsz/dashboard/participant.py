"""The participant's full-screen view: a sitting's cues, or a disc that lights up for a reward."""

import math
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QGuiApplication, QKeyEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.wording import clock_text
from rtsz.feedback.wording import BLOCK_TITLES
from rtsz.sitting.wording import CUES, FINISHED, STOPPED, contact_text

# Of the screen's shorter side.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 0.04, 0.33


class Scene(NamedTuple):
    """All that the participant can see."""

    title: str
    detail: str = ""
    level: float | None = None  # None: a cross to rest the eyes on
    reward: bool = False
    synthetic: bool = False


def scene_of(state: DashboardState) -> Scene:
    feedback, progress = state.feedback, state.progress
    if progress:  # no clock, since a changing number would draw the eyes from the cross
        title, detail = CUES[progress.step]
        detail = contact_text(progress) if progress.step == "contact" else detail
        return Scene(title, detail, synthetic=state.synthetic)
    if state.result:
        title, detail = FINISHED if state.result.finished else STOPPED
        return Scene(title, detail, synthetic=state.synthetic)
    if feedback is None:
        return Scene("Please wait", synthetic=state.synthetic)
    if feedback.kind == "finished":
        return Scene(BLOCK_TITLES["finished"], "Thank you", synthetic=state.synthetic)
    return Scene(
        BLOCK_TITLES[feedback.kind],
        f"Block {feedback.block} · {clock_text(math.ceil(feedback.remaining_s))} left",
        min(max(feedback.level, 0), 1) if feedback.kind == "training" else None,
        state.rewarded,
        state.synthetic,
    )


class ParticipantView(QWidget):
    def __init__(self, state: DashboardState, operator: QWidget) -> None:
        super().__init__()
        self.setWindowTitle("rtsz participant")
        self.setCursor(Qt.CursorShape.BlankCursor)
        self._state, self._operator = state, operator
        self.scene = scene_of(state)

    def open(self) -> None:
        own = self._operator.screen()
        screen = next((other for other in QGuiApplication.screens() if other != own), own)
        self.setScreen(screen)
        self.setGeometry(screen.geometry())
        self.scene = scene_of(self._state)
        self.showFullScreen()
        self.activateWindow()

    def leave(self) -> None:
        self.hide()
        self._operator.activateWindow()

    def toggle(self) -> None:
        if self.isVisible():
            self.leave()
        else:
            self.open()

    def refresh(self) -> None:
        if self.isVisible() and (scene := scene_of(self._state)) != self.scene:
            self.scene = scene
            self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.leave()

    def paintEvent(self, event: QPaintEvent) -> None:
        scene, side = self.scene, min(self.width(), self.height())
        centre = QPointF(self.width() / 2, self.height() * 0.55)

        def radius(level: float) -> float:
            return side * (_SMALLEST_RADIUS + level * (_LARGEST_RADIUS - _SMALLEST_RADIUS))

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            outline = QPen(QColor(theme.MUTED), side / 300)
            if scene.level is None:
                painter.setPen(outline)
                for arm in (QPointF(side / 40, 0), QPointF(0, side / 40)):
                    painter.drawLine(centre - arm, centre + arm)
            else:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(theme.ACCENT if scene.reward else theme.LINE))
                painter.drawEllipse(centre, radius(scene.level), radius(scene.level))
                outline.setColor(QColor(theme.TEXT))
                painter.setPen(outline)
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawEllipse(centre, radius(0.5), radius(0.5))
            for text, colour, size, middle in (
                (scene.title, theme.TEXT, 0.055, 0.08),
                (scene.detail, theme.MUTED, 0.03, 0.15),
                ("Synthetic signal" if scene.synthetic else "", theme.WARNING, 0.025, 0.92),
                ("Esc leaves this view", theme.LINE, 0.02, 0.965),
            ):
                painter.setPen(QColor(colour))
                painter.setFont(theme.font(max(round(size * side), 1)))
                line = QRectF(0, (middle - size) * self.height(), self.width(), 2 * size * self.height())
                painter.drawText(line, Qt.AlignmentFlag.AlignCenter, text)
