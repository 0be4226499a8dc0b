"""Recordings by the OpenBCI GUI. The boards' profiles supply the electrodes."""

import re

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.plain import event_columns, stated_rate_hz, time_unit, timed_recording
from rtsz.sources.formats.tables.reader import Table
from rtsz.sources.recording import Recording

_EXG = r"EXG[ _]?Channel[ _]?\d{1,4}"
_CHANNEL_COUNTS = (4, 8, 16)


def is_openbci_gui(layout: Layout) -> bool:
    return bool(layout.find(_EXG)) or (not layout.header and "openbci raw" in layout.preamble.lower())


def read_openbci_gui(table: Table, name: str, overrides: Overrides) -> Recording:
    layout = table.layout
    if layout.header:
        channels = sorted(layout.find(_EXG), key=lambda column: int(re.sub(r"\D", "", layout.header[column])))
        time_column = next(iter(layout.find("Timestamp")), None)
    else:  # before version 5
        channels = list(range(1, 1 + _unnamed_channel_count(table)))
        last = layout.width - 1
        time_column = last if table.holds_clock_times(last) or layout.holds_unix_time(last) else None
    columns = table.read(channels, time_column, event_columns(layout, overrides))
    count = len(channels)
    info = SignalInfo(
        name, stated_rate_hz(layout), ("",) * count, ("microvolts",) * count, source_id="openbci"
    )
    return timed_recording(table.source, info, columns, overrides, time_unit(table, time_column))


def _unnamed_channel_count(table: Table) -> int:
    width = table.layout.width
    stated = re.search(r"number of channels\W+(\d{1,4})", table.layout.preamble, re.IGNORECASE)
    # After the index and the channels come three auxiliary columns and up to two of time.
    counts = [int(stated[1])] if stated else [count for count in _CHANNEL_COUNTS if 4 <= width - count <= 6]
    if not counts or counts[0] >= width:
        raise RtszError(
            f"{table.source} is an OpenBCI recording whose {width} columns fit no board. Add a header row "
            "that names the columns."
        )
    return counts[0]
