"""The dashboard as the monitor runs it: a child process with a real window, clicks and keys."""

import queue
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
from PIL import ImageColor
from PySide6.QtCore import QPoint, QPointF

from rtsz.dashboard import theme
from rtsz.messages import views
from rtsz.messages.commands import Mark, Pause, Ready, Record, Seek, Show
from rtsz.messages.views import ReplayView
from tests.dashboard.samples import feedback, hop, overview
from tests.displays import SIZE_PX, display, wait_for  # noqa: F401

PLAYING = overview(
    others_in_sight=("second <cap>",), replay=ReplayView(20.0, 60.0, paused=False, ended=False)
)
PARTICIPANT = "rtsz participant"


class Child:
    def __init__(self, process, screen):
        self.process, self.screen = process, screen
        self._commands = queue.Queue()
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def send(self, *messages):
        for message in messages:
            views.send(self.process.stdin, message)

    def command(self):
        return self._commands.get(timeout=60)

    def answer(self, *keys):
        self.screen.press(*keys)
        return self.command()

    def wait_until_blue(self, point, *repeated, blue=True):
        def is_as_wanted():
            self.send(*repeated)
            return (self.screen.grab().getpixel(point) == ImageColor.getrgb(theme.ACCENT)) == blue

        wait_for(is_as_wanted)

    def _read(self):
        for command in views.receive(self.process.stdout):
            self._commands.put(command)


@contextmanager
def dashboard(screen, errors, *options):
    command = [sys.executable, "-W", "error", "-X", "importtime", "-m", "rtsz.dashboard", *options]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        errors.open("w") as log,
        subprocess.Popen(command, env=screen.environment, stderr=log, **pipes) as process,
    ):
        child = Child(process, screen)
        try:
            assert child.command() == Ready()
            yield child
        finally:
            process.kill()
            child.reader.join()
    assert "Traceback" not in errors.read_text()


@pytest.fixture
def errors(tmp_path):
    return tmp_path / "stderr.txt"


@pytest.fixture
def place(desk):
    """Where a widget lies on the screen, going by the same window in this process."""
    desk.show(PLAYING, hop(0))

    def place(widget, across=0.5):
        return widget.mapTo(
            desk.window, QPoint(round(across * widget.width()), widget.height() // 2)
        ).toTuple()

    return place


def test_clicks_and_keys_reach_the_monitor(display, errors, desk, place):  # noqa: F811
    toolbar, replay = desk.window.toolbar, desk.window.toolbar.replay
    with dashboard(display, errors) as child:
        display.focus()
        child.wait_until_blue(place(replay.timeline, 0.1), PLAYING, hop(0))

        for widget, command in (
            (toolbar.record_button, Record(True)),
            (toolbar.record_button, Record(True)),  # the monitor has not said that it records
            (desk.window.marker_field.button, Mark("marker")),
            (replay.pause_button, Pause(True)),
            (replay.restart_button, Seek(0)),
        ):
            display.click(*place(widget))
            assert child.command() == command
        display.click(*place(replay.timeline, 0.75))
        assert child.command().position_s == pytest.approx(45, abs=1)

        assert child.answer("3") == Mark("3")
        assert child.answer("space") == Pause(True)
        assert child.answer("Left") == Seek(10)
        assert child.answer("Right") == Seek(30)
        assert child.answer("Home") == Seek(0)

        display.click(*place(desk.window.marker_field.text))
        assert child.answer("m", "space", "p", "1", "Return") == Mark("m p1")
        assert child.answer("m") == Mark("m p1")

        display.click(*place(toolbar.picker))
        assert child.answer("Down", "Return") == Show("second <cap>")

        paused = overview(recording="visit", replay=ReplayView(20.0, 60.0, paused=True, ended=False))
        child.wait_until_blue(place(replay.pause_button, 0.07), paused)
        assert child.answer("ctrl+r") == Record(False)
        assert child.answer("space") == Pause(False)

        # The chosen channel's bar of spike rate is blue.
        rates = desk.score.spikes.rates_plot
        last_bar = rates.mapTo(desk.window, rates.mapFromScene(rates.box.mapViewToScene(QPointF(30, 3.5))))
        child.wait_until_blue(place(replay.pause_button, 0.07), PLAYING, hop(0), blue=False)
        display.press("Down")
        child.wait_until_blue(last_bar.toTuple(), PLAYING, hop(0))
        display.click(*place(desk.score.traces))
        child.wait_until_blue(last_bar.toTuple(), PLAYING, hop(0), blue=False)

        display.press("ctrl+q")
        assert child.process.wait() == 0
    imported = {line.split("|")[-1].strip() for line in errors.read_text().splitlines()}
    assert "pyqtgraph" in imported
    assert not imported & {"rtsz.dsp.jit", "torch", "rtsz.pipeline", "sounddevice"}


def test_the_participants_view_fills_the_screen_and_leaves_on_escape(display, errors, desk, place):  # noqa: F811
    middle = (SIZE_PX[0] // 2, SIZE_PX[1] // 2)
    with dashboard(display, errors, "--participant") as child:
        display.focus(PARTICIPANT)
        assert "{}x{}".format(*SIZE_PX) in display.xdotool("getwindowgeometry", *display.windows(PARTICIPANT))
        child.wait_until_blue(middle, feedback(), PLAYING)
        child.wait_until_blue(middle, blue=False)  # updates have stopped
        assert child.answer("7") == Mark("7")

        for reopen in (
            lambda: display.press("p"),
            lambda: display.click(*place(desk.window.toolbar.participant_button)),
        ):
            display.press("Escape")
            wait_for(lambda: not display.windows(PARTICIPANT))
            display.focus()
            reopen()
            display.focus(PARTICIPANT)

        child.process.send_signal(signal.SIGINT)
        assert child.answer("8") == Mark("8")
        child.process.stdin.close()
        assert child.process.wait() == 0


def test_an_error_ends_the_process_rather_than_freeze_a_panel(display):  # noqa: F811
    command = [sys.executable, "-m", "rtsz.dashboard"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=display.environment, **pipes) as process:
        views.send(process.stdin, overview(streams=None))
        assert b"TypeError" in process.stderr.read()
        assert process.wait() == 1
