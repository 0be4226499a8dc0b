"""The participant's full-screen view: a sitting's cues, or a disc that lights up for a reward."""

import math
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QGuiApplication, QKeyEvent, QPainter, QPen
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Canvas
from rtsz.dashboard.wording import clock_text
from rtsz.feedback.wording import BLOCK_TITLES
from rtsz.sitting.wording import CUES, FINISHED, STOPPED, contact_text

_SMALLEST_RADIUS = 0.04  # of the screen's shorter side
_LARGEST_RADIUS = 0.33


class Scene(NamedTuple):
    """All that the participant can see."""

    title: str
    detail: str = ""
    level: float | None = None  # None: a cross to rest the eyes on
    reward: bool = False
    synthetic: bool = False
    instructions: str = ""
    is_waiting: bool = False  # then the instructions have the screen to themselves


def scene_of(state: DashboardState) -> Scene:
    return _cue_of(state)._replace(synthetic=state.synthetic)


def _cue_of(state: DashboardState) -> Scene:
    feedback = state.feedback
    progress = state.progress
    if progress:  # no clock, since a changing number would draw the eyes from the cross
        title, detail = CUES[progress.step]
        detail = contact_text(progress) if progress.step == "contact" else detail
        return Scene(title, detail)
    if (step := state.paradigm_step) and (feedback is None or not step.is_over):
        is_playing = step.done is not None  # then the eyes rest on the cross
        return Scene(step.title, instructions=step.detail, is_waiting=not is_playing)
    if state.result:
        return Scene(*(FINISHED if state.result.finished else STOPPED))
    if feedback is None:
        return Scene("Please wait")
    if feedback.kind == "finished":
        return Scene(BLOCK_TITLES["finished"], "Thank you")
    if feedback.kind == "waiting":
        return Scene(BLOCK_TITLES["waiting"], instructions=feedback.instructions, is_waiting=True)
    return Scene(
        BLOCK_TITLES[feedback.kind],
        f"Block {feedback.block} · {clock_text(math.ceil(feedback.remaining_s))} left",
        min(max(feedback.level, 0), 1) if feedback.kind == "training" else None,
        state.rewarded,
        instructions=feedback.instructions,
    )


class ParticipantView(Canvas):
    def __init__(self, state: DashboardState, operator: QWidget) -> None:
        super().__init__()
        self.setWindowTitle("rtsz participant")
        self.setCursor(Qt.CursorShape.BlankCursor)
        self._state = state
        self._operator = operator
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

    def paint(self, painter: QPainter) -> None:
        scene = self.scene
        side = min(self.width(), self.height())
        centre = QPointF(self.width() / 2, self.height() * (0.63 if scene.instructions else 0.55))
        room = side * (0.8 if scene.instructions else 1.0)

        def radius(level: float) -> float:
            return room * (_SMALLEST_RADIUS + level * (_LARGEST_RADIUS - _SMALLEST_RADIUS))

        outline = QPen(QColor(theme.MUTED), side / 300)
        if scene.instructions:
            self._draw_instructions(painter, side)
        if scene.level is None and not scene.is_waiting:
            painter.setPen(outline)
            for arm in (QPointF(side / 40, 0), QPointF(0, side / 40)):
                painter.drawLine(centre - arm, centre + arm)
        elif scene.level is not None:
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

    def _draw_instructions(self, painter: QPainter, side_px: int) -> None:
        """As large as they fit."""
        text = self.scene.instructions
        height = 0.66 if self.scene.is_waiting else 0.16
        area = QRectF(0.1 * self.width(), 0.19 * self.height(), 0.8 * self.width(), height * self.height())
        flags = Qt.AlignmentFlag.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
        for size_px in range(round(0.04 * side_px), 0, -1):
            painter.setFont(theme.font(size_px))
            if area.contains(painter.boundingRect(area, flags, text)):
                break
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(area, flags, text)
