"""Cuts a trial for each marker from a signal that comes in chunks of any size, and judges it."""

import bisect
import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.ring_buffer import RingBuffer
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import Placement
from rtsz.evoked.spelling import marker_key
from rtsz.evoked.zero_phase import ZeroPhaseFilter
from rtsz.messages.evoked import Rejection
from rtsz.montage.electrodes import list_names
from rtsz.sources.recording import Marker

_SPARE_SAMPLES = 2**15  # a marker may come this long after its trial
_PIECE_SAMPLES = 2**12
_SAME_EVENT_S = 0.02  # as when a program sends a trigger and an LSL marker for one stimulus
_LARGEST_SAMPLE = 1e15  # no unit makes EEG this large


@dataclass(frozen=True)
class Trial:
    condition: str
    signal_time_s: float  # of its stimulus
    is_exact: bool  # whether that time is known to the sample
    samples: FloatArray | None  # (electrodes, times) in µV, unless it is rejected
    rejection: Rejection | None = None
    is_average: bool = False  # its file holds only the mean of many trials


class _Awaited(NamedTuple):
    onset: int
    is_inexact: bool  # so that a trigger goes before another marker of its stimulus
    condition: str


class _RejectedError(Exception):
    def __init__(self, code: str, reason: str, electrodes: tuple[str, ...] = ()) -> None:
        self.rejection = Rejection(code, reason, electrodes)


