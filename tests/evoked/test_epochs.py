from dataclasses import replace

import mne
import numpy as np
import pytest

import rtsz
from rtsz.errors import RtszError
from rtsz.evoked.epochs import Epocher
from rtsz.evoked.loading import load_paradigm
from rtsz.evoked.placement import place
from rtsz.evoked.recordings import measure_recordings, pooled_trials
from rtsz.evoked.zero_phase import band_pass_taps
from rtsz.sources.recording import Gap, Marker
from tests.evoked.helpers import LABELS, MEAN, RATE_HZ, oddball, oddball_signal, recording_of
from tests.made_up import chunked

SAMPLES, MARKERS = oddball_signal(30)


def trials_of(recording, paradigm=None):
    return list(pooled_trials([recording], paradigm or oddball())[1])


def rejections(trials):
    return {trial.signal_time_s: trial.rejection.code for trial in trials if trial.rejection}


@pytest.mark.parametrize(
    ("band_hz", "rate_hz"),
    [((1, 30), 256), ((0.1, 40), 250), ((10, 45), 1000), ((1, 60), 128), ((0, 20), 500)],
)
def test_the_filter_is_the_one_that_mne_designs(band_hz, rate_hz):
    theirs = mne.filter.create_filter(None, rate_hz, band_hz[0] or None, band_hz[1], verbose="error")
    np.testing.assert_allclose(band_pass_taps(band_hz, rate_hz), theirs, atol=1e-9)


def test_an_upper_edge_a_hair_under_half_the_rate_makes_no_endless_filter():
    assert len(band_pass_taps((1, 64), 128.001)) == len(band_pass_taps((1, 64), 128))


@pytest.mark.parametrize("reference", ["recorded", "average", ["Fz"]])
def test_each_trial_is_the_epoch_that_mne_cuts(reference):
    raw = mne.io.RawArray(SAMPLES.T * 1e-6, mne.create_info(list(LABELS), RATE_HZ, "eeg"), verbose="error")
    raw.filter(1, 30, verbose="error").set_eeg_reference(
        [] if reference == "recorded" else reference, verbose="error"
    )
    events = np.array([[round(each.signal_time_s * RATE_HZ), 0, 1] for each in MARKERS])
    theirs = mne.Epochs(raw, events, tmin=-0.1, tmax=0.8, baseline=(-0.1, 0), verbose="error")
    ours = [
        trial.samples for trial in trials_of(recording_of(SAMPLES, MARKERS), oddball(reference=reference))
    ]
    np.testing.assert_allclose(ours, theirs.get_data(units="uV", verbose="error"), atol=1e-6)


@pytest.mark.parametrize(("sizes", "lateness_s"), [((1,), -1), ((12,), 0.05), ((3, 700, 41), 20)])
def test_chunks_and_late_markers_change_no_trial(sizes, lateness_s):
    recording = recording_of(SAMPLES, MARKERS, gaps=(Gap(2700, 1.0),))
    epocher = Epocher(oddball(), place(oddball(), recording.info, recording.montage))
    waiting, trials, count = list(MARKERS), [], 0
    for stretch in (SAMPLES[:2700], SAMPLES[2700:]):
        trials += epocher.gap() if count else []
        for chunk in chunked(stretch, sizes):
            while waiting and waiting[0].signal_time_s + lateness_s <= count / RATE_HZ:
                epocher.mark(waiting.pop(0))
            trials += epocher.push(chunk)
            count += len(chunk)
    for marker in waiting:
        epocher.mark(marker)
    trials += epocher.end()
    whole = trials_of(recording)
    assert rejections(trials) == rejections(whole) == {10.0: "gap"}
    for ours, theirs in zip(trials, whole, strict=True):
        np.testing.assert_array_equal(ours.samples, theirs.samples)


