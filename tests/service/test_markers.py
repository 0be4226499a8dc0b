"""Where a live marker comes from, and which sample it falls on."""

import logging
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtsz.messages.views import MarkerView
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import resolve
from rtsz.service.demo import prepare_demo
from rtsz.service.settings.file import read_settings
from rtsz.service.stream.marker_queue import MarkerQueue
from rtsz.sources.in_memory import array_recording
from rtsz.sources.lsl.discovery import glance_at_markers
from rtsz.sources.lsl.library import local_clock
from rtsz.sources.lsl.player import Player
from rtsz.sources.lsl.timeline import Piece
from rtsz.sources.markers import Marker
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Delivery
from tests.displays import wait_for
from tests.made_up import eeg
from tests.sources.formats.helpers import table_text

NAMES = ("F3", "F4", "O1", "O2")
CODES = np.zeros(384)
CODES[64:68] = 1
CODES[192:196] = 2
SAMPLES = np.c_[eeg(3)[:, :4], CODES]
MARKERS = [(0.5, "1"), (1.5, "2")]


def seen(monitor, count):
    monitor.until(lambda: len(monitor.of(MarkerView)) >= count)
    return [(each.signal_time_s, each.text) for each in monitor.of(MarkerView)]


def queue_for(labels):
    return MarkerQueue(*resolve(SignalInfo("made", 250, labels, ("",) * len(labels)), Overrides()))


@pytest.mark.parametrize("lost_s", [0, 3])
def test_lumps_that_are_stamped_on_arrival_do_not_move_markers(lost_s):
    rows = np.arange(6000)
    true_s = 100 + rows / 250.3 + lost_s * (rows >= 3000)
    arrivals_s = true_s[29::30] + np.random.default_rng(0).exponential(0.003, 200)
    marked = rows[10::97]
    queue = queue_for(NAMES)
    for time_s in true_s[marked]:
        queue.add_marker(time_s, "tone")
    placed = []
    for lump, arrival_s in enumerate(arrivals_s):
        if lump == 100 and lost_s:
            queue.mark_gap()
        queue.add_samples(Piece(np.zeros((30, 4)), np.full(30, arrival_s), arrival_s))
        placed += queue.reached()
    errors = np.array([round(250 * each.marker.signal_time_s) for each in placed]) - marked
    assert (errors.std() < 0.6, np.abs(errors).max() <= 2) == (True, True)
    assert all(each.is_near for each in placed)


def test_a_code_that_comes_by_wire_and_by_stream_counts_once():
    queue = queue_for((*NAMES, "TRG"))
    times_s = 100 + np.arange(384) / 250
    for row, text in ((55, "1"), (64, "tone"), (300, "2")):
        queue.add_marker(times_s[row], text)
    placed = []
    for row in range(384):
        queue.add_samples(Piece(SAMPLES[row : row + 1], times_s[row : row + 1], times_s[row]))
        placed += [each.marker for each in queue.reached()]
    expected = [(64, "1", True), (64, "tone", False), (192, "2", True), (300, "2", False)]
    assert [(round(250 * each.signal_time_s), each.text, each.is_exact) for each in placed] == expected


@pytest.mark.parametrize(("label", "flags"), [("TRG", {}), ("Photo", {"markers": "photo"})])
def test_live_triggers_are_recorded_and_replayed_once(lab, tmp_path, caplog, label, flags):
    caplog.set_level(logging.INFO, "rtsz")
    sender = lab.sender(labels=(*NAMES, label))
    monitor = lab.monitor(stream="eeg", record=tmp_path / "run", **flags)
    sender.send(SAMPLES)
    assert seen(monitor, 2) == MARKERS
    monitor.scores(12)
    monitor.stop()
    sender.close()
    assert "in sight" not in caplog.text
    recording = open_recording(tmp_path / "run", Overrides())
    assert recording.markers == tuple(Marker(*each) for each in MARKERS)
    again = lab.monitor(stream="again", has_dashboard=True, wait=60)
    Player(replace(recording, info=replace(recording.info, name="again")), Delivery(), speed=2).play()
    again.scores(12)
    assert (seen(again, 2), "Taking markers from again-markers" in caplog.text) == (MARKERS, True)


