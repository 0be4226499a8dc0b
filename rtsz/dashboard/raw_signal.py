"""The last half minute at the source's own rate, and the filters and references that it is viewed through."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.messages.shown import RawSamples

KEPT_S = 32.0
AS_RECORDED = "as recorded"
AVERAGE = "average"
BIPOLAR = "bipolar"

_source = attrgetter("stream", "electrodes", "rate_hz")
_MOST_VALUES = 8_000_000  # so that a fast, dense cap keeps fewer seconds, not more memory
_NOTCH_QUALITY = 12
# The longitudinal bipolar montage, or double banana. Electrodes that a cap lacks are passed over.
_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")


class Filters(NamedTuple):
    """None is off."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notch_hz: float | None = None

    def sections(self, rate_hz: float) -> FloatArray:
        """A filter at or beyond half the rate has nothing to work on, and is left out."""
        from scipy import signal

        parts = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        if self.high_pass_hz and self.high_pass_hz < rate_hz / 2:
            parts.append(signal.butter(2, self.high_pass_hz, "highpass", fs=rate_hz, output="sos"))
        if self.low_pass_hz and self.low_pass_hz < rate_hz / 2:
            parts.append(signal.butter(4, self.low_pass_hz, fs=rate_hz, output="sos"))
        if self.notch_hz and self.notch_hz < rate_hz / 2:
            parts.append(signal.tf2sos(*signal.iirnotch(self.notch_hz, _NOTCH_QUALITY, rate_hz)))
        return np.vstack(parts)


class Derivation(NamedTuple):
    """One row of traces: an electrode, less the mean of others."""

    name: str
    column: int
    reference: tuple[int, ...] = ()


def derivations(electrodes: Sequence[str], reference: str, is_good: BoolArray) -> list[Derivation]:
    """`reference` may also be an electrode. The average is that of the good ones."""
    columns = {name: column for column, name in enumerate(electrodes)}
    if reference == BIPOLAR:
        chains = ([name for name in chain.split() if name in columns] for chain in _CHAINS)
        pairs = dict.fromkeys(pair for chain in chains for pair in pairwise(chain))
        return [Derivation(f"{front}–{back}", columns[front], (columns[back],)) for front, back in pairs]
    others: tuple[int, ...] = (columns[reference],) if reference in columns else ()
    if reference == AVERAGE:
        others = tuple(np.flatnonzero(is_good).tolist()) or tuple(columns.values())
    return [Derivation(name, column, others) for name, column in columns.items()]


@dataclass
class _Block:
    event: RawSamples
    filtered: FloatArray | None = None


class RawSignal:
    """Samples are filtered only when they are read, so it costs next to nothing while it is not shown."""

    def __init__(self, first: RawSamples) -> None:
        self.newest = first
        self._blocks = deque([_Block(first)])
        self._kept_s = min(KEPT_S, _MOST_VALUES / (first.rate_hz * len(first.electrodes)))
        self._filters: Filters | None = None
        self._sections = self._memory = np.empty(0)

    def continues_with(self, event: RawSamples) -> bool:
        is_alike = _source(event) == _source(self.newest)
        return is_alike and abs(event.start_s - self.newest.end_s) < 1e-6

    def add(self, event: RawSamples) -> None:
        self.newest = event
        self._blocks.append(_Block(event))
        while self._blocks[0].event.end_s <= event.end_s - self._kept_s:
            self._blocks.popleft()

    def latest(self, span_s: float, filters: Filters | None = None) -> FloatArray:
        """By (sample, electrode)."""
        blocks = [block for block in self._blocks if block.event.end_s > self.newest.end_s - span_s]
        if filters is None:
            return np.concatenate([block.event.samples for block in blocks], dtype=float)
        self._filter(filters)
        return np.concatenate([block.filtered for block in blocks if block.filtered is not None])

    def read(self, rows: Sequence[Derivation], span_s: float, filters: Filters | None = None) -> FloatArray:
        """By (sample, row), up to the newest sample."""
        samples = self.latest(span_s, filters)
        values = samples[:, [row.column for row in rows]]
        for reference in {row.reference for row in rows if row.reference}:
            sharing = [row.reference == reference for row in rows]
            values[:, sharing] -= samples[:, reference].mean(axis=1, keepdims=True)
        return values

    def spectrum(
        self, rows: Sequence[Derivation], span_s: float, filters: Filters | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Welch's density by (bin, row), from frames of 2 s. Frames with missing samples are left out."""
        from scipy import signal

        values = self.read(rows, span_s, filters)
        rate_hz = self.newest.rate_hz
        frame = min(round(2 * rate_hz), len(values))
        frequencies_hz, _, powers = signal.spectrogram(values.T, rate_hz, "hann", frame, frame // 2)
        return frequencies_hz, np.ma.masked_invalid(powers).mean(axis=2).filled(np.nan).T

    def _filter(self, filters: Filters) -> None:
        from scipy import signal

        if filters != self._filters:
            self._filters = filters
            self._sections = filters.sections(self.newest.rate_hz)
            for block in self._blocks:
                block.filtered = None
        for index, block in enumerate(self._blocks):
            if block.filtered is None:
                samples = block.event.samples
                # Starting from the first sample's level, an offset does not ring. So too after a missing one.
                memory = signal.sosfilt_zi(self._sections)[..., None] * samples[0]
                if index and not block.event.follows_gap:
                    memory = np.where(np.isfinite(self._memory).all(axis=(0, 1)), self._memory, memory)
                block.filtered, self._memory = signal.sosfilt(self._sections, samples, axis=0, zi=memory)
