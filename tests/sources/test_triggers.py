import mne
import numpy as np
import pytest

from rtsz.sources.markers import Marker, merge_repeats
from rtsz.sources.triggers import TriggerDecoder

RATE_HZ = 100


def held(*runs):
    """Each run is a value and its number of samples."""
    return np.concatenate([np.full(count, value, float) for value, count in runs])


def decoded(values, label="TRG", size=None, is_wired=True):
    decoder = TriggerDecoder(label, RATE_HZ, is_wired)
    size = size or len(values)
    markers = [each for at in range(0, len(values), size) for each in decoder.push(values[at : at + size])]
    return [(round(each.signal_time_s * RATE_HZ), int(each.text)) for each in markers + decoder.finish()]


@pytest.mark.parametrize("size", [1, 7, None])
@pytest.mark.parametrize("idle", [0, 0xFF00, 0x9CFF00 - 2**24])
def test_pulses_are_those_that_mne_finds_whatever_the_chunks(size, idle):
    random = np.random.default_rng(0)
    pulses = zip(random.integers(1, 256, 40), random.integers(1, 40, 40), strict=True)
    values = held(*(run for pulse in pulses for run in ((0, 9), pulse))) + idle
    raw = mne.io.RawArray([values % 2**24], mne.create_info(["STI 014"], RATE_HZ, "stim"), verbose="error")
    expected = mne.find_events(raw, mask=255, shortest_event=1, verbose="error")
    assert decoded(values, size=size) == [(sample, code) for sample, _, code in expected]


WIRES = {
    "levels that fall": (held((0, 5), (3, 50), (1, 50), (2, 50)), [(5, 3), (55, 1), (105, 2)]),
    "pulses that overlap": (held((0, 5), (1, 4), (5, 4), (4, 4), (0, 5)), [(5, 1), (9, 5)]),
    "bits that come and go apart": (held((0, 5), (2, 1), (6, 9), (4, 1), (0, 5)), [(5, 6)]),
    "a start within a pulse": (held((7, 3), (0, 5), (1, 3), (7, 3)), [(8, 1), (11, 7)]),
    "a rest above zero": (held((255, 5), (10, 1), (255, 9), (20, 3), (255, 5)), [(5, 10), (15, 20)]),
    "a button that pulls an idle bit down": (
        held((0xFF00, 5), (0xFE00, 5), (0xFF00, 5), (0xFF02, 5)),
        [(5, 256), (15, 2)],
    ),
    "long pulses above an idle bit": (
        held((128, 5), (129, 50), (128, 50), (130, 50)),
        [(5, 129), (105, 130)],
    ),
    "inputs that go high after the start": (held((0, 3), (0xFF00, 50), (0xFF02, 5), (0xFF00, 5)), [(53, 2)]),
    "codes beyond 16 bits": (held((0, 5), (300_000, 1), (0, 5)), [(5, 300_000)]),
    "missing samples in a pulse": (held((0, 5), (1, 3), (np.nan, 3), (1, 3)), [(5, 1)]),
    "codes that a format has rounded": (held((0.01, 5), (1.98, 3), (-0.01, 3)), [(5, 2)]),
    "codes that were exported as volts": (held((0, 5), (3e6, 3), (0, 3)), [(5, 3)]),
    "a rest at minus one": (held((-1, 5), (5, 1), (-1, 9), (0, 1), (-1, 5)), [(5, 5)]),
    "a constant": (held((-8191999, 50)), []),
}


@pytest.mark.parametrize("size", [1, None])
@pytest.mark.parametrize("wire", WIRES)
def test_each_event_on_a_wire_gives_one_marker(wire, size):
    values, expected = WIRES[wire]
    assert decoded(values, size=size) == expected


def test_the_state_of_a_biosemi_is_no_event():
    values = held((0x110000, 9), (0x100000, 9), (0, 9), (0x100003, 3), (0x110000, 9))
    decoder = TriggerDecoder("Status", RATE_HZ)
    assert (decoder.push(values), decoder.new_starts) == ([Marker(0.27, "3")], [30])


def test_every_code_that_a_program_writes_counts():
    assert decoded(held((1, 1), (3, 1), (1, 1), (0, 3)), is_wired=False) == [(0, 1), (1, 3), (2, 1)]


def test_a_sensor_gives_no_markers_but_fast_clicks_do():
    assert decoded(np.random.default_rng(0).normal(0, 30, 500)) == []
    assert len(decoded(np.tile([0.0, 1.0], 400))) == 400


def test_an_event_that_comes_in_two_ways_counts_once_at_the_time_of_its_trigger():
    triggers = [Marker(time_s, text, "trigger") for time_s, text in ((1, "1"), (2, "2"), (3, "1"), (4, "5"))]
    markers = [Marker(0.97, "1", "stream"), Marker(2, "S  2"), Marker(3.05, "1"), Marker(4, "go")]
    merged, others = merge_repeats(markers, triggers, RATE_HZ)
    assert merged == [Marker(1, "1"), Marker(2, "S  2"), Marker(3.05, "1"), Marker(4, "go")]
    assert ([each.is_exact for each in merged], others) == ([True, True, False, False], triggers[2:])
