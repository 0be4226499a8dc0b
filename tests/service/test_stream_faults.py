"""Streams that die, stall, skip and lie about time."""

import gc
import signal
import threading
import time

import numpy as np
import psutil
import pytest

from rtsz.messages.public import Score
from tests.displays import wait_for
from tests.live import QUIET, free_port, scrape
from tests.made_up import chunked, eeg, likelihoods, scores_of, sine
from tests.systems import open_handle_count

SAMPLES = eeg(12)


def test_a_stream_that_returns_at_another_rate_is_read_at_that_rate(lab):
    sender, monitor = lab.sender(), lab.monitor()
    sender.send(SAMPLES)
    monitor.scores(48)
    sender.close()
    monitor.until(lambda: monitor.statuses[-1] == "searching")
    assert monitor.run_state.streams["eeg"].score is None
    lab.sender(rate_hz=250).send(100 * sine(10, 3000, 250) + eeg(12, 250))
    after = monitor.scores(96)[48:]
    assert [score.seq for score in after] == list(range(48, 96))
    assert after[0].state == "warming_up"
    assert after[-1].bands["alpha"] > 0.9


def test_a_silent_stream_is_stalled_on_every_output_and_ctrl_c_still_works(lab):
    broker_port, metrics_port, sender = free_port(), free_port(), lab.sender()
    lab.mosquitto(broker_port)
    statuses = lab.subscriber(broker_port, "rtsz/eeg/status")
    monitor = lab.rtsz(
        "monitor", "--headless", "--mqtt", f"mqtt://127.0.0.1:{broker_port}", "--metrics", metrics_port
    )
    sender.send(SAMPLES)
    wait_for(lambda: "stalled" in [each["status"] for each in statuses.messages])
    metrics = scrape(metrics_port)
    assert metrics["rtsz_stream_state", "stalled", "eeg"] == 1
    assert ("rtsz_likelihood", "eeg") not in metrics
    assert monitor.finish(signal.SIGINT) == 0
    wait_for(lambda: statuses.messages[-1]["status"] == "offline")


def test_fifty_disconnections_leave_nothing_behind(lab):
    monitor = lab.monitor({"look_s": 0.05, "drain_s": 0.0, "tick_s": 0.01}, stream="eeg", wait=60)
    state = monitor.until(lambda: monitor.run_state.streams.get("eeg"))
    process = psutil.Process()
    usage = []
    for count in range(1, 51):
        sender = lab.sender()
        # liblsl may crash in a sender that closes while a connection has yet to carry a sample.
        monitor.until(lambda count=count: state.connections == count)
        sender.send(SAMPLES[:32])
        monitor.scores(count)
        if count in (10, 50):  # liblsl takes half a second to close an inlet, so two or three are under way
            wait_for(lambda: all(each.name != "rtsz-close" for each in threading.enumerate()))
            gc.collect(0)
            usage.append((process.num_threads(), open_handle_count(), process.memory_info().rss / 2**20))
        time.sleep(0.05)  # the score may come before the second connection has carried the samples
        sender.close()
    threads, descriptors, megabytes = np.subtract(usage[1], usage[0])
    assert threads <= 3
    assert descriptors <= 10
    assert megabytes < 20


def test_a_paused_monitor_catches_up_and_says_how_late_it_was(lab):
    sender, monitor = lab.sender(), lab.rtsz("monitor", *QUIET, "--jsonl", "-")
    sender.send(SAMPLES[:128])
    wait_for(lambda: len(monitor.lines) == 4)
    with monitor.frozen():
        time.sleep(2.5)
        sender.send(SAMPLES[128:])
    monitor.says("s late and has caught up; it skipped 0.0 s of signal")
    wait_for(lambda: len(monitor.lines) == 48)
    assert monitor.messages[-1]["state"] == "ok"


COUNT = np.arange(len(SAMPLES))
STAMPS = {
    "unix seconds": 1.8e9 + COUNT / 128,
    "unix milliseconds": 1.8e12 + 1000 * COUNT / 128,
    "milliseconds": 5e6 + 1000 * COUNT / 128,
    "jitter": 100 + COUNT / 128 + np.random.default_rng(0).uniform(-0.015, 0.015, len(COUNT))[COUNT // 5],
    "lumps stamped as they are pushed": 100.0 + COUNT // 128,
}


@pytest.mark.parametrize("kind", STAMPS)
def test_odd_timestamps_give_the_same_scores_and_no_gap(lab, kind):
    sender, monitor = lab.sender(), lab.monitor()
    for chunk, stamps in zip(chunked(SAMPLES, [5]), chunked(STAMPS[kind], [5]), strict=True):
        sender.send(chunk, stamps)
    scores = monitor.scores(48)
    np.testing.assert_array_equal(likelihoods(scores), likelihoods(scores_of(SAMPLES)))
    assert monitor.run_state.streams["eeg"].gaps == 0
    assert all(0 <= score.latency_ms < 60_000 for score in scores)


def send_paced(sender, lump_samples, period_s, is_done):
    """pylsl stamps each lump as it is pushed."""
    wait_for(sender.outlet.have_consumers)
    start_s = time.monotonic()
    for index, lump in enumerate(chunked(eeg(40, sender.rate_hz), [lump_samples])):
        time.sleep(max(start_s + index * period_s - time.monotonic(), 0))
        sender.outlet.push_chunk(lump)
        if is_done():
            return


def test_one_lump_a_second_makes_no_status_flap(lab):
    sender, monitor = lab.sender(), lab.monitor()
    send_paced(sender, 128, 1.0, lambda: len(monitor.of(Score)) >= 20)
    assert monitor.statuses == ["searching", "live"]
    assert monitor.run_state.streams["eeg"].gaps == 0
    assert {score.state for score in monitor.of(Score)} == {"warming_up"}


@pytest.mark.parametrize("leap_s", [1.5, 3, 3 * 86_400, -3 * 86_400])
def test_a_gap_is_counted_and_only_a_short_one_is_bridged(lab, leap_s):
    sender, monitor = lab.sender(), lab.monitor()
    sender.next_stamp_s += 1e6
    sender.send(SAMPLES)
    sender.next_stamp_s += leap_s
    sender.send(SAMPLES)
    after = monitor.scores(96)[48:]
    warming_hops = 0 if leap_s == 1.5 else 39
    assert [score.state for score in after] == ["warming_up"] * warming_hops + ["ok"] * (48 - warming_hops)
    assert monitor.run_state.streams["eeg"].gaps == 1
    assert monitor.run_state.streams["eeg"].lost_s == pytest.approx(leap_s if 0 < leap_s <= 3 else 0, abs=1)


def test_half_the_advertised_rate_gets_a_warning_with_both_and_no_score(lab, caplog):
    sender, monitor = lab.sender(rate_hz=250), lab.monitor()
    send_paced(sender, 5, 0.04, lambda: any(score.state != "warming_up" for score in monitor.of(Score)))
    last = monitor.of(Score)[-1]
    assert (last.state, last.likelihood) == ("poor_signal", None)
    assert "advertises 250 Hz but delivers 1" in last.reason
    wait_for(lambda: last.reason in caplog.text)


@pytest.mark.parametrize("rate_hz", [100, 125])
def test_low_rates_need_no_notch_against_hum(lab, rate_hz):
    sender, monitor, samples = lab.sender(rate_hz=rate_hz), lab.monitor(), eeg(12, rate_hz)
    sender.send(samples + 50 * sine(60, len(samples), rate_hz))
    assert monitor.scores(48)[-1].likelihood == pytest.approx(scores_of(SAMPLES)[-1].likelihood, abs=0.03)
