import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtsz.dsp.filters import SECTIONS_BY_BAND_HZ, SosFilter, band_pass_sections, design_band_pass
from rtsz.dsp.resampler import design_phases
from rtsz.pipeline.hop_cutter import HopCutter
from tests.made_up import chunk_sizes, chunked, sine

RATES_HZ = [100, 125, 128, 200, 250, 256, 499.7, 1000, 2048, 5000, 16_384]


def hops(samples, rate_hz, sizes=(4096,)):
    cutter = HopCutter(rate_hz, range(samples.shape[1]))
    return np.concatenate([block for chunk in chunked(samples, sizes) for _, block, _ in cutter.push(chunk)])


@given(chunk_sizes, st.sampled_from([(1, 24), (0.5, 64), (8, 13), (45, 63)]))
def test_the_filter_equals_scipy_however_it_is_fed(sizes, band_hz):
    samples, sections = np.random.default_rng(0).normal(size=(1500, 5)), band_pass_sections(*band_hz)
    ours = SosFilter(sections, 5)
    filtered = np.concatenate([ours.push(chunk) for chunk in chunked(samples, sizes)])
    np.testing.assert_allclose(filtered, signal.sosfilt(sections, samples, axis=0), atol=1e-10)


@pytest.mark.parametrize("band_hz", SECTIONS_BY_BAND_HZ)
def test_the_stored_filters_are_scipys(band_hz):
    ours, scipys = (signal.sosfreqz(design(*band_hz))[1] for design in (band_pass_sections, design_band_pass))
    np.testing.assert_allclose(ours, scipys, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [256, 1024])
def test_the_anti_aliasing_filter_is_scipys(rate_hz):
    tap_count, beta = signal.kaiserord(90, 28 / (rate_hz / 2))
    expected = signal.firwin(tap_count, 64, window=("kaiser", beta), fs=rate_hz)
    np.testing.assert_allclose(design_phases(rate_hz)[2][0], expected, atol=1e-12)


def test_the_brain_band_hides_what_lies_above_it():
    gains = abs(signal.sosfreqz(band_pass_sections(1, 24), [4, 10, 24, 29, 50, 60], fs=128)[1])
    np.testing.assert_allclose(gains[:3], 1, atol=0.015)
    assert gains[3:].max() < 10 ** (-69 / 20)


@given(chunk_sizes, st.sampled_from(RATES_HZ))
def test_the_resampler_equals_scipy_however_it_is_fed(sizes, rate_hz):
    samples = np.random.default_rng(0).normal(size=(round(2 * rate_hz), 2))
    up, down, phases = design_phases(rate_hz)
    # Our outputs lie at the end of each step, and SciPy's at its start.
    taps = np.concatenate([[0], phases.T.ravel()])
    expected = signal.upfirdn(taps, samples - samples[0], up, down, axis=0)[1:]
    ours = hops(samples, rate_hz, sizes)
    assert len(ours) >= 224
    np.testing.assert_allclose(ours, expected[: len(ours)], atol=1e-10)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_tone_keeps_its_frequency_and_size(rate_hz):
    samples = sine(10, round(10 * rate_hz), rate_hz, 1)
    ours = hops(samples, rate_hz)[128 : 128 + 1024, 0]
    assert np.argmax(abs(np.fft.rfft(ours - ours.mean()))) == 80
    assert ours.std() == pytest.approx(samples.std(), rel=0.002)


@pytest.mark.parametrize(
    ("rate_hz", "tone_hz"), [(250, 118), (256, 120), (1000, 250), (2048, 1014), (16_384, 8000)]
)
def test_a_tone_that_would_alias_into_the_band_is_removed(rate_hz, tone_hz):
    assert hops(sine(tone_hz, 5 * rate_hz, rate_hz, 1), rate_hz)[128:].std() < 1e-4
