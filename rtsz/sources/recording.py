"""A recording, whether it comes from a file, an array or a simulation."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import Literal

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.errors import RtszError
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import Montage, resolve
from rtsz.sources.markers import Marker as Marker
from rtsz.sources.markers import in_order, merge_repeats
from rtsz.sources.triggers import TriggerDecoder

log = logging.getLogger(__name__)

STREAM_FORMAT = "LSL stream"


@dataclass(frozen=True)
class BadStretch:
    """Samples that the source marks as bad. In a resolved recording, its electrodes are NaN there."""

    start_sample: int
    stop_sample: int  # the first good one
    text: str
    labels: tuple[str, ...] = ()  # the channels that it concerns, if not all


@dataclass(frozen=True)
class Gap:
    before_sample: int
    duration_s: float  # 0 if it is not known
    is_pause: bool = field(default=False, compare=False)  # the recording was stopped, cut or joined here

    @property
    def dropout_s(self) -> float:
        """How long the samples were lost while the amplifier ran on; 0 if it did not, or nobody knows."""
        return 0.0 if self.is_pause else self.duration_s


@dataclass(frozen=True)
class Epoch:
    """A trial that its file holds already cut out. A recording has them end to end."""

    samples: range
    stimulus_sample: int
    condition: str
    is_average: bool = False  # of many trials


@dataclass(frozen=True)
class Recording:
    """A signal that can be read from its start any number of times, in (samples, channels) chunks."""

    info: SignalInfo
    chunks: Callable[[], Iterator[FloatArray]]
    sample_count: int | None  # None when it never ends
    markers: tuple[Marker, ...] = ()
    gaps: tuple[Gap, ...] = ()
    montage: Montage = field(default_factory=Montage)  # without electrodes until it is resolved
    format: str = ""  # of its file
    unread_samples: int = 0  # that its file should hold besides
    wrong_rate: str | None = None  # why its rate cannot be believed; it then gets no score
    bad_stretches: tuple[BadStretch, ...] = ()
    is_average: bool = False  # of many epochs; it then gets no score
    epochs: tuple[Epoch, ...] = ()
    stamp_jitter_s: float | None = None  # None if it has no timestamps

    def resolved(self, overrides: Overrides, *, by_name: bool = False) -> "Recording":
        """With its montage and its triggers, and with what the user says about it."""
        start = next(self.chunks(), None)
        info, montage = resolve(self.info, overrides, by_name=by_name, start=start)
        # Markers stay on their samples when --rate corrects the file's rate.
        stretch = self.info.rate_hz / info.rate_hz
        markers = (replace(marker, signal_time_s=marker.signal_time_s * stretch) for marker in self.markers)
        recording = replace(self, info=info, montage=montage, markers=tuple(markers))
        return _without_bad_stretches(_with_triggers(recording, is_asked=bool(overrides.markers)))

    @property
    def duration_s(self) -> float:
        """0 if it never ends."""
        return (self.sample_count or 0) / self.info.rate_hz

    @property
    def refusal(self) -> Verdict | None:
        """Why no part of it gets a score, whatever its signal is like."""
        if self.is_average:
            return refused("averaged", "it holds an average of many epochs, and no EEG as it was recorded")
        return refused("wrong_rate", self.wrong_rate) if self.wrong_rate else None

    @property
    def marked_bad_s(self) -> float:
        count = end = 0
        for bad in sorted(self.bad_stretches, key=lambda each: each.start_sample):
            count += max(bad.stop_sample - max(bad.start_sample, end), 0)
            end = max(end, bad.stop_sample)
        return count / self.info.rate_hz

    def with_gaps(self, gaps: Iterable[Gap]) -> "Recording":
        """Those that lie within it are added, where it has none of its own."""
        by_sample = {
            gap.before_sample: gap for gap in gaps if 0 < gap.before_sample < (self.sample_count or 0)
        }
        by_sample |= {gap.before_sample: gap for gap in self.gaps}
        return replace(self, gaps=tuple(by_sample[sample] for sample in sorted(by_sample)))

    def with_pauses(self, samples: Iterable[int]) -> "Recording":
        """Each of the `samples` is the first after a pause of unknown length."""
        return self.with_gaps(Gap(sample, 0.0, is_pause=True) for sample in samples)

    def with_unread(self, source: object, count: int, cause: str) -> "Recording":
        """Warns of samples that its file lacks. `cause` completes the sentence that starts with `source`."""
        if count <= 0:
            return self
        total = (self.sample_count or 0) + count
        share = f"{count / total:.0%}" if count / total >= 0.01 else "under 1%"
        log.warning(
            "%s %s: %s of its %s samples are lost (%s, %.1f s). The rest is used.",
            *(source, cause, f"{count:,}", f"{total:,}", share, count / self.info.rate_hz),
        )
        return replace(self, unread_samples=count)

    def require_true_rate(self) -> None:
        """Before a replay, whose even pace would hide a wrong rate, or an average, from the monitor."""
        if self.is_average:
            raise RtszError(f"{self.info.name} holds an average of many epochs. Play the recording itself.")
        if self.wrong_rate:
            raise RtszError(
                f"{self.info.name} cannot be played: {self.wrong_rate}. Give the true rate with --rate."
            )

    def numbered_chunks(self) -> Iterator[tuple[IntArray, FloatArray]]:
        """Each chunk that has samples, after their numbers."""
        start = 0
        for chunk in filter(len, self.chunks()):
            yield np.arange(start, start + len(chunk)), chunk
            start += len(chunk)

    def mapped(self, change: Callable[[IntArray, FloatArray], FloatArray]) -> "Recording":
        """Its chunks are what `change` makes of the numbered ones. Empty ones are left out."""
        return replace(self, chunks=lambda: filter(len, starmap(change, self.numbered_chunks())))

    def chunks_and_gaps(self) -> Iterator[FloatArray | Gap]:
        """The chunks, cut where samples were lost, with each gap in its place."""
        gaps = deque(sorted(self.gaps, key=lambda gap: gap.before_sample))
        start = 0
        for chunk in self.chunks():
            while gaps and gaps[0].before_sample < start + len(chunk):
                count = gaps[0].before_sample - start
                if count:
                    yield chunk[:count]
                yield gaps.popleft()
                chunk = chunk[count:]
                start += count
            yield chunk
            start += len(chunk)


def _with_triggers(recording: Recording, is_asked: bool) -> Recording:
    """A sidecar lists every event, so beside one the triggers add markers only if they are asked for."""
    decoders = TriggerDecoder.for_columns(recording.info, recording.montage)
    if not decoders or recording.sample_count is None:
        return recording
    found: dict[int, list[Marker]] = {column: [] for column in decoders}
    for chunk in recording.chunks():
        for column, decoder in decoders.items():
            found[column] += decoder.push(chunk[:, column])
    markers = list(recording.markers)
    is_complete = not is_asked and any(marker.origin == "sidecar" for marker in markers)
    for column, decoder in decoders.items():
        if decoder.is_signal:
            log.warning("%s: %s", recording.info.name, decoder.complaint)
            continue
        markers, others = merge_repeats(markers, found[column] + decoder.finish(), recording.info.rate_hz)
        markers += [] if is_complete else others
        recording = recording.with_pauses(decoder.new_starts)
    return replace(recording, markers=in_order(markers))


def _without_bad_stretches(recording: Recording) -> Recording:
    if not recording.bad_stretches:
        return recording
    labels = {
        column: recording.montage.readings[column].own_label for column in recording.montage.columns.values()
    }

    def blanked(rows: IntArray, chunk: FloatArray) -> FloatArray:
        kept = chunk.copy()
        start = int(rows[0])
        for bad in recording.bad_stretches:
            if bad.start_sample < start + len(chunk) and bad.stop_sample > start:
                columns = [each for each, label in labels.items() if not bad.labels or label in bad.labels]
                kept[max(bad.start_sample - start, 0) : bad.stop_sample - start, columns] = np.nan
        return kept

    return recording.mapped(blanked)


@dataclass(frozen=True)
class Delivery:
    """How a replay sends its samples."""

    chunk_samples: int | None = None  # None: 1/32 s of signal
    sample_format: Literal["float32", "double64"] = "double64"
    clock: Literal["lsl", "unix"] = "lsl"
    described: bool = True  # whether the stream carries its channels' labels, units and types
    jitter_s: float = 0.0
