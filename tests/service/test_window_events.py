"""What a monitor sends its window, which is itself left out: raw samples, wiring, pauses and summaries."""

import numpy as np
import pytest

import rtsz
from rtsz.errors import RtszError
from rtsz.messages import commands
from rtsz.messages.public import Score
from rtsz.messages.shown import FileOffset, FileSummary, ModelNotes, RawSamples, Rename, Wiring
from rtsz.messages.views import HopView
from rtsz.montage.description import Overrides
from rtsz.service.demo import DemoPlayer
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.made_up import LABELS, eeg


@pytest.fixture
def cyton(lab):
    """A stream that names no electrode, and a monitor that shows it."""
    sender = lab.sender("obci_eeg1", labels=(), count=8)
    monitor = lab.monitor(has_dashboard=True, record=lab.folder / "visit")
    monitor.run_state.shown = "obci_eeg1"
    return sender, monitor


def test_the_window_gets_every_raw_sample_and_the_models_record(cyton):
    sender, monitor = cyton
    samples = eeg(3)[:, :8].astype(np.float32)
    samples[100, 2] = np.inf
    sender.send(samples)
    monitor.until(lambda: len(monitor.of(RawSamples)) >= 12)
    samples[100, 2] = np.nan
    np.testing.assert_array_equal(np.concatenate([each.samples for each in monitor.of(RawSamples)]), samples)
    assert monitor.of(RawSamples)[-1].end_s == 3
    assert monitor.of(ModelNotes)[-1].records["portable"].startswith("On other equipment")


def test_corrected_names_reach_the_score_and_a_new_part_of_the_recording(cyton, lab):
    sender, monitor = cyton
    sender.send(eeg(1)[:, :8])
    monitor.scores(4)
    guessed = monitor.of(Wiring)[-1]
    assert (guessed.is_guessed, guessed.device, guessed.channels[0].electrode) == (
        True,
        "OpenBCI Cyton",
        "Fp1",
    )
    for wrong in (["O1", "O1", "C3", "C4"], ["O1", "nose", "C3", "C4"], [None] * 8, ["Cz"] * 9):
        with pytest.raises(RtszError):
            monitor.ask(Rename(dict(enumerate(wrong))), "obci_eeg1")
    names = ["O2", "O1", "F3", "F4", "Cz", "Pz", "Fp1", None]
    monitor.ask(Rename(dict(enumerate(names))), "obci_eeg1")
    monitor.ask(commands.Lead("slowing"))  # they outlast another change
    sender.send(eeg(1)[:, :8])
    monitor.until(lambda: len(monitor.of(HopView)) >= 8)
    corrected = monitor.of(Wiring)[-1]
    assert (corrected.is_guessed, corrected.labels) == (False, guessed.labels)
    assert [channel.electrode for channel in corrected.channels] == names
    assert monitor.of(HopView)[-1].electrodes == tuple(names[:7])
    session = monitor.until(lambda: monitor.run_state.streams["obci_eeg1"].session)  # once the part is open
    monitor.stop()
    assert session != lab.folder / "visit"
    stored = read_session(session)
    assert stored.recording.info.labels[:7] == tuple(names[:7])
    assert "named the electrodes O2, O1" in stored.manifest.warnings[-1]


def test_a_pause_is_no_gap_a_seek_keeps_the_files_time_and_the_summary_is_the_whole_files(
    lab, monkeypatch, caplog
):
    caplog.set_level("INFO", "rtsz")
    file = lab.folder / "rest.csv"
    times_s = np.arange(30 * 128) / 128
    np.savetxt(file, np.c_[times_s, eeg(30)], delimiter=",", header=",".join(["time", *LABELS]), comments="")
    expected = rtsz.score(file)
    monkeypatch.setattr(
        "rtsz.service.commands.DemoPlayer", lambda *_: DemoPlayer(file, Overrides(), speed=10)
    )
    monitor = lab.monitor(has_dashboard=True)
    monitor.ask(commands.Play(str(file)))
    monitor.scores(20)
    monitor.ask(commands.Pause(True))
    wait_for(lambda: monitor.statuses[-1] == "stalled")
    assert monitor.run_state.player.position_s < 30
    assert monitor.run_state.streams["rest"].code == "paused"
    monitor.ask(commands.Pause(False))
    monitor.until(lambda: len(monitor.of(HopView)) >= 120)
    likelihoods = [[score.likelihood for score in each] for each in (monitor.of(Score), expected.scores)]
    assert likelihoods[0] == pytest.approx(likelihoods[1], abs=1e-4)
    assert monitor.run_state.streams["rest"].gaps == 0

    monitor.ask(commands.Seek(25))
    monitor.until(lambda: len(monitor.of(HopView)) >= 140)
    after = monitor.of(HopView)[120:]
    assert {hop.score.state for hop in after} == {"warming_up"}
    offsets = monitor.of(FileOffset)[120:]
    positions_s = [hop.score.signal_time_s + each.offset_s for hop, each in zip(after, offsets, strict=True)]
    assert positions_s == pytest.approx(25.25 + np.arange(20) / 4, abs=0.1)
    summary = monitor.until(lambda: monitor.of(FileSummary)[-1].result)
    assert summary.likelihood == pytest.approx(expected.likelihood)
    assert monitor.run_state.streams["rest"].gaps == 0
    assert "rest is live" in caplog.text
    assert not any(fault in caplog.text for fault in ("lost samples", "sends nothing", "live again"))
