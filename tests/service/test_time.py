"""Through liblsl: when a score expires, where a gap is, and where a marker falls."""

import json
import logging
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from rtsz.messages.public import Score, StreamStatus, Verdict
from rtsz.pipeline.scorer import Scorer
from rtsz.sources.lsl.discovery import look, named
from rtsz.sources.lsl.library import local_clock, pylsl
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import free_port, scrape
from tests.made_up import LABELS, eeg

SAMPLES = eeg(12)


def just_made(count, offset_s=0.0):
    """Stamps whose last is now."""
    return local_clock() + offset_s - np.arange(count)[::-1] / 128


def score_inlet():
    [sighting] = wait_for(lambda: named(look(), "rtsz-score-eeg"))
    inlet = pylsl().StreamInlet(sighting.handle, recover=False)
    inlet.info(10), inlet.open_stream(10)
    return inlet


def test_a_link_too_poor_for_a_hop_has_its_score_withdrawn_on_every_output(lab):
    broker_port, metrics_port, sender = free_port(), free_port(), lab.sender()
    lab.mosquitto(broker_port)
    statuses = lab.subscriber(broker_port, "rtsz/eeg/status")
    with socket.socket(type=socket.SOCK_DGRAM) as osc:
        osc.bind(("127.0.0.1", 0))
        osc.settimeout(30)
        monitor = lab.monitor(
            mqtt=f"mqtt://127.0.0.1:{broker_port}",
            metrics=str(metrics_port),
            osc=str(osc.getsockname()[1]),
            lsl_out=True,
        )
        inlet = score_inlet()
        sender.send(SAMPLES[:-32])
        monitor.scores(47)
        osc.settimeout(0.2)
        with pytest.raises(TimeoutError):  # noqa: PT012
            while True:
                osc.recv(4096)
        osc.settimeout(30)
        sender.send(SAMPLES[-32:])
        last = monitor.scores(48)[-1]
        assert last.state == "ok"
        for _ in range(7):
            time.sleep(0.4)
            sender.send(SAMPLES[:4])
        stalled = monitor.of(StreamStatus)[-1]
        assert (stalled.status, stalled.reason) == ("stalled", "too few samples arrive to complete a score")
        assert ("rtsz_likelihood", "eeg") not in scrape(metrics_port)
        wait_for(lambda: statuses.messages[-1]["status"] == "stalled")
        messages = (OscMessage(osc.recv(4096)) for _ in range(10))
        assert [each.params for each in messages if each.address.endswith("/ok")][-2:] == [[1], [0]]
    assert [values[-1] for values in inlet.pull_chunk()[0]][-2:] == [1, 0]


def test_a_score_is_withdrawn_while_the_scoring_thread_is_stuck(lab):
    sender, monitor = (lab.sender(), lab.monitor({"fresh_s": 0.6}))
    sender.send(SAMPLES[:32])
    monitor.scores(1)
    with monitor.stuck():
        monitor.until(lambda: monitor.statuses[-1] == "stalled")
        assert monitor.run_state.streams["eeg"].score is None


def test_the_number_of_a_further_model_that_is_stuck_expires_too(lab, monkeypatch):
    def slowing_after_a_hop():
        count = len(monitor.of(Score))
        sender.send(SAMPLES[:32])
        return monitor.scores(count + 1)[-1].others["slowing"]

    monkeypatch.setattr("rtsz.pipeline.background._STALE_AFTER_S", 0.5)
    sender, monitor = lab.sender(), lab.monitor(model=["portable", "slowing"])
    sender.send(SAMPLES)
    monitor.scores(48)
    wait_for(lambda: slowing_after_a_hop().likelihood)
    is_free, push = threading.Event(), Scorer.push
    monkeypatch.setattr(
        Scorer,
        "push",
        lambda scorer, *hop: is_free.wait(60) if scorer.model.name == "slowing" else push(scorer, *hop),
    )
    try:
        slowing_after_a_hop()
        time.sleep(0.5)
        assert slowing_after_a_hop() == Verdict(
            "warming_up", "the model is catching up with the stream", code="catching_up"
        )
    finally:
        is_free.set()


def test_a_loss_that_the_stamps_hide_is_a_gap_and_a_backlog_is_none(lab, tmp_path):
    """Both stamp by their count of samples, and fall silent for 1.5 s."""
    lossy, delayed = lab.sender("lossy"), lab.sender("delayed")
    monitor = lab.monitor(all=True, record=tmp_path / "run")
    monitor.until(lambda: monitor.statuses.count("live") == 2)
    start_s = lossy.next_stamp_s = delayed.next_stamp_s = local_clock()
    for number in (0, 1, *range(14, 26)):
        time.sleep(max(start_s + (number + 1) / 8 - local_clock(), 0))
        lossy.send(SAMPLES[:16])
        delayed.send(SAMPLES[: 16 * (13 if number == 14 else 1)])
    monitor.scores(7, "lossy"), monitor.scores(13, "delayed")
    monitor.stop()
    [gap] = read_session(tmp_path / "run" / "lossy").recording.gaps
    assert (gap.before_sample, gap.duration_s) == (32, pytest.approx(1.5, abs=0.2))
    assert not read_session(tmp_path / "run" / "delayed").recording.gaps


def test_the_gap_of_a_stream_that_returns_counts_from_its_last_sample(lab):
    sender, monitor = lab.sender(), lab.monitor()
    monitor.until(lambda: "live" in monitor.statuses)
    sender.send(SAMPLES[:32], before := just_made(32))
    time.sleep(1)
    sender.close()
    sender = lab.sender()
    monitor.until(lambda: monitor.statuses.count("live") >= 2 and sender.outlet.have_consumers())
    sender.send(SAMPLES[:32], after := just_made(32))
    monitor.scores(2)
    assert monitor.run_state.streams["eeg"].lost_s == pytest.approx(after[0] - before[-1], abs=0.02)


