"""What an activity is: it is told what happens to a stream, and returns events."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from rtsz.arrays import FloatArray
from rtsz.messages.commands import Command
from rtsz.messages.events import Event
from rtsz.messages.public import Score, Verdict
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.plan import Plan
from rtsz.service.run_state import RunState, StreamState
from rtsz.sources.recording import Marker


class TimedMarker(NamedTuple):
    text: str
    time_s: float  # on the local LSL clock; it may lie ahead of the signal


# An event goes to the outputs and to every activity. A marker is placed in the stream.
Outcome = Event | Marker | TimedMarker
Events = Iterable[Outcome] | None


class Source(NamedTuple):
    """Whose EEG it is. Without a source id, nothing says that a new outlet is the same headset."""

    name: str
    source_id: str
    host: str
    outlet_uid: str = ""  # only without a source id

    def __str__(self) -> str:
        outlet = f"source id {self.source_id}" if self.source_id else "an outlet without a source id"
        return f"{outlet} on {self.host}"


class Connection(NamedTuple):
    """What an outlet says about itself. A stream that returns with the same goes on after a gap."""

    described: SignalInfo
    source: Source
    speed: float = 1.0  # of a replay


@dataclass(frozen=True)
class Context:
    """What an activity is made for."""

    plan: Plan
    connection: Connection
    info: SignalInfo  # under the name that the stream is followed by, with what the user has said about it
    montage: Montage
    state: StreamState
    run_state: RunState


@dataclass(slots=True)
class Chunk:
    """Samples as the source sent them: every channel, at its own rate. None reaches across a hop's end."""

    samples: FloatArray
    end_s: float  # the signal time of the last sample's end
    lsl_time_s: float  # of the last sample, on the local LSL clock
    is_late: bool  # whether the monitor is working through a backlog
    refusal: Verdict | None  # a reason to trust none of it, such as a wrong rate


@dataclass(slots=True)
class ScoredHop:
    score: Score
    shown: Score  # as the outputs got it: without numbers, if it came too late
    pipeline: Pipeline  # it moves on once the call returns


class Activity(ABC):
    """It is made in another thread, so its constructor may take its time. An RtszError there changes nothing.

    The scoring thread then calls the `on_` methods, which must not block. One that raises ends this activity
    alone, and is reported.
    """

    title: ClassVar[str]  # as a message names it, such as "the recording"
    precedes_score: ClassVar[bool] = False  # it gets a chunk before that is scored, and so delays the score
    needs_every_sample: ClassVar[bool] = True  # at once, and the last ones of an outlet too
    needs_markers: ClassVar[bool] = False

    def __init__(self, context: Context) -> None:
        self.context = context

    @staticmethod
    @abstractmethod
    def basis(plan: Plan, stream: str) -> object:
        """The part of the plan that it runs on, or None if it does not run.

        It starts anew when that changes, and whenever the stream's pipeline does.
        """

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> Events:
        """`previous` is the last one of its kind on this stream, which has ended."""
        return None

    def on_chunk(self, chunk: Chunk) -> Events:
        return None

    def on_hop(self, hop: ScoredHop) -> Events:
        return None

    def on_marker(self, marker: Marker) -> Events:
        """It may lie anywhere in the signal that has come so far."""
        return None

    def on_gap(self, lost_s: float) -> Events:
        return None

    def on_event(self, event: Event) -> Events:
        """Of any activity of this stream."""
        return None

    def on_command(self, command: Command) -> Events:
        return None

    def on_tick(self, now_s: float) -> Events:
        """Several times a second, also while no samples come, and when the stream's status changes."""
        return None

    def on_end(self, cause: str) -> Events:
        """`cause` is a clause, such as "monitoring ended"."""
        return None
