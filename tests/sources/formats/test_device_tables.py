"""The tables that makers' programs write: which columns are EEG, and where the events are."""

import importlib.resources

import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.montage.electrodes import electrode_name
from rtsz.sources.formats.tables.dialects import BOARDS
from rtsz.sources.recording import Marker
from tests.sources.formats.helpers import LABELS, noise, opened, samples_of, table_text

SAMPLES = noise(750)
ROWS = np.arange(750)
CODES = np.where(ROWS == 125, 1, np.where(ROWS == 500, 2, 0))
MARKERS = (Marker(0.5, "1"), Marker(2.0, "2"))
UNIX_S = 1_700_000_000


@pytest.fixture
def read(tmp_path):
    def read(content, **overrides):
        (tmp_path / "table.csv").write_text(content)
        return opened(tmp_path / "table.csv", **overrides)

    return read


def electrodes_of(recording):
    return samples_of(recording)[:, list(recording.montage.columns.values())]


@pytest.mark.parametrize("board", BOARDS, ids=lambda board: board.name)
def test_a_table_laid_out_by_brainflows_own_description_is_read(read, monkeypatch, board):
    shim = pytest.importorskip("brainflow.board_shim")
    monkeypatch.setattr(shim, "files", lambda _: importlib.resources.files("brainflow"))
    described = shim.BoardShim.get_board_descr(shim.BoardIds[f"{board.name}_BOARD"])
    rate_hz = described["sampling_rate"]
    table = np.zeros((3 * rate_hz, described["num_rows"]))
    samples = noise(len(table), len(described["eeg_channels"]))
    table[:, described["package_num_channel"]] = np.arange(len(table)) % 256
    table[:, described["eeg_channels"]] = samples
    table[:, described["timestamp_channel"]] = UNIX_S + np.arange(len(table)) / rate_hz
    table[rate_hz, described["marker_channel"]] = 7
    recording = read(table_text(None, table, "\t"))
    assert (recording.info.rate_hz, recording.markers) == (rate_hz, (Marker(1, "7"),))
    np.testing.assert_array_equal(samples_of(recording), samples)
    if "eeg_names" in described:
        names = map(electrode_name, described["eeg_names"].split(","))
        assert recording.montage.electrodes == tuple(filter(None, names))


def test_a_brainflow_table_may_be_saved_by_numpy(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.c_[ROWS % 256, SAMPLES, np.zeros(750), UNIX_S + ROWS / 256, CODES])
    recording = opened(tmp_path / "a.csv")
    assert recording.montage.electrodes == ("TP9", "AF7", "AF8", "TP10")
    np.testing.assert_array_equal(samples_of(recording), SAMPLES)


def test_neurosity_has_a_counter_before_its_eeg_and_markers_after(read):
    samples = noise(750, 8)
    rows = [[n % 32, *samples[n], "go" if n == 256 else "", round(1000 * (UNIX_S + n / 256))] for n in ROWS]
    recording = read(table_text(None, rows, ", "))
    assert (recording.info.rate_hz, recording.markers) == (256, (Marker(1, "go"),))
    np.testing.assert_array_equal(electrodes_of(recording), samples)


@pytest.mark.parametrize("channels", [LABELS, ("-", *LABELS, "-", "-", "-", "-")])
def test_an_unknown_layout_loses_its_counters_and_gives_its_rate(read, channels):
    table = np.c_[ROWS % 256, SAMPLES, UNIX_S + ROWS / 250, ROWS, CODES, 500 + ROWS / 250]
    recording = read(table_text(None, table), channels=channels, markers=("7",))
    assert (recording.info.rate_hz, recording.markers) == (250, MARKERS)
    np.testing.assert_array_equal(electrodes_of(recording), SAMPLES)


