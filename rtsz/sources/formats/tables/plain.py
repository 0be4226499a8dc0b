"""Any table with a column for each channel. muselsl's recordings are of this kind."""

import logging
import re
from dataclasses import replace

import numpy as np

from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.electrodes import mentions_electrode
from rtsz.montage.profiles import load_profile
from rtsz.montage.recognition import recognise
from rtsz.montage.roles import role_by_name
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.formats.tables.cells import is_number
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.reader import Columns, Table
from rtsz.sources.formats.timestamps import looks_like_time, stamped_recording
from rtsz.sources.markers import Marker, MarkerOrigin, in_order
from rtsz.sources.recording import Recording

log = logging.getLogger(__name__)

_TIME = (
    r"(?:(?:lsl|unix|elapsed|date)[ _]?)?"
    r"(?:t|times?|time[ _]?stamps?|sec|seconds|ms|milliseconds)(?:\W.*|_.*)?"
)
_STATE = r"(?:eye[ _]?)?state|eye[ _]?detection"  # of which 0 is one
_LABELS = rf"labels?|class|condition|{_STATE}"
_IDLE_LINE = re.compile(r"(-1|255|65280|65535)([.,]0*)?")
_ROW_NUMBER = r"|index|unnamed: 0|sample(?:[ _]?(?:index|number))?"
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|[ _](\S?V))", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)(?:[ _]?(?:rate|frequency))|sampling)(?:[ _]?\(hz\))?"
    r"\W+(?:eeg_)?(\d+(?:\.\d+)?)\s*(k?)",
    re.I,
)
_STATED_UNIT = re.compile(r"units?\W+(?:eeg\W+)?(\w*-?v(?:olts?)?)\b", re.IGNORECASE)


def read_plain(table: Table, overrides: Overrides) -> tuple[SignalInfo, Columns]:
    layout = table.layout
    all_columns = range(layout.width)
    time_columns = layout.find(_TIME) or list(filter(layout.holds_clock_times, all_columns))
    if not time_columns and not (overrides.rate_hz and len(overrides.channels) == layout.width):
        time_columns = list(filter(layout.holds_unix_time, all_columns))[:1]
    events = [column for column in event_columns(layout, overrides) if not _is_raw_line(layout, column)]
    if not layout.header and layout.width > 3 and time_columns == [layout.width - 2]:
        events = [layout.width - 1]  # every board of BrainFlow's ends on its time and its markers
    others = {*time_columns, *events, *layout.find(_ROW_NUMBER)}
    channels = [column for column in all_columns if column not in others and _is_channel(layout, column)]
    time_column = time_columns[0] if time_columns else None
    columns = table.read(channels, time_column, events)
    described = [_label_and_unit(layout, column) for column in channels]
    if time_column is None and not layout.header and len(overrides.channels) != len(channels):
        columns = split_off_time(table.source, columns)
        described = described[: columns.values.shape[1]]
    labels = tuple(label for label, _ in described)
    units = tuple(unit for _, unit in described)
    info = SignalInfo(table.path.stem, stated_rate_hz(layout), labels, units)
    if not (info.rate_hz or overrides.rate_hz) and columns.stamps is None:
        info = replace(info, rate_hz=_usual_rate_hz(table.source, info, overrides))
    return info, columns


def event_columns(layout: Layout, overrides: Overrides) -> list[int]:
    """Those that --markers names, or else those whose names say so."""
    wanted = {name.casefold() for name in overrides.markers}
    names = {column: name.casefold() for column, name in enumerate(layout.header)}
    return [column for column, name in names.items() if name in wanted] or sorted(
        {column for column, name in names.items() if role_by_name(name) in ("trigger", "marker")}
        | set(layout.find(_LABELS))
    )


def _is_raw_line(layout: Layout, column: int) -> bool:
    """Whether a column of events has idle bits. It is then read as a channel, and decoded as one."""
    name = layout.header[column]
    cells = layout.first_cells(column)
    is_idle = sum(bool(_IDLE_LINE.fullmatch(cell)) for cell in cells) > len(layout.first_rows) / 2
    return name.casefold() == "status" or (is_idle and role_by_name(name) is not None)


def _usual_rate_hz(source: str, info: SignalInfo, overrides: Overrides) -> float:
    """Of the headset whose table this is, if its profile is given or its labels only fit that. Else 0."""
    name = overrides.profile or recognise(replace(info, name=""))
    profile = load_profile(name) if name else None
    if not profile or not profile.stream.rate_hz or (profile.stream.described and not overrides.profile):
        return 0.0
    log.warning(
        "%s does not say its sampling rate, so the usual %g Hz of the %s is assumed. If not, give --rate.",
        *(source, profile.stream.rate_hz, profile.device),
    )
    return profile.stream.rate_hz


def timed_recording(source: str, info: SignalInfo, columns: Columns, overrides: Overrides) -> Recording:
    """If neither the user nor `info` gives a rate, it comes from the stamps."""
    info = replace(info, rate_hz=overrides.rate_hz or info.rate_hz)
    stamps = columns.stamps
    recording = stamped_recording(source, info, columns.values, stamps, columns.time_unit)
    # Times that count from zero were computed from some rate, and not read from a clock.
    if recording.wrong_rate and overrides.rate_hz and stamps is not None and not stamps[0] > 1:
        log.warning("%s: %s. --rate is believed.", source, recording.wrong_rate)
        recording = replace(recording, wrong_rate=None)
    markers = (
        Marker(row / recording.info.rate_hz, text, _origin(column), source=column)
        for row, text, column in columns.events
        if text != "0" or re.fullmatch(_STATE, column, re.IGNORECASE)
    )
    return replace(recording, markers=in_order(markers))


def _origin(column_name: str) -> MarkerOrigin:
    """A column called `stim` is what an experiment's own script adds."""
    is_wired = role_by_name(column_name) == "trigger" and not column_name.lower().startswith("stim")
    return "trigger" if is_wired else "column"


def split_off_time(source: str, columns: Columns) -> Columns:
    """Take the first column of unnamed ones as the time, if it behaves like one."""
    if columns.values.shape[1] < 2 or not looks_like_time(np.asarray(columns.values[:10_000, 0], float)):
        return columns
    log.warning("The first column of %s only rises, so it is taken as the time and not as a channel.", source)
    return replace(columns, values=columns.values[:, 1:], stamps=np.asarray(columns.values[:, 0], float))


def stated_rate_hz(layout: Layout) -> float:
    """From a line above the header, such as `Sample Rate = 250 Hz`. 0 if there is none."""
    match = _STATED_RATE.search(layout.preamble)
    return float(match[1]) * (1000 if match[2] else 1) if match else 0.0


def _is_channel(layout: Layout, column: int) -> bool:
    """A column of remarks is not. Text under an electrode's name is an error, reported on reading."""
    if mentions_electrode(_label_and_unit(layout, column)[0]):
        return True
    cells = layout.first_cells(column)
    return any(map(is_number, cells)) or not (cells or layout.header)


def _label_and_unit(layout: Layout, column: int) -> tuple[str, str]:
    name, unit_below = layout.heading(column)
    match = _NAME_AND_UNIT.fullmatch(name)
    if match and microvolts_per_unit(unit := match[2] or match[3] or ""):
        return match[1], unit
    stated = _STATED_UNIT.search(layout.preamble)
    return name, unit_below or (stated[1] if stated and microvolts_per_unit(stated[1]) else "")
