"""One connection to one outlet. It never moves on to another: a stream may return with another rate."""

import ctypes
import math
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.text import decode_text
from rtsz.sources.gaps import MIN_GAP_S
from rtsz.sources.lsl.description import read_description
from rtsz.sources.lsl.discovery import Sighting
from rtsz.sources.lsl.library import local_clock, pylsl

_OPEN_TIMEOUT_S = 5.0
_LOOPBACK = "127.0.0.1"
_PULL_VALUES = 2**16
_PULL_MARKERS = 64
_SAMPLED_HZ = 10.0
_SAME_COMPUTER_S = 0.05  # a larger time correction is another computer's


class StreamLostError(Exception):
    """The outlet is gone, or does not answer."""


def buffer_length_s(speed: float) -> int:
    """How much signal liblsl keeps for a reader that is behind. It drops the oldest, which shows as a gap."""
    return min(math.ceil(120 * max(speed, 1)), 3600)


@contextmanager
def _connection() -> Iterator[None]:
    errors = pylsl().util
    try:
        yield
    except (errors.LostError, errors.TimeoutError) as error:
        raise StreamLostError(str(error)) from error


class Inlet:
    """`subscribe` and `close` block. Nothing else does, unless it is given a time to wait.

    When an outlet ends, liblsl discards the samples that an inlet has queued, unless it may "recover" by
    moving on to any outlet of the same source id. So ours may recover, under a source id that nothing has.
    It then never reports the end, so a second inlet, whose samples are thrown away, watches for that. (An
    idle connection would be cheaper, but makes liblsl crash in the sender when its outlet closes.) The
    changed source id needs the outlet's address, which liblsl keeps to itself, so this works on this
    computer only.
    """

    speed = 1.0

    def __init__(self, sighting: Sighting) -> None:
        self._sighting = sighting
        self._inlet: Any = None
        self._watcher: Any = None
        self._has_ended = self._is_withheld = False
        self._correction_s = 0.0
        self._errors = pylsl().util

    def subscribe(self, keep_queue: bool = True) -> None:
        """Keeping the queue beyond the outlet's end doubles what the outlet sends."""
        new_inlet = pylsl().StreamInlet
        handle = self._sighting.handle
        own = _on_this_computer(self._sighting) if keep_queue else None
        with _connection():
            self._inlet = new_inlet(own or handle, buffer_length_s(self.speed), recover=own is not None)
            _open(self._inlet)
        if own:
            try:
                self._watcher = _open(new_inlet(handle, 1, recover=False, as_numpy=True))
            except self._errors.LostError:
                self._has_ended = True
            except self._errors.TimeoutError as error:
                raise StreamLostError(str(error)) from error

    @property
    def available(self) -> int:
        count: int = 0 if self._is_withheld else self._inlet.samples_available()
        return count

    @property
    def discarded(self) -> int:
        """How many queued samples liblsl withholds, now that the outlet has ended."""
        return max(self._inlet.samples_available() - 1, 0) if self._is_withheld else 0  # less its end mark

    def has_ended(self) -> bool:
        """Its last samples may still be on their way."""
        if self._watcher and not self._has_ended:
            try:
                self._watcher.pull_sample(0.0)
            except self._errors.LostError:
                self._has_ended = True
        return self._has_ended

    def measure_clock(self, wait_s: float = 0.0) -> None:
        """The first result takes 0.7 s. From then on liblsl probes the outlet four times a second."""
        with suppress(self._errors.TimeoutError, self._errors.LostError):
            self._correction_s = self._inlet.time_correction(wait_s)

    def known_offsets_s(self) -> tuple[float, ...]:
        """What may map its stamps to the local clock; see `sources/clock.py`."""
        if abs(self._correction_s) > _SAME_COMPUTER_S:
            return (self._correction_s,)
        # Of several readings, the least was not interrupted.
        return self._correction_s, min(-time.time() + local_clock() for _ in range(2))

    def close(self) -> None:
        self._inlet = self._watcher = None  # liblsl may abort if a stream is closed just before it goes


