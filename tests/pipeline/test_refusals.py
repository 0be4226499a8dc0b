from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import rtsz
from rtsz.features.window import WindowSpec
from rtsz.montage.description import Overrides
from rtsz.montage.resolve import Montage
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.whole_recording import score_recording
from rtsz.quality import heartbeat
from rtsz.sources.in_memory import array_recording
from rtsz.sources.simulation.injection import inject
from tests.made_up import LABELS, eeg, info_of, likelihoods, model, pipeline_of, scores_of, shaped_noise, sine

NOISE = np.random.default_rng(0).normal(size=(30 * 128, 16))
SPOILT = {
    "flat": lambda channel: np.full_like(channel, -187_500),
    "missing": lambda channel: channel * np.nan,
    "mains": lambda channel: channel + 2000 * sine(50, len(channel))[:, 0],
    "noisy": lambda channel: channel + 2000 * NOISE[:, 0],
}


@pytest.mark.parametrize("fault", SPOILT)
def test_a_bad_channel_is_named_and_left_out_where_the_model_allows(fault):
    samples = eeg(30)
    samples[:, 2] = SPOILT[fault](samples[:, 2])
    last = scores_of(samples, models=["portable", "site"])[-1]
    without = scores_of(np.delete(samples, 2, axis=1), labels=LABELS[:2] + LABELS[3:])[-1]
    assert last.faults == {"F4": fault}
    assert last.likelihood == pytest.approx(without.likelihood, abs=1e-3)
    assert last.others["site"].state == "poor_signal"
    assert "F4" in last.others["site"].reason


def injected(**faults):
    scores = []
    score_recording(
        inject(
            array_recording(info_of(("Fp1", "Fp2", *LABELS[2:])), eeg(60)).resolved(Overrides()), **faults
        ),
        [model("portable")],
        scores.append,
    )
    return scores[39:]


def test_a_blink_costs_its_own_frames_and_no_score():
    scores = injected(blinks_per_min=6)
    assert any("movement" in score.faults.values() for score in scores)
    assert abs(likelihoods(scores) - likelihoods(injected())).max() < 0.05


def test_a_loose_electrode_is_flagged():
    last = injected(loose_electrode="O1")[-1]
    assert (last.state, last.bad_channels) == ("ok", ["O1"])


def test_tension_in_every_channel_withdraws_the_score_and_then_ends():
    samples = eeg(45)
    samples[20 * 128 : 28 * 128] += 150 * np.diff(NOISE[: 8 * 128 + 2], 2, axis=0) / 4
    scores = scores_of(samples)
    assert scores[27 * 4].state == "poor_signal"
    assert "muscle" in scores[27 * 4].reason
    assert scores[-1].state == "ok"


def test_a_headset_that_nobody_wears_gets_no_score():
    drift_and_hum = np.cumsum(NOISE, axis=0) + 30 * sine(50, len(NOISE))
    scores = scores_of(drift_and_hum)
    assert np.isnan(likelihoods(scores)).all()
    assert "nobody wears" in scores[-1].reason


def test_a_real_recording_of_no_head_gets_no_score(data):
    result = rtsz.score(data / "formats" / "openbci-labrecorder.xdf")
    assert (result.state, result.usable_fraction) == ("poor_signal", 0)


def test_a_real_jaw_clench_is_flagged_and_the_alpha_after_it_is_scored(data):
    scores = rtsz.score(data / "formats" / "openbci-gui.txt").scores
    clench, alpha = (
        [each for each in scores if low <= each.signal_time_s < high] for low, high in [(9, 14), (35, 75)]
    )
    assert all("muscle" in score.faults.values() for score in clench)
    assert {"Fp1", "Fp2"} <= {name for score in scores[18:26] for name in score.faults}  # the first blinks
    assert all(score.state == "ok" and not score.faults for score in alpha)


@pytest.mark.parametrize("name", ["muselsl.csv", "mind-monitor.zip", "eeglab_data.set"])
def test_real_headsets_get_a_score_for_half_their_windows(name, data):
    assert rtsz.score(data / "formats" / name, model="slowing").usable_fraction >= 0.5


@pytest.mark.parametrize("name", ["formats/muselsl.csv", "everyday/muse/subjectb-neutral-2.csv"])
def test_a_worn_muse_is_not_taken_for_an_unworn_one(name, data):
    scores = rtsz.score(data / name).scores
    assert not [score for score in scores if "nobody wears" in (score.reason or "")]


FLAT_BUT_REAL = {
    "a steep high-pass": lambda x: signal.sosfilt(
        signal.butter(4, 5, "high", fs=128, output="sos"), x, axis=0
    ),
    "strong beta": lambda x: x + 1.3 * x.std() * shaped_noise(lambda hz: np.exp(-(((hz - 20) / 3) ** 2)), 20),
}


@pytest.mark.parametrize("kind", FLAT_BUT_REAL)
def test_eeg_whose_power_does_not_fall_is_not_taken_for_noise(kind):
    reasons = [score.reason or "" for score in scores_of(FLAT_BUT_REAL[kind](eeg(20)))]
    assert not [reason for reason in reasons if "not like EEG" in reason or "muscle" in reason]


