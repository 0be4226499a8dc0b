"""What the dashboard knows, and which of it is still true. The panels only draw this."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from rtsz.dashboard.history import History
from rtsz.dashboard.raw_signal import RawSignal
from rtsz.messages.commands import Command
from rtsz.messages.evoked import ParadigmChange, ParadigmStep
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.public import Feedback
from rtsz.messages.shown import FileOffset, ModelNotes, RawSamples, Wiring
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.messages.views import HopView, MarkerView, Overview, StreamView

FEEDBACK_STALE_AFTER_S = 0.5
_NOTICE_S = 12.0
_FROZEN_WITHIN_S = 1.0
_BEFORE_THE_FIRST = Overview()

Send = Callable[[Command], None]
_Event = TypeVar("_Event")


class Outage(NamedTuple):
    """Why nothing is live."""

    title: str
    reason: str = ""
    is_trouble: bool = True


class DashboardState:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.overview = _BEFORE_THE_FIRST
        self.history: History | None = None
        self._raw: RawSignal | None = None
        self.last_feedback: Feedback | None = None
        self.tone_problem: str | None = None
        self.progress: SittingProgress | None = None  # while a sitting runs
        self.paradigm_step: ParadigmStep | None = None
        self.result: SittingResult | None = None  # until the operator has seen it
        self.result_session: str | None = None  # the folder that holds it
        self._notice = ""
        self._notice_until_s = -math.inf
        self._chosen = "O1"
        self._overview_at_s = self._hop_expires_s = self._feedback_at_s = -math.inf
        self._newest: dict[str | None, dict[Any, Any]] = {}  # by stream
        self._frozen_until_s = -math.inf
        self._is_behind = False  # whether the newest hop had expired before it got here
        self._listeners: list[tuple[tuple[type, ...], Callable[[Any], None]]] = []

    def take(self, event: Any) -> None:
        """An `Overview`, or any event that has a `stream`."""
        self._follow(event)
        if not isinstance(event, Overview):
            self._newest.setdefault(event.stream, {})[type(event)] = event
        for kinds, listener in self._listeners:
            if isinstance(event, kinds):
                listener(event)

    def listen(self, kinds: tuple[type, ...], listener: Callable[[Any], None]) -> None:
        self._listeners.append((kinds, listener))

    def newest(self, kind: type[_Event]) -> _Event | None:
        """The shown stream's latest event of this type, however old. `outage` says whether it is live."""
        return self._newest.get(self.overview.shown, {}).get(kind)

    def _follow(self, view: object) -> None:
        match view:
            case HopView():
                offset_s = offset.offset_s if (offset := self.newest(FileOffset)) else 0.0
                if self.history and self.history.continues_with(view, offset_s):
                    self.history.add(view)
                else:
                    if self._raw and self.history and offset_s != self.history.file_offset_s:
                        self._raw = RawSignal(self._raw.newest)  # what came before a seek is another place
                    self.history = History(view, offset_s)
                self._hop_expires_s = min(view.expires_s, self.clock() + FRESH_S)
                self._is_behind = view.expires_s < self.clock()
            case Overview():
                if not self.is_starting and self.overview.person_count != view.person_count:
                    self._forget_person()
                for gone in {each.name for each in self.overview.streams} - {
                    each.name for each in view.streams
                }:
                    self._newest.pop(gone, None)
                if self.overview.choices.protocol and not view.choices.protocol:
                    self.last_feedback = None
                if self.progress:
                    self.result_session = view.recording or self.result_session
                if self.result and self.result.stream != view.shown:
                    self.result = None  # beside another stream's name it would pass for that person's
                self.overview = view
                self._overview_at_s = self.clock()
                if self.paradigm_step and self.paradigm_step.stream != view.shown:
                    self.paradigm_step = None
                if self.history and self.history.newest.stream != view.shown:
                    self.history = None
                if view.replay and (view.replay.paused or view.replay.ended):
                    self._frozen_until_s = self.clock() + FRESH_S
                if self._reported_outage():
                    self._hop_expires_s = -math.inf  # the old score must not come back with the stream
            case RawSamples():
                if self._raw and self._raw.continues_with(view):
                    self._raw.add(view)
                else:
                    self._raw = RawSignal(view)
                if view.follows_gap:
                    self._follow(MarkerView(view.stream, view.start_s, "gap"))
            case Wiring() | ModelNotes():
                if (old := self.newest(type(view))) and old.stream == view.stream and old != view:
                    self.history = None  # what is drawn belongs to other names or another model
            case MarkerView():
                if self.history and self.history.newest.stream == view.stream:
                    self.history.markers.append(view)
            case Feedback():
                self.last_feedback = view
                self._feedback_at_s = self.clock()
            case SittingProgress():
                if self.progress is None:
                    self.result_session = self.paradigm_step = None
                self.progress = view
                self.result = None
            case ParadigmChange():
                self.paradigm_step = None
            case ParadigmStep():
                self.paradigm_step = view
                self.progress = None  # the sitting has left its own view
            case SittingResult():
                self.progress = None
                self.result = view

    def _forget_person(self) -> None:
        """What a session would store is the person's. The rest describes the stream or the models."""
        self.history = self._raw = self.last_feedback = self.result = self.result_session = None
        self.paradigm_step = None
        for stream, events in self._newest.items():
            self._newest[stream] = {kind: event for kind, event in events.items() if not kind.log_file}

    def dismiss_result(self) -> None:
        self.result = None

    def tell(self, notice: str, lasting: bool = False) -> None:
        self._notice = notice
        self._notice_until_s = math.inf if lasting else self.clock() + _NOTICE_S

    @property
    def notice(self) -> str:
        own = self._notice if self.clock() < self._notice_until_s else ""
        return self.overview.notice or own

    @property
    def is_starting(self) -> bool:
        """Whether the monitor has yet to say anything of itself."""
        return self.overview is _BEFORE_THE_FIRST

    @property
    def is_waiting(self) -> bool:
        """Whether there is nothing to show yet, and nothing on its way."""
        if self.is_starting or self.overview.replay or self.history:
            return False
        return self.stream is None or self.stream.status == "searching"

    @property
    def monitor_silent(self) -> bool:
        return not self.is_starting and self.clock() - self._overview_at_s > FRESH_S

    @property
    def stream(self) -> StreamView | None:
        """The one that is shown."""
        return next((each for each in self.overview.streams if each.name == self.overview.shown), None)

    @property
    def synthetic(self) -> bool:
        stream = self.stream
        return bool((stream and stream.synthetic) or (self.history and self.history.newest.score.synthetic))

    @property
    def outage(self) -> Outage | None:
        replay = self.overview.replay
        if self._is_frozen and replay and not (replay.paused or replay.ended):
            return None  # it is resuming
        if reported := self._reported_outage():
            return reported
        if self._is_behind:
            return Outage("Behind", "the window is catching up with the monitor")
        if self.history is None or self.clock() > self._hop_expires_s:
            return Outage("Waiting", "no samples are arriving")
        return None

    @property
    def hop(self) -> HopView | None:
        """The newest hop, while it describes the present, or the place at which a replay stands."""
        return self.history.newest if self.history and (self._is_frozen or not self.outage) else None

    @property
    def notes(self) -> ModelNotes:
        return self.newest(ModelNotes) or ModelNotes(stream="", records={})

    @property
    def raw(self) -> RawSignal | None:
        """The history's signal at the source's own rate."""
        raw = self._raw
        if raw and self.history and raw.newest.stream == self.history.newest.stream:
            return raw if raw.newest.electrodes == self.electrodes else None
        return None

    @property
    def is_measuring(self) -> bool:
        """Whether a sitting runs, at rest or with a paradigm."""
        step = self.paradigm_step
        return self.progress is not None or (step is not None and not step.is_over)

    @property
    def is_in_session(self) -> bool:
        """Whether a person is sitting still for a sitting or a protocol."""
        feedback = self.last_feedback
        return self.is_measuring or (feedback is not None and feedback.kind != "finished")

    @property
    def feedback(self) -> Feedback | None:
        """The newest feedback, while it describes the present. The end of a protocol stays true."""
        fresh = self.clock() - self._feedback_at_s <= FEEDBACK_STALE_AFTER_S and not self._is_behind
        feedback = self.last_feedback
        return feedback if feedback and (fresh or feedback.kind == "finished") else None

    @property
    def rewarded(self) -> bool:
        feedback = self.feedback
        return feedback is not None and feedback.reward and feedback.kind != "finished"

    @property
    def electrodes(self) -> tuple[str, ...]:
        return self.history.electrodes if self.history else ()

    @property
    def channel(self) -> int:
        """The column of the chosen electrode, or the first if the stream lacks it."""
        return self.electrodes.index(self._chosen) if self._chosen in self.electrodes else 0

    def choose(self, channel: int) -> None:
        if 0 <= channel < len(self.electrodes):
            self._chosen = self.electrodes[channel]

    @property
    def _is_frozen(self) -> bool:
        """Whether a replay stands, or stood until just now, where the history ends."""
        replay = self.overview.replay
        if not replay or self.history is None or self.clock() > self._frozen_until_s:
            return False
        return abs(replay.position_s - self.history.end_s - self.history.file_offset_s) < _FROZEN_WITHIN_S

    def _reported_outage(self) -> Outage | None:
        if self.is_starting:
            return Outage("Starting", is_trouble=False)
        if self.monitor_silent:
            return Outage("No contact", "the monitor has stopped answering")
        replay = self.overview.replay
        stream = self.stream
        if replay and replay.ended:
            return Outage("Ended", "the replay has reached its end", is_trouble=False)
        if replay and replay.paused:
            return Outage("Paused", "the replay is paused", is_trouble=False)
        if stream is None:
            seen = self.overview.streams or self.overview.others_in_sight
            return Outage("No stream", "choose one at the top left" if seen else "no EEG stream is in sight")
        return None if stream.status == "live" else Outage(stream.status.capitalize(), stream.reason or "")
