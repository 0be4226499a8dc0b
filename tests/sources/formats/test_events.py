"""Markers, pauses and bad stretches, wherever a format keeps them."""

import struct

import mne
import numpy as np
import pytest
from scipy.io import savemat

import rtsz
from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.sources.formats.mne_files import mne_recording
from rtsz.sources.recording import Gap, Marker
from tests.made_up import eeg
from tests.sources.formats import writers
from tests.sources.formats.helpers import LABELS, edf_header, noise, opened, samples_of, table_text

SAMPLES = noise(600).round()
CODES = np.zeros(600)
CODES[100:105] = 1
CODES[300:305] = 2
MARKERS = (Marker(0.5, "1"), Marker(1.5, "2"))


def edf(path, extra, rate_hz=200):
    """`extra` has the samples of further channels, by label. A .bdf gives them the range of its EEG."""
    signals = [(label, "uV", 200) for label in LABELS] + [(label, "", rate_hz) for label in extra]
    header = edf_header(signals, 3)
    records = np.hstack([np.reshape(each, (3, -1)) for each in (*SAMPLES.T, *extra.values())]).astype("<i4")
    if path.suffix == ".bdf":
        header = b"\xffBIOSEMI" + header[8:].replace(b"-32768  ", b"-1000   ", len(signals))
    width = 3 if path.suffix == ".bdf" else 2
    path.write_bytes(header + records.view("u1").reshape(-1, 4)[:, :width].tobytes())
    return path


def raw_with(extra, annotations=None):
    info = mne.create_info([*LABELS, *extra], 200, ["eeg"] * 4 + ["stim"] * len(extra))
    raw = mne.io.RawArray(np.vstack([SAMPLES.T * 1e-6, *extra.values()]), info, verbose="error")
    return raw.set_annotations(annotations)


def test_a_biosemi_status_gives_its_codes_and_its_pauses(tmp_path):
    status = CODES + 0x10FF00 + 0x10000 * (np.arange(600) % 400 < 50)
    recording = opened(edf(tmp_path / "a.bdf", {"Status": status}))
    assert (recording.markers, recording.gaps) == (MARKERS, (Gap(400, 0.0),))
    assert all(marker.is_exact for marker in recording.markers)


def test_of_emotivs_three_channels_the_value_is_the_marker(tmp_path):
    extra = {"MarkerIndex": CODES * 7, "MarkerType": CODES > 0, "MarkerValueInt": CODES}
    markers = opened(edf(tmp_path / "a.edf", extra)).markers
    assert (markers, markers[0].is_exact) == (MARKERS, False)


def test_a_trigger_channel_may_be_slower_than_the_eeg(tmp_path):
    assert opened(edf(tmp_path / "a.edf", {"Trigger": CODES[::2]}, 100)).markers == MARKERS


def test_a_trigger_channel_may_be_faster_than_the_eeg(tmp_path):
    codes = np.zeros(2400)
    codes[401] = 1  # a pulse that falls between two samples of the EEG
    codes[1200:1210] = 2
    recording = opened(edf(tmp_path / "a.edf", {"Trigger": codes}, 800))
    assert (recording.markers, recording.info.rate_hz) == (MARKERS, 200)
    np.testing.assert_array_equal(samples_of(recording)[:, :4], SAMPLES)


def test_a_channels_number_is_read_whole(tmp_path):
    with pytest.raises(RtszError, match="no such channel"):
        opened(edf(tmp_path / "a.edf", {"Photo": CODES}), markers=("00000000512",))


def test_the_user_names_a_channel_that_does_not_say_what_it_holds(tmp_path, caplog):
    path = edf(tmp_path / "a.edf", {"Photo": CODES, "Trigger": SAMPLES[:, 0]})
    unasked = opened(path)
    assert (unasked.markers, "Trigger changes all the time" in caplog.text) == ((), True)
    assert "--markers" in unasked.montage.readings[4].reason
    assert opened(path, markers=("photo",)).markers == opened(path, markers=("5",)).markers == MARKERS
    with pytest.raises(RtszError, match=r"--markers names Foto.*Photo"):
        opened(path, markers=("Foto",))


def test_single_trigger_lines_beside_their_sum_add_nothing(tmp_path):
    raw = raw_with({"STI 001": 5.0 * (CODES == 1), "STI 002": 5.0 * (CODES == 2), "STI 014": CODES})
    raw.crop(0.25).save(path := tmp_path / "a_raw.fif", verbose="error")
    assert opened(path).markers == (Marker(0.25, "1"), Marker(1.25, "2"))


