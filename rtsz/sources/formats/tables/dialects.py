"""The tables of the headsets' own programs. Each function reads one kind, and gives None for any other."""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtsz.errors import RtszError
from rtsz.files.text import read_text
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.electrodes import electrode_name
from rtsz.sources.formats.companions import beside
from rtsz.sources.formats.tables.cells import is_count, is_number, parse_number
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.plain import event_columns, stated_rate_hz
from rtsz.sources.formats.tables.reader import Columns, Event, Table
from rtsz.sources.formats.timestamps import estimate_rate_hz, to_seconds

log = logging.getLogger(__name__)

Content = tuple[SignalInfo, Columns]

_ENOBIO_CHANNEL_COUNTS = (8, 20, 32)
_OPENBCI_CHANNEL_COUNTS = (4, 8, 16)
_FIRST_MUSE_HZ = 220.0
_MUSE_HZ = 256.0


class Board(NamedTuple):
    name: str  # in BrainFlow's BoardIds
    rate_hz: float
    time_column: int  # newer versions add a column of markers after it
    eeg_columns: range
    labels: str = ""  # if its electrodes are fixed
    source_id: str = ""  # or what its profile knows it by


# From BrainFlow's descriptions. Of boards that share a column of time, the commoner comes first.
BOARDS = (
    Board("MUSE_2016", 256, 5, range(1, 5), "TP9 AF7 AF8 TP10"),
    Board("ENOPHONE", 250, 5, range(1, 5), "A2 A1 C4 C3"),
    Board("MUSE_2", 256, 6, range(1, 5), "TP9 AF7 AF8 TP10"),
    Board("EXPLORE_4_CHAN", 250, 6, range(1, 5)),
    Board("MUSE_S_ATHENA", 256, 9, range(1, 5), "TP9 AF7 AF8 TP10"),
    Board("OB5000_8_CHANNELS", 250, 9, range(1, 9)),
    Board("BRAINBIT", 250, 10, range(1, 5), "T3 T4 O1 O2"),
    Board("CROWN", 256, 10, range(1, 9), "CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
    Board("EXPLORE_8_CHAN", 250, 10, range(1, 9)),
    Board("NEUROPAWN_KNIGHT", 125, 11, range(1, 9)),
    Board("GANGLION", 200, 13, range(1, 5), source_id="openbci"),
    Board("UNICORN", 250, 17, range(8), "Fz C3 Cz C4 Pz PO7 Oz PO8"),
    Board("CYTON", 250, 22, range(1, 9), source_id="openbci"),
    Board("CYTON_DAISY", 125, 30, range(1, 17), source_id="openbci"),
    Board("FREEEEG32", 512, 33, range(1, 33)),
)


def _read_enobio(table: Table, overrides: Overrides) -> Content | None:
    """A row has the channels in nanovolts, up to four other sensors, a marker, and Unix time in ms."""
    path = table.path
    if path.suffix.lower() != ".easy" or table.layout.header:
        return None
    width = table.layout.width
    details = read_text(info_path) if (info_path := beside(path, ".info")) else ""
    listed = re.findall(r"(?im)^\W*Channel (\d{1,4})\s*:[ \t]*([^\s\"]*)", details)
    names = {int(number): label for number, label in reversed(listed)}
    stated_count = re.search(r"(?im)^\W*Number of EEG channels\s*:\s*(\d{1,4})", details)
    stated_rate = re.search(r"(?im)^\W*EEG sampling rate\s*:\s*(\d+(?:\.\d+)?)", details)
    usual_count = next((count for count in _ENOBIO_CHANNEL_COUNTS if 2 <= width - count <= 6), 0)
    count = len(names) or (int(stated_count[1]) if stated_count else usual_count or len(overrides.channels))
    if not 0 < count <= width - 2:
        fit = f"do not fit {count} channels" if count else "fit no Enobio"
        raise RtszError(f"{path} has {width} columns, which {fit}. Put its own {path.stem}.info beside it.")
    if not table.layout.holds_unix_time(width - 1):
        raise RtszError(f"{path} has no Unix time in its last column, as an .easy file has. Export it again.")
    columns = table.read(range(count), width - 1, [width - 2])
    labels = tuple(label for _, label in sorted(names.items()))
    return _content(table, columns, labels, float(stated_rate[1]) if stated_rate else 0.0, unit="nV")


def _read_openbci_gui(table: Table, overrides: Overrides) -> Content | None:
    """The boards' profiles supply the electrodes."""
    layout = table.layout
    if channels := layout.find(r"EXG[ _]?Channel[ _]?\d{1,4}"):
        channels.sort(key=lambda column: int(re.sub(r"\D", "", layout.header[column])))
        time_column = next(iter(layout.find("Timestamp")), None)
    elif not layout.header and "openbci raw" in layout.preamble.lower():  # before version 5
        channels = list(range(1, 1 + _openbci_channel_count(table)))
        last = layout.width - 1
        time_column = last if layout.holds_clock_times(last) or layout.holds_unix_time(last) else None
    else:
        return None
    columns = table.read(channels, time_column, event_columns(layout, overrides))
    return _content(table, columns, rate_hz=stated_rate_hz(layout), source_id="openbci")


def _openbci_channel_count(table: Table) -> int:
    width = table.layout.width
    stated = re.search(r"number of channels\W+(\d{1,4})", table.layout.preamble, re.IGNORECASE)
    # After the index and the channels come three auxiliary columns and up to two of time.
    usual = [count for count in _OPENBCI_CHANNEL_COUNTS if 4 <= width - count <= 6]
    counts = [int(stated[1])] if stated else usual
    if not counts or counts[0] >= width:
        raise RtszError(
            f"{table.source} is an OpenBCI recording whose {width} columns fit no board. Add a header row "
            "that names the columns."
        )
    return counts[0]


def _read_neurosity(table: Table, _overrides: Overrides) -> Content | None:
    """Its console writes no header. A row has a counter, eight channels, a marker's text and Unix time."""
    layout = table.layout
    if layout.header or layout.width != 11 or not layout.holds_unix_time(10):
        return None
    if sum(map(is_number, layout.first_cells(9))) >= len(layout.first_rows) / 2:
        return None
    return _content(table, table.read(range(1, 9), time_column=10, event_columns=[9]), source_id="neurosity")


def _read_brainflow(table: Table, overrides: Overrides) -> Content | None:
    """It writes no header. The place of the Unix time tells the board."""
    if not (boards := _fitting_boards(table.layout)):
        return None
    time_column = boards[0].time_column
    read = range(max(board.eeg_columns.stop for board in boards))
    columns = table.read(read, time_column, range(time_column + 1, table.layout.width))
    stamps_s = None if columns.stamps is None else to_seconds(table.source, columns.stamps, None, None)
    measured_hz = (estimate_rate_hz(stamps_s) if stamps_s is not None and stamps_s[-1] > 2 else None) or 0.0
    boards = [each for each in boards if each.rate_hz == measured_hz] or boards
    # EEG changes on most rows, which a battery's level or a contact's resistance does not.
    is_signal = np.count_nonzero(np.diff(columns.values, axis=0), axis=0) > len(columns.values) / 4
    board = next((each for each in boards if not is_signal[each.eeg_columns.stop :].any()), boards[0])
    if board.labels and not overrides.channels:
        log.warning(
            "%s has the layout of BrainFlow's %s_BOARD, so its electrodes are assumed: %s. If it is another "
            "board, name them in order with --channels.",
            *(table.source, board.name, board.labels.replace(" ", ", ")),
        )
    # Lost packets only ever lower the rate; a higher one is the Wi-Fi shield's.
    rate_hz = measured_hz if measured_hz > 1.5 * board.rate_hz else float(board.rate_hz)
    columns = replace(columns, values=columns.values[:, board.eeg_columns])
    return _content(table, columns, tuple(board.labels.split()), rate_hz, source_id=board.source_id)


def _fitting_boards(layout: Layout) -> list[Board]:
    """BrainFlow's first column counts the packets, except on the Unicorn."""
    counts = all(map(is_count, layout.first_cells(0)))
    return [
        board
        for board in ([] if layout.header else BOARDS)
        if layout.width - board.time_column in (1, 2)
        and layout.holds_unix_time(board.time_column)
        and (counts or board.eeg_columns.start == 0)
    ]


def _read_openvibe(table: Table, _overrides: Overrides) -> Content | None:
    """A row may list several events, each with a time of its own."""
    layout = table.layout
    if layout.find(r"Time:\d+Hz") != [0] or layout.find("Epoch") != [1] or not layout.find("Event Id"):
        return None
    codes_column = layout.find("Event Id")[0]
    columns = table.read(range(2, codes_column), 0, [codes_column, *layout.find("Event Date")])
    rate_hz = float(re.sub(r"\D", "", layout.header[0]))
    times_s = np.asarray(columns.stamps)
    codes = [event for event in columns.events if event.source == layout.header[codes_column]]
    dates = {event.row: event.text for event in columns.events if event.source != layout.header[codes_column]}
    events = []
    for row, text, source in codes:
        own_dates = dict(enumerate(dates.get(row, "").split(":")))
        for index, code in enumerate(text.split(":")):
            date = own_dates.get(index, "")
            early_s = times_s[row] - parse_number(date, layout.decimal_mark) if is_number(date) else 0.0
            moved = row - round(np.nan_to_num(early_s) * rate_hz)
            events.append(Event(min(max(moved, 0), len(times_s) - 1), code, source))
    columns = replace(columns, events=events, time_unit="s")
    return _content(table, columns, layout.header[2:codes_column], rate_hz, unit="")


def _read_mind_monitor(table: Table, _overrides: Overrides) -> Content | None:
    """Mind Monitor is an app for the Muse."""
    layout = table.layout
    channels = layout.find(r"RAW_(?:TP9|AF7|AF8|TP10|FP1|FP2)")
    if not layout.find("TimeStamp") or not (channels or layout.find("Delta_TP9")):
        return None
    if not channels:
        raise RtszError(
            f"{table.source} is a Mind Monitor export with band powers but no RAW_ columns. "
            "Record again with the raw EEG included."
        )
    columns = _without_event_rows(table.read(channels, layout.find("TimeStamp")[0], layout.find("Elements")))
    stamps_s = (
        None if columns.stamps is None else to_seconds(table.source, columns.stamps, columns.time_unit, None)
    )
    rate_hz = None if stamps_s is None else estimate_rate_hz(stamps_s)
    if rate_hz is not None and rate_hz < _FIRST_MUSE_HZ / 2:
        raise RtszError(
            f"{table.source} has one row every {1 / rate_hz:.2g} s ({rate_hz:.2g} Hz), too slow a sampling "
            "rate for EEG: Mind Monitor kept only those samples. In its settings, set Recording Interval to "
            "Constant, and record again."
        )
    if rate_hz is not None:  # the stamps are those of the phone, and only roughly right
        rate_hz = _FIRST_MUSE_HZ if abs(rate_hz / _FIRST_MUSE_HZ - 1) < 0.03 else _MUSE_HZ
    labels = tuple(layout.header[column][len("RAW_") :] for column in channels)
    return _content(table, columns, labels, rate_hz or 0.0)


def _without_event_rows(columns: Columns) -> Columns:
    """A blink or a marker has a row of its own, which is no sample."""
    is_sample = ~np.isnan(columns.values).all(axis=1)
    samples_before = np.concatenate([[0], np.cumsum(is_sample)])
    return Columns(
        columns.values[is_sample],
        None if columns.stamps is None else columns.stamps[is_sample],
        [event._replace(row=int(samples_before[event.row])) for event in columns.events],
        columns.time_unit,
    )


def _read_emotiv(table: Table, overrides: Overrides) -> Content | None:
    """Of EmotivPRO, or of the older TestBench, which lists its columns in a line of metadata."""
    layout = table.layout
    listed = re.search(r"(?i)labels:\s*(COUNTER [^,;\n]*)", layout.preamble)
    if not (listed or layout.find(r"EEG\.Counter")):
        return None
    if listed and not layout.header:
        layout = table.layout = replace(layout, header=tuple(listed[1].split()[: layout.width]))
    channels = [column for column, label in enumerate(layout.header) if electrode_name(label)]
    labels = tuple(re.sub(r"(?i)^EEG\.", "", layout.header[column]) for column in channels)
    time_column = next(iter(layout.find("Timestamp")), None)
    columns = table.read(channels, time_column, event_columns(layout, overrides))
    return _content(table, columns, labels, stated_rate_hz(layout))


def _content(
    table: Table,
    columns: Columns,
    labels: tuple[str, ...] = (),
    rate_hz: float = 0.0,
    unit: str = "microvolts",
    source_id: str = "",
) -> Content:
    """Without `labels`, the profile that `source_id` leads to may supply them."""
    count = columns.values.shape[1]
    info = SignalInfo(table.path.stem, rate_hz, labels or ("",) * count, (unit,) * count, source_id=source_id)
    return info, columns


DIALECTS = {
    "Enobio table": _read_enobio,
    "OpenBCI GUI table": _read_openbci_gui,
    "Neurosity table": _read_neurosity,
    "BrainFlow table": _read_brainflow,
    "OpenViBE table": _read_openvibe,
    "Mind Monitor table": _read_mind_monitor,
    "Emotiv table": _read_emotiv,
}
