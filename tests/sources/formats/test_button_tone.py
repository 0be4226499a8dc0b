import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.sources.formats.button_tone import cohort_members
from rtsz.sources.recording import Marker
from tests.sources.formats.helpers import noise, opened, samples_of, table_text

DEMOGRAPHIC = "subject, group, gender, age, education\n1, 0, M, 30, 12.0\n2, 1, F, 40, 14.0\n"
AVERAGE_HEADER = ["subject", "condition", "Fz", "FCz", "Cz", "FC3", "time_ms"]


def write_trials(path, samples):
    rows = [[1, 1 + n // 64, 2, 1 + n % 64, *row] for n, row in enumerate(samples)]
    path.write_text(table_text(None, rows))


def write_averages(path, length):
    rows = [
        [subject, 1 + n // length, *(subject * row), -1500 + n % length / 1.024]
        for subject in (1, 2)
        for n, row in enumerate(noise(3 * length))
    ]
    path.write_text(table_text(AVERAGE_HEADER, rows))


def test_trials_are_joined_without_steps(tmp_path, caplog):
    written = noise(128, 70) + 500 * (np.arange(128)[:, None] >= 64)
    write_trials(tmp_path / "1.csv", written)
    recording = opened(tmp_path / "1.csv")
    samples = samples_of(recording)
    assert (recording.info.rate_hz, recording.info.labels[:3]) == (1024, ("Fp1", "AF7", "AF3"))
    assert recording.markers == (Marker(0, "condition 2, trial 1"), Marker(64 / 1024, "condition 2, trial 2"))
    np.testing.assert_array_equal(samples[:64, :64], written[:64, :64])
    np.testing.assert_allclose(samples[64], samples[63], atol=1e-9)
    assert "not continuous EEG" in caplog.text


def test_the_trial_columns_are_the_published_ones(data, tmp_path):
    write_trials(tmp_path / "1.csv", noise(64, 70))
    published = (data / "button-tone/columnLabels.csv").read_text().strip().split(",")
    assert list(opened(tmp_path / "1.csv").info.labels[:64]) == published[4:68]


def test_averages_need_a_subject_and_fill_a_window(tmp_path):
    write_averages(tmp_path / "ERPdata.csv", 3072)
    with pytest.raises(RtszError, match=r"2 subjects.*ERPdata\.csv#1"):
        opened(tmp_path / "ERPdata.csv")
    samples = samples_of(opened(tmp_path / "ERPdata.csv#2"))
    assert len(samples) == 18 * 1024
    np.testing.assert_array_equal(samples[:3072], 2 * noise(3072))


@pytest.mark.parametrize("demographic", [DEMOGRAPHIC, DEMOGRAPHIC.replace("\n", ",\r\n").upper()])
def test_a_folder_of_averages_is_a_cohort(tmp_path, demographic):
    assert cohort_members(tmp_path) is None
    (tmp_path / "demographic.csv").write_text(demographic)
    write_averages(tmp_path / "ERPdata.csv", 10)
    assert cohort_members(tmp_path) == [
        (tmp_path / "ERPdata.csv#1", "1", False),
        (tmp_path / "ERPdata.csv#2", "2", True),
    ]


def test_the_published_groups_label_files_in_folders_of_their_own(data, tmp_path):
    (tmp_path / "demographic.csv").write_bytes((data / "button-tone/demographic.csv").read_bytes())
    (tmp_path / "81.csv").mkdir()
    (tmp_path / "1.csv").touch()
    assert cohort_members(tmp_path) == [
        (tmp_path / "1.csv", "1", False),
        (tmp_path / "81.csv/81.csv", "81", True),
    ]


def test_a_file_may_lie_in_a_folder_of_its_own_name(tmp_path, caplog):
    (tmp_path / "demographic.csv").write_text(DEMOGRAPHIC)
    with pytest.raises(RtszError, match="no recordings"):
        cohort_members(tmp_path)
    (tmp_path / "2.csv").mkdir()
    assert cohort_members(tmp_path) == [(tmp_path / "2.csv/2.csv", "2", True)]
    assert "no recording of 1 subjects: 1" in caplog.text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("", "no row for subject 3"),
        ("3, 2, M, 1, 1\n", "group 2"),
        ("1, 1, M, 1, 1\n", "one group"),
        (", 1, M, 1, 1\n", "no subject"),
    ],
)
def test_a_doubtful_group_is_refused(tmp_path, row, cause):
    (tmp_path / "demographic.csv").write_text(DEMOGRAPHIC + row)
    (tmp_path / "3.csv").touch()
    with pytest.raises(RtszError, match=cause):
        cohort_members(tmp_path)
