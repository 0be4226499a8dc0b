"""What a source says about itself, and what the user adds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rtsz.errors import RtszError

BAD_CHANNEL = "bad"  # in place of the type of a channel that its source marks so
SYNTHETIC_NOTE = "This signal is synthetic."  # in the header of a file that has no field for it


@dataclass(frozen=True)
class SignalInfo:
    """`labels` and `units` have one entry a channel, empty where the source does not say."""

    name: str
    rate_hz: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    synthetic: bool = False
    content_type: str = "EEG"
    source_id: str = ""
    channel_types: tuple[str, ...] = ()  # empty, or one entry a channel

    def type_of(self, column: int) -> str:
        return self.channel_types[column] if self.channel_types else ""


@dataclass(frozen=True)
class Overrides:
    """What the user says about a source that does not say it itself."""

    channels: tuple[str, ...] = ()
    rate_hz: float | None = None
    unit: str | None = None
    profile: str | None = None
    rename: tuple[tuple[str, str], ...] = ()  # a channel, and its new name
    markers: tuple[str, ...] = ()  # the channels or marker streams that hold the events


def column_labelled(labels: Sequence[str], name: str) -> int | None:
    """The first with this label, in any letter case."""
    wanted = name.strip().casefold()
    return next(
        (index for index, label in enumerate(labels) if wanted and label.strip().casefold() == wanted), None
    )


def column_numbered(count: int, name: str) -> int | None:
    """Users count the channels from 1."""
    return int(name) - 1 if name.isdecimal() and len(name) < 10 and 0 < int(name) <= count else None


def parse_renames(entries: Iterable[str]) -> tuple[tuple[str, str], ...]:
    """Each entry is `OLD=NEW`."""
    pairs = []
    for entry in entries:
        old, _, new = (part.strip() for part in entry.rpartition("="))
        if not old or not new:
            raise RtszError(f"--rename {entry!r} is not OLD=NEW. Write it like --rename E22=Fp1,E9=Fp2.")
        pairs.append((old, new))
    return tuple(pairs)
