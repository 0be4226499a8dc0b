"""BrainVision: a text header that names a data file and a marker file."""

import logging
import re
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.staging import temporary_folder
from rtsz.files.text import read_text
from rtsz.montage.description import SYNTHETIC_NOTE, SignalInfo
from rtsz.montage.units import ARBITRARY
from rtsz.sources.formats.annotations import as_triggers
from rtsz.sources.formats.companions import named_companion, named_data_file
from rtsz.sources.formats.foreign_readers import damaged, reporting_problems
from rtsz.sources.formats.mne_files import mne_recording
from rtsz.sources.formats.tables.cells import parse_number
from rtsz.sources.limits import MAX_STREAMED_BYTES, check_channel_count, check_size
from rtsz.sources.recording import Recording

log = logging.getLogger(__name__)

_KEYWORD_ENTRY = re.compile(r"(?im)^((?:DataFormat|DataOrientation|BinaryFormat)[ \t]*=)(.*)$")
_DECIMAL_COMMA = re.compile(r"(?im)^([ \t]*SamplingInterval[ \t]*=[ \t]*\d+),")
_RECORDER_NOTES = "A m p l i f i e r"  # only the maker's recorder lists the amplifier's setup
_MARKER_FIELDS = re.compile(r"[^,]*,[^,]*,\s*\d+\s*,\s*\d*\s*(?:,.*)?")
_DATED_SEGMENT = re.compile(r"(?im)^Mk\d+=New Segment,[^,]*,\s*(\d+)\s*,[^,]*,[^,]*,\s*(\d{20})")
_UNSCALED_CHANNEL = re.compile(r"(?im)^Ch(\d+)=(?:[^,\n]*,){3}[ \t]*(?:n/a|a\.u\.|arbitrary)[ \t]*$")
_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n[Marker Infos]\n"
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def read_brainvision(path: Path) -> Recording:
    """MNE gets clean copies of the two text files, since it minds their names and encodings."""
    header = _KEYWORD_ENTRY.sub(lambda entry: entry[1] + entry[2].upper(), _clean_text(path))
    header = _DECIMAL_COMMA.sub(r"\1.", header)
    check_channel_count(str(path), _count(header, "NumberOfChannels"))
    data_path = named_data_file(path, _entry(header, "DataFile"), ".eeg")
    check_size(str(data_path), data_path.stat().st_size, MAX_STREAMED_BYTES)
    markers = _marker_text(path, _entry(header, "MarkerFile"))
    with temporary_folder() as name, reporting_problems(str(path), "BrainVision"):
        _check_variant(header, data_path)
        folder = Path(name)
        is_text = _entry(header, "DataFormat") == "ASCII"
        if is_text:
            header = _as_binary(header, data_path, folder / "copy.eeg")
            data_path = folder / "copy.eeg"
        header = _with_entries(header, DataFile=data_path.resolve(), MarkerFile="copy.vmrk", Codepage="UTF-8")
        for suffix in (".vhdr", ".ahdr"):
            (folder / f"copy{suffix}").write_text(header, encoding="utf-8")
        # MNE also opens this one in the locale's encoding. UTF-7 is plain ASCII, which every locale reads.
        (folder / "copy.vmrk").write_bytes(_with_entries(markers, Codepage="UTF-7").encode("utf-7"))
        # A V-Amp stores one more column than its header lists. MNE goes by the suffix, which may be changed.
        suffixes = [".ahdr", ".vhdr"] if path.suffix.lower() == ".ahdr" else [".vhdr", ".ahdr"]
        may_be_either = not is_text and (suffixes[0] == ".ahdr" or "V-Amp" in header.partition("\n")[0])
        raw, *others = (
            mne.io.read_raw_brainvision(
                folder / f"copy{suffix}",
                preload=is_text,
                verbose="warning" if suffix == suffixes[0] else "error",
            )
            for suffix in (suffixes if may_be_either else [".vhdr"])
        )
        raw = next((other for other in others if _roughness(other) < 0.7 * _roughness(raw)), raw)
        recording = _with_pauses(mne_recording(raw, str(path)), markers)
    info = replace(
        _with_arbitrary_units(recording.info, header), name=path.stem, synthetic=SYNTHETIC_NOTE in header
    )
    recording = replace(recording, info=info, is_average=_entry(header, "Averaged").upper() == "YES")
    if _RECORDER_NOTES in header:
        recording = as_triggers(recording, r"\d+|Response/R *\d+")
    return recording.with_unread(path, _count(header, "DataPoints") - int(raw.n_times), "is cut short")


def _with_arbitrary_units(info: SignalInfo, header: str) -> SignalInfo:
    """MNE takes no channel of an unknown scale for EEG. Its label decides instead."""
    unscaled = {int(number) - 1 for number in _UNSCALED_CHANNEL.findall(header)}
    units = tuple(ARBITRARY if index in unscaled else unit for index, unit in enumerate(info.units))
    types = tuple("" if index in unscaled else kind for index, kind in enumerate(info.channel_types))
    return replace(info, units=units, channel_types=types)


def _clean_text(path: Path) -> str:
    """Without comments above the first line, and without what an editor or a spreadsheet adds to values."""
    text = re.sub(r"\A\s*(?:[;#].*\s+)*", "", read_text(path)).replace("\xa0", " ")
    return re.sub(r'(?m)^(\w+[ \t]*=)[ \t]*"(.*)"[ \t]*$', r"\1\2", text)


