"""The raw view, against SciPy and MNE."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from rtsz.dashboard.raw_signal import AVERAGE, BIPOLAR, Filters, RawSignal, derivations
from rtsz.dashboard.views.electrodes import ElectrodesView
from rtsz.dashboard.views.raw import RawView
from rtsz.messages.views import MarkerView
from tests.dashboard.samples import ELECTRODES, hop, overview, raw_events, wiring


def sine(frequency_hz, rate_hz, duration_s=12):
    return np.sin(2 * np.pi * frequency_hz * np.arange(duration_s * rate_hz) / rate_hz)[:, None] * np.ones(4)


def kept(events, filters=None):
    raw = RawSignal(events[0])
    for event in events[1:]:
        assert raw.continues_with(event)
        raw.add(event)
        raw.latest(1, filters)
    return raw


def choose(choice, text):
    choice.setCurrentText(text)
    choice.activated.emit(choice.currentIndex())


def test_filtering_block_by_block_equals_filtering_at_once_and_an_offset_does_not_ring():
    samples = np.random.default_rng(0).normal(0, 10, (2500, 4)).astype(np.float32).astype(float)
    samples[0] = 0
    filters = Filters(1, 30, 50)
    expected = signal.lfilter(*signal.butter(2, 1, "high", fs=250), samples, axis=0)
    expected = signal.lfilter(*signal.butter(4, 30, fs=250), expected, axis=0)
    expected = signal.lfilter(*signal.iirnotch(50, 12, 250), expected, axis=0)
    raw = kept(raw_events(samples + 50_000, 250, block_samples=37), filters)
    np.testing.assert_allclose(raw.latest(20, filters), expected, atol=0.01)
    np.testing.assert_allclose(raw.latest(20, Filters()), samples + 50_000, atol=0.01)


def test_a_missing_sample_or_a_gap_spoils_nothing_after_it():
    samples = sine(10, 256)
    samples[300, 1] = np.nan
    samples[640:] += 9000
    events = raw_events(samples, 256)
    events[10] = replace(events[10], follows_gap=True)
    filtered = kept(events).latest(20, Filters(1))
    assert np.flatnonzero(np.isnan(filtered).any(axis=1)).tolist() == list(range(300, 320))
    assert np.nanmax(abs(filtered)) < 2.5


def test_references_are_those_of_mne():
    names = ["Fp1", "F7", "T7", "O1", "Cz"]
    samples = np.random.default_rng(0).normal(size=(256, 5)).astype(np.float32).astype(float)
    raw = kept(raw_events(samples, 128, names))
    reference = mne.io.RawArray(samples.T, mne.create_info(names, 128, "eeg"), verbose=False)
    is_good = np.array([True, True, False, True, True])
    for chosen, electrodes in ((AVERAGE, ["Fp1", "F7", "O1", "Cz"]), ("Cz", ["Cz"])):
        expected = reference.copy().set_eeg_reference(electrodes, verbose=False).get_data().T
        np.testing.assert_allclose(raw.read(derivations(names, chosen, is_good), 9), expected, atol=1e-12)
    rows = derivations(names, BIPOLAR, is_good)
    assert [row.name for row in rows] == ["Fp1–F7", "F7–T7", "T7–O1", "Fp1–O1"]
    np.testing.assert_allclose(raw.read(rows, 9)[:, 1], samples[:, 1] - samples[:, 2])


def test_a_fast_dense_cap_keeps_fewer_seconds():
    raw = kept(raw_events(np.zeros((160_000, 64), np.float32), 16_000, [f"E{n}" for n in range(64)]))
    assert 7 * 16_000 < len(raw.latest(30)) <= 8 * 16_000


def test_the_spectrum_reaches_the_sources_limit_and_shows_hum_that_the_notch_removes(desk):
    samples = 20 * sine(50, 1000) + 2 * sine(40, 1000) + np.random.default_rng(0).normal(size=(12_000, 4))
    desk.show(overview(), *raw_events(samples, 1000), hop(47, microvolts_per_unit=10))
    view = desk.bring_forward(RawView)
    choose(view.notch, "50 Hz")
    frequencies_hz, unfiltered_db = view.spectrum.unfiltered.getData()
    expected = signal.welch(10 * samples[-8000:, ELECTRODES.index("O1")], 1000, nperseg=2000)[1]
    np.testing.assert_allclose(unfiltered_db, 10 * np.log10(expected[1:]), atol=0.01)
    assert (frequencies_hz[-1], frequencies_hz[unfiltered_db.argmax()]) == (500, 50)
    assert frequencies_hz[view.spectrum.filtered.getData()[1].argmax()] == 40
    choose(view.spectrum.limit, "up to 70 Hz")
    assert view.spectrum.plot.box.viewRange()[0] == [0, 70]


@pytest.mark.parametrize("rate_hz", [128, 5000])
def test_a_spike_of_one_sample_lies_under_its_marker_at_every_time_base(desk, rate_hz):
    samples = np.random.default_rng(0).normal(size=(12 * rate_hz, 4))
    samples[round(11.5 * rate_hz), 2] = 1000
    desk.show(overview(), *raw_events(samples, rate_hz), hop(47), MarkerView("cap", 11.5, "click"))
    view = desk.bring_forward(RawView)
    choose(view.high_pass, "off")
    choose(view.low_pass, "off")
    for span_s in (1, 30):
        choose(view.time_base, f"{span_s} s")
        times_s, heights = view.traces.chosen.getData()
        assert times_s[np.nanargmin(heights)] == pytest.approx(11.5, abs=span_s / 1000)
        assert len(times_s) < 8000
        assert view.traces.plot.box.viewRange()[0] == [-span_s, 0]
        assert view.traces.notes.marks == [(11.5, "click", True)]


def test_a_headband_has_no_bipolar_montage_and_is_told_so(desk):
    names = ("TP9", "AF7", "AF8", "TP10")
    desk.show(overview(), *raw_events(sine(10, 256), 256, names), hop(47, names))
    choose(desk.bring_forward(RawView).reference, BIPOLAR)
    assert any("No two electrodes" in text for text in desk.texts())


@pytest.mark.parametrize(
    ("rate_hz", "sample_count", "electrodes", "value"),
    [
        (16_000, 1, ELECTRODES, 1.0),
        (16_000, 2, ELECTRODES, 1.0),
        (50, 200, ("Cz",), 0.0),
        (5000, 5000, ELECTRODES, np.nan),
        (256, 512, ELECTRODES, 3e38),
    ],
)
def test_odd_signals_end_no_view(desk, rate_hz, sample_count, electrodes, value):
    samples = np.full((sample_count, len(electrodes)), value)
    desk.show(
        overview(),
        wiring(),
        *raw_events(samples, rate_hz, electrodes),
        hop(0, electrodes),
        hop(3, electrodes),
    )
    view = desk.bring_forward(RawView)
    for choice, text in ((view.reference, AVERAGE), (view.notch, "60 Hz"), (view.high_pass, "off")):
        choose(choice, text)
        assert view.traces.plot.ticks["left"][0][1] == electrodes[0]
    assert desk.bring_forward(ElectrodesView).table.rowCount() == 4
