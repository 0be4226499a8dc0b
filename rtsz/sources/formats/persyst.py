"""Persyst: a .lay that names a .dat file. MNE gets a clean copy, since it minds the patient's details."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne

from rtsz.files.text import read_text
from rtsz.sources.formats.companions import named_data_file, read_clean_copy
from rtsz.sources.gaps import MIN_GAP_S

_DAY_S = 86_400


def read_persyst(path: Path) -> Any:
    sections = _sections(read_text(path))
    described = {key.lower(): value for key, value in _entries(sections, "fileinfo")}
    data_path = named_data_file(path, described.get("file", ""), ".dat")
    is_interleaved = described.get("filetype", "interleaved").lower() == "interleaved"
    if not is_interleaved or int(described.get("headerlength", 0)):
        raise NotImplementedError(f"it describes {data_path.name}, a file of another format")
    channels = sorted(_entries(sections, "channelmap"), key=lambda entry: int(entry[1]))
    lines = [
        "[FileInfo]",
        *(f"{key}={value}" for key, value in (described | {"file": "copy.dat"}).items()),
        "[ChannelMap]",
        *(f"{number}={number}" for number in range(len(channels))),
        "[Patient]\nSex=\nHand=\nBirthDate=01/01/00\nTestDate=2000.01.01\nTestTime=00:00:00",
    ]
    parts: dict[str, Path | str] = {"copy.lay": "\n".join(lines), "copy.dat": data_path}
    raw = read_clean_copy(lambda folder: mne.io.read_raw_persyst(folder / "copy.lay"), data_path, parts)
    raw.rename_channels(
        {str(number): label for number, (label, _) in enumerate(channels)}, allow_duplicates=True
    )
    return raw.set_annotations(_annotations(sections, raw.info["sfreq"]))


def _sections(text: str) -> dict[str, list[str]]:
    _, *parts = re.split(r"(?m)^[ \t]*\[(\w+)\][ \t]*$", text)
    return {name.lower(): body.split("\n") for name, body in zip(parts[::2], parts[1::2], strict=True)}


def _entries(sections: dict[str, list[str]], name: str) -> list[tuple[str, str]]:
    pairs = (line.partition("=") for line in sections.get(name, []))
    return [(key.strip(), value.strip().strip('"')) for key, mark, value in pairs if mark]


def _annotations(sections: dict[str, list[str]], rate_hz: float) -> Any:
    """The comments, and the pauses that the times of day of some samples show."""
    comments = [line.split(",", 4) for line in sections.get("comments", [])]
    annotations = mne.Annotations([], [], [])
    for onset_s, duration_s, _, _, text in (fields for fields in comments if len(fields) == 5):
        annotations.append(float(onset_s), float(duration_s.strip() or 0), text.strip())
    times = sorted((int(sample), float(time_s)) for sample, time_s in _entries(sections, "sampletimes"))
    for (before, before_s), (sample, time_s) in pairwise(times):
        pause_s = time_s - before_s - (sample - before) / rate_hz
        pause_s += _DAY_S if pause_s < -_DAY_S / 2 else 0
        if pause_s > MIN_GAP_S:
            annotations.append(sample / rate_hz, 0.0, f"New Segment/gap of {pause_s:.3f} s")
    return annotations