class SignalInlet(Inlet):
    def __init__(self, sighting: Sighting) -> None:
        """Blocks to fetch the description. No sample is sent until `subscribe`."""
        if sighting.is_text or not sighting.info.rate_hz > 0:
            kind = "carries text, as a marker stream does" if sighting.is_text else "has no regular rate"
            raise RtszError(f"The stream {sighting} {kind}, so it is no EEG. Choose one from `rtsz streams`.")
        super().__init__(sighting)
        with _connection():
            asking = pylsl().StreamInlet(sighting.handle, max_buflen=1, recover=False)
            self.info, self.speed = read_description(asking.info(_OPEN_TIMEOUT_S), sighting.info)
        self.capacity = max(_PULL_VALUES // len(self.info.labels), math.ceil(self.info.rate_hz))

    def subscribe(self, keep_queue: bool = True) -> None:
        super().subscribe(keep_queue)
        self._samples = np.empty((self.capacity, len(self.info.labels)), self._inlet.np_dtype)
        self._stamps = np.empty(self.capacity)
        self._addresses = self._samples.ctypes.data, self._stamps.ctypes.data

    def pull(self, wait_s: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """The samples that are in, up to `capacity`, with their stamps. It waits for the first."""
        count = 0
        try:
            if wait_s:
                count = self._pull_into(0, 1, wait_s)
            count += self._pull_into(count, self.capacity - count, 0.0)
        except self._errors.LostError:
            self._has_ended = self._is_withheld = True
            time.sleep(wait_s)
        return self._samples[:count].astype(np.float64), self._stamps[:count].copy()

    def _pull_into(self, row: int, most: int, wait_s: float) -> int:
        """pylsl's `pull_chunk` makes and joins new arrays, which is a sixth of a score's latency."""
        width = len(self.info.labels)
        error = ctypes.c_int()
        values: int = self._inlet.do_pull_chunk(
            self._inlet.obj,
            ctypes.c_void_p(self._addresses[0] + row * self._samples.strides[0]),
            ctypes.c_void_p(self._addresses[1] + row * self._stamps.strides[0]),
            ctypes.c_size_t(most * width),
            ctypes.c_size_t(most),
            ctypes.c_double(wait_s),
            ctypes.byref(error),
        )
        if error.value:
            self._errors.handle_error(error)
        return values // width


class MarkerInlet(Inlet):
    def __init__(self, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._is_sampled = sighting.info.rate_hz >= _SAMPLED_HZ
        self._holds_levels = self._is_sampled and not sighting.is_text  # or text that has been seen at rest
        self._last = ("", -math.inf)

    def pull(self) -> list[tuple[str, float]]:
        """Each marker's text, and its stamp on the sender's clock."""
        try:
            rows, stamps = self._inlet.pull_chunk(0.0, _PULL_MARKERS, as_numpy=True)
        except self._errors.LostError:
            self._has_ended = self._is_withheld = True
            return []
        texts = (", ".join(map(_as_text, row)) for row in rows)
        return [each for each in zip(texts, map(float, stamps), strict=True) if self._is_event(*each)]

    def _is_event(self, text: str, stamp_s: float) -> bool:
        """A stream that samples a level gives a marker at each change, and zero is none."""
        last_text, last_s = self._last
        self._last = (text, stamp_s)
        if self._is_sampled and not text.strip("0, "):
            self._holds_levels = True
            return False
        return not (self._holds_levels and text == last_text and stamp_s - last_s < MIN_GAP_S)


def _open(inlet: Any) -> Any:
    inlet.info(_OPEN_TIMEOUT_S)  # or the first pull would fetch it, with no time limit
    inlet.open_stream(_OPEN_TIMEOUT_S)
    return inlet


def _on_this_computer(sighting: Sighting) -> Any:
    """A handle with the loopback address and a source id that nothing has, if the outlet answers there."""
    if sighting.host != socket.gethostname():
        return None
    xml = sighting.handle.as_xml()
    # The apostrophe makes liblsl's query for a replacement invalid, so that it does not even search.
    for name, value in (("v4address", _LOOPBACK), ("source_id", "rtsz'")):
        xml = re.sub(f"<{name} ?/>|<{name}>[^<]*</{name}>", f"<{name}>{value}</{name}>", xml, count=1)
    library = pylsl()
    from_xml = library.lib.lib.lsl_streaminfo_from_xml
    from_xml.restype = ctypes.c_void_p
    handle = library.StreamInfo(handle=from_xml(xml.encode()))
    with suppress(StreamLostError), _connection():
        if library.StreamInlet(handle, 1, recover=False).info(_OPEN_TIMEOUT_S).uid() == sighting.uid:
            return handle
    return None


def _as_text(value: Any) -> str:
    return decode_text(value) if isinstance(value, bytes) else f"{value:.15g}"
