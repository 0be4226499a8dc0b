"""What any activity may count on, and how a sitting ends whatever its stream does."""

import json
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.messages import commands
from rtsz.messages.events import Event
from rtsz.messages.public import Score
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.service.activities import registry
from rtsz.service.activities.base import Activity
from rtsz.service.plan import make_plan, plan_sitting
from rtsz.service.run_state import RunState
from rtsz.service.settings.file import read_settings
from rtsz.service.settings.options import SittingOptions
from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import free_port
from tests.made_up import LABELS, eeg, info_of
from tests.service.driven import DrivenStream

SAMPLES = eeg(12)


@dataclass
class Told(Event):
    topic = "told"
    log_file = "told.jsonl"

    stream: str
    what: str

    def to_message(self):
        return {"what": self.what}


class Teller(Activity):
    """An activity that the service has never heard of."""

    title = "the teller"

    @staticmethod
    def basis(plan, stream):
        return True

    def on_marker(self, marker):
        if marker.text == "fail":
            raise ZeroDivisionError("on purpose")
        yield Told(self.context.state.name, marker.text)

    def on_gap(self, lost_s):
        yield Told(self.context.state.name, f"gap {lost_s:.0f}")

    def on_end(self, cause):
        yield Told(self.context.state.name, cause)


@pytest.fixture
def register(monkeypatch):
    return lambda kind: monkeypatch.setattr(registry, "ACTIVITIES", (*registry.ACTIVITIES, kind))


def test_a_new_activitys_events_reach_mqtt_and_the_session(lab, register, tmp_path):
    register(Teller)
    port, sender = free_port(), lab.sender()
    lab.mosquitto(port)
    received = lab.subscriber(port, "rtsz/eeg/told")
    monitor = lab.monitor(mqtt=f"mqtt://127.0.0.1:{port}", record=tmp_path / "run")
    sender.send(SAMPLES[:32])
    monitor.scores(1)
    wait_for(lambda: monitor.ask(commands.Mark("go")) or received.messages)
    sender.next_stamp_s += 3
    sender.send(SAMPLES[:32])
    wait_for(lambda: received.messages[-1] == {"what": "gap 3"})
    monitor.stop()
    stored = [json.loads(line)["what"] for line in (tmp_path / "run" / "told.jsonl").read_text().splitlines()]
    assert stored[-3:] == ["go", "gap 3", "monitoring ended"]


def test_an_activity_that_fails_ends_alone_and_the_session_and_the_exit_say_so(lab, register, tmp_path):
    register(Teller)
    sender, monitor = lab.sender(), lab.monitor(record=tmp_path / "run")
    sender.send(SAMPLES[:32])
    monitor.scores(1)
    monitor.ask(commands.Mark("fail"))
    monitor.ask(commands.Mark("unheard"))
    sender.send(SAMPLES[32:])
    assert monitor.scores(48)[-1].state == "ok"
    monitor.stop()
    assert [each.what for each in monitor.of(Told)] == ["the teller failed"]
    assert "the teller of eeg: ZeroDivisionError('on purpose')" in monitor.failure()
    session = read_session(tmp_path / "run")
    assert session.recording.sample_count == len(SAMPLES)
    assert any("on purpose" in warning for warning in session.warnings)


def test_a_stream_that_is_slow_to_prepare_delays_no_other(lab, register):
    is_preparing, may_end = threading.Event(), threading.Event()

    class SlowToMake(Teller):
        def __init__(self, context):
            super().__init__(context)
            if context.state.name == "slow":
                is_preparing.set()
                may_end.wait(60)

    register(SlowToMake)
    sender, monitor = lab.sender(), lab.monitor(all=True)
    sender.send(SAMPLES[:32])
    monitor.scores(1)
    lab.sender("slow")
    try:
        wait_for(is_preparing.is_set)
        sender.send(SAMPLES[32:])
        assert monitor.scores(48)
        assert not may_end.is_set()
    finally:
        may_end.set()


def test_a_model_that_fits_only_one_of_two_streams_leads_on_neither(lab):
    whole, half = lab.sender("a"), lab.sender("b", LABELS[8:])
    monitor = lab.monitor(all=True)
    monitor.until(lambda: monitor.statuses.count("live") == 2)
    with pytest.raises(RtszError, match="needs channels that b lacks"):
        monitor.ask(commands.Lead("site"))
    whole.send(SAMPLES[:32])
    half.send(SAMPLES[:32, 8:])
    assert {score.model for score in monitor.scores(2)} == {"portable"}
    assert monitor.service.commands.plan.model_sources == ("portable",)


@pytest.mark.parametrize(
    ("packets", "cause"),
    [(0, "the stream sent nothing"), (1, "the signal ended"), (100, "too few samples arrived")],
)
def test_a_sitting_ends_when_a_packet_comes_only_every_three_seconds_or_never(packets, cause):
    now_s, events = [0.0], []
    plan = make_plan(read_settings(None, {})).with_first_sitting(plan_sitting(SittingOptions()))
    timekeeper = DrivenStream("eeg", plan, RunState(lambda: now_s[0]), events.append).connect(info_of())
    for tick in range(150):
        now_s[0] = tick / 10
        if tick % 30 == 0 and tick // 30 < packets:
            timekeeper.take(SAMPLES[:32], now_s[0] - np.arange(32)[::-1] / 128, now_s[0])
        timekeeper.tick(now_s[0])
    [result] = [each for each in events if isinstance(each, SittingResult)]
    assert result.reason.startswith(cause)


def test_stop_ends_a_sitting_before_its_first_sample(lab):
    sender, monitor = lab.sender(), lab.monitor(sitting={})
    monitor.until(lambda: "live" in monitor.statuses)
    monitor.ask(commands.Measure(False))
    assert monitor.of(SittingResult)[0].reason.startswith("the operator pressed Stop")
    sender.send(SAMPLES)
    monitor.scores(48)
    assert not monitor.of(SittingProgress)


@pytest.mark.parametrize(
    ("changed", "cause"), [({"rate_hz": 250}, "another rate"), ({"source_id": "other"}, "another source")]
)
def test_a_sitting_names_the_change_that_ended_it_and_does_not_go_on_with_it(lab, tmp_path, changed, cause):
    sender, monitor = lab.sender(), lab.monitor(sitting={"skip_contact": True}, record=tmp_path / "run")
    sender.send(SAMPLES[:128])
    monitor.scores(4)
    sender.close()
    lab.sender(**changed).send(SAMPLES[:256])
    monitor.scores(6)
    monitor.stop()
    [result] = monitor.of(SittingResult)
    assert cause in result.reason
    assert len(list(tmp_path.rglob("session.json"))) == 1
    assert not any(
        isinstance(each, SittingProgress) for each in monitor.events[monitor.events.index(result) :]
    )
    assert monitor.of(Score)[-1].state == "warming_up"