def test_two_replays_at_once_keep_their_own_markers(lab):
    def player_of(name, source_id):
        info = SignalInfo(name, 128, NAMES, ("",) * 4, source_id=source_id)
        return Player(
            replace(array_recording(info, SAMPLES[:, :4]), markers=(Marker(1.5, name),)), Delivery()
        )

    players = [player_of("a", ""), player_of("b", "cap-7")]
    monitor = lab.monitor(all=True, has_dashboard=True)
    monitor.until(lambda: len(monitor.run_state.marker_streams) == 2 == monitor.statuses.count("live"))
    with ThreadPoolExecutor() as pool:
        list(pool.map(Player.play, players))
    monitor.scores(24)
    assert sorted((each.stream, each.text) for each in monitor.of(MarkerView)) == [("a", "a"), ("b", "b")]


def test_a_marker_stream_is_connected_before_its_first_marker_and_keeps_its_umlauts(lab):
    sender = lab.sender(labels=NAMES)
    monitor = lab.monitor({"between_looks_s": 3600}, has_dashboard=True)
    wait_for(lambda: "live" in monitor.statuses and sender.outlet.have_consumers())
    time.sleep(1.5)  # until the search for EEG rests
    task = lab.sender("task", ["marker"], 0, "Markers", format="string")
    wait_for(lambda: monitor.run_state.marker_streams == ("task",))
    sender.next_stamp_s = local_clock()
    task.outlet.push_sample(["Töne".encode("cp1252")], sender.next_stamp_s + 1)
    sender.send(SAMPLES[:, :4])
    assert (seen(monitor, 1), monitor.run_state.streams["eeg"].markers) == ([(1, "Töne")], 1)
    task.close()
    wait_for(lambda: monitor.run_state.marker_streams == ())


def test_the_markers_of_another_lsl_session_are_not_taken(lab, tmp_path):
    own = Path(os.environ["LSLAPICFG"]).read_text()
    (other := tmp_path / "other.cfg").write_text(own.replace("SessionID = ", "SessionID = other-"))
    code = (
        "import pylsl as l, time; o = l.StreamOutlet(l.StreamInfo('far', 'Markers', 1, 0, 'string', 'far'))"
    )
    far = lab.start(sys.executable, "-uc", f"{code}; print('open'); time.sleep(60)", LSLAPICFG=str(other))
    lab.sender("near", ["marker"], 0, "Markers", format="string")
    wait_for(lambda: far.lines)
    assert [each.info.name for each in wait_for(glance_at_markers)] == ["near"]


def test_a_stream_that_samples_a_level_gives_a_marker_a_change(lab):
    sender = lab.sender(labels=NAMES)
    port = lab.sender("port", ["code"], 128, "Markers")
    monitor = lab.monitor(has_dashboard=True)
    wait_for(lambda: "live" in monitor.statuses and monitor.run_state.marker_streams)
    sender.next_stamp_s = port.next_stamp_s = local_clock()
    port.send(CODES[:, None])
    sender.send(SAMPLES[:, :4])
    monitor.scores(12)
    assert seen(monitor, 2) == MARKERS


def test_a_demo_takes_a_name_for_the_files_column_or_else_for_a_live_stream(tmp_path):
    (path := tmp_path / "a.csv").write_text(table_text([*NAMES, "cue"], SAMPLES))
    settings = read_settings(None, {"markers": ["cue", "task"], "rate": 128, "model": "portable"})
    settings, player = prepare_demo(settings, path, 1, False)
    assert (settings.markers, player.recording.markers) == (
        ("task",),
        tuple(Marker(*each) for each in MARKERS),
    )
