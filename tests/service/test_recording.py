import logging
import socket

import mne
import numpy as np
import pytest

import rtsz
from rtsz.service.settings.file import read_settings
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import QUIET
from tests.made_up import LABELS, eeg, likelihoods

SAMPLES = eeg(12)


def test_a_session_holds_signal_gaps_and_markers_and_scores_as_it_did_live(lab, tmp_path, caplog):
    caplog.set_level(logging.INFO, "rtsz")
    folder, sender = tmp_path / "session", lab.sender(unit="microvolts")
    markers = lab.sender("task", ["marker"], 0, "Markers", format="string")
    monitor = lab.monitor(record=folder, protocol="alpha-up")
    sender.send(SAMPLES)
    monitor.scores(48)
    wait_for(lambda: "Taking markers" in caplog.text)
    markers.outlet.push_sample(["eyes, closed"], sender.next_stamp_s - 1)
    wait_for(lambda: "eyes" in (folder / "eeg.vmrk").read_text("utf-8"))
    sender.next_stamp_s += 2
    sender.send(SAMPLES)
    live = monitor.scores(96)
    monitor.stop()

    raw = mne.io.read_raw_brainvision(folder / "eeg.vhdr", verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, np.tile(SAMPLES, (2, 1)), atol=1e-4)
    [marker] = (each for each in read_session(folder).recording.markers if "feedback" not in each.text)
    assert (marker.text, round(marker.signal_time_s, 1)) == ("eyes, closed", 11.0)
    np.testing.assert_allclose(likelihoods(rtsz.score(folder).scores), likelihoods(live), atol=1e-5)
    saved = read_settings(folder, {})
    assert (saved.protocol, saved.record) == (str(folder / "protocol.toml"), None)


def test_a_killed_monitor_leaves_a_session_that_is_never_overwritten(lab, tmp_path):
    folder, sender = tmp_path / "session", lab.sender()
    monitor = lab.rtsz("monitor", *QUIET, "--record", folder)
    sender.send(SAMPLES)
    monitor.says("stalled")
    monitor.close()
    again = lab.rtsz("monitor", "--config", folder, "--record", folder)
    assert again.finish() == 2
    assert read_session(folder).recording.sample_count == len(SAMPLES)
    assert rtsz.score(folder).state == "ok"


def test_a_stream_that_returns_changed_starts_a_second_part(lab, tmp_path):
    folder, sender = tmp_path / "session", lab.sender()
    monitor = lab.monitor(record=folder)
    sender.send(SAMPLES)
    monitor.scores(48)
    sender.close()
    lab.sender(rate_hz=250).send(eeg(12, 250))
    monitor.scores(96)
    monitor.stop()
    counts = [read_session(part).recording.sample_count for part in (folder, folder / "part-2")]
    assert counts == [12 * 128, 12 * 250]


@pytest.mark.parametrize("follow_all", [False, True])
def test_two_headsets_of_one_name_never_share_a_recording(lab, tmp_path, follow_all):
    folder, first = tmp_path / "run", lab.sender("Muse", LABELS[:12], count=16, source_id="A")
    monitor = lab.monitor(record=folder, all=follow_all)
    first.send(SAMPLES[:128])
    monitor.scores(4)
    first.close()
    lab.sender("Muse", source_id="B").send(SAMPLES[:64])
    assert monitor.scores(6)[-1].stream == ("Muse@B" if follow_all else "Muse")
    monitor.stop()
    sessions = [read_session(path.parent) for path in folder.rglob("session.json")]
    a, b = sorted(sessions, key=lambda session: session.manifest.stream.source_id)
    assert (a.manifest.stream.source_id, a.recording.sample_count) == ("A", 128)
    assert (b.manifest.stream.source_id, b.recording.sample_count) == ("B", 64)
    assert a.manifest.host == socket.gethostname()
    assert ["12 labels" in " ".join(each.warnings) for each in (a, b)] == [True, False]
    assert ["may be another headset" in " ".join(each.warnings) for each in (a, b)] == [not follow_all] * 2


def test_a_new_outlet_without_a_source_id_may_be_anyone_and_starts_a_new_part(lab, tmp_path):
    folder, first = tmp_path / "run", lab.sender(source_id="")
    monitor = lab.monitor(record=folder)
    first.send(SAMPLES[:128])
    monitor.scores(4)
    first.close()
    lab.sender(source_id="").send(SAMPLES[:64])
    monitor.scores(6)
    monitor.stop()
    parts = [read_session(part) for part in (folder, folder / "part-2")]
    assert [each.recording.sample_count for each in parts] == [128, 64]
    assert all("without a source id" in " ".join(each.warnings) for each in parts)
