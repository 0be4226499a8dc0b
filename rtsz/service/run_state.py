"""The present state of a run. Any thread may read it."""

import logging
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.public import Score, Status
from rtsz.montage.description import SignalInfo
from rtsz.service.turns import Turns
from rtsz.sources.lsl.discovery import LOOK_S
from rtsz.sources.lsl.library import local_clock
from rtsz.sources.lsl.player import Player

log = logging.getLogger(__name__)

Clock = Callable[[], float]


@dataclass(frozen=True)
class Timings:
    """How long the service waits for things. Only tests change these."""

    look_s: float = LOOK_S
    between_looks_s: float = 2.0  # while no stream is missing
    let_go_s: float = 10.0  # of a stream that is gone, under --all
    fresh_s: float = FRESH_S
    tick_s: float = 0.1
    drain_s: float = 0.25  # for the last samples of an outlet that has ended
    sync_s: float = 1.0  # between two flushes of a session to the disk
    sitting_patience_s: float = 10.0  # without signal


@dataclass
class StreamState:
    """The scoring thread writes it."""

    name: str
    clock: Clock = local_clock
    status: Status = "searching"
    code: str | None = None
    reason: str | None = None
    synthetic: bool = False
    nominal_rate_hz: float | None = None
    measured_rate_hz: float | None = None
    samples: int = 0
    scores: int = 0
    withheld_scores: int = 0  # how many of the next ones have a sitting in their window, and no likelihood
    refusals: Counter[str] = field(default_factory=Counter)  # hops without a score, by code
    gaps: int = 0
    markers: int = 0  # from its own channels and from marker streams
    marker_channels: tuple[str, ...] = ()
    lost_s: float = 0.0
    late_s: float = 0.0
    connections: int = 0
    warnings: tuple[str, ...] = ()  # about its present source
    newest_score: Score | None = None
    session: Path | None = None  # while it is being recorded

    @property
    def score(self) -> Score | None:
        """None unless it is still true."""
        score = self.newest_score
        return score if score and self.clock() < score.expires_s else None


@dataclass
class RunState:
    clock: Clock = local_clock
    timings: Timings = field(default_factory=Timings)
    turns: Turns = field(default_factory=Turns)
    streams: dict[str, StreamState] = field(default_factory=dict)
    departed: dict[str, float] = field(default_factory=dict)  # streams that --all let go of lately, and when
    marker_streams: tuple[str, ...] = ()  # those that are connected
    has_dashboard: bool = False
    player: Player | None = None  # of the recording that the monitor itself plays
    shown: str | None = None  # the stream that the dashboard draws
    classes: tuple[str, str] = ("controls", "patients")  # of the leading model, as they follow "like"
    broker: str = "off"
    drops: Counter[str] = field(default_factory=Counter)  # by output
    unfinished: set[Future[None]] = field(default_factory=set)  # the run waits for these before it ends
    failure: str | None = None  # the latest; the run goes on, and ends with an error
    first_error: Future[BaseException] = field(default_factory=Future)

    def player_of(self, described: SignalInfo) -> Player | None:
        player = self.player
        return player if player and player.recording.info.source_id == described.source_id else None

    def fail(self, work: str, error: BaseException) -> None:
        """Where every failure goes that nobody awaits. `workers.py` has the rule."""
        self.failure = describe_failure(work, error)
        log.error("%s", self.failure, exc_info=None if isinstance(error, RtszError) else error)
        with suppress(InvalidStateError):  # it is not the first
            self.first_error.set_result(error)


def describe_failure(work: str, error: BaseException) -> str:
    return str(error) if isinstance(error, RtszError) else f"An unexpected error ended {work}: {error!r}."
