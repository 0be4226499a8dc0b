import tracemalloc

import edfio
import mne
import numpy as np
import pybv
import pytest

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.formats.mne_files import mne_recording
from rtsz.sources.recording import Gap, Marker
from rtsz.sources.sessions.brainvision import marker_line
from tests.sources.formats.helpers import LABELS, edf_bytes, edf_header, noise, opened, samples_of, table_text

COUNTS = noise(384).round()


@pytest.mark.parametrize(
    ("unit", "microvolts"), [("uV", 1), ("µV", 1), ("uv", 1), ("mV", 1e3), ("V", 1e6), ("nV", 1e-3)]
)
def test_edf_units_are_honoured(tmp_path, unit, microvolts):
    (path := tmp_path / "a.edf").write_bytes(edf_bytes(COUNTS, unit=unit))
    recording = opened(path)
    scale = microvolts_per_unit(recording.info.units[0])
    np.testing.assert_allclose(samples_of(recording) * scale, COUNTS * microvolts)


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_edf_and_bdf_are_read_as_mne_reads_them(tmp_path, kind):
    file, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [
        signal(values + 900 * index, 128, label=label, physical_dimension="uV")
        for index, (label, values) in enumerate(zip(LABELS, noise(9600).T, strict=True))
    ]
    notes = [edfio.EdfAnnotation(1.25, None, "fermé"), edfio.EdfAnnotation(30, 2, "boundary")]
    file(signals, data_record_duration=0.5, annotations=notes).write(path := tmp_path / f"a.{kind}")
    recording, raw = opened(path), mne.io.read_raw(path, verbose="error")
    np.testing.assert_allclose(samples_of(recording), raw.get_data(units="uV").T, atol=1e-9)
    assert recording.markers == tuple(map(Marker, raw.annotations.onset, raw.annotations.description))
    assert (recording.info.rate_hz, recording.gaps) == (128, (Gap(30 * 128, 2.0),))


@pytest.mark.parametrize(
    "respell",
    [
        lambda header: header.replace(b" ", b"\0"),
        lambda header: b"20200101" + header[8:],
        lambda header: b" " * 8 + header[8:].replace(b"32767   ", b"32767,0 "),
        lambda header: header.replace(b"O1      ", b"O1\0junk\xff").replace(b"3       1", b"-1      1"),
    ],
)
def test_an_edf_header_reads_the_same_however_it_was_padded(tmp_path, respell, caplog):
    content = edf_bytes(COUNTS)
    (path := tmp_path / "a.rec").write_bytes(respell(content[:1280]) + content[1280:])
    recording = opened(path)
    assert (recording.info.labels, recording.info.units[0], caplog.text) == (LABELS, "microvolts", "")
    np.testing.assert_allclose(samples_of(recording), COUNTS)


def test_a_discontinuous_edf_has_gaps_and_its_markers_stay_on_their_samples(tmp_path):
    annotations = [b"+0\x14\x14\0", b"+1\x14\x14\0", "+7\x14\x14\0+7.5\x14fermé\x14\0".encode()]
    (path := tmp_path / "a.edf").write_bytes(edf_bytes(COUNTS, annotations=annotations))
    recording = opened(path)
    assert (recording.gaps, recording.markers) == ((Gap(256, 5.0),), (Marker(2.5, "fermé"),))


def test_edf_channels_at_another_rate_are_left_out(tmp_path, caplog):
    signals = [*[(label, "uV", 128) for label in LABELS], ("ECG", "mV", 512)]
    (path := tmp_path / "a.edf").write_bytes(edf_header(signals, 1) + bytes(2 * 1024))
    info = opened(path).info
    assert (info.labels, info.rate_hz) == (LABELS, 128)
    assert "left out: ECG" in caplog.text


def test_a_cut_edf_gives_its_whole_records_and_a_warning(tmp_path, caplog):
    (path := tmp_path / "a.edf").write_bytes(edf_bytes(COUNTS)[:-100])
    assert opened(path).sample_count == 256
    assert "is cut short: 128 of its 384 samples are lost (33%, 1.0 s)" in caplog.text


def test_an_eight_hour_edf_is_not_loaded_whole(tmp_path):
    record_count = 8 * 3600
    header = edf_header([(label, "uV", 256) for label in LABELS], record_count)
    size_bytes = record_count * 256 * len(LABELS) * 2
    with (path := tmp_path / "night.edf").open("wb") as file:
        file.write(header)
        file.truncate(len(header) + size_bytes)
    opened(path)  # so that imports are not counted
    tracemalloc.start()
    try:
        sample_count = sum(map(len, opened(path).chunks()))
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sample_count == record_count * 256
    assert peak_bytes < size_bytes / 10


@pytest.fixture
def raw():
    names = [*LABELS, "Fpz", "Cz"]
    info = mne.create_info(names, 128, ["eeg"] * 4 + ["eog", "eeg"])
    info["bads"] = ["Cz"]
    raw = mne.io.RawArray(noise(384, 6).T * 1e-6, info, first_samp=128, verbose="error")
    return raw.set_annotations(mne.Annotations([1.0], [0.0], ["tone"]))


def test_a_raw_in_memory_loses_its_bad_and_other_channels(raw):
    recording = mne_recording(raw, "raw")
    assert recording.resolved(Overrides()).montage.electrodes == LABELS
    assert recording.markers == (Marker(1.0, "tone"),)
    np.testing.assert_allclose(samples_of(recording), noise(384, 6))


