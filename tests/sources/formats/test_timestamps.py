import numpy as np
import pytest

from rtsz.sources.formats.timestamps import estimate_rate_hz, judge_stamps, to_seconds

ROWS = np.arange(15_360)


def in_lumps(size):
    """As a recorder stamps samples when they arrive."""
    jitter_s = np.random.default_rng(0).normal(0, 0.003 * (size > 1), len(ROWS))
    return (ROWS // size * size + ROWS % size * 0.01) / 256 + jitter_s[ROWS // size]


@pytest.mark.parametrize("lump_size", [1, 12, 64, 256])
@pytest.mark.parametrize(("stretch", "pause_s"), [(1024, 700), (768, 5), (2048, 0.6)])
@pytest.mark.parametrize("units_a_second", [1, 1000])
def test_pauses_leave_the_rate_alone_however_the_samples_arrive(
    caplog, lump_size, stretch, pause_s, units_a_second
):
    stamps = ((in_lumps(lump_size) + ROWS // stretch * pause_s) * units_a_second).round(
        3 if units_a_second == 1 else 0
    )
    stamps_s = to_seconds("made", stamps, None, None)
    assert estimate_rate_hz(stamps_s) == 256
    gaps, wrong_rate = judge_stamps("made", stamps_s, 256)
    assert ([gap.before_sample for gap in gaps], wrong_rate) == (list(ROWS[stretch::stretch]), None)
    assert "the rate is wrong" not in caplog.text


def test_samples_that_catch_up_leave_the_rate_alone():
    held_up_s = np.where(ROWS % 2560 // 256 == 4, (ROWS // 256 + 1.0), ROWS / 256)
    assert estimate_rate_hz(held_up_s) == 256


@pytest.mark.parametrize("mean_size", [25, 50, 64])
def test_lumps_of_uneven_size_give_their_rate_between_pauses(mean_size):
    ends = np.cumsum(1 + np.random.default_rng(0).exponential(mean_size, 1000).astype(int))
    arrivals = ends[np.searchsorted(ends, ROWS, "right")]
    assert estimate_rate_hz(arrivals / 256 + arrivals // 4096 * 20) == 256
