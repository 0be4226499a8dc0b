"""The CSV export of Mind Monitor, an app for the Muse."""

import numpy as np

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.plain import time_unit, timed_recording
from rtsz.sources.formats.tables.reader import Columns, Table
from rtsz.sources.formats.time_columns import to_seconds
from rtsz.sources.formats.timestamps import estimate_rate_hz
from rtsz.sources.recording import Recording

_RAW = r"RAW_(?:TP9|AF7|AF8|TP10|FP1|FP2)"
# The first Muse samples at 220 Hz, the later ones at 256.
_RATES_HZ = (220.0, 256.0)


def is_mind_monitor(layout: Layout) -> bool:
    return bool(layout.find("TimeStamp") and layout.find(f"{_RAW}|Delta_TP9"))


def read_mind_monitor(table: Table, name: str, overrides: Overrides) -> Recording:
    layout = table.layout
    channels = layout.find(_RAW)
    time_column = layout.find("TimeStamp")[0]
    if not channels:
        raise RtszError(
            f"{table.source} is a Mind Monitor export with band powers but no RAW_ columns. "
            "Record again with the raw EEG included."
        )
    columns = _without_event_rows(table.read(channels, time_column, layout.find("Elements")))
    unit = time_unit(table, time_column)
    stamps_s = None if columns.stamps is None else to_seconds(table.source, columns.stamps, unit, None)
    rate_hz = None if stamps_s is None else estimate_rate_hz(stamps_s)
    if rate_hz is not None and rate_hz < min(_RATES_HZ) / 2:
        raise RtszError(
            f"{table.source} has one row every {1 / rate_hz:.2g} s ({rate_hz:.2g} Hz), too slow a sampling "
            "rate for EEG: Mind Monitor kept only those samples. In its settings, set Recording Interval to "
            "Constant, and record again."
        )
    if rate_hz is not None:  # the stamps are those of the phone, and only roughly right
        is_first_muse = abs(rate_hz / _RATES_HZ[0] - 1) < 0.03
        rate_hz = _RATES_HZ[0] if is_first_muse else _RATES_HZ[1]
    labels = tuple(layout.header[column][len("RAW_") :] for column in channels)
    info = SignalInfo(name, rate_hz or 0.0, labels, ("microvolts",) * len(labels))
    return timed_recording(table.source, info, columns, overrides, unit)


def _without_event_rows(columns: Columns) -> Columns:
    """A blink or a marker has a row of its own, which is no sample."""
    is_sample = ~np.isnan(columns.values).all(axis=1)
    samples_before = np.concatenate([[0], np.cumsum(is_sample)])
    return Columns(
        columns.values[is_sample],
        None if columns.stamps is None else columns.stamps[is_sample],
        [event._replace(row=int(samples_before[event.row])) for event in columns.events],
    )
