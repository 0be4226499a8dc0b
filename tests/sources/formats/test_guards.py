"""Generated files that a reader refuses, or reads with a warning."""

import zipfile
from pkgutil import resolve_name

import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.sources.formats.detection import FORMATS
from tests.sources.formats.helpers import (
    LABELS,
    edf_bytes,
    edf_header,
    noise,
    opened,
    samples_of,
    table_text,
    xdf_bytes,
)

SAMPLES = noise(256).round()
STAMPS = 100 + np.arange(256) / 128
CAP = ("cap", "EEG", 128, STAMPS, SAMPLES)
EDF = edf_bytes(SAMPLES)
RAW_COLUMNS = ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"]
HEADER = (
    "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
    "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval=4000\n"
    "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
) + "".join(f"Ch{number}={label},,1,uV\n" for number, label in enumerate(LABELS, 1))
BRAINVISION = {"a.vhdr": HEADER, "a.eeg": SAMPLES.astype("<f4").tobytes()}


def mind_monitor(names):
    rows = [[f"2020-01-01 12:00:{second:02}.000", *SAMPLES[second]] for second in range(40)]
    return table_text(["TimeStamp", *names], rows)


def brainvision(old, new):
    return BRAINVISION | {"a.vhdr": HEADER.replace(old, new)}


def open_first(folder, files, part="", **overrides):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return opened(folder / f"{next(iter(files))}{part}", **overrides)


REFUSALS = {
    "one row every 1 s.*Recording Interval": {"a.csv": mind_monitor(RAW_COLUMNS)},
    "band powers but no RAW_": {"a.csv": mind_monitor(["Delta_TP9", "Delta_AF7", "Delta_AF8", "Delta_TP10"])},
    "4 columns, which fit no Enobio": {"a.easy": table_text(None, SAMPLES)},
    "no Unix time in its last column": {"a.easy": table_text(None, noise(50, 10))},
    "4 columns fit no board": {"a.txt": "%OpenBCI Raw EEG Data\n" + table_text(None, SAMPLES)},
    "no EEG streams": {"a.xdf": xdf_bytes(("cues", "Markers", 0, [100], ["go"]))},
    "claims 999999 channels": {"a.xdf": xdf_bytes(CAP).replace(b">4</channel_count>", b">999999</channel_>")},
    r"only one part of a recording. Give .*a\.vhdr": {"a.eeg": BRAINVISION["a.eeg"], "a.vhdr": HEADER},
    r"only one part of a recording. Give .*a\.set": {"a.fdt": BRAINVISION["a.eeg"], "a.set": "any"},
    "not a signal in time": brainvision("[Binary", "DataType=FREQUENCYDOMAIN\n[Binary"),
    "big-endian": brainvision("[Channel", "UseBigEndianOrder=YES\n[Channel"),
    "line 2: expected 4 numbers": brainvision("BINARY", "ASCII") | {"a.eeg": "1 2 3 4\n1 2 3\n"},
    "no whole record": {"a.edf": EDF[: 5 * 256 + 100]},
    "annotations but no signal": {"a.edf": edf_header([("EDF Annotations", "", 8)], 1) + bytes(16)},
    "does not say when it starts": {"a.edf": edf_bytes(SAMPLES, annotations=[b"+0\x14\x14", b""])},
    "not 16 complete channels": {"a.eea": "1.5\n" * 100},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(RtszError, match=cause):
        open_first(tmp_path, REFUSALS[cause])


WARNINGS = {
    "1 s is assumed": {"a.edf": EDF[:244] + b"0       " + EDF[252:]},
    "is missing, so it is read without markers": BRAINVISION,
    "has no [Marker Infos]": BRAINVISION | {"a.vmrk": "notes"},
    "has 1 markers before or after": {"a.xdf": xdf_bytes(CAP, ("cues", "Markers", 0, [90, 101], ["a", "b"]))},
    "jump back 1 times": {"a.xdf": xdf_bytes(("cap", "EEG", 128, STAMPS - 50 * (STAMPS >= 101), SAMPLES))},
    "marks Cz as bad, which": {"sub-1_eeg.edf": EDF, "sub-1_channels.tsv": "name\tstatus\nO1\tgood\nCz\tbad"},
    "in order: F3, F4, P3, P4": {"sub-1_eeg.edf": EDF, "sub-1_channels.tsv": "name\nF3\nF4\nP3\nP4"},
}


@pytest.mark.parametrize("warning", WARNINGS)
def test_a_doubtful_file_is_read_whole_with_a_warning(tmp_path, caplog, warning):
    np.testing.assert_allclose(samples_of(open_first(tmp_path, WARNINGS[warning])), SAMPLES)
    assert warning in caplog.text


@pytest.mark.parametrize("files", [{"a.edf": EDF}, {"a.csv": table_text(LABELS, SAMPLES)}])
def test_a_file_of_one_recording_has_no_part_to_choose(tmp_path, files):
    with pytest.raises(RtszError, match="no '2' to choose"):
        open_first(tmp_path, files, "#2")


@pytest.mark.parametrize("content", [EDF, xdf_bytes(CAP)], ids=["EDF", "XDF"])
def test_the_content_decides_the_format(tmp_path, content):
    np.testing.assert_array_equal(samples_of(open_first(tmp_path, {"a.dat": content})), SAMPLES)


def test_an_office_document_is_no_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(RtszError, match="Save it as CSV"):
        opened(tmp_path / "a.xlsx")


def test_an_edf_that_shrinks_while_it_is_read_is_an_error(tmp_path):
    recording = open_first(tmp_path, {"a.edf": EDF})
    (tmp_path / "a.edf").write_bytes(EDF[:-2])
    with pytest.raises(RtszError, match="became shorter"):
        samples_of(recording)


def test_a_published_eea_file_is_known_by_its_shape_and_not_mistaken_when_cut(tmp_path):
    channels = (noise(7680, 16) + 3 * noise(7680, 1)).T.round()
    lines = [f"{value}\n" for value in channels.ravel().tolist()]
    np.testing.assert_array_equal(samples_of(open_first(tmp_path, {"a.txt": "".join(lines)})).T, channels)
    with pytest.raises(RtszError, match="not a whole"):
        open_first(tmp_path, {"cut.eea": "".join(lines[: 16 * 5000])})
    shorter = "\n".join(map(str, channels[:, :5000].ravel().tolist()))
    assert open_first(tmp_path, {"shorter.eea": shorter}).sample_count == 5000


@pytest.mark.parametrize("kind", FORMATS, ids=lambda kind: kind.name)
def test_every_format_names_a_reader_that_exists(kind):
    folder = "" if kind.reader.startswith("mne.") else "rtsz.sources.formats."
    assert callable(resolve_name(folder + kind.reader))
