"""Evoked responses, as Python objects and as the JSON that outputs send."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from rtsz.messages.events import Event
from rtsz.messages.public import SCHEMA, rounded, rounded_pair, significant, utc_text
from rtsz.messages.sitting import SittingResult

if TYPE_CHECKING:
    from rtsz.arrays import FloatArray

NO_NORMS = "rtsz has no norms for these measures: compare them only with people measured in the same way."

_ALL_BROKEN = (
    "No trial lies within unbroken signal. If the file holds epochs that are already cut, shorten the "
    "paradigm's epoch_s to fit them."
)
_FEWEST_TO_ADVISE = 10

Key = Literal["go", "louder", "softer"]


class Rejection(NamedTuple):
    code: str
    reason: str
    electrodes: tuple[str, ...] = ()


@dataclass(frozen=True)
class TrialCounts:
    kept: int
    rejections: dict[str, int]  # by code

    @property
    def rejected(self) -> int:
        return sum(self.rejections.values())


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One measure of a paradigm. Without a value, `reason` and `code` say why."""

    value: float | None = None
    interval: tuple[float, float] | None = None  # 95%, over trials; None if a file holds only averages
    unit: str = ""
    reason: str | None = None
    code: str | None = None
    reliability: float | None = None  # split-half, from 0 to 1
    steady: bool = False  # whether the interval has become narrow
    latency_s: float | None = None  # of a peak
    latency_interval_s: tuple[float, float] | None = None

    def cells(self) -> tuple[str, str, str, str]:
        """The value, its interval, its reliability and whether it is steady, for a table."""
        if self.value is None:
            return f"No value: {self.reason}", "", "", ""
        value = f"{self.value:.3g} {self.unit}".strip()
        value += "" if self.latency_s is None else f" at {1000 * self.latency_s:.0f} ms"
        if self.interval is None:
            return value, "", "", ""
        interval = "{:.3g} to {:.3g}".format(*self.interval)
        if self.latency_interval_s:
            interval += ", at {:.0f} to {:.0f} ms".format(*(1000 * end for end in self.latency_interval_s))
        return value, interval, f"{self.reliability:.2f}", "steady" if self.steady else "not yet steady"

    def to_message(self) -> dict[str, Any]:
        return {
            "value": significant(self.value),
            "interval": self.interval and [significant(end) for end in self.interval],
            "reason": self.reason,
            "code": self.code,
            "unit": self.unit,
            "reliability": rounded(self.reliability),
            "steady": self.steady,
            "latency_s": rounded(self.latency_s),
            "latency_interval_s": rounded_pair(self.latency_interval_s),
        }


class Curve(NamedTuple):
    values: "FloatArray"
    margins: "FloatArray"  # to either side, for a 95% interval at each point


@dataclass(frozen=True, kw_only=True)
class MeasurePicture:
    """What a measure is read from: the mean of its electrodes, and its value at each electrode."""

    wave: str
    electrodes: tuple[str, ...]
    axis: "FloatArray"  # in seconds, or in Hz around `frequency_hz`
    frequency_hz: float | None
    window_s: tuple[float, float]
    conditions: dict[str, Curve]
    difference: Curve | None
    by_electrode: dict[str, float]  # empty while the measure has no value

    @property
    def axis_label(self) -> str:
        return "Frequency (Hz)" if self.frequency_hz else "Time from the stimulus (s)"

    @property
    def is_signed(self) -> bool:
        return not self.frequency_hz or self.difference is not None

    @property
    def map_limits(self) -> tuple[float, float]:
        largest = max(map(abs, self.by_electrode.values()), default=0) or 1
        return -largest if self.is_signed else 0, largest


