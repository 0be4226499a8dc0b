"""Opens a session, also one that was cut short or is still being recorded."""

import json
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import ValidationError

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S
from rtsz.errors import RtszError, describe_problems
from rtsz.files.text import read_text
from rtsz.montage.electrodes import list_names
from rtsz.sources.in_memory import CHUNK_SAMPLES
from rtsz.sources.limits import check_channel_count, check_rate
from rtsz.sources.markers import in_order
from rtsz.sources.recording import Gap, Marker, Recording
from rtsz.sources.sessions import layout

log = logging.getLogger(__name__)

Line = TypeVar("Line")

_LONGEST_LINE_BYTES = 2**24
_TAIL_BYTES = 2**16
_PART_NAME = re.compile(r"part-([0-9]+)")
_SAME_CONNECTION_S = 5.0


class Part(NamedTuple):
    folder: Path
    start_s: float  # in the session's signal


@dataclass(frozen=True)
class Session:
    folder: Path
    manifest: layout.SessionManifest  # of its first part
    recording: Recording
    warnings: tuple[str, ...]
    parts: tuple[Part, ...]

    @property
    def models(self) -> tuple[str, ...]:
        return self.manifest.models

    @property
    def channels(self) -> tuple[str, ...]:
        return self.manifest.channels

    @property
    def duration_s(self) -> float:
        return self.recording.duration_s

    @property
    def setup(self) -> object:
        """Parts can be joined only if this is the same."""
        return self.recording.info, self.channels, self.models[:1]

    def log(self, name: str, parse: Callable[[Any], Line]) -> Iterator[Line]:
        """Each line of a log, through `parse`, which raises ValueError for one that it cannot use.

        A session without that log has no lines.
        """
        for folder, start_s in self.parts:
            if (folder / name).exists():
                yield from _read_lines(folder / name, parse, start_s)

    def scores(self, parse: Callable[[Any], Line]) -> Iterator[Line]:
        return self.log(layout.SCORES_FILE, parse)

    def feedback(self, parse: Callable[[Any], Line]) -> Iterator[Line]:
        return self.log(layout.FEEDBACK_FILE, parse)

    def sittings(self, parse: Callable[[Any], Line]) -> list[Line]:
        return list(self.log(layout.SITTINGS_FILE, parse))


def is_session(path: Path) -> bool:
    """Also true of a damaged session and of a folder of sessions, which `read_session` explains."""
    try:
        if path.name == layout.MANIFEST_FILE and path.is_file():
            return True
        own_files = (path / layout.MANIFEST_FILE, path / layout.EVENTS_FILE)
        return path.is_dir() and (any(map(Path.is_file, own_files)) or bool(_sessions_in(path)))
    except OSError:  # whoever opens the path next says why
        return False


def read_session(path: Path) -> Session:
    """With the later parts that continue its signal. A warning names each part that is left out."""
    first, *later = read_parts(path)
    session = first
    for part in later:
        if not is_same_source(first, part):
            warning = f"{part.folder.name} is left out: it may be of another headset. Give it on its own."
        elif part.setup != first.setup:
            warning = (
                f"{part.folder.name} is left out: it has another rate, other channels or another model. "
                "Give it on its own."
            )
        else:
            session = joined(session, part)
            warning = f"{part.folder.name} is read as the same person's. If it is not, move it elsewhere."
        log.warning("%s: %s", first.folder, warning)
        session = replace(session, warnings=(*session.warnings, warning))
    return session


def read_parts(path: Path) -> list[Session]:
    """The session and each of its later parts, alone. `path` is its folder or its session.json."""
    if not is_session(path):
        raise RtszError(
            f"{path} is no session: there is no {path / layout.MANIFEST_FILE}. "
            "Give a folder that --record wrote."
        )
    folder = path if path.is_dir() else path.parent
    # A part without a manifest was cut off before its first sample.
    later = [each.parent for each in folder.glob(f"part-*/{layout.MANIFEST_FILE}")]
    numbers = {each: int(name[1]) for each in later if (name := _PART_NAME.fullmatch(each.name))}
    return [_read_part(each) for each in (folder, *sorted(numbers, key=numbers.__getitem__))]


