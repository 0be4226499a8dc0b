import csv
import json
import re
import shutil
from contextlib import closing
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import rtsz
from rtsz.feedback.engine import FeedbackEngine
from rtsz.feedback.protocol import load_protocol
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import resolve
from rtsz.pipeline.pipeline import Pipeline
from rtsz.sitting.steps import Sitting, SittingPlan
from rtsz.sources.recording import Marker
from rtsz.study.allotment import allot
from rtsz.study.visit import Visit
from tests.cohorts import ELECTRODES, resting_eeg, run_rtsz, write_edf
from tests.evoked import helpers as evoked
from tests.feedback.helpers import eeg
from tests.made_up import model
from tests.sources.sessions.helpers import INFO, record, writer_of
from tests.study.helpers import CAP, attend, enrol
from tests.study.helpers import record as record_rest

STORED = Path(__file__).parents[1] / "stored"


def sit(folder, files=None, alpha_hz=11.0, seed=0, is_guided=True):
    """Two seconds with open eyes, then 30 with closed ones. Returns the sitting's result."""
    samples = resting_eeg(np.random.default_rng(seed), 32, theta=1 + 2 * (11 - alpha_hz)).T
    info, montage = resolve(CAP, Overrides())
    pipeline = Pipeline(info, montage, [model("portable")])
    sitting = Sitting(SittingPlan(model("slowing"), 2, 30, True), info, montage, [model("portable")], 0)
    with closing(writer_of(folder, info, channels=ELECTRODES, files=files or {})) as writer:
        for chunk in np.split(samples, 32):
            writer.add_samples(chunk)
            scores = list(pipeline.push(chunk))
            for score in scores:
                writer.add_event(score)
            for event in sitting.push(chunk, scores, None) if is_guided else ():
                if isinstance(event, Marker):
                    writer.add_marker(event.signal_time_s, event.text)
        if is_guided:
            writer.add_event(sitting.result)
    return sitting.result


def report(*arguments):
    outcome = run_rtsz("report", *arguments)
    assert outcome.status == 0, outcome.stderr
    page, *tables = map(Path, outcome.stdout.splitlines())
    text = unescape(re.sub(r"(\s*<[^>]*>\s*)+", "|", page.read_text("utf-8")))
    rows = []
    for table in tables:
        with table.open(encoding="utf-8", newline="") as file:
            rows += csv.DictReader(file)
    return text, rows


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "pilot"
    results = [
        sit(*enrol(folder, "007", age=31, group="HC"), alpha_hz=10.5),
        sit(*enrol(folder, "=<b>", group="patient", note="tired"), alpha_hz=9, seed=1),
        sit(*enrol(folder, "=<b>", visit=2), alpha_hz=11, seed=2),
    ]
    return folder, results


@pytest.fixture
def study(recorded, tmp_path):
    return shutil.copytree(recorded[0], tmp_path / "pilot")


def test_the_table_has_each_sitting_as_it_was_given(recorded, study):
    (study / "people.csv").write_text("subject,age,group,Dose,model\n007,31,HC,5,x\n'=<b>,,patient\n")
    _, rows = report(study)
    assert [(row["subject"], row["visit"], row["age"], row["group"], row["note"]) for row in rows] == [
        ("007", "1", "31", "HC", ""),
        ("'=<b>", "1", "", "patient", "tired"),
        ("'=<b>", "2", "", "patient", ""),
    ]
    for row, result in zip(rows, recorded[1], strict=True):
        names = ("likelihood", "likelihood_low", "likelihood_high", "alpha_peak_hz", "usable_fraction")
        given = (result.likelihood, *result.interval, result.alpha_peak_hz, result.usable_fraction)
        assert [float(row[name]) for name in names] == pytest.approx(given, abs=1e-4)
    assert [rows[0][name] for name in ("Dose", "person_model", "model", "closed_s")] == [
        "5",
        "x",
        "portable",
        "30.0",
    ]


