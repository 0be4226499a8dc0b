import numpy as np
import pytest

from rtsz.quality.faults import CLEAN, MOVEMENT, NOISY
from tests.feedback.helpers import BACK, FRONT, add_tone, between, column, during, eeg, engine_of, run
from tests.made_up import info_of, pipeline_of
from tests.sources.sessions.helpers import INFO


def blink(part):
    part[:, FRONT] += 150 * np.hanning(len(part))[:, None]


def clench(part):
    part[:, 2:4] += np.random.default_rng(1).normal(0, 60, (len(part), 2))


def pop(part):
    part[:, 4] += 500


def go_flat(part):
    part[:, BACK] = part[0, BACK]


def go_missing(part):
    part[:, 5] = np.nan


def fade(part):
    part *= 0.01


@pytest.mark.parametrize(
    ("spoil", "duration_s", "found_within_s", "reason"),
    [
        (blink, 0.3, 0.15, "blinks or movement (Fp1, Fp2)"),
        (clench, 20, 0.06, "muscle tension (C3, C4)"),
        (pop, 0.2, 0.06, "(O1)"),
        (go_flat, 3, 0.15, "flat or railed (O1, O2)"),
        (go_missing, 3, 0.0, "missing samples (O2)"),
        (fade, 5, 1.8, "flat or railed (all channels)"),
    ],
)
def test_no_reward_during_an_artifact(spoil, duration_s, found_within_s, reason):
    samples = eeg(14 + duration_s)
    spoil(samples[during(10, 10 + duration_s)])
    updates = run(engine_of(), samples)
    spoiled = between(updates, 10 + found_within_s, 10.4 + duration_s)
    assert {(update.reward, update.value, update.level) for update in spoiled} == {(False, None, 0)}
    assert any(reason in update.reason for update in spoiled)
    assert column(between(updates, 5, 10), "reward").mean() > 0.85
    assert updates[-1].reward


@pytest.mark.parametrize("value", [0.0, 3.5, np.nan, np.inf, 1e300])
def test_a_dead_signal_earns_nothing_even_when_less_is_better(value):
    updates = run(engine_of(direction="down", threshold=100), np.full((8 * 256, 6), value))
    assert all(update.reason and not update.reward for update in updates)


def test_one_bad_electrode_elsewhere_stops_nothing():
    samples = eeg(10)
    samples[:, 2] = np.nan
    assert column(between(run(engine_of(), samples), 5), "reward").mean() > 0.85


def test_no_reward_across_a_gap():
    engine = engine_of()
    assert run(engine, eeg(8))[-1].reward
    engine.mark_gap()
    after = run(engine, eeg(2, seed=1) + 5000, start_s=8)
    assert {(u.reward, u.reason) for u in between(after, 8, 8.5)} == {(False, "samples were lost")}
    assert after[-1].reward


def test_the_pipelines_faults_hold_until_its_next_hop():
    engine, samples = engine_of(), eeg(9)
    run(engine, samples[during(0, 8)])
    engine.on_hop(np.array([CLEAN] * 5 + [NOISY], np.uint8), None)
    reasons = {update.reason for update in run(engine, samples[during(8, 8.5)])}
    assert reasons == {"far larger than the other channels (O2)"}
    engine.on_hop(np.zeros(6, np.uint8), None)
    assert run(engine, samples[during(8.5, 9)])[0].reward


@pytest.mark.parametrize(("amplitude", "rewarded"), [(0, False), (60, True)])
def test_what_the_pipeline_calls_movement_may_be_alpha(amplitude, rewarded):
    engine, samples = engine_of(), add_tone(eeg(9, alpha=0), 8, 9, 10, amplitude)
    run(engine, samples[during(0, 8.25)])
    engine.on_hop(np.array([CLEAN] * 4 + [MOVEMENT] * 2, np.uint8), None)
    assert run(engine, samples[during(8.25, 8.5)])[0].reward == rewarded


def run_beside_pipeline(engine, samples, gap_at_s=None, info=INFO):
    pipeline, updates = pipeline_of(info), []
    for chunk in np.split(samples, len(samples) // 32):
        if pipeline.received_s == gap_at_s:
            pipeline.mark_gap()
            engine.mark_gap()
        updates.append(engine.push(chunk, pipeline.received_s + 32 / 256))
        for _ in pipeline.push(chunk):
            engine.on_hop(pipeline.window.health.hop_faults, pipeline.leading_features)
            engine.on_window(pipeline.plausibility)
    return updates


def white_noise(duration_s):
    return np.random.default_rng(0).normal(0, 30, (duration_s * 256, 6))


@pytest.mark.parametrize("noise", [white_noise(20), eeg(20, alpha=0)], ids=["white", "falling"])
def test_an_unworn_headset_earns_nothing_also_after_a_gap(noise):
    updates = run_beside_pipeline(engine_of(), noise, gap_at_s=14)
    assert all(update.reason and not update.reward for update in between(updates, 10.25))


def test_the_baseline_is_taken_anew_once_the_headset_is_on():
    samples = np.concatenate([eeg(11, alpha=0), eeg(24, alpha=20, seed=1)])
    updates = between(run_beside_pipeline(engine_of(), samples), 28)
    assert column(updates, "reward").mean() > 0.8
    assert np.nanmean(column(updates, "value")) == pytest.approx(1, abs=0.5)


def test_a_test_signal_with_a_rhythm_gets_feedback():
    updates = run_beside_pipeline(engine_of(), add_tone(white_noise(12), 0, 12, 10, 60))
    assert all(update.reward for update in between(updates, 10))


def railed(random, shape):
    return np.full(shape, 187_500.0)


def flickering(random, shape):
    """It comes off its rail for a moment every second."""
    return 187_500 - (np.arange(shape[0]) % 256 < 60)[:, None] * random.uniform(0, 5e4, shape)


def floating(random, shape):
    hum = 3000 * np.sin(2 * np.pi * 50 * np.arange(shape[0]) / 256)[:, None]
    return hum + np.cumsum(100 * random.standard_t(2, shape), axis=0)


def shorted(random, shape):
    return random.normal(0, 0.2, shape)


def missing(random, shape):
    return np.full(shape, np.nan)


@pytest.mark.parametrize("unused", [railed, flickering, floating, shorted, missing])
def test_unused_inputs_do_not_count_against_the_trained_ones(unused):
    labels = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
    samples = unused(np.random.default_rng(0), (16 * 256, 8))
    samples[:, 2:4] = eeg(16)[:, BACK]
    clench(samples[during(15.5, 16)])
    engine = engine_of(labels=labels, electrodes=["C3", "C4"])
    updates = run_beside_pipeline(engine, samples, info=info_of(labels, 256))
    assert column(between(updates, 5, 15.5), "reward").mean() > 0.95
    assert updates[-1].reason == "muscle tension (C3, C4)"


def test_a_blink_on_two_electrodes_still_counts_among_unused_inputs():
    labels = tuple(
        f"{row}{number}" for row in ("Fp", "C", "O", "F", "P", "FC", "CP", "PO", "AF") for number in (1, 2)
    )
    samples = np.hstack([eeg(8), np.zeros((8 * 256, 12))])
    blink(samples[during(7, 7.3)])
    updates = run(engine_of(labels=labels), samples)
    assert between(updates, 6.9)[0].reward
    assert between(updates, 7.3)[0].reason == "blinks or movement (Fp1, Fp2)"
