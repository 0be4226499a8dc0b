from dataclasses import replace

import numpy as np
import pytest

from rtsz.messages.public import Verdict
from rtsz.messages.sitting import SittingProgress
from rtsz.sitting import wording
from rtsz.sitting.steps import Sitting, SittingPlan
from rtsz.sources.recording import Marker
from tests.made_up import LABELS, background, chunked, info_of, model, pipeline_of, resampled, rhythm

OPEN_S, CLOSED_S = 10, 16


def person(open_alpha=0.3, closed_alpha=1.2, before_s=0, closed_hz=10.0):
    """The eyes close after `before_s` and `OPEN_S`."""
    duration_s, cue = before_s + OPEN_S + CLOSED_S + 2, (before_s + OPEN_S) * 128
    alpha = np.r_[
        open_alpha * rhythm(10.0, duration_s)[:cue], closed_alpha * rhythm(closed_hz, duration_s)[cue:]
    ]
    return background(duration_s) + alpha


def sit(
    samples,
    skip_contact=True,
    models=("portable",),
    sizes=(256,),
    rate_hz=128,
    refusal=None,
    labels=LABELS,
    has_operator=False,
    frozen_s=(0, 0),
):
    pipeline = pipeline_of(info_of(labels, rate_hz), models)
    pipeline.refuse(refusal)
    plan = SittingPlan(model("slowing"), OPEN_S, CLOSED_S, skip_contact, has_operator)
    sitting = Sitting(plan, pipeline.info, pipeline.montage, [model(name) for name in models], 0.0)
    events = []
    for chunk in chunked(samples, sizes):
        is_late = frozen_s[0] <= pipeline.received_s < frozen_s[1]
        events += sitting.push(chunk, list(pipeline.push(chunk)), refusal, is_late)
    return events + sitting.stop("the signal ended")


def markers_of(events):
    return {
        event.text.removeprefix("sitting: "): event.signal_time_s
        for event in events
        if isinstance(event, Marker)
    }


def last_progress(events):
    return [event for event in events if isinstance(event, SittingProgress)][-1]


def test_the_steps_run_on_signal_time_and_the_closed_one_is_scored():
    events = sit(person(before_s=5, closed_hz=8.5), skip_contact=False)
    result = events[-1]
    assert markers_of(events) == {"contact": 0, "eyes open": 5, "eyes closed": 15, "finished": 31}
    assert (result.state, result.alpha_reacts, result.finished) == ("ok", True, True)
    assert result.interval[0] < result.likelihood < result.interval[1]
    assert result.alpha_peak_hz == pytest.approx(8.5, abs=0.3)
    assert result.slowing is not None
    assert result.usable_fraction > 0.9
    assert result.spectra.electrodes == ("P7", "P3", "Pz", "P4", "P8", "O1", "O2")


def test_nothing_of_the_open_step_reaches_a_likelihood():
    usual = person()
    slow = usual.copy()
    slow[: 8 * 128] += 2 * rhythm(7.5, 8)
    first, second = sit(usual)[-1], sit(slow)[-1]
    assert (second.likelihood, second.alpha_peak_hz) == pytest.approx((first.likelihood, first.alpha_peak_hz))


def test_chunks_and_rate_change_no_result():
    samples = resampled(person(), 128, 250)
    whole, ragged = (sit(samples, sizes=sizes, rate_hz=250) for sizes in ((10**6,), (1, 333, 70)))
    assert markers_of(whole) == markers_of(ragged) == {"eyes open": 0, "eyes closed": 10, "finished": 26}
    assert replace(whole[-1], utc=None) == replace(ragged[-1], utc=None)


def test_the_reactivity_is_the_ratio_of_alpha_power():
    gains = np.where(np.arange(28 * 128) < OPEN_S * 128, 1.0, 2.0)[:, None]
    sine = np.sin(2 * np.pi * 10 * np.arange(len(gains))[:, None] / 128 + np.arange(16))
    assert sit(0.1 * background(28) + gains * sine)[-1].alpha_reactivity == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("gain", [1, 1.6], ids=["open throughout", "a better contact"])