def first_part_of(folder: Path) -> Path:
    """The session that `folder` is a later part of, or else `folder` itself."""
    folder = folder.resolve()
    is_part = _PART_NAME.fullmatch(folder.name) and (folder.parent / layout.MANIFEST_FILE).is_file()
    return folder.parent if is_part else folder


def is_same_source(earlier: Session, later: Session) -> bool:
    """Without a source id, only a connection that went on between the two shows it."""
    first = earlier.manifest
    second = later.manifest
    if _source_of(first) != _source_of(second):
        return False
    signal_s = second.start_signal_time_s - first.start_signal_time_s
    clock_s = (second.started_utc - first.started_utc).total_seconds()
    return bool(first.stream.source_id) or (signal_s > 0 and clock_s - signal_s < _SAME_CONNECTION_S)


def _source_of(manifest: layout.SessionManifest) -> tuple[str, str, str]:
    return manifest.stream.name, manifest.stream.source_id, manifest.host


def joined(session: Session, part: Session) -> Session:
    before = session.recording
    after = part.recording
    count = before.sample_count or 0
    start_s = session.duration_s
    passed_s = (part.manifest.started_utc - session.manifest.started_utc).total_seconds()
    pause_s = max(passed_s - start_s - sum(gap.duration_s for gap in before.gaps), 0.0)
    markers = (Marker(marker.signal_time_s + start_s, marker.text) for marker in after.markers)
    gaps = (Gap(gap.before_sample + count, gap.duration_s) for gap in after.gaps)
    pause = (Gap(count, pause_s, is_pause=True),) if count and after.sample_count else ()
    return replace(
        session,
        recording=replace(
            before,
            chunks=lambda: chain(before.chunks(), after.chunks()),
            sample_count=count + (after.sample_count or 0),
            markers=(*before.markers, *markers),
            gaps=(*before.gaps, *pause, *gaps),
        ),
        warnings=tuple(dict.fromkeys(session.warnings + part.warnings)),
        parts=(*session.parts, Part(part.folder, start_s)),
    )


def _read_part(folder: Path) -> Session:
    manifest = _read_manifest(folder)
    warnings = manifest.warnings
    recording = _read_recording(folder, manifest)
    if not manifest.ended_utc:
        warnings += ("The recording was cut short or is still running. What it had stored can be used.",)
    elif short := _short_files(folder, manifest):
        warnings += (
            f"The recording was finished, but this copy of {list_names(short)} is cut short. Copy it again.",
        )
    for warning in warnings:
        log.warning("%s: %s", folder, warning)
    return Session(folder, manifest, recording, warnings, (Part(folder, 0.0),))


def _short_files(folder: Path, manifest: layout.SessionManifest) -> list[str]:
    """Of a finished session."""
    if manifest.sizes_bytes:
        found = {path.name: path.stat().st_size for path in folder.iterdir() if path.is_file()}
        return [name for name, size in manifest.sizes_bytes.items() if found.get(name, 0) < size]
    # Before 0.3, only this shows it: a file ends in mid-line or mid-sample, or a log outlasts the samples.
    short = [] if (folder / layout.SCORES_FILE).exists() else [layout.SCORES_FILE]
    row_bytes = len(manifest.stream.labels) * layout.SAMPLE_TYPE.itemsize
    sample_count, torn_bytes = divmod((folder / layout.SAMPLES_FILE).stat().st_size, row_bytes)
    scored_s = 0.0
    for path in sorted(folder.glob("*.jsonl")):
        with _reading(path), path.open("rb") as file:
            file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
            tail = file.read()
        try:
            last = json.loads(tail.strip().rpartition(b"\n")[2] or "{}")
            if path.name == layout.SCORES_FILE:
                scored_s = float(last["signal_time_s"]) if last else 0.0
        except (ValueError, TypeError, KeyError, RecursionError):
            # A whole bad line is its reader's to explain.
            short += [] if tail.endswith(b"\n") else [path.name]
    if torn_bytes or scored_s > sample_count / manifest.stream.rate_hz + HOP_S:
        short.insert(0, layout.SAMPLES_FILE)
    return short


