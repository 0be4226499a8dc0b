"""What Windows does differently, imitated where the system is another."""

import errno
import io
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

from rtsz.cli import app
from rtsz.files.staging import temporary_folder
from rtsz.service.keyboard import has_keyboard
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import QUIET
from tests.made_up import eeg
from tests.sources.sessions.helpers import INFO, writer_of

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


def test_a_child_leaves_ctrl_break_to_its_parent():
    program = """import signal
from rtsz.files.parent_pipes import leave_interrupts_to_parent
signal.SIGBREAK = getattr(signal, "SIGBREAK", None) or signal.SIGUSR1
leave_interrupts_to_parent()
signal.raise_signal(signal.SIGBREAK)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_markers_of_one_sample_keep_their_order_though_the_clock_ticks_seldom(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "monotonic_ns", lambda: 0)
    with closing(writer_of(tmp_path)) as writer:
        for text in ("trial", "deviant"):
            writer.add_marker(0.5, text)
        writer.add_samples(eeg(1)[:, : len(INFO.labels)])
    written = (tmp_path / "eeg.vmrk").read_text("utf-8")
    assert written.index("trial") < written.index("deviant")


def test_streams_whose_names_differ_only_in_case_never_share_a_session(lab, tmp_path):
    """This can fail only where the file system ignores case."""
    senders = [lab.sender(name) for name in ("eeg", "EEG")]
    monitor = lab.monitor(record=tmp_path / "run", all=True)
    for sender in senders:
        sender.send(eeg(1))
    monitor.scores(8)
    monitor.stop()
    names = [read_session(folder).manifest.stream.name for folder in (tmp_path / "run").iterdir()]
    assert sorted(names) == ["EEG", "eeg"]


def test_a_temporary_file_that_cannot_be_deleted_does_not_end_the_work(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOTEMPTY, "The directory is not empty")  # while a scanner has its file open

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with monkeypatch.context() as scanner, temporary_folder() as folder:
        scanner.setattr(os, "rmdir", refuse)
    assert Path(folder).is_dir()


def test_nobody_types_on_the_null_device(monkeypatch):
    """This can fail only on Windows, which calls it a terminal."""
    with Path(os.devnull).open() as nothing:
        monkeypatch.setattr(sys, "stdin", nothing)
        assert not has_keyboard()
