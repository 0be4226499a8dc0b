"""The one reader of a session's `feedback.jsonl`."""

from collections.abc import Iterator

from pydantic import BaseModel, ConfigDict, field_validator

from rtsz.errors import RtszError
from rtsz.feedback.pause import STOPPED
from rtsz.feedback.protocol import load_protocol
from rtsz.feedback.target_names import CONTROLS
from rtsz.feedback.wording import target_in
from rtsz.messages.public import BlockKind, FeedbackSetup, Span
from rtsz.montage.description import Overrides
from rtsz.scoring.bundles.storage import DEFAULT_MODEL, load_model
from rtsz.sources.recording import Gap
from rtsz.sources.sessions.reader import Session
from rtsz.study.allotment import arm_of
from rtsz.study.feedback_run import Arm, Run, RunBlock

PROTOCOL_FILE = "protocol.toml"

_LONGEST_FIRST_STEP_S = 1.0
_COARSE_STEP_S = 0.25  # a rhythm waxes and wanes within this time
_MOST_COARSE_SHARE = 0.1


class Update(BaseModel):
    """A line of the log."""

    model_config = ConfigDict(allow_inf_nan=False)

    signal_time_s: float
    block: int
    kind: BlockKind
    remaining_s: float
    value: float | None
    threshold: float | None
    reward: bool
    reason: str | None
    code: str | None = None
    sham: bool | None = None  # None in a blinded run
    true_value: float | None = None
    spans: list[Span] | None = None  # None before 0.3
    setup: FeedbackSetup | None = None

    @field_validator("setup")
    @classmethod
    def _has_a_known_target(cls, setup: FeedbackSetup | None) -> FeedbackSetup | None:
        target_in(setup)
        return setup


def read_updates(session: Session) -> Iterator[Update]:
    return session.feedback(Update.model_validate)


def read_runs(session: Session) -> list[Run]:
    """A session has several runs if protocols were started from the window."""
    logs: list[_RunLog] = []
    last_s = 0.0
    for update in read_updates(session):
        step_s = max(update.signal_time_s - last_s, 0.0)
        last_s += step_s
        if not logs or logs[-1].is_followed_by_another(update):
            logs.append(_RunLog(session, update))
            step_s = min(step_s, _LONGEST_FIRST_STEP_S)
        logs[-1].add(update, step_s)
    runs = [log.run for log in logs if log.run.blocks]
    if len(runs) == 1 and runs[0].setup is None:
        runs[0].setup = _measure_setup(session)
    return runs


class _RunLog:
    def __init__(self, session: Session, first: Update) -> None:
        arm: Arm = "sham" if first.sham else "real"
        if first.sham is None:
            arm = arm_of(session.folder) or "hidden"
        self.run = Run(arm, is_blinded=first.sham is None, has_spans=first.spans is not None)
        self._last = first
        self._total_s = 0.0
        self._coarse_s = 0.0

    def is_followed_by_another(self, update: Update) -> bool:
        last = self._last
        if last.code == STOPPED.code or (last.kind == "finished" and update.kind != "finished"):
            return True
        # Within a run, blocks only go on, and their time only runs down.
        return (update.block, -update.remaining_s) < (last.block, -last.remaining_s)

    def add(self, update: Update, step_s: float) -> None:
        """`step_s` is the signal since the update before it."""
        spans = self._migrate(update, step_s) if update.spans is None else update.spans
        self._last = update
        self.run.setup = update.setup or self.run.setup
        blocks = self.run.blocks
        start_s = max(update.signal_time_s - sum(span.duration_s for span in spans), 0.0)
        for span in spans:
            if span.duration_s > 0 and span.kind not in ("waiting", "finished"):
                if not blocks or blocks[-1].number != span.number:
                    blocks.append(RunBlock(span.number, span.kind, start_s=start_s))
                blocks[-1].duration_s += span.duration_s
                blocks[-1].usable_s += span.usable_s
                blocks[-1].rewarded_s += span.rewarded_s
                blocks[-1].integral += span.integral
            start_s += span.duration_s
        if blocks and update.threshold is not None:
            blocks[-1].last_threshold = update.threshold

    def _migrate(self, update: Update, step_s: float) -> list[Span]:
        """Releases 0.1 and 0.2 logged no code, and of each chunk only its last value.

        Their sentences can no longer change, so here they may be compared.
        """
        if update.reason == "the protocol was stopped":
            update.code = STOPPED.code
        span = Span(update.block, update.kind, step_s, rewarded_s=step_s * update.reward)
        value = update.true_value if update.sham else update.value
        if value is not None and (update.reason is None or update.reason.endswith(" is too high")):
            span.usable_s = step_s
            span.integral = step_s * value
        self._total_s += step_s
        self._coarse_s += step_s * (step_s > _COARSE_STEP_S + 1e-3)
        self.run.is_rough = self._coarse_s > _MOST_COARSE_SHARE * self._total_s
        return [span]


def _measure_setup(session: Session) -> FeedbackSetup | None:
    """Release 0.1 logged no setup, so the session's protocol runs over its baseline once more."""
    from rtsz.feedback.engine import FeedbackEngine  # it needs scipy.signal, which is slow to load

    if not (session.folder / PROTOCOL_FILE).is_file():
        return None
    protocol = load_protocol(str(session.folder / PROTOCOL_FILE))
    recording = session.recording.resolved(Overrides(session.channels))
    engine = FeedbackEngine(protocol, load_model(DEFAULT_MODEL), None)
    try:
        engine.connect(recording.info, recording.montage)
    except RtszError as error:
        raise RtszError(
            f"The {PROTOCOL_FILE} of {session.folder} is not the one that ran. {error}"
        ) from error
    if session.manifest.start_signal_time_s or protocol.target == CONTROLS:
        return engine.setup  # its baseline came before the recording, or from a model that has changed
    for piece in recording.chunks_and_gaps():
        if isinstance(piece, Gap):
            engine.mark_gap()
        else:
            engine.push(piece, 0.0)
        if engine.setup.baseline:
            break
    return engine.setup
