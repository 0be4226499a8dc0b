"""Events that only the window gets, about the stream that it shows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtsz.messages.commands import Command
from rtsz.messages.events import Event
from rtsz.messages.public import Result


@dataclass(frozen=True, kw_only=True)
class RawSamples(Event):
    """The electrodes as the source sent them, at its own rate, about a hop at a time."""

    stream: str
    end_s: float  # the signal time after the last sample
    rate_hz: float
    electrodes: tuple[str, ...]
    samples: NDArray[np.float32]  # by (sample, electrode), in the source's unit; NaN where missing
    follows_gap: bool = False

    @property
    def start_s(self) -> float:
        return self.end_s - len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Channel:
    """One channel of the source that is, or could be, an electrode."""

    column: int
    electrode: str | None  # None: it is not used
    is_guessed: bool = False


@dataclass(frozen=True, kw_only=True)
class Wiring(Event):
    """Which channel is taken for which electrode."""

    stream: str
    labels: tuple[str, ...]  # the source's own, of every column
    channels: tuple[Channel, ...]
    unit: str = ""
    device: str = ""  # the headset that it was recognised as

    @property
    def is_guessed(self) -> bool:
        return any(channel.is_guessed for channel in self.channels)


@dataclass(frozen=True, kw_only=True)
class ModelNotes(Event):
    """What must stand beside the numbers of a stream's models."""

    stream: str
    records: dict[str, str]  # how each model does on other equipment
    # The rest is of the leading model.
    spread: tuple[tuple[float, ...], tuple[float, ...]] | None = None  # as in a sitting's result
    caution: str | None = None
    is_shipped: bool = False


@dataclass(frozen=True)
class FileOffset(Event):
    """From the signal time of the next hop to its position in the played file."""

    stream: str
    offset_s: float


@dataclass(frozen=True)
class FileSummary(Event):
    """The leading model's verdict on all of a file that has played to its end."""

    stream: str
    result: Result | None  # None withdraws that of another file or model


@dataclass(frozen=True)
class Rename(Command):
    """Give the shown stream's channels these electrode names, by column. None leaves a channel out."""

    electrodes: dict[int, str | None]
