"""The schema of a paradigm: its conditions, epochs, measures and stimuli."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rtsz.evoked.spelling import marker_key
from rtsz.files.schema import Number, Section, VersionedFile
from rtsz.montage.electrodes import checked_electrode, electrode_name

FORMAT_VERSION = 1
LONGEST_DELAY_S = 2

_LOWEST_EDGE_HZ = 0.05  # its filter already has to wait 33 s for each trial
_NARROWEST_BAND_HZ = 1
_KEYS_BY_KIND = {  # those that a kind needs, and those that it may have besides
    "mean": ({"wave", "electrodes"}, set[str]()),
    "peak": ({"wave", "electrodes"}, {"polarity", "trough_from_s"}),
    "power": ({"wave", "electrodes", "frequency_hz"}, {"neighbours_hz"}),
    "phase_locking": ({"wave", "electrodes", "frequency_hz"}, {"neighbours_hz"}),
    "ratio": ({"of"}, set[str]()),
}

Wave = dict[str, int]  # each condition's sign


def _tidy(word: Any) -> Any:
    return re.sub(r"[ -]", "_", word.strip().lower()) if isinstance(word, str) else word


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _twice(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _check_rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"found [{pair[0]:g}, {pair[1]:g}]; the first must be less than the second")
    return pair


def _check_band(band_hz: tuple[float, float]) -> tuple[float, float]:
    low_hz, high_hz = band_hz
    if (
        not (low_hz == 0 or _LOWEST_EDGE_HZ <= low_hz < math.inf)
        or not high_hz >= low_hz + _NARROWEST_BAND_HZ
    ):
        raise ValueError(
            f"found {low_hz:g}-{high_hz:g} Hz; a band is at least {_NARROWEST_BAND_HZ} Hz wide, starts at 0 "
            f"or from {_LOWEST_EDGE_HZ} Hz, and may end at inf"
        )
    return band_hz


def _read_reference(value: Any) -> Any:
    if _tidy(value) in ("recorded", "as_recorded", "average"):
        return _tidy(value).removeprefix("as_")
    names = _listed(value)
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError('give "recorded", "average" or a list of electrodes')
    return tuple(electrode_name(name) or name.strip() for name in names)


_Positive = Annotated[Number, Field(gt=0)]
_Time = Annotated[Number, Field(ge=-30, le=30)]
_Span = Annotated[tuple[_Time, _Time], AfterValidator(_check_rising)]
_Name = Annotated[str, Field(pattern=r"^\w([\w ./-]*\w)?$", max_length=60)]
_Marker = Annotated[str, BeforeValidator(_as_text), Field(pattern=r"\S")]
_Edge = Annotated[float, Field(strict=True)]


class Measure(Section):
    kind: Annotated[Literal["mean", "peak", "ratio", "power", "phase_locking"], BeforeValidator(_tidy)]
    wave: str = ""
    electrodes: Annotated[
        tuple[Annotated[str, AfterValidator(checked_electrode)], ...], BeforeValidator(_listed)
    ] = ()
    window_s: _Span | None = None  # None: all of the epoch from the stimulus on
    polarity: Annotated[Literal["positive", "negative"], BeforeValidator(_tidy)] | None = None
    trough_from_s: _Time | None = None  # the peak then counts from the deepest trough since this time
    frequency_hz: _Positive | None = None
    neighbours_hz: Annotated[tuple[_Positive, _Positive], AfterValidator(_check_rising)] | None = None
    of: tuple[str, str] | None = None  # the measures above and below a ratio's line
    needs_exact_timing: bool = False
    steady_within: _Positive | None = None  # None: a third of the value
    simulated: Number | None = None  # what the synthetic person shows, in µV

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        needed, allowed = _KEYS_BY_KIND[self.kind]
        if lacking := sorted(key for key in needed if not getattr(self, key)):
            raise ValueError(f"a {self.kind} needs {' and '.join(lacking)}")
        special = set[str]().union(*(first | second for first, second in _KEYS_BY_KIND.values()))
        if foreign := sorted(
            key for key in special - needed - allowed if getattr(self, key) not in (None, "", ())
        ):
            raise ValueError(f"a {self.kind} takes no {' or '.join(foreign)}")
        if self.trough_from_s is not None and not self.polarity:
            raise ValueError("trough_from_s needs a polarity")
        return self


class Stimulus(Section):
    sound: Annotated[Literal["tone", "click", "click_train", "none"], BeforeValidator(_tidy)] = "tone"
    duration_s: Annotated[Number, Field(ge=0.02, le=10)] = 0.05  # of a tone or a train
    pitch_hz: Annotated[Number, Field(ge=100, le=8000)] = 1000.0
    clicks_hz: Annotated[Number, Field(ge=1, le=200)] = 40.0
    # From its onset to the next: one time, or two between which it is drawn.
    interval_s: Annotated[tuple[_Positive, _Positive], BeforeValidator(_twice)] = (1.0, 1.0)

    @model_validator(mode="after")
    def _ends_before_the_next(self) -> Self:
        if not self.duration_s <= self.interval_s[0] <= self.interval_s[1] <= 60:
            raise ValueError("interval_s lies between duration_s and 60 s, the shorter time first")
        return self


class Block(Section):
    trials: Annotated[dict[str, Annotated[int, Field(strict=True, ge=1, le=20_000)]], Field(min_length=1)]
    order: Annotated[Literal["mixed", "in_turn"], BeforeValidator(_tidy)] = "mixed"
    on_key: bool = False  # whether a key press starts each trial
    instruction: str = ""


class Paradigm(VersionedFile):
    """Which responses are measured, and to what. The arguments are the keys of a paradigm file."""

    _kind = "paradigm"
    _newest_version = FORMAT_VERSION

    name: str = "custom"  # a file's own name, unless it gives one
    description: str = ""
    conditions: Annotated[
        dict[_Name, Annotated[tuple[_Marker, ...], BeforeValidator(_listed), Field(min_length=1)]],
        Field(min_length=1, max_length=32),
    ]
    # How long after its marker a stimulus comes.
    marker_delay_s: Annotated[Number, Field(ge=-LONGEST_DELAY_S, le=LONGEST_DELAY_S)] = 0.0
    exact_timing: bool = False  # the user vouches for markers that come from no trigger channel
    epoch_s: _Span
    baseline_s: _Span | None = None
    band_hz: Annotated[tuple[_Edge, _Edge], AfterValidator(_check_band)] = (0.0, math.inf)
    least_rate_hz: _Positive | None = None
    reference: Annotated[
        Literal["recorded", "average"] | tuple[str, ...], BeforeValidator(_read_reference)
    ] = "recorded"
    nearest: bool = False  # whether a headset's nearest electrodes may stand in for those that it lacks
    reject_microvolts: _Positive | None = None
    least_trials: Annotated[int, Field(strict=True, ge=4)] = 10
    measures: Annotated[dict[_Name, Measure], Field(max_length=32)] = Field({})
    stimuli: dict[str, Stimulus] = Field({})
    blocks: tuple[Block, ...] = ()

    def markers_text(self, conditions: Iterable[str] = ()) -> str:
        """By default, of all conditions."""
        return "; ".join(
            f"{name}: {' or '.join(self.conditions[name])}" for name in conditions or self.conditions
        )

    def facts(self, unit: str = "µV") -> dict[str, str]:
        """The settings that change a figure, for a report or a card."""
        limit = self.reject_microvolts
        return {
            "Markers": self.markers_text(),
            "Marker delay": f"{1000 * self.marker_delay_s:g} ms"
            + ", vouched to be exact" * self.exact_timing,
            "Epoch": "{:g} to {:g} s".format(*self.epoch_s),
            "Baseline": "{:g} to {:g} s".format(*self.baseline_s) if self.baseline_s else "none",
            "Band": "{:g} to {:g} Hz, without phase shift".format(*self.band_hz),
            "Reference": self.reference if isinstance(self.reference, str) else ", ".join(self.reference),
            "Rejection": f"above {limit:g} {unit} from peak to peak" if limit else "none by amplitude",
        }

    def wave_of(self, measure: Measure) -> Wave:
        # Empty if it is no sum of conditions. Their names may hold hyphens, so the longest goes first.
        names = {name.lower(): name for name in sorted(self.conditions, key=len, reverse=True)}
        term = re.compile(rf"\s*([+\u2212\u2013-])\s*({'|'.join(map(re.escape, names))})(?!\w)\s*")
        rest = f"+{measure.wave.lower()}"
        wave: Wave = {}
        while rest:
            if (found := term.match(rest)) is None or names[found[2]] in wave:
                return {}
            wave[names[found[2]]] = 1 if found[1] == "+" else -1
            rest = rest[found.end() :]
        return wave

    def window_of(self, measure: Measure) -> tuple[float, float]:
        start_s, stop_s = self.epoch_s
        return measure.window_s or (max(start_s, 0) if stop_s > 0 else start_s, stop_s)

    def _contradictions(self) -> Iterator[str]:
        if len({name.lower() for name in self.conditions}) < len(self.conditions):
            yield "conditions: two of their names differ only in letter case"
        owners: dict[str, str] = {}
        for condition, markers in self.conditions.items():
            for marker in markers:
                if (owner := owners.setdefault(marker_key(marker), condition)) != condition:
                    yield f"conditions.{condition}: the marker {marker!r} already stands for {owner}"
        if self.baseline_s and not _lies_within(self.baseline_s, self.epoch_s):
            yield "baseline_s: it must lie within epoch_s"
        for name, measure in self.measures.items():
            yield from (f"measures.{name}.{problem}" for problem in self._measure_problems(measure))
        known = ", ".join(self.conditions)
        yield from (f"stimuli: {name!r} is none of {known}" for name in self.stimuli.keys() - self.conditions)
        for number, block in enumerate(self.blocks, start=1):
            for name in block.trials.keys() - self.stimuli:
                yield f"blocks.{number}.trials: {name!r} has no entry under stimuli"

    def _measure_problems(self, measure: Measure) -> Iterator[str]:
        if measure.of:
            others = [name for name, other in self.measures.items() if not other.of]
            yield from (
                f"of: {name!r} is none of {', '.join(others)}" for name in measure.of if name not in others
            )
            return
        wave = self.wave_of(measure)
        window_s = self.window_of(measure)
        if not wave:
            yield f"wave: {measure.wave!r} is no sum or difference of {', '.join(self.conditions)}"
        if measure.kind == "phase_locking" and len(wave) > 1:
            yield "wave: phase locking is measured in one condition"
        if not _lies_within(window_s, self.epoch_s):
            yield "window_s: it must lie within epoch_s"
        if measure.trough_from_s is not None and not self.epoch_s[0] <= measure.trough_from_s <= window_s[0]:
            yield "trough_from_s: it must lie between the starts of epoch_s and window_s"
        if measure.frequency_hz and not self.band_hz[0] <= measure.frequency_hz <= self.band_hz[1]:
            yield "frequency_hz: it must lie within band_hz"
        if set(measure.electrodes) == set(self.reference):
            yield "electrodes: they are the reference, so their mean is always 0"


def _lies_within(inner: tuple[float, float], outer: tuple[float, float]) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]
