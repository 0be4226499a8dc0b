"""Scores, results, status and feedback, as Python objects and as the JSON that outputs send."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Literal, Self

from rtsz.messages.events import Event

SCHEMA = 1
NOTICE = "rtsz is a research tool, not a diagnosis."

State = Literal["warming_up", "ok", "poor_signal", "unfamiliar"]
Status = Literal["searching", "live", "stalled", "offline"]
BlockKind = Literal["waiting", "baseline", "training", "transfer", "rest", "finished"]


@dataclass(slots=True)
class Driver:
    """One measure behind the newest window's likelihood."""

    measure: str
    value: float
    control_range: tuple[float, float]  # holds 90% of the training controls' windows
    effect: float  # log-odds against the median control; positive is towards the patients


@dataclass(slots=True)
class Verdict:
    """What one model says. Unless the state is `ok`, there is no number and `reason` says why."""

    state: State
    reason: str | None = None
    likelihood: float | None = None
    window_likelihood: float | None = None
    interval: tuple[float, float] | None = None
    drivers: tuple[Driver, ...] = ()
    code: str | None = None  # one of `codes.CODES`, beside every reason

    def to_message(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "code": self.code,
            "reason": self.reason,
            "likelihood": rounded(self.likelihood),
        }


@dataclass(slots=True, kw_only=True)
class Features:
    """What was measured in a score's window. An electrode without enough clean signal has None."""

    electrodes: tuple[str, ...]
    in_microvolts: bool  # if not, the powers are in the square of the source's own unit
    band_powers: dict[str, dict[str, float | None]]  # by electrode, then by band
    spike_rates_hz: dict[str, float | None]
    correlations: list[list[float | None]]  # rows and columns are in the order of `electrodes`


@dataclass(slots=True, kw_only=True)
class Score(Event):
    """One hop's result. It has the fields of the JSON message, which `to_message()` gives, and `features`."""

    topic: ClassVar[str] = "score"
    log_file: ClassVar[str] = "scores.jsonl"
    is_for_window: ClassVar[bool] = False  # it gets the score within the hop's view

    stream: str
    seq: int
    signal_time_s: float
    utc: datetime
    model: str
    state: State
    reason: str | None
    code: str | None = None
    likelihood: float | None
    window_likelihood: float | None
    interval: tuple[float, float] | None
    drivers: tuple[Driver, ...]
    others: dict[str, Verdict]
    faults: dict[str, str]
    bands: dict[str, float] | None
    synthetic: bool
    latency_ms: float
    alpha_peak_hz: float | None = None  # of the newest window; None without a rhythm
    # Live only, on the local LSL clock, and not in the message.
    lsl_time_s: float = 0.0  # of the window's last sample
    expires_s: float = math.inf
    features: Features | None = None  # only if asked for and the window is full; they have their own message

    @property
    def bad_channels(self) -> list[str]:
        return list(self.faults)

    def to_message(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "stream": self.stream,
            "seq": self.seq,
            "signal_time_s": round(self.signal_time_s, 4),
            "utc": utc_text(self.utc),
            "model": self.model,
            "state": self.state,
            "code": self.code,
            "reason": self.reason,
            "likelihood": rounded(self.likelihood),
            "window_likelihood": rounded(self.window_likelihood),
            "interval": rounded_pair(self.interval),
            "drivers": [
                {
                    "measure": driver.measure,
                    "value": rounded(driver.value),
                    "control_range": rounded_pair(driver.control_range),
                    "effect": rounded(driver.effect),
                }
                for driver in self.drivers
            ],
            "others": {name: other.to_message() for name, other in self.others.items()},
            "bad_channels": self.bad_channels,
            "faults": self.faults,
            "bands": self.bands and {band: rounded(share) for band, share in self.bands.items()},
            "alpha_peak_hz": self.alpha_peak_hz and round(self.alpha_peak_hz, 2),
            "synthetic": self.synthetic,
            "latency_ms": round(self.latency_ms, 3),
        }

    def by_topic(self) -> dict[str, dict[str, Any]]:
        features = self.to_features_message()
        return {self.topic: self.to_message()} | ({"features": features} if features else {})

    def to_features_message(self) -> dict[str, Any] | None:
        if (features := self.features) is None:
            return None
        return {
            "schema": SCHEMA,
            "stream": self.stream,
            "seq": self.seq,
            "signal_time_s": round(self.signal_time_s, 4),
            "utc": utc_text(self.utc),
            "state": self.state,
            "electrodes": features.electrodes,
            "in_microvolts": features.in_microvolts,
            "band_powers": {
                electrode: {band: significant(power) for band, power in powers.items()}
                for electrode, powers in features.band_powers.items()
            },
            "spike_rates_hz": {name: rounded(rate) for name, rate in features.spike_rates_hz.items()},
            "correlations": [list(map(rounded, row)) for row in features.correlations],
            "synthetic": self.synthetic,
        }


@dataclass(frozen=True, kw_only=True)
class Result:
    """A whole recording's `model`, `state`, `likelihood`, `interval`, `usable_fraction` and `others`.

    Unless the state is `ok`, the likelihood is None, and `reason` and `code` say why. `synthetic` tells
    made-up signal, and `scores` holds every hop's `Score`.
    """

    model: str
    state: State
    reason: str | None
    code: str | None = None
    likelihood: float | None
    interval: tuple[float, float] | None
    usable_fraction: float
    others: dict[str, Verdict]
    synthetic: bool
    scores: tuple[Score, ...] = field(default=(), repr=False)

    def to_message(self) -> dict[str, Any]:
        """Everything but the scores, ready for JSON."""
        return {
            "schema": SCHEMA,
            "model": self.model,
            "state": self.state,
            "code": self.code,
            "reason": self.reason,
            "likelihood": rounded(self.likelihood),
            "interval": rounded_pair(self.interval),
            "usable_fraction": rounded(self.usable_fraction),
            "others": {name: other.to_message() for name, other in self.others.items()},
            "synthetic": self.synthetic,
        }


