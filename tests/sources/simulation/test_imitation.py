import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from rtsz.montage.description import Overrides
from rtsz.montage.profiles import load_profile, shipped_profiles
from rtsz.montage.recognition import looks_like_eeg, recognise
from rtsz.montage.resolve import Montage, resolve
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.in_memory import first_seconds
from rtsz.sources.recording import Gap, Marker
from rtsz.sources.simulation.imitation import imitate
from rtsz.sources.simulation.rate_change import at_rate
from tests.sources.formats.helpers import noise, recording_of, samples_of

LABELS = ("F7", "F8", "T3", "T4", "O1", "O2")
SIZES_MICROVOLTS = np.array([10, 20, 30, 40, 50, 60])


def alpha(sample_count, rate_hz):
    return np.outer(np.sin(2 * np.pi * 10 * np.arange(sample_count) / rate_hz), SIZES_MICROVOLTS)


SOURCE = recording_of(alpha(1280, 256) + 800, labels=LABELS)


@pytest.mark.parametrize("name", shipped_profiles())
def test_an_imitation_is_recognised_and_carries_the_signal(name):
    recording, delivery = imitate(SOURCE, name)
    seen, profile = recording.info, load_profile(name)
    if not delivery.described:
        blank = ("",) * len(seen.labels)
        seen = replace(seen, labels=blank, units=blank, channel_types=())
    assert (recognise(seen), looks_like_eeg(seen)) == (name, True)
    info, montage = resolve(seen, Overrides())
    electrodes = montage.columns
    assert list(electrodes) == (
        [each.position for each in profile.electrodes] or list(Montage.of_labels("", LABELS).electrodes)
    )
    samples = samples_of(recording)
    assert samples.shape == (recording.sample_count, len(info.labels)) == (5 * info.rate_hz, len(seen.labels))
    for column in electrodes.values():
        peak_microvolts = np.std(samples[:, column]) * 2**0.5 * microvolts_per_unit(info.units[column])
        assert np.abs(peak_microvolts / SIZES_MICROVOLTS - 1).min() < 0.02


@pytest.mark.parametrize(("name", "id_count"), [("dsi", 2), ("muse", 1)])
def test_a_second_start_has_a_new_source_id_where_the_connector_draws_one(name, id_count):
    assert len({imitate(SOURCE, name)[0].info.source_id for _ in range(2)}) == id_count


def test_a_muse_gets_the_nearest_electrodes_and_clips(caplog):
    samples = alpha(2560, 256)
    samples[2000], samples[2100, 0] = 5000, np.nan
    recording, delivery = imitate(recording_of(samples, labels=LABELS), "muse")
    sent = samples_of(recording)
    assert "T7 for TP9, F7 for AF7, F8 for AF8, T8 for TP10" in caplog.text
    assert (delivery.chunk_samples, delivery.clock, sent[2000, 0]) == (12, "unix", 1000)
    assert np.argwhere(np.isnan(sent)).tolist() == [[2100, 1]]


def test_offsets_clocks_and_counters_are_the_devices():
    levels = samples_of(imitate(SOURCE, "openbci-cyton")[0]).mean(axis=0)
    np.testing.assert_allclose(levels[[0, -1]], [45_000, 75_000], atol=1)
    sent = samples_of(imitate(SOURCE, "emotiv")[0])
    assert sent[0, 0] == pytest.approx(time.time(), abs=10)
    np.testing.assert_array_equal(sent[:, 1], np.arange(640) % 128)


@pytest.mark.parametrize(("factor", "unit"), [(20, "microvolts"), (1e-6, "")])
def test_a_source_of_doubtful_scale_is_fitted_between_the_rails(factor, unit):
    sent = samples_of(imitate(recording_of(factor * noise(1280, 6), labels=LABELS, unit=unit), "muse")[0])
    assert sent[:, :4].std() == pytest.approx(20, rel=0.1)


def test_an_endless_recording_stays_endless():
    endless = replace(SOURCE, chunks=lambda: itertools.repeat(alpha(128, 256)), sample_count=None)
    recording, _ = imitate(endless, "unicorn")
    assert recording.sample_count is None
    assert first_seconds(recording, 8).shape == (2000, 17)


@pytest.mark.parametrize("rate_hz", [125, 128, 250, 512])
def test_a_new_rate_keeps_the_timing_whatever_the_chunks(rate_hz):
    samples = alpha(1280, 256)
    whole = replace(recording_of(samples, labels=LABELS), markers=(Marker(1, "go"),), gaps=(Gap(512, 1.0),))
    ragged = replace(whole, chunks=lambda: iter(np.split(samples, [1, 1, 2, 300, 307, 1279])))
    converted = at_rate(whole, rate_hz)
    assert (converted.markers, converted.gaps) == (whole.markers, (Gap(2 * rate_hz, 1.0),))
    np.testing.assert_allclose(samples_of(at_rate(ragged, rate_hz)), samples_of(converted), atol=1e-9)
    np.testing.assert_allclose(samples_of(converted)[30:-30], alpha(5 * rate_hz, rate_hz)[30:-30], atol=0.3)
