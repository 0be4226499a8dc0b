"""What Windows does differently, imitated where the system is another."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from rtsz.cli import app
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import QUIET
from tests.made_up import eeg

BREAKABLE = """import signal, sys, threading, time
from pathlib import Path
from rtsz.cli import main

def press_break(mark):
    while not mark.exists():
        time.sleep(0.1)
    signal.raise_signal(signal.SIGBREAK)

signal.SIGBREAK = getattr(signal, "SIGBREAK", None) or signal.SIGUSR1
threading.Thread(target=press_break, args=[Path(sys.argv.pop(1))], daemon=True).start()
main()
"""


def test_ctrl_break_closes_the_recording_as_ctrl_c_does(lab, tmp_path):
    sender = lab.sender()
    flags = (*QUIET, "--jsonl", "-", "--record", tmp_path / "run")
    monitor = lab.start(sys.executable, "-c", BREAKABLE, tmp_path / "break", "monitor", *flags)
    sender.send(eeg(1))
    wait_for(lambda: len(monitor.lines) == 4)
    (tmp_path / "break").touch()
    assert monitor.finish() == 0
    assert read_session(tmp_path / "run").manifest.ended_utc


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_a_reader_that_has_had_enough_is_no_error(monkeypatch):
    errors = io.StringIO()
    monkeypatch.setattr(sys, "stdout", ClosedPipe())
    monkeypatch.setattr(sys, "stderr", errors)
    with pytest.raises(SystemExit, match="1"):
        app(["models"])
    assert "Cannot write" not in errors.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at the child through /proc")
@pytest.mark.parametrize("module", ["rtsz.dashboard", "rtsz.sources.boards.driver"])
def test_a_child_waits_for_its_parent_on_another_descriptor_than_standard_input(module):
    """On Windows, a library that loads meanwhile would hang."""
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    with subprocess.Popen([sys.executable, "-m", module], stdin=subprocess.PIPE, env=environment) as child:
        try:
            wait_for(lambda: Path(f"/proc/{child.pid}/fd/0").samefile(os.devnull))
        finally:
            child.kill()
