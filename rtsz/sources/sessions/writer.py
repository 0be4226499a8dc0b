"""Records a session so that it can be opened at any moment, however the recording ends."""

import hashlib
import heapq
import itertools
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError, explaining
from rtsz.files.json_lines import to_json
from rtsz.files.staging import check_writable, staged
from rtsz.messages.events import Event
from rtsz.messages.public import utc_text
from rtsz.montage.description import SignalInfo
from rtsz.sources.sessions import layout
from rtsz.sources.sessions.brainvision import header_text, marker_file_start, marker_line

MOST_WARNINGS = 100
_LONGEST_FOLDER_NAME = 48  # at four bytes a character, still within every file system's limit
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[\d¹²³]", re.IGNORECASE)
_GROWING_FILES = (
    layout.SAMPLES_FILE,
    layout.MARKERS_FILE,
    layout.EVENTS_FILE,
    layout.SCORES_FILE,
    layout.FEEDBACK_FILE,
)


def check_session_folder(folder: Path) -> None:
    """Raise now what starting a session there would. Leaves nothing behind."""
    with explaining(f"Cannot record to {folder}", "Give --record a folder that you can write."):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            found = "is not empty" if folder.is_dir() else "is a file"
            raise RtszError(
                f"Cannot record to {folder}: it exists and {found}, and rtsz overwrites nothing. "
                "Give --record a new folder."
            )
        check_writable(folder / layout.MANIFEST_FILE)


def safe_folder_name(stream_name: str) -> str:
    """A name that had to change ends in a digest of the original, so that two streams stay apart."""
    name = re.sub(r"[^\w-]+", "_", stream_name).strip("_-")[:_LONGEST_FOLDER_NAME]
    if name and name == stream_name and not _WINDOWS_DEVICE.fullmatch(name):
        return name
    return f"{name or 'stream'}-{_digest(stream_name)}"


def claim_stream_folder(parent: Path, stream_name: str) -> Path:
    """Windows and macOS would give "eeg" and "EEG" one folder. So the later one ends in its digest."""
    folder = parent / safe_folder_name(stream_name)
    with suppress(OSError):  # the session reports it, when it starts there
        folder.mkdir(parents=True, exist_ok=True)
        if folder.name not in (entry.name for entry in parent.iterdir()):
            return parent / f"{folder.name}-{_digest(stream_name)}"
    return folder


def _digest(stream_name: str) -> str:
    return hashlib.sha256(stream_name.encode(errors="surrogatepass")).hexdigest()[:6]


