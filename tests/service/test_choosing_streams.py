"""Which stream is followed, and what a stream may say about itself."""

import json
import logging
import os
from pathlib import Path

import numpy as np
import pytest

from tests.made_up import LABELS, eeg, likelihoods, scores_of

SAMPLES = eeg(12)


def assert_scores_as_offline(monitor, samples=SAMPLES, labels=LABELS, rate_hz=128):
    expected = scores_of(samples, rate_hz, labels)
    assert expected[-1].state == "ok"
    np.testing.assert_allclose(likelihoods(monitor.scores(len(expected))), likelihoods(expected), atol=1e-6)


def test_three_outlets_are_all_listed_whatever_their_type(lab, tmp_path):
    usual_timing = tmp_path / "lsl_api.cfg"
    usual_timing.write_text(Path(os.environ["LSLAPICFG"]).read_text().partition("[tuning]")[0])
    lab.sender("c", kind="eeg"), lab.sender("a", kind=""), lab.sender("Unicorn", [], 250, "Data", count=17)
    listing = lab.rtsz("streams", "--json", LSLAPICFG=str(usual_timing))
    assert listing.finish() == 0
    assert [(each["name"], each["eeg"]) for each in json.loads(listing.lines[0])] == [
        ("Unicorn", True),
        ("a", True),
        ("c", True),
    ]


def test_a_misspelt_name_lists_what_is_there(lab, whole_look):
    lab.sender("headset")
    message = lab.monitor(stream="hedset", wait=0.5).failure()
    assert 'No stream called "hedset"' in message
    assert '"headset" (type EEG, 16 channels, 128 Hz' in message


@pytest.mark.parametrize("flags", [{}, {"stream": "twin"}])
def test_two_matching_streams_are_never_chosen_between(lab, whole_look, flags):
    lab.sender("twin", source_id="left"), lab.sender("twin", source_id="right")
    message = lab.monitor(**flags).failure()
    assert "source id left" in message
    assert "source id right" in message


def test_a_source_id_tells_twins_apart(lab):
    lab.sender("twin", source_id="left")
    right, monitor = lab.sender("twin", source_id="right"), lab.monitor(stream="right")
    right.send(SAMPLES)
    assert_scores_as_offline(monitor)


def test_a_stream_awaited_by_its_source_id_goes_by_its_name(lab):
    monitor = lab.monitor(stream="serial-7")
    monitor.until(lambda: monitor.statuses)
    lab.sender("cap", source_id="serial-7").send(SAMPLES)
    assert monitor.scores(1)[0].stream == "cap"


def test_a_twin_that_returns_first_is_not_taken_for_the_other(lab, whole_look):
    left, right = lab.sender("twin", source_id="left"), lab.sender("twin", source_id="right")
    monitor = lab.monitor(all=True)
    monitor.until(lambda: monitor.statuses.count("live") == 2)
    left.close(), right.close()
    monitor.until(lambda: monitor.statuses.count("searching") == 4)
    lab.sender("twin", source_id="right").send(SAMPLES)
    assert monitor.scores(1)[0].stream == "twin@right"


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        ({"labels": ["marker"], "rate_hz": 0, "kind": "Markers", "format": "string"}, "carries text"),
        ({"rate_hz": 0}, "no regular rate"),
        ({"labels": ["ECG", "EMG", "AUX"]}, "too few channels"),
        ({"labels": [], "count": 6}, "--channels"),
    ],
)
def test_a_stream_that_is_no_usable_eeg_is_refused_with_the_cause(lab, stream, cause):
    lab.sender("odd", **stream)
    assert cause in lab.monitor(stream="odd").failure()


def test_a_clock_a_counter_and_a_flag_before_the_electrodes_change_nothing(lab):
    count = np.arange(len(SAMPLES))
    sender, monitor = lab.sender(labels=["Timestamp", "Counter", "Interpolate", *LABELS]), lab.monitor()
    sender.send(np.column_stack([1.8e9 + count / 128, count % 128, 0 * count, SAMPLES + 4200]))
    assert_scores_as_offline(monitor)


@pytest.mark.parametrize("flags", [{}, {"channels": LABELS[:8]}])
def test_a_stream_without_a_description_works_through_its_profile_or_channels(lab, flags, caplog):
    samples = eeg(12, 250)[:, :8]
    sender, monitor = lab.sender("Unicorn", [], 250, "Data", count=17), lab.monitor(**flags)
    sender.send(np.column_stack([samples, np.ones((len(samples), 9))]))
    assert_scores_as_offline(monitor, samples, LABELS[:8], 250)
    assert ("assumed" in caplog.text) == (not flags)


@pytest.mark.parametrize(
    ("labels", "used", "warning"),
    [
        (LABELS[:12], 12, "16 channels and 12 labels"),
        ((*LABELS, "Fz", "Oz"), 16, "16 channels and 18 labels"),
        ((*LABELS[:15], "F7"), 15, "F7 twice"),
        ([label.replace("T7", "T3") for label in LABELS], 16, None),
    ],
)
def test_odd_labels_connect_with_a_warning_where_one_is_due(lab, labels, used, warning, caplog):
    sender, monitor = lab.sender(labels=labels, count=16), lab.monitor()
    sender.send(SAMPLES)
    assert_scores_as_offline(monitor, SAMPLES[:, :used], LABELS[:used])
    warnings = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(("unit", "is_wrong"), [("0", False), ("microvolts", True)])
def test_volts_score_the_same_and_a_wrong_unit_gets_a_warning(lab, unit, is_wrong, caplog):
    sender, monitor = lab.sender(unit=unit), lab.monitor()
    sender.send(SAMPLES * 1e-6)
    assert_scores_as_offline(monitor)
    monitor.stop()
    assert ("--unit V" in caplog.text) == is_wrong


def test_an_offset_changes_nothing_and_a_stuck_channel_is_left_out(lab):
    samples = SAMPLES + 60_000
    samples[:, 15] = -187_500
    sender, monitor = lab.sender(format="float32"), lab.monitor()
    sender.send(samples)
    last, expected = monitor.scores(48)[-1], scores_of(SAMPLES[:, :15], labels=LABELS[:15])[-1]
    assert last.faults == {"O2": "flat"}
    assert last.bands["alpha"] == pytest.approx(expected.bands["alpha"], abs=1e-3)


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_lost_packet_and_an_empty_aux_channel_leave_valid_scores(lab, filler):
    samples = np.column_stack([eeg(30) + 800, np.full(30 * 128, np.nan)])
    samples[1500:1512, 2] = filler
    sender, monitor = lab.sender(labels=[*LABELS, "Right AUX"]), lab.monitor()
    sender.send(samples)
    scores = monitor.scores(120)[39:]
    assert all(score.state == "ok" and json.dumps(score.to_message(), allow_nan=False) for score in scores)
    assert {name for score in scores for name in score.faults} == {"F4"}
    assert scores[-1].window_likelihood == pytest.approx(scores_of(eeg(30))[-1].window_likelihood, abs=1e-6)


def test_all_picks_up_streams_and_lets_go_and_one_failure_stops_no_other(lab, caplog):
    lab.sender("nameless", [], count=6)
    first, monitor = lab.sender("twin", source_id="first"), lab.monitor({"let_go_s": 0.1}, all=True)
    first.send(SAMPLES)
    lab.sender("twin", source_id="second").send(SAMPLES)
    assert monitor.scores(48, "twin")[-1].state == monitor.scores(48, "twin@second")[-1].state == "ok"
    first.close()
    monitor.until(lambda: list(monitor.run_state.streams) == ["twin@second"])
    assert "nameless has too few channels" in caplog.text