def _check_variant(header: str, data_path: Path) -> None:
    """What MNE would read as something that it is not."""
    if (storage := _entry(header, "DataFormat")) not in ("BINARY", "ASCII"):
        raise NotImplementedError(f"its DataFormat is {storage[:40]!r}, and neither BINARY nor ASCII")
    if (domain := _entry(header, "DataType").upper()) not in ("", "TIMEDOMAIN"):
        raise NotImplementedError(f"it holds {domain}, not a signal in time")
    if _entry(header, "UseBigEndianOrder").upper() == "YES":
        raise NotImplementedError("its numbers are big-endian")
    if _entry(header, "DataFormat") != "ASCII" and _entry(header, "DataOrientation") == "VECTORIZED":
        sample_bytes = _SAMPLE_BYTES.get(_entry(header, "BinaryFormat"), 0)
        size_bytes = _count(header, "DataPoints") * _count(header, "NumberOfChannels") * sample_bytes
        if data_path.stat().st_size < size_bytes:
            raise damaged(data_path, "it stores one channel after another, and is cut short")


def _roughness(raw: Any) -> float:
    """Columns that are miscounted jump from channel to channel."""
    return float(np.abs(np.diff(raw.get_data(stop=min(raw.n_times, 2000)))).mean())


def _as_binary(header: str, text_path: Path, binary_path: Path) -> str:
    """The header of the binary copy. MNE reads text only with a channel a column, and without names."""
    is_vectorized = _entry(header, "DataOrientation") == "VECTORIZED"
    channel_count = _count(header, "NumberOfChannels")
    values = _text_values(header, text_path, 0 if is_vectorized else channel_count)
    if is_vectorized and len(values) != channel_count:
        raise damaged(text_path, f"it has {len(values)} lines of samples for {channel_count} channels")
    np.ascontiguousarray(values.T if is_vectorized else values, "<f4").tofile(binary_path)
    header = _with_entries(header, DataFormat="BINARY", DataOrientation="MULTIPLEXED")
    header = re.sub(r"(?im)^(\[Binary Infos\]|BinaryFormat[ \t]*=).*\n?", "", header)
    return re.sub(r"(?im)^(?=\[Channel Infos\])", "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n", header)


def _text_values(header: str, path: Path, width: int) -> FloatArray:
    """Without a `width`, the first line sets it."""
    mark = "," if _entry(header, "DecimalSymbol") == "," else "."
    skipped_lines = _count(header, "SkipLines")
    skipped_columns = _count(header, "SkipColumns")
    rows = []
    for number, line in enumerate(read_text(path).split("\n")[skipped_lines:], skipped_lines + 1):
        cells = re.findall(r'[^\s;"]+' if mark == "," else r'[^\s;,"]+', line)[skipped_columns:]
        if not cells:
            continue
        width = width or len(cells)
        try:
            rows.append(np.array([parse_number(cell, mark) for cell in cells]).reshape(width))
        except ValueError:
            raise RtszError(
                f"{path}, line {number}: expected {width} numbers such as 12{mark}5, found "
                f"{line.strip()[:40]!r}. Check DecimalSymbol, SkipLines and SkipColumns in its header."
            ) from None
    return np.array(rows)


def _with_pauses(recording: Recording, markers: str) -> Recording:
    """Each `New Segment` is a gap, and their dates tell how long."""
    pauses_s = {}
    for (before, before_date), (position, date) in pairwise(_DATED_SEGMENT.findall(markers)):
        try:
            start, end = (datetime.strptime(each, "%Y%m%d%H%M%S%f") for each in (before_date, date))
        except ValueError:  # an unknown date is all zeros
            continue
        recorded_s = (int(position) - int(before)) / recording.info.rate_hz
        pauses_s[int(position) - 1] = max((end - start).total_seconds() - recorded_s, 0.0)
    gaps = (
        replace(gap, duration_s=pauses_s.get(gap.before_sample, gap.duration_s)) for gap in recording.gaps
    )
    return replace(recording, gaps=tuple(gaps))


def _marker_text(header_path: Path, named: str) -> str:
    """Checked here, since MNE's complaint would name neither this file nor the marker."""
    path = named_companion(header_path, named, ".amrk" if header_path.suffix.lower() == ".ahdr" else ".vmrk")
    if path is None:
        if named:
            log.warning(
                "The marker file of %s is missing, so it is read without markers and pauses.", header_path
            )
        return _NO_MARKERS
    text = _clean_text(path)
    if "[marker infos]" not in text.lower():
        log.warning("%s has no [Marker Infos], so the recording is read without markers and pauses.", path)
        return _NO_MARKERS
    for name, fields in re.findall(r"(?im)^(Mk\d+)=(.*)$", text):
        if not _MARKER_FIELDS.fullmatch(fields):
            raise RtszError(
                f"{path}, marker {name}: expected type, description, position and size, found "
                f"{fields[:60]!r}. Correct or remove that line."
            )
    # MNE drops the first marker if it is a New Segment, wherever that lies.
    return re.sub(
        r"(?im)^\[Marker Infos\].*\n(?!(;.*\n|\s*\n)*Mk\d+=New Segment,[^,]*,[01],)",
        r"\g<0>Mk0=New Segment,,1,1,0\n",
        text,
    )


def _entry(text: str, key: str) -> str:
    match = re.search(rf"(?im)^[ \t]*{key}[ \t]*=(.*)$", text)
    return match[1].strip().strip('"') if match else ""


def _count(text: str, key: str) -> int:
    entry = _entry(text, key)
    return int(entry[:18]) if entry.isdecimal() else 0


def _with_entries(text: str, **entries: object) -> str:
    text = re.sub(rf"(?im)^[ \t]*(?:{'|'.join(entries)})[ \t]*=.*\n?", "", text)
    lines = "".join(f"\n{key}={value}" for key, value in entries.items())
    return re.sub(r"(?im)^\[Common Infos\].*$", lambda section: section[0] + lines, text, count=1)
