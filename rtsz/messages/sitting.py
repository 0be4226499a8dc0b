"""A guided sitting's progress and result."""

from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any, ClassVar, Literal, Self

from rtsz.messages.events import Event
from rtsz.messages.public import SCHEMA, Score, State, Verdict, rounded, utc_text

Step = Literal["contact", "open", "closed"]
_Percentiles = tuple[float, ...]  # 5, 25, 50, 75 and 95


@dataclass(frozen=True, kw_only=True)
class SittingProgress(Event):
    """Sent for each hop of a sitting."""

    stream: str
    step: Step
    duration_s: float  # of the step; for the contact, how long it must be good
    remaining_s: float
    contacts: dict[str, str]  # each electrode's fault, as in `rtsz.quality.faults.NAMES`
    needed: int  # how many electrodes must be good
    has_enough: bool
    advice: tuple[str, ...]

    @property
    def bad_electrodes(self) -> list[str]:
        return [name for name, fault in self.contacts.items() if fault != "clean"]


@dataclass(frozen=True, kw_only=True)
class Spectra:
    """Power density over the back of the head, average-referenced, from the clean signal of each step."""

    electrodes: tuple[str, ...]
    unit: Literal["µV", "a.u."]  # of the signal
    frequencies_hz: tuple[float, ...]
    open: tuple[float, ...]
    closed: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.frequencies_hz) == len(self.open) == len(self.closed):
            raise ValueError("each spectrum needs one value for each frequency")

    def to_message(self) -> dict[str, Any]:
        return vars(self) | {
            "open": [float(f"{value:.4g}") for value in self.open],
            "closed": [float(f"{value:.4g}") for value in self.closed],
        }


@dataclass(frozen=True, kw_only=True)
class SittingResult(Event):
    """The fields are those of the JSON message. Unless the state is `ok`, `reason` says why."""

    topic: ClassVar[str] = "sitting"
    log_file: ClassVar[str] = "sittings.jsonl"

    stream: str
    utc: datetime
    finished: bool  # False if it was stopped early, and so has no figures
    model: str
    state: State
    code: str | None = None
    reason: str | None
    likelihood: float | None = None
    interval: tuple[float, float] | None = None
    classes: tuple[str, str]  # what follows "like", at a likelihood of 0 and of 1
    spread: tuple[_Percentiles, _Percentiles] | None = None  # of each class's training people
    alpha_peak_hz: float | None = None
    alpha_reactivity: float | None = None  # closed over open power
    alpha_reacts: bool = False
    slowing: float | None = None  # the likelihood of the model `slowing`
    slowing_interval: tuple[float, float] | None = None
    slowing_code: str | None = None
    slowing_reason: str | None = None
    others: dict[str, Verdict] = field(default_factory=dict)
    usable_fraction: float | None = None  # of the electrodes' time in both steps
    spectra: Spectra | None = None
    synthetic: bool = False
    record: str = ""  # of the model on other equipment
    caution: str | None = None  # it tells the person's age, so it is in no message

    def __post_init__(self) -> None:
        if any(len(percentiles) != 5 for percentiles in self.spread or ()):
            raise ValueError("a class's spread needs five percentiles")

    def judged(self, verdict: Verdict | Score) -> Self:
        names = ("state", "code", "reason", "likelihood", "interval")
        return replace(self, **{name: getattr(verdict, name) for name in names})

    def to_message(self) -> dict[str, Any]:
        names = [each.name for each in fields(SittingResult) if each.name != "caution"]
        return {
            "schema": SCHEMA,
            **{name: _rounded(getattr(self, name)) for name in names},
            "utc": utc_text(self.utc),
            "others": {name: other.to_message() for name, other in self.others.items()},
            "spectra": self.spectra and self.spectra.to_message(),
        }


def _rounded(value: object) -> object:
    if isinstance(value, tuple | list):
        return [_rounded(each) for each in value]
    return rounded(value) if isinstance(value, float) else value
