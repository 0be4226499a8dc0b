"""BCI2000. MNE reads its counts and its StimulusCode, and ignores the names and gains in its header."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mne

from rtsz.files.text import decode_text
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.formats.foreign_readers import damaged

_HEADER_LENGTH = re.compile(rb"HeaderLen\s*=\s*(\d+)")
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.IGNORECASE)


def read_bci2000(path: Path) -> Any:
    with path.open("rb") as file:
        length = _HEADER_LENGTH.search(file.readline())
        if not length or int(length[1]) >= path.stat().st_size:  # MNE would wait for the rest for ever
            raise damaged(path, "its header is cut off")
        header = decode_text(file.read(max(int(length[1]) - file.tell(), 0)))
    raw = mne.io.read_raw_bci2k(path, preload=True)
    labels = [label for label in raw.ch_names if label.startswith("EEG")]
    gains = dict(enumerate(map(_microvolts, _listed(header, "SourceChGain"))))
    offsets = dict(enumerate(map(_microvolts, _listed(header, "SourceChOffset"))))
    raw.apply_function(
        lambda counts, ch_idx: (counts - offsets.get(ch_idx, 0.0)) * gains.get(ch_idx, 1.0) * 1e-6,
        picks="eeg",
    )
    names = dict(zip(labels, _listed(header, "ChannelNames"), strict=False))
    names |= {"STI 014": "StimulusCode"} if "STI 014" in raw.ch_names else {}
    return raw.rename_channels(names, allow_duplicates=True)


def _listed(header: str, name: str) -> list[str]:
    """A list starts with its length, or with a label for each entry in braces."""
    match = re.search(rf"\s{name}=[ \t]*(?:(\d+)|[{{\[]([^}}\]]*)[}}\]])(.*)", header)
    if not match:
        return []
    count = int(match[1]) if match[1] else len(match[2].split())
    return [unquote(entry) for entry in match[3].partition("//")[0].split()[:count]]


def _microvolts(entry: str) -> float:
    """A gain may name its unit, as in `0.1muV`."""
    if not (match := _QUANTITY.fullmatch(entry)):
        raise ValueError(f"a channel's gain or offset is {entry!r}")
    return float(match[1]) * (microvolts_per_unit(match[2]) or 1.0)
