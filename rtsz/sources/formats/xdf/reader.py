"""Chooses the EEG stream of an XDF file, and makes it a recording."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.montage.recognition import claims_eeg, holds_markers, looks_like_eeg
from rtsz.sources.formats.foreign_readers import damaged, reporting_errors
from rtsz.sources.formats.timestamps import stamped_recording
from rtsz.sources.formats.xdf.chunks import Stream, load_xdf
from rtsz.sources.formats.xdf.markers import place_markers, stamps_in_seconds
from rtsz.sources.recording import Recording
from rtsz.sources.stream_description import declared_speed, described

log = logging.getLogger(__name__)


def read_xdf(path: Path, overrides: Overrides, part: str | None) -> Recording:
    """The file's EEG stream, under the stream's own name. `part` is a name or number, to choose one."""
    xdf = load_xdf(path)
    with reporting_errors(str(path), "XDF"):
        infos = [_stream_info(stream) for stream in xdf.streams]
    if xdf.is_damaged and not any(xdf.chunks.values()):
        raise damaged(path, "no samples of it can be read")
    index = _choose(path, xdf.streams, infos, part)
    stream = xdf.streams[index]
    description = _child(stream["info"], "desc")
    channels = _child(description, "channels")
    own = partial(_text, _child(description, "rtsz"))
    listed = channels.get("channel", []) if isinstance(channels, dict) else []
    info = described(infos[index], [partial(_text, channel) for channel in listed], own)
    speed = declared_speed(info.name, own)
    info = replace(info, rate_hz=overrides.rate_hz or info.rate_hz)
    recording = stamped_recording(
        str(path), info, stream["time_series"], stamps_in_seconds(stream) * speed, "s"
    )
    others = [each for each in zip(xdf.streams, infos, strict=True) if each[0] is not stream]
    others = [(other, other_info) for other, other_info in others if len(other["time_stamps"])]
    names = {name.casefold() for name in overrides.markers}
    marker_streams = [other for other, other_info in others if other_info.name.casefold() in names] or [
        other for other, other_info in others if _is_text(other) or holds_markers(other_info)
    ]
    rate_hz = recording.info.rate_hz
    with reporting_errors(str(path), "XDF"):
        markers = place_markers(xdf, stream, marker_streams, recording, speed)
    recording = replace(recording, markers=markers)
    if not xdf.is_damaged:
        return recording
    unread = xdf.unread_samples(stream, round(rate_hz * sum(gap.duration_s for gap in recording.gaps)))
    if unread <= 0:
        log.warning("%s is damaged. Its EEG seems whole, but markers may be lost.", path)
    return recording.with_unread(path, unread, "is damaged or cut short")


def _child(node: Any, *names: str) -> Any:
    """pyxdf makes each XML element a list, and an empty one None."""
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, name: str) -> str:
    text = _child(node, name)
    return text.strip() if isinstance(text, str) else ""


def _is_text(stream: Stream) -> bool:
    return _text(stream["info"], "channel_format") == "string"


def _stream_info(stream: Stream) -> SignalInfo:
    header = stream["info"]
    blank = ("",) * int(_text(header, "channel_count"))
    return SignalInfo(
        _text(header, "name"),
        float(_text(header, "nominal_srate")),
        blank,
        blank,
        content_type=_text(header, "type"),
        source_id=_text(header, "source_id"),
    )


def _choose(path: Path, streams: list[Stream], infos: list[SignalInfo], wanted: str | None) -> int:
    usable = [
        index for index, stream in enumerate(streams) if len(stream["time_stamps"]) and not _is_text(stream)
    ]
    if wanted is None:
        fitting = [index for index in usable if claims_eeg(infos[index])]
        # Some senders state no rate, which the stamps then give.
        fitting = fitting or [index for index in usable if infos[index].content_type.casefold() == "eeg"]
        fitting = [index for index in fitting if looks_like_eeg(infos[index])] or fitting
    else:
        fitting = [index for index in usable if wanted in (infos[index].name, str(index + 1))]
    if len(fitting) == 1:
        return fitting[0]
    listed = [
        f"#{number} {info.name!r} (type {info.content_type!r}, {len(info.labels)} channels, "
        f"{info.rate_hz:g} Hz, {len(stream['time_stamps'])} samples)"
        for number, (stream, info) in enumerate(zip(streams, infos, strict=True), start=1)
    ]
    kind = "EEG streams" if wanted is None else f"streams of samples called {wanted!r}"
    advice = f"Choose one, as in '{path}#{(fitting or usable)[0] + 1}'." if usable else "Record it again."
    raise RtszError(
        f"{path} has {len(fitting) or 'no'} {kind}. It holds: {list_names(listed) or 'nothing'}. {advice}"
    )
