"""Headset profiles: the schema of their TOML files, and loading them."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rtsz.files.schema import Section, VersionedFile
from rtsz.files.shipped import find_file, shipped_files
from rtsz.files.text import read_text
from rtsz.files.toml import parse_toml
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import checked_electrode, electrode_name
from rtsz.montage.units import microvolts_per_unit

FORMAT_VERSION = 1

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Finite = Annotated[float, Field(allow_inf_nan=False)]


class Rule(Section):
    """Fits a source if every key that it gives does. Text is matched as `*` patterns, in any letter case."""

    names: tuple[str, ...] = ()
    source_ids: tuple[str, ...] = ()
    content_types: tuple[str, ...] = ()
    channel_counts: tuple[int, ...] = ()
    rates_hz: tuple[_Positive, ...] = ()
    with_labels: tuple[str, ...] = ()
    without_labels: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not any(self.model_dump().values()):
            raise ValueError("an empty rule would fit every source")
        return self

    def fits(self, info: SignalInfo) -> bool:
        return (
            (not self.names or matches(info.name, self.names))
            and (not self.source_ids or matches(info.source_id, self.source_ids))
            and (not self.content_types or matches(info.content_type, self.content_types))
            and (not self.channel_counts or len(info.labels) in self.channel_counts)
            and (not self.rates_hz or info.rate_hz in self.rates_hz)
            and all(any(matches(label, [wanted]) for label in info.labels) for wanted in self.with_labels)
            and not any(matches(label, self.without_labels) for label in info.labels)
        )


class Channel(Section):
    """One column of the stream. In the file, a bare name stands for `{ label = name }`."""

    label: str = Field(min_length=1)
    electrode: str | None = None  # where a pin with a label of its own usually sits
    signal: Literal["constant", "noise", "counter", "clock"] = "constant"
    value: float = 0.0  # the constant, the noise's deviation, or where the counter wraps (0: never)
    type: str = ""
    unit: str = ""

    @field_validator("electrode")
    @classmethod
    def _is_electrode(cls, electrode: str) -> str:
        checked_electrode(electrode)
        return electrode  # as the user spells it

    @property
    def position(self) -> str | None:
        """The scalp electrode that this channel carries, if any."""
        return electrode_name(self.electrode or self.label)


class Stream(Section):
    """How the device sends its samples, for imitating it."""

    name: str | None = Field(default=None, min_length=1)
    content_type: str = "EEG"
    source_id: str = ""
    draws_source_id: bool = False  # a new one at each start
    rate_hz: Annotated[float, Field(ge=1, le=50_000)] | None = None  # None: the recording's
    channel_type: str = "EEG"
    described: bool = True
    chunk_samples: Annotated[int, Field(gt=0, le=50_000)] | None = None
    sample_format: Literal["float32", "double64"] = "float32"
    clock: Literal["lsl", "unix"] = "lsl"
    jitter_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    centred: bool = False  # the device removes drift
    offsets_microvolts: tuple[_Finite, _Finite] = (0.0, 0.0)  # of the first and the last electrode
    limit_microvolts: _Positive | None = None


def _expand_bare_name(entry: Any) -> Any:
    return {"label": entry} if isinstance(entry, str) else entry


class Profile(VersionedFile):
    _kind = "profile"
    _newest_version = FORMAT_VERSION

    device: str = Field(min_length=1)
    unit: str = ""
    channels: tuple[Annotated[Channel, BeforeValidator(_expand_bare_name)], ...] = ()
    not_eeg: tuple[str, ...] = ()
    recognise: tuple[Rule, ...] = ()
    ignore: tuple[Rule, ...] = ()  # the device's other streams, which only claim to be EEG
    stream: Stream = Stream()

    @field_validator("unit")
    @classmethod
    def _is_voltage(cls, unit: str) -> str:
        if unit and microvolts_per_unit(unit) is None:
            raise ValueError(f"{unit!r} is none of V, mV, uV and nV")
        return unit

    @field_validator("channels")
    @classmethod
    def _has_each_electrode_once(cls, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        positions = [channel.position for channel in channels if channel.position]
        if repeated := sorted({name for name in positions if positions.count(name) > 1}):
            raise ValueError(f"{', '.join(repeated)} is there twice")
        if channels and not positions:
            raise ValueError("no channel has a 10-20 name")
        return channels

    @property
    def electrodes(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.position)

    def recognises(self, info: SignalInfo) -> bool:
        return any(rule.fits(info) for rule in self.recognise)


def matches(text: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(text.strip().casefold(), pattern.casefold()) for pattern in patterns)


@cache
def shipped_profiles() -> dict[str, Profile]:
    return {name: _read_profile(path) for name, path in shipped_files("headset profile").items()}


def load_profile(name_or_path: str) -> Profile:
    shipped = shipped_profiles().get(name_or_path.strip().lower())
    return shipped or _read_profile(find_file("headset profile", name_or_path))


def _read_profile(path: Path) -> Profile:
    return Profile.model_validate(parse_toml(read_text(path), f"The profile {path}"), context=str(path))