def test_without_a_reaction_slowing_is_withheld_and_that_is_no_finding(gain):
    samples = person(open_alpha=1, closed_alpha=1)
    samples[OPEN_S * 128 :] *= gain
    result = sit(samples, models=("portable", "slowing"))[-1]
    assert (result.state, result.alpha_reacts, result.slowing) == ("ok", False, None)
    assert result.alpha_reactivity == pytest.approx(gain**2, rel=0.2)
    assert result.others["slowing"].likelihood is None
    assert "own low alpha may be why; that is no finding" in wording.figures(result)[1].note


def test_the_contact_waits_until_enough_have_been_good_for_five_seconds():
    samples = person(before_s=14)
    samples[: 8 * 128, :7] = 0
    events = sit(samples, skip_contact=False)
    early = next(event for event in events if isinstance(event, SittingProgress))
    assert early.bad_electrodes == list(LABELS[:7])
    assert wording.contact_text(early) == "9 of 16 electrodes are good; it takes 11"
    assert early.advice[0].startswith("There is no signal at F7, F3")
    assert 13 <= markers_of(events)["eyes open"] <= 16


def test_with_an_operator_the_contact_waits_for_the_last_electrode():
    samples = person(before_s=18)
    samples[: 12 * 128, 0] = 0
    assert markers_of(sit(samples, skip_contact=False))["eyes open"] == 5
    events = sit(samples, skip_contact=False, has_operator=True)
    assert 17 <= markers_of(events)["eyes open"] <= 20
    waiting = [event for event in events if isinstance(event, SittingProgress)][4]
    assert wording.contact_text(waiting) == "15 of 16 electrodes are good; it takes 16"
    assert "go on anyway" in waiting.advice[-1]


@pytest.mark.parametrize(
    ("frozen_s", "expected_s"),
    [((2, 8), (8, 18, 34)), ((12, 28), (5, 28, 44)), ((6, 12), (5, 15, 31)), ((28, 40), (5, 15, 31))],
    ids=["across the first cue", "across the second", "within a step", "across the end"],
)
def test_a_step_counts_from_its_cue_when_the_monitor_was_frozen(frozen_s, expected_s):
    # The person closes the eyes on hearing the cue, and a slow rhythm before it must not count.
    samples = person(before_s=expected_s[1] - OPEN_S)
    samples[8 * 128 : (expected_s[1] - 2) * 128] += 0.5 * rhythm(7.5, expected_s[1] - 10)
    events = sit(samples, skip_contact=False, frozen_s=frozen_s)
    assert tuple(markers_of(events).values()) == (0, *expected_s)
    assert events[-1].alpha_peak_hz == pytest.approx(10, abs=0.3)


def test_blinks_do_not_hold_the_contact_up():
    samples = person(before_s=5)[:, [9, 0, 3, 13]]
    for start in range(128, 8 * 128, 3 * 128):
        samples[start : start + 40, 1:3] += 30 * np.hanning(40)[:, None]
    events = sit(samples, skip_contact=False, labels=("TP9", "AF7", "AF8", "TP10"))
    assert markers_of(events)["eyes open"] == 5
    assert events[-1].spectra.electrodes == ("TP9", "TP10")


@pytest.mark.parametrize("trouble", ["noise", "dead at the back"])
def test_a_headset_that_cannot_give_a_result_never_leaves_the_contact(trouble):
    labels, samples = ("F7", "F3", "F4", "F8", "C3", "O1"), person()[: 14 * 128, :6]
    samples[:, 5] = 0
    if trouble == "noise":
        samples = np.random.default_rng(0).normal(size=samples.shape)
    events = sit(samples, skip_contact=False, labels=labels)
    assert list(markers_of(events)) == ["contact", "stopped"]
    assert ("cannot be used" if trouble == "noise" else "back of the head") in events[-1].reason
    assert not last_progress(events).has_enough


@pytest.mark.parametrize(("duration_s", "ending"), [(23, "stopped"), (25, "finished")])
def test_a_sitting_that_is_cut_off_has_a_result_only_if_it_was_nearly_over(duration_s, ending):
    events = sit(person()[: duration_s * 128])
    assert markers_of(events)[ending] == duration_s
    assert (events[-1].likelihood is None) == (ending == "stopped") == (not events[-1].alpha_reacts)


def test_a_wrong_rate_gives_no_figure():
    result = sit(person(), refusal=Verdict("poor_signal", "the rate is wrong"))[-1]
    assert (result.reason, result.slowing, result.alpha_peak_hz) == ("the rate is wrong", None, None)
    assert (result.alpha_reactivity, result.usable_fraction) == (None, 0)
