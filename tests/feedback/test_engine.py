import itertools

import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.feedback.carried import Carried
from rtsz.feedback.engine import FeedbackEngine
from rtsz.feedback.pause import Pause
from rtsz.feedback.protocol import Protocol, load_protocol, shipped_protocols
from rtsz.feedback.target import distance_from_controls
from rtsz.files.json_lines import to_json
from tests.feedback.helpers import (
    FRONT,
    add_tone,
    between,
    column,
    connect,
    during,
    eeg,
    engine_of,
    portable,
    run,
)

MUSE = ("TP9", "AF7", "AF8", "TP10")
NO_FAULTS = np.zeros(6, np.uint8)


def test_blocks_run_on_signal_time_and_only_training_rewards():
    blocks = [("baseline", 4), ("training", 2), ("rest", 1), ("training", 1)]
    updates = run(engine_of(blocks=blocks), eeg(9), start_s=100)
    groups = {key: [*group] for key, group in itertools.groupby(updates, lambda u: (u.block, u.kind))}
    assert [(*key, group[-1].signal_time_s) for key, group in groups.items()] == [
        (1, "baseline", 104),
        (2, "training", 106),
        (3, "rest", 107),
        (4, "training", 108),
        (4, "finished", 109),
    ]
    assert {update.kind for update in updates if update.reward} == {"training"}
    assert between(updates, 104.49)[0].remaining_s == pytest.approx(1.5)
    assert all(to_json(update.to_log()) for update in updates)  # it refuses NaN and NumPy's types


@pytest.mark.parametrize("rate_hz", [100, 160, 250, 512])
def test_updates_come_between_16_and_about_64_times_a_second(rate_hz):
    assert 43 <= len(run(engine_of(rate_hz), eeg(1, rate_hz), rate_hz, chunk_samples=1)) <= 66


def test_without_a_baseline_block_the_first_seconds_serve():
    updates = run(engine_of(blocks=[("training", 60)]), eeg(5))
    assert {update.reason for update in between(updates, 1.6, 3.4)} == {"measuring the baseline"}
    assert updates[-1].reward


@pytest.mark.parametrize(
    "keys",
    [
        {"reward_rate": 0.3},
        {"reward_rate": 0.7, "direction": "down", "target": "theta/alpha"},
        {"reward_rate": 0.6, "inhibit": {"beta": 1.1}},
    ],
)
def test_an_adaptive_threshold_keeps_its_rate_when_the_signal_changes(keys):
    samples = np.concatenate([eeg(10), eeg(45, alpha=16, seed=1)])
    updates = [u for u in between(run(engine_of(adaptation_s=10, **keys), samples), 20) if u.value]
    assert column(updates, "reward").mean() == pytest.approx(keys["reward_rate"], abs=0.07)
    levels = column(updates, "level")
    assert 0 <= levels.min() < 0.2 < 0.8 < levels.max() <= 1


@pytest.mark.parametrize(
    ("keys", "rewarded_in_burst"),
    [
        ({"threshold": 4}, True),
        ({"threshold": 4, "direction": "down"}, False),
        ({"threshold": 0.3, "direction": "down", "target": "beta/alpha"}, True),
        ({"threshold": 4, "target": "mine", "bands": {"mine": (9, 12)}}, True),
        ({"threshold": -4, "target": lambda bands: bands["beta"] - bands["alpha"]}, False),
    ],
)
def test_a_fixed_threshold_is_relative_to_the_baseline(keys, rewarded_in_burst):
    updates = run(engine_of(**keys), add_tone(eeg(10, alpha=0), 8, 10, 10.5, 60))
    assert column(between(updates, 8.3), "reward").mean() == pytest.approx(float(rewarded_in_burst), abs=0.1)
    assert column(between(updates, 5, 8), "reward").mean() == pytest.approx(1.0 - rewarded_in_burst, abs=0.1)
    assert updates[-1].threshold == keys["threshold"]


def test_an_inhibited_band_withholds_the_reward():
    updates = run(engine_of(inhibit={"beta": 1.5}), add_tone(eeg(10), 8, 10, 18, 25))
    assert {(u.reward, u.code, u.reason) for u in between(updates, 8.4)} == {
        (False, "inhibited", "beta is too high")
    }