def test_markers_stay_on_their_samples_when_the_rate_of_a_fif_is_corrected(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording = opened(tmp_path / "a_raw.fif", rate_hz=256)
    assert recording.markers == (Marker(0.5, "tone"),)
    np.testing.assert_allclose(samples_of(recording), noise(384, 6), rtol=1e-6)


@pytest.fixture
def header(tmp_path):
    pybv.write_brainvision(
        data=COUNTS.T * 1e-6,
        sfreq=128,
        ch_names=list(LABELS),
        fname_base="a",
        folder_out=tmp_path,
        events=np.array([[128, 5]]),
    )
    return tmp_path / "a.vhdr"


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-16"),
        ("", "", "cp1252"),
        ("=a.", "=C:\\EEG\\A.", "utf-8"),
        ("=a.", "=old.", "utf-8"),
        ("=BINARY", "=binary", "utf-8"),
        ("=7812.5", '="7812.5"', "utf-8"),
        ("Brain Vision Data Exchange H", "; Zoë, at rest\nBrain Vision Data Exchange H", "utf-8"),
    ],
)
def test_a_brainvision_header_reads_the_same_however_it_was_saved(header, old, new, encoding):
    header.write_text(header.read_text("utf-8").replace(old, new), encoding)
    recording = opened(header)
    np.testing.assert_allclose(samples_of(recording), COUNTS, atol=1e-4)
    assert recording.markers[-1] == Marker(1.0, "5")


def rewrite(path, *changes):
    text = path.read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


@pytest.mark.parametrize(
    ("segments", "duration_s"),
    [
        (["1,1,0,20200101100000000000", "129,1,0,20200101100100000000"], 59.0),
        (["129,1,0"], 0.0),
        (["1,1,0,00000000000000000000", "129,1,0,00000000000000000000"], 0.0),
    ],
)
def test_a_new_segment_is_a_gap(header, segments, duration_s):
    lines = [f"Mk{number}=New Segment,,{fields}" for number, fields in enumerate(segments, 1)]
    header.with_suffix(".vmrk").write_text(
        "\n".join(["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]", *lines, ""])
    )
    assert opened(header).gaps == (Gap(128, duration_s),)


def test_a_marker_file_from_a_spreadsheet_keeps_its_gaps(header):
    with header.with_suffix(".vmrk").open("a", encoding="utf-8") as file:
        file.write('Mk9="New\xa0Segment,,129,1,0"\n')
    assert opened(header).gaps == (Gap(128, 0.0),)


def test_the_brainvision_files_of_a_session_have_its_gaps(header):
    with header.with_suffix(".vmrk").open("a") as file:
        file.write(marker_line(9, "New Segment", "gap of 1.500 s", 200))
    assert opened(header).gaps == (Gap(200, 1.5),)


@pytest.mark.parametrize(("suffix", "spare_columns"), [(".ahdr", 1), (".vhdr", 1), (".vhdr", 0)])
def test_the_spare_column_of_a_v_amp_is_passed_over(header, suffix, spare_columns):
    waves = 20 * np.sin(np.arange(384)[:, None] / 9 + np.arange(4))
    np.c_[waves * 10, np.zeros((384, spare_columns))].astype("<f4").tofile(header.with_suffix(".eeg"))
    rewrite(header, ("Data Exchange Header", "V-Amp Data Header"))
    np.testing.assert_allclose(
        samples_of(opened(header.rename(header.with_suffix(suffix)))), waves, atol=1e-4
    )


@pytest.mark.parametrize(("orientation", "mark"), [("VECTORIZED", "."), ("MULTIPLEXED", ",")])
def test_brainvision_samples_may_be_text(header, orientation, mark):
    rows = np.c_[LABELS, COUNTS.T * 10] if orientation == "VECTORIZED" else np.r_[[LABELS], COUNTS * 10]
    header.with_suffix(".eeg").write_text(table_text(None, rows, "\t").replace(".", mark))
    skipped = "SkipColumns=1" if orientation == "VECTORIZED" else "SkipLines=1"
    section = f"[ASCII Infos]\nDecimalSymbol={mark}\n{skipped}\n[Binary Infos]"
    rewrite(header, ("=BINARY", "=ASCII"), ("=MULTIPLEXED", f"={orientation}"), ("[Binary Infos]", section))
    np.testing.assert_allclose(samples_of(opened(header)), COUNTS, atol=1e-4)


def test_samples_that_a_brainvision_header_promises_are_counted(header, caplog):
    rewrite(header, ("NumberOfChannels", "DataPoints=512\nNumberOfChannels"))
    assert opened(header).unread_samples == 128
    assert "128 of its 512 samples are lost" in caplog.text
    rewrite(header, ("=MULTIPLEXED", "=VECTORIZED"))
    with pytest.raises(RtszError, match="is damaged"):
        opened(header)


def test_a_damaged_brainvision_part_is_named(header):
    header.with_suffix(".vmrk").write_text("[Marker Infos]\nMk1=oops\n")
    with pytest.raises(RtszError, match=r"a\.vmrk, marker Mk1"):
        opened(header)
    header.with_suffix(".eeg").unlink()
    with pytest.raises(RtszError, match=r"'a\.eeg', which is not beside it"):
        opened(header)


@pytest.mark.parametrize("array", [COUNTS, COUNTS.T, COUNTS.astype(">i2")])
def test_npy_is_read_either_way_round(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(samples_of(opened(tmp_path / "a.npy", rate_hz=128)), COUNTS)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}]), "unpickle"),
        (np.zeros((2, 3, 4)), "two dimensions"),
        (np.zeros((20, 30)), "either axis"),
    ],
)
def test_a_doubtful_npy_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RtszError, match=cause):
        opened(tmp_path / "a.npy", rate_hz=128)


@pytest.mark.parametrize(("name", "cause"), [("absent.edf", "does not exist"), ("", "is a folder")])
def test_a_wrong_path_is_explained(tmp_path, name, cause):
    with pytest.raises(RtszError, match=cause):
        opened(tmp_path / name)
