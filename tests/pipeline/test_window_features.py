"""`--features`: in the API, on MQTT and in a table."""

import csv

import numpy as np
import pytest
from scipy import signal
from typer.testing import CliRunner

import rtsz
from rtsz.cli import app
from rtsz.dsp.filters import band_pass_sections
from rtsz.dsp.grid import BRAIN_BAND_HZ
from rtsz.features.correlation import Correlation
from tests.cohorts import write_edf
from tests.displays import wait_for
from tests.live import free_port
from tests.made_up import LABELS, eeg, rhythm, scores_of

SAMPLES = eeg(14)


def features_of(samples):
    return [each.features for each in rtsz.score(samples, rate_hz=128, channels=LABELS, features=True).scores]


def test_they_are_those_of_scipy_in_the_average_reference():
    *_, features = features_of(SAMPLES + 30 * rhythm(10, 14)[:, :1])  # which all electrodes share
    referenced = SAMPLES - SAMPLES.mean(axis=1, keepdims=True)
    frequencies_hz, densities = signal.welch(referenced[-1280:], 128, nperseg=256, noverlap=224, axis=0)
    alpha = densities[(frequencies_hz >= 8) & (frequencies_hz < 13)].sum(axis=0) * 0.5
    np.testing.assert_allclose([features.band_powers[name]["alpha"] for name in LABELS], alpha, rtol=0.03)
    sections = band_pass_sections(*BRAIN_BAND_HZ)
    filtered = signal.sosfilt(sections, referenced, axis=0)[-1280:]
    np.testing.assert_allclose(features.correlations, np.corrcoef(filtered.T), atol=0.005)
    levels = np.median(np.sqrt(np.mean(filtered.reshape(-1, 32, 16) ** 2, axis=1)), axis=0)
    spikes = np.abs(np.diff(filtered, axis=0)) < 0.3 * levels
    np.testing.assert_allclose(list(features.spike_rates_hz.values()), 128 * spikes.mean(axis=0), rtol=0.1)


@pytest.mark.parametrize("missing_s", [0.1, 2, 4])
def test_a_correlation_counts_only_the_samples_that_are_clean_in_both(missing_s):
    samples = eeg(20)
    samples[:, 1] = samples[:, 0] + 0.03 * samples[:, 1]
    samples += np.linspace(0, 100, len(samples))[:, None] * np.random.default_rng(0).normal(size=16)
    missing = slice(12 * 128, round((12 + missing_s) * 128))
    filtered = signal.sosfilt(band_pass_sections(*BRAIN_BAND_HZ), samples, axis=0)
    kept = np.delete(filtered - filtered.mean(axis=1, keepdims=True), missing, axis=0)[10 * 128 :]
    samples[missing, 0] = np.nan
    found = np.array(features_of(samples)[-1].correlations[0], float)
    expected = np.corrcoef(kept.T)[0]
    assert found[1] == pytest.approx(expected[1], abs=0.002)
    assert found[1] > 0.995
    np.testing.assert_allclose(found, expected, atol=0.08)  # half a second more is left out


def test_two_electrodes_that_are_never_clean_together_have_no_correlation():
    correlation = Correlation(2, 40)
    for index, hop in enumerate(np.split(eeg(10)[:, :2], 40)):
        clean = np.array([index < 21, index >= 20])
        correlation.push(hop * clean, clean)
    assert np.isnan(correlation.matrix()).tolist() == [[False, True], [True, False]]


def test_there_are_none_of_a_window_that_is_not_full_or_of_a_flat_electrode():
    samples = SAMPLES.copy()
    samples[:, 2] = 0
    each = features_of(samples)
    assert [features is None for features in each] == [True] * 39 + [False] * 17
    flat, last = LABELS[2], each[-1]
    assert {*last.band_powers[flat].values(), last.spike_rates_hz[flat], *last.correlations[2]} == {None}
    assert last.correlations[0][1] is not None


def test_they_are_not_computed_unless_asked_for(lab, monkeypatch):
    for module in ("pipeline.whole_recording", "service.stream.live_stream"):
        monkeypatch.setattr(f"rtsz.{module}.window_features", None)
    sender, monitor = lab.sender(), lab.monitor()
    sender.send(SAMPLES)
    assert monitor.scores(56)[-1].features is None
    assert rtsz.score(SAMPLES, rate_hz=128, channels=LABELS).scores[-1].features is None


def test_mqtt_gets_what_a_recording_gives_in_microvolts(lab):
    lab.mosquitto(port := free_port())
    received = lab.subscriber(port, "rtsz/eeg/#")
    sender, monitor = lab.sender(unit="mV"), lab.monitor(mqtt=f"mqtt://127.0.0.1:{port}", features=True)
    wait_for(lambda: received.messages)  # the status, so both are connected
    sender.send(SAMPLES / 1000)
    [message] = wait_for(lambda: [m for m in received.messages if "band_powers" in m and m["seq"] == 55])
    expected = features_of(SAMPLES)[-1]
    assert (message["in_microvolts"], expected.in_microvolts) == (True, False)
    assert message["band_powers"]["O1"] == pytest.approx(expected.band_powers["O1"], rel=1e-4)
    assert message["spike_rates_hz"] == pytest.approx(expected.spike_rates_hz, abs=1e-3)
    np.testing.assert_allclose(message["correlations"], expected.correlations, atol=1e-3)
    assert monitor.scores(56)[-1].likelihood == pytest.approx(scores_of(SAMPLES)[-1].likelihood)


def test_a_table_has_one_column_for_a_pair_whatever_the_order_of_each_file(tmp_path):
    paths, table = [tmp_path / "whole.edf", tmp_path / "part.edf"], tmp_path / "features.csv"
    write_edf(paths[0], SAMPLES.T, LABELS)
    write_edf(paths[1], SAMPLES.T[:-5:-1], LABELS[:-5:-1])
    run = CliRunner().invoke(app, ["score", *map(str, paths), "absent.edf", "--features", str(table)])
    assert run.exit_code == 2
    with table.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["file"] for row in rows] == [str(path) for path in paths for _ in range(17)]
    assert len(rows[0]) == 4 + 16 * 5 + 16 * 15 // 2
    for path, row in zip(paths, (rows[16], rows[-1]), strict=True):
        features = rtsz.score(path, features=True).scores[-1].features
        first, second = map(features.electrodes.index, ("O1", "O2"))
        assert float(row["correlation_O1_O2"]) == pytest.approx(
            features.correlations[first][second], abs=1e-4
        )
        assert float(row["alpha_power_O2"]) == pytest.approx(features.band_powers["O2"]["alpha"], rel=1e-5)
        assert float(row["spike_rate_hz_O1"]) == pytest.approx(features.spike_rates_hz["O1"], abs=1e-4)
    assert rows[-1]["alpha_power_F7"] == ""


def test_a_table_does_not_replace_a_recording(tmp_path):
    (recording := tmp_path / "recording.csv").write_text("O1,O2\n1,2\n")
    run = CliRunner().invoke(app, ["score", str(recording), "--features", str(recording)])
    assert "holds something else" in str(run.exception)
    assert recording.read_text() == "O1,O2\n1,2\n"