@pytest.mark.parametrize("is_here", [True, False])
def test_what_is_queued_when_the_outlet_ends_is_recorded_or_else_reported(
    lab, tmp_path, monkeypatch, inlets, is_here
):
    if not is_here:
        monkeypatch.setattr("socket.gethostname", lambda: "elsewhere")
    sender, monitor = lab.sender(), lab.monitor(record=tmp_path / "run")
    sender.send(SAMPLES[:128])
    monitor.scores(4)
    with monitor.stuck():
        sender.send(SAMPLES[128:768])
        [inlet] = inlets
        wait_for(lambda: inlet.available == 640)
        sender.close()
        wait_for(inlet.has_ended if is_here else lambda: inlet.available > 640)
    monitor.until(lambda: monitor.statuses[-1] == "searching")
    monitor.stop()
    session = read_session(tmp_path / "run")
    assert session.recording.sample_count == (768 if is_here else 128)
    assert any("discarded its last 5.00 s" in warning for warning in session.warnings) != is_here
    assert monitor.run_state.streams["eeg"].lost_s == (0 if is_here else 5)


def marker_samples(folder):
    return [round(marker.signal_time_s * 128) for marker in read_session(folder).recording.markers]


def test_markers_fall_on_their_samples_whatever_the_clock_of_the_eeg(lab, tmp_path, caplog):
    """The EEG comes 7 s after the first marker, as it does after a suspension."""
    caplog.set_level(logging.INFO, "rtsz")
    unix_s = time.time() - local_clock()
    clocks = {"lsl": (0, 1), "unix": (unix_s, 1), "milliseconds": (unix_s, 1000), "own": (-5e5, 1)}
    senders = {name: lab.sender(name) for name in clocks}
    markers = lab.sender("task", ["marker"], 0, "Markers", format="string")
    monitor = lab.monitor(all=True, record=tmp_path / "run")
    wait_for(lambda: "Taking markers" in caplog.text and monitor.statuses.count("live") >= 4)
    times_s = just_made(32)[0] + np.arange(len(SAMPLES)) / 128
    for part in (slice(32), slice(32, None)):
        for name, (offset_s, scale) in clocks.items():
            senders[name].send(SAMPLES[part], (times_s[part] + offset_s) * scale)
        if not part.start:
            monitor.scores(4)
            markers.outlet.push_sample(["ahead"], times_s[7 * 128])
            markers.outlet.push_sample(["behind"], times_s[10])
            wait_for(lambda: "behind" in (tmp_path / "run" / "lsl" / "events.jsonl").read_text())
    monitor.scores(4 * 48)
    monitor.stop()
    for name in ("lsl", "unix", "milliseconds"):
        assert marker_samples(tmp_path / "run" / name) == [10, 7 * 128]
    assert any("share no clock" in each for each in read_session(tmp_path / "run" / "own").warnings)


OTHER_COMPUTER = """
import json, sys, time, pylsl
info = pylsl.StreamInfo("far", "EEG", 16, 128, "double64", "far")
info.set_channel_labels(json.loads(sys.argv[1]))
outlet = pylsl.StreamOutlet(info)
first_s = float(sys.stdin.readline()) + 5000
outlet.push_chunk([[0.0] * 16] * 128, [first_s + number / 128 for number in range(128)])
sys.stdin.readline()
"""


def test_markers_fall_on_their_samples_when_the_eeg_has_another_computers_clock(
    lab, tmp_path, caplog, inlets
):
    shifted = ["unshare", "--time", "--monotonic", "5000", "--kill-child"]
    if sys.platform != "linux" or subprocess.run([*shifted, "true"], capture_output=True).returncode:
        pytest.skip("this user may not give a process a clock of its own")
    caplog.set_level(logging.INFO, "rtsz")
    markers = lab.sender("task", ["marker"], 0, "Markers", format="string")
    command = [*shifted, sys.executable, "-c", OTHER_COMPUTER, json.dumps(LABELS)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as far:
        monitor = lab.monitor(record=tmp_path / "run", wait=60)
        wait_for(lambda: "Taking markers" in caplog.text and "live" in monitor.statuses)
        wait_for(lambda: inlets[0].known_offsets_s()[0] < -4999)
        first_s = local_clock() - 1.2  # with a delay that arrival times alone would take for the clock's
        print(first_s, file=far.stdin, flush=True)
        markers.outlet.push_sample(["go"], first_s + 0.5)
        monitor.scores(4)
        wait_for(lambda: "go" in (tmp_path / "run" / "events.jsonl").read_text())
        monitor.stop()
    assert marker_samples(tmp_path / "run") == [64]


def test_lsl_out_carries_the_time_of_the_eeg_and_its_last_word_arrives(lab):
    sender, monitor = lab.sender(), lab.monitor(stream="eeg", lsl_out=True)
    inlet = score_inlet()
    times_s = just_made(128)
    sender.send(SAMPLES[:128], times_s + time.time() - local_clock())
    np.testing.assert_allclose([inlet.pull_sample(30)[1] for _ in range(4)], times_s[31::32], atol=0.005)
    assert len(monitor.of(Score)) >= 3
    monitor.ask_to_stop()
    wait_for(lambda: monitor.statuses[-1] == "offline")
    time.sleep(0.1)  # a reader that does not pull at once
    values, _ = inlet.pull_sample(30)
    assert np.isnan(values[0])
    assert values[-1] == 0
