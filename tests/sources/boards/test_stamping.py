import numpy as np
import pytest

from rtsz.sources.boards.catalogue import COUNTERS
from rtsz.sources.boards.stamping import Stamper
from rtsz.sources.gaps import GapFinder

# Each board's rate, and its counter at a sample.
BOARDS = {
    "cyton": (250, lambda sample: sample % 256),
    "cyton-daisy": (125, lambda sample: (2 * sample + 1) % 256),
    "ganglion": (200, lambda sample: 101 + sample // 2 % 100),
    "muse-2": (256, lambda sample: (65_500 + sample // 12) % 65_536),
    "unicorn": (250, lambda sample: sample + 1),
}


def stamped(board, lost=(), lump=12, duration_s=12, drift=0.0):
    """The samples hold their own numbers. A lump arrives with its last sample."""
    rate_hz, count_at = BOARDS[board]
    stamper = Stamper(COUNTERS[board], rate_hz)
    chunks = []
    for start in range(0, duration_s * rate_hz, lump):
        numbers = np.setdiff1d(np.arange(start, start + lump), lost)
        if len(numbers):
            arrivals_s = np.full(len(numbers), 100 + (start + lump - 1) / rate_hz * (1 + drift))
            chunks += stamper.push(numbers[:, None] * 1.0, count_at(numbers) * 1.0, arrivals_s)
    samples, stamps_s = (np.concatenate(each) for each in zip(*chunks, strict=True))
    return samples[:, 0], stamps_s, stamper.lost_samples


@pytest.mark.parametrize("lump", [12, 60])
@pytest.mark.parametrize("length", [12, 36, 96, 384, 600, 768])
@pytest.mark.parametrize("board", BOARDS)
def test_a_loss_keeps_its_place_and_length_and_a_reader_notices_it(board, length, lump):
    rate_hz = BOARDS[board][0]
    lost = range(504, 504 + length)
    samples, stamps_s, lost_count = stamped(board, lost, lump)
    is_real = ~np.isnan(samples)
    assert lost_count == length
    assert stamps_s[is_real] == pytest.approx(100 + samples[is_real] / rate_hz)
    gaps = GapFinder(rate_hz).push(stamps_s)
    if length / rate_hz <= 0.3:
        assert (gaps, list(np.flatnonzero(~is_real))) == ([], list(lost))
    else:
        assert (gaps, is_real.all()) == ([(504, pytest.approx(length / rate_hz))], True)


@pytest.mark.parametrize("drift", [-0.003, 0.003])
@pytest.mark.parametrize("lump", [5, 125])
def test_stamps_follow_a_board_whose_clock_is_off_through_lumps_of_half_a_second(lump, drift):
    samples, stamps_s, lost_count = stamped("cyton", lump=lump, duration_s=400, drift=drift)
    assert lost_count == 0
    assert np.diff(stamps_s).min() > 0
    assert stamps_s == pytest.approx(100 + samples / 250 * (1 + drift), abs=0.02)
