import json
import re
import shutil
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta

import mne
import numpy as np
import pytest
from typer.testing import CliRunner

import rtsz
from rtsz.cli import app
from rtsz.errors import RtszError
from rtsz.scoring.bundles.storage import find_bundle
from rtsz.sources.recording import Gap, Marker
from rtsz.sources.sessions.reader import is_session, read_session
from tests.feedback.helpers import eeg
from tests.sources.formats.helpers import opened
from tests.sources.sessions.helpers import INFO, record, writer_of

SYNTHETIC = replace(INFO, synthetic=True)


@pytest.fixture
def folder(tmp_path):
    return record(tmp_path / "run#1", [eeg(1), eeg(1)], SYNTHETIC, markers=[(0.5, "go")])


@pytest.mark.parametrize("part", ["", "session.json"])
def test_a_session_opens_like_any_recording(folder, part):
    recording = opened(folder / part)
    assert (recording.info, recording.sample_count) == (SYNTHETIC, 512)
    assert (recording.markers, recording.gaps) == ((Marker(0.5, "go"),), (Gap(256, 1.5),))


def test_scoring_a_session_gives_what_it_had_live(tmp_path, monkeypatch):
    monkeypatch.setattr("rtsz.cli.start_logging", lambda: None)
    stretches = [eeg(12) + 20_000, eeg(12, seed=1)]
    stretches[1][100:110] = np.nan
    model = shutil.copytree(find_bundle("portable"), tmp_path / "mine")
    folder = record(
        tmp_path / "run", stretches, models=[str(model)], channels=["O2", "O1", "C3", "C4", "Fp1"]
    )

    def rescored(*options):
        path = tmp_path / f"again{len(options)}.jsonl"
        assert CliRunner().invoke(app, ["score", str(folder), "--jsonl", str(path), *options]).exit_code == 0
        return [json.loads(line) for line in path.read_text().splitlines()]

    def outcomes(scores):
        return [score[key] for score in scores for key in ("signal_time_s", "state", "reason", "likelihood")]

    live, again = list(read_session(folder).scores(dict)), rescored()
    assert live[-1]["state"] == "ok"
    assert outcomes(again) == pytest.approx(outcomes(live), abs=2e-4)
    assert again[0]["model"] == "mine"
    chosen = rescored("--model", "portable", "--channels", "Fp1,Fp2,O1,O2")
    assert chosen[0]["model"] == "portable"
    assert chosen[-1]["bands"] != live[-1]["bands"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("session.json", '"format_version": 1', '"format_version": 2', "newer than this rtsz"),
        ("session.json", '"format_version": 1', '"format_version": "x"', "no valid format_version"),
        ("session.json", "}", "", "session.json is not JSON.*eeg.vhdr"),
        ("session.json", '"Fp1",', "", "one label and one unit"),
        ("session.json", '"rate_hz": 256', '"rate_hz": -256', "sampling rate of -256"),
        ("session.json", '"models"', '"x"', "models: Field required"),
        ("events.jsonl", '"gap"', "gap", "events.jsonl has a bad line 1"),
        ("events.jsonl", "0.5", "NaN", "bad line 2 .*signal_time_s"),
    ],
)
def test_a_damaged_session_is_explained(folder, name, old, new, message):
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    with pytest.raises(RtszError, match=message):
        opened(folder)


