import base64
import json
import re
import shutil
import tracemalloc
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from rtsz.cli import app
from rtsz.errors import RtszError
from rtsz.messages.public import NOTICE
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.reports.session import write_session_report
from rtsz.reports.session_scores import MOST_STRETCHES, ScoreSummary
from rtsz.reports.session_signal import SignalSummary
from rtsz.reports.sitting import sitting_sections
from rtsz.sources.opening import open_recording
from rtsz.sources.sessions.reader import read_session
from rtsz.study.feedback_log import read_runs
from rtsz.study.visit import Visit
from tests.feedback.helpers import add_tone, during, eeg, engine_of
from tests.sources.sessions.helpers import INFO, record, writer_of

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    first = eeg(18)
    first[during(14, 18)] = 0
    engine = engine_of(sham_seed=1, blocks=[("baseline", 5), ("training", 5), ("training", 8), ("rest", 2)])
    info = replace(INFO, name=HOSTILE, synthetic=True)
    return record(tmp_path_factory.mktemp("run"), [first, eeg(4)], info, engine, [(3, HOSTILE)], gap_s=3)


def test_the_page_is_whole_and_honest(folder, monkeypatch):
    monkeypatch.setattr("rtsz.cli.start_logging", lambda: None)
    result = CliRunner().invoke(app, ["report", str(folder / "session.json")])
    assert result.stdout.strip() == str(folder / "report.html")
    page = (folder / "report.html").read_text("utf-8")
    for text in ("<b>Synthetic.</b>", "flat or railed", "window after a gap", "&lt;script&gt;"):
        assert text in page
    assert page.count(NOTICE) == 1
    assert "<script" not in page
    sources = re.findall(r'(?:src|href)="(.*?)"', page)
    assert [source.partition(",")[0] for source in sources] == ["data:image/svg+xml;base64"] * 11
    assert "no score: poor signal" in base64.b64decode(sources[0].partition(",")[2]).decode()


def test_blocks_and_blanks_are_summed_up(folder):
    session = read_session(folder)
    blocks, scores = read_runs(session)[0].blocks, ScoreSummary(session)
    assert [block.duration_s for block in blocks] == [5, 5, 8, 2]
    assert [block.rewarded_s / block.duration_s for block in blocks] == pytest.approx(
        [0, 1, 0.5, 0], abs=0.15
    )
    assert [each.state for each in scores.longest_stretches] == ["warming_up", "poor_signal", "warming_up"]
    scored_s = scores.likelihoods.centres_s[np.isfinite(scores.likelihoods.means()[0])]
    assert (scored_s.min(), scored_s.max()) == pytest.approx((10, 14.5), abs=0.5)


def test_band_power_is_in_microvolts_and_leaves_faults_out(tmp_path):
    samples = add_tone(eeg(12, alpha=0), 0, 12, 10, 40) / 1000
    samples[during(6, 12), 0] = np.nan
    signal = SignalSummary(read_session(record(tmp_path, [samples], replace(INFO, units=("mV",) * 6))))
    assert signal.band_powers["alpha"][4] == pytest.approx(40**2 / 2, rel=0.1)
    assert signal.band_powers["beta"][0] == pytest.approx(signal.band_powers["beta"][1], rel=0.3)
    assert signal.hops_by_fault[0, :2] == pytest.approx([24, 24], abs=2)


