import errno
import json
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from io import FileIO
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.sources.recording import Gap, Marker
from rtsz.sources.sessions import writer as session_writer
from rtsz.sources.sessions.reader import read_session
from rtsz.sources.sessions.writer import check_session_folder, safe_folder_name
from tests.feedback.helpers import eeg, engine_of
from tests.made_up import pipeline_of
from tests.sources.formats.helpers import samples_of
from tests.sources.sessions.helpers import INFO, writer_of

KILLED_WRITER = """
import sys
from pathlib import Path
import numpy as np
from rtsz.sources.sessions.writer import SessionWriter
from rtsz.montage.description import SignalInfo

info = SignalInfo("doomed", 100, ("O1", "O2"), ("uV", "uV"))
writer = SessionWriter(Path(sys.argv[1]), info, models=[], channels=[], start_signal_time_s=0, files={})
writer.add_samples(np.ones((250, 2)))
writer.add_marker(1, "last")
print("mne" in sys.modules, flush=True)
sys.stdin.read()
"""


def in_mne(folder):
    return mne.io.read_raw_brainvision(folder / "eeg.vhdr", ignore_marker_types=True, verbose="warning")


def test_mne_reads_the_signal_in_volts_with_its_markers(tmp_path):
    info = SignalInfo(
        "mixed", 250.0, ("O1", "O2", "Cz", "Pz", "AccX", "Count"), ("uV", "mV", "V", "", "g", "")
    )
    samples = eeg(4, 250)
    samples[5, 0], samples[6, 1] = np.nan, 1e300
    with closing(writer_of(tmp_path, info, start_signal_time_s=100)) as writer:
        writer.add_marker(103, "ahead of its sample")
        writer.add_samples(samples[:500])
        writer.add_gap(1.25)
        writer.add_marker(101, "eyes closed")
        writer.add_marker(99.9, "just before")
        writer.add_samples(samples[500:])
        writer.add_marker(104.5, "after the end")
    raw = in_mne(tmp_path)
    samples[6, 1] = np.inf
    np.testing.assert_allclose(raw.get_data().T, samples * [1e-6, 1e-3, 1, 1e-6, 1, 1], rtol=1e-6)
    assert raw.get_channel_types() == ["eeg"] * 4 + ["misc"] * 2
    assert raw.info["sfreq"] == 250
    assert list(zip(raw.annotations.onset, raw.annotations.description, strict=True)) == [
        (0, "just before"),
        (1, "eyes closed"),
        (2, "gap of 1.250 s"),
        (3, "ahead of its sample"),
        (3.996, "after the end"),
    ]
    recording = read_session(tmp_path).recording
    assert [marker.signal_time_s for marker in recording.markers] == [0, 1, 3, 3.996]
    assert (recording.info, recording.gaps) == (info, (Gap(500, 1.25),))


def test_hostile_labels_and_markers_survive(tmp_path):
    labels = ("a,b=c;%d", "", "Ch2", "Ch2", "[Comment]\n[Channel Infos]", "脑电 µ")
    texts = ["a, b", "[Marker Infos]\nMk9=x", "<b>脑电</b> ; 100%", "", "Codepage=x", "\udc80\0"]
    info = replace(INFO, name="../\udc80", labels=labels, synthetic=True)
    with closing(writer_of(tmp_path, info)) as writer:
        writer.add_samples(eeg(6))
        for time_s, text in enumerate(texts):
            writer.add_marker(time_s, text)
    raw, recording = in_mne(tmp_path), read_session(tmp_path).recording
    assert raw.ch_names == ["a,b=c;%d", "Ch2", "Ch2-3", "Ch2-4", "(Comment) [Channel Infos]", "脑电 µ"]
    assert list(raw.annotations.description) == [text.replace("\n", " ") for text in texts[:-1]] + ["? "]
    assert (recording.info, [marker.text for marker in recording.markers]) == (info, texts)