def test_a_trial_comes_with_the_last_sample_that_it_needs_unless_its_marker_is_far_too_late():
    recording = recording_of(SAMPLES, MARKERS)
    epocher = Epocher(oddball(), place(oddball(), recording.info, recording.montage))
    epocher.mark(Marker(2, "1"))
    last = round((2 + epocher.wait_s) * RATE_HZ)
    assert epocher.wait_s == pytest.approx(0.8 + 1.65, abs=0.01)
    assert not list(epocher.push(SAMPLES[:last]))
    assert len(list(epocher.push(SAMPLES[last : last + 1]))) == 1
    assert not list(epocher.push(np.tile(SAMPLES, (6, 1))))
    epocher.mark(Marker(5, "1"))
    assert rejections(epocher.end()) == {5: "late_marker"}


def test_a_rejected_trial_says_why_and_costs_no_other():
    samples = SAMPLES.copy()
    samples[5 * RATE_HZ + 50 : 5 * RATE_HZ + 70, 0] += 200
    samples[9 * RATE_HZ + 50, 2] = np.nan
    samples[11 * RATE_HZ + 215, 3] = 1e300  # between two epochs
    samples[13 * RATE_HZ + 50, 1] = np.inf  # no measure needs Cz
    samples[15 * RATE_HZ - 30 : 15 * RATE_HZ + 210, 3] = samples[15 * RATE_HZ - 31, 3]
    samples[20 * RATE_HZ + 100 :] += 5000
    markers = [Marker(0.0, "1"), *MARKERS, Marker(25.004, "2"), Marker(31.5, "1"), Marker(40, "1")]
    trials = trials_of(recording_of(samples, markers, gaps=(Gap(20 * RATE_HZ + 100, 3.0),)))
    assert rejections(trials) == {
        0: "incomplete",
        5: "artifact",
        9: "missing",
        15: "flat",
        20: "gap",
        25 + 1 / RATE_HZ: "repeated_marker",
        31.5: "incomplete",
        40: "incomplete",
    }
    assert trials[5].rejection.reason == "more than 100 µV from peak to peak at Fz"
    assert all(np.isfinite(trial.samples).all() for trial in trials if not trial.rejection)


def test_a_known_delay_is_corrected():
    early = [replace(each, signal_time_s=each.signal_time_s - 0.125) for each in MARKERS]
    corrected = measure_recordings([recording_of(SAMPLES, early)], oddball(marker_delay_s=0.125))
    assert corrected == measure_recordings([recording_of(SAMPLES, MARKERS)], oddball())


def test_a_marker_matches_by_its_code_and_a_response_is_no_stimulus():
    markers = [Marker(2, "rare", code="2"), Marker(4, "Response/R  2", code="2"), Marker(6, "Stimulus/S  1")]
    assert [trial.condition for trial in trials_of(recording_of(SAMPLES, markers))] == ["deviant", "standard"]


def test_runs_are_pooled_whatever_their_unit_and_order_of_channels():
    other, _ = oddball_signal(30, seed=1)
    first = recording_of(SAMPLES, MARKERS)
    plain = measure_recordings([first, recording_of(other, MARKERS)], oddball())
    turned = recording_of(other[:, ::-1] * 1e-6, MARKERS, LABELS[::-1], unit="V")
    pooled = measure_recordings([first, turned], oddball())
    assert pooled.conditions["deviant"].kept == 20
    np.testing.assert_allclose(pooled.averages["deviant"], plain.averages["deviant"], atol=1e-6)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (recording_of(SAMPLES, MARKERS), "hold the same run"),
        (recording_of(SAMPLES, MARKERS, rate_hz=250), "rates 250 and 256 Hz"),
        (recording_of(SAMPLES[:, 1:], MARKERS, LABELS[1:]), "only one has Fz"),
        (recording_of(SAMPLES, MARKERS, unit=""), "only one states a voltage"),
        (recording_of(SAMPLES, ()), "It has none at all"),
    ],
)
def test_runs_that_cannot_be_pooled_are_named(second, cause):
    with pytest.raises(RtszError, match=cause):
        pooled_trials([recording_of(SAMPLES, MARKERS), second], oddball())


