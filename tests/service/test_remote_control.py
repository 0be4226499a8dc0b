"""`--commands`, over Mosquitto and the embedded broker, with Mosquitto's clients."""

import json
import sys
from pathlib import Path

import pytest

from rtsz.sources.sessions.reader import read_session
from tests.displays import wait_for
from tests.live import free_port, is_listening
from tests.made_up import eeg

SAMPLES = eeg(12)
EXAMPLE = Path(__file__).parents[2] / "examples" / "experiment.py"


class Script:
    def __init__(self, lab, monkeypatch, broker, stream="eeg", **flags):
        self.lab = lab
        self.port = free_port()
        self.topic = f"rtsz/{stream.replace('/', '%2F')}"
        if broker == "embedded":
            monkeypatch.setattr("rtsz.service.outputs.broker.USUAL_PORT", self.port)
        else:
            self.broker = lab.mosquitto(self.port)
            self.send('{"id": "stored", "do": "mark", "text": "stale"}', "-r")
        self.sender = lab.sender(stream)
        url = broker if broker == "embedded" else f"mqtt://127.0.0.1:{self.port}"
        self.monitor = lab.monitor(**{"mqtt": url, "commands": True} | flags)
        self.listen()

    def listen(self):
        wait_for(lambda: is_listening(self.port))
        topics = ["-t", "rtsz/+/reply", "-t", "rtsz/+/sitting"]
        self.heard = self.lab.subscriber(self.port, f"{self.topic}/status", *topics)
        self.feed_until(lambda: any(each.get("status") == "live" for each in self.heard.messages))

    def feed_until(self, condition):
        return wait_for(lambda: self.sender.send(SAMPLES[:8]) or condition())

    @property
    def replies(self):
        return [each for each in self.heard.messages if "ok" in each]

    def send(self, text, *more, topic=None):
        address = ["-h", "127.0.0.1", "-p", self.port, "-t", f"{topic or self.topic}/command"]
        assert self.lab.start("mosquitto_pub", *address, "-m", text, "-q", 1, *more).finish() == 0

    def reply_to(self, text, **where):
        count = len(self.replies)
        self.send(text, **where)
        return self.feed_until(lambda: self.replies[count:])[0]

    def error_of(self, do, **fields):
        reply = self.reply_to(json.dumps({"id": "7", "do": do} | fields))
        assert reply == {"id": "7", "ok": reply["error"] is None, "error": reply["error"]}
        return reply["error"]

    def do(self, do, **fields):
        assert self.error_of(do, **fields) is None


@pytest.fixture
def start(lab, monkeypatch, tmp_path):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    yield lambda *arguments, **flags: Script(lab, monkeypatch, *arguments, **flags)
    assert list((tmp_path / "here").iterdir()) == []


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_the_example_marks_a_recording(start, lab, tmp_path, broker, caplog):
    script = start(broker, record=tmp_path / "run")
    example = lab.start(sys.executable, EXAMPLE, "eeg", script.port)
    script.feed_until(lambda: example.process.poll() is not None)
    assert example.finish() == 0
    wait_for(lambda: read_session(tmp_path / "run").manifest.ended_utc)
    markers = read_session(tmp_path / "run").recording.markers
    assert [each.text for each in markers] == [f"trial {number}" for number in range(1, 6)]
    assert "refused" not in caplog.text  # as the retained marker would be, before the stream is live


def test_a_study_is_run_from_a_script_and_no_reply_tells_of_a_person(start, tmp_path, caplog):
    script = start("mosquitto", study=tmp_path / "study")
    assert "who it is" in script.error_of("record")
    person = {"subject": "P0815", "age": 47, "sex": "female", "group": "relatives", "note": "left-handed"}
    for wrong in ({"age": 4711}, {"age": "left-handed"}, {"sex": ["female"]}, {"P0815": 1}, {"visit": -47}):
        assert script.error_of("subject", **person | wrong)
    script.do("subject", **person)
    script.do("record")
    script.do("mark", text=10)
    script.do("paradigm", name="p300")
    script.do("stop")
    script.do("protocol", protocol="alpha-up")
    assert "Stop the protocol" in script.error_of("measure")
    script.do("stop")
    script.do("measure")
    script.do("skip_contact")
    script.do("stop")
    [result] = script.feed_until(lambda: [each for each in script.heard.messages if "finished" in each])
    assert result["code"] == "stopped_early"
    assert script.error_of("subject", **person | {"sex": "male"}) == "Refused. The monitor's log says why."
    assert "P0815" in caplog.records[-1].message
    script.monitor.stop()
    sessions = sorted(path.parent for path in (tmp_path / "study").rglob("session.json"))
    assert len(sessions) == 4  # the paradigm began a second part of the first
    assert all("P0815" in str(each) for each in sessions)
    assert "10" in [marker.text for each in sessions for marker in read_session(each).recording.markers]
    heard = "".join(script.heard.lines)
    assert not [word for word in ("P0815", "female", "relatives", "left-handed") if word in heard]
    assert "47" not in json.dumps(script.replies)


def test_a_script_names_no_file_writes_nowhere_else_and_hears_what_is_wrong(start, tmp_path):
    own = tmp_path / "own.toml"
    own.write_text((Path(__file__).parents[2] / "protocols" / "alpha-up.toml").read_text())
    script = start("embedded", "a/b", protocol=str(own))
    for do in ("protocol", "paradigm", "model"):
        assert "must be one of" in script.error_of(do, name=str(own))
    script.do("protocol", name=None)
    script.do("model", name="slowing")
    assert "no folder" in script.error_of("record")
    assert "--study" in script.error_of("subject", subject="1")
    script.do("measure")
    script.do("measure", on=False)
    assert "No protocol" in script.error_of("start")
    script.do("protocol", name="own")
    script.do("start")
    assert "Missing or wrong: text" in script.error_of("mark")
    assert "Missing or wrong: on" in script.error_of("record", on="no")
    assert "unknown field" in script.error_of("stop", folder="/tmp")
    assert "mark, measure" in script.error_of("play")
    for text in ("stop", "[1]", '{"id": [], "do": "stop"}', "[" * 4000, json.dumps({"text": "x" * 5000})):
        assert "JSON object" in script.reply_to(text)["error"]
    assert "no stream" in script.reply_to('{"do": "stop"}', topic="rtsz/other")["error"]


def test_commands_are_heard_after_the_broker_restarts_and_only_when_asked_for(start, lab):
    script = start("mosquitto")
    lab.sender("deaf")
    lab.monitor(stream="deaf", mqtt=f"mqtt://127.0.0.1:{script.port}")
    script.heard.close()
    script.broker.close()
    lab.mosquitto(script.port)
    script.listen()
    assert lab.subscriber(script.port, "rtsz/deaf/status", "-C", 1).finish() == 0
    script.send('{"id": "deaf", "do": "stop"}', topic="rtsz/deaf")
    script.do("mark", text="go")
    assert len(script.replies) == 1


def test_markers_are_connected_before_a_script_asks_for_a_recording(start, lab):
    start("embedded")
    cues = lab.sender("cues", ["marker"], 0, "Markers", format="string")
    wait_for(cues.outlet.have_consumers, 15)