def test_an_event_that_mne_holds_twice_is_one_marker():
    notes = mne.Annotations([0.5, 1.5], 0, ["DIN1", "2"])
    raw = raw_with({"DIN1": CODES == 1, "Trigger": 2 * (CODES == 2)}, notes)
    assert mne_recording(raw, "raw").resolved(Overrides()).markers == (Marker(0.5, "DIN1"), MARKERS[1])


@pytest.mark.parametrize(
    ("table", "texts"),
    [
        (
            "onset\tduration\ttrial_type\tvalue\n0.5\t0\tlow\t1\nn/a\t0\tnote\t9\n1.5\tn/a\thigh\t2\n",
            "low high",
        ),
        ("Onset;Duration;value\r\n1,5;0;2\r\n0,5;0;1\r\n99;0;3\r\n", "1 2"),
        ("onset\tduration\ttrial_type\tvalue\n0.5\t0\ttone\t1\n1.5\t0\ttone\t2\n", "tone/1 tone/2"),
    ],
)
def test_the_events_of_bids_replace_the_triggers_that_they_list(tmp_path, table, texts):
    codes = np.where(np.arange(600) == 500, 8, CODES)
    (tmp_path / "sub-01_task-a_events.tsv").write_text(table)
    markers = opened(edf(tmp_path / "sub-01_task-a_eeg.edf", {"Status": codes})).markers
    assert markers == tuple(map(Marker, (0.5, 1.5), texts.split()))
    assert [(marker.code, marker.is_exact) for marker in markers] == [("1", True), ("2", True)]


def test_the_events_of_bids_mark_cuts_and_bad_stretches(tmp_path):
    path = edf(tmp_path / "sub-01_eeg.edf", {})
    sidecar = tmp_path / "sub-01_events.tsv"
    sidecar.write_text("onset\tduration\ttrial_type\n1\tn/a\tboundary\n2\t0.5\tBAD_blink\n")
    assert (opened(path).gaps, opened(path).marked_bad_s) == ((Gap(200, 0.0),), 0.5)
    sidecar.write_text("onset\tduration\nsoon\t0\n")
    with pytest.raises(RtszError, match="onset 'soon'"):
        opened(path)


def test_each_event_of_an_epoch_keeps_its_own_time(tmp_path):
    events = [("tone", 41.0, 1), ("press", 91.0, 1), ("tone", 341.0, 2), ("press", 401.0, 2)]
    epochs = np.empty(2, [("eventtype", object)])
    epochs[0] = epochs[1] = (np.array(["tone", "press"], object),)
    fields = {"data": SAMPLES.reshape(2, 300, 4).T, "srate": 200, "nbchan": 4, "pnts": 300, "trials": 2}
    fields |= {"xmin": -0.2, "xmax": 1.295, "chanlocs": np.rec.fromarrays([LABELS], names="labels")}
    fields |= {
        "event": np.array(events, [("type", "U9"), ("latency", "f8"), ("epoch", "f8")]),
        "epoch": epochs,
    }
    savemat(path := tmp_path / "a.set", {"EEG": fields}, appendmat=False)
    assert opened(path).markers == tuple(map(Marker, (0.2, 0.45, 1.7, 2), ["tone", "press"] * 2))


def brainvision(folder, markers="", interval="5000", details=""):
    SAMPLES.astype("<f4").tofile(folder / "a.eeg")
    (folder / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{markers}"
    )
    channels = "".join(f"Ch{number}={label},,1,uV\n" for number, label in enumerate(LABELS, 1))
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n"
        "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval={interval}\n"
        f"{details}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}"
    )
    return folder / "a.vhdr"


def test_brainvision_keeps_joins_bad_intervals_and_codes(tmp_path):
    markers = "Mk1=Stimulus,S 12,101,1,0\nMk2=Comment,BAD boundary,201,0,0\nMk3=Bad Interval,,401,100,0\n"
    recording = opened(brainvision(tmp_path, markers))
    assert (recording.markers[0].text, recording.gaps, recording.marked_bad_s) == (
        "12",
        (Gap(200, 0.0),),
        0.5,
    )


def test_a_sampling_interval_may_have_a_decimal_comma(tmp_path):
    assert opened(brainvision(tmp_path, interval="3906,25")).info.rate_hz == 256


def test_an_average_gets_no_score_and_the_reason(tmp_path):
    result = rtsz.score(brainvision(tmp_path, details="Averaged=YES"))
    assert (result.likelihood, result.code) == (None, "averaged")


def test_a_lost_connection_is_a_gap_however_short_its_annotation():
    raw = raw_with({}, mne.Annotations([1], [0.01], ["BAD_disconnection"]))
    (gap,) = mne_recording(raw, "raw").gaps
    assert (gap, gap.is_pause) == (Gap(200, 0.0), True)