def test_logs_count_from_the_sessions_start_and_warnings_return(tmp_path, caplog):
    score, *_ = pipeline_of(INFO).push(eeg(1))
    with closing(writer_of(tmp_path, start_signal_time_s=10, files={"settings.toml": "a = 'µ'\n"})) as writer:
        writer.add_event(replace(score, signal_time_s=10.25))
        writer.add_event(engine_of(sham_seed=1).push(eeg(1), 11))
        for number in (0, *range(200)):
            writer.add_warning(f"odd thing {number}")
    session = read_session(tmp_path)
    assert list(session.scores(dict)) == [json.loads(json.dumps(score.to_message()))]
    assert [(line["signal_time_s"], line["sham"]) for line in session.feedback(dict)] == [(1, True)]
    assert (tmp_path / "settings.toml").read_text("utf-8") == "a = 'µ'\n"
    assert len(session.warnings) == 101
    assert caplog.text.count("odd thing 0") == 1


def test_nothing_is_overwritten(tmp_path, monkeypatch):
    with closing(writer_of(tmp_path / "a" / "b")) as writer:
        writer.add_samples(eeg(1))
    before = {path: path.read_bytes() for path in writer.folder.iterdir()}
    for path, found in ((writer.folder, "is not empty"), (writer.folder / "eeg.eeg", "is a file")):
        with pytest.raises(RtszError, match=found):
            writer_of(path)
    monkeypatch.setattr(session_writer, "check_session_folder", lambda _: None)  # as in a race
    with pytest.raises(RtszError, match="Cannot record"):
        writer_of(writer.folder)
    assert {path: path.read_bytes() for path in writer.folder.iterdir()} == before


def test_checking_a_folder_leaves_nothing_behind(tmp_path):
    check_session_folder(tmp_path / "new" / "deeper")
    check_session_folder(tmp_path)
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(RtszError, match="a folder that you can write"):
        check_session_folder(tmp_path / "file" / "inside")


def test_a_killed_recording_opens(tmp_path):
    command = [sys.executable, "-c", KILLED_WRITER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        imports_mne = child.stdout.readline().strip()
        child.kill()
    assert imports_mne == "False"
    for name, torn in (("eeg.eeg", b"\1" * 5), ("events.jsonl", b'{"event": "ma'), ("scores.jsonl", b"\0\0")):
        with (tmp_path / name).open("ab") as file:
            file.write(torn)
    session = read_session(tmp_path)
    np.testing.assert_array_equal(samples_of(session.recording), np.ones((250, 2)))
    assert session.recording.markers == (Marker(1, "last"),)
    assert not list(session.scores(dict))
    assert "cut short" in session.warnings[0]
    assert in_mne(tmp_path).n_times == 250


@pytest.mark.parametrize("full_file", ["eeg.eeg", "eeg.vmrk", "events.jsonl"])
def test_a_full_disk_is_explained_and_the_rest_opens(tmp_path, monkeypatch, full_file):
    room_bytes = [10**9]

    class Filling(FileIO):
        def write(self, content):
            if Path(self.name).name != full_file:
                return super().write(content)
            if not room_bytes[0]:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = super().write(content[: room_bytes[0]])
            room_bytes[0] -= written
            return written

    def add_a_second():
        writer.add_marker(0.5, "mark")
        writer.add_samples(eeg(1))

    monkeypatch.setattr(session_writer, "FileIO", Filling)
    with closing(writer_of(tmp_path)) as writer:
        add_a_second()
        room_bytes[0] = 9
        for _ in range(2):  # it stays failed, even when there is room again
            with pytest.raises(RtszError, match=r"No space left on device\. The first 1\.0 s are kept"):
                add_a_second()
            room_bytes[0] = 10**9
    assert read_session(tmp_path).recording.sample_count == in_mne(tmp_path).n_times == 256


@pytest.mark.parametrize("name", ["", ".", "..", "../up", "a/b", "C:\\x", "con", "LPT1", "end. ", "脑" * 300])
def test_folder_names_are_safe(tmp_path, name):
    safe = safe_folder_name(name)
    (tmp_path / safe).mkdir()
    assert [path.name for path in tmp_path.iterdir()] == [safe]
    assert safe != name
    assert not set(safe) & set('<>:"/\\|?*. ')


@given(st.sets(st.text("a /._", max_size=3), min_size=5))
def test_folder_names_keep_streams_apart(names):
    assert len(set(map(safe_folder_name, names))) == len(names)
    assert safe_folder_name("Muse-1A2B") == "Muse-1A2B"