def test_a_target_that_is_not_finite_gives_no_value():
    update = run(engine_of(target=lambda _: np.nan), eeg(6))[-1]
    assert (update.value, update.reward, update.reason) == (None, False, "the target is not a finite number")


def test_the_distance_from_controls_leaves_out_features_that_never_vary():
    controls = np.array([[-1.645, 0, 8.355], [0, 0, 10], [1.645, 0, 11.645]])
    assert distance_from_controls(np.array([3.0, 5, 7]), controls) == pytest.approx(3)


def test_features_like_the_controls_earn_the_reward_and_never_go_stale():
    engine, parts = engine_of(target="controls", direction="down", threshold=1), iter(np.split(eeg(12), 12))
    _, median, high = portable().control_features

    def after_hop(features):
        engine.on_hop(NO_FAULTS, features)
        return run(engine, next(parts))[-1]

    assert {after_hop(None).reason for _ in range(3)} >= {"the model gives no score"}
    assert [after_hop(median).reward for _ in range(4)][-1]
    assert not after_hop(3 * high).reward
    assert after_hop(median).reward
    engine.mark_gap()
    assert run(engine, next(parts))[-1].reason == "the model gives no score"


def test_a_refusal_and_an_interruption_end_the_reward():
    engine, samples = engine_of(), eeg(8)
    stalled = Pause("no_samples", "stalled")
    assert engine.interrupt(stalled) is None
    assert run(engine, samples[during(0, 7)])[-1].reward
    update = engine.interrupt(stalled)
    assert (update.reward, update.value, update.reason, update.signal_time_s) == (False, None, "stalled", 7)
    update = engine.push(samples[during(7, 7.25)], 7.25, Pause("wrong_rate", "too slow"))
    assert (update.reward, update.code, update.spans[0].usable_s) == (False, "wrong_rate", 0)
    update = engine.push(samples[during(7.25, 7.5)], 7.5, is_late=True)
    assert (update.reward, update.value, update.code) == (False, None, "monitor_behind")
    assert (update.spans[0].usable_s > 0.15, update.spans[0].rewarded_s) == (True, 0)
    assert run(engine, samples[during(7.5, 8)])[0].reward


def test_a_protocol_waits_for_its_start_and_gives_no_feedback_in_a_transfer_block():
    transfer = {"kind": "transfer", "duration_s": 2, "instructions": " Do it again.\n"}
    blocks = [("baseline", 4), ("training", 2), transfer]
    engine = engine_of(wait_for_start=True, instructions="Sit down.", blocks=blocks)
    waited = run(engine, add_tone(eeg(6), 0, 6, 10, 40))
    assert {(u.kind, u.remaining_s, u.reward, u.instructions) for u in waited} == {
        ("waiting", 4, False, "Sit down.")
    }
    assert waited[-1].code == "waiting_for_start"
    engine.start()
    updates = run(engine, eeg(9, seed=1), start_s=6)
    assert updates[-1].setup.baseline_value < 20  # the tone was no part of the baseline
    assert all(update.reward for update in between(updates, 10, 12))
    shown = {(u.kind, u.level, u.reward, u.threshold, u.instructions) for u in between(updates, 12, 14)}
    assert shown == {("transfer", 0, False, None, "Do it again.")}
    assert sum(span.usable_s for update in between(updates, 12, 14) for span in update.spans) == 2
    assert between(updates, 13)[0].to_message()["instructions"] == "Do it again."


@pytest.mark.parametrize("chunk_samples", [1, 37, 2000])
def test_each_block_is_marked_at_its_first_sample(chunk_samples):
    engine = engine_of(blocks=[("baseline", 2), ("training", 1), ("rest", 0.5)])
    samples = eeg(5)
    markers = []
    for start in range(0, len(samples), chunk_samples):
        chunk = samples[start : start + chunk_samples]
        engine.push(chunk, 100 + (start + len(chunk)) / 256)
        markers += engine.markers
    assert [(marker.signal_time_s, marker.text) for marker in markers] == [
        (100, "feedback: block 1 baseline"),
        (102, "feedback: block 2 training"),
        (103, "feedback: block 3 rest"),
        (103.5, "feedback: finished"),
    ]


