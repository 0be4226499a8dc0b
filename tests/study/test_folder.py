import json
import threading
from contextlib import closing
from pathlib import Path

import pytest

from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.study.allotment import Allotment, allot, arm_of
from rtsz.study.folder import Study
from rtsz.study.visit import Visit
from rtsz.training.cohorts.lists import Selection, read_cohort
from tests.cohorts import run_rtsz
from tests.evoked import helpers as evoked
from tests.sources.sessions.helpers import writer_of
from tests.study.helpers import attend, contents, enrol


def details(folder):
    visits = [each.visit for each in Study(folder).recorded()]
    return [(each.subject, each.visit, each.age, each.sex, each.group) for each in visits]


def test_a_correction_in_the_list_holds_for_every_recording_and_the_list_is_only_added_to(tmp_path):
    attend(tmp_path, "P9", age=13, sex="f", group="control")
    attend(tmp_path, "p9", visit=2, age=13)
    people = tmp_path / "people.csv"
    assert people.read_text() == "subject,age,sex,group\nP9,13,f,control\n"
    edited = 'Our people\nGroup;Subject;Age;Dose\nHC;P9;31,5;"5; then 10"\nSZ;P10\n'
    people.write_bytes(edited.replace("\n", "\r\n").encode("utf-16"))
    attend(tmp_path, "P10", age=40, sex="m")
    attend(tmp_path, "P9", visit=3, age=33, group="control")
    assert (
        people.read_text()
        == 'Our people\nGroup;Subject;Age;Dose;sex\nHC;P9;31,5;"5; then 10";\nSZ;P10;40;;m\n'
    )
    assert details(tmp_path) == [
        *(("P9", visit, age, None, "HC") for visit, age in ((1, 31.5), (2, 31.5), (3, 33))),
        ("P10", 1, 40, "m", "SZ"),
    ]
    assert Study(tmp_path).recorded()[0].columns == {"Dose": "5; then 10"}


@pytest.mark.parametrize("subject", ["007", "=1+1", "../up", "Иван", "CON", 'a,"b"'])
def test_an_id_stays_text_and_inside_the_study(tmp_path, subject):
    folder = tmp_path / "study"
    assert attend(folder, subject, group="control").parent == folder
    attend(folder, subject, visit=2)
    assert details(folder) == [(subject, visit, None, None, "control") for visit in (1, 2)]
    assert "\n=" not in (folder / "people.csv").read_text("utf-8")


def test_an_id_whose_zeros_a_spreadsheet_dropped_is_still_found(tmp_path):
    attend(tmp_path, "007")
    (tmp_path / "people.csv").write_text("subject,age\n7,31\n")
    assert details(tmp_path) == [("007", 1, 31, None, None)]
    attend(tmp_path, "7", age=50)
    assert [each[:3] for each in details(tmp_path)] == [("007", 1, 31), ("7", 1, 50)]


def test_the_next_id_and_visit_are_offered(tmp_path):
    study = Study.create(tmp_path)
    assert study.next_subject() == "P01"
    (tmp_path / "people.csv").write_text("subject\nS08\nS09\n")
    assert (study.next_subject(), study.next_subject("S08")) == ("S08", "S09")
    attend(tmp_path, "S08")
    stored = attend(tmp_path, "S09") / "visit.json"
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"day": "2020-01-01"}))
    assert study.next_subject() == "S10"
    assert [(each.subject, each.visit) for each in study.next_visits()] == [("S08", 1), ("S09", 2)]


@pytest.mark.parametrize(
    ("wanted", "problem"),
    [
        ({"subject": "P1", "sex": "m"}, "P1 is listed with another sex"),
        ({"subject": "P1", "group": "patient"}, "P1 is listed with another group"),
        ({"subject": " "}, "subject: it is empty"),
        ({"subject": "P2", "age": 1987}, "age: .* 120"),
        ({"subject": "P2", "visit": 0}, "visit: .* 1"),
    ],
)
def test_mistaken_details_change_nothing(tmp_path, wanted, problem):
    attend(tmp_path, "P1", sex="female", group="HC")
    before = contents(tmp_path)
    with pytest.raises(RtszError, match=problem):
        enrol(tmp_path, **wanted)
    assert contents(tmp_path) == before


