"""Plays a recording as an LSL stream, paced against the clock so that it never drifts."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.sources.lsl.library import pylsl
from rtsz.sources.lsl.outlets import open_outlet, replayed_markers_id
from rtsz.sources.recording import Delivery, Gap, Recording

_CHUNKS_A_SECOND = 32
_MAX_SPEED = 1000
# A reader loses what it has not yet pulled when the outlet ends.
_LINGER_S = 1.5
# Longer than a reader's tolerance, so that it sees a jump or a pause as a gap.
_BREAK_S = 0.5
_PAUSE_S = 2.25  # longer than any loss that a window may reach across
_MARKER_READER_S = 1.0
_CHECK_S = 0.1
_KEPT_STRETCHES = 64


class Stretch(NamedTuple):
    """Samples that were played without a break."""

    start_s: float  # the stamp of the first
    position_s: float
    lost_s: float | None  # what the break before it skipped. None: nothing, as a pause does. 0: not known
    follows_seek: bool


class Player:
    """`play` blocks; the other methods are for other threads."""

    def __init__(
        self, recording: Recording, delivery: Delivery, speed: float = 1.0, loop: bool = False
    ) -> None:
        if not 0 < speed <= _MAX_SPEED:
            raise RtszError(f"--speed {speed:g} cannot be played. Give more than 0 and at most {_MAX_SPEED}.")
        info = recording.info
        self.recording = recording
        self.position_s = 0.0
        self.paused = self.ended = False
        self._delivery = delivery
        self._speed = speed
        self._loop = loop
        self._chunk_samples = delivery.chunk_samples or math.ceil(info.rate_hz * speed / _CHUNKS_A_SECOND)
        self._clock = pylsl().local_clock
        self._stamp_offset_s = time.time() - self._clock() if delivery.clock == "unix" else 0.0
        self._jitter = np.random.default_rng(0)
        self._interrupted = threading.Event()
        self._stopped = False
        self._resume_after_s = 0.0
        self._seek_s: float | None = None
        self._stretches: tuple[Stretch, ...] = ()  # newest first
        self._lost_s: float | None = None  # since the last samples that were sent
        self._has_sought = False  # likewise
        self._outlet = open_outlet(info, delivery.sample_format, speed, delivery.described)
        self._marker_outlet = None
        if recording.markers:
            markers = replace(
                info, name=f"{info.name}-markers", content_type="Markers", source_id=replayed_markers_id(info)
            )
            markers = replace(markers, rate_hz=0.0, labels=("marker",), units=("",), channel_types=())
            self._marker_outlet = open_outlet(markers, "string")

    @property
    def duration_s(self) -> float | None:
        count = self.recording.sample_count
        return None if count is None else count / self.recording.info.rate_hz

    def pause(self, paused: bool) -> None:
        self.paused = paused
        self._interrupted.set()

    def seek(self, position_s: float) -> None:
        self._seek_s = self.position_s = max(0.0, min(position_s, self.duration_s or 0.0))
        self._interrupted.set()

    def stretch_from(self, stamp_s: float) -> Stretch | None:
        """The one that begins with this stamp. It tells a pause from a seek, which a reader cannot."""
        return next((stretch for stretch in self._stretches if stretch.start_s == stamp_s), None)

    def position_at(self, stamp_s: float) -> float:
        """Where in the recording the sample with about this stamp ends."""
        slack_s = _BREAK_S / self._speed / 2
        stretch = next((each for each in self._stretches if each.start_s - slack_s <= stamp_s), None)
        if stretch is None:
            return self.position_s
        played_s = (stamp_s - stretch.start_s) * self._speed + 1 / self.recording.info.rate_hz
        return (stretch.position_s + played_s) % ((self._loop and self.duration_s) or math.inf)

    def stop(self) -> None:
        self._stopped = True
        self._interrupted.set()

    def play(self, stay: Callable[[], bool] = lambda: False) -> None:
        """Wait for a reader, and play. While `stay()` holds, wait at the end for a seek."""
        try:
            while not self._stopped and not self._outlet.wait_for_consumers(_CHECK_S):
                pass
            # A reader of the markers may connect a moment later, and would miss the first ones.
            if self._marker_outlet and any(m.signal_time_s < self._speed for m in self.recording.markers):
                self._marker_outlet.wait_for_consumers(_MARKER_READER_S)
            while not self._stopped:
                self._interrupted.clear()
                if self._seek_s is not None:
                    self.position_s = self._seek_s
                    self._seek_s = None
                    self.ended = False
                    self._lost_s = 0.0
                    self._has_sought = True
                if stay() and (self.paused or self.ended):
                    self._interrupted.wait(_CHECK_S)
                elif not self.ended and not self._play_on():
                    continue
                elif stay():
                    self.ended = True
                else:
                    self._interrupted.wait(_LINGER_S)
                    return
        finally:
            self._outlet = self._marker_outlet = None

    def _play_on(self) -> bool:
        """Play from the position. False if interrupted before the end."""
        rate_hz = self.recording.info.rate_hz
        jitter_s = self._delivery.jitter_s
        period_s = 1 / (rate_hz * self._speed)
        length = self.recording.sample_count or math.inf
        first = sent = round(self.position_s * rate_hz)
        start_s = max(self._clock(), self._resume_after_s)
        markers = self._markers_from(first)
        marker = next(markers, None)
        follows_break = True
        for piece in _rechunked(self._pieces_from(first), self._chunk_samples):
            if isinstance(piece, Gap):
                start_s += (piece.dropout_s or max(piece.duration_s, _PAUSE_S)) / self._speed
                self._lost_s = piece.dropout_s
                follows_break = True
                continue
            stamps = start_s + (sent - first + np.arange(len(piece))) * period_s
            error_s = self._jitter.uniform(-jitter_s, jitter_s)
            stamps += error_s
            if self._interrupted.wait(max(stamps[-1] - self._clock(), 0)):
                return False
            self._resume_after_s = stamps[-1] + _BREAK_S / self._speed
            stamps += self._stamp_offset_s
            if follows_break:
                stretch = Stretch(stamps[0], sent / rate_hz, self._lost_s, self._has_sought)
                self._stretches = (stretch, *self._stretches[:_KEPT_STRETCHES])
                self._lost_s = None
                self._has_sought = False
                follows_break = False
            self._outlet.push_chunk(piece, stamps.tolist() if len(piece) > 1 else stamps[0])
            while self._marker_outlet and marker and marker[0] < sent + len(piece):
                self._marker_outlet.push_sample([marker[1]], stamps[marker[0] - sent] - error_s)
                marker = next(markers, None)
            sent += len(piece)
            self.position_s = (sent % length if self._loop else sent) / rate_hz
        return True

    def _pieces_from(self, skipped: int) -> Iterator[FloatArray | Gap]:
        while True:
            for piece in self.recording.chunks_and_gaps():
                if isinstance(piece, Gap):
                    if not skipped:
                        yield piece
                else:
                    yield piece[skipped:]
                    skipped = max(skipped - len(piece), 0)
            if not self._loop:
                return

    def _markers_from(self, first: int) -> Iterator[tuple[int, str]]:
        """Each marker with its sample, counted on through the loops."""
        recording = self.recording
        lap_start = 0
        markers = sorted(recording.markers, key=lambda marker: marker.signal_time_s)
        last = (recording.sample_count or math.inf) - 1
        while markers:
            for marker in markers:
                sample = lap_start + int(
                    max(0, min(round(marker.signal_time_s * recording.info.rate_hz), last))
                )
                if sample >= first:
                    yield sample, marker.text
            if not self._loop or not recording.sample_count:
                return
            lap_start += recording.sample_count


def _rechunked(pieces: Iterator[FloatArray | Gap], size: int) -> Iterator[FloatArray | Gap]:
    """Chunks of one size, except before a gap and at the end."""
    rest: FloatArray | None = None
    for piece in pieces:
        if isinstance(piece, Gap):
            if rest is not None and len(rest):
                yield rest
            rest = None
            yield piece
            continue
        rest = piece if rest is None else np.concatenate([rest, piece])
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if rest is not None and len(rest):
        yield rest
