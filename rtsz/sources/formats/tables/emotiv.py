"""The CSV exports of EmotivPRO and of the older TestBench."""

import re
from dataclasses import replace

from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.electrodes import electrode_name
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.plain import event_columns, stated_rate_hz, timed_recording
from rtsz.sources.formats.tables.reader import Table
from rtsz.sources.recording import Recording

# TestBench has no header row, but lists the columns in its line of metadata.
_LISTED_LABELS = re.compile(r"labels:\s*(COUNTER [^,;\n]*)", re.IGNORECASE)


def is_emotiv(layout: Layout) -> bool:
    return bool(layout.find(r"EEG\.Counter") or _LISTED_LABELS.search(layout.preamble))


def read_emotiv(table: Table, name: str, overrides: Overrides) -> Recording:
    layout = table.layout
    listed = _LISTED_LABELS.search(layout.preamble)
    header = layout.header or (listed[1].split()[: layout.width] if listed else [])
    layout = table.layout = replace(layout, header=tuple(header))
    channels = [column for column, label in enumerate(header) if electrode_name(label)]
    labels = tuple(re.sub(r"(?i)^EEG\.", "", header[column]) for column in channels)
    columns = table.read(
        channels, next(iter(layout.find("Timestamp")), None), event_columns(layout, overrides)
    )
    info = SignalInfo(name, stated_rate_hz(layout), labels, ("microvolts",) * len(labels))
    return timed_recording(table.source, info, columns, overrides)
