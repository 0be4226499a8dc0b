import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from rtsz.sources.in_memory import array_recording
from rtsz.sources.lsl.discovery import look, named
from rtsz.sources.lsl.inlet import MarkerInlet, SignalInlet
from rtsz.sources.lsl.player import Player
from rtsz.sources.recording import Delivery, Marker
from tests.displays import wait_for
from tests.made_up import info_of


def counting(length):
    return array_recording(info_of(), np.arange(length)[:, None] * np.ones(16))


@contextmanager
def playing(recording, **options):
    player = Player(recording, Delivery(chunk_samples=10), **options)
    thread = threading.Thread(target=player.play, args=[lambda: True])
    thread.start()
    try:
        sightings = look()
        yield player, SignalInlet(*named(sightings, "test")), sightings
    finally:
        player.stop()
        thread.join()


def pull(inlet, count):
    pulls = []
    while sum(len(stamps) for _, stamps in pulls) < count:
        pulls.append(inlet.pull(0.4))
    samples, stamps = (np.concatenate(parts)[:count] for parts in zip(*pulls, strict=True))
    return samples[:, 0], stamps


@pytest.mark.parametrize("length", [100, 101, 3])
def test_a_loop_has_even_timestamps_and_exact_counts(length):
    with playing(counting(length), speed=20, loop=True) as (_, inlet, _):
        inlet.subscribe()
        values, stamps = pull(inlet, 505)
    assert (inlet.speed, inlet.info.labels) == (20, info_of().labels)
    np.testing.assert_array_equal(values, np.arange(505) % length)
    np.testing.assert_allclose(np.diff(stamps), 1 / (128 * 20), atol=1e-9)


def test_markers_carry_the_stamp_of_their_sample():
    with playing(replace(counting(256), markers=(Marker(1.0, "go"),)), speed=10) as (_, inlet, sightings):
        markers = MarkerInlet(*named(sightings, "test-markers"))
        markers.subscribe()
        inlet.subscribe()
        _, stamps = pull(inlet, 256)
        assert wait_for(markers.pull) == [("go", stamps[128])]


def test_a_seek_after_the_end_plays_on_from_there_after_a_gap():
    with playing(counting(256), speed=10) as (player, inlet, _):
        inlet.subscribe()
        _, before = pull(inlet, 256)
        wait_for(lambda: player.ended)
        player.seek(1.5)
        values, after = pull(inlet, 64)
    np.testing.assert_array_equal(values, np.arange(192, 256))
    assert (after[0] - before[-1]) * 10 > 0.25


def test_the_player_knows_a_pause_from_a_seek_and_where_each_stamp_lies():
    with playing(counting(12_800), speed=10) as (player, inlet, _):
        inlet.subscribe()
        pulls = [pull_all(inlet)]
        player.pause(True)
        player.pause(False)
        while not (np.diff(np.concatenate(pulls)[:, 1]) > 0.025).any():
            pulls.append(pull_all(inlet))
        player.seek(50)
        while pulls[-1][-1, 0] < 6400:
            pulls.append(pull_all(inlet))
    values, stamps = np.concatenate(pulls).T
    breaks = np.flatnonzero(np.diff(stamps) > 0.025) + 1
    assert [player.stretch_from(stamp).lost_s for stamp in stamps[breaks]] == [None, 0]
    np.testing.assert_allclose([player.position_at(stamp) for stamp in stamps], (values + 1) / 128, atol=1e-5)


def pull_all(inlet):
    samples, stamps = wait_for(lambda: len((pulled := inlet.pull(0.4))[1]) and pulled)
    return np.column_stack([samples[:, 0], stamps])