@pytest.mark.parametrize(
    "samples", [np.full((3, 9), np.nan), np.tile(eeg(5), 2)[:, :9]], ids=["bare", "dense"]
)
def test_a_session_without_scores_gets_a_page(tmp_path, samples):
    labels = ("Fp1", "Fp2", "Fp9h", "C3", "Cz", "C4", "Pz", "O1", "O2")
    with closing(writer_of(tmp_path, SignalInfo("x", 256, labels, ("",) * 9), channels=labels)) as writer:
        writer.add_samples(samples)
        for number in range(600):
            writer.add_marker(number / 200, "often")
    write_session_report(read_session(tmp_path), tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text("utf-8")
    assert "Markers: 600, of which the first 500" in page
    assert not re.search("Sham|Synthetic|Neurofeedback", page)


def test_memory_does_not_grow_with_the_scores(tmp_path):
    session = read_session(record(tmp_path, [eeg(1)]))
    session = replace(session, recording=replace(session.recording, sample_count=256 * 3600))
    line = {"model": "m", "reason": "why", "interval": None, "others": {}}
    with (tmp_path / "scores.jsonl").open("w") as file:
        for hop in range(4000):
            verdict = (
                {"state": "ok", "likelihood": 0.3} if hop % 2 else {"state": "unfamiliar", "likelihood": None}
            )
            print(json.dumps(line | verdict | {"signal_time_s": hop / 4}), file=file)
    tracemalloc.start()
    scores = ScoreSummary(session)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 400_000  # a list of the lines would take some megabytes
    assert (scores.stretch_count, len(scores.longest_stretches)) == (2000, MOST_STRETCHES)


def test_what_cannot_be_reported_is_explained(tmp_path):
    writer_of(tmp_path / "empty").close()
    with pytest.raises(RtszError, match="holds no samples"):
        write_session_report(read_session(tmp_path / "empty"), tmp_path / "out.html")
    session = read_session(record(tmp_path / "run", [eeg(1)]))
    for name in ("eeg.eeg", "feedback.jsonl"):  # the second is empty
        with pytest.raises(RtszError, match="Give another name"):
            write_session_report(session, session.folder / name)
    (session.folder / "scores.jsonl").write_text('{"state": "fine"}\n')
    with pytest.raises(RtszError, match=r"scores\.jsonl has a bad line 1"):
        write_session_report(session, tmp_path / "out.html")


def test_a_stored_sitting_is_reported_as_it_was_given(tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "1"
    folder = shutil.copytree(stored / "session", tmp_path / "session")
    line = (stored / "sittings.jsonl").read_text("utf-8")
    (folder / "sittings.jsonl").write_text(line + line.replace("patients", HOSTILE), "utf-8")
    first, second = sitting_sections(read_session(folder))
    assert first.likelihood == "Likelihood 0.60 (95% interval 0.46 – 0.73)"
    assert [figure.value for figure in first.figures] == ["8.4 Hz", "4.3 ×", "0.69", "100%"]
    assert len(first.charts) == 2
    assert HOSTILE in second.meaning
    write_session_report(read_session(folder), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Result of sitting 2" in page
    assert "<script" not in page


def test_an_unknown_scale_is_never_called_microvolts(tmp_path):
    np.savetxt(tmp_path / "moscow.eea", np.tile(eeg(4, 128), 3)[:, :16].T.ravel())
    recording = open_recording(tmp_path / "moscow.eea", Overrides())
    samples, electrodes = np.concatenate(list(recording.chunks())), recording.montage.electrodes
    folder = record(tmp_path / "run", [samples], recording.info, channels=electrodes)
    write_session_report(read_session(folder), tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text("utf-8")
    assert "alpha (dB re 1 a.u.²)" in page
    assert "µV" not in page + (folder / "eeg.vhdr").read_text("utf-8")
    assert open_recording(folder / "eeg.vhdr", Overrides()).montage.electrodes == electrodes


def stored_sitting(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "stored" / "2" / "sitting", tmp_path / "sitting")


def page_of(folder):
    write_session_report(read_session(folder), folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def test_a_sitting_without_a_likelihood_shows_no_other_score(tmp_path):
    folder = stored_sitting(tmp_path)
    result = json.loads((folder / "sittings.jsonl").read_text("utf-8"))
    result |= {"state": "poor_signal", "reason": "it was stopped", "likelihood": None, "interval": None}
    (folder / "sittings.jsonl").write_text(json.dumps(result) + "\n")
    assert '"state": "ok"' in (folder / "scores.jsonl").read_text()
    page = page_of(folder)
    assert "No likelihood" in page
    assert not re.search("mean 0|Score over time", page)


@pytest.mark.parametrize(
    ("age", "text"), [(30, "On other equipment"), (11, "children"), (8, "No likelihood")]
)
def test_a_likelihood_stands_beside_the_models_record_and_heeds_the_age(tmp_path, age, text):
    folder = stored_sitting(tmp_path)
    manifest = json.loads((folder / "session.json").read_text("utf-8")) | {"models": ["portable"]}
    (folder / "session.json").write_text(json.dumps(manifest))
    Visit(subject="P01", age=age).write(folder)
    page = page_of(folder)
    assert text in page
    assert ("Likelihood 0.33" in page) == (age > 10)
