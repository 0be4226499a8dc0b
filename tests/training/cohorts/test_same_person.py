"""One person stays on one side of a split, by name and by signal."""

import shutil

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.study.names import person_name
from rtsz.training.cohorts.checks import read_cohorts
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.names import by_person
from rtsz.training.cohorts.survey import same_signals, survey_recordings
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg, rows_of, study_of, write_edf, write_list


@pytest.mark.parametrize(
    ("person", "names"),
    [
        ("sub-01", "sub-01_run-1 sub-01_ses-pre_task-rest_run-02_eeg lab_sub-01"),
        ("anna", "anna_visit2 anna-Session-3 annaRun2 anna_ses-b anna_visitB anna.day1_run2 anna_eyes_open"),
        ("bob", "bob_first_visit bob-2nd-session bob_scan2 bob_wave3 bob_EC1 bob_task-rest_run-1b"),
        ("p07", "p07run2 p07_v2 day2_p07 p07_r1 p07-s2 p07_EC p07-post p07R02 p07_T1 p07_FU"),
    ],
)
def test_a_run_visit_or_session_is_no_part_of_a_name(person, names):
    assert {person_name(name) for name in names.split()} == {person}


@pytest.mark.parametrize("name", ["control-1", "lab_s1", "sch_002", "S10W1", "run1", "theo", "Friday1"])
def test_a_number_that_counts_people_stays(name):
    assert person_name(name) == name


@pytest.mark.parametrize("names", ["anna_01,anna_02", "anna_2021-03-04,anna_20210611", "anna,anna - Copy"])
def test_an_ending_that_may_count_visits_is_warned_of(names, tmp_path, caplog):
    members = [Member(tmp_path / name, name, "control", "lab", tmp_path, "") for name in names.split(",")]
    assert len({member.person for member in by_person(members)}) == 2
    assert "differ only in their ending" in caplog.text


def visit(north, folder, seed):
    """The people of `north` again, in class folders."""
    for path, _, label, _ in rows_of(north):
        seed += 1
        write_edf(folder / label / path.name, resting_eeg(np.random.default_rng(seed), 11))
    return folder


def test_equal_names_at_two_visits_are_one_person_unless_lists_state_two_sites(north, tmp_path):
    first, second = visit(north, tmp_path / "visit1", 100), visit(north, tmp_path / "visit2", 200)
    with pytest.raises(RtszError, match=r"north-c0 is in both training .* state both sites"):
        read_cohorts([first], [second])
    study = study_of(first, second, method="slowing")
    dataset = study.training_dataset()
    names = np.array([subject.name for subject in dataset.subjects])[dataset.examples.subjects]
    for kind in ("kfold", "subject"):
        assert not any(
            set(names[fold]) & set(names[~fold]) for fold in study.split(kind).held_out(dataset, 0)[0]
        )
    with pytest.raises(RtszError, match="is in both visit1 and visit2"):
        study.evaluate("site")
    rows = [(second / label / path.name, name, label, "graz") for path, name, label, _ in rows_of(north)]
    assert len(read_cohorts([north], [write_list(tmp_path / "graz.csv", rows)]).test) == 12


def test_two_runs_are_one_subject_even_if_one_is_a_copy(north, tmp_path):
    for number, (path, _, label, _) in enumerate(rows_of(north)):
        (tmp_path / label).mkdir(exist_ok=True)
        for run in (1, 2):
            shutil.copy(path, tmp_path / label / f"sub-{number:02}_run-{run}.edf")
    study = study_of(tmp_path, method="slowing")
    assert len(study.training_dataset().subjects) == 12
    assert "12 recordings are copies" in study.warnings[-1]


@pytest.fixture
def copy(north, tmp_path):
    """Of north-c3."""
    samples = np.array([each.data for each in edfio.read_edf(rows_of(north)[3][0]).signals])
    return write_edf(tmp_path / "copy.edf", samples * 0.9)


def test_the_same_signal_under_two_names_is_one_person_with_all_their_recordings(north, copy, tmp_path):
    again = write_edf(tmp_path / "again.edf", resting_eeg(np.random.default_rng(77), 11))
    rows = [*rows_of(north), *((path, "new", "control", "north") for path in (again, copy))]
    study = study_of(write_list(tmp_path / "cohort.csv", rows))
    assert [subject.person for subject in study.training_dataset().subjects] == [*range(12), 3]
    assert "north-c3 and new count as one person" in study.warnings[0]


