"""Files as each format version wrote them, from synthetic data. They are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

import rtsz
from rtsz.feedback.protocol import load_protocol
from rtsz.montage.profiles import load_profile
from rtsz.reports.session import write_session_report
from rtsz.scoring.bundles.storage import read_manifest
from rtsz.scoring.methods import METHODS, WRAPPERS
from rtsz.service.settings.file import read_settings
from rtsz.sources.recording import Gap, Marker
from rtsz.sources.sessions.reader import read_session
from tests.made_up import likelihoods

FIRST = Path(__file__).parent / "stored" / "1"
# Made by stored/make_trained.py.
BUNDLES = sorted(path.parent for path in FIRST.parent.glob("*/trained/*/manifest.json"))


def test_the_bundles_score_the_session_as_they_did():
    stored = [json.loads(line) for line in (FIRST / "session" / "scores.jsonl").read_text().splitlines()]
    result = rtsz.score(FIRST / "session", model=[FIRST / "portable", FIRST / "site"])
    # After 13 s comes a short gap, which cost that release its window.
    assert [score.state for score in result.scores] == [each["state"] for each in stored[:52]] + ["ok"] * 4
    expected = np.array([each["likelihood"] for each in stored], float)
    np.testing.assert_allclose(likelihoods(result.scores)[:52], expected[:52], atol=1e-3)
    assert result.others["site"].likelihood == pytest.approx(0.498, abs=0.01)


def stored_scores(bundle):
    path = bundle.parent / "scores" / f"{bundle.name}.csv"
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.mark.parametrize("bundle", BUNDLES, ids=lambda bundle: f"{bundle.parents[1].name}-{bundle.name}")
def test_a_trained_bundle_scores_every_window_as_it_did(bundle):
    """This also freezes what a manifest does not hold, such as filters, artifact limits and thresholds."""
    stored, scores = stored_scores(bundle), rtsz.score(bundle.parent / "signal.edf", model=bundle).scores
    assert [(score.signal_time_s, score.state) for score in scores] == stored[
        ["signal_time_s", "state"]
    ].tolist()
    found = [
        (score.window_likelihood, score.likelihood, *(score.interval or (None, None))) for score in scores
    ]
    expected = stored[["window_likelihood", "likelihood", "low", "high"]].tolist()
    if read_manifest(bundle).method == "pcc-cnn":
        # Up to 0.2, a correlation counted a faulty hop as zeros. Only windows without one are as they were.
        np.testing.assert_allclose(np.array(found, float), expected, rtol=0, atol=0.03)
        clean = [i for i in range(39, len(scores)) if not any(each.faults for each in scores[: i + 1][-43:])]
        found, expected = [found[i][0] for i in clean], [expected[i][0] for i in clean]
        assert len(clean) > 20
    np.testing.assert_allclose(np.array(found, float), expected, rtol=0, atol=5e-4)


def test_every_method_has_a_stored_bundle_and_each_has_learnt_something():
    methods = {read_manifest(bundle).method for bundle in BUNDLES}
    assert methods == set(METHODS | WRAPPERS)
    for bundle in BUNDLES:
        stored = stored_scores(bundle)
        # The signal starts as a control's and ends as a patient's.
        times_s, values = stored["signal_time_s"], stored["window_likelihood"]
        assert np.nanmean(values[times_s > 30]) - np.nanmean(values[times_s < 15]) > 0.3, bundle


def test_the_session_opens_whole(tmp_path):
    session = read_session(FIRST / "session")
    recording = session.recording
    assert (recording.sample_count, recording.info.synthetic) == (14 * 128, True)
    assert (recording.markers, recording.gaps) == ((Marker(3.0, "eyes, closed"),), (Gap(13 * 128, 1.5),))
    assert read_settings(session.folder, {}).protocol == str(session.folder.resolve() / "protocol.toml")
    write_session_report(session, tmp_path / "report.html")
    assert "training" in (tmp_path / "report.html").read_text("utf-8")


def test_the_settings_open_whole():
    settings = read_settings(FIRST / "settings.toml", {})
    assert (settings.streams, settings.duration_s, settings.sham_seed) == (("Cap",), 600, 7)
    assert settings.models == (str(FIRST.resolve() / "portable"), "site")
    assert (settings.mqtt, settings.lsl_out) == ("mqtts://lab@127.0.0.1:8883", True)


def test_the_protocol_and_the_profile_open_whole():
    protocol, profile = load_protocol(str(FIRST / "protocol.toml")), load_profile(str(FIRST / "profile.toml"))
    assert (protocol.target, protocol.reward_rate, protocol.inhibit) == ("smr", 0.6, {"theta": 1.5})
    assert [block.kind for block in protocol.blocks] == ["baseline", "training", "rest"]
    assert [channel.label for channel in profile.electrodes] == ["F3", "F4", "O1", "O2"]
    assert profile.stream.rate_hz == 250