def ecg(beats_per_min, duration_s=20):
    """One lead in microvolts, with a rate that varies as it does with breathing."""
    times_s = np.arange(duration_s * 128) / 128
    beats_s = np.cumsum(60 / beats_per_min * (1 + 0.07 * np.sin(np.arange(4 * duration_s))))
    waves = (
        (-0.16, 0.025, 120),
        (-0.03, 0.01, -100),
        (0, 0.012, 1000),
        (0.03, 0.01, -220),
        (0.22, 0.05, 280),
    )
    return sum(
        size * np.exp(-(((times_s[:, None] - beats_s - delay_s) / width_s) ** 2) / 2).sum(axis=1)
        for delay_s, width_s, size in waves
    )[:, None]


@pytest.mark.parametrize("beats_per_min", [48, 75, 130])
@pytest.mark.parametrize(
    "gains", [np.linspace(-1, 1.2, 16), np.ones(16), np.ones(1)], ids=["leads", "copies", "one"]
)
def test_a_heartbeat_is_refused_by_name(beats_per_min, gains):
    samples = ecg(beats_per_min) * gains + 8 * NOISE[: 20 * 128, : len(gains)]
    pipeline = pipeline_of(info_of(LABELS[: len(gains)]), ["portable", "slowing"])
    last = list(pipeline.push(samples))[-1]
    assert "heartbeat" in pipeline.plausibility.refusal.reason
    if len(gains) > 1:
        assert "heartbeat" in last.reason
        assert "heartbeat" in last.others["slowing"].reason


@pytest.mark.parametrize(
    "gains", [0.1 * np.linspace(-1, 1, 16), np.full(16, 0.4)], ids=["field", "reference"]
)
def test_eeg_under_a_heart_artifact_is_scored(gains):
    assert scores_of(eeg(20) + ecg(70) * gains)[-1].state == "ok"


def test_a_real_heartbeat_is_refused_by_name(data):
    assert "heartbeat" in rtsz.score(data / "field" / "ecg-on-cyton.csv").reason


@pytest.mark.parametrize("knee_hz", [15, 30])
def test_continuous_muscle_activity_is_refused_by_name(knee_hz):
    emg = shaped_noise(lambda hz: hz**2 / (hz**2 + knee_hz**2), 20)
    sway = shaped_noise(lambda hz: 1 / np.maximum(hz, 1) ** 2, 20, seed=1)  # makes the power fall at first
    for score in scores_of(emg + sway, models=["portable", "slowing"])[39:]:
        assert "muscle activity (EMG)" in score.reason
        assert "muscle activity (EMG)" in score.others["slowing"].reason


def test_a_recording_gets_its_commonest_reason_and_not_its_last():
    samples = np.concatenate([ecg(70, 40) * np.linspace(-1, 1, 16), np.zeros((15 * 128, 16))])
    samples[: 30 * 128] += NOISE
    recording = array_recording(info_of(), samples).resolved(Overrides())
    assert "heartbeat" in score_recording(recording, [model("portable")], lambda score: None).reason


def test_a_headset_that_is_taken_off_is_soon_refused():
    samples = eeg(60)[:, :4]
    samples[20 * 128 :] = samples.std() * shaped_noise(lambda hz: np.maximum(hz, 1) ** -0.7, 40, 4)
    scores = scores_of(samples, labels=LABELS[:4], models=["slowing"])
    assert scores[19 * 4].state == "ok"
    assert np.mean(["nobody wears" in (score.reason or "") for score in scores[33 * 4 :]]) > 0.9


def without_rhythm(shared, duration_s=60):
    """Four channels of noise, with this much of a source that they share."""
    sources = shaped_noise(lambda hz: np.maximum(hz, 1) ** -0.7, duration_s)
    return sources[:, :4] + shared * sources[:, 4:5] * [1, 1, -1, -1]


def codes_of(samples, model_name="slowing"):
    return [score.code for score in scores_of(samples, labels=LABELS[:4], models=[model_name])[39:]]


def test_related_channels_without_a_rhythm_are_worn():
    assert set(codes_of(without_rhythm(1))) == {None}


def test_barely_related_channels_count_as_worn_only_after_they_clearly_were():
    samples = without_rhythm(0.3)
    assert "not_worn" in codes_of(samples)
    samples[: 20 * 128] = without_rhythm(1)[: 20 * 128]
    assert set(codes_of(samples)) == {None}


def test_a_faint_rhythm_counts_once_it_has_lasted():
    rhythm = shaped_noise(lambda hz: np.exp(-((hz - 10) ** 2)), 60, 4, seed=1)
    codes = codes_of(without_rhythm(1) + 0.25 * rhythm, "portable")
    assert set(codes[80:]) == {None}


def test_eeg_that_a_strong_heart_artifact_does_not_drown_is_no_heartbeat():
    assert heartbeat.beats_per_min((eeg(20) + 0.3 * ecg(70) * np.linspace(-1, 1.2, 16))[-1024:]) is None


def test_sharp_steps_at_uneven_times_are_no_heartbeat():
    samples = NOISE[:1024].copy()
    samples[np.cumsum([45, 150, 60, 190, 42, 110, 75, 200, 90])] += 100 * np.linspace(-1, 1.2, 16)
    assert heartbeat.beats_per_min(samples) is None


def test_even_in_a_long_window_frames_that_are_six_seconds_old_give_no_score():
    samples = eeg(40)
    samples[30 * 128 :: 200] = np.nan  # too brief to be dead, and too often for a whole frame
    info = info_of()
    longer = replace(model("portable"), spec=WindowSpec(window_s=30))
    scores = list(Pipeline(info, Montage.of_labels(info.name, info.labels), [longer]).push(samples))
    assert scores[35 * 4].state == "ok"
    assert scores[36 * 4].code == "bad_channels"