def test_a_full_disk_costs_no_file_of_the_study(tmp_path):
    resource = pytest.importorskip("resource")
    attend(tmp_path, "P1", age=31)
    assert run_rtsz("study", "allot", tmp_path).status == run_rtsz("report", tmp_path).status == 0
    before = contents(tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
    try:
        commands = (("report",), ("study", "unblind"), ("export", "--bids", tmp_path / "bids"))
        statuses = [run_rtsz(*command, tmp_path).status for command in commands]
        with pytest.raises(RtszError, match="disk has space"):
            enrol(tmp_path, "P2")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (statuses, contents(tmp_path)) == ([2, 2, 2], before)


def test_two_rooms_that_enrol_at_once_lose_nobody(tmp_path):
    rooms = [threading.Thread(target=enrol, args=(tmp_path, f"P{number}")) for number in range(8)]
    for room in rooms:
        room.start()
    for room in rooms:
        room.join()
    assert len(Study(tmp_path).next_visits()) == 8


def test_a_study_is_a_cohort_of_its_finished_recordings_at_rest(tmp_path, caplog):
    attend(tmp_path, "A", age=30, sex="f", group="control")
    attend(tmp_path, "B", group="patient")
    attend(tmp_path, "B", {"markers": [(0, "sitting: eyes open"), (1, "sitting: stopped")]}, visit=2)
    attend(tmp_path, "C")
    members = [(each.subject, each.label, each.age, each.sex) for each in read_cohort(tmp_path)]
    assert members == [("A", "control", 30, "female"), ("B", "patient", None, None)]
    assert "B_visit-2" in caplog.text
    assert "C_visit-1" in caplog.text
    assert [each.label for each in read_cohort(tmp_path, Selection(label_column="visit"))] == ["1"] * 3


def test_a_study_of_format_version_1_opens_whole_and_keeps_its_arms():
    folder = Path(__file__).parents[1] / "stored" / "3" / "study"
    assert details(folder) == [("007", 1, 31, "f", "control"), ("007", 2, 32, "f", "control")]
    allotment = Allotment.read(folder)
    assert [allotment.arm(each) for each in allotment.people] == [
        "sham",
        "real",
        "sham",
        "real",
        "sham",
        "sham",
    ]


def arms(folder, seed, people=12):
    assert run_rtsz("study", "allot", folder, "--seed", seed).status == 0
    return [
        allot(folder, Visit.checked(subject=f"P{number}", visit=1)) is not None for number in range(people)
    ]


def test_arms_come_in_seeded_balanced_blocks_and_last_across_visits(tmp_path):
    is_sham = arms(tmp_path / "a", 1)
    assert [sum(is_sham[start : start + 4]) for start in (0, 4, 8)] == [2, 2, 2]
    assert is_sham == arms(tmp_path / "b", 1) != arms(tmp_path / "c", 2)
    again = [
        allot(tmp_path / "a", Visit.checked(subject=f"p{number}", visit=2)) for number in range(11, -1, -1)
    ]
    assert [seed is not None for seed in reversed(again)] == is_sham
    assert "allots its arms already" in run_rtsz("study", "allot", tmp_path / "a").stderr


def test_no_file_names_an_arm_until_the_study_is_unblinded(tmp_path):
    expected = ["sham" if is_sham else "real" for is_sham in arms(tmp_path, 3, people=4)]
    sessions = [attend(tmp_path, f"P{number}") for number in range(4)]
    assert not any(b"sham" in content for content in contents(tmp_path).values() if content)
    assert [arm_of(session) for session in sessions] == ["hidden"] * 4
    assert run_rtsz("study", "unblind", tmp_path).stdout.split()[3::2] == expected
    assert [arm_of(session) for session in sessions] == expected
    with pytest.raises(RtszError, match="allots nobody new"):
        allot(tmp_path, Visit.checked(subject="P5"))


def test_a_paradigm_learns_from_the_sittings_that_hold_its_stimuli(tmp_path):
    study = tmp_path / "study"
    for seed in range(8):
        details = {"subject": f"P{seed}", "group": "patient" if seed % 2 else "control"}
        attend(study, **details)
        folder, files = enrol(study, **details)
        samples, markers = evoked.oddball_signal(36, seed, size=1 if seed % 2 else 20)
        info = SignalInfo("cap", evoked.RATE_HZ, evoked.LABELS, ("uV",) * 4)
        with closing(writer_of(folder, info, channels=(), files=files)) as writer:
            writer.add_samples(samples)
            for marker in markers:
                writer.add_marker(marker.signal_time_s, marker.text)
        (folder / "evoked.jsonl").write_text('{"paradigm": "oddball"}\n')
    (paradigm := tmp_path / "oddball.toml").write_text(evoked.ODDBALL)
    outcome = run_rtsz(
        "evaluate", study, "--paradigm", paradigm, "--folds=2", "--repeats=1", "--jobs=1", "--json"
    )
    assert outcome.status == 0, outcome.stderr
    assert json.loads(outcome.stdout)["auc"] == 1
    assert run_rtsz("export", study, "--bids", tmp_path / "bids").status == 0
    members = read_cohort(tmp_path / "bids", Selection(paradigm=evoked.oddball()))
    assert ["task-evoked" in member.path.name for member in members] == [True] * 8


@pytest.mark.parametrize(("written", "age"), [("3.15E+01", 31.5), ('"3,15E+01"', 31.5), ("thirty", None)])
def test_an_age_is_read_or_warned_of_in_every_list(tmp_path, caplog, written, age):
    attend(tmp_path / "study", "A", group="control")
    assert run_rtsz("export", tmp_path / "study", "--bids", tmp_path / "bids").status == 0
    (tmp_path / "study/people.csv").write_text(f"subject,group,age\nA,control,{written}\n")
    (tmp_path / "bids/participants.tsv").write_text(
        f"participant_id\tgroup\tage\nsub-A\tcontrol\t{written}\n"
    )
    for name in ("study", "bids"):
        caplog.clear()
        assert read_cohort(tmp_path / name)[0].age == age
        assert ("is no number" in caplog.text) == (age is None)
