import numpy as np
import pytest

from rtsz.sources.rate_meter import RateMeter


def mismatches(delivered_hz, chunk=10, speed=1.0, stamped_hz=None, gap_s=0.0):
    meter, found = RateMeter(250, speed), set()
    for count in range(chunk, round(20 * delivered_hz), chunk):
        lost_s = gap_s * (count > 6 * delivered_hz)
        arrived_s = count / delivered_hz + lost_s + 0.015 * np.sin(count)
        meter.push(chunk, arrived_s, count / (stamped_hz or delivered_hz) + lost_s)
        found.add(meter.mismatch)
    return found - {None}


@pytest.mark.parametrize("delivered_hz", [125, 500])
def test_a_wrong_rate_is_named(delivered_hz):
    [message] = mismatches(delivered_hz)
    assert int(message.split()[-2]) == pytest.approx(delivered_hz, rel=0.02)


@pytest.mark.parametrize(
    "stream",
    [
        {"delivered_hz": 247},
        {"delivered_hz": 250, "chunk": 250},
        {"delivered_hz": 250, "gap_s": 2},
        {"delivered_hz": 125, "speed": 0.5},
        {"delivered_hz": 1000, "stamped_hz": 250},
    ],
)
def test_lumps_gaps_and_declared_speeds_are_no_wrong_rate(stream):
    assert not mismatches(**stream)


def test_lumps_that_are_pulled_in_two_parts_give_no_wrong_rate():
    meter = RateMeter(128)
    for second, parts in enumerate([(128,), (1, 127)] * 4):
        for index, count in enumerate(parts):
            meter.push(count, second + 0.01 * index, second)
            assert meter.mismatch is None
