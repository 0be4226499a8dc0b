"""The operator's window: the bars around the views, and the keys that work in all of them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent, QResizeEvent, QShortcut
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.panels.traces import TracesPanel
from rtsz.dashboard.participant import ParticipantView
from rtsz.dashboard.person import PersonBar
from rtsz.dashboard.report_opener import ReportOpener
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.status_bar import StatusBar
from rtsz.dashboard.tabs import Tabs
from rtsz.dashboard.toolbar import MarkerField, Toolbar
from rtsz.dashboard.views import VIEWS
from rtsz.dashboard.views.electrodes import ElectrodesView
from rtsz.dashboard.widgets import GAP_PX, SPRING, Button, Paragraph, Text, bind_key, boxed, column, row
from rtsz.messages.commands import Mark, PressKey, Start
from rtsz.messages.evoked import Key
from rtsz.messages.shown import Wiring

SIZE_PX = (1280, 720)
_SKIP_S = 10.0


class MainWindow(QWidget):
    closed = Signal()

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__()
        self._state = state
        self.person = PersonBar(state, send)
        send = self.person.send
        self.participant = ParticipantView(state, self)
        self.toolbar = Toolbar(state, send, self.participant.toggle)
        self.tabs = Tabs([kind(state, send) for kind in VIEWS])
        self.marker_field = MarkerField(send)
        self.notice = Paragraph()
        self.notice.setStyleSheet(f"background: {theme.LINE}; border-radius: 4px; padding: 4px 10px;")
        self.problem = Text(colour="white", bold=True)
        self.problem.setStyleSheet(f"background: {theme.ALARM}; border-radius: 4px; padding: 4px 10px;")
        self.guess = Text(colour=theme.WARNING)
        (self._electrodes,) = (view for view in self.tabs.views if isinstance(view, ElectrodesView))
        hint = "Confirm or correct them on a head"
        self.guess_button = Button("Check the names", hint, self._electrodes.begin_correcting)
        self._guess_banner = boxed(row(self.guess_button, (self.guess, 1)))
        self.status_bar = StatusBar(state)
        self._drawn_situation: object = None
        self._drawn_overview: object = None

        tab_row = row(self.tabs, SPRING, self.person, self.marker_field, spacing_px=18)
        banners = (self.problem, self.notice, self._guess_banner)
        layout = column(self.toolbar, tab_row, *banners, (self.tabs.pages, 1), self.status_bar)
        layout.setContentsMargins(8, GAP_PX, 8, GAP_PX)
        self.setLayout(layout)
        self._bind_keys(send)
        self._go_keys = [
            self._bind_in_both_windows(key, partial(send, PressKey("go"))) for key in ("Return", "Enter")
        ]
        self.setWindowTitle("rtsz")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFocus()
        self.setMinimumSize(1100, 640)
        self.resize(*SIZE_PX)
        self.draw_frame()

    def draw_frame(self) -> None:
        state = self._state
        self.tabs.follow()
        view = self.tabs.front
        situation = (view, state.outage, state.history, state.channel, state.tone_problem, state.notice)
        if situation != self._drawn_situation:
            self._drawn_situation = situation
            self._refresh_bars()
            view.refresh()
        elif state.overview is not self._drawn_overview:
            self._refresh_bars()
        self.toolbar.participant_button.setChecked(self.participant.isVisible())
        for shortcut in self._go_keys:  # or they would take Enter from the marker's field
            shortcut.setEnabled(self._step_takes("go") and not self.marker_field.text.hasFocus())
        view.draw_frame()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._drawn_situation = None  # how many rows and names fit has changed

    def closeEvent(self, event: QCloseEvent) -> None:
        self.participant.close()
        for opener in self.findChildren(ReportOpener):
            opener.close()
        self.closed.emit()

    def _refresh_bars(self) -> None:
        overview = self._drawn_overview = self._state.overview
        problems = [each for each in (overview.problem, self._state.tone_problem) if each]
        self.problem.put("  ·  ".join(problems))
        self.problem.setVisible(bool(problems))
        self.notice.put(self._state.notice)
        wiring = self._state.newest(Wiring)
        self._guess_banner.setVisible(bool(wiring and wiring.is_guessed and self._electrodes.draft is None))
        device = (wiring and wiring.device) or "cap"
        self.guess.put(
            f"The electrode names are guessed from the usual layout of the {device}. "
            "If yours sit elsewhere, the maps and the score are wrong."
        )
        self.marker_field.setVisible(not self._state.is_waiting)
        self.toolbar.refresh()
        self.person.refresh()
        self.status_bar.refresh()

    def _bind_keys(self, send: Send) -> None:
        state = self._state
        replay = self.toolbar.replay
        own: dict[str, Callable[[], object]] = {
            "Ctrl+R": self.toolbar.toggle_recording,
            "Ctrl+M": self.toolbar.toggle_sitting,
            "Ctrl+N": self.person.next_person,
            "Ctrl+O": self.toolbar.open_file,
            "Ctrl+Q": self.close,
            "Space": replay.toggle_pause,
            "Home": replay.restart,
            "Left": partial(replay.skip, -_SKIP_S),
            "Right": partial(replay.skip, _SKIP_S),
            "V": partial(self.tabs.step, 1),
            "Shift+V": partial(self.tabs.step, -1),
            "P": self.participant.toggle,
        }
        for key, action in own.items():
            bind_key(self, key, action)
        bind_key(self, "Up", lambda: state.choose(state.channel - 1)).setAutoRepeat(True)
        bind_key(self, "Down", lambda: state.choose(state.channel + 1)).setAutoRepeat(True)
        shared: dict[str, Callable[[], object]] = {
            "M": self.marker_field.mark,
            "S": self._start_protocol,
            **dict.fromkeys("+=", partial(self._raise_level, 1)),
            "-": partial(self._raise_level, -1),
            **{digit: partial(send, Mark(digit)) for digit in "123456789"},
        }
        for key, action in shared.items():
            self._bind_in_both_windows(key, action)

    def _bind_in_both_windows(self, key: str, action: Callable[[], object]) -> QShortcut:
        """It also works while the participant's view has the keyboard."""
        shortcut = bind_key(self, key, action)
        shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)
        return shortcut

    def _start_protocol(self) -> None:
        if (feedback := self._state.feedback) and feedback.kind == "waiting":
            self.person.send(Start())

    def _raise_level(self, steps: int) -> None:
        """That of the sounds while their loudness is being set, and otherwise that of the traces."""
        if self._step_takes("louder"):
            self.person.send(PressKey("louder" if steps > 0 else "softer"))
        else:
            for traces in self.tabs.front.findChildren(TracesPanel):
                traces.zoom(steps)

    def _step_takes(self, key: Key) -> bool:
        step = self._state.paradigm_step
        return step is not None and key in step.keys
