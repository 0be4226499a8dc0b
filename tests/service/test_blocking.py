"""Whatever blocks or fails around the streams, they go on."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from rtsz.sources.lsl.library import pylsl
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import QUIET
from tests.made_up import LABELS, eeg
from tests.systems import not_on_windows

SAMPLES = eeg(12)


def line_count(path):
    return path.read_text().count("\n") if path.exists() else 0


def connections_to(server, process):
    return sum(
        each.raddr == server.getsockname() for each in psutil.Process(process.pid).net_connections("tcp")
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it opens a pipe anew through /proc")
def test_a_full_standard_error_and_a_silent_broker_hold_up_neither_24_streams_nor_the_exit(lab, tmp_path):
    senders = [lab.sender(f"eeg-{number}", LABELS[:4]) for number in range(24)]
    scores, (unread, errors) = tmp_path / "scores.jsonl", os.pipe()
    with socket.create_server(("127.0.0.1", 0), backlog=512) as silent:  # TLS waits for it inside connect
        flags = ["--all", "--headless", "--metrics", "off", "--jsonl", scores, "--record", tmp_path / "run"]
        flags += ["--mqtt", f"mqtts://127.0.0.1:{silent.getsockname()[1]}"]
        monitor = subprocess.Popen([sys.executable, "-m", "rtsz", "monitor", *flags], stderr=errors)
        filler = os.open(f"/proc/self/fd/{errors}", os.O_WRONLY | os.O_NONBLOCK)
        try:
            for sender in senders:
                sender.send(SAMPLES[:32, :4])
            wait_for(lambda: line_count(scores) == 24)
            wait_for(lambda: connections_to(silent, monitor) >= 24)  # in a pool they would take turns
            with suppress(BlockingIOError):
                while os.write(filler, b"."):
                    pass
            for sender in senders:
                sender.next_stamp_s += 2  # so a warning is due
                sender.send(SAMPLES[:64, :4])
            wait_for(lambda: line_count(scores) == 72)
            monitor.send_signal(signal.SIGTERM)
            assert monitor.wait(30) == 0
        finally:
            monitor.kill()
            monitor.wait()
            for descriptor in (unread, errors, filler):
                os.close(descriptor)
    sessions = [read_session(folder) for folder in (tmp_path / "run").iterdir()]
    assert [(bool(each.manifest.ended_utc), len(each.recording.gaps)) for each in sessions] == [
        (True, 1)
    ] * 24


def test_a_slow_disk_and_a_refused_rename_delay_neither_samples_nor_scores(lab, tmp_path, monkeypatch):
    is_syncing, may_sync, refused, replace = threading.Event(), threading.Event(), [], Path.replace

    def refuse_once(source, target):
        if source not in refused:
            refused.append(source)
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr("os.fsync", lambda _: is_syncing.set() or may_sync.wait(60))
    monkeypatch.setattr(Path, "replace", refuse_once)
    sender, monitor = lab.sender(), lab.monitor({"sync_s": 0.05}, record=tmp_path / "run")
    try:
        sender.send(SAMPLES[:128])
        wait_for(is_syncing.is_set)
        sender.next_stamp_s += 2
        sender.send(SAMPLES[128:])
        monitor.scores(48)
        wait_for(lambda: read_session(tmp_path / "run").recording.sample_count == len(SAMPLES))
    finally:
        may_sync.set()
    wait_for(lambda: json.loads((tmp_path / "run" / "session.json").read_text())["warnings"])
    monitor.stop()
    assert monitor.error is None
    assert read_session(tmp_path / "run").manifest.ended_utc
    assert len(refused) >= 3


@not_on_windows("pylsl cannot send int64 there")
def test_a_marker_stream_that_cannot_be_read_gets_a_warning_and_the_recording_goes_on(
    lab, tmp_path, monkeypatch, caplog
):
    def as_on_windows(*_):
        raise NotImplementedError("int64 support isn't enabled on your platform")

    markers = lab.sender("triggers", ["code"], 0, "Markers", format="int64")
    pulls = list(pylsl().inlet.fmt2pull_chunk)
    pulls[pylsl().cf_int64] = as_on_windows
    monkeypatch.setattr(pylsl().inlet, "fmt2pull_chunk", pulls)
    caplog.set_level(logging.INFO, "rtsz")
    sender, monitor = lab.sender(), lab.monitor(record=tmp_path / "run")
    wait_for(lambda: "Taking markers" in caplog.text and "live" in monitor.statuses)
    markers.outlet.push_sample([7])
    wait_for(lambda: "cannot be read" in caplog.text)
    sender.send(SAMPLES)
    monitor.scores(48)
    monitor.stop()
    session = read_session(tmp_path / "run")
    assert session.recording.sample_count == len(SAMPLES)
    assert any("triggers" in warning and "int64" in warning for warning in session.warnings)


def test_a_handler_of_the_users_that_blocks_holds_up_no_score(lab):
    class Paused(logging.Handler):
        def emit(self, record):
            is_due.set()
            resumed.wait(60)

    is_due, resumed, handler = threading.Event(), threading.Event(), Paused(logging.WARNING)
    logging.getLogger("rtsz").addHandler(handler)
    try:
        sender, monitor = lab.sender(), lab.monitor()
        sender.send(SAMPLES[:32])
        sender.next_stamp_s += 2
        sender.send(SAMPLES[:64])
        wait_for(is_due.is_set)
        assert monitor.scores(3)
        resumed.set()
        monitor.stop()
        assert handler in logging.getLogger("rtsz").handlers
    finally:
        resumed.set()
        logging.getLogger("rtsz").removeHandler(handler)


WARNS_AT_EACH_HOP = """
import warnings
import rtsz.cli
from rtsz.service.stream.freshness import Freshness
publish = Freshness.publish
def warn(self, score, *times):
    warnings.warn(f"{score.seq}" * 9000)
    return publish(self, score, *times)
Freshness.publish = warn
rtsz.cli.main()
"""


def test_a_warning_of_pythons_that_cannot_be_printed_holds_up_no_score(lab, tmp_path):
    sender, scores = lab.sender(), tmp_path / "scores.jsonl"
    command = [sys.executable, "-c", WARNS_AT_EACH_HOP, "monitor", *QUIET, "--jsonl", scores]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as monitor:  # which nobody reads
        try:
            sender.send(SAMPLES)
            wait_for(lambda: line_count(scores) == 48)
            assert b"UserWarning: 000" in monitor.stderr.read(4000)
        finally:
            monitor.kill()
