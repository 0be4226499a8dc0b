"""What each column of a source is, by its own description and by its headset's profile."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from rtsz.montage.description import BAD_CHANNEL, SignalInfo
from rtsz.montage.electrodes import derivation, electrode_name
from rtsz.montage.label_sets import Numbering, shared_reference
from rtsz.montage.positions import ten_twenty_sensors
from rtsz.montage.profiles import Channel, Profile, matches
from rtsz.montage.roles import DESCRIPTIONS, Role
from rtsz.montage.units import is_other_quantity

_EEG_CHANNEL_TYPES = ("*eeg*", "exg", "", "data", "signal", "raw", "electrode", "unknown")
_INTRACRANIAL_TYPES = ("seeg", "ieeg")
# A label that only counts, such as `Ch3` or `EXG Channel 0`.
_PLACEHOLDER = re.compile(r"((eeg|exg)?[ _.-]?(ch|chan|channel)?[ _:#.-]?\d+)?", re.IGNORECASE)

Kind = Literal["named", "given", "assumed", "pin", "sensor", "contact", "bipolar", "excluded", "unknown"]


@dataclass(frozen=True)
class Column:
    """`kind` is where the electrode's name came from, or why there is none.

    It is `named` by its label, `given` by the user, or `assumed` from a profile's order. A `pin` is placed
    by a profile and a `sensor` by a net's geometry, and either may have no 10-20 position.
    """

    own_label: str
    label: str  # reads the same again, as it must after a replay or in a session
    electrode: str | None
    kind: Kind
    reason: str

    def as_electrode(self, name: str, kind: Kind, reason: str) -> "Column":
        return replace(self, label=name, electrode=electrode_name(name), kind=kind, reason=reason)

    def ruled_out(self, tag: str, kind: Kind, reason: str) -> "Column":
        """`Fp1 (EOG)` is no electrode's name, and tells the user why."""
        could_mislead = self.electrode or kind != "excluded" or derivation(self.label)
        label = f"{self.label} ({tag})" if could_mislead else self.label
        return replace(self, label=label, electrode=None, kind=kind, reason=reason)


def possible_eeg(info: SignalInfo) -> dict[int, str]:
    """The labels, by column, that neither a type nor a unit rules out."""
    return {column: label for column, label in enumerate(info.labels) if not _exclusion(info, column, None)}


def read_columns(
    info: SignalInfo, profile: Profile | None, numbering: Numbering | None, roles: Mapping[int, Role]
) -> list[Column]:
    pins = numbering.pins if numbering else {}
    labels = {column: label for column, label in possible_eeg(info).items() if column not in pins}
    reference = shared_reference(labels)
    columns = [_by_label(label, reference) for label in info.labels]
    for index, column in enumerate(columns):
        if role := roles.get(index):
            columns[index] = column.ruled_out(role, "excluded", DESCRIPTIONS[role])
        elif exclusion := _exclusion(info, index, profile):
            columns[index] = column.ruled_out(exclusion[0], "excluded", exclusion[1])
    columns = _place_pins(columns, profile, numbering)
    return _assume_layout(columns, profile) if profile else columns


def _by_label(label: str, reference: str | None) -> Column:
    if name := electrode_name(label):
        return Column(label, label, name, "named", "by its label")
    if (pair := derivation(label)) and pair[1] == reference:
        return Column(label, label, pair[0], "named", f"by its label; {reference} is the shared reference")
    if pair and electrode_name(pair[1]):
        return Column(label, label, None, "bipolar", f"bipolar: the difference of {pair[0]} and {pair[1]}")
    return Column(label, label, None, "unknown", "its label is no 10-20 name" if label else "it has no label")


def _exclusion(info: SignalInfo, column: int, profile: Profile | None) -> tuple[str, str] | None:
    """A word for what the column is instead of scalp EEG, and how that is known."""
    kind = info.type_of(column)
    if kind == BAD_CHANNEL:
        return kind, "marked as bad"
    if matches(kind, _INTRACRANIAL_TYPES) or not matches(kind, _EEG_CHANNEL_TYPES):
        return kind, f"its type is {kind}"
    if is_other_quantity(unit := info.units[column]):
        return unit, f"its unit is {unit}"
    if profile:
        extras = [channel.label for channel in profile.channels if not channel.position]
        if matches(info.labels[column], [*profile.not_eeg, *extras]):
            return "not EEG", f"not EEG on the {profile.device}"
    return None


def _place_pins(
    columns: Sequence[Column], profile: Profile | None, numbering: Numbering | None
) -> list[Column]:
    pins = numbering.pins if numbering else {}
    kind, device, places = _pin_places(profile, numbering)
    # A position that has its own label needs no stand-in.
    named = {column.electrode for index, column in enumerate(columns) if index not in pins}
    placed = []
    for index, column in enumerate(columns):
        place = places.get(pins.get(index, column.own_label).strip().upper())
        if column.kind == "excluded":
            placed.append(column)
        elif place and (kind == "pin" or place not in named):
            placed.append(column.as_electrode(place, kind, f"by its place on the {device}"))
        elif index not in pins:
            placed.append(column)
        elif places:
            placed.append(column.ruled_out("pin", kind, f"at no 10-20 position of the {device}"))
        else:
            placed.append(column.ruled_out("contact", "contact", "a numbered contact or pin"))
    return placed


def _pin_places(profile: Profile | None, numbering: Numbering | None) -> tuple[Kind, str, Mapping[str, str]]:
    if profile and (
        places := {pin.label.upper(): pin.electrode for pin in profile.channels if pin.electrode}
    ):
        return "pin", profile.device, places
    if numbering and numbering.net:
        return "sensor", numbering.device, ten_twenty_sensors(numbering.net)
    return "contact", "", {}


def _assume_layout(columns: list[Column], profile: Profile) -> list[Column]:
    """Labels that only count take the profile's, if it has as many and no other label contradicts it."""
    layout = next(
        (rows for rows in (profile.channels, profile.electrodes) if len(rows) == len(columns)), None
    )
    if not layout:
        return _assume_electrodes(columns, profile)
    if any(
        column.electrode not in (None, channel.position)
        for column, channel in zip(columns, layout, strict=True)
    ):
        return columns
    assumed = []
    for column, channel in zip(columns, layout, strict=True):
        if not _only_counts(column):
            assumed.append(column)
        elif channel.position and column.kind != "excluded":
            assumed.append(_assumed(column, channel, profile))
        elif channel.position:
            assumed.append(column)
        else:
            reason = f"the {channel.label} channel of the {profile.device}"
            assumed.append(replace(column, label=channel.label, reason=reason))
    return assumed


def _assume_electrodes(columns: list[Column], profile: Profile) -> list[Column]:
    """A maker's recorder adds columns of its own to `EEG 1`, `EEG 2` and so on."""
    unnamed = [index for index, each in enumerate(columns) if each.kind == "unknown" and _only_counts(each)]
    if len(unnamed) != len(profile.electrodes) or any(column.electrode for column in columns):
        return columns
    channels = dict(zip(unnamed, profile.electrodes, strict=True))
    return [
        _assumed(column, channels[index], profile) if index in channels else column
        for index, column in enumerate(columns)
    ]


def _only_counts(column: Column) -> bool:
    return _PLACEHOLDER.fullmatch(column.label.strip()) is not None


def _assumed(column: Column, channel: Channel, profile: Profile) -> Column:
    reason = f"assumed from the usual order of the {profile.device}"
    return column.as_electrode(channel.electrode or channel.label, "assumed", reason)
