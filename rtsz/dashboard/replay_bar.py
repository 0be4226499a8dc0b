"""Pause, seek and restart for a demo's replay."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.widgets import Button, Text, row
from rtsz.dashboard.wording import clock_text
from rtsz.messages.commands import Command, Pause, Seek
from rtsz.messages.views import ReplayView

_STEPS = 1000


class Timeline(QSlider):
    """A press goes straight to its place, whatever the platform's habit."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, _STEPS)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("Seek (← and →)")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(True)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            self.setValue(
                QStyle.sliderValueFromPosition(0, _STEPS, round(event.position().x()), self.width())
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class ReplayBar(QWidget):
    def __init__(self, send: Callable[[Command], None]) -> None:
        super().__init__()
        self._send = send
        self._replay: ReplayView | None = None
        self.restart_button = Button("Restart", "Play from the start (Home)", self.restart)
        self.pause_button = Button("Pause", "Pause or resume (Space)", self.toggle_pause)
        self.pause_button.setFixedWidth(72)
        self.timeline = Timeline()
        self.timeline.sliderReleased.connect(self._seek_to_handle)
        self.time = Text(colour=theme.MUTED)
        self.setLayout(
            row(self.restart_button, self.pause_button, (self.timeline, 1), self.time, spacing_px=6)
        )

    def put(self, replay: ReplayView | None) -> None:
        self._replay = replay
        self.setVisible(replay is not None)
        if replay is None:
            return
        self.pause_button.setChecked(replay.paused)
        self.pause_button.setText("Resume" if replay.paused else "Pause")
        self.timeline.setVisible(bool(replay.duration_s))
        total = f" / {clock_text(replay.duration_s)}" if replay.duration_s else ""
        self.time.put(clock_text(replay.position_s) + total)
        if replay.duration_s and not self.timeline.isSliderDown():
            self.timeline.setValue(round(_STEPS * replay.position_s / replay.duration_s))

    def restart(self) -> None:
        if self._replay:
            self._send(Seek(0.0))

    def toggle_pause(self) -> None:
        if self._replay:
            self._send(Pause(not self._replay.paused))

    def skip(self, by_s: float) -> None:
        if self._replay and self._replay.duration_s:
            self._send(Seek(min(max(self._replay.position_s + by_s, 0.0), self._replay.duration_s)))

    def _seek_to_handle(self) -> None:
        if self._replay and self._replay.duration_s:
            self._send(Seek(self._replay.duration_s * self.timeline.value() / _STEPS))
