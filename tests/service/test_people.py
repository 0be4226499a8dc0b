import json
import shutil
from pathlib import Path

import pytest

from rtsz.errors import RtszError
from rtsz.messages.commands import Measure, NextPerson, Record, RunProtocol, Subject
from rtsz.messages.sitting import SittingProgress
from rtsz.service.launch import ResultCollector, Results
from rtsz.service.plan import make_plan
from rtsz.service.settings.file import read_settings
from rtsz.sources.sessions.reader import read_session
from rtsz.study.allotment import start_allotting, unblind
from rtsz.study.folder import Study
from rtsz.study.visit import Visit
from tests.made_up import eeg
from tests.reports.test_course import record as record_feedback
from tests.reports.test_course import tones

SAMPLES = eeg(12)


def test_the_next_person_gets_their_own_folder_window_and_age(lab, tmp_path):
    sender = lab.sender()
    monitor = lab.monitor(study=tmp_path, subject="Zoë", age=8, group="patient")
    sender.send(SAMPLES)
    assert monitor.scores(48)[-1].code == "too_young"
    with pytest.raises(RtszError, match="another group"):
        monitor.ask(Subject("zoë", group="control", then=Measure(True)))
    assert monitor.service.commands.plan.sitting is None
    monitor.ask(NextPerson())
    with pytest.raises(RtszError, match="Say who it is"):
        monitor.ask(Record(True))
    monitor.ask(Subject("B", then=Record(True)))
    sender.send(SAMPLES)
    scores = monitor.scores(96)
    assert (scores[48].state, scores[-1].state) == ("warming_up", "ok")
    monitor.stop()
    recorded = Study(tmp_path).recorded()
    assert [(each.visit.subject, read_session(each.folder).duration_s) for each in recorded] == [
        ("B", 12),
        ("Zoë", 12),
    ]
    assert read_settings(recorded[1].folder, {}).details == {}
    assert "Zo" not in json.dumps([event.by_topic() for event in monitor.events if event.topic])


def test_the_next_person_gets_neither_the_gaps_nor_a_late_marker_of_the_last(lab, tmp_path):
    sender = lab.sender()
    monitor = lab.monitor(study=tmp_path, subject="A")
    first_s = sender.next_stamp_s - 1
    sender.send(SAMPLES[:128])
    monitor.scores(4)
    monitor.in_scoring_thread(lambda live: live.lose(64))
    monitor.ask(Subject("B", then=Record(True)))
    monitor.in_scoring_thread(lambda live: live.mark_at("late", first_s))
    sender.send(SAMPLES[:128])
    monitor.scores(8)
    monitor.stop()
    first, second = (read_session(each.folder) for each in Study(tmp_path).recorded())
    assert "discarded" in " ".join(first.warnings)
    assert (second.warnings, second.recording.markers) == ((), ())


def test_without_a_study_the_next_person_is_recorded_beside_the_first(lab, tmp_path):
    sender = lab.sender()
    monitor = lab.monitor(record=tmp_path / "run")
    sender.send(SAMPLES[:128])
    monitor.scores(4)
    monitor.ask(NextPerson())
    monitor.ask(Record(True))
    sender.send(SAMPLES[:64])
    monitor.scores(6)
    monitor.stop()
    assert [read_session(path).duration_s for path in sorted(tmp_path.glob("run*"))] == [1, 0.5]


def test_a_trial_gives_each_person_their_arm_and_stores_nothing_that_tells_it(lab, tmp_path):
    start_allotting(Study.create(tmp_path).folder, 5, 2)
    sender = lab.sender()
    monitor = lab.monitor(study=tmp_path, subject="A", protocol="alpha-up-quick")
    is_sham = []
    for count, subject in enumerate("ABA", 1):
        if count > 1:
            monitor.ask(Subject(subject, visit=count, then=RunProtocol("alpha-up-quick")))
        is_sham.append(monitor.service.commands.plan.sham_seed is not None)
        sender.send(SAMPLES[:128])
        monitor.scores(4 * count)
    monitor.stop()
    logs = [path.read_text() for path in tmp_path.glob("*/feedback.jsonl")]
    assert len(logs) == 3
    assert all(log and "sham" not in log and "true_value" not in log for log in logs)
    assert not any("sham" in path.read_text() for path in tmp_path.glob("*/settings.toml"))
    arms = unblind(tmp_path)
    assert (is_sham, set(arms.values())) == ([arms[name] == "sham" for name in "ABA"], {"real", "sham"})


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ({"study": None, "subject": "A"}, "need study"),
        ({"age": 30}, "say who it is"),
        ({"protocol": "alpha-up"}, "say who it is"),
        ({"subject": "A", "record": "x"}, "leave out record"),
        ({"subject": "A", "all": True}, "one person at a time"),
        ({"subject": "A", "model": "absent"}, "neither a shipped model"),
    ],
)
def test_a_mistaken_start_makes_no_study(tmp_path, flags, problem):
    with pytest.raises(RtszError, match=problem):
        make_plan(read_settings(None, {"study": tmp_path / "study"} | flags))
    assert not any(tmp_path.iterdir())


def test_continuing_from_another_persons_session_enrols_nobody(tmp_path):
    earlier = shutil.copytree(Path(__file__).parents[1] / "stored" / "1" / "session", tmp_path / "earlier")
    Visit(subject="A").write(earlier)
    flags = {"study": tmp_path / "study", "subject": "B", "continue_from": earlier}
    with pytest.raises(RtszError, match="another person's"):
        make_plan(read_settings(None, flags))
    assert not (tmp_path / "study").exists()


def test_stopping_a_protocol_that_does_not_run_leaves_the_recording_alone(lab, tmp_path):
    sender = lab.sender()
    monitor = lab.monitor(study=tmp_path, subject="A")
    sender.send(SAMPLES[:128])
    monitor.scores(4)
    monitor.ask(RunProtocol(None))
    sender.send(SAMPLES[:128])
    monitor.scores(8)
    monitor.stop()
    assert [read_session(each.folder).duration_s for each in Study(tmp_path).recorded()] == [2]


def test_a_sitting_that_the_next_person_ends_is_still_the_last_ones(lab, tmp_path):
    sender = lab.sender()
    monitor = lab.monitor(timings={"fresh_s": 0.5}, study=tmp_path, subject="A", sitting={})
    results = Results(first_ends_run=False)
    collector = monitor.on_loop(lambda: ResultCollector(monitor.service, results))
    monitor.offer = lambda event: monitor.events.append(event) or collector.offer(event)
    monitor.run_state.has_dashboard = True
    sender.send(SAMPLES[:128])
    monitor.until(lambda: monitor.of(SittingProgress) and monitor.statuses[-1] == "stalled")
    monitor.ask(Subject("B"))
    [measured] = results.sittings
    assert (measured.visit.subject, measured.folder.name[:2]) == ("A", "A_")


def test_what_a_continued_session_carries_over_is_for_its_own_person_alone(lab, tmp_path):
    record_feedback(tmp_path / "earlier", tones(10, 12, 15), sham_seed=1)
    monitor = lab.monitor(
        has_dashboard=True, study=tmp_path / "study", subject="A", continue_from=tmp_path / "earlier"
    )
    commands = monitor.service.commands
    carried = []
    for subject in "Ba":
        monitor.ask(Subject(subject, then=RunProtocol(commands.first_plan.settings.protocol)))
        carried.append((commands.plan.sham_seed is not None, commands.plan.carried is not None))
    assert carried == [(False, False), (True, True)]
