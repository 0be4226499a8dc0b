"""How an option is declared, and the options that describe a source."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rtsz.montage.description import Overrides, parse_renames

Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_StepLength = Annotated[float, Field(ge=1, le=1800)]


@dataclass(frozen=True)
class Flag:
    """Makes a field an option. The field's alias, or else its name, is the flag and the key in a file."""

    metavar: str | None  # None for a switch
    help: str
    repeats: bool = False
    split: Callable[[str], tuple[str, ...]] | None = None  # for a list that is typed as one text
    path: Literal["always", "unless shipped"] | None = None  # in a file, it starts from the file's folder
    is_kept: bool = True  # in a session's settings, which must be able to start another run


class Options(BaseModel):
    """A group of options. Each field that is annotated with a `Flag` is one."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def flags(cls) -> dict[str, Flag]:
        """By key."""
        return {
            field.alias or name: each
            for name, field in cls.model_fields.items()
            for each in field.metadata
            if isinstance(each, Flag)
        }


def split_names(text: str | None) -> tuple[str, ...]:
    if not text:
        return ()
    return tuple(name.strip() for name in text.split("," if "," in text else None))


def _split_renames(text: str) -> tuple[str, ...]:
    return tuple(entry.strip() for entry in text.split(",") if entry.strip())


class SourceOptions(Options):
    """What a file or a stream does not say itself. Every command that reads EEG takes these."""

    channels: Annotated[
        Names,
        Flag(
            "A,B,...",
            "Electrodes to use, such as F7,F8,T5,T6. Without labels: each channel's name, in order.",
            split=split_names,
        ),
    ] = ()
    rename: Annotated[
        Names,
        Flag(
            "OLD=NEW,...",
            "Give channels their 10-20 names, such as E22=Fp1,E9=Fp2. OLD is a label or a channel's number.",
            repeats=True,
            split=_split_renames,
        ),
    ] = ()
    rate_hz: Annotated[float | None, Flag("HZ", "Sampling rate, if the source lacks it.")] = Field(
        None, alias="rate"
    )
    unit: Annotated[str | None, Flag("V|mV|uV|nV", "Unit, if the source lacks it.")] = None
    profile: Annotated[
        str | None,
        Flag("NAME|FILE", "Headset profile, if the headset is not recognised.", path="unless shipped"),
    ] = None
    markers: Annotated[
        Names,
        Flag(
            "NAME",
            "A channel or a marker stream that holds the events. Repeatable. Default: all that rtsz finds.",
            repeats=True,
        ),
    ] = ()

    @property
    def overrides(self) -> Overrides:
        return Overrides(
            channels=self.channels,
            rate_hz=self.rate_hz,
            unit=self.unit,
            profile=self.profile,
            rename=parse_renames(self.rename),
            markers=self.markers,
        )


class ScoreOptions(Options):
    models: Annotated[
        Names,
        Flag(
            "NAME|FOLDER",
            "From `rtsz models`, or a bundle's folder. Repeatable; the first leads. Default: portable.",
            repeats=True,
            path="unless shipped",
        ),
    ] = Field((), alias="model")
    jsonl: Annotated[
        Path | None,
        Flag(
            "PATH",
            "Write every score to this file, one JSON object a line; - is stdout.",
            path="always",
            is_kept=False,
        ),
    ] = None


class LslOptions(Options):
    network: Annotated[bool, Flag(None, "Let LSL reach other computers. By default it does not.")] = False
    verbose: Annotated[bool, Flag(None, "Show the logs of liblsl and the other libraries too.")] = False


class SittingOptions(Options):
    open_s: Annotated[_StepLength, Flag("SECONDS", "How long the eyes stay open. Default: 30.")] = 30.0
    closed_s: Annotated[_StepLength, Flag("SECONDS", "How long the eyes stay closed. Default: 60.")] = 60.0
    skip_contact: Annotated[
        bool, Flag(None, "Begin with the first sample, without checking the electrodes.")
    ] = False
    as_json: Annotated[bool, Flag(None, "Print the sitting's result as JSON, and end with it.")] = Field(
        False, alias="json"
    )
