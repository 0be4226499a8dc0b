"""The stream picker, the controls of a replay, and the operator's buttons."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QLineEdit, QMenu, QSlider, QStyle, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.report_opener import ReportOpener
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.widgets import SPRING, Button, Choice, Text, ask_for_path, fixed, row, tooltip
from rtsz.dashboard.wording import clock_text
from rtsz.files.text import short_name
from rtsz.messages.commands import Mark, Measure, Pause, Play, Record, RunProtocol, Seek, Show
from rtsz.messages.views import ReplayView, StreamView

_PICKER_PX = 180
_NARROWEST_PICKER_PX = 110
_NARROWEST_TIMELINE_PX = 80
_TIMELINE_STEPS = 1000


def ask_for_recording(parent: QWidget, send: Send) -> None:
    ask_for_path(parent, "Open a recording", lambda path: send(Play(path)))


class MarkerField(QWidget):
    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send = send
        self.text = fixed(QLineEdit(placeholderText="marker", maxLength=100), 120)
        self.text.setAccessibleName("The text of the next marker")
        self.text.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.text.returnPressed.connect(self.mark)
        self.button = Button("Mark", "Set a marker with this text (M), or a numbered one (1 to 9)", self.mark)
        self.setStyleSheet("QLineEdit, QPushButton { padding: 0 6px; }")
        self.setLayout(row(self.text, self.button, spacing_px=4))

    def mark(self) -> None:
        self._send(Mark(self.text.text().strip() or self.text.placeholderText()))
        self.window().setFocus()  # gives the keys back to the window


class Timeline(QSlider):
    """A press goes straight to its place, whatever the platform's habit."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, _TIMELINE_STEPS)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("Seek (← and →)")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(True)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            x = round(event.position().x())
            self.setValue(QStyle.sliderValueFromPosition(0, _TIMELINE_STEPS, x, self.width()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class ReplayBar(QWidget):
    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send = send
        self._replay: ReplayView | None = None
        self.restart_button = Button("Restart", "Play from the start (Home)", self.restart)
        self.pause_button = fixed(Button("Pause", "Pause or resume (Space)", self.toggle_pause), 72)
        self.timeline = Timeline()
        self.timeline.setMinimumWidth(_NARROWEST_TIMELINE_PX)
        self.timeline.sliderReleased.connect(self._seek_to_handle)
        self.time = Text(colour=theme.MUTED)
        parts = (self.restart_button, self.pause_button, (self.timeline, 1), self.time)
        self.setLayout(row(*parts, spacing_px=6))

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
            self.timeline.setValue(round(_TIMELINE_STEPS * replay.position_s / replay.duration_s))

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
            self._send(Seek(self._replay.duration_s * self.timeline.value() / _TIMELINE_STEPS))


class Toolbar(QWidget):
    def __init__(self, state: DashboardState, send: Send, toggle_participant: Callable[[], None]) -> None:
        super().__init__()
        self._state = state
        self._send = send
        self._reports = ReportOpener(state, self)
        sources = {"Open a file…": self.open_file, "Play the demo": lambda: send(Play(None))}
        self.picker = Choice("The stream that is shown", lambda name: send(Show(name)), sources)
        self.picker.setMinimumWidth(_NARROWEST_PICKER_PX)
        self.picker.setMaximumWidth(_PICKER_PX)
        self.picker.setPlaceholderText("No stream")
        self.picker.view().setMinimumWidth(2 * _PICKER_PX)
        self.synthetic = Text("SYNTHETIC SIGNAL", theme.WINDOW, bold=True)
        self.synthetic.setStyleSheet(f"background: {theme.WARNING}; border-radius: 4px; padding: 0 4px;")
        self.synthetic.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.replay = ReplayBar(send)
        hint = "Begin a guided sitting of about two minutes, and record it (Ctrl+M)"
        self.measure_button = Button("Measure", hint, self.toggle_sitting)
        self.measure_button.setObjectName("measure")
        self.protocol_button = Button("", "Start or stop a neurofeedback protocol", self._toggle_protocol)
        self.protocol_button.setFixedWidth(130)
        self.protocol_menu = QMenu(self, toolTipsVisible=True)
        self.record_button = Button("● Record", "Start or stop recording (Ctrl+R)", self.toggle_recording)
        self.record_button.setObjectName("record")
        self.record_button.setFixedWidth(124)
        self.report_button = Button("Report", "Open the report of the last recording", self._open_report)
        self.participant_button = Button("Participant view", "Open it full screen (P)", toggle_participant)
        source = ((self.picker, 100), self.synthetic, (self.replay, 100))
        activities = (self.measure_button, self.protocol_button, self.participant_button)
        session = (self.record_button, self.report_button)
        self.setLayout(row(*source, SPRING, 10, *activities, 10, *session, spacing_px=6))

    def open_file(self) -> None:
        ask_for_recording(self, self._send)

    def toggle_recording(self) -> None:
        self._send(Record(not self.record_button.isChecked()))

    def toggle_sitting(self) -> None:
        if self.measure_button.isEnabled():
            self._send(Measure(not self._state.is_measuring))

    def refresh(self) -> None:
        state = self._state
        overview = state.overview
        recording = overview.recording is not None
        protocol = overview.choices.protocol
        is_live = state.stream is not None and state.stream.status == "live"
        self.synthetic.setVisible(state.synthetic)
        self.replay.put(overview.replay)
        self.measure_button.setChecked(state.is_measuring)
        self.measure_button.setEnabled(state.is_measuring or (is_live and not protocol))
        self.protocol_button.setChecked(protocol is not None)
        self.protocol_button.setEnabled(protocol is not None or (is_live and not state.is_measuring))
        self.protocol_button.setText("■ Stop protocol" if protocol else "Neurofeedback…")
        self.record_button.setChecked(recording)
        self.record_button.setText("■ Stop recording" if recording else "● Record")
        self.report_button.setEnabled(bool(overview.last_session))
        entries = {each.name: self._entry(each) for each in overview.streams}
        for name in overview.others_in_sight:
            entries.setdefault(name, f"{short_name(name)} · in sight")
        self.picker.put(entries, overview.shown)

    def _open_report(self) -> None:
        self._reports.open(self._state.overview.last_session)

    def _toggle_protocol(self) -> None:
        choices = self._state.overview.choices
        if choices.protocol:
            self._send(RunProtocol(None))
            return
        menu = self.protocol_menu
        menu.clear()
        for name, description in choices.protocols:
            action = menu.addAction(f"Start {short_name(Path(name).name, 40)}".replace("&", "&&"))
            action.setToolTip(tooltip(description))
            action.triggered.connect(partial(self._start_protocol, name))
        menu.addSeparator()
        from_file = menu.addAction("Start one from a file…")
        from_file.triggered.connect(lambda: ask_for_path(self, "Open a protocol", self._start_protocol))
        menu.popup(self.protocol_button.mapToGlobal(self.protocol_button.rect().bottomLeft()))

    def _start_protocol(self, protocol: str, *_: object) -> None:
        self._state.dismiss_result()
        self._send(RunProtocol(protocol))

    def _entry(self, stream: StreamView) -> str:
        parts = [short_name(stream.name)]
        if stream is not self._state.stream and not self._state.monitor_silent:
            is_fresh = stream.status == "live" and self._state.clock() < stream.expires_s
            scored = is_fresh and stream.likelihood is not None
            parts += ["synthetic"] * stream.synthetic
            parts.append(f"{stream.likelihood:.2f}" if scored else stream.status)
        return " · ".join(parts)