def test_the_page_shows_a_change_with_its_interval_and_each_visit_against_the_controls(recorded, study):
    text, _ = report(study)
    pattern = r"\|Alpha peak in Hz, closed eyes\|visit 1\|[^|]*\|above 0 of 1\|visit 2\|[^|]*\|above 1 of 1\|"
    change, low, high = map(float, re.search(pattern + r"(\S+) \((\S+) to (\S+)\)", text).groups())
    assert change == pytest.approx(recorded[1][2].alpha_peak_hz - recorded[1][1].alpha_peak_hz, abs=0.01)
    assert 0 < low < change < high
    assert "|=<b> (patient)|" in text
    assert "|above" not in text.partition("|=<b> (patient)|")[0], (
        "the only control is not ranked against itself"
    )
    assert "The variation between days is unknown" in text


def test_ten_people_who_came_twice_give_the_retest_reliability(study):
    sessions = sorted(path.parent for path in study.glob("*/visit.json"))
    for number in range(18):
        copy = shutil.copytree(sessions[number % 3], study / f"copy{number}")
        (copy / "visit.json").write_text(json.dumps({"subject": f"P{number // 2}", "visit": 1 + number % 2}))
    assert re.search(r"Usual change\|Likelihood by portable, closed eyes\|10\|0\|\S+ \(", report(study)[0])


def test_evoked_measures_a_late_age_and_a_damaged_session_show_in_the_table(study):
    first, second, _ = sorted(path.parent for path in study.glob("*/visit.json"))
    measure = {"value": -3.9, "interval": [-4.8, -3.0], "reason": None}
    line = {"paradigm": "oddball", "conditions": {"deviant": {"kept": 184}}, "measures": {"p300": measure}}
    (first / "evoked.jsonl").write_text(json.dumps(line | {"measures": {}}) + f"\n{json.dumps(line)}\n")
    (study / "people.csv").write_text("subject,age\n007,8\n")
    (second / "session.json").write_text("{")
    text, (child, _) = report(study)
    names = ("oddball_p300", "oddball_p300_low", "oddball_deviant_kept", "likelihood", "slowing", "code")
    assert [child[name] for name in names] == ["-3.9", "-4.8", "184", "", "", "too_young"]
    assert f"{second.name} is left out" in text
    assert str(study) not in text


def test_sittings_outside_a_study_get_the_same(tmp_path):
    for seed, name in enumerate(("monday", "friday")):
        sit(tmp_path / name, seed=seed, is_guided=not seed)
    text, rows = report(tmp_path / "monday", tmp_path / "friday")
    assert "Nothing says whether these are of one person" in text
    assert [row["basis"] for row in rows] == ["closed eyes", "whole recording"]
    assert float(rows[1]["likelihood"]) == pytest.approx(rtsz.score(tmp_path / "friday").likelihood, abs=1e-3)
    assert "|anna|Measure|" in report(tmp_path / "monday", tmp_path / "friday", "--subject", "anna")[0]


def test_the_parts_of_a_recording_give_one_row_with_the_score_of_them_all(tmp_path):
    for seed, name in enumerate(("run", "run/part-2")):
        sit(tmp_path / name, alpha_hz=11 - 2 * seed, seed=seed, is_guided=False)
    _, (row,) = report(tmp_path / "run", "--csv", tmp_path / "table.csv")
    assert float(row["duration_s"]) == 64
    assert float(row["likelihood"]) == pytest.approx(rtsz.score(tmp_path / "run").likelihood, abs=1e-3)


def test_the_table_names_an_arm_only_once_the_study_is_unblinded(tmp_path):
    run_rtsz("study", "allot", tmp_path, "--seed", 7)
    folder, files = enrol(tmp_path, "A")
    seed = allot(tmp_path, Visit.checked(subject="A", visit=1))
    engine = FeedbackEngine(load_protocol("alpha-up-quick"), model("portable"), seed, is_blinded=True)
    engine.connect(*resolve(INFO, Overrides()))
    record(folder, [eeg(40)], engine=engine, files=files)
    text, (row,) = report(tmp_path)
    assert (row["task"], row["arm"], "sham" in text) == ("feedback", "hidden", False)
    assert (row["likelihood"], row["alpha_peak_hz"]) == ("", "")
    assert f"training|visit 1|{float(row['feedback_training']):.2f}" in text
    run_rtsz("study", "unblind", tmp_path)
    assert report(tmp_path)[1][0]["arm"] == "sham"