def test_a_bad_stretch_takes_only_its_samples_and_its_channels():
    notes = mne.Annotations(
        [0.5, 0.6, 2, 2.5], 0.25, ["BAD_a", "bad b", "BAD_c", "badge"], ch_names=[[], [], ["O1"], []]
    )
    recording = mne_recording(raw_with({"STI 014": CODES}, notes), "raw").resolved(Overrides())
    expected = np.c_[SAMPLES, CODES]
    expected[100:170, :4] = expected[400:450, 2] = np.nan
    np.testing.assert_allclose(samples_of(recording), expected)
    assert recording.marked_bad_s == pytest.approx(0.6)


def test_what_is_marked_bad_does_not_count_towards_the_score():
    samples = eeg(60)[:, :4].T * 1e-6
    spoilt = samples.copy()
    spoilt[:, 30 * 128 :] = samples[::-1, : 30 * 128] * 2

    def score(data, start_s):
        raw = mne.io.RawArray(data, mne.create_info(["F3", "F4", "O1", "O2"], 128, "eeg"), verbose="error")
        return rtsz.score(raw.set_annotations(mne.Annotations([start_s], [60 - start_s], ["BAD_talk"])))

    half = score(spoilt, 30)
    assert (half.state, half.likelihood) == ("ok", score(samples, 30).likelihood)
    assert half.usable_fraction == pytest.approx(0.42, abs=0.03)
    assert score(samples, 0).code == "marked_bad"


def test_a_new_run_of_a_gdf_file_follows_a_pause(monkeypatch, tmp_path):
    (path := tmp_path / "a.gdf").write_bytes(b"GDF 2.20")
    raw = raw_with({}, mne.Annotations([0, 0.5, 1], 0, ["32766", "769", "32766"]))
    monkeypatch.setattr("mne.io.edf.edf.RawGDF", lambda _: raw)  # nothing at hand writes GDF
    assert opened(path).gaps == (Gap(200, 0.0),)


def test_ant_lists_its_pauses_beside_the_recording(monkeypatch, tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"RIFF\0\0\0\0CNT ")
    monkeypatch.setattr("mne.io.read_raw_ant", lambda _: raw_with({}))  # nothing at hand writes it
    (tmp_path / "a.seg").write_text("NumberSegments=\t3\r\n45519.5\t0.25\t250\r\n45519.6\t0.75\t200\r\n")
    assert opened(tmp_path / "a.cnt").gaps == (Gap(150, 0.0), Gap(400, 0.0))


def test_a_real_ant_recording_takes_the_pauses_beside_it(tmp_path, data):
    (tmp_path / "a.cnt").write_bytes((data / "formats/ant.cnt").read_bytes())
    (tmp_path / "a.seg").write_text("NumberSegments= 2\n45519.5 0.25 1025\n")
    assert opened(tmp_path / "a.cnt").gaps == (Gap(3000, 0.0),)


@pytest.mark.parametrize("sample_type", ["<i2", "<i4"])
def test_neuroscans_event_table_gives_pauses_and_is_no_signal(tmp_path, caplog, sample_type):
    path = writers.neuroscan(tmp_path, SAMPLES, sample_type)
    content = bytearray(path.read_bytes()[:-9])
    struct.pack_into("<i", content, 864, 700)
    row_bytes = 4 * np.dtype(sample_type).itemsize
    events = [
        struct.pack("<HBBi11x", code, 0, flags, 1200 + row * row_bytes)
        for code, flags, row in ((7, 0, 101), (0, 0xE0, 400))
    ]
    path.write_bytes(content + struct.pack("<Bii", 2, 38, 0) + b"".join(events))
    recording = opened(path)
    np.testing.assert_allclose(samples_of(recording), SAMPLES, atol=0.1)
    assert (recording.markers[0], recording.markers[0].is_exact) == (Marker(0.5, "7"), True)
    assert (recording.gaps, "cut short" in caplog.text) == ((Gap(400, 0.0),), False)


def test_bci2000_has_names_gains_and_stimuli(tmp_path):
    header = (
        "BCI2000V= 1.1 HeaderLen=  500 SourceCh= 4 StatevectorLen= 1 DataFormat= int16\r\n"
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\n[ Parameter Definition ]\r\n"
        "Source int SamplingRate= 200Hz\r\nSource list ChannelNames= 4 Fp1 Fp2 O1 EEG%20O2 % % // names\r\n"
        "Source floatlist SourceChOffset= 4 5 5 5 5\r\n"
        "Source floatlist SourceChGain= { a b c d } 0.1 0.1muV 1e-4mV 0.1 0.003 % %\r\n"
    )
    counts = (10 * SAMPLES + 5).astype("<i2").view("u1")
    content = header.ljust(498).encode() + b"\r\n" + np.c_[counts, CODES.astype("u1")].tobytes()
    (path := tmp_path / "a.dat").write_bytes(content)
    recording = opened(path)
    assert (recording.montage.electrodes, recording.info.rate_hz, recording.markers) == (LABELS, 200, MARKERS)
    np.testing.assert_allclose(samples_of(recording)[:, :4], SAMPLES, atol=1e-9)
    path.write_bytes(content[:300])
    with pytest.raises(RtszError, match="header is cut off"):
        opened(path)


