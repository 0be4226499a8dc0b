import numpy as np
import pytest
from scipy import signal

from rtsz.feedback.envelopes import Envelopes, amplitudes, envelope_taps
from rtsz.feedback.protocol import load_protocol
from tests.feedback.helpers import add_tone, between, column, eeg, engine_of, run

RATES_HZ = (100, 128, 250, 256, 500, 2048)


def test_envelopes_are_those_of_scipys_filter():
    samples, bands_hz = eeg(2)[:, :3].copy(), [(4, 8), (13, 30)]
    envelopes = Envelopes(bands_hz, 256, 3, 0.08)
    ours = np.array(
        [envelopes.push(block) or amplitudes(envelopes.analytic()) for block in np.split(samples, 128)]
    )
    for index, band_hz in enumerate(bands_hz):
        analytic = signal.lfilter(envelope_taps(*band_hz, 256, 0.08), 1, samples, axis=0)[3::4]
        np.testing.assert_allclose(ours[:, index], np.sqrt(np.mean(np.abs(analytic) ** 2, axis=1)))


@pytest.mark.parametrize("delay_s", [0.02, 0.08, 0.5])
@pytest.mark.parametrize("rate_hz", [*RATES_HZ, 5000, 16_384])
def test_the_alpha_filter_passes_alpha_and_stops_drift_and_hum(rate_hz, delay_s):
    def gain(frequency_hz):
        _, response = signal.freqz(
            envelope_taps(8, 13, rate_hz, delay_s), worN=[frequency_hz, -frequency_hz], fs=rate_hz
        )
        return np.abs(response).sum() / 2

    assert gain(10.5) == pytest.approx(1, abs=0.05 if delay_s > 0.05 else 0.1)
    assert max(gain(4), gain(20)) < (0.2 if delay_s > 0.05 else 0.35)
    assert gain(0) < 1e-12
    assert max(map(gain, (0.1, 49.8, 50, 50.2, 59.8, 60, 60.2))) < (1e-3 if delay_s > 0.05 else 2e-3)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_burst_reaches_half_height_within_150_ms(rate_hz):
    samples = eeg(12, rate_hz, alpha=0)
    onsets_s = {9: 6.0, 10.5: 8.004, 12: 10.009}  # at different places in a tick
    for frequency_hz, onset_s in onsets_s.items():
        add_tone(samples, onset_s, onset_s + 1, frequency_hz, 45, rate_hz)
    updates = run(engine_of(rate_hz), samples, rate_hz, chunk_samples=max(rate_hz // 256, 1))
    for onset_s in onsets_s.values():
        burst = between(updates, onset_s, onset_s + 1)
        assert all(update.reward for update in burst)  # strong alpha is no artifact
        half = column(between(burst, onset_s + 0.5), "value").mean() / 2
        reached_s = next(update.signal_time_s for update in burst if update.value >= half)
        assert 0.05 * rate_hz < round((reached_s - onset_s) * rate_hz) <= 0.15 * rate_hz


def test_a_longer_delay_follows_the_zero_phase_envelope_later_and_better():
    samples = eeg(20)
    sections = signal.butter(4, (8, 13), "bandpass", fs=256, output="sos")
    ideal = np.linalg.norm(signal.hilbert(signal.sosfiltfilt(sections, samples[:, 4:].T)), axis=0)

    def best_fit(delay_s):
        updates = [
            update for update in between(run(engine_of(delay_s=delay_s), samples), 5, 19) if update.value
        ]
        values, newest = (
            column(updates, "value"),
            np.round(column(updates, "signal_time_s") * 256).astype(int),
        )
        return max((np.corrcoef(values, ideal[newest - lag])[0, 1], lag / 256) for lag in range(80))

    quick, usual, exact = map(best_fit, (load_protocol("alpha-up-quick").delay_s, None, 0.25))
    assert 0.85 < quick[0] < usual[0] < exact[0]
    assert usual[0] > 0.95
    assert quick[1] < 0.09 < usual[1] < 0.12 < exact[1]


@pytest.mark.parametrize("chunk_samples", [1, 7, 12, 1000])
def test_chunking_changes_nothing(chunk_samples):
    samples = eeg(10)
    samples[1800:1803, 4] = np.nan

    def outcomes(size):
        updates = run(engine_of(reward_rate=0.5, inhibit={"beta": 1.2}), samples, chunk_samples=size)
        return {u.signal_time_s * 256 // 4: (u.value, u.threshold, u.level, u.reason) for u in updates}

    cut = outcomes(chunk_samples)
    assert len(cut) == min(640, -(-2560 // chunk_samples))
    assert cut.items() <= outcomes(4).items()


@pytest.mark.parametrize(
    "change",
    [
        lambda samples: samples * 1e-6,
        lambda samples: samples + 1e6 + np.linspace(0, 2000, len(samples))[:, None],
        lambda samples: add_tone(samples, 0, 15, 50.05, 1000, columns=slice(None)),
        lambda samples: add_tone(samples, 0, 15, 60, 1000, columns=slice(None)),
    ],
    ids=["gain", "offset and drift", "50 Hz", "60 Hz"],
)
def test_gain_offset_and_hum_change_nothing(change):
    plain, changed = (column(between(run(engine_of(), x), 5), "value") for x in (eeg(15), change(eeg(15))))
    both = np.isfinite(plain + changed)
    assert both.mean() > 0.9
    np.testing.assert_allclose(changed[both], plain[both], atol=0.03)


def test_microvolts_follow_the_unit():
    samples = add_tone(eeg(8, alpha=0), 0, 8, 10.5, 200) / 1000
    updates = run(engine_of(unit="mV", scale="microvolts"), samples)
    assert np.nanmean(column(updates, "value")) == pytest.approx(200, rel=0.05)
