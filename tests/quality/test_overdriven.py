"""Hum that overdrives the amplifier gets no score, no reward and no good contact."""

import numpy as np
import pytest
from scipy import signal

import rtsz
from rtsz.sitting.steps import Sitting, SittingPlan
from tests.feedback.helpers import between, engine_of
from tests.feedback.test_withholding import run_beside_pipeline
from tests.made_up import LABELS, eeg, info_of, likelihoods, model, montage_of, resampled, scores_of

MUSE = ("TP9", "AF7", "AF8", "TP10")
AMPLIFIERS = {
    "hard": lambda volts: volts.clip(-1000, 1000),
    "soft": lambda volts: 1000 * np.tanh(volts / 1000),
    "one-sided": lambda volts: np.minimum(volts, 600),
    "offset": lambda volts: 1000 * np.tanh((volts + 500) / 1000) + 3000,
}


def wandering(random, sample_count, rate_hz, knots_a_second, channel_count):
    knots = random.normal(size=(int(sample_count / rate_hz * knots_a_second), channel_count))
    return signal.resample(knots, sample_count)


def hum(rate_hz, mains_hz, duration_s=16, channel_count=4):
    """Of size 1. Its frequency drifts, and its size and phase differ among the channels."""
    random, count = np.random.default_rng(0), duration_s * rate_hz
    phase = (
        2 * np.pi * np.cumsum(mains_hz + 0.05 * wandering(random, count, rate_hz, 0.3, 1), axis=0) / rate_hz
    )
    sizes = 1 + 0.25 * wandering(random, count, rate_hz, 1.5, channel_count)
    return sizes * np.cos(phase + random.normal(0, 0.3, channel_count))


def overdriven(rate_hz, mains_hz, amplifier, **size):
    volts = 2000 * hum(rate_hz, mains_hz, **size)
    return AMPLIFIERS[amplifier](volts + np.random.default_rng(1).normal(0, 20, volts.shape))


def band_passed(samples, rate_hz):
    return signal.sosfiltfilt(
        signal.butter(4, (1, 40), "bandpass", fs=rate_hz, output="sos"), samples, axis=0
    )


def notched(samples, rate_hz, mains_hz):
    return signal.filtfilt(*signal.iirnotch(mains_hz, 30, rate_hz), samples, axis=0)


def codes_of(samples, rate_hz):
    return {score.code for score in scores_of(samples, rate_hz, MUSE)[39:]}


@pytest.mark.parametrize("amplifier", AMPLIFIERS)
@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(256, 50), (250, 60), (128, 60), (220, 50), (1000, 60)])
def test_it_gets_no_score_at_any_rate(rate_hz, mains_hz, amplifier):
    assert None not in codes_of(overdriven(rate_hz, mains_hz, amplifier), rate_hz)


@pytest.mark.parametrize("amplifier", ["hard", "one-sided", "soft"])
def test_a_clipped_channel_is_named_and_the_others_are_scored(amplifier):
    samples = eeg(16, 256)
    samples[:, 2] = AMPLIFIERS[amplifier](5000 * hum(256, 50)[:, 0] + samples[:, 2])
    last = scores_of(samples, 256)[-1]
    without = scores_of(np.delete(samples, 2, axis=1), 256, LABELS[:2] + LABELS[3:])[-1]
    assert last.faults == {"F4": "clipped"}
    assert last.likelihood == pytest.approx(without.likelihood, abs=1e-3)


def test_eeg_whose_peaks_are_cut_is_clipped():
    samples = eeg(12, 500)
    limit = samples[:, 14].std()
    samples[:, 14] = samples[:, 14].clip(-limit, limit)
    assert scores_of(samples, 500)[-1].faults == {"O1": "clipped"}


AFTERWARDS = {
    "resampled down": lambda samples, rate_hz, _: (resampled(samples, rate_hz, 200), 200),
    "resampled up": lambda samples, rate_hz, _: (resampled(samples, rate_hz, 1000), 1000),
    "band-passed": lambda samples, rate_hz, _: (band_passed(samples, rate_hz), rate_hz),
    "notched": lambda samples, rate_hz, mains_hz: (notched(samples, rate_hz, mains_hz), rate_hz),
}


@pytest.mark.parametrize("afterwards", AFTERWARDS)
@pytest.mark.parametrize(("rate_hz", "mains_hz", "amplifier"), [(256, 50, "hard"), (250, 60, "offset")])
def test_its_harmonics_are_known_after_resampling_or_a_filter(rate_hz, mains_hz, amplifier, afterwards):
    samples = overdriven(rate_hz, mains_hz, amplifier)
    assert codes_of(*AFTERWARDS[afterwards](samples, rate_hz, mains_hz)) <= {"bad_channels", "folded_hum"}


def test_a_slow_harmonic_is_known_with_no_hum_left():
    steep = signal.butter(16, 30, fs=256, output="sos")
    codes = codes_of(signal.sosfiltfilt(steep, overdriven(256, 50, "hard"), axis=0), 256)
    assert "folded_hum" in codes
    assert None not in codes


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [100, 125, 128, 200, 240, 250, 256])
def test_eeg_under_strong_hum_that_is_not_distorted_keeps_its_score(rate_hz, mains_hz):
    samples = eeg(16, rate_hz)
    steady = np.cos(2 * np.pi * (mains_hz + 0.02) * np.arange(len(samples)) / rate_hz)[:, None]
    scores = scores_of(samples + 30 * samples.std() * steady * np.linspace(0.7, 1.3, 16), rate_hz)[39:]
    assert not any("clipped" in score.faults.values() for score in scores)
    np.testing.assert_allclose(likelihoods(scores), likelihoods(scores_of(samples, rate_hz)[39:]), atol=0.03)


def test_a_coarse_converter_is_not_clipping():
    samples = eeg(30)
    scores = scores_of(np.round(samples / (samples.std() / 4)))
    assert np.mean(["clipped" in score.faults.values() for score in scores[39:]]) < 0.05


@pytest.mark.parametrize(
    ("is_filtered", "from_s", "code"), [(False, 3, "clipped"), (True, 10.25, "folded_hum")]
)
def test_it_pauses_feedback(is_filtered, from_s, code):
    samples = overdriven(256, 50, "hard", channel_count=6)
    updates = run_beside_pipeline(engine_of(), band_passed(samples, 256) if is_filtered else samples)
    assert all(update.code and not update.reward for update in between(updates, from_s))
    assert code in {update.code for update in updates}


@pytest.mark.parametrize(("is_filtered", "advice"), [(False, "overdriven at"), (True, "mains hum")])
def test_it_fails_the_contact_step(is_filtered, advice):
    samples, info = overdriven(256, 50, "hard", duration_s=30), info_of(MUSE, 256)
    sitting = Sitting(SittingPlan(model("slowing"), 5, 10), info, montage_of(info), [model("portable")], 0.0)
    for chunk in np.split(band_passed(samples, 256) if is_filtered else samples, 30):
        progress = sitting.push(chunk, [], None)[-1]
    assert progress.step == "contact"
    assert advice in " ".join(progress.advice)


def test_the_recording_that_once_had_the_highest_score(data):
    result = rtsz.score(data / "misread" / "clipped-hum.edf")
    assert (result.likelihood, result.usable_fraction) == (None, 0)
    assert "clipped" in result.reason
