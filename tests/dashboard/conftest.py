import sys

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from rtsz.dashboard.app import application
from rtsz.dashboard.head import LOADER
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.views.score import ScoreView
from rtsz.dashboard.window import MainWindow


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


class Desk:
    """The window in this process, off screen, on a clock that the test moves."""

    def __init__(self, app, state):
        self.app, self.state, self.sent = app, state, []
        self.window = MainWindow(state, self.sent.append)
        self.window.show()
        self.score = self.view(ScoreView)

    def view(self, kind):
        return self.window.findChild(kind)

    def bring_forward(self, kind):
        view = self.view(kind)
        self.show()
        self.window.tabs.setCurrentIndex(self.window.tabs.views.index(view))
        self.show()
        return view

    def show(self, *views):
        """Take the views, and draw as many frames as it takes for every panel to have had its turn."""
        for view in views:
            self.state.take(view)
        for _ in range(16):
            self.window.draw_frame()
            LOADER.submit(int).result()  # whatever it was loading is done
        self.window.participant.refresh()
        self.app.processEvents()

    def press(self, *keys):
        self.window.activateWindow()
        QTest.qWaitForWindowActive(self.window)
        for key in keys:
            QTest.keyClick(self.app.focusWidget() or self.window, key)

    def texts(self):
        return [label.text() for label in self.window.findChildren(QLabel) if label.isVisible()]


@pytest.fixture(scope="session")
def app():
    # Qt ends a process whose X display closes, so only child processes get one.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QT_QPA_PLATFORM", "offscreen")
        patch.setenv("QT_SCALE_FACTOR", "1")
        return application()


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def state(clock):
    return DashboardState(clock)


@pytest.fixture
def desk(app, state, monkeypatch):
    errors = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: errors.append(error))
    desk = Desk(app, state)
    yield desk
    desk.window.close()
    for window in (desk.window.participant, desk.window):
        window.deleteLater()
    app.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert errors == []