@pytest.mark.parametrize("name", ["session.json", "eeg.eeg", "events.jsonl"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    with pytest.raises(RtszError, match=f"damaged: {name}"):
        opened(folder)


def test_a_folder_of_sessions_lists_them(folder):
    with pytest.raises(RtszError, match=r"folder of sessions. Give one: .*run#1"):
        opened(folder.parent)


def test_other_paths_are_no_sessions(tmp_path):
    assert not any(map(is_session, (tmp_path, tmp_path / "absent", tmp_path / ("x" * 300))))
    with pytest.raises(RtszError, match="is no session"):
        read_session(tmp_path)


HEADSET = replace(INFO, source_id="serial-1")


def test_the_parts_of_one_source_are_read_together_in_their_order(tmp_path):
    stretches = [eeg(2, seed=seed) for seed in range(3)]
    for name, stretch in zip(("", "part-2", "part-10"), stretches, strict=True):
        record(tmp_path / "run" / name, [stretch], HEADSET, markers=[(0.5, name)])
    session = read_session(tmp_path / "run")
    recording = opened(tmp_path / "run")
    np.testing.assert_allclose(np.vstack(list(recording.chunks())), np.vstack(stretches), rtol=1e-6)
    assert recording.markers == (Marker(0.5, ""), Marker(2.5, "part-2"), Marker(4.5, "part-10"))
    assert [gap.before_sample for gap in recording.gaps] == [512, 1024]
    assert [score["signal_time_s"] for score in session.scores(dict)] == list(np.arange(1, 25) / 4)
    assert read_session(tmp_path / "run/part-2").duration_s == 2


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        (HEADSET, replace(HEADSET, source_id="serial-2"), "another headset"),
        (INFO, INFO, "another headset"),
        (HEADSET, replace(HEADSET, rate_hz=128), "another rate"),
    ],
)
def test_a_part_that_does_not_continue_the_signal_is_named(tmp_path, caplog, first, second, reason):
    record(tmp_path / "run", [eeg(1)], first)
    record(tmp_path / "run/part-2", [eeg(1)], second)
    session = read_session(tmp_path / "run")
    assert session.duration_s == 1
    assert re.search(f"part-2 is left out: .*{reason}", session.warnings[0])
    assert session.warnings[0] in caplog.text


def test_a_connection_that_went_on_is_one_source_even_without_a_source_id(tmp_path):
    record(tmp_path / "run", [eeg(1)])
    with closing(writer_of(tmp_path / "run/part-2", start_signal_time_s=30.0)) as writer:
        writer.add_samples(eeg(1))
    assert read_session(tmp_path / "run").duration_s == 2


@pytest.mark.parametrize(
    ("name", "lost_bytes"), [("eeg.eeg", 256 * 4 * len(INFO.labels)), ("eeg.eeg", 3), ("scores.jsonl", 9)]
)
@pytest.mark.parametrize("is_old", [False, True])
def test_a_copy_that_was_cut_short_is_warned_of(folder, name, lost_bytes, is_old):
    manifest = folder / "session.json"
    manifest.write_text(manifest.read_text().replace("sizes_bytes", "unknown" if is_old else "sizes_bytes"))
    assert not read_session(folder).warnings
    (folder / name).write_bytes((folder / name).read_bytes()[:-lost_bytes])
    assert f"this copy of {name} is cut short" in read_session(folder).warnings[0]


def test_a_log_that_was_not_copied_at_all_is_warned_of(folder):
    (folder / "scores.jsonl").write_text("")
    assert "this copy of scores.jsonl is cut short" in read_session(folder).warnings[0]


def test_mne_gives_the_codes_that_were_sent(tmp_path):
    markers = [(0.25, "10"), (0.5, "3.0"), (0.75, "go")]
    raw = mne.io.read_raw_brainvision(record(tmp_path / "run", [eeg(1)], markers=markers) / "eeg.vhdr")
    assert mne.events_from_annotations(raw)[0][:, [0, 2]].tolist() == [[64, 10], [128, 3], [192, 10001]]


def test_no_window_reaches_across_a_short_break_between_parts(tmp_path):
    for name in ("", "part-2"):
        record(tmp_path / name, [eeg(12)], HEADSET)
    first, second = (tmp_path / name / "session.json" for name in ("", "part-2"))
    started = datetime.fromisoformat(json.loads(first.read_text())["started_utc"]) + timedelta(seconds=13)
    second.write_text(json.dumps(json.loads(second.read_text()) | {"started_utc": started.isoformat()}))
    after_break = [score for score in rtsz.score(tmp_path).scores if 12 < score.signal_time_s < 22]
    assert {score.state for score in after_break} == {"warming_up"}  # as they were live
