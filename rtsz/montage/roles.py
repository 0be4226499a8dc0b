"""Tells the columns that hold events, count or tell the time, by their labels, types and values."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.montage.description import BAD_CHANNEL, SignalInfo, column_labelled, column_numbered
from rtsz.montage.electrodes import mentions_electrode

# A trigger comes by wire and a marker from a program. Codes look like either, but nothing says so.
Role = Literal["trigger", "marker", "codes", "counter", "clock"]

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
DESCRIPTIONS: dict[Role, str] = {
    "trigger": "a trigger channel",
    "marker": "a channel of markers",
    "codes": "it holds codes; if they are events, name it with --markers",
    "counter": "a counter",
    "clock": "a clock",
}
_UNIX_SECONDS = (9e8, 4.2e9)  # 1998 to 2103
# For a label or a type, without its spaces and punctuation.
_NAMES: dict[Role, str] = {
    "trigger": r"status|trg|ttl|(device)?trig(gers?)?(in|out|channel|code|value|events?)?"
    r"|sti(m(ulus)?)?(channel)?|hardwaremarker|markerhardware",
    "marker": r"(software|event|stim(ulus)?)?(markers?|events?|annotations?)"
    r"(id|channel|column|code|label|name|value(int)?)?|stim(ulus)?code|eventtype",
    "counter": r"(sample|packet|package|frame)?(counter|cnt|count|index|number|num)|markerindex|adcsequence",
    "clock": r"(lsl|unix|secondary)?(time|timestamps?)(m?s)?",
}
# Neuromag adds up its single trigger lines in one of these.
_SUMS_OF_TRIGGERS = ("STI101", "STI 014")
_LEAST_MOVES = 20


def unix_unit(stamp: float) -> str | None:
    """The unit in which this number is a Unix time of our era."""
    earliest, latest = _UNIX_SECONDS
    return next((unit for unit, scale in SECONDS_PER_UNIT.items() if earliest < stamp * scale < latest), None)


def role_by_name(name: str) -> Role | None:
    """`name` is a channel's label or its type."""
    letters = re.sub(r"[\W_]+", "", name.casefold()).removeprefix("eeg")
    return next((role for role, names in _NAMES.items() if re.fullmatch(rf"({names})\d*", letters)), None)


def role_by_values(values: FloatArray, rate_hz: float) -> Role | None:
    """An electrode falls about as often as it rises, and does not rest at zero."""
    values = values[np.abs(values) < 1e100]  # also leaves out NaN
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not len(moves):
        return None
    if unix_unit(values[0]) and unix_unit(values[-1]) and np.mean(moves > 0) > 0.6:
        return "clock"
    is_whole = bool((values == values.round()).all())
    if len(moves) >= _LEAST_MOVES and np.mean(moves > 0) > 0.9:
        if is_whole and np.mean(moves == np.median(moves)) > 0.75:
            return "counter"
        seconds_a_unit = len(steps) / rate_hz / moves[moves > 0].sum()
        if any(0.8 < seconds_a_unit / scale < 1.25 for scale in SECONDS_PER_UNIT.values()):
            return "clock"
    return "codes" if is_whole and np.mean(values == 0) > 0.5 and len(moves) < len(steps) / 10 else None


def named_column(info: SignalInfo, name: str) -> int | None:
    """The channel that a name in --markers stands for: its label, or its number."""
    column = column_labelled(info.labels, name)
    return column_numbered(len(info.labels), name) if column is None else column


def judge_roles(info: SignalInfo, start: FloatArray | None = None) -> dict[int, Role]:
    """The columns that have a role. `start` holds the source's first samples, if they are at hand."""
    roles: dict[int, Role] = {}
    by_values: dict[int, Role] = {}
    for column, label in enumerate(info.labels):
        kind = info.type_of(column)
        if kind != BAD_CHANNEL and (role := role_by_name(label) or role_by_name(kind)):
            roles[column] = role
        elif start is None or mentions_electrode(label):
            continue
        elif role := role_by_values(start[:, column], info.rate_hz):
            by_values[column] = role
    # A test signal may be a ramp in every column.
    return roles | by_values if len(by_values) < len(info.labels) else roles


def event_columns(info: SignalInfo, roles: dict[int, Role], names: Sequence[str]) -> dict[int, Role]:
    """The columns to take events from: those that the user `names`, or else those that say so."""
    if named := [column for name in names if (column := named_column(info, name)) is not None]:
        return {column: "marker" if roles.get(column) == "marker" else "trigger" for column in named}
    found: dict[int, Role] = {column: role for column, role in roles.items() if role in ("trigger", "marker")}
    if total := next((label for label in _SUMS_OF_TRIGGERS if label in info.labels), None):
        return {
            column: role
            for column, role in found.items()
            if info.labels[column] == total or not info.labels[column].startswith("STI")
        }
    return found


def role_warnings(info: SignalInfo, columns: Sequence[int], samples: FloatArray) -> list[str]:
    """Of each of the electrodes' `columns` that counts or tells the time."""
    roles = {column: role_by_values(samples[:, column], info.rate_hz) for column in columns}
    return [
        f"Channel {column + 1} of {info.name} is named {info.labels[column]}, but its values are those of "
        f"{DESCRIPTIONS[role]}. If the names are shifted by it, write - for it in --channels."
        for column, role in roles.items()
        if role in ("counter", "clock")
    ]