def test_currys_trigger_channel_is_not_taken_for_a_voltage(tmp_path):
    path = writers.curry(tmp_path, np.c_[SAMPLES, CODES + 0xFF00])
    header = path.with_suffix(".cdt.dpa")
    header.write_text(
        header.read_text().replace("NumChannels = 4", "NumChannels = 5").replace("1 1 1 1", "1 1 1 1 1")
        + "DEVICE_PARAMETERS_OTHERS START\nDataUnit = uV\nNumChanThisGroup = 1\n"
        + "DEVICE_PARAMETERS_OTHERS END\n\nLABELS_OTHERS START\nLABELS_OTHERS END\n"
        + "LABELS_OTHERS START_LIST\nTrigger\nLABELS_OTHERS END_LIST\n"
    )
    assert opened(path).markers == MARKERS


def test_eximia_comes_in_microvolts(tmp_path):
    np.full((100, 64), 1000, "<i2").tofile(path := tmp_path / "a.nxe")
    assert samples_of(opened(path))[0, 4] == pytest.approx(76.3, abs=0.01)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_what_a_reader_prints_stays_out_of_the_results(tmp_path, capsys):
    path = writers.egi_folder(tmp_path, SAMPLES)
    capsys.readouterr()
    assert (len(samples_of(opened(path))), capsys.readouterr().out) == (600, "")


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("Stimulus,S  2", "2"),
        ("Stimulus,S128", "128"),
        ("Comment,7", "7"),
        ("Response,R  2", "Response/R  2"),
    ],
)
def test_the_text_of_a_brainvision_trigger_is_its_code(tmp_path, written, text):
    assert opened(brainvision(tmp_path, f"Mk1={written},101,1,0\n")).markers == (Marker(0.5, text),)


def test_only_what_spells_a_code_becomes_one_and_bad_needs_no_underscore():
    notes = mne.Annotations([0, 1, 2, 2.5], [0, 0, 0.25, 0.5], ["S 12", "S1", "BadBlink", "badminton"])
    recording = mne_recording(raw_with({}, notes), "made")
    assert [marker.text for marker in recording.markers] == ["12", "S1", "BadBlink", "badminton"]
    assert recording.marked_bad_s == 0.25


@pytest.mark.parametrize(
    "label", ["Event marker", "Trigger/Event", "Stim channel", "trigger_value", "EventType"]
)
def test_a_channel_of_events_may_have_a_name_of_two_words(tmp_path, label):
    assert opened(edf(tmp_path / "a.edf", {label: CODES})).markers == MARKERS


def table_with(path, label, values):
    header = [*LABELS, label] if label else None
    path.write_text(table_text(header, np.c_[SAMPLES, values]))
    return opened(path, rate_hz=200)


@pytest.mark.parametrize(
    ("label", "values"), [("Trigger", CODES + 0xFF00), ("Marker", np.where(CODES, CODES, -1))]
)
def test_the_rest_of_a_column_of_codes_need_not_be_zero(tmp_path, label, values):
    assert table_with(tmp_path / "a.csv", label, values).markers == MARKERS


def test_zero_is_a_state_of_the_eyes(tmp_path):
    markers = table_with(tmp_path / "a.csv", "eyeDetection", np.repeat([0, 1, 0], 200)).markers
    assert markers == (Marker(0, "0"), Marker(1, "1"), Marker(2, "0"))


def test_the_markers_of_a_rare_brainflow_board_follow_its_time(tmp_path):
    values = np.c_[np.zeros((600, 19)), 1.7e9 + np.arange(600) / 200, CODES]
    assert table_with(tmp_path / "a.csv", None, values).markers == MARKERS


def test_a_lone_channel_after_its_time_is_no_column_of_markers(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        table_text(None, np.c_[1.7e9 + np.arange(600) / 200, SAMPLES[:, 0]])
    )
    assert opened(path, channels=("Cz",)).montage.electrodes == ("Cz",)


def test_a_held_value_is_one_event_however_it_is_spelled(tmp_path):
    rows = [[1.5, 2.5, label] for label in ["open", "open ", "1", "1.0"]]
    (path := tmp_path / "a.csv").write_text(table_text(["C3", "C4", "label"], rows))
    assert opened(path, rate_hz=200).markers == (Marker(0, "open"), Marker(0.01, "1"))
