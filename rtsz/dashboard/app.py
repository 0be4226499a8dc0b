"""Runs the window until the user closes it or the monitor ends."""

import sys
import traceback
from types import TracebackType
from typing import IO

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from rtsz.dashboard import theme
from rtsz.dashboard.awake import KeepAwake
from rtsz.dashboard.link import Link
from rtsz.dashboard.speaker import CueSpeaker, Speaker
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.window import MainWindow
from rtsz.messages.commands import Ready

_POLL_MS = 8  # feedback does not wait for the operator's next frame
_FRAME_MS = 30


def application() -> QApplication:
    app = QApplication(["rtsz"])
    theme.apply(app)
    return app


def run(
    app: QApplication, views: IO[bytes], commands: IO[bytes], participant: bool = False, tone: bool = False
) -> int:
    sys.excepthook = _end_on_error
    link = Link(views, commands)
    state = DashboardState()
    window = MainWindow(state, link.send)
    speaker = Speaker(state) if tone else None
    cues = CueSpeaker(state)
    awake = KeepAwake(state)
    window.closed.connect(lambda: app.exit(0))
    window.show()
    if participant:
        window.participant.open()

    def poll() -> None:
        for view in link.arrivals():
            state.take(view)
        if speaker:
            speaker.check()
        cues.check()
        awake.check(state.is_in_session or window.participant.isVisible())
        window.participant.refresh()
        if link.ended:
            app.exit(0)

    for interval_ms, action in ((_POLL_MS, poll), (_FRAME_MS, window.draw_frame)):
        timer = QTimer(window, interval=interval_ms, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(action)
        timer.start()
    QTimer.singleShot(0, lambda: link.send(Ready()))
    status = app.exec()
    awake.close()
    if speaker:
        speaker.close()
    return status


def _end_on_error(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Qt would carry on, with a frozen panel that looks live."""
    traceback.print_exception(kind, error, trace)
    QApplication.exit(1)
