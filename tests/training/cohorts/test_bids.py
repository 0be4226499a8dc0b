"""BIDS in and out: sessions are exported, read by mne-bids, and trained on."""

import csv
import json
from contextlib import closing

import mne_bids
import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.scoring.bundles.classes import Classes
from rtsz.sources.sessions import sitting_markers
from rtsz.training.cohorts.checks import read_cohorts
from rtsz.training.cohorts.lists import Selection, read_cohort
from rtsz.training.cohorts.member import open_member
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg, run_rtsz, study_of, write_edf, write_list
from tests.sources.sessions.helpers import writer_of

INFO = SignalInfo("cap", RATE_HZ, ("EEG F7", "F8", "T5", "T6", "O1", "O2", "Battery"), ("mV",) * 6 + ("%",))
SITTING = ((0, sitting_markers.EYES_OPEN), (3, sitting_markers.EYES_CLOSED), (15, sitting_markers.FINISHED))


def record(folder, seed, markers=(), gap_at_s=None):
    """Returns the electrodes' samples, in millivolts."""
    samples = (resting_eeg(np.random.default_rng(seed), 16).T / 1000).astype(np.float32)
    with closing(writer_of(folder, INFO, channels=())) as writer:
        for index, part in enumerate(np.split(samples, [gap_at_s * RATE_HZ] if gap_at_s else [])):
            if index:
                writer.add_gap(1.5)
            writer.add_samples(np.column_stack([part, np.full(len(part), 80.0)]))
        for marker in markers:
            writer.add_marker(*marker)
    return samples


def participants(root):
    with (root / "participants.tsv").open(encoding="utf-8-sig") as file:
        return {row["participant_id"]: row for row in csv.DictReader(file, delimiter="\t")}


def samples_of(member):
    return np.concatenate(list(open_member(member).chunks()))[:, :6]


@pytest.mark.filterwarnings("ignore:The unit for channel", "ignore:Unable to map")
def test_mne_bids_reads_an_export_whole(tmp_path):
    samples = record(tmp_path / "Zoë-visit1", 0, [(2, "=1+1\ttap, left")], gap_at_s=4)
    outcome = run_rtsz("export", tmp_path / "Zoë-visit1", "--bids", tmp_path / "bids", "--mains", 50)
    assert outcome.stdout.strip() == str(tmp_path / "bids/sub-Zoe/eeg/sub-Zoe_task-rest_run-1_eeg.vhdr")
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(outcome.stdout.strip()), verbose="error")
    assert (raw.ch_names, raw.get_channel_types()) == ([*ELECTRODES, "Battery"], ["eeg"] * 6 + ["misc"])
    np.testing.assert_allclose(raw.get_data("eeg", units="mV").T, samples, rtol=1e-6)
    events = [(each["onset"], each["description"]) for each in raw.annotations]
    assert (events, raw.info["line_freq"]) == ([(2, "'=1+1 tap, left"), (4, "BAD gap of 1.500 s")], 50)


def test_exports_add_up_to_a_cohort_and_replace_nothing(tmp_path):
    root = tmp_path / "bids"
    for seed, name in enumerate(("anna_visit1", "anna_visit2", "bob/rest", "kim/rest")):
        record(tmp_path / name, seed)
    run_rtsz("export", tmp_path / "anna_visit1", "--bids", root, "--group", "control")
    table = root / "participants.tsv"
    table.write_text(table.read_text("utf-8-sig").replace("sub-anna\tn/a", "sub-anna\t31"), "utf-8")
    run_rtsz("export", tmp_path / "anna_visit2", "--bids", root)
    run_rtsz("export", tmp_path / "bob/rest", tmp_path / "kim/rest", "--bids", root, "--group", "patient")
    again = run_rtsz("export", tmp_path / "bob/rest", "--bids", root, "--subject", "other")
    assert "is not written again" in again.stderr
    assert [(each.subject, each.label, each.age) for each in read_cohorts([root]).training] == [
        *[("sub-anna", "control", 31)] * 2,
        *(("sub-bob", "patient", None), ("sub-kim", "patient", None)),
    ]
    record(tmp_path / "anna_visit3", 9)
    refused = run_rtsz("export", tmp_path / "anna_visit3", "--bids", root, "--group", "patient")
    assert (refused.status, participants(root)["sub-anna"]["group"]) == (2, "control")


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("a missing --bids out", "missing is no session"),
        ("a --bids a", "a exists and is no BIDS folder"),
        ("a --bids out --subject ../x", "is no BIDS label"),
        ("a --bids out --group x --group y", "given 2 times for 1 sessions"),
    ],
)
def test_a_mistaken_export_writes_nothing(tmp_path, monkeypatch, arguments, problem):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "a", 0)
    before = set(tmp_path.rglob("*"))
    status, _, stderr = run_rtsz("export", *arguments.split())
    assert (status, problem in stderr, set(tmp_path.rglob("*"))) == (2, True, before)