@pytest.mark.parametrize("profile", [None, "unicorn"])
@pytest.mark.parametrize(
    "others",
    [
        "ACC X,ACC Y,ACC Z,GYR X,GYR Y,GYR Z,BAT,CNT,VALID,DT,TRIG",
        "Accelerometer X,Accelerometer Y,Accelerometer Z,Gyroscope X,Gyroscope Y,Gyroscope Z,Battery Level,"
        "Counter,Validation Indicator,Trigger",
    ],
)
def test_the_unicorn_recorders_table_needs_no_option(read, others, profile):
    header = [f"EEG {number}" for number in range(1, 9)] + others.split(",")
    table = np.c_[SAMPLES, SAMPLES, np.ones((750, len(header) - 9)), CODES]
    recording = read(table_text(header, table, ", "), profile=profile)
    assert " ".join(recording.montage.electrodes) == "Fz C3 Cz C4 Pz PO7 Oz PO8"
    assert (recording.info.rate_hz, recording.info.units[0], recording.markers) == (
        250,
        "microvolts",
        MARKERS,
    )


def test_emotiv_testbench_has_markers(read):
    title = "title:a, sampling:250, labels:COUNTER AF3 F7 O1 O2 MARKER MARKER_HARDWARE, chan:7\n"
    table = np.c_[ROWS % 128, SAMPLES, CODES == 1, 2 * (CODES == 2)]
    markers = read(title + table_text(None, table)).markers
    assert (markers, [marker.is_exact for marker in markers]) == (MARKERS, [False, True])


def test_a_dsi_table_states_its_rate_and_unit(read):
    title = "# Mains_Frequency_(Hz) =,60\n# Sample_Frequency_(Hz) =,250\n# Sensor_Data_Units =,uV\n"
    recording = read(title + table_text([*LABELS, "Trigger"], np.c_[SAMPLES, CODES]))
    assert (recording.info.rate_hz, recording.info.units, recording.markers) == (250, ("uV",) * 4, MARKERS)


@pytest.mark.parametrize(("name", "asked"), [("label", ()), ("Eyes", ("eyes",))])
def test_a_column_of_states_gives_a_marker_at_each_change(read, name, asked):
    rows = [[*row, "closed" if n < 500 else "open"] for n, row in enumerate(SAMPLES)]
    recording = read(table_text([*LABELS, name], rows), rate_hz=250, markers=asked)
    assert recording.markers == (Marker(0, "closed"), Marker(2, "open"))


def test_a_column_that_changes_on_every_row_gives_no_markers(read, caplog):
    assert read(table_text([*LABELS, "event"], np.c_[SAMPLES, ROWS]), rate_hz=250).markers == ()
    assert "event changes on most rows" in caplog.text


@pytest.mark.parametrize("labels", [LABELS, (10, 14, 15, 16)])
def test_openvibe_lists_several_events_on_a_row(read, labels):
    header = ["Time:250Hz", "Epoch", *labels, "Event Id", "Event Date", "Event Duration"]
    rows = [[10 + n / 250, n // 32, *row, "", "", ""] for n, row in enumerate(SAMPLES)]
    rows[0][-3:] = 32769, 10, 0
    rows[250][-3:] = "33026:32779", "11.0:11.1", "0:0"
    recording = read(table_text(header, rows), channels=LABELS)
    assert recording.markers == (Marker(0, "32769"), Marker(1, "33026"), Marker(1.1, "32779"))
    np.testing.assert_array_equal(samples_of(recording), SAMPLES)


def test_a_column_of_markers_may_start_late_but_a_stray_cell_is_an_error(read):
    rows = [[UNIX_S + n / 250, *row] for n, row in enumerate(SAMPLES)]
    late = rows[:100] + [[*row, code] for row, code in zip(rows[100:], CODES[100:], strict=True)]
    recording = read(table_text(["timestamps", *LABELS], late))
    assert recording.markers == MARKERS
    np.testing.assert_array_equal(samples_of(recording), SAMPLES)
    with pytest.raises(RtszError, match="line 102: found 6 cells"):
        read(table_text(["timestamps", *LABELS], late[:101] + rows[101:]))
