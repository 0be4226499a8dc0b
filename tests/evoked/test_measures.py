from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal, stats

import rtsz
from rtsz.evoked.averaging import Averager
from rtsz.evoked.epochs import Trial
from rtsz.evoked.loading import load_paradigm
from rtsz.evoked.placement import place
from rtsz.evoked.recordings import measure_recordings, pooled_trials
from rtsz.evoked.responder import responding_person
from rtsz.montage.description import Overrides
from rtsz.sources.opening import open_recording
from tests.evoked.helpers import MEAN, RATE_HZ, oddball, oddball_signal, recording_of, whole_run

RECORDING = recording_of(*oddball_signal(90))
TIMES_S = np.arange(-26, 206) / RATE_HZ
PEAK = MEAN | {"kind": "peak", "window_s": [0.25, 0.4], "polarity": "positive"}
POWER = MEAN | {"kind": "power", "wave": "deviant", "window_s": [0, 0.75], "frequency_hz": 20}
LOCKING = POWER | {"kind": "phase_locking"}


def epochs_of(paradigm):
    """By condition, as (trials, electrodes, times)."""
    trials = list(pooled_trials([RECORDING], paradigm)[1])
    return {
        name: np.array([each.samples for each in trials if each.condition == name])
        for name in paradigm.conditions
    }


def measured(paradigm, epochs):
    averager = Averager(paradigm, place(paradigm, RECORDING.info, RECORDING.montage))
    for condition, samples in epochs.items():
        for each in samples:
            averager.add(Trial(condition, 0, True, each))
    return averager.result().measures


def test_a_mean_has_welchs_interval_and_the_split_half_reliability():
    waves = {name: epochs[:, 2:].mean(axis=1) for name, epochs in epochs_of(oddball()).items()}
    means = {name: wave[:, (TIMES_S >= 0.3) & (TIMES_S <= 0.36)].mean(axis=1) for name, wave in waves.items()}
    result = measure_recordings([RECORDING], oddball())
    ours = result.measures["p300"]
    welch = stats.ttest_ind(means["deviant"], means["standard"], equal_var=False).confidence_interval()
    assert ours.interval == pytest.approx(tuple(welch))
    assert ours.value == pytest.approx(np.mean(welch))
    halves = [
        waves["deviant"][at::2, 26:].mean(axis=0) - waves["standard"][at::2, 26:].mean(axis=0)
        for at in (0, 1)
    ]
    correlation = stats.pearsonr(*halves).statistic
    assert ours.reliability == pytest.approx(2 * correlation / (1 + correlation))
    assert ours.steady
    picture = result.pictures["p300"]
    band = stats.t.ppf(0.975, 29) * stats.sem(waves["deviant"])
    np.testing.assert_allclose(picture.conditions["deviant"].margins, band)
    assert (picture.by_electrode["TP9"] + picture.by_electrode["TP10"]) / 2 == pytest.approx(ours.value)
    assert abs(picture.by_electrode["Fz"]) < 1


@pytest.mark.parametrize(("polarity", "mode"), [("positive", "pos"), ("negative", "neg"), (None, "abs")])
def test_a_peak_is_where_mne_finds_it(polarity, mode):
    measure = PEAK | {"polarity": polarity, "window_s": [0.125, 0.75], "electrodes": ["TP9"]}
    result = measure_recordings([RECORDING], oddball(measures={"peak": measure}))
    difference = mne.combine_evoked(result.to_mne(), [-1, 1]).pick("TP9")
    _, latency_s, volts = difference.get_peak(tmin=0.125, tmax=0.75, mode=mode, return_amplitude=True)
    assert (result.measures["peak"].value, result.measures["peak"].latency_s) == pytest.approx(
        (volts * 1e6, latency_s)
    )


def test_a_peak_may_count_from_the_trough_before_it():
    wave = np.interp(TIMES_S, [0.125, 0.1875, 0.3125, 0.375, 0.5], [0, -2, 3, -9, 0])
    measure = PEAK | {"wave": "deviant", "trough_from_s": 0.15}
    ours = measured(oddball(measures={"peak": measure}), {"deviant": np.tile(wave, (10, 4, 1))})["peak"]
    assert (ours.value, ours.latency_s) == pytest.approx((5, 0.3125))


def test_a_peaks_window_may_lie_between_two_samples():
    measure = PEAK | {"wave": "deviant", "trough_from_s": 0.125, "window_s": [0.251, 0.252]}
    ours = measured(oddball(measures={"peak": measure}), {"deviant": np.tile(TIMES_S, (10, 4, 1))})["peak"]
    assert (ours.value, ours.latency_s) == pytest.approx((33 / RATE_HZ, 65 / RATE_HZ))


def test_power_and_phase_locking_are_scipys():
    paradigm = oddball(measures={"power": POWER, "locking": LOCKING})
    epochs = epochs_of(paradigm)["deviant"] + 0.5 * np.sin(2 * np.pi * 20 * TIMES_S)
    ours = measured(paradigm, {"deviant": epochs})
    window = signal.detrend(epochs[:, 2:, 26:218], type="constant")
    frequencies_hz, power = signal.periodogram(window, RATE_HZ, signal.windows.hann(192))
    power = power.mean(axis=(0, 1))
    assert frequencies_hz[15] == pytest.approx(20)
    assert ours["power"].value == pytest.approx(power[15] / power[[11, 12, 13, 17, 18, 19]].mean())
    phases = np.angle(np.fft.rfft(window * signal.windows.hann(192))[..., 15])
    assert ours["locking"].value == pytest.approx(1 - stats.circvar(phases))