@dataclass(frozen=True, kw_only=True)
class EvokedResult(Event):
    """One person's responses, over the trials so far.

    Attributes:
        measures: By name, each with its `value`, `interval`, `unit` and `reliability`, or else a `reason`.
        conditions: By name, how many trials were `kept` and `rejected`.
        averages: By condition, an array of (`electrodes`, `times_s`).
    """

    topic: ClassVar[str] = "evoked"
    log_file: ClassVar[str] = "evoked.jsonl"

    paradigm: str
    conditions: dict[str, TrialCounts]
    measures: dict[str, Measurement]
    rejecting_electrodes: dict[str, int]  # how many trials each has cost
    notes: tuple[str, ...]  # such as which electrodes stand in for the paradigm's
    synthetic: bool = False
    # Live only.
    stream: str = ""
    signal_time_s: float | None = None  # of the newest trial's stimulus
    utc: datetime | None = None
    condition: str | None = None  # of the newest trial
    rejection: Rejection | None = None  # of the newest trial
    # Not in the message.
    unit: str
    electrodes: tuple[str, ...]
    rate_hz: float
    times_s: "FloatArray" = field(repr=False, compare=False)
    averages: dict[str, "FloatArray"] = field(repr=False, compare=False)  # (electrodes, times) by condition
    pictures: dict[str, MeasurePicture] = field(repr=False, compare=False)

    @property
    def trial_count(self) -> int:
        return sum(counts.kept + counts.rejected for counts in self.conditions.values())

    @property
    def advice(self) -> str | None:
        """What to do, if a third of the trials or more were lost to single electrodes, or all to gaps."""
        count = self.trial_count
        causes = {code for counts in self.conditions.values() for code in counts.rejections}
        if causes <= {"gap", "incomplete"} and not any(each.kept for each in self.conditions.values()):
            return _ALL_BROKEN if count >= _FEWEST_TO_ADVISE else None
        worst = [f"{name} ({lost})" for name, lost in self.rejecting_electrodes.items() if 3 * lost >= count]
        if not worst or count < _FEWEST_TO_ADVISE:
            return None
        return (
            f"Of {count} trials, many were rejected at {', '.join(worst[:6])}. Check the contact, or leave "
            "out with --channels what no measure needs."
        )

    def measure_rows(self) -> list[tuple[str, ...]]:
        return [(name, *measurement.cells()) for name, measurement in self.measures.items()]

    def trial_rows(self) -> list[tuple[str, ...]]:
        rows = list[tuple[str, ...]]()
        for name, counts in self.conditions.items():
            why = ", ".join(f"{code.replace('_', ' ')}: {count}" for code, count in counts.rejections.items())
            rows.append((name, str(counts.kept), str(counts.rejected), why))
        return rows

    def lines(self) -> list[str]:
        """For a terminal."""
        lines = [f"Paradigm {self.paradigm}{' (synthetic)' * self.synthetic}"]
        for name, kept, rejected, why in self.trial_rows():
            lines.append(f"  {name}: {kept} trials kept, {rejected} rejected{f' ({why})' if why else ''}")
        for name, value, interval, reliability, steady in self.measure_rows():
            details = f" (95% interval {interval}), reliability {reliability}, {steady}" if interval else ""
            lines.append(f"{name}: {value}{details}")
        return lines

    def to_message(self) -> dict[str, Any]:
        message = {
            "schema": SCHEMA,
            "paradigm": self.paradigm,
            "conditions": {
                name: {"kept": counts.kept, "rejected": counts.rejected, "rejections": counts.rejections}
                for name, counts in self.conditions.items()
            },
            "measures": {name: measurement.to_message() for name, measurement in self.measures.items()},
            "rejecting_electrodes": self.rejecting_electrodes,
            "notes": list(self.notes),
            "synthetic": self.synthetic,
        }
        if self.utc is None or self.condition is None:
            return message
        code, reason, _ = self.rejection or (None, None, ())
        trial = {"condition": self.condition, "kept": not self.rejection, "code": code, "reason": reason}
        live = {
            "stream": self.stream,
            "signal_time_s": rounded(self.signal_time_s),
            "utc": utc_text(self.utc),
        }
        return message | live | {"trial": trial}

    def to_mne(self) -> list[Any]:
        """An `mne.Evoked` in volts for each condition that has trials, with its name as the comment."""
        import mne

        info = mne.create_info(list(self.electrodes), self.rate_hz, "eeg")
        return [
            mne.EvokedArray(
                average * 1e-6, info, self.times_s[0], name, self.conditions[name].kept, verbose="error"
            )
            for name, average in self.averages.items()
        ]


@dataclass(frozen=True)
class ParadigmChange(Event):
    stream: str
    result: EvokedResult | None = None  # without trials, as it starts; None as it ends
    markers_text: str = ""


@dataclass(frozen=True)
class ParadigmStep(Event):
    """What the person is to do in a paradigm's sitting."""

    stream: str
    title: str
    detail: str
    keys: tuple[Key, ...] = ()  # those that do something now
    done: float | None = None  # the share of a block that has been played
    is_over: bool = False
    finding: str = ""  # at the end, for the operator alone: the likelihood, if a model of the paradigm ran


@dataclass(frozen=True, kw_only=True)
class ParadigmSittingResult(SittingResult):
    """It is `ok` if a measure has a value. It has a likelihood only from a model of this paradigm."""

    log_file: ClassVar[str] = ""  # the trials' own log has it all
    is_for_window: ClassVar[bool] = False

    evoked: EvokedResult | None

    def to_message(self) -> dict[str, Any]:
        responses = replace(self.evoked, condition=None).to_message() if self.evoked else {}
        return super().to_message() | responses
