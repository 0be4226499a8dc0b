import errno
import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from rtsz.montage.description import Overrides
from rtsz.sources.opening import open_recording
from rtsz.training.cohorts.lists import read_cohort
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg, run_rtsz
from tests.sources.sessions.helpers import writer_of
from tests.study.helpers import CAP, attend, contents, record

pytestmark = pytest.mark.filterwarnings("ignore:The unit for channel", "ignore:Unable to map")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(*arguments):
    outcome = run_rtsz("export", *arguments, "--bids", "bids")
    assert outcome.status == 0, outcome.stderr
    return [Path(line) for line in outcome.stdout.splitlines()]


def read_raw(path):
    return mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path.resolve()), verbose="error")


def people():
    return [(each.subject, each.label, each.age, each.sex) for each in read_cohort(Path("bids"))]


def test_a_study_exports_its_visits_and_its_people(tmp_path):
    attend(tmp_path / "study", "P-1", age=31, sex="f", group="control")
    attend(tmp_path / "study", "P-1", visit=2)
    attend(tmp_path / "study", "Иван", age=95, sex="male", group="patient")
    attend(tmp_path / "study", "Иван", {"markers": [(0, "sitting: eyes open")]})
    assert [path.name.removesuffix("_run-1_eeg.vhdr") for path in export("study")] == [
        *("sub-P1_ses-1_task-rest", "sub-P1_ses-2_task-rest"),
        *("sub-x01_ses-1_task-rest", "sub-x01_ses-1_task-unfinished"),
    ]
    attend(tmp_path / "study", "Мария", group="patient")
    attend(tmp_path / "study", "P_1", group="patient")
    paths = export(shutil.move("study", "moved"))
    assert people() == [
        *[("sub-P1", "control", 31, "female")] * 2,
        ("sub-P101", "patient", None, None),
        *(("sub-x01", "patient", 89, "male"), ("sub-x02", "patient", None, None)),
    ]
    assert read_raw(paths[0]).info["subject_info"]["sex"] == 2


def test_parts_are_runs_of_one_subject_and_another_headset_is_named(tmp_path):
    record(tmp_path / "anna")
    record(tmp_path / "anna/part-2", rate_hz=256)
    record(tmp_path / "anna/part-3", source_id="serial-2")
    assert export("anna/part-2")[0].name == "sub-anna_task-rest_run-1_eeg.vhdr"
    outcome = run_rtsz("export", "anna", "--bids", "bids")
    assert [Path(line).name[-14:-9] for line in outcome.stdout.splitlines()] == ["run-2", "run-1"]
    assert "part-3 is left out" in outcome.stderr
    assert "with --subject" in run_rtsz("export", "anna/part-3", "--bids", "bids").stderr


@pytest.mark.parametrize(
    ("first", "second"), [("anna/rest", "bob/rest"), ("Zoë", "Zoe"), ("Иван 1", "Мария 1")]
)
def test_two_people_never_become_one_subject(tmp_path, first, second):
    export(record(tmp_path / first))
    refused = run_rtsz("export", record(tmp_path / second), "--bids", "bids")
    assert (refused.status, "with --subject" in refused.stderr) == (2, True)
    assert export(second, "--subject", "other")[0].parts[1] == "sub-other"


def test_one_name_in_two_places_may_be_one_person_or_two(tmp_path):
    sessions = [record(tmp_path / name) for name in ("graz/p1-visit1", "linz/p1-visit2")]
    assert "with --subject" in run_rtsz("export", *sessions, "--bids", "bids").stderr
    assert not Path("bids").exists()


@pytest.mark.parametrize("separator", "\t,;")
def test_what_the_lab_wrote_stays_and_is_honoured(tmp_path, separator):
    lines = ["participant_id|Age|sex|Group|remark", 'sub-A|60|2|HC|5" tall', "sub-B|n/a"]
    sidecar = json.dumps({"Age": {"Units": "months"}, "sex": {"Levels": {"1": "Male", "2": "Female"}}})
    Path("bids").mkdir()
    Path("bids/participants.tsv").write_text("\n".join(lines).replace("|", separator))
    Path("bids/participants.json").write_text(sidecar)
    attend(tmp_path / "study", "A", age=6, group="control")
    attend(tmp_path / "study", "B", age=7.5, sex="m", group="patient")
    export("study")
    written = Path("bids/participants.tsv").read_text().replace("\t", "|").splitlines()
    assert written == [*lines[:2], "sub-B|90|1|patient|n/a"]
    assert Path("bids/participants.json").read_text() == sidecar
    assert people() == [("sub-A", "HC", 5, "female"), ("sub-B", "patient", 7.5, "male")]


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", ["write_bytes", "replace"])
def test_an_export_that_fails_at_any_step_changes_nothing(tmp_path, monkeypatch, failure, call):
    attend(tmp_path / "study", "A", age=30)
    export("study")
    attend(tmp_path / "study", "A", {"markers": [(1, "go")]})
    attend(tmp_path / "study", "B", age=40)
    before = contents(tmp_path)
    real = getattr(Path, call)

    def failing(*arguments):
        if next(countdown, None) == 0:
            raise failure
        return real(*arguments)

    monkeypatch.setattr(Path, call, failing)
    for step in range(100):
        countdown = iter(range(step, -1, -1))
        if run_rtsz("export", "study", "--bids", "bids").status == 0:
            break
        assert contents(tmp_path) == before
    assert 10 < step < 99