def test_a_run_and_its_baseline_outlast_a_connection_at_another_rate():
    engine = engine_of(threshold=3)
    run(engine, eeg(6, alpha=0))
    updates = run(connect(engine, 500), add_tone(eeg(3, 500), 0, 3, 10, 60, 500), 500, start_s=6)
    assert not updates[0].reward
    assert updates[-1].reward
    assert updates[-1].remaining_s == pytest.approx(596, abs=0.02)


@pytest.mark.parametrize("name", shipped_protocols())
def test_shipped_protocols_run_on_a_muse(name):
    engine = connect(FeedbackEngine(load_protocol(name), portable(), None), labels=MUSE)
    engine.start()
    engine.on_hop(NO_FAULTS[:4], portable().control_features[0])
    if name.startswith("alpha"):
        assert engine.setup.electrodes == ("TP9", "TP10")
    assert run(engine, eeg(4)[:, :4], chunk_samples=64)[-1].value > 0


@pytest.mark.parametrize("labels", [("Cz",), ("C3", "C4")])
@pytest.mark.parametrize("name", ["alpha-up", "smr-up", "theta-beta-down", "upper-alpha-up"])
def test_one_or_two_electrodes_are_enough(name, labels):
    protocol = load_protocol(name).model_dump() | {"blocks": [("baseline", 10), ("training", 60)]}
    engine = connect(FeedbackEngine(Protocol(**protocol), portable(), None), labels=labels)
    updates = between(run(engine, eeg(16)[:, -len(labels) :], chunk_samples=16), 10)
    assert 0.3 < column(updates, "reward").mean() < 0.9


@pytest.mark.parametrize("keys", [{"reward_rate": 0.5}, {"threshold": 1}])
def test_a_carried_threshold_holds_at_first_and_an_adaptive_one_then_gives_way(keys):
    carried = Carried("earlier", 3.0, {"alpha": (9.0, 11.5)}, None, ("O1", "O2"))
    updates = between(run(engine_of(carried=carried, adaptation_s=4, **keys), eeg(10)), 5)
    thresholds = column(updates, "threshold")
    assert thresholds[0] == 3
    assert thresholds[[128, -1]] == pytest.approx([3, 3] if "threshold" in keys else [2, 1], abs=0.3)
    assert (updates[0].setup.bands_hz["alpha"], updates[0].setup.continued_from) == ((9, 11.5), "earlier")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"electrodes": ["Cz", "O1"]}, "lacks: Cz. It has Fp1.*nearest = true"),
        ({"scale": "microvolts", "unit": "counts"}, "states no voltage .found 'counts'"),
        ({"sham_seed": -1}, "from 0 up"),
    ],
)
def test_what_cannot_run_is_refused(keys, message):
    with pytest.raises(RtszError, match=message):
        engine_of(**keys)


def test_sham_looks_real_and_does_not_follow_the_brain():
    samples = eeg(70)
    samples[during(60, 60.3), FRONT] += 300
    real, sham = (between(run(engine_of(sham_seed=seed, reward_rate=0.6), samples), 10) for seed in (None, 1))
    values, shown = column(real, "value"), column(sham, "value")
    np.testing.assert_array_equal(column(sham, "true_value"), values)
    np.testing.assert_array_equal(np.isnan(shown), np.isnan(values))
    assert not column(between(sham, 60.05, 60.7), "reward").any()

    values, shown = values[np.isfinite(values)], shown[np.isfinite(shown)]
    assert abs(np.corrcoef(values, shown)[0, 1]) < 0.2
    assert shown.std() == pytest.approx(values.std(), rel=0.25)
    assert np.diff(shown).std() == pytest.approx(np.diff(values).std(), rel=0.25)
    assert column(sham, "reward").mean() == pytest.approx(column(real, "reward").mean(), abs=0.1)
    assert sham[-1].to_log()["sham"]
    assert sham[-1].to_message().keys() == real[-1].to_message().keys()


def test_the_seed_decides_the_sham():
    first, again, other = (column(run(engine_of(sham_seed=seed), eeg(8)), "value") for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other, equal_nan=True)