@pytest.mark.parametrize("size", [0, 1])
def test_the_intervals_hold_the_truth_nineteen_times_in_twenty(size):
    random = np.random.default_rng(size)
    response = size * (
        2 * np.exp(-0.5 * ((TIMES_S - 0.33) / 0.04) ** 2) + 0.2 * np.sin(2 * np.pi * 20 * TIMES_S)
    )
    measures = {"mean": MEAN, "peak": PEAK, "power": POWER, "locking": LOCKING}
    if size:
        measures |= {"first": PEAK | {"wave": "deviant"}, "second": PEAK | {"wave": "standard"}}
        measures["ratio"] = {"kind": "ratio", "of": ["second", "first"]}
    paradigm = oddball(measures=measures)

    def run(count):
        noise = signal.lfilter([1], [1, -0.7], random.normal(size=(2, count, 4, len(TIMES_S))))
        return measured(paradigm, {"standard": noise[0] + response / 3, "deviant": noise[1] + response})

    truth = (
        {name: each.value for name, each in run(2000).items()}
        if size
        else dict.fromkeys(measures, 0) | {"power": 1}
    )
    runs = [run(20) for _ in range(120)]
    for name, value in truth.items():
        share = np.mean([each[name].interval[0] <= value <= each[name].interval[1] for each in runs])
        assert 0.9 <= share <= (0.99 if name in ("mean", "power") else 1), name


def test_there_is_no_value_from_few_trials_or_from_inexact_timing_or_by_dividing_by_noise():
    measures = {"mean": MEAN, "locking": LOCKING, "p50": PEAK | {"needs_exact_timing": True}}
    measures |= {"nothing": MEAN | {"electrodes": ["Fz"]}, "gating": {"kind": "ratio", "of": ["p50", "mean"]}}
    measures["ratio"] = {"kind": "ratio", "of": ["mean", "nothing"]}

    def codes(recording=RECORDING, **changes):
        result = measure_recordings([recording], oddball(measures=measures, **changes))
        assert all(
            (each.value is None) == bool(each.code) == bool(each.reason) for each in result.measures.values()
        )
        return {name: each.code for name, each in result.measures.items() if each.code}

    triggers = tuple(replace(each, origin="trigger") for each in RECORDING.markers)
    assert codes() == dict.fromkeys(["locking", "p50", "gating"], "inexact_timing") | {"ratio": "no_response"}
    assert codes(exact_timing=True) == codes(replace(RECORDING, markers=triggers)) == {"ratio": "no_response"}
    assert codes(exact_timing=True, least_trials=31) == dict.fromkeys(measures, "too_few_trials")


@pytest.mark.parametrize(
    ("name", "measure", "expected"),
    [
        ("mismatch", "mismatch", -4),
        ("p300", "p300", 6.5),
        ("button-tone", "n100_suppression", 3),
        ("paired-click", "p50_ratio", 1 / 3),
        ("steady-state", "phase_locking_40hz", 0.85),
    ],
)
def test_the_synthetic_person_shows_each_shipped_response(name, measure, expected):
    paradigm = load_paradigm(name)
    result = measure_recordings([whole_run(responding_person(paradigm))], paradigm)
    low, high = result.measures[measure].interval
    assert low < expected < high
    assert high - low < max(2 * abs(expected), 1.5)
    assert result.synthetic


@pytest.mark.parametrize("task", ["visual", "auditory"])
def test_the_real_oddballs_agree_with_mne(data, task):
    paths = sorted((data / "evoked").glob(f"{task}-*.csv"))
    runs = []
    for path in paths:
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        info = mne.create_info(["TP9", "AF7", "AF8", "TP10"], 256, "eeg")
        raw = mne.io.RawArray(rows[:, 1:5].T * 1e-6, info, verbose="error").filter(1, 30, verbose="error")
        events = np.array([[at, 0, rows[at, -1]] for at in np.flatnonzero(rows[:, -1])], int)
        runs.append(
            mne.Epochs(raw, events, None, -0.1, 0.8, (-0.1, 0), reject={"eeg": 1e-4}, verbose="error")
        )
    theirs = mne.concatenate_epochs(runs, verbose="error")
    result = rtsz.measure_evoked(paths, oddball())
    for name, code in (("standard", "1"), ("deviant", "2")):
        assert result.conditions[name].kept == len(theirs[code])
        np.testing.assert_allclose(result.averages[name], theirs[code].average().data * 1e6, atol=1e-6)


def test_the_real_steady_state_shows_in_its_own_condition_alone(data):
    power = POWER | {"window_s": [0.5, 3], "frequency_hz": 40}
    measures = {"own": power, "other": power | {"wave": "standard"}}
    paradigm = oddball(
        epoch_s=[0.5, 3], baseline_s=None, band_hz=[1, np.inf], reject_microvolts=None, measures=measures
    )
    result = rtsz.measure_evoked(sorted((data / "evoked").glob("steady-*.csv")), paradigm)
    assert [each.kept for each in result.conditions.values()] == [44, 52]
    assert [round(each.value, 1) for each in result.measures.values()] == [5.9, 0.9]


def test_with_shuffled_markers_the_interval_excludes_zero_about_once_in_twenty(data):
    recording = open_recording(data / "evoked" / "visual-oddball-1.csv", Overrides())
    placement, trials = pooled_trials([recording], oddball())
    trials = list(trials)
    random = np.random.default_rng(0)
    excluding = 0
    for _ in range(200):
        averager = Averager(oddball(), placement)
        for trial, other in zip(trials, random.permutation(len(trials)), strict=True):
            averager.add(replace(trial, condition=trials[other].condition))
        low, high = averager.result().measures["p300"].interval
        excluding += low * high > 0
    assert 4 <= excluding <= 18
