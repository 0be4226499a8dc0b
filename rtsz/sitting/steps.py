"""Takes a sitting through its steps. They run on signal time, and each counts from its cue."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import FRAME_S, HOP_S
from rtsz.messages.public import Score, Verdict
from rtsz.messages.sitting import SittingProgress, SittingResult, Step
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.pipeline import Pipeline
from rtsz.scoring.bundles.model import Model
from rtsz.sitting.contact import ContactCheck
from rtsz.sitting.findings import Findings
from rtsz.sources.recording import Marker
from rtsz.sources.sessions import sitting_markers

SittingEvent = Marker | SittingProgress | SittingResult

_GOOD_S = 5.0
_REACTION_S = 1.0  # from a cue until the eyes have followed it
_NEARLY_DONE = 0.9  # of the closed step; a sitting that is cut off later still gets its result
_SLACK_S = 1e-6
_GO_ON = "If that does not help, go on anyway: the other electrodes are enough."
_MARKERS: dict[Step, str] = {
    "contact": sitting_markers.CONTACT,
    "open": sitting_markers.EYES_OPEN,
    "closed": sitting_markers.EYES_CLOSED,
}


@dataclass(frozen=True)
class SittingPlan:
    slowing: Model
    open_s: float
    closed_s: float
    skip_contact: bool = False
    has_operator: bool = False  # who can mend an electrode, or go on without it


class Sitting:
    """It gets each chunk of a stream from `start_s` on, with the scores that the stream's `models` gave it.

    It has a pipeline of its own, for `slowing` and the spectra. Its own times count from its first sample.
    """

    def __init__(
        self, plan: SittingPlan, info: SignalInfo, montage: Montage, models: Sequence[Model], start_s: float
    ) -> None:
        self.step: Step | None = None  # before the first sample, and after the last
        self.result: SittingResult | None = None
        self._plan = plan
        self._info = info
        self._leading = models[0]
        self._start_s = start_s
        self._own = Pipeline(info, montage, [plan.slowing])
        self._findings = Findings(self._own, models, plan.slowing)
        self._contact = ContactCheck(montage.electrodes, self._leading.spec.electrodes or ())
        # A short window tells early whether anybody wears the headset.
        self._contact_loop = HopLoop(info, montage, [_GOOD_S])
        self._not_eeg: str | None = None
        self._good_s = 0.0
        self._open_at_s = 0.0 if plan.skip_contact else math.inf  # until the contact is good
        self._open_s = plan.open_s  # longer if the next cue came late

    def push(
        self, chunk: FloatArray, scores: Sequence[Score], refusal: Verdict | None, is_late: bool = False
    ) -> list[SittingEvent]:
        """`refusal` is a reason from outside to trust nothing, such as a wrong rate.

        A chunk that `is_late` was recorded before the person could hear a cue that is given now.
        """
        if self.result or not len(chunk):
            return []
        events: list[SittingEvent] = []
        if self.step is None:
            events.append(self._begin("open" if self._plan.skip_contact else "contact", 0.0))
        if self._open_at_s == math.inf:
            self._check_contact(chunk, refusal)
        if is_late:
            self._postpone_cue(self._own.received_s + len(chunk) / self._info.rate_hz)
        self._own.refuse(refusal)
        has_hop = False
        for score in self._own.push(chunk):
            has_hop = True
            self._take_hop(score, refusal is not None)
        for score in scores:
            closed_s = score.signal_time_s - self._start_s - self._closed_at_s
            if closed_s <= self._plan.closed_s + _SLACK_S:
                self._findings.add_score(score, closed_s + _SLACK_S)
        if not is_late or self.step == "closed":
            events += self._follow_the_time()
        if self.result is None and (has_hop or events):
            events.append(self._progress())
        return events

    def mark_gap(self, lost_s: float = 0.0) -> None:
        self._own.mark_gap(lost_s=lost_s)
        self._contact_loop.mark_gap(lost_s=lost_s)
        self._good_s = 0.0

    def skip_contact(self) -> None:
        if self._open_at_s == math.inf:
            self._open_at_s = self._own.received_s

    def stop(self, cause: str) -> list[SittingEvent]:
        """End it now. `cause` is a clause, such as "the stream ended"."""
        if self.result:
            return []
        now_s = self._own.received_s
        if now_s - self._closed_at_s >= _NEARLY_DONE * self._plan.closed_s:
            return self._end(self._findings.fill_in(self._blank()), now_s)
        if self.step == "contact" and (advice := self._advice()):
            reason = f"{cause} before the contact was good. {' '.join(advice).removesuffix('.')}"
            return self._end(self._blank("poor_contact", reason), now_s)
        return self._end(self._blank("stopped_early", f"{cause} before the sitting was over"), now_s)

    @property
    def _closed_at_s(self) -> float:
        return self._open_at_s + self._open_s

    @property
    def _needs_all(self) -> bool:
        return self._plan.has_operator and self.step == "contact"

    @property
    def _has_contact(self) -> bool:
        return self._contact.is_perfect if self._needs_all else self._contact.is_enough

    def _postpone_cue(self, until_s: float) -> None:
        if self.step == "contact" and self._open_at_s < math.inf:
            self._open_at_s = until_s
        elif self.step == "open":
            self._open_s = max(self._open_s, until_s - self._open_at_s)

    def _check_contact(self, chunk: FloatArray, outside: Verdict | None) -> None:
        for hop in self._contact_loop.push(chunk):
            judged = self._contact_loop.judged[_GOOD_S]
            self._contact.push(judged.window.health.hop_faults)
            refusal = outside or judged.plausibility.refusal
            self._not_eeg = refusal.reason if refusal else None
            self._good_s = self._good_s + HOP_S if self._has_contact and not refusal else 0.0
            if self._good_s >= _GOOD_S:
                self._open_at_s = hop.end_time_s
                return

    def _take_hop(self, score: Score, is_refused: bool) -> None:
        time_s = score.signal_time_s - _SLACK_S
        if self._open_at_s < time_s <= self._closed_at_s + self._plan.closed_s:
            self._contact.push(self._own.window.health.hop_faults)
            is_closed = time_s > self._closed_at_s
            since_cue_s = time_s + 2 * _SLACK_S - (self._closed_at_s if is_closed else self._open_at_s)
            has_frame = since_cue_s >= _REACTION_S + FRAME_S
            self._findings.add_hop("closed" if is_closed else "open", has_frame, is_refused)
            if is_closed:
                self._findings.add_slowing(score, since_cue_s)

    def _follow_the_time(self) -> Iterator[SittingEvent]:
        now_s = self._own.received_s + _SLACK_S
        if self.step == "contact" and self._open_at_s < math.inf:
            yield self._begin("open", self._open_at_s)
        if self.step == "open" and now_s >= self._closed_at_s:
            yield self._begin("closed", self._closed_at_s)
        if now_s >= (end_s := self._closed_at_s + self._plan.closed_s):
            yield from self._end(self._findings.fill_in(self._blank()), end_s)

    def _begin(self, step: Step, time_s: float) -> Marker:
        self.step = step
        return Marker(self._start_s + time_s, _MARKERS[step])

    def _end(self, result: SittingResult, time_s: float) -> list[SittingEvent]:
        self.step = None
        self.result = result
        text = sitting_markers.FINISHED if result.finished else sitting_markers.STOPPED
        return [Marker(self._start_s + time_s, text), result]

    def _progress(self) -> SittingProgress:
        duration_s = _GOOD_S
        done_s = self._good_s
        if self.step == "closed":
            duration_s = self._plan.closed_s
            done_s = self._own.received_s - self._closed_at_s
        elif self._open_at_s < math.inf:
            duration_s = self._plan.open_s
            done_s = self._own.received_s - self._open_at_s
        return SittingProgress(
            stream=self._info.name,
            step=self.step or "contact",
            duration_s=duration_s,
            remaining_s=max(duration_s - done_s, 0.0),
            contacts=self._contact.contacts if self._own.seq else {},
            needed=len(self._contact.contacts) if self._needs_all else self._contact.needed,
            has_enough=self._has_contact and not self._not_eeg,
            advice=self._advice() if self._own.seq else (),
        )

    def _advice(self) -> tuple[str, ...]:
        doubt = (f"This signal cannot be used: {self._not_eeg}.",) if self._not_eeg else ()
        advice = (doubt if self.step == "contact" else ()) + self._contact.advice()
        may_go_on = self._contact.is_enough and not self._has_contact and not doubt
        return (*advice, _GO_ON) if may_go_on else advice

    def _blank(self, code: str | None = None, reason: str | None = None) -> SittingResult:
        return SittingResult(
            stream=self._info.name,
            utc=datetime.now(UTC),
            finished=False,
            model=self._leading.name,
            state="poor_signal",
            reason=reason,
            code=code,
            classes=self._leading.classes.plurals,
            spread=self._leading.spread,
            record=self._leading.record,
            caution=self._leading.caution,
            synthetic=self._info.synthetic,
        )
