"""Writes and reads a stream's description: its channels, and what an rtsz replay declares."""

from typing import Any

from rtsz.files.text import printable
from rtsz.montage.description import SignalInfo
from rtsz.sources.stream_description import declared_speed, described


def write_description(
    handle: Any, info: SignalInfo, speed: float, with_channels: bool, labels_are_assumed: bool
) -> None:
    if with_channels:
        channels = handle.desc().append_child("channels")
        for column, label in enumerate(info.labels):
            channel = channels.append_child("channel")
            channel.append_child_value("label", printable(label))
            channel.append_child_value("unit", printable(info.units[column]))
            kind = info.channel_types[column] if info.channel_types else info.content_type
            channel.append_child_value("type", printable(kind))
    if speed != 1 or info.synthetic or labels_are_assumed:
        own = handle.desc().append_child("rtsz")
        own.append_child_value("speed", repr(speed))
        own.append_child_value("synthetic", str(info.synthetic).lower())
        own.append_child_value("labels", "assumed" if labels_are_assumed else "known")


def read_description(handle: Any, info: SignalInfo) -> tuple[SignalInfo, float]:
    """The stream with its channels described, and how many times faster than real time it plays."""
    channels = []
    channel = handle.desc().child("channels").child("channel")
    while not channel.empty():
        channels.append(channel.child_value)
        channel = channel.next_sibling("channel")
    own = handle.desc().child("rtsz").child_value
    return described(info, channels, own), declared_speed(info.name, own)
