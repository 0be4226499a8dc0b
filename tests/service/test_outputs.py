import asyncio
import json
import re
import socket
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from rtsz.messages.public import Score
from rtsz.service.outputs.jsonl import JsonlOutput
from rtsz.service.outputs.osc import OscOutput
from rtsz.service.outputs.subscriber import Subscriber
from rtsz.service.run_state import RunState
from rtsz.service.workers import Worker
from rtsz.sources.lsl.discovery import look, named
from rtsz.sources.lsl.library import local_clock, pylsl
from tests.displays import wait_for
from tests.live import free_port, scrape
from tests.made_up import eeg, scores_of
from tests.systems import IS_WINDOWS

SAMPLES = eeg(12)
HOSTILE = "Zoë's <b>EEG</b> #1/+"


def test_the_metrics_page_has_the_stream(lab):
    port, sender = free_port(), lab.sender()
    monitor = lab.monitor({"fresh_s": 1e6}, metrics=f"127.0.0.1:{port}", model=["portable", "site"])
    sender.send(SAMPLES)
    last = monitor.scores(48)[-1]
    wait_for(lambda: scrape(port)["rtsz_latency_seconds_count", "eeg"] == 48)
    metrics = scrape(port)
    assert (
        metrics["rtsz_likelihood", "eeg"]
        == metrics["rtsz_model_likelihood", "portable", "eeg"]
        == last.likelihood
    )
    assert metrics["rtsz_samples_total", "eeg"] == len(SAMPLES)
    assert metrics["rtsz_gaps_total", "eeg"] == 0
    assert metrics["rtsz_stream_state", "live", "eeg"] == 1
    assert all(key[0].startswith("rtsz_") for key in metrics)


def test_a_hostile_name_stays_text_everywhere(lab, tmp_path):
    broker_port, metrics_port, sender = free_port(), free_port(), lab.sender(HOSTILE)
    lab.mosquitto(broker_port), lab.sender("other")
    received = lab.subscriber(broker_port, "rtsz/+/score")
    monitor = lab.monitor(
        stream=[HOSTILE, "other"],
        mqtt=f"mqtt://127.0.0.1:{broker_port}",
        metrics=str(metrics_port),
        record=tmp_path / "run",
    )
    assert wait_for(lambda: sender.send(SAMPLES[:32]) or received.messages)[0]["stream"] == HOSTILE
    assert scrape(metrics_port)["rtsz_samples_total", HOSTILE] > 0
    monitor.until(lambda: len(list(tmp_path.glob("run/*/session.json"))) == 2)


def test_a_port_in_use_is_named(lab):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert f"Cannot serve the metrics on {address}" in lab.monitor(metrics=address).failure()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no always-full device")
def test_a_full_disk_is_named_and_scoring_goes_on(lab):
    sender, monitor = lab.sender(), lab.monitor(jsonl="/dev/full")
    sender.send(SAMPLES)
    monitor.scores(48)
    monitor.stop()
    assert "No space left" in monitor.failure()
    assert monitor.run_state.drops["jsonl"] == 48


def test_json_lines_are_added_to_a_log_and_never_to_another_file(lab, tmp_path):
    log, notes = tmp_path / "scores.jsonl", tmp_path / "notes.txt"
    log.write_text('{"torn": ')
    notes.write_text("keep me")
    assert "something else" in lab.monitor(jsonl=notes).failure()
    sender, _ = lab.sender(), lab.monitor(jsonl=log)
    sender.send(SAMPLES[:64])
    wait_for(lambda: log.read_text().count("\n") == 3)
    assert [json.loads(line)["seq"] for line in log.read_text().splitlines()[1:]] == [0, 1]
    assert notes.read_text() == "keep me"


def test_a_blocked_output_drops_the_oldest_and_counts_it():
    run_state, gate, delivered = RunState(), threading.Event(), []
    worker = Worker("slow", run_state, lambda item: delivered.append(item) or gate.wait(), capacity=3)
    worker.put(0)
    wait_for(lambda: delivered)
    for item in range(1, 10):
        worker.put(item)
    gate.set()
    assert worker.close(30)
    assert (delivered, run_state.drops["slow"]) == ([0, 7, 8, 9], 6)


def test_scores_and_feedback_go_out_on_lsl_osc_and_mqtt_and_hide_the_sham(lab):
    port, sender = free_port(), lab.sender("my eeg")
    lab.mosquitto(port)
    received = lab.subscriber(port, "rtsz/my eeg/feedback")
    with socket.socket(type=socket.SOCK_DGRAM) as osc:
        osc.bind(("127.0.0.1", 0))
        osc.settimeout(30)
        address = f"127.0.0.1:{osc.getsockname()[1]}"
        monitor = lab.monitor(
            stream="my eeg",
            protocol="alpha-up",
            sham=3,
            lsl_out=True,
            osc=address,
            mqtt=f"mqtt://127.0.0.1:{port}",
        )
        sender.send(SAMPLES[:32])
        addresses = set()
        while not addresses >= {"/rtsz/my%20eeg/score/likelihood", "/rtsz/my%20eeg/feedback/reward"}:
            addresses.add(OscMessage(osc.recv(4096)).address)
    for kind, first_label in (("score", "likelihood"), ("feedback", "level")):
        [sighting] = wait_for(lambda kind=kind: named(look(), f"rtsz-{kind}-my eeg"))
        inlet = pylsl().StreamInlet(sighting.handle, recover=False)
        assert inlet.info(10).get_channel_labels()[0] == first_label
        inlet.open_stream(10)
        sender.send(SAMPLES[:32])
        assert np.shape(inlet.pull_sample(30)[0]) == (5,)
    assert monitor.feedback[0].sham
    assert not wait_for(lambda: received.messages)[0].keys() & {"sham", "true_value"}


def test_a_taken_port_is_found_even_where_binding_it_again_succeeds(lab, monkeypatch, caplog):
    """As on Windows."""
    caplog.set_level("INFO", "rtsz")
    monkeypatch.setattr("prometheus_client.exposition.ThreadingWSGIServer.allow_reuse_port", True)
    with socket.create_server(("127.0.0.1", 0), reuse_port=not IS_WINDOWS) as taken:
        monkeypatch.setattr("rtsz.service.outputs.metrics._USUAL_PORT", taken.getsockname()[1])
        lab.monitor(metrics="auto", wait=60)
        chosen = int(wait_for(lambda: re.search(r"127.0.0.1:(\d+)/metrics", caplog.text))[1])
        assert chosen != taken.getsockname()[1]
    assert ("rtsz_drops_total", "log") in scrape(chosen)


def test_a_score_that_expires_in_a_queue_reaches_a_log_but_no_display(tmp_path):
    async def first_of(*scores):
        subscriber = Subscriber(Score)
        for score in scores:
            subscriber.offer(score)
        return await subscriber.next()

    fresh = scores_of(SAMPLES)[-1]
    expired = replace(fresh, seq=0, expires_s=local_clock())
    assert asyncio.run(first_of(expired, fresh)) is fresh
    run_state = RunState()
    with socket.socket(type=socket.SOCK_DGRAM) as osc:
        osc.bind(("127.0.0.1", 0))
        for output in (
            OscOutput(run_state, str(osc.getsockname()[1])),
            JsonlOutput(run_state, tmp_path / "log"),
        ):
            output.offer(expired)
            asyncio.run(output.close())
    assert run_state.drops == {"osc": 1, "jsonl": 0}
    assert json.loads((tmp_path / "log").read_text())["seq"] == 0
