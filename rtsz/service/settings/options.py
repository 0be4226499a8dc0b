"""How an option is declared, and the groups of options that commands share."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, parse_renames

if TYPE_CHECKING:
    from rtsz.evoked.paradigm import Paradigm

Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_StepLength = Annotated[float, Field(ge=1, le=1800)]


@dataclass(frozen=True)
class Flag:
    """How an option is typed and stored."""

    metavar: str | None  # None for a switch
    help: str
    repeats: bool = False
    split: Callable[[str], tuple[str, ...]] | None = None  # for a list that is typed as one text
    path: Literal["always", "unless shipped"] | None = None  # in a file, it starts from the file's folder
    is_kept: bool = True  # in a session's settings, which must be able to start another run


def flag(metavar: str | None, help_text: str, **more: Any) -> Any:
    """Declares a field as an option. Its alias, or else its name, is the flag and the key in a file.

    `more` are further fields of `Flag`, and arguments of pydantic's `Field`. A list is empty by default,
    and any other option None.
    """
    given = {each.name: more.pop(each.name) for each in fields(Flag) if each.name in more}
    own = Flag(metavar, help_text, **given)
    more.setdefault("default", () if own.repeats or own.split else None)
    return Field(json_schema_extra=vars(own), **more)


def switch(help_text: str, **more: Any) -> Any:
    return flag(None, help_text, default=False, **more)


class Options(BaseModel):
    """A group of options: its fields that are a `flag` or a `switch`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def flags(cls) -> dict[str, Flag]:
        """By key."""
        declared: dict[str, Any] = cls.model_fields
        return {
            field.alias or name: Flag(**field.json_schema_extra)
            for name, field in declared.items()
            if field.json_schema_extra
        }


def split_names(text: str | None) -> tuple[str, ...]:
    if not text:
        return ()
    return tuple(name.strip() for name in text.split("," if "," in text else None))


def _split_renames(text: str) -> tuple[str, ...]:
    return tuple(entry.strip() for entry in text.split(",") if entry.strip())


class SourceOptions(Options):
    """What a file or a stream does not say itself. Every command that reads EEG takes these."""

    channels: Names = flag(
        "A,B,...",
        "Electrodes to use, such as F7,F8,T5,T6. Without labels: each channel's name, in order.",
        split=split_names,
    )
    rename: Names = flag(
        "OLD=NEW,...",
        "Give channels their 10-20 names, such as E22=Fp1,E9=Fp2. OLD is a label or a channel's number.",
        repeats=True,
        split=_split_renames,
    )
    rate_hz: float | None = flag("HZ", "Sampling rate, if the source lacks it.", alias="rate")
    unit: str | None = flag("V|mV|uV|nV", "Unit, if the source lacks it.")
    profile: str | None = flag(
        "NAME|FILE", "Headset profile, if the headset is not recognised.", path="unless shipped"
    )
    markers: Names = flag(
        "NAME",
        "A channel or a marker stream that holds the events. Repeatable. Default: all that rtsz finds.",
        repeats=True,
    )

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
    models: Names = flag(
        "NAME|FOLDER",
        "From `rtsz models`, or a bundle's folder. Repeatable; the first leads. Default: portable.",
        alias="model",
        repeats=True,
        path="unless shipped",
    )
    jsonl: Path | None = flag(
        "PATH",
        "Write every score to this file, one JSON object a line; - is stdout.",
        path="always",
        is_kept=False,
    )


class LslOptions(Options):
    network: bool = switch("Let LSL reach other computers. By default it does not.")
    verbose: bool = switch("Show the logs of liblsl and the other libraries too.")


class SittingOptions(Options):
    open_s: _StepLength = flag("SECONDS", "How long the eyes stay open. Default: 30.", default=30.0)
    closed_s: _StepLength = flag("SECONDS", "How long the eyes stay closed. Default: 60.", default=60.0)
    skip_contact: bool = switch("Begin with the first sample, without checking the electrodes.")
    as_json: bool = switch("Print the sitting's result as JSON, and end with it.", alias="json")


class ParadigmOptions(Options):
    """They choose a paradigm, and adapt it to a lab."""

    paradigm: str | None = flag(
        "NAME|FILE",
        "Measure evoked responses: mismatch, p300, steady-state, paired-click, button-tone or your file.",
        path="unless shipped",
    )
    conditions: Names = flag(
        "NAME=MARKER,...",
        "Your own markers for a paradigm's condition. Repeatable.",
        alias="condition",
        repeats=True,
    )
    marker_delay_s: float | None = flag(
        "SECONDS", "How long after its marker a stimulus really comes.", alias="marker_delay"
    )
    exact_timing: bool = switch("Vouch that markers from no trigger channel do not jitter.")

    def load_paradigm(self, fallback: "Paradigm | Path | None" = None) -> "Paradigm | None":
        from rtsz.evoked.loading import load_paradigm

        if source := self.paradigm or fallback:
            return load_paradigm(source, self.conditions, self.marker_delay_s, self.exact_timing)
        if self.conditions or self.marker_delay_s is not None or self.exact_timing:
            raise RtszError(
                "--condition, --marker-delay and --exact-timing adapt a paradigm. Add --paradigm."
            )
        return None


class SoundOptions(Options):
    level_db: float = flag(
        "DB",
        "The level at which a sitting's sounds start, against full scale. Default: -30.",
        default=-30.0,
        alias="level",
        ge=-60,
        le=-6,
    )
    silent: bool = switch("In a sitting, play no paradigm's sounds: another program does, and sends markers.")


class PersonOptions(Options):
    """Who is measured. None is kept in a session's settings, which may start another person's."""

    study: Path | None = flag(
        "FOLDER", "Record into this study, which is started if it is new.", path="always", is_kept=False
    )
    subject: str | None = flag("ID", "Who it is, in the study. Without it, the window asks.", is_kept=False)
    visit: int | None = flag("N", "The person's visit. Default: the next one, on a new day.", is_kept=False)
    age: float | None = flag(
        "YEARS", "The person's age. A young child gets no likelihood.", allow_inf_nan=False, is_kept=False
    )
    sex: str | None = flag("SEX", "For the study's list, such as f or m.", is_kept=False)
    group: str | None = flag("GROUP", "For the study's list, such as control or patient.", is_kept=False)
    note: str | None = flag("TEXT", "A note on this visit.", is_kept=False)

    @property
    def details(self) -> dict[str, object]:
        return self.model_dump(include=set(PersonOptions.model_fields) - {"study"}, exclude_none=True)
