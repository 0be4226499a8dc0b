"""The CSV that OpenViBE writes. A row may list several events, each with a time of its own."""

import re
from dataclasses import replace

import numpy as np

from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.formats.tables.cells import is_number, parse_number
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.plain import timed_recording
from rtsz.sources.formats.tables.reader import Event, Table
from rtsz.sources.recording import Recording

_TIME = r"Time:(\d+)Hz"


def is_openvibe(layout: Layout) -> bool:
    return layout.find(_TIME) == [0] and layout.find("Epoch") == [1] and bool(layout.find("Event Id"))


def read_openvibe(table: Table, name: str, overrides: Overrides) -> Recording:
    layout = table.layout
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
    labels = layout.header[2:codes_column]
    info = SignalInfo(name, rate_hz, labels, ("",) * len(labels))
    return timed_recording(table.source, info, replace(columns, events=events), overrides, "s")
