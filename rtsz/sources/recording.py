"""A recording, whether it comes from a file, an array or a simulation."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import Montage, resolve

STREAM_FORMAT = "LSL stream"

# A trigger reaches the amplifier by wire and is sampled with the EEG. The others are timed by a program.
MarkerOrigin = Literal["trigger", "annotation", "column", "stream", "sidecar"]


@dataclass(frozen=True)
class Marker:
    signal_time_s: float  # counted in samples, so gaps do not add to it
    text: str
    origin: MarkerOrigin = field(default="annotation", compare=False)
    code: str | None = field(default=None, compare=False)  # the number behind a text such as `Stimulus/S  2`

    @property
    def is_exact(self) -> bool:
        """Whether its timing is known to be right to the sample."""
        return self.origin == "trigger"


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

    def resolved(self, overrides: Overrides, *, by_name: bool = False) -> "Recording":
        """With its montage, and with what the user says about it."""
        info, montage = resolve(self.info, overrides, by_name=by_name)
        # Markers stay on their samples when --rate corrects the file's rate.
        stretch = self.info.rate_hz / info.rate_hz
        markers = (replace(marker, signal_time_s=marker.signal_time_s * stretch) for marker in self.markers)
        return replace(self, info=info, montage=montage, markers=tuple(markers))

    def require_true_rate(self) -> None:
        """Before a replay, whose even pace would hide a wrong rate from the monitor."""
        if self.wrong_rate:
            raise RtszError(
                f"{self.info.name} cannot be played: {self.wrong_rate}. Give the true rate with --rate."
            )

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
                chunk, start = chunk[count:], start + count
            yield chunk
            start += len(chunk)


@dataclass(frozen=True)
class Delivery:
    """How a replay sends its samples."""

    chunk_samples: int | None = None  # None: 1/32 s of signal
    sample_format: Literal["float32", "double64"] = "double64"
    clock: Literal["lsl", "unix"] = "lsl"
    described: bool = True  # whether the stream carries its channels' labels, units and types
    jitter_s: float = 0.0