@pytest.mark.parametrize(
    ("label", "site", "is_test"),
    [("patient", "north", False), ("control", "south", False), ("control", "north", True)],
)
def test_the_same_signal_across_labels_sites_or_sides_is_refused(north, copy, tmp_path, label, site, is_test):
    other = write_edf(tmp_path / "other.edf", resting_eeg(np.random.default_rng(77), 11))
    added = [(copy, "new", label, site), (other, "other", "patient", site)]
    cohort = write_list(tmp_path / "cohort.csv", added if is_test else [*rows_of(north), *added])
    with pytest.raises(RtszError, match=r"\(subject north-c3\) and .*\(subject new\) hold the same signal"):
        study_of(north, test_cohorts=[cohort]) if is_test else study_of(cohort)


def pairs(*paths, channels=()):
    members = [Member(path, path.stem, "control", "lab", path, "") for path in paths]
    return same_signals(survey_recordings(members, Overrides(channels)))


def test_a_part_is_found_at_another_rate_gain_reference_and_channel_order(tmp_path):
    random = np.random.default_rng(0)
    samples = resting_eeg(random, 40)
    part = resample_poly(samples[:, 1001 : 1001 + 12 * RATE_HZ], 250, RATE_HZ, axis=1)
    part = -3 * (part - part.mean(axis=0)) + random.normal(0, 0.3, part.shape)
    signals = [edfio.EdfSignal(own, 250, label=name) for name, own in zip(ELECTRODES, part, strict=True)]
    edfio.Edf(signals[::-1]).write(tmp_path / "part.edf")
    other, whole = (
        write_edf(tmp_path / "other.edf", resting_eeg(random, 40)),
        write_edf(tmp_path / "a.edf", samples),
    )
    assert pairs(other, whole, tmp_path / "part.edf") == [(1, 2)]


def test_a_copy_of_some_of_the_electrodes_is_found(tmp_path):
    samples, other = (resting_eeg(np.random.default_rng(seed), 20) for seed in (0, 1))
    signals = [
        edfio.EdfSignal(own, RATE_HZ, label=name) for name, own in zip(ELECTRODES, samples, strict=True)
    ]
    edfio.Edf([each for each in signals if each.label not in ("O1", "O2")]).write(tmp_path / "some.edf")
    whole, other = write_edf(tmp_path / "whole.edf", samples), write_edf(tmp_path / "other.edf", other)
    assert pairs(whole, other, tmp_path / "some.edf") == [(0, 2)]


@pytest.mark.parametrize("shared", ["tone", "jump", "flat"])
def test_two_people_with_the_same_artifact_are_not_the_same(tmp_path, shared):
    people = [resting_eeg(np.random.default_rng(seed), 40) / 4 for seed in (0, 1)]
    for samples in people:
        if shared == "tone":
            samples[4] += 200 * np.sin(2 * np.pi * 10 * np.arange(40 * RATE_HZ) / RATE_HZ)
        elif shared == "jump":
            samples[4, 2000:2003] = 490
        else:
            samples[:, 5 * RATE_HZ :] = 0
    assert pairs(*(write_edf(tmp_path / f"{index}.edf", each) for index, each in enumerate(people))) == []


def test_no_two_real_people_are_the_same(data):
    assert pairs(*sorted((data / "everyday" / "bissau").glob("*.edf"))[:30]) == []


def test_one_real_recording_is_found_after_two_different_cleanings(data):
    paths = (data / "semmelweis" / f"sch_{number}.edf" for number in ("002", "004", "021"))
    assert pairs(*paths, channels=("F7", "F8", "T5", "T6")) == [(0, 2)]


def test_among_many_recordings_the_same_copies_are_found(tmp_path):
    """There, only the pairs with landmarks in common are compared."""
    random = np.random.default_rng(0)
    people = [resting_eeg(random, 20)[4:] for _ in range(130)]
    paths = [write_edf(tmp_path / f"{n}.edf", each, ("O1", "O2")) for n, each in enumerate(people)]
    for number in range(5):
        part = resample_poly(people[number][:, 301 + number :][:, : 12 * RATE_HZ], 250, RATE_HZ, axis=1)
        part = -3 * part + random.normal(0, 3, part.shape)
        signals = [
            edfio.EdfSignal(own, 250, label=name) for name, own in zip(("O1", "O2"), part, strict=True)
        ]
        paths.append(tmp_path / f"part{number}.edf")
        edfio.Edf(signals).write(paths[-1])
    assert pairs(*paths) == [(number, 130 + number) for number in range(5)]