def test_of_a_sitting_only_the_closed_eyes_count_as_a_session_and_in_bids(tmp_path):
    closed = record(tmp_path / "anna", 0, SITTING, gap_at_s=4)[3 * RATE_HZ : 15 * RATE_HZ]
    record(tmp_path / "bob", 1, SITTING[:2])
    rows = [("anna", "anna", "control", "lab"), ("bob", "bob", "patient", "lab")]
    anna, bob = read_cohort(write_list(tmp_path / "cohort.csv", rows))
    np.testing.assert_array_equal(samples_of(anna), closed)
    assert [gap.before_sample for gap in open_member(anna).gaps] == [RATE_HZ]
    with pytest.raises(RtszError, match="sitting that was not finished"):
        samples_of(bob)
    run_rtsz("export", tmp_path / "anna", "--bids", tmp_path / "bids", "--group", "control")
    np.testing.assert_allclose(samples_of(read_cohort(tmp_path / "bids")[0]), 1000 * closed, rtol=1e-6)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Eight people with two runs at rest and one of a task. The patients are older."""
    root, random = tmp_path_factory.mktemp("bids") / "ds1", np.random.default_rng(0)
    lines = ["participant_id\tgroup\tarm\tage\tsex"]
    for number in range(8):
        group, age = ("SZ", 50 + number) if number % 2 else ("HC", 20 + number)
        lines.append(f"sub-{number}\t{group}\t{'AB'[number // 4]}\t{age}\t{'FM'[number // 4]}")
        for name in ("task-rest_run-1", "task-rest_run-2", "task-oddball"):
            path = root / f"sub-{number}/ses-1/eeg/sub-{number}_ses-1_{name}_eeg.edf"
            write_edf(path, resting_eeg(random, 11, theta=1 + 2 * (number % 2)))
    (root / "participants.tsv").write_text("\n".join([*lines, "sub-8\tn/a\tA\tn/a\tn/a"]))
    (root / "sub-3/ses-1/eeg/sub-3_ses-1_task-rest_channels.tsv").write_text("name\tstatus\nO2\tbad\n")
    return root


def test_a_bids_folder_is_a_cohort_of_people_with_its_confounds(root):
    result = json.loads(run_rtsz("evaluate", root, "--method", "slowing", "--json", "--repeats", 1).stdout)
    assert (result["subjects"], result["classes"], result["auc"]) == (8, ["HC", "SZ"], 1)
    assert result["per_window"]["windows"] == 8 * 2 * 2
    assert {name: each["auc"] for name, each in result["confounds"].items()} == {"age": 1, "sex": 0.5}
    assert [text[:13] for text in result["warnings"] if "alone predicts" in text] == ["The age alone"]


def test_a_bad_channel_is_left_out(root):
    assert study_of(root, method="site").recipe.spec.electrodes == ELECTRODES[:5]
    chosen = study_of(root, method="site", overrides=Overrides(ELECTRODES))
    assert chosen.recipe.spec.electrodes == ELECTRODES, "if it is asked for, its recordings are left out"
    assert [subject.usable for subject in chosen.training_dataset().subjects] == [4, 4, 4, 0, 4, 4, 4, 4]


def test_the_label_column_and_the_task_can_be_chosen(root):
    cohorts = read_cohorts([root], selection=Selection(label_column="arm", tasks=("oddball",)))
    assert (cohorts.classes, [each.label for each in cohorts.training]) == (Classes("A", "B"), [*"AAAABBBB"])
    by_task = read_cohorts([root], selection=Selection(Classes("rest", "oddball"), "task"))
    assert [each.label for each in by_task.training[:3]] == ["oddball", "rest", "rest"]


@pytest.mark.parametrize(
    ("selection", "problem"),
    [
        (Selection(label_column="diagnosis"), "no column diagnosis. It has participant_id, group, arm"),
        (Selection(tasks=("sleep",)), "no task sleep. It has oddball"),
        (Selection(label_column="age"), "there are 8 labels"),
    ],
)
def test_a_choice_that_the_folder_lacks_names_what_it_has(root, selection, problem):
    with pytest.raises(RtszError, match=problem):
        read_cohorts([root], selection=selection)