def _sessions_in(folder: Path) -> list[str]:
    return sorted(str(path.parent) for path in folder.glob(f"*/{layout.MANIFEST_FILE}"))


def _read_manifest(folder: Path) -> layout.SessionManifest:
    path = folder / layout.MANIFEST_FILE
    if not path.is_file():
        if not (folder / layout.EVENTS_FILE).is_file():
            raise RtszError(
                f"{folder} is a folder of sessions. Give one: {list_names(_sessions_in(folder))}."
            )
        raise _damaged(path, "is missing")
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"is not JSON ({error})") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise _damaged(path, "has no valid format_version")
    if version > layout.FORMAT_VERSION:
        raise RtszError(
            f"The session {folder} has format version {version}, which is newer than this rtsz reads "
            f"({layout.FORMAT_VERSION}). Upgrade rtsz."
        )
    try:
        manifest = layout.SessionManifest.model_validate(content)
    except ValidationError as error:
        raise _damaged(path, f"is invalid ({_explain(error)})") from error
    check_rate(str(path), manifest.stream.rate_hz)
    check_channel_count(str(path), len(manifest.stream.labels))
    return manifest


def _read_recording(folder: Path, manifest: layout.SessionManifest) -> Recording:
    path = folder / layout.SAMPLES_FILE
    info = replace(manifest.stream, source_id="")  # a replay must not pass for the headset itself
    row_bytes = len(info.labels) * layout.SAMPLE_TYPE.itemsize
    with _reading(path):
        sample_count = path.stat().st_size // row_bytes  # without a torn last sample

    def chunks() -> Iterator[FloatArray]:
        with _reading(path), path.open("rb") as file:
            for start in range(0, sample_count, CHUNK_SAMPLES):
                wanted_bytes = min(CHUNK_SAMPLES, sample_count - start) * row_bytes
                if len(content := file.read(wanted_bytes)) < wanted_bytes:
                    raise _damaged(path, "became shorter while it was read")
                with np.errstate(invalid="ignore"):  # a signalling NaN stays a NaN
                    values = np.frombuffer(content, layout.SAMPLE_TYPE).astype(np.float64)
                yield values.reshape(-1, len(info.labels))

    markers = []
    gaps = []
    last_sample_s = max(sample_count - 1, 0) / info.rate_hz
    for event in _read_lines(folder / layout.EVENTS_FILE, layout.EVENT.validate_python):
        if isinstance(event, layout.MarkerEvent):
            markers.append(Marker(min(event.signal_time_s, last_sample_s), event.text))
        elif event.before_sample < sample_count:
            gaps.append(Gap(event.before_sample, event.duration_s))
    return Recording(info, chunks, sample_count, in_order(markers), tuple(gaps))


def _read_lines(path: Path, parse: Callable[[Any], Line], start_s: float = 0.0) -> Iterator[Line]:
    with _reading(path), path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE_BYTES), b""), 1):
            if line.isspace():
                continue
            try:
                content = json.loads(line)
                time_s = content.get("signal_time_s") if isinstance(content, dict) else None
                if start_s and type(time_s) in (int, float):
                    content["signal_time_s"] += start_s
                parsed = parse(content)
            except (ValueError, RecursionError) as error:
                if not line.endswith(b"\n") and not file.read(1):
                    return  # torn by a crash, which `warnings` reports
                raise _damaged(path, f"has a bad line {number} ({_explain(error)})") from error
            yield parsed


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _damaged(path, f"cannot be read ({error.strerror})") from error


def _explain(error: Exception) -> str:
    return "; ".join(describe_problems(error)) if isinstance(error, ValidationError) else "it is not JSON"


def _damaged(path: Path, problem: str) -> RtszError:
    advice = "Copy it again"
    if path.name != layout.SAMPLES_FILE:
        advice += f", or open its EEG alone as {path.with_name(layout.HEADER_FILE)}"
    return RtszError(f"The session {path.parent} is damaged: {path.name} {problem}. {advice}.")
