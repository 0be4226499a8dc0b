"""No failure is lost: it reaches the caller, or else the log, the session and the exit status."""

import asyncio
import json
import logging
import signal
import time

import pytest

import rtsz
from rtsz.service.run_state import RunState
from rtsz.service.workers import Worker
from rtsz.sources.sessions.reader import read_session
from rtsz.sources.sessions.writer import SessionWriter
from tests.displays import wait_for
from tests.live import QUIET, free_port, scrape
from tests.made_up import eeg

SAMPLES = eeg(12)


def test_the_exception_of_a_users_target_reaches_the_user(lab):
    def target(envelopes):
        raise KeyError("gamma")

    async def watch():
        blocks = [("baseline", 1), ("training", 60)]
        protocol = rtsz.Protocol(
            target=target, direction="up", electrodes=["O1"], reward_rate=0.5, blocks=blocks
        )
        sending = asyncio.create_task(asyncio.to_thread(sender.send, SAMPLES))
        with pytest.raises(KeyError, match="gamma"):
            async for _ in rtsz.watch_feedback(protocol, "eeg"):
                pass
        await sending

    sender = lab.sender()
    asyncio.run(watch())


def test_a_library_leaves_the_loggers_of_its_host_alone(lab):
    def settings():
        return [
            (each.handlers[:], each.propagate) for each in map(logging.getLogger, ("", "asyncio", "aiohttp"))
        ]

    async def watch():
        before = settings()
        sending = asyncio.create_task(asyncio.to_thread(sender.send, SAMPLES))
        scores = rtsz.watch("eeg")
        await anext(scores)
        assert settings() == before
        await scores.aclose()
        await sending

    sender = lab.sender()
    asyncio.run(watch())


@pytest.mark.parametrize("method", ["add_event", "sync"])
def test_any_error_in_a_recording_is_reported_and_stored(lab, tmp_path, monkeypatch, method):
    monkeypatch.setattr(SessionWriter, method, lambda *_: 1 / 0)
    sender, monitor = lab.sender(), lab.monitor({"sync_s": 0.05}, record=tmp_path / "run")
    sender.send(SAMPLES)
    assert monitor.scores(48)[-1].state == "ok"
    wait_for(lambda: monitor.run_state.failure)
    monitor.stop()
    assert "the recording: ZeroDivisionError" in monitor.failure()
    manifest = json.loads((tmp_path / "run" / "session.json").read_text())
    assert manifest["ended_utc"] is None
    assert "ZeroDivisionError" in manifest["warnings"][-1]


def test_any_error_in_an_output_is_reported_and_its_next_items_still_go():
    run_state, delivered = RunState(), []
    worker = Worker("halves", run_state, lambda item: delivered.append(1 / item), capacity=8)
    for item in (1, 0, 2):
        worker.put(item)
    assert worker.close(30)
    assert (delivered, run_state.drops["halves"]) == ([1, 0.5], 1)
    assert "ZeroDivisionError" in run_state.failure


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="this system has no SIGHUP")
def test_a_closed_terminal_closes_the_session(lab, tmp_path):
    sender = lab.sender()
    monitor = lab.rtsz("monitor", *QUIET, "--record", tmp_path / "run", "--jsonl", "-")
    sender.send(SAMPLES)
    wait_for(lambda: len(monitor.lines) == 48)
    assert monitor.finish(signal.SIGHUP) == 0
    assert read_session(tmp_path / "run").manifest.ended_utc


def test_refusals_are_counted_by_code(lab):
    port, sender = free_port(), lab.sender()
    monitor = lab.monitor(metrics=str(port))
    sender.send(0 * SAMPLES)
    monitor.scores(48)
    wait_for(lambda: scrape(port).get(("rtsz_refusals_total", "bad_channels", "eeg")) == 9)
    assert scrape(port)["rtsz_refusals_total", "filling_window", "eeg"] == 39


@pytest.mark.parametrize("others", [0, 5])
def test_the_latency_holds_the_whole_wait_in_the_inlet(lab, others):
    """Alone, a stream is waited for in its inlet. Among others, it is looked at in turn."""
    sender, *_ = [lab.sender(f"eeg-{number}") for number in range(others + 1)]
    monitor = lab.monitor(all=True)
    monitor.until(lambda: monitor.statuses.count("live") == others + 1)
    sender.outlet.push_chunk(SAMPLES[:32])
    monitor.scores(1)
    with monitor.stuck():
        time.sleep(0.25)
        sent_s = monitor.run_state.clock()
        sender.outlet.push_chunk(SAMPLES[32:64], sent_s)
        time.sleep(0.8)
        sender.outlet.push_chunk(SAMPLES[64:166])  # so the stream as a whole is punctual
        time.sleep(0.05)
    latency_ms = monitor.scores(2)[1].latency_ms
    assert 800 <= latency_ms <= 1000 * (monitor.run_state.clock() - sent_s) + 1
