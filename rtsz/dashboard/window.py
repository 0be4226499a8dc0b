"""The operator's window: the bars around the views, and the keys that work in all of them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.participant import ParticipantView
from rtsz.dashboard.person import PersonBar
from rtsz.dashboard.report_opener import ReportOpener
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.status_bar import StatusBar
from rtsz.dashboard.tabs import Tabs
from rtsz.dashboard.toolbar import MarkerField, Toolbar
from rtsz.dashboard.views import VIEWS
from rtsz.dashboard.views.base import Send
from rtsz.dashboard.views.electrodes import ElectrodesView
from rtsz.dashboard.widgets import GAP_PX, Button, Paragraph, Text, bind_key, column, row
from rtsz.messages.commands import Mark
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
        self.reports = ReportOpener(state, self)
        self.toolbar = Toolbar(state, send, self.participant.toggle, self._open_last_report)
        self.tabs = Tabs([kind(state, send) for kind in VIEWS])
        self.marker_field = MarkerField(send)
        self.notice = Paragraph()
        self.notice.setStyleSheet(f"background: {theme.LINE}; border-radius: 4px; padding: 4px 10px;")
        self.problem = Text(colour="white", bold=True)
        self.problem.setStyleSheet(f"background: {theme.ALARM}; border-radius: 4px; padding: 4px 10px;")
        self.guess = Text(colour=theme.WARNING)
        (self._electrodes,) = (view for view in self.tabs.views if isinstance(view, ElectrodesView))
        self.guess_button = Button(
            "Check the names", "Confirm or correct them on a head", self._electrodes.begin_correcting
        )
        self._guess_banner = QWidget()
        self._guess_banner.setLayout(row(self.guess_button, (self.guess, 1)))
        self.status_bar = StatusBar(state)
        self._drawn_situation: object = None
        self._drawn_overview: object = None

        tab_row = row(self.tabs, self.person, self.marker_field, spacing_px=18)
        tab_row.insertStretch(1, 1)
        layout = column(
            self.toolbar,
            tab_row,
            self.problem,
            self.notice,
            self._guess_banner,
            (self.tabs.pages, 1),
            self.status_bar,
        )
        layout.setContentsMargins(8, GAP_PX, 8, GAP_PX)
        self.setLayout(layout)
        self._bind_keys(send)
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
        view.draw_frame()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._drawn_situation = None  # how many rows and names fit has changed

    def closeEvent(self, event: QCloseEvent) -> None:
        self.participant.close()
        for opener in self.findChildren(ReportOpener):
            opener.close()
        self.closed.emit()

    def _open_last_report(self) -> None:
        self.reports.open(self._state.overview.last_session if self._state.overview else None)

    def _refresh_bars(self) -> None:
        overview = self._drawn_overview = self._state.overview
        problems = [each for each in (overview and overview.problem, self._state.tone_problem) if each]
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
        markers = {"M": self.marker_field.mark} | {digit: partial(send, Mark(digit)) for digit in "123456789"}
        for key, action in markers.items():  # also while the participant's view has the keyboard
            bind_key(self, key, action).setContext(Qt.ShortcutContext.ApplicationShortcut)
