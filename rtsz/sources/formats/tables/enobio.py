"""The .easy files of Neuroelectrics' Enobio and Starstim, with the .info file that names their electrodes."""

import re
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import read_text
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.formats.companions import beside
from rtsz.sources.formats.tables.plain import timed_recording
from rtsz.sources.formats.tables.reader import Table
from rtsz.sources.recording import Recording

_CHANNEL_COUNTS = (8, 20, 32)
_CHANNEL = re.compile(r"(?im)^\W*Channel (\d{1,4})\s*:[ \t]*([^\s\"]*)")
_RATE = re.compile(r"(?im)^\W*EEG sampling rate\s*:\s*(\d+(?:\.\d+)?)")
_COUNT = re.compile(r"(?im)^\W*Number of EEG channels\s*:\s*(\d{1,4})")


def read_enobio(table: Table, path: Path, overrides: Overrides) -> Recording:
    """A row has the channels in nanovolts, up to four other sensors, a marker, and Unix time in ms."""
    width = table.layout.width
    details = read_text(info_path) if (info_path := beside(path, ".info")) else ""
    names = {int(number): label for number, label in reversed(_CHANNEL.findall(details))}
    stated_count = _COUNT.search(details)
    stated_rate = _RATE.search(details)
    usual_count = next((count for count in _CHANNEL_COUNTS if 2 <= width - count <= 6), 0)
    count = len(names) or (int(stated_count[1]) if stated_count else usual_count or len(overrides.channels))
    if not 0 < count <= width - 2:
        fit = f"do not fit {count} channels" if count else "fit no Enobio"
        raise RtszError(f"{path} has {width} columns, which {fit}. Put its own {path.stem}.info beside it.")
    if not table.layout.holds_unix_time(width - 1):
        raise RtszError(f"{path} has no Unix time in its last column, as an .easy file has. Export it again.")
    labels = [label for _, label in sorted(names.items())] or [""] * count
    info = SignalInfo(
        path.stem, float(stated_rate[1]) if stated_rate else 0.0, tuple(labels), ("nV",) * count
    )
    return timed_recording(
        table.source, info, table.read(range(count), width - 1, [width - 2]), overrides, "ms"
    )