class Epocher:
    """A trial is filtered from its own samples and the filter's margins, so chunks cannot change it.

    Where a gap or an end cuts a margin short, the signal is mirrored there.
    """

    def __init__(self, paradigm: Paradigm, placement: Placement) -> None:
        self._paradigm = paradigm
        self._placement = placement
        self._conditions = conditions_by_key(paradigm)
        self._filter = ZeroPhaseFilter(paradigm.band_hz, placement.rate_hz, len(placement.samples))
        self._capacity = len(placement.samples) + 2 * self._filter.margin + _PIECE_SAMPLES + _SPARE_SAMPLES
        self._ring = RingBuffer(self._capacity, len(placement.columns))
        self._columns = np.array(list(placement.columns.values()))
        self._scales = np.array(placement.microvolts_per_unit)[:, None]
        self._reference = placement.indices(placement.reference)
        self._measured = placement.indices(placement.measured)
        self._delay = round(paradigm.marker_delay_s * placement.rate_hz)
        self.start_at(0)
        self._has_ended = False
        self._awaited: list[_Awaited] = []
        self._last_onsets: dict[str, int] = {}
        self._ring.write(np.empty((0, len(self._columns))))  # compiles now, and not at the first chunk

    def start_at(self, sample: int) -> None:
        """Before the first chunk, if the markers' times count from an earlier sample."""
        self._start = self._count = sample
        self._breaks = [sample]  # the first sample of each unbroken stretch

    @property
    def wait_s(self) -> float:
        """From a stimulus to the last sample that its trial needs."""
        return (self._placement.samples[-1] + self._filter.margin) / self._placement.rate_hz

    def mark(self, marker: Marker) -> str | None:
        """Its condition, if it has one. It may come before or after its samples."""
        if condition := condition_of(marker, self._conditions):
            onset = round(marker.signal_time_s * self._placement.rate_hz) + self._delay
            heapq.heappush(self._awaited, _Awaited(onset, not marker.is_exact, condition))
        return condition

    def push(self, chunk: FloatArray) -> Iterator[Trial]:
        """`chunk` is (samples, channels), with all the source's channels."""
        for start in range(0, len(chunk), _PIECE_SAMPLES):
            piece = chunk[start : start + _PIECE_SAMPLES].take(self._columns, axis=1)
            self._ring.write(piece.astype(np.float64, copy=False))
            self._count += len(piece)
            yield from self._due()

    def gap(self) -> Iterator[Trial]:
        """Samples were lost after those pushed so far."""
        del self._breaks[: max(bisect.bisect(self._breaks, self._count - self._capacity) - 1, 0)]
        self._breaks.append(self._count)
        return self._due()

    def end(self) -> Iterator[Trial]:
        self._has_ended = True
        return self.gap()

    def _due(self) -> Iterator[Trial]:
        samples = self._placement.samples
        while self._awaited:
            onset, is_inexact, condition = self._awaited[0]
            is_complete = onset + samples.stop + self._filter.margin <= self._count
            if not (is_complete or self._has_ended or onset + samples.start < self._breaks[-1]):
                return
            heapq.heappop(self._awaited)
            time_s = onset / self._placement.rate_hz
            try:
                self._check_repeat(onset, condition)
                trial = Trial(condition, time_s, not is_inexact, self._clean(*self._stretch(onset)))
            except _RejectedError as error:
                trial = Trial(condition, time_s, not is_inexact, None, error.rejection)
            yield trial

    def _check_repeat(self, onset: int, condition: str) -> None:
        last = self._last_onsets.get(condition)
        if last is not None and abs(onset - last) <= _SAME_EVENT_S * self._placement.rate_hz:
            raise _RejectedError("repeated_marker", "its stimulus was already marked")
        self._last_onsets[condition] = onset

    def _stretch(self, onset: int) -> tuple[FloatArray, slice]:
        """The raw samples within the filter's reach, as (channels, samples), and where the epoch lies."""
        start = onset + self._placement.samples.start
        stop = onset + self._placement.samples.stop
        if start < self._start or (self._has_ended and stop > self._count):
            raise _RejectedError("incomplete", "the signal starts or ends within it")
        if start - self._filter.margin < self._count - self._capacity:
            raise _RejectedError("late_marker", "its marker came too late")
        # A marker that fell into a gap lies on the first sample after it.
        following = bisect.bisect(self._breaks, max(min(start, onset - self._delay - 1), self._start))
        stretch_stop = self._breaks[following] if following < len(self._breaks) else self._count
        if stretch_stop < stop:
            raise _RejectedError("gap", "samples were lost within it")
        first = max(start - self._filter.margin, self._breaks[following - 1])
        last = min(stop + self._filter.margin, stretch_stop)
        raw = self._ring.latest(self._count - first)[: last - first]
        return raw.T.copy(), slice(start - first, stop - first)

    def _clean(self, raw: FloatArray, epoch: slice) -> FloatArray:
        paradigm = self._paradigm
        placement = self._placement
        margin = self._filter.margin
        is_present = np.abs(raw) < _LARGEST_SAMPLE
        if not is_present.all():
            needed = self._measured + self._reference or range(len(raw))
            self._reject(
                "missing", "samples are missing at", [i for i in needed if not is_present[i, epoch].all()]
            )
            _bridge(raw, is_present)
        wired = self._measured + ([] if paradigm.reference == "average" else self._reference)
        self._reject("flat", "no signal at", [i for i in wired if not np.ptp(raw[i, epoch])])
        lacking = (margin - epoch.start, margin - (raw.shape[1] - epoch.stop))
        if any(lacking):
            raw = np.pad(raw, ((0, 0), lacking), "reflect", reflect_type="odd")
        samples: FloatArray = self._filter.apply(raw) * self._scales
        if self._reference:
            samples -= samples[self._reference].mean(axis=0)
        samples = samples[: len(placement.electrodes)]
        if paradigm.baseline_s:
            samples -= samples[:, placement.rows(*paradigm.baseline_s)].mean(axis=1, keepdims=True)
        if limit := paradigm.reject_microvolts:
            exceeding = np.flatnonzero(np.ptp(samples, axis=1) > limit).tolist()
            self._reject("artifact", f"more than {limit:g} µV from peak to peak at", exceeding)
        return samples

    def _reject(self, code: str, fault: str, indices: list[int]) -> None:
        if indices:
            names = tuple(name for index, name in enumerate(self._placement.columns) if index in indices)
            raise _RejectedError(code, f"{fault} {list_names(names, 6)}", names)


def conditions_by_key(paradigm: Paradigm) -> dict[str, str]:
    return {marker_key(text): name for name, texts in paradigm.conditions.items() for text in texts}


def condition_of(marker: Marker, conditions: dict[str, str]) -> str | None:
    """By its text, or else by the number behind it. The response `R  1` is not the stimulus 1."""
    key = marker_key(marker.text)
    is_coded = marker.code is not None and key != f"r{marker.code}"
    return conditions.get(key) or (conditions.get(marker_key(marker.code or "")) if is_coded else None)


def _bridge(raw: FloatArray, is_present: BoolArray) -> None:
    """A straight line over missing samples, which the filter would otherwise spread over the trial."""
    for channel, present in zip(raw, is_present, strict=True):
        if not present.all():
            known = np.flatnonzero(present)
            channel[:] = np.interp(np.arange(len(channel)), known, channel[known]) if len(known) else 0
