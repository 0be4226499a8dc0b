"""What release 0.2.0 wrote while it monitored synthetic signal. It still opens, and is still what is sent."""

import json
from pathlib import Path

import numpy as np
import pytest

from rtsz.feedback.protocol import load_protocol
from rtsz.messages.public import Feedback
from rtsz.reports.session import write_session_report
from rtsz.service.settings.file import read_settings
from rtsz.sources.sessions.reader import read_session
from tests.live import QUIET

STORED = Path(__file__).parent / "stored" / "2"
OF_THE_MOMENT = {"utc", "latency_ms"}


def lines_of(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def assert_holds(now, then, path="message"):
    """Every field that was sent then is sent now, with its value. New fields may stand beside them."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path} lacks {key}"
            if key not in OF_THE_MOMENT:
                assert_holds(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{index}]")
    else:
        assert now == (pytest.approx(then, rel=2e-3, abs=2e-4) if isinstance(then, float) else then), path


def stream_of(lab, folder):
    """The sender, and the samples that the session holds."""
    samples = np.fromfile(folder / "eeg.eeg", "<f4").reshape(-1, 4)
    return lab.sender("Cap", ("F7", "F8", "O1", "O2"), unit="microvolts"), samples


def test_a_sitting_sends_and_stores_what_it_did(lab, tmp_path):
    sender, samples = stream_of(lab, STORED / "sitting")
    steps = ("--skip-contact", "--open-s", 5, "--closed-s", 15)
    folder = tmp_path / "sitting"
    measure = lab.rtsz(
        "measure", *QUIET, *steps, "--json", "--model", STORED / "portable", "--record", folder
    )
    sender.send(samples)
    assert measure.finish() == 0
    assert_holds(measure.messages, lines_of(STORED / "sitting" / "sittings.jsonl"))
    for name in ("scores.jsonl", "events.jsonl", "sittings.jsonl"):
        assert_holds(lines_of(folder / name), lines_of(STORED / "sitting" / name), name)


def test_a_protocol_gives_the_feedback_that_it_did(lab):
    sender, samples = stream_of(lab, STORED / "parts")
    monitor = lab.monitor(protocol=str(STORED / "protocol.toml"))
    for count, hop in enumerate(np.split(samples, 80), 1):
        sender.send(hop)
        monitor.scores(count)
    sent = {update.signal_time_s: update.to_message() for update in monitor.of(Feedback)}
    stored = lines_of(STORED / "parts" / "feedback.jsonl")[:-1]  # the last says that the stream is gone
    assert any(line["reward"] for line in stored)
    for line in stored:
        message = {key: value for key, value in line.items() if key not in ("sham", "true_value", "setup")}
        assert_holds(sent[line["signal_time_s"]], message)


def test_a_recording_in_parts_opens_whole(tmp_path):
    parts = [STORED / "parts" / name for name in ("", "part-2", "part-3")]
    sizes = [(each.info.rate_hz, each.sample_count) for each in (read_session(p).recording for p in parts)]
    assert sizes == [(128, 2560), (250, 500), (128, 128)]
    write_session_report(read_session(parts[0]), tmp_path / "report.html")
    assert "training" in (tmp_path / "report.html").read_text("utf-8")


def test_a_session_with_a_sitting_reports_its_result(tmp_path):
    write_session_report(read_session(STORED / "sitting"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "0.33" in page
    assert "10.6 Hz" in page


def test_the_protocol_opens_whole():
    protocol = load_protocol(str(STORED / "protocol.toml"))
    assert protocol.individual_bands == {"upper": (0, 2)}
    assert (protocol.fallback_peak_hz, protocol.reference, protocol.delay_s) == (10, "average", 0.1)


def test_every_setting_opens_as_it_was_written():
    settings = read_settings(STORED / "settings.toml", {})
    assert (settings.markers, settings.wait_s, settings.clean) == (("task",), 30, "asr")
    assert (settings.overrides.rename, settings.overrides.rate_hz) == ((("E1", "F7"),), 250)
    assert (settings.web, settings.features, settings.tone) == ("127.0.0.1:8080", True, True)
    paths = (settings.continue_from, settings.record, settings.mqtt_ca, settings.jsonl, settings.profile)
    names = ("parts", "next", "ca.pem", "scores.jsonl", "profile.toml")
    assert [Path(path) for path in paths] == [STORED.resolve() / name for name in names]
