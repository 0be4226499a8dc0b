"""What the window's commands do to a monitor. The window itself is left out."""

import json
import re
import shutil
import threading

import pytest

from rtsz.messages import commands
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.reports.session import write_session_report
from rtsz.scoring.bundles.storage import shipped_bundles
from rtsz.service.operator_desk import OperatorDesk
from rtsz.sources.sessions.reader import read_session
from rtsz.sources.sessions.writer import SessionWriter
from tests.displays import wait_for
from tests.made_up import LABELS, eeg

SAMPLES = eeg(12)


class Operator:
    def __init__(self, monitor):
        self.monitor, self._desk = monitor, OperatorDesk(monitor.service)

    def ask(self, command):
        """Returns the overview once the command has been carried out."""
        self.monitor.on_loop(lambda: self._desk.ask(command))
        return self.monitor.on_loop(self._desk.overview)

    def sees(self, condition):
        self.monitor.until(lambda: condition(self.monitor.on_loop(self._desk.overview)))
        return self.monitor.on_loop(self._desk.overview)

    def sees_live(self, name):
        return self.sees(lambda view: [(each.name, each.status) for each in view.streams] == [(name, "live")])


@pytest.fixture
def operate(lab, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return lambda **flags: Operator(lab.monitor(has_dashboard=True, **flags))


def test_a_window_waits_without_limit_and_lets_the_operator_choose(lab, operate, whole_look):
    lab.sender("twin", source_id="left")
    right, operator = lab.sender("twin", source_id="right"), operate()
    assert not operator.sees(lambda view: set(view.others_in_sight) == {"left", "right"}).streams
    operator.ask(commands.Show("right"))
    right.send(SAMPLES)
    assert operator.monitor.scores(48, "twin")[-1].state == "ok"
    assert operator.sees(lambda view: view.shown == "twin").others_in_sight == ("left",)


def test_a_window_that_was_given_a_limit_keeps_it(operate):
    assert "Start the headset's LSL app" in operate(wait=0.1).monitor.failure()


def test_a_file_that_cannot_be_played_is_a_notice_and_the_demo_still_plays(operate):
    operator = operate()
    assert "missing.edf does not exist" in operator.ask(commands.Play("missing.edf")).notice
    operator.ask(commands.Play(None))
    view = operator.sees_live("synthetic")
    assert (view.streams[0].synthetic, view.replay.paused, view.notice) == (True, False, None)


def test_another_model_leads_unless_it_does_not_fit(lab, operate):
    sender, operator = lab.sender(labels=LABELS[8:]), operate()
    sender.send(SAMPLES[:, 8:])
    operator.monitor.scores(48)
    refused = operator.ask(commands.Lead("site"))
    assert refused.choices.models[0] == "portable"
    assert "needs channels" in refused.notice
    assert operator.ask(commands.Lead("slowing")).choices.models[0] == "slowing"
    sender.send(SAMPLES[:, 8:])
    last = operator.monitor.scores(96)[-1]
    assert (last.model, last.state, list(last.others)) == ("slowing", "ok", ["portable"])


def test_a_stream_that_one_model_refused_opens_with_another(lab, operate):
    sender, operator = lab.sender(labels=LABELS[8:]), operate(model=["site"])
    operator.sees(lambda view: view.streams and "needs channels" in (view.streams[0].reason or ""))
    operator.ask(commands.Lead("portable"))
    sender.send(SAMPLES[:, 8:])
    assert operator.monitor.scores(48)[-1].state == "ok"


def test_a_protocol_starts_and_stops_and_no_stray_click_ends_it(lab, operate):
    sender, operator = lab.sender(), operate()
    sender.send(SAMPLES)
    operator.monitor.scores(48)
    assert operator.ask(commands.RunProtocol("alpha-up")).choices.protocol == "alpha-up"
    sender.send(SAMPLES)
    operator.monitor.scores(96)
    assert operator.monitor.feedback[0].kind == "baseline"
    assert operator.ask(commands.Measure(True)).notice == "Stop the protocol before you begin a sitting."
    assert operator.ask(commands.RunProtocol(None)).choices.protocol is None
    given = len(operator.monitor.feedback)
    sender.send(SAMPLES)
    operator.monitor.scores(144)
    assert len(operator.monitor.feedback) == given


def test_each_sitting_has_a_recording_of_its_own_that_no_stray_click_ends(lab, operate, tmp_path):
    sender, operator = lab.sender(), operate()
    monitor = operator.monitor
    sender.send(SAMPLES[:128])
    monitor.scores(4)
    operator.ask(commands.Measure(True))
    sender.send(SAMPLES)
    monitor.until(lambda: any(each.step == "open" for each in monitor.of(SittingProgress)))
    for command in (
        commands.Record(False),
        commands.Play(None),
        commands.Show("other"),
        commands.Lead("slowing"),
    ):
        assert operator.ask(command).notice.startswith("Stop the sitting before you")
    folder = tmp_path / operator.sees(lambda view: view.recording).recording
    operator.ask(commands.Measure(False))
    [result] = monitor.until(lambda: monitor.of(SittingResult))
    assert (result.finished, result.likelihood) == (False, None)
    assert tmp_path / operator.sees(lambda view: view.recording is None).last_session == folder
    wait_for(lambda: read_session(folder).manifest.ended_utc)
    markers = [marker.text for marker in read_session(folder).recording.markers]
    assert markers == ["sitting: contact", "sitting: eyes open", "sitting: stopped"]
    assert folder.name.startswith("rtsz-sitting-")


def test_a_model_from_a_folder_brings_its_own_classes_to_the_window_and_the_report(lab, operate, tmp_path):
    bundle = shutil.copytree(shipped_bundles()["slowing"], tmp_path / "own")
    manifest = json.loads((bundle / "manifest.json").read_text("utf-8"))
    (bundle / "manifest.json").write_text(json.dumps(manifest | {"classes": ["rested", "tired"]}))
    operator = operate(record=tmp_path / "visit")
    assert operator.ask(commands.Lead(str(bundle))).classes == ('"rested"', '"tired"')
    lab.sender().send(SAMPLES)
    operator.monitor.scores(48)
    operator.monitor.stop()
    write_session_report(read_session(tmp_path / "visit"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "tired" in page
    assert "patient" not in re.sub(r'src=".*?"', "", page)


def test_a_sitting_that_takes_the_place_of_a_stalled_one_goes_on(lab, operate):
    sender = lab.sender()
    monitor = operate(timings={"fresh_s": 0.5}, sitting={}).monitor
    sender.send(SAMPLES[:128])
    monitor.until(lambda: monitor.of(SittingProgress) and monitor.statuses[-1] == "stalled")
    monitor.ask(commands.Measure(True))
    monitor.ask(commands.SkipContact())  # it waits for whatever the first sitting's end has set off
    assert len(monitor.of(SittingResult)) == 1
    assert monitor.service.commands.plan.sitting


def test_record_does_not_split_a_sound_recording_after_another_failure(lab, operate, tmp_path):
    sender = lab.sender()
    operator = operate(record=tmp_path / "run")
    sender.send(SAMPLES[:128])
    operator.sees(lambda view: view.recording)
    operator.monitor.run_state.failure = "An output failed."
    operator.ask(commands.Record(True))
    operator.monitor.stop()
    assert not (tmp_path / "run" / "part-2").exists()


def test_the_next_person_is_not_offered_a_recording_that_was_still_closing(
    lab, operate, tmp_path, monkeypatch
):
    is_syncing = threading.Event()
    disk_answers = threading.Event()
    monkeypatch.setattr(SessionWriter, "sync", lambda _: is_syncing.set() or disk_answers.wait(60))
    sender = lab.sender()
    operator = operate(timings={"sync_s": 0.01}, record=tmp_path / "run")
    sender.send(SAMPLES[:128])
    operator.sees(lambda view: view.last_session and is_syncing.is_set())
    view = operator.ask(commands.NextPerson())
    disk_answers.set()
    assert view.last_session is None
