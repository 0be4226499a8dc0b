"""A short gap of known length costs only the frames that touch it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rtsz.dsp.filters import band_pass_sections
from rtsz.dsp.grid import BRAIN_BAND_HZ
from rtsz.montage.description import Overrides
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.model_window import ModelWindow
from rtsz.pipeline.whole_recording import score_recording
from rtsz.sources.in_memory import array_recording
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Gap
from rtsz.sources.simulation.injection import inject
from tests.made_up import chunked, eeg, info_of, likelihoods, model, montage_of, pipeline_of, sine

SAMPLES = eeg(30)


def scores_after(gap, samples=SAMPLES, models=("portable",)):
    recording = replace(array_recording(info_of(), samples).resolved(Overrides()), gaps=(gap,))
    scores = []
    score_recording(recording, [model(name) for name in models], scores.append)
    return [score for score in scores if score.signal_time_s > gap.before_sample / 128]


def test_the_spectrum_is_that_of_the_frames_on_either_side():
    pipeline = pipeline_of(info_of())
    before, after = SAMPLES[: 12 * 128 + 8], SAMPLES[13 * 128 + 8 : 18 * 128]
    list(pipeline.push(before))
    assert pipeline.mark_gap(lost_s=1)
    scores = list(pipeline.push(after))
    assert {score.state for score in scores} == {"ok"}
    assert scores[-1].signal_time_s == 17
    filtered = signal.sosfilt(band_pass_sections(*BRAIN_BAND_HZ), SAMPLES - SAMPLES[0], axis=0)
    filtered -= filtered.mean(axis=1, keepdims=True)
    sides = filtered[7 * 128 : 12 * 128], filtered[13 * 128 + 32 : 18 * 128]
    frames = [signal.spectrogram(side.T, 128, "hann", 256, 224, detrend=False)[2] for side in sides]
    expected = np.concatenate(frames, axis=2).mean(axis=2)[:, 2:49].T
    np.testing.assert_allclose(pipeline.window.spectra.density(), expected, rtol=0.02)


@pytest.mark.parametrize(
    ("gap", "warming_hops"),
    [(Gap(1536, 2.0), 0), (Gap(1536, 2.2), 39), (Gap(1536, 0.0), 39), (Gap(1536, 1.0, is_pause=True), 39)],
    ids=["short", "long", "unknown", "pause"],
)
def test_only_a_short_dropout_is_bridged(gap, warming_hops):
    states = [score.state for score in scores_after(gap)]
    assert states == ["warming_up"] * warming_hops + ["ok"] * (len(states) - warming_hops)


def test_many_short_gaps_in_a_row_are_a_long_one():
    pipeline, outcomes = pipeline_of(info_of()), []
    for chunk in np.split(SAMPLES[: 14 * 128], [11 * 128, 12 * 128, 13 * 128]):
        list(pipeline.push(chunk))
        outcomes.append(pipeline.mark_gap(lost_s=1.9))
    assert outcomes == [True, True, True, False]


def test_a_model_of_the_waveform_starts_anew_and_the_drift_does_not_ring():
    def first_window_after_the_gap(samples):
        loop, waveform = HopLoop(info_of(), montage_of(info_of()), [10]), model("pcc-cnn")
        seen = ModelWindow(waveform.method, waveform.spec, loop)
        for hop in loop.push(samples[:1536]):
            seen.push(hop)
        loop.mark_gap(lost_s=1)
        refusals = [seen.push(hop) for hop in loop.push(samples[1536:][:1280])]
        assert [each and each.code for each in refusals] == ["filling_window"] * 39 + [None]
        return seen.window.signal()

    drift = np.linspace(0, 1, len(SAMPLES))[:, None] * np.linspace(0, 3000, 16)
    found = first_window_after_the_gap(SAMPLES + drift)
    np.testing.assert_allclose(found, first_window_after_the_gap(SAMPLES), atol=0.2 * SAMPLES.std())


def test_chunks_change_nothing():
    def run(sizes):
        pipeline, scores = pipeline_of(info_of(rate_hz=250)), []
        for stretch in np.split(eeg(16, 250), [2801]):
            scores += [score for chunk in chunked(stretch, sizes) for score in pipeline.push(chunk)]
            pipeline.mark_gap(lost_s=0.7)
        return likelihoods(scores)

    np.testing.assert_array_equal(run([7, 130]), run([4000]))


def test_an_interference_line_stays_known_across_a_gap():
    samples = SAMPLES + 2 * SAMPLES.std() * sine(5.3, len(SAMPLES))
    assert {score.code for score in scores_after(Gap(2000, 1.0), samples, ["slowing"])} == {"interference"}


@pytest.mark.parametrize("name", ["portable", "slowing", "site"])
def test_six_dropouts_a_minute_leave_a_real_recording_its_score(data, name):
    whole = open_recording(data / "moscow" / "norm" / "S10W1.eea", Overrides())
    unbroken = score_recording(whole, [model(name)])
    scores = []
    broken = score_recording(inject(whole, dropouts_per_min=6), [model(name)], scores.append)
    assert np.mean([score.state == "ok" for score in scores[39:]]) > 0.7
    assert broken.likelihood == pytest.approx(unbroken.likelihood, abs=0.03)
