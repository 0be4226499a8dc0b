import numpy as np
import pytest
from scipy import signal

from rtsz.evoked.loading import load_paradigm
from rtsz.evoked.schedule import plan_block
from rtsz.evoked.sounds import RATE_HZ, Sequencer, waveform

MISMATCH = load_paradigm("mismatch")


def planned(paradigm, block=0):
    return plan_block(paradigm, paradigm.blocks[block], np.random.default_rng(0))


def played(sequencer, sizes, duration_s):
    blocks, count = [], 0
    for size in np.resize(sizes, 10**6):
        blocks.append(sequencer.fill(size, 100 + count / RATE_HZ))
        if (count := count + size) >= duration_s * RATE_HZ:
            return np.concatenate(blocks)[: duration_s * RATE_HZ]


def test_deviants_are_rare_unforeseeable_and_follow_two_standards():
    deviants = np.flatnonzero([each.condition == "deviant" for each in planned(MISMATCH)])
    assert (len(planned(MISMATCH)), len(deviants)) == (1200, 120)
    assert np.diff(deviants, prepend=-1).min() == 3
    assert np.diff(deviants).std() > 3


def test_clicks_come_in_pairs():
    clicks = planned(load_paradigm("paired-click"))
    assert set(clicks[::2]) == {("first", 0.5)}
    assert all(name == "second" and 7.5 <= interval_s <= 9.5 for name, interval_s in clicks[1::2])


def test_a_tone_is_ramped_and_a_train_has_its_rate():
    tone = waveform(MISMATCH.stimuli["deviant"])
    assert len(tone) == 0.1 * RATE_HZ
    assert max(abs(tone[:24]).max(), abs(tone[-24:]).max()) < 0.03
    frequencies_hz, power = signal.periodogram(tone, RATE_HZ)
    assert frequencies_hz[power.argmax()] == 1000
    train = waveform(load_paradigm("steady-state").stimuli["train"])
    assert np.flatnonzero(np.diff(train, prepend=0) > 0).tolist() == list(
        range(0, RATE_HZ // 2, RATE_HZ // 40)
    )


@pytest.mark.parametrize("sizes", [(512,), (61, 30_000, 1)])
def test_each_sound_lies_at_its_reported_onset_whatever_the_buffers(sizes):
    sequencer = Sequencer(MISMATCH, -30)
    sequencer.play(planned(MISMATCH)[:12])
    expected = np.zeros(7 * RATE_HZ)
    samples = played(sequencer, sizes, 7)
    for index, (onset_s, condition) in enumerate(sequencer.onsets):
        assert onset_s == pytest.approx(100 + 0.5 * index, abs=1e-9)
        tone = waveform(MISMATCH.stimuli[condition])
        expected[index * RATE_HZ // 2 :][: len(tone)] = 0.0316228 * tone
    assert (len(sequencer.onsets), sequencer.remaining) == (12, 0)
    np.testing.assert_allclose(samples, expected, atol=1e-6)


def test_a_key_starts_a_trial_with_the_next_buffer_unless_it_bounces():
    paradigm = load_paradigm("button-tone")
    sequencer = Sequencer(paradigm, -30)
    sequencer.play(planned(paradigm), on_key=True)
    assert not played(sequencer, (512,), 3).any()
    sequencer.press()
    assert sequencer.fill(512, 200).any()
    sequencer.press()
    played(sequencer, (512,), 3)
    assert list(sequencer.onsets) == [(200, "press_tone")]
