"""The two formats that are called CNT, Neuroscan's and ANT's: what MNE gets wrong or leaves out."""

import re
import struct
from itertools import accumulate
from pathlib import Path
from typing import Any

import mne

from rtsz.files.text import read_text
from rtsz.montage.units import typical_amplitude
from rtsz.sources.formats.annotations import as_triggers
from rtsz.sources.formats.companions import beside
from rtsz.sources.formats.mne_files import mne_recording
from rtsz.sources.recording import Recording

_LARGEST_EEG_VOLTS = 0.01
_LARGEST_POSITION = 2e9  # beyond it, the header's position of the event table has overflowed
_TABLE_POSITION_AT = 886
_HEADER_BYTES = 900
_CHANNEL_BYTES = 75
_EVENT_BYTES = {1: 8, 2: 19}  # by the table's type
_PAUSE_FLAG = 0xE  # in the upper half of an event's fourth byte
# A line of ANT's .seg file has a segment's day, second and number of samples. The first segment has none.
_SEGMENT = re.compile(r"(?m)^[ \t\"]*[\d.,eE+-]+[\s\"]+[\d.,eE+-]+[\s\"]+(\d+)[ \t\"]*$")


def read_neuroscan(path: Path) -> Recording:
    recording = mne_recording(_open_neuroscan(path), str(path))
    with path.open("rb") as file:
        table_at = struct.unpack_from("<I", file.read(_HEADER_BYTES), _TABLE_POSITION_AT)[0]
        file.seek(table_at)
        kind, size_bytes = struct.unpack("<BI4x", file.read(9).ljust(9, b"\0"))
        table = file.read(size_bytes) if kind in _EVENT_BYTES else b""
    width = len(recording.info.labels)
    samples_at = _HEADER_BYTES + _CHANNEL_BYTES * width
    row_bytes = width * (4 if table_at - samples_at >= 4 * width * (recording.sample_count or 0) else 2)
    events = (
        struct.unpack_from("<3xBI", table, at) for at in range(0, len(table) - 7, _EVENT_BYTES.get(kind, 1))
    )
    starts = [(offset - samples_at) // row_bytes for flags, offset in events if flags >> 4 == _PAUSE_FLAG]
    return as_triggers(recording.with_pauses(starts), r"[1-9]\d*")


def _open_neuroscan(path: Path) -> Any:
    """The header often fails to tell 16 bits from 32. Pairs of 16, read as 32, come to whole volts."""

    def read(data_format: str) -> Any:
        raw = mne.io.read_raw_cnt(path, data_format=data_format)
        if path.stat().st_size >= _LARGEST_POSITION:
            return raw
        # The header may count more samples than lie before the event table.
        counted = mne.io.read_raw_cnt(
            path, data_format=data_format, recompute_n_samples=True, verbose="error"
        )
        return counted if counted.n_times < raw.n_times else raw

    if path.suffix.lower() in (".eeg", ".avg"):
        raise NotImplementedError("epochs or averages in place of a .cnt file")
    try:
        return mne.io.read_raw_cnt(path)
    except RuntimeError:
        wide = read("int32")
    volts = typical_amplitude(wide.get_data(stop=min(wide.n_times, 1000)).T) or 0.0
    return wide if volts < _LARGEST_EEG_VOLTS else read("int16")


def read_ant(path: Path) -> Recording:
    recording = mne_recording(mne.io.read_raw_ant(path), str(path))
    segments = beside(path, ".seg")
    counts = [int(count) for count in _SEGMENT.findall(read_text(segments))] if segments else []
    starts = [(recording.sample_count or 0) - later for later in accumulate(reversed(counts))]
    return as_triggers(recording.with_pauses(starts), r"\d+")
