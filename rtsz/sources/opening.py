"""Opens a recording with the reader that its content calls for."""

import logging
import os
import re
from dataclasses import replace
from pathlib import Path

from rtsz.errors import INSPECT_HINT, RtszError, explaining
from rtsz.montage.description import Overrides
from rtsz.montage.electrodes import list_names
from rtsz.montage.roles import named_column
from rtsz.sources.formats.detection import XDF, detect_format, is_recording_folder
from rtsz.sources.limits import check_channel_count, check_rate
from rtsz.sources.recording import Recording
from rtsz.sources.sessions.reader import is_session, read_session

log = logging.getLogger(__name__)

_SESSION_FORMAT = "rtsz session"
_BIDS_NAME = re.compile(r"sub-.*_(eeg|ieeg|meg)(\.[^_]*)?$")


def open_recording(path: Path, overrides: Overrides) -> Recording:
    """`FILE#PART` chooses a stream of an XDF file, a MATLAB variable, or a subject of ERPdata.csv."""
    try:
        recording = read_recording(path, overrides)
    except RtszError as error:
        if not exists(str(path)):
            raise
        raise RtszError(f"{error} {INSPECT_HINT}") from error
    return resolved_recording(recording, path, overrides)


def read_recording(path: Path, overrides: Overrides) -> Recording:
    """As its file has it. Its columns are not yet judged, and its montage holds only a session's choice."""
    if overrides.rate_hz is not None:
        check_rate(str(path), overrides.rate_hz)
    with explaining(f"Cannot read {path}", "Check the path."):
        if is_session(path):
            session = read_session(path)
            montage = replace(session.recording.montage, chosen=session.channels)
            recording = replace(session.recording, montage=montage, format=_SESSION_FORMAT)
        else:
            recording = _read_file(*_split_part(path), overrides)
    if not recording.sample_count or not recording.info.labels:
        raise RtszError(f"{path} holds no samples. Export it again.")
    check_channel_count(str(path), len(recording.info.labels))
    check_rate(str(path), overrides.rate_hz or recording.info.rate_hz)
    return recording


def resolved_recording(recording: Recording, path: Path, overrides: Overrides) -> Recording:
    """A stream in an XDF file is recognised by its own name, and then goes by the file's."""
    is_stream = recording.format == XDF.name
    overrides = replace(overrides, channels=overrides.channels or recording.montage.chosen)
    if lacking := lacking_marker_sources(recording, overrides):
        sources = dict.fromkeys([*(marker.source for marker in recording.markers), *recording.info.labels])
        raise RtszError(
            f"--markers names {list_names(lacking)}, but {path} has no such channel, and no such column or "
            f"stream with markers. It has {list_names(list(filter(None, sources))) or 'no labels'}. Give one "
            f"of those, or a channel's number. {INSPECT_HINT}"
        )
    recording = recording.resolved(overrides, by_name=is_stream)
    if recording.format != _SESSION_FORMAT:
        _report_losses(recording, path)
    if not is_stream:
        return recording
    path, part = _split_part(path)
    return replace(
        recording, info=replace(recording.info, name=path.stem if part is None else f"{path.stem}-{part}")
    )


def exists(path: str) -> bool:
    """Whether something is there, with or without what follows a #. Unlike pathlib, it takes any text."""
    ends = [len(path), *(mark.start() for mark in re.finditer("#", path))]
    return any(os.path.exists(path[:end]) for end in ends)  # noqa: PTH110


def _split_part(path: Path) -> tuple[Path, str | None]:
    if path.is_file() or is_recording_folder(path):
        return path, None
    for mark in re.finditer("#", text := str(path)):
        if Path(text[: mark.start()]).is_file():
            return Path(text[: mark.start()]), text[mark.end() :]
    found = "is a folder" if path.is_dir() else "is no regular file" if path.exists() else "does not exist"
    raise RtszError(f"{path} {found}. Give the path of an EEG file.")


def lacking_marker_sources(recording: Recording, overrides: Overrides) -> tuple[str, ...]:
    """The names in --markers that stand for nothing in the recording."""
    sources = {marker.source.casefold() for marker in recording.markers}
    return tuple(
        name
        for name in overrides.markers
        if name.casefold() not in sources and named_column(recording.info, name) is None
    )


def _report_losses(recording: Recording, source: object) -> None:
    if count := len(recording.bad_stretches):
        log.warning(
            "%s marks %.2f s of its %.1f s as bad, in %d stretch%s. That time is left out.",
            *(source, recording.marked_bad_s, recording.duration_s, count, "" if count == 1 else "es"),
        )
    if gaps := recording.gaps:
        lost_s = sum(gap.duration_s for gap in gaps)
        log.warning(
            "%s has %d gap%s%s.",
            *(source, len(gaps), "" if len(gaps) == 1 else "s"),
            f", in which {lost_s:.1f} s of samples were lost" if lost_s else " of unknown length",
        )


def _read_file(path: Path, part: str | None, overrides: Overrides) -> Recording:
    kind = detect_format(path)
    recording = kind.read(path, overrides, part)
    if recording.wrong_rate:
        log.warning(
            "%s gets no score: %s. If they are right, give that with --rate.", path, recording.wrong_rate
        )
    if _BIDS_NAME.match(path.name):
        from rtsz.sources.formats.bids import with_sidecars

        recording = with_sidecars(recording, path)
    return replace(recording, format=recording.format or kind.name)