def test_all_that_is_missing_is_named_before_the_start():
    paradigm = oddball(reference=["M1"], measures={"a": MEAN | {"electrodes": ["Pz"]}})
    with pytest.raises(RtszError, match=r"lacks the electrodes Pz, M1.*50 Hz is too low.*needs 60 Hz"):
        pooled_trials([recording_of(SAMPLES, MARKERS, rate_hz=50)], paradigm)
    with pytest.raises(RtszError, match=r"\(deviant: 2\)\. Found '1' \(1\), '7' \(1\).*--condition deviant="):
        pooled_trials([recording_of(SAMPLES, [Marker(1, "1"), Marker(2, "7")])], oddball())


@pytest.mark.parametrize(
    ("labels", "site", "reference"),
    [
        ("TP9 AF7 AF8 TP10", ("AF7", "AF8"), ("TP9", "TP10")),
        ("Fz Cz M1 M2", ("Fz",), ("M1", "M2")),
        ("F3 F4 P7 P8", ("F3", "F4"), ("P7", "P8")),
        ("FCz Cz CP3 CP4", ("FCz",), ()),
    ],
)
def test_a_headsets_nearest_electrodes_stand_in_and_it_is_said(labels, site, reference):
    recording = recording_of(SAMPLES, MARKERS, tuple(labels.split()))
    placement = place(load_paradigm("mismatch"), recording.info, recording.montage)
    assert (placement.sites["mismatch"], placement.reference) == (site, reference)
    assert placement.notes


def test_electrodes_are_never_measured_against_themselves():
    ears = recording_of(SAMPLES[:, 2:], MARKERS, LABELS[2:])
    with pytest.raises(RtszError, match="p300 is measured at TP9, TP10, which are the reference"):
        place(oddball(reference="average"), ears.info, ears.montage)
    placement = place(load_paradigm("p300"), ears.info, ears.montage)
    assert placement.notes[1] == "run cannot be referenced to TP9, TP10, so the reference is as recorded."


def test_an_unknown_unit_is_not_called_microvolts():
    result = measure_recordings([recording_of(SAMPLES, MARKERS, unit="")], oddball())
    assert result.measures["p300"].unit == "a.u."
    assert "Give --unit" in result.notes[0]


def n100(times_ms, condition):
    return {1: -3, 2: -8, 3: 1}[condition] * np.exp(-0.5 * ((times_ms - 90) / 25) ** 2)


def test_the_button_tone_cohorts_trials_and_averages_are_epochs(tmp_path):
    times_ms = (np.arange(3072) - 1536) / 1.024
    paradigm = load_paradigm("button-tone").model_copy(update={"least_trials": 4, "band_hz": (0, 100)})
    random = np.random.default_rng(0)
    trials, averages = [], []
    for condition in (1, 2, 3):
        wave = np.outer(n100(times_ms, condition), np.ones(3))
        averages += [[1, condition, *row] for row in np.column_stack([wave, times_ms])]
        for trial in range(4):
            noisy = wave + random.normal(0, 0.1, wave.shape) + 900 * trial
            trials += [[1, trial, condition, 1 + at, *row] for at, row in enumerate(noisy)]
    headers = {
        "1.csv": "subject,trial,condition,sample,Fz,FCz,Cz",
        "ERPdata.csv": "subject,condition,Fz,FCz,Cz,time_ms",
    }
    for (name, header), rows in zip(headers.items(), (trials, averages), strict=True):
        np.savetxt(tmp_path / name, rows, "%.4f", ",", header=header, comments="")
        result = rtsz.measure_evoked(tmp_path / name, paradigm)
        suppression = result.measures["n100_suppression"]
        assert suppression.value == pytest.approx(4 * 0.974, abs=0.05)
        assert (result.conditions["tone"].kept, bool(suppression.interval)) == (
            (4, True) if rows is trials else (1, False)
        )


def test_epochs_that_are_shorter_than_the_paradigms_get_advice():
    gaps = tuple(Gap(round((each.signal_time_s + 0.2) * RATE_HZ), 0.0) for each in MARKERS)
    whole = recording_of(SAMPLES, MARKERS)
    assert (
        "shorten the paradigm's epoch_s" in measure_recordings([replace(whole, gaps=gaps)], oddball()).advice
    )
    assert measure_recordings([replace(whole, gaps=gaps[1:])], oddball()).advice is None
