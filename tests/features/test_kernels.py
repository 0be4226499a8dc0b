"""Each incremental feature against the same value, recomputed from the whole window."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

from rtsz.dsp.filters import band_pass_sections
from rtsz.features.spikes import SpikeRates
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.pipeline.hop_cutter import HopCutter
from tests.made_up import LABELS, chunk_sizes, chunked, eeg

SAMPLES = eeg(20)
WELCH = {"fs": 128, "nperseg": 256, "noverlap": 224, "detrend": False, "axis": 0}
BINS = slice(2, 49)
BANDS = [slice(2, 8), slice(8, 16), slice(16, 26), slice(26, 49)]
hop_counts = st.integers(46, 80)


def run(samples, sizes=(4096,)):
    cutter, window = HopCutter(128, range(16)), SlidingWindow(WindowSpec(LABELS), LABELS)
    for chunk in chunked(samples, sizes):
        for _, block, faults in cutter.push(chunk):
            window.push(block, faults)
    return window


def filtered(samples):
    return signal.sosfilt(band_pass_sections(1, 24), samples - samples[0], axis=0)[-1280:]


def referenced(samples):
    return (own := filtered(samples)) - own.mean(axis=1, keepdims=True)


def band_matrices(samples):
    own = referenced(samples)
    density = signal.csd(own[:, None, :], own[:, :, None], **WELCH)[1]
    return np.array([density[band].sum(axis=0) / 2 for band in BANDS])


@given(chunk_sizes, hop_counts)
def test_spectrogram_spectrum_and_band_powers(sizes, hop_count):
    samples = SAMPLES[: 32 * hop_count]
    window, own = run(samples, sizes), filtered(samples)
    np.testing.assert_allclose(window.stft.power(), signal.welch(own[-256:], **WELCH)[1][BINS], rtol=1e-7)
    np.testing.assert_allclose(
        window.spectra.density(), signal.welch(referenced(samples), **WELCH)[1][BINS], rtol=1e-9
    )
    density = signal.welch(referenced(samples), **WELCH)[1]
    np.testing.assert_allclose(
        window.spectra.band_powers(), [density[band].sum(0) / 2 for band in BANDS], rtol=1e-9
    )


@given(chunk_sizes, hop_counts)
def test_band_cross_spectra(sizes, hop_count):
    samples = SAMPLES[: 32 * hop_count]
    np.testing.assert_allclose(
        run(samples, sizes).cross_spectra.matrices(), band_matrices(samples), atol=1e-9
    )


def test_matrix_logarithms():
    for ours, matrix in zip(
        run(SAMPLES).cross_spectra.logarithms().reshape(4, 16, 16), band_matrices(SAMPLES), strict=True
    ):
        expected = linalg.logm(0.98 * matrix * 16 / matrix.trace().real + 0.02 * np.eye(16))
        np.testing.assert_allclose(ours, np.tril(expected.real) + np.triu(expected.imag, 1), atol=1e-8)


@given(chunk_sizes, hop_counts)
def test_correlation_and_signal(sizes, hop_count):
    samples = SAMPLES[: 32 * hop_count]
    window = run(samples, sizes)
    np.testing.assert_allclose(window.signal(), referenced(samples), atol=1e-9)
    np.testing.assert_allclose(window.correlation.matrix(), np.corrcoef(referenced(samples).T), atol=1e-10)


@given(st.integers(1, 120))
def test_the_time_domain_is_the_same_however_seldom_it_is_asked_for(every):
    samples = eeg(30)
    samples[3000:3100, 5] = np.nan
    watched, unwatched = (SlidingWindow(WindowSpec(), LABELS) for _ in range(2))
    for hop, (_, block, faults) in enumerate(HopCutter(128, range(16)).push(samples)):
        watched.push(block, faults)
        unwatched.push(block, faults)
        watched.spikes.rates_hz()
        if hop % every == 0:
            unwatched.signal()
        if hop % (2 * every) == 0:
            unwatched.spikes.rates_hz()
    np.testing.assert_array_equal(unwatched.spikes.rates_hz(), watched.spikes.rates_hz())
    np.testing.assert_allclose(unwatched.correlation.matrix(), watched.correlation.matrix(), atol=1e-12)
    np.testing.assert_array_equal(unwatched.signal(), watched.signal())


@given(hop_counts, st.floats(0.5, 10))
def test_spike_rates(hop_count, threshold):
    samples, spikes = SAMPLES[: 32 * hop_count], SpikeRates(16, 40)
    for block in chunked(samples, [32]):
        spikes.push(block, np.full(16, threshold / 0.3), np.ones(16, bool))
    expected = abs(np.diff(samples, axis=0)) < threshold
    np.testing.assert_allclose(spikes.rates_hz(), expected[-1280:].sum(axis=0) / 10)
    np.testing.assert_array_equal(spikes.raster, expected[-32:])


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e12, 1e300])
def test_no_feature_stays_poisoned(poison):
    samples = eeg(45)
    spoilt = samples.copy()
    spoilt[1000:1012, 3] = poison
    ours, clean = run(spoilt), run(samples)
    np.testing.assert_allclose(ours.spectra.density(), clean.spectra.density(), rtol=1e-8)
    np.testing.assert_allclose(ours.cross_spectra.matrices(), clean.cross_spectra.matrices(), atol=1e-8)
    np.testing.assert_allclose(ours.correlation.matrix(), clean.correlation.matrix(), atol=1e-10)
    np.testing.assert_allclose(ours.spikes.rates_hz(), clean.spikes.rates_hz(), atol=3)


def test_no_feature_drifts_over_two_hours():
    samples = np.concatenate([np.tile(SAMPLES * 1e4, (360, 1)), eeg(60)])
    window = run(samples)
    np.testing.assert_allclose(window.correlation.matrix(), np.corrcoef(referenced(samples).T), atol=1e-10)
    np.testing.assert_allclose(window.cross_spectra.matrices(), band_matrices(samples), atol=1e-8)
