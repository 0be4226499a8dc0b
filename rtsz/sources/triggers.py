"""Turns the samples of a trigger channel into markers, a chunk at a time, for files and streams alike."""

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.sources.markers import Marker, MarkerOrigin

_LONGEST_PULSE_S = 0.25  # what is held for longer is a level
_CODE_BITS = 0xFFFF  # above them, BioSemi reports the state of its amplifier
_HIGH_BYTE = 0xFF00
_IDLE_HIGH = 0xC000  # inputs that nothing drives stay high
_NEW_START_BIT = 1 << 16
_EXPORTED_SCALE = 10**6  # MNE exports codes as if they were volts, in microvolts
_LEAST_RESTLESS = 20
_MOST_RESTLESS_SHARE = 0.2


class TriggerDecoder:
    """An event is a change to another code than zero. The value that a wire starts with is none.

    On a wire, the end of a pulse is no event either, and bits that arrive one sample apart are one code.
    """

    def __init__(self, label: str, rate_hz: float, is_wired: bool = True) -> None:
        self.label = label
        self.new_starts: list[int] = []  # the samples at which a paused BioSemi went on
        self._rate_hz = rate_hz
        self._is_wired = is_wired
        self._is_status = label.casefold() == "status"
        self._count = 0
        self._value: int | None = None if is_wired else 0
        self._mask = -1
        self._idle_bits = 0
        self._rest_code = 0
        self._code = 0
        self._code_start = 0
        self._restless_count = 0  # changes from code to code within two samples
        self._held_back: tuple[int, int] | None = None  # a sample and its code, which more bits may join

    @classmethod
    def for_columns(cls, info: SignalInfo, montage: Montage) -> dict[int, "TriggerDecoder"]:
        """A decoder for each column that gives markers."""
        return {
            column: cls(
                montage.readings[column].own_label or str(column + 1), info.rate_hz, role == "trigger"
            )
            for column, role in montage.events.items()
        }

    @property
    def complaint(self) -> str:
        return f"the channel {self.label} changes all the time, as no codes do, so it gives no markers."

    @property
    def is_signal(self) -> bool:
        """Whether the channel changes all the time, as a sensor does. It then gives no more markers."""
        return self._restless_count > max(_LEAST_RESTLESS, _MOST_RESTLESS_SHARE * self._count)

    def push(self, values: FloatArray) -> list[Marker]:
        """A marker on the chunk's last sample comes with the next chunk, or from `finish`."""
        first = self._count
        self._count += len(values)
        if self.is_signal or (self._held_back is None and (values == self._value).all()):
            return []
        rows = np.flatnonzero(np.abs(values) < 2**53)  # also leaves out NaN
        whole = np.rint(values[rows]).astype(np.int64)
        whole[whole == -1] = 0  # Brain Products sends it between the changes of its port
        if self._value is None and len(whole):
            self._begin(int(whole[0]))
        markers = []
        for index in np.flatnonzero(np.diff(whole, prepend=self._value or 0)):
            markers += self._change(first + int(rows[index]), int(whole[index]))
        if self._held_back and self._held_back[0] < self._count - 1:
            markers += self.finish()
        return [] if self.is_signal else markers

    def finish(self) -> list[Marker]:
        if self._held_back is None or self.is_signal:
            return []
        sample, code = self._held_back
        self._held_back = None
        if code % _EXPORTED_SCALE == 0:
            code //= _EXPORTED_SCALE
        origin: MarkerOrigin = "trigger" if self._is_wired else "column"
        return [Marker(sample / self._rate_hz, str(code), origin, source=self.label)]

    def _begin(self, value: int) -> None:
        self._value = value
        if self._is_status or value != value & _CODE_BITS:
            self._mask = _CODE_BITS
        if self._mask == _CODE_BITS or value & _IDLE_HIGH == _IDLE_HIGH:
            self._idle_bits = value & _HIGH_BYTE
        self._rest_code = self._code = (value & self._mask) ^ self._idle_bits

    def _change(self, sample: int, value: int) -> list[Marker]:
        if self._is_status and value & ~(self._value or 0) & _NEW_START_BIT:
            self.new_starts.append(sample)
        self._value = value
        if not value & self._mask:  # so whatever it started with was a pulse
            self._idle_bits = self._rest_code = 0
        elif self._is_wired and value & self._mask == _HIGH_BYTE:
            self._idle_bits = _HIGH_BYTE
        code = (value & self._mask) ^ self._idle_bits
        before = self._code
        if code == before:
            return []
        held_samples = sample - self._code_start
        self._restless_count += bool(code and before and held_samples <= 2)
        self._code = code
        self._code_start = sample
        if self._is_wired:
            is_at_rest = code == self._rest_code
            only_gained_bits = code & before == before and not is_at_rest
            if only_gained_bits and self._held_back == (sample - 1, before):
                self._held_back = (sample - 1, code)
                return []
            only_lost_bits = code & before == code and before != self._rest_code
            was_pulse = held_samples < _LONGEST_PULSE_S * self._rate_hz
            if (is_at_rest and only_lost_bits) or (was_pulse and (is_at_rest or only_lost_bits)):
                return []
        markers = self.finish()
        self._held_back = (sample, code) if code else None
        return markers
