"""Loads an XDF file through pyxdf, and notes where each chunk lay and what could not be read."""

import io
import logging
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pyxdf

from rtsz.files.text import decode_text
from rtsz.sources.formats.foreign_readers import damaged, reporting_problems

Stream = dict[str, Any]

_HEADER_TAG = 2
_SAMPLES_TAG = 3
_CLOCK_TAG = 4
_FOOTER_TAG = 6
_MAX_STREAM_CHANNELS = 100_000
_FOOTERS_BYTES = 4 * 2**20
_BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")  # the content of a boundary chunk


@dataclass
class XdfFile:
    """A chunk's place in the file, in bytes, is the only trace of when it arrived."""

    path: Path
    streams: list[Stream] = field(default_factory=list)
    # By stream: each chunk's place, and how many samples it has.
    chunks: dict[int, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))
    clock_readings: list[tuple[int, float]] = field(default_factory=list)  # place, the recorder's LSL time
    channel_counts: dict[int, int] = field(default_factory=dict)
    sample_starts: dict[int, int] = field(default_factory=dict)  # of each chunk of samples, by its end
    is_damaged: bool = False

    def chunks_of(self, stream: Stream) -> list[tuple[int, int]]:
        return self.chunks[stream["info"]["stream_id"]]

    def unread_samples(self, stream: Stream, in_gaps: int) -> int:
        """By the stream's footer, or else by its gaps and the bytes after the last readable chunk."""
        size_bytes = self.path.stat().st_size
        count = len(stream["time_stamps"])
        with self.path.open("rb") as file:
            file.seek(max(size_bytes - _FOOTERS_BYTES, 0))
            start = re.escape(struct.pack("<HI", _FOOTER_TAG, stream["info"]["stream_id"]))
            footer = re.search(start + rb"<[^\0]*?<sample_count>\s*(\d{1,12})", file.read())
        if footer:
            return int(footer[1]) - count
        last_place = max(chunks[-1][0] for chunks in self.chunks.values() if chunks)
        return in_gaps + round(count * (size_bytes - last_place) / last_place)


def load_xdf(path: Path) -> XdfFile:
    xdf = XdfFile(path)
    file: IO[bytes]
    with path.open("rb") as file, reporting_problems(str(path), "XDF"), _noting_damage(xdf):

        def on_chunk(values: Any, stamps: Any, header: Any, stream_id: int) -> tuple[Any, Any, Any]:
            if len(stamps):
                xdf.chunks[stream_id].append((file.tell(), len(stamps)))
            if isinstance(values, list) and (start := xdf.sample_starts.get(file.tell())):
                file.seek(start)
                values = list(_read_texts(file, int(header["info"]["channel_count"][0])))
            return values, stamps, header

        if (bad_start := _survey(xdf, file, len("XDF:"))) is not None:
            xdf.is_damaged = True
            file = _without_bad_chunks(xdf, file, bad_start)
        file.seek(0)
        # Dejittering would hide gaps.
        xdf.streams, _ = pyxdf.load_xdf(file, on_chunk=on_chunk, dejitter_timestamps=False)
    return xdf


def _without_bad_chunks(xdf: XdfFile, file: IO[bytes], first: int) -> IO[bytes]:
    """A copy in which each starts with a zero, which makes pyxdf go on at the next boundary chunk."""
    file.seek(0)
    content = bytearray(file.read())
    bad_start: int | None = first
    while bad_start is not None:
        content[bad_start] = 0
        boundary = content.find(_BOUNDARY, bad_start + 1)
        bad_start = None if boundary < 0 else _survey(xdf, file, boundary + len(_BOUNDARY))
    return io.BytesIO(content)


def _survey(xdf: XdfFile, file: IO[bytes], start: int) -> int | None:
    """Where the first chunk starts that claims the impossible, since pyxdf would allocate for it."""
    size_bytes = file.seek(0, 2)
    file.seek(start)
    channel_counts = xdf.channel_counts
    while (length := _read_count(file)) is not None and len(head := file.read(6)) == 6:
        end = file.tell() - 6 + length
        tag, stream_id = struct.unpack("<HI", head)
        if length < 2 or end > size_bytes:
            return start
        if tag == _HEADER_TAG:
            stated = re.search(rb"<channel_count>\s*(\d+)", file.read(max(length - 6, 0)))
            channel_counts[stream_id] = int(stated[1]) if stated else 1
            if channel_counts[stream_id] > _MAX_STREAM_CHANNELS:
                raise damaged(xdf.path, f"a stream claims {channel_counts[stream_id]} channels")
        elif tag == _CLOCK_TAG and len(reading := file.read(16)) == 16:
            xdf.clock_readings.append((end, sum(struct.unpack("<dd", reading))))
        elif tag == _SAMPLES_TAG:
            xdf.sample_starts[end] = file.tell()
            if (_read_count(file) or 0) * max(channel_counts.get(stream_id, 1), 1) > length:
                return start
        start = file.seek(end)
    return start if start < size_bytes else None


def _read_texts(file: IO[bytes], channel_count: int) -> Iterator[list[str]]:
    """The samples of a chunk of text once more, since pyxdf drops every letter that is not UTF-8."""
    for _ in range(_read_count(file) or 0):
        if file.read(1) != b"\0":
            file.read(8)  # its stamp
        yield [decode_text(file.read(_read_count(file) or 0)) for _ in range(channel_count)]


def _read_count(file: IO[bytes]) -> int | None:
    width = file.read(1)
    return int.from_bytes(file.read(width[0]), "little") if width in (b"\x01", b"\x04", b"\x08") else None


@contextmanager
def _noting_damage(xdf: XdfFile) -> Iterator[None]:
    """pyxdf logs an error for what it skips, and carries on."""

    def note(record: logging.LogRecord) -> bool:
        xdf.is_damaged |= record.levelno >= logging.ERROR
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    level = logger.level
    logger.setLevel(logging.ERROR)
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
        logger.setLevel(level)
