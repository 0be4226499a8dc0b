import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.montage.resolve import resolve
from rtsz.montage.units import unit_warning
from tests.sources.formats.helpers import opened, samples_of


@pytest.mark.parametrize(
    ("name", "rate_hz", "sample_count", "electrode_count", "marker_count"),
    [
        ("ant.cnt", 1000, 4025, 61, 0),
        ("enobio.nedf", 500, 32538, 32, 4),
        ("matlab-7.3.set", 1024, 256, 19, 6),
        ("neuroscan.cnt", 400, 3070, 0, 6),
        ("one-channel.gdf", 150, 4500, 0, 0),
        ("biosemi.bdf", 2048, 2048, 64, 1),
        ("brainflow-daisy.csv", 125, 7500, 16, 0),
        ("eeglab_data.set", 128, 30504, 30, 154),
        ("emotiv.csv", 128, 2025, 14, 0),
        ("mind-monitor.zip", 256, 55488, 4, 84),
        ("muselsl.csv", 256, 30732, 4, 197),
        ("nihon-kohden.EDF", 200, 5800, 19, 2),
        ("openbci-gui.txt", 250, 22490, 8, 0),
        ("openbci-labrecorder.xdf", 250, 66950, 8, 50),
        ("test.vhdr", 1000, 7900, 26, 13),
    ],
)
def test_a_device_file_is_read_whole(data, name, rate_hz, sample_count, electrode_count, marker_count):
    recording = opened(data / "formats" / name)
    samples = samples_of(recording)
    columns = list(recording.montage.columns.values())
    assert recording.info.rate_hz == rate_hz
    assert len(samples) == recording.sample_count == sample_count
    assert (len(columns), len(recording.markers)) == (electrode_count, marker_count)
    columns = columns or [0]
    assert {recording.info.units[column] for column in columns} == {"microvolts"}
    assert np.isfinite(samples[:, columns]).all()
    assert unit_warning(recording.info, columns, samples[: 4 * rate_hz]) is None
    assert bool(recording.gaps) == name.startswith("brainflow")


@pytest.mark.parametrize(
    ("name", "columns", "separator", "skipped_lines"),
    [
        ("openbci-gui.txt", range(1, 9), ",", 5),
        ("brainflow-daisy.csv", range(1, 17), "\t", 0),
        ("muselsl.csv", range(1, 6), ",", 1),
    ],
)
def test_a_table_gives_the_values_that_numpy_reads(data, name, columns, separator, skipped_lines):
    path = data / "formats" / name
    expected = np.loadtxt(path, delimiter=separator, usecols=columns, skiprows=skipped_lines)
    np.testing.assert_array_equal(samples_of(opened(path)), expected)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mind-monitor-1hz.csv", "one row every 1 s.*Recording Interval"),
        ("empty-streams.xdf", "no EEG streams"),
        ("test.eeg", "test.vhdr"),
        ("eeglab_data.fdt", "eeglab_data.set"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(data, name, cause):
    with pytest.raises(RtszError, match=cause):
        opened(data / "formats" / name)


def test_the_edge_cases_of_xdf_keep_their_markers(data):
    assert len(opened(data / "formats/minimal.xdf").markers) == 9
    reset = opened(data / "formats/clock-resets.xdf")
    assert (len(reset.markers), len(reset.gaps)) == (175, 1)


@pytest.mark.parametrize("name", ["nihon-kohden.EDF", "emotiv.csv", "minimal.xdf", "one-channel.gdf"])
def test_the_content_decides_the_format(data, tmp_path, name):
    renamed = tmp_path / "recording.dat"
    renamed.write_bytes((data / "formats" / name).read_bytes())
    np.testing.assert_array_equal(samples_of(opened(renamed)), samples_of(opened(data / "formats" / name)))


def test_long_pauses_do_not_lower_a_real_files_rate(data):
    recording = opened(data / "everyday/muse/subjectb-relaxed-2.csv")
    assert (recording.info.rate_hz, len(recording.gaps), recording.wrong_rate) == (256, 9, None)


def test_a_moscow_file_is_one_channel_after_another(data, tmp_path):
    path = min(data.glob("moscow/*/*.eea"))
    np.testing.assert_array_equal(samples_of(opened(path)).T.ravel(), np.loadtxt(path))
    cut = tmp_path / "cut.eea"
    cut.write_text("\n".join(path.read_text().split()[: 16 * 5000]))
    with pytest.raises(RtszError, match="not a whole"):
        opened(cut)


def test_a_semmelweis_file_has_its_55_electrodes(data):
    info = opened(min(data.glob("semmelweis/**/*.edf"))).info
    assert (info.rate_hz, len(resolve(info, Overrides())[1].columns)) == (256, 55)
