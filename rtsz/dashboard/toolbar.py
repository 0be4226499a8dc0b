"""The stream picker and the operator's buttons."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit, QMenu, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.replay_bar import ReplayBar
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Button, Choice, Text, ask_for_path, row, tooltip
from rtsz.files.text import short_name
from rtsz.messages.commands import Command, Mark, Measure, Play, Record, RunProtocol, Show
from rtsz.messages.views import Choices, StreamView

_PICKER_PX = 180
_OTHER_SOURCES = ("Open a file…", "Play the demo")


def ask_for_recording(parent: QWidget, send: Callable[[Command], None]) -> None:
    ask_for_path(parent, "Open a recording", QFileDialog.FileMode.ExistingFile, lambda path: send(Play(path)))


class MarkerField(QWidget):
    def __init__(self, send: Callable[[Command], None]) -> None:
        super().__init__()
        self._send = send
        self.text = QLineEdit(placeholderText="marker", maxLength=100)
        self.text.setAccessibleName("The text of the next marker")
        self.text.setFixedWidth(120)
        self.text.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.text.returnPressed.connect(self.mark)
        self.button = Button("Mark", "Set a marker with this text (M), or a numbered one (1 to 9)", self.mark)
        self.setStyleSheet("QLineEdit, QPushButton { padding: 0 6px; }")
        self.setLayout(row(self.text, self.button, spacing_px=4))

    def mark(self) -> None:
        self._send(Mark(self.text.text().strip() or self.text.placeholderText()))
        self.window().setFocus()  # gives the keys back to the window


class Toolbar(QWidget):
    def __init__(
        self,
        state: DashboardState,
        send: Callable[[Command], None],
        toggle_participant: Callable[[], None],
        open_report: Callable[[], None],
    ) -> None:
        super().__init__()
        self._state = state
        self._send = send
        self.picker = Choice("The stream that is shown")
        self.picker.setFixedWidth(_PICKER_PX)
        self.picker.setPlaceholderText("No stream")
        self.picker.view().setMinimumWidth(2 * _PICKER_PX)
        self.picker.activated.connect(self._pick)
        self._names: list[str] | None = None
        self.synthetic = Text("SYNTHETIC SIGNAL", theme.WINDOW, bold=True)
        self.synthetic.setStyleSheet(f"background: {theme.WARNING}; border-radius: 4px; padding: 0 4px;")
        self.synthetic.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.replay = ReplayBar(send)
        self.measure_button = Button(
            "Measure",
            "Begin a guided sitting of about two minutes, and record it (Ctrl+M)",
            self.toggle_sitting,
        )
        self.measure_button.setObjectName("measure")
        self.protocol_button = Button("", "Start or stop a neurofeedback protocol", self._toggle_protocol)
        self.protocol_button.setFixedWidth(130)
        self.protocol_menu = QMenu(self, toolTipsVisible=True)
        self.record_button = Button("● Record", "Start or stop recording (Ctrl+R)", self.toggle_recording)
        self.record_button.setObjectName("record")
        self.record_button.setFixedWidth(124)
        self.report_button = Button("Report", "Open the report of the last recording", open_report)
        self.participant_button = Button("Participant view", "Open it full screen (P)", toggle_participant)
        layout = row(self.picker, self.synthetic, (self.replay, 100), spacing_px=6)
        layout.addStretch(1)
        for group in (
            (self.measure_button, self.protocol_button, self.participant_button),
            (self.record_button, self.report_button),
        ):
            layout.addSpacing(10)
            layout.addLayout(row(*group, spacing_px=6))
        self.setLayout(layout)

    def open_file(self) -> None:
        ask_for_recording(self, self._send)

    def toggle_recording(self) -> None:
        self._send(Record(not self.record_button.isChecked()))

    def toggle_sitting(self) -> None:
        if self.measure_button.isEnabled():
            self._send(Measure(not self._state.is_measuring))

    def refresh(self) -> None:
        state = self._state
        overview = self._state.overview
        recording = overview is not None and overview.recording is not None
        protocol = self._choices.protocol
        is_live = state.stream is not None and state.stream.status == "live"
        self.synthetic.setVisible(state.synthetic)
        self.replay.put(overview.replay if overview else None)
        self.measure_button.setChecked(state.is_measuring)
        self.measure_button.setEnabled(state.is_measuring or (is_live and not protocol))
        self.protocol_button.setChecked(protocol is not None)
        self.protocol_button.setEnabled(protocol is not None or (is_live and not state.is_measuring))
        self.protocol_button.setText("■ Stop protocol" if protocol else "Neurofeedback…")
        self.record_button.setChecked(recording)
        self.record_button.setText("■ Stop recording" if recording else "● Record")
        self.report_button.setEnabled(bool(overview and overview.last_session))
        if overview:
            entries = {each.name: self._entry(each) for each in overview.streams}
            in_sight = (name for name in overview.others_in_sight if name not in entries)
            self._list_streams(
                entries | {name: f"{short_name(name)} · in sight" for name in in_sight}, overview.shown
            )

    @property
    def _choices(self) -> Choices:
        return self._state.overview.choices if self._state.overview else Choices()

    def _pick(self, index: int) -> None:
        if (name := self.picker.itemData(index)) is not None:
            self._send(Show(name))
        elif self.picker.itemText(index) == _OTHER_SOURCES[0]:
            self.open_file()
        else:
            self._send(Play(None))

    def _toggle_protocol(self) -> None:
        if self._choices.protocol:
            self._send(RunProtocol(None))
            return
        menu = self.protocol_menu
        menu.clear()
        for name, description in self._choices.protocols:
            action = menu.addAction(f"Start {short_name(Path(name).name, 40)}".replace("&", "&&"))
            action.setToolTip(tooltip(description))
            action.triggered.connect(partial(self._start_protocol, name))
        menu.addSeparator()
        menu.addAction("Start one from a file…").triggered.connect(
            lambda: ask_for_path(
                self, "Open a protocol", QFileDialog.FileMode.ExistingFile, self._start_protocol
            )
        )
        menu.popup(self.protocol_button.mapToGlobal(self.protocol_button.rect().bottomLeft()))

    def _start_protocol(self, protocol: str, *_: object) -> None:
        self._state.dismiss_result()
        self._send(RunProtocol(protocol))

    def _entry(self, stream: StreamView) -> str:
        parts = [short_name(stream.name)]
        if stream is not self._state.stream and not self._state.monitor_silent:
            is_fresh = stream.status == "live" and self._state.clock() < stream.expires_s
            scored = is_fresh and stream.likelihood is not None
            parts += ["synthetic"] * stream.synthetic + [
                f"{stream.likelihood:.2f}" if scored else stream.status
            ]
        return " · ".join(parts)

    def _list_streams(self, entries: dict[str, str], shown: str | None) -> None:
        picker = self.picker
        # While the list is open, no entry may move from under the pointer.
        if not picker.view().isVisible():
            if self._names != list(entries):
                self._names = list(entries)
                picker.clear()
                for name in self._names:
                    picker.addItem("", name)
                picker.insertSeparator(len(entries))
                picker.addItems(_OTHER_SOURCES)
            picker.setCurrentIndex(self._names.index(shown) if shown in self._names else -1)
        for index, name in enumerate(self._names or ()):
            picker.setItemText(index, entries.get(name, f"{short_name(name)} · gone"))