@dataclass(frozen=True)
class StreamStatus(Event):
    topic: ClassVar[str] = "status"
    is_for_window: ClassVar[bool] = False  # it gets every stream's within the overview

    stream: str
    status: Status
    utc: datetime | None  # None in a last will, which is written before its time is known
    reason: str | None = None
    synthetic: bool = False
    code: str | None = None

    def to_message(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "stream": self.stream,
            "status": self.status,
            "code": self.code,
            "reason": self.reason,
            "utc": self.utc and utc_text(self.utc),
            "synthetic": self.synthetic,
            "notice": NOTICE,
        }


@dataclass(frozen=True, kw_only=True)
class FeedbackSetup:
    """How a run measures its target. It is complete once the baseline is over."""

    target: str  # as in the protocol, and empty for a Python function
    direction: Literal["up", "down"]
    scale: Literal["baseline", "microvolts"]
    electrodes: tuple[str, ...]
    reference: str
    delay_s: float
    bands_hz: dict[str, tuple[float, float]]
    alpha_peak_hz: float | None = None  # from which the individual bands count
    peak_is_fallback: bool = False  # the baseline showed no peak, and the protocol's own stands in
    baseline: dict[str, float] | None = None  # each band's mean amplitude
    baseline_value: float | None = None  # the target's mean; an amplitude's is in the unit of `baseline`
    in_microvolts: bool = False  # if not, the baseline is in the source's own unit
    corrected: tuple[str, ...] = ()  # the electrodes that artifact correction works on
    continued_from: str | None = None  # the name of that session's folder
    protocol: str = ""  # its name
    is_blinded: bool = False  # a study has allotted the arm, and no update or log tells it


@dataclass(slots=True)
class Span:
    """A stretch of one block, summed over every tick. It is what the EEG really gave, also in a sham run."""

    number: int  # of the block
    kind: BlockKind
    duration_s: float = 0.0
    usable_s: float = 0.0  # with a value, and without an artifact
    rewarded_s: float = 0.0
    integral: float = 0.0  # of the unsmoothed target over the usable time; an amplitude is absolute here

    def to_log(self) -> dict[str, Any]:
        sums = {name: getattr(self, name) for name in ("duration_s", "usable_s", "rewarded_s", "integral")}
        return {"number": self.number, "kind": self.kind} | {
            name: significant(value) for name, value in sums.items() if value
        }


@dataclass(slots=True, kw_only=True)
class Feedback(Event):
    """One neurofeedback update. In a sham run, `value`, `level` and `reward` are the sham's.

    `block`, `kind` and `remaining_s` describe the block. `level` is what a display shows, from 0 to 1, with
    the `threshold` at 0.5. If no reward can be earned now, `reason` and `code` say why.
    """

    topic: ClassVar[str] = "feedback"
    log_file: ClassVar[str] = "feedback.jsonl"

    stream: str
    signal_time_s: float
    utc: datetime
    block: int  # counted from 1
    kind: BlockKind
    remaining_s: float  # of the block
    value: float | None  # of the target; None when it cannot be measured
    threshold: float | None
    level: float  # what a display shows, from 0 to 1; the threshold lies at 0.5
    reward: bool
    reason: str | None  # why no reward can be earned now, such as an artifact
    code: str | None = None
    sham: bool = False
    true_value: float | None = None  # in a sham run, what the EEG really gave
    setup: FeedbackSetup | None = None  # in no message; a session logs it whenever it changes
    instructions: str = ""  # for the participant, before the start or during this block
    spans: Sequence[Span] = ()  # the signal since the update before; in no message, but logged
    lsl_time_s: float = 0.0  # live, the time of its last sample on the local LSL clock

    def to_message(self) -> dict[str, Any]:
        """For the participant's side, so it does not tell a sham run from a real one."""
        return {
            "schema": SCHEMA,
            "stream": self.stream,
            "signal_time_s": round(self.signal_time_s, 4),
            "utc": utc_text(self.utc),
            "block": self.block,
            "kind": self.kind,
            "remaining_s": round(self.remaining_s, 2),
            "value": rounded(self.value),
            "threshold": rounded(self.threshold),
            "level": rounded(self.level),
            "reward": self.reward,
            "code": self.code,
            "reason": self.reason,
            "instructions": self.instructions or None,
        }

    def to_log(self, previous: Self | None = None) -> dict[str, Any]:
        line = self.to_message() | {"spans": [span.to_log() for span in self.spans]}
        del line["instructions"]  # the session has the protocol
        if self.setup and not (previous and previous.setup is self.setup):
            line["setup"] = asdict(self.setup)
        if self.setup and self.setup.is_blinded:
            return line
        return line | {"sham": self.sham, "true_value": rounded(self.true_value)}


def utc_text(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)


def significant(value: float | None) -> float | None:
    """For a number whose size depends on the source's unit."""
    return None if value is None else float(f"{value:.6g}")


def rounded_pair(pair: tuple[float, float] | None) -> list[float] | None:
    return None if pair is None else [round(pair[0], 4), round(pair[1], 4)]