class SessionWriter:
    """Times are the live stream's; the files count from the session's first sample.

    Nothing is buffered here, so a killed process loses nothing that it had handed over. One thread adds, and
    another may `sync`.
    """

    def __init__(
        self,
        folder: Path,
        info: SignalInfo,
        *,
        models: Sequence[str],
        channels: Sequence[str],
        start_signal_time_s: float,
        files: Mapping[str, str],
        host: str = "",
        classes: tuple[str, str] = ("controls", "patients"),
        warnings: Sequence[str] = (),
    ) -> None:
        check_session_folder(folder)
        self.folder = folder
        self._manifest = layout.SessionManifest(
            rtsz_version=version("rtsz"),
            started_utc=datetime.now(UTC),
            stream=info,
            host=host,
            classes=classes,
            start_signal_time_s=start_signal_time_s,
            models=tuple(models),
            channels=tuple(channels),
        )
        for text in warnings:
            self.add_warning(text)
        self._sample_count = 0
        self._marker_count = 1
        self._last_events: dict[str, Event] = {}  # by log file
        self._waiting_markers: list[tuple[int, int, str, str]] = []  # sample, arrival, kind, text
        self._arrivals = itertools.count()
        self._unsynced = {*files, layout.HEADER_FILE, layout.MANIFEST_FILE}
        self._failure: str | None = None
        self._files: dict[str, FileIO] = {}
        with self._writing(), ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True)
            # Exclusive creation: of two monitors that race for one folder, the second stops here.
            for name in _GROWING_FILES:
                self._files[name] = stack.enter_context(FileIO(folder / name, "x"))
            self._append_text(layout.MARKERS_FILE, marker_file_start(self._manifest.started_utc))
            for name, text in (*files.items(), (layout.HEADER_FILE, header_text(info))):
                _create(folder / name, text)
            self._write_manifest(durable=False)
            self._open_files = stack.pop_all()

    def add_samples(self, chunk: FloatArray) -> None:
        if chunk.shape[1:] != (len(self._manifest.stream.labels),):
            raise ValueError(f"a chunk of shape {chunk.shape} does not have the session's channels")
        with np.errstate(over="ignore", invalid="ignore"):  # such values count as missing, live too
            content = chunk.astype(layout.SAMPLE_TYPE).tobytes()
        with self._writing():
            self._append(layout.SAMPLES_FILE, content)
            self._sample_count += len(chunk)
            self._write_due_markers()

    def add_gap(self, duration_s: float) -> None:
        event = layout.GapEvent(before_sample=self._sample_count, duration_s=max(duration_s, 0.0))
        self._add_line(layout.EVENTS_FILE, event.model_dump())
        self._queue_marker(self._sample_count, "New Segment", f"gap of {event.duration_s:.3f} s")

    def add_marker(self, signal_time_s: float, text: str) -> None:
        time_s = max(self._own_time_s(signal_time_s), 0.0)
        self._add_line(layout.EVENTS_FILE, layout.MarkerEvent(signal_time_s=time_s, text=text).model_dump())
        self._queue_marker(round(time_s * self._manifest.stream.rate_hz), "Comment", text)

    def add_event(self, event: Event) -> None:
        """As a line of its log file, which is made when its first line comes."""
        name = event.log_file
        line = event.to_log(self._last_events.get(name))
        self._last_events[name] = event
        if "signal_time_s" in line:
            time_s = getattr(event, "signal_time_s", line["signal_time_s"])  # before it was rounded
            line["signal_time_s"] = round(self._own_time_s(time_s), 4)
        if name not in self._files:
            with self._writing():
                self._files[name] = self._open_files.enter_context(FileIO(self.folder / name, "x"))
        self._add_line(name, line)

    def add_warning(self, text: str) -> None:
        known = self._manifest.warnings
        if text in known or len(known) > MOST_WARNINGS:
            return
        if len(known) == MOST_WARNINGS:
            text = "There were more warnings, which are left out."
        self._manifest = self._manifest.model_copy(update={"warnings": (*known, text)})

    def sync(self) -> None:
        """Store new warnings, and guard against a power cut. It may take seconds, while samples are added."""
        with self._writing():
            self._sync()
            if self._manifest is not self._stored_manifest:
                with suppress(PermissionError):  # a program has it open, so the next call tries again
                    self._write_manifest()

    def abandon(self, cause: str) -> None:
        """Write no more. `close` stores why, where the disk still allows that."""
        self.add_warning(cause)
        self._failure = cause

    def close(self) -> None:
        """After a failure it only lets go of the files, and the session stays marked as cut short."""
        with self._open_files:
            if self._failure and self._manifest is not self._stored_manifest:
                with suppress(OSError):  # the failure has been reported, and this is likely the same one
                    self._write_manifest()
            if self._failure or self._manifest.ended_utc:
                return
            with self._writing():
                self._write_due_markers(is_end=True)
                self._sync()
                sizes_bytes = {name: file.tell() for name, file in self._files.items()}
                end = {"ended_utc": datetime.now(UTC), "sizes_bytes": sizes_bytes}
                self._manifest = self._manifest.model_copy(update=end)
                self._write_manifest()

    def _own_time_s(self, signal_time_s: float) -> float:
        return signal_time_s - self._manifest.start_signal_time_s

    def _queue_marker(self, sample: int, kind: str, text: str) -> None:
        heapq.heappush(self._waiting_markers, (sample, next(self._arrivals), kind, text))
        with self._writing():
            self._write_due_markers()

    def _write_due_markers(self, is_end: bool = False) -> None:
        """A marker waits for its sample, since readers drop one that lies beyond the signal."""
        while self._waiting_markers and (is_end or self._waiting_markers[0][0] < self._sample_count):
            sample, _, kind, text = heapq.heappop(self._waiting_markers)
            self._marker_count += 1
            sample = min(sample, max(self._sample_count - 1, 0))
            self._append_text(layout.MARKERS_FILE, marker_line(self._marker_count, kind, text, sample))

    def _add_line(self, name: str, message: Mapping[str, Any]) -> None:
        with self._writing():
            self._append_text(name, f"{to_json(message)}\n")

    def _append_text(self, name: str, text: str) -> None:
        self._append(name, text.encode(errors="replace"))

    def _append(self, name: str, content: bytes) -> None:
        """All of it or nothing: other programs stumble over half a line."""
        file = self._files[name]
        written = 0
        try:
            while written < len(content):
                written += file.write(content[written:])
            self._unsynced.add(name)
        except OSError:
            if written:
                file.truncate(file.tell() - written)
            raise

    def _sync(self) -> None:
        for name in list(self._unsynced):
            self._unsynced.discard(name)
            if name in self._files:
                os.fsync(self._files[name].fileno())
            else:
                with suppress(PermissionError), (self.folder / name).open("rb+") as file:  # a scanner has it
                    os.fsync(file.fileno())

    def _write_manifest(self, durable: bool = True) -> None:
        manifest = self._manifest
        with staged(self.folder / layout.MANIFEST_FILE, durable) as draft:
            _create(draft, json.dumps(manifest.model_dump(), indent=2, default=utc_text) + "\n")
        self._stored_manifest = manifest

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The first failure ends the recording: later samples would hide the hole before them."""
        if self._failure:
            raise RtszError(self._failure)
        try:
            yield
        except OSError as error:
            kept_s = self._sample_count / self._manifest.stream.rate_hz
            self._failure = (
                f"Cannot record to {self.folder}: {error.strerror}. "
                + (f"The first {kept_s:.1f} s are kept. " if kept_s else "")
                + "Free some space or choose another disk, and record to a new folder."
            )
            raise RtszError(self._failure) from error


def _create(path: Path, text: str) -> None:
    with path.open("xb") as file:
        file.write(text.encode(errors="replace"))
