"""What the monitor tells its dashboard alone, and the pipes between their processes."""

import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import BoolArray, FloatArray
from rtsz.messages.commands import Command, Subject
from rtsz.messages.events import Event
from rtsz.messages.public import Score, Status


@dataclass(frozen=True)
class HopView(Event):
    """One hop of the stream that is shown. The last axis of every array is the electrode."""

    score: Score
    electrodes: tuple[str, ...]
    microvolts_per_unit: float | None  # None: the source's unit is unknown
    traces: FloatArray  # the hop's samples at the pipeline's rate, filtered to the brain band
    faults: NDArray[np.uint8]  # of this hop, as in `rtsz.quality.faults`
    spikes: BoolArray  # one for each sample of `traces`
    spike_rates_hz: FloatArray
    frequencies_hz: FloatArray
    frame_power: FloatArray  # the spectrogram's newest column, as a density
    density: FloatArray  # the window's spectrum
    band_names: tuple[str, ...]
    band_powers: FloatArray
    correlation: FloatArray
    expires_s: float = math.inf  # of the score, on `time.monotonic`, which the two processes share

    @property
    def stream(self) -> str:
        return self.score.stream


@dataclass(frozen=True)
class MarkerView(Event):
    stream: str
    signal_time_s: float
    text: str


@dataclass(frozen=True)
class StreamWarning(Event):
    """Sent once for a source, and kept in its sessions."""

    stream: str
    text: str


@dataclass(frozen=True)
class StreamView:
    name: str
    status: Status
    reason: str | None
    synthetic: bool
    nominal_rate_hz: float | None
    measured_rate_hz: float | None
    gaps: int
    likelihood: float | None
    expires_s: float = math.inf  # of that likelihood, as in `HopView`
    markers: int = 0
    marker_sources: tuple[str, ...] = ()  # its trigger channels, and the marker streams that are connected


@dataclass(frozen=True)
class ReplayView:
    position_s: float
    duration_s: float | None  # None: it never ends, so there is no seeking
    paused: bool
    ended: bool


@dataclass(frozen=True)
class Choices:
    """What the operator may choose from, and what is chosen."""

    models: tuple[str, ...] = ()  # shipped names or folders; the first leads
    protocols: tuple[tuple[str, str], ...] = ()  # each name with its description
    protocol: str | None = None  # the one that runs


@dataclass(frozen=True)
class Overview:
    """Sent a few times a second."""

    streams: tuple[StreamView, ...] = ()  # those that the monitor follows
    others_in_sight: tuple[str, ...] = ()  # `Show` makes it follow one of these instead
    shown: str | None = None
    broker: str = ""  # such as "127.0.0.1:1883, connected", or "off"
    recording: str | None = None  # the session's folder, while one is being recorded
    replay: ReplayView | None = None  # in a demo
    problem: str | None = None  # the latest failure that the operator must know of, such as a full disk
    classes: tuple[str, str] = ("controls", "patients")  # what follows "like", at a likelihood of 0 and of 1
    choices: Choices = Choices()
    last_session: str | None = None  # the folder of the shown stream's newest recording, ended or not
    notice: str | None = None  # what the monitor is doing for the operator, or why it could not
    study: str | None = None  # its folder
    person: Subject | None = None  # who is measured for the study
    battery_percent: int | None = None  # of the board that the monitor has connected
    person_count: int = 0  # of those who came before the present one


View = Event | Overview


def send(pipe: IO[bytes], message: View | Command) -> None:
    """Pickle is safe here: only the monitor and the child that it started hold the pipe."""
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def receive(pipe: IO[bytes]) -> Iterator[Any]:
    """Every message, until the other process ends, even in the middle of one."""
    try:
        while True:
            yield pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        return