def test_an_export_that_is_killed_at_any_step_loses_nothing_and_the_next_completes_it(tmp_path, monkeypatch):
    def files(root):
        visible = (path for path in root.glob("[!.]*") for path in (path, *path.rglob("*")))
        return {path.relative_to(root): path.read_bytes() for path in visible if path.is_file()}

    def leave_a_copy(source, target):
        left.append(shutil.copytree("bids", tmp_path / f"killed{len(left)}"))
        os.replace(source, target)  # noqa: PTH105

    attend(tmp_path / "study", "A", age=30)
    export("study")
    attend(tmp_path / "study", "A", {"markers": [(1, "go")]})
    attend(tmp_path / "study", "B", age=40)
    before = files(Path("bids"))
    left = []
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", leave_a_copy)
        export("study")
    assert len(left) > 10
    for root in left:
        assert all(files(root)[name].startswith(content) for name, content in before.items())
        assert run_rtsz("export", "study", "--bids", root).status == 0
        assert files(root) == files(Path("bids"))


def test_a_run_that_was_exported_in_mid_recording_is_completed(tmp_path):
    samples = resting_eeg(np.random.default_rng(0), 4).T
    with closing(writer_of(tmp_path / "anna", CAP, channels=())) as writer:
        writer.add_samples(samples[:RATE_HZ])
        writer.add_marker(0.5, "early")
        (path,) = export("anna")
        channels = path.with_name(path.name.replace("eeg.vhdr", "channels.tsv"))
        channels.write_bytes(channels.read_bytes().replace(b"good", b"bad", 1))
        writer.add_samples(samples[RATE_HZ:])
        writer.add_marker(3, "late")
    assert export("anna") == [path]
    raw = read_raw(path)
    np.testing.assert_allclose(raw.get_data(units="uV").T, samples, rtol=1e-6)
    assert (list(raw.annotations.description), raw.info["bads"]) == (["early", "late"], ["F7"])


def test_codes_an_unknown_scale_and_the_flag_synthetic_survive(tmp_path):
    markers = [(0.5, "10"), (1, "go"), (1.5, "3")]
    (path,) = export(record(tmp_path / "anna", markers=markers, units=("",) * 6, synthetic=True))
    raw = read_raw(path)
    assert mne.events_from_annotations(raw)[0][:, 2].tolist() == [10, 10001, 3]
    assert raw.get_channel_types() == ["eeg"] * 6
    assert not any("µV".encode() in content for content in contents(Path("bids")).values() if content)
    recording = open_recording(path, Overrides())
    assert (recording.info.synthetic, recording.montage.electrodes) == (True, ELECTRODES)


def test_cyrillic_markers_are_exported_and_read_in_any_locale(tmp_path):
    record(tmp_path / "anna", markers=[(1, "старт")])
    script = """
import mne_bids, rtsz.cli, sys
from pathlib import Path
from rtsz.montage.description import Overrides
from rtsz.sources.opening import open_recording
rtsz.cli.app(["export", "anna", "--bids", "bids"], standalone_mode=False)
raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(next(Path.cwd().rglob("sub*.vhdr"))))
print(ascii(raw.annotations.description[0]))
print(ascii(open_recording(Path("anna/eeg.vhdr"), Overrides()).markers[0].text))
"""
    environment = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout.count(ascii("старт")[1:-1]) == 2, done.stderr


def test_an_id_without_latin_letters_takes_no_number_that_a_later_person_may_have(tmp_path):
    for subject in ("Иван", "01"):
        attend(tmp_path / "study", subject)
        export("study")
    assert sorted(path.name for path in tmp_path.glob("bids/sub-*")) == ["sub-01", "sub-x01"]
