"""The tables without a header that BrainFlow and Neurosity's console write. Their Unix time tells which."""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.formats.tables.cells import is_number
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.plain import timed_recording
from rtsz.sources.formats.tables.reader import Table
from rtsz.sources.formats.time_columns import to_seconds
from rtsz.sources.formats.timestamps import estimate_rate_hz
from rtsz.sources.recording import Recording

log = logging.getLogger(__name__)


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
_NEUROSITY_EEG = range(1, 9)
_NEUROSITY_MARKERS = 9
_NEUROSITY_TIME = 10


def is_neurosity(layout: Layout) -> bool:
    return (
        not layout.header
        and layout.width == _NEUROSITY_TIME + 1
        and layout.holds_unix_time(_NEUROSITY_TIME)
        and sum(map(is_number, layout.first_cells(_NEUROSITY_MARKERS))) < len(layout.first_rows) / 2
    )


def read_neurosity(table: Table, name: str, overrides: Overrides) -> Recording:
    columns = table.read(_NEUROSITY_EEG, _NEUROSITY_TIME, [_NEUROSITY_MARKERS])
    count = len(_NEUROSITY_EEG)
    info = SignalInfo(name, 0.0, ("",) * count, ("microvolts",) * count, source_id="neurosity")
    return timed_recording(table.source, info, columns, overrides)


def is_brainflow(layout: Layout) -> bool:
    return bool(_fitting_boards(layout))


def read_brainflow(table: Table, name: str, overrides: Overrides) -> Recording:
    boards = _fitting_boards(table.layout)
    time_column = boards[0].time_column
    read = range(max(board.eeg_columns.stop for board in boards))
    columns = table.read(read, time_column, range(time_column + 1, table.layout.width))
    stamps_s = None if columns.stamps is None else to_seconds(table.source, columns.stamps, None, None)
    measured_hz = (estimate_rate_hz(stamps_s) if stamps_s is not None and stamps_s[-1] > 2 else None) or 0.0
    boards = [each for each in boards if each.rate_hz == measured_hz] or boards
    # EEG changes on most rows, which a battery's level or a contact's resistance does not.
    is_signal = np.count_nonzero(np.diff(columns.values, axis=0), axis=0) > len(columns.values) / 4
    board = next((each for each in boards if not is_signal[each.eeg_columns.stop :].any()), boards[0])
    count = len(board.eeg_columns)
    if board.labels and not overrides.channels:
        log.warning(
            "%s has the layout of BrainFlow's %s_BOARD, so its electrodes are assumed: %s. If it is another "
            "board, name them in order with --channels.",
            *(table.source, board.name, board.labels.replace(" ", ", ")),
        )
    # Lost packets only ever lower the rate; a higher one is the Wi-Fi shield's.
    rate_hz = measured_hz if measured_hz > 1.5 * board.rate_hz else float(board.rate_hz)
    labels = tuple(board.labels.split()) or ("",) * count
    info = SignalInfo(name, rate_hz, labels, ("microvolts",) * count, source_id=board.source_id)
    columns = replace(columns, values=columns.values[:, board.eeg_columns])
    return timed_recording(table.source, info, columns, overrides)


def _fitting_boards(layout: Layout) -> list[Board]:
    """BrainFlow's first column counts the packets, except on the Unicorn."""
    counts = all(re.fullmatch(r"\d+([.,]0*)?", cell) for cell in layout.first_cells(0))
    return [
        board
        for board in ([] if layout.header else BOARDS)
        if layout.width - board.time_column in (1, 2)
        and layout.holds_unix_time(board.time_column)
        and (counts or board.eeg_columns.start == 0)
    ]