def test_a_plain_file_gets_a_report(tmp_path):
    path = write_edf(tmp_path / "rest.edf", resting_eeg(np.random.default_rng(0), 15))
    text, (row,) = report(path, "--model", "slowing", "--csv", tmp_path / "rest.csv")
    assert (tmp_path / "rest-report.html").exists()
    assert ("Recording rest" in text, "Started" in text) == (True, False)
    assert float(row["likelihood"]) == pytest.approx(rtsz.score(path, model="slowing").likelihood, abs=1e-3)


def test_a_warning_that_many_recordings_share_is_given_once(study):
    for path in study.glob("*/session.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"warnings": ["The cap is old."]}))
    (warning,) = re.findall(r"[^|]*The cap is old", report(study)[0])
    assert warning.count("_visit-") == 3


def test_a_recording_whose_model_is_gone_keeps_its_row(tmp_path):
    sit(*enrol(tmp_path, "A"), is_guided=False)
    [path] = tmp_path.glob("*/session.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"models": [str(tmp_path / "gone")]}))
    text, (row,) = report(tmp_path)
    assert (row["likelihood"], float(row["alpha_peak_hz"])) == ("", pytest.approx(11, abs=0.2))
    assert "bundle is gone" in text


def test_a_part_from_another_headset_is_reported_and_scored_on_its_own(tmp_path):
    first = attend(tmp_path, "A", age=8)
    files = {"visit.json": (first / "visit.json").read_text()}
    part = record_rest(first / "part-2", files=files, source_id="serial-2")
    assert "Session of A, visit 1" in report(part)[0]
    assert run_rtsz("score", part).status == 0


def record_trials(folder, paradigm=None, model="portable", **signal):
    samples, markers = evoked.oddball_signal(36, **signal)
    info = SignalInfo("cap", evoked.RATE_HZ, evoked.LABELS, ("uV",) * 4, source_id="serial-1")
    line = '{"paradigm": "any", "conditions": {}, "measures": {}}\n'
    files = {"paradigm.toml": paradigm, "evoked.jsonl": line} if paradigm else {}
    with closing(writer_of(folder, info, channels=evoked.LABELS, files=files, models=[model])) as writer:
        writer.add_samples(samples)
        for marker in markers:
            writer.add_marker(marker.signal_time_s, marker.text)
    return folder


def test_each_paradigm_of_a_recording_in_parts_is_reported_from_its_own_trials(tmp_path):
    record_trials(tmp_path)
    record_trials(tmp_path / "part-2", f'name = "first"\n{evoked.ODDBALL}')
    record_trials(tmp_path / "part-3", f'name = "second"\n{evoked.ODDBALL}')
    text, _ = report(tmp_path)
    trials = re.findall(r"Evoked responses: (\w+).*?\|deviant\|(\d+)", text, re.DOTALL)
    assert trials == [("first", "12"), ("second", "12")]


def test_a_paradigms_model_gives_the_page_and_the_table_one_likelihood(tmp_path):
    session = record_trials(tmp_path / "run", evoked.ODDBALL, str(STORED / "3" / "evoked"))
    text, (row,) = report(session, "--csv", tmp_path / "table.csv")
    expected = rtsz.score(session)
    given = [float(row[f"likelihood{end}"]) for end in ("", "_low", "_high")]
    assert given == pytest.approx([expected.likelihood, *expected.interval], abs=1e-5)
    assert (row["model"], row["basis"]) == ("evoked", "custom")
    assert f"|Score|{expected.likelihood:.2f} " in text


def test_a_group_is_counted_as_one_under_all_its_names(study):
    (study / "people.csv").write_text("subject,group\n007,HC\n'=<b>,control\n")
    assert "|People|2 HC|" in report(study)[0]
