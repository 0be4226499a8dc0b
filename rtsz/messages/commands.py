"""What the window, a script or the API may ask of a monitor. `service/commands.py` carries it out."""

from dataclasses import dataclass


class Command:
    """One that `service/commands.py` does not know goes to the activities of the stream."""


@dataclass(frozen=True)
class Ready(Command):
    """The window is open."""


@dataclass(frozen=True)
class Show(Command):
    stream: str


@dataclass(frozen=True)
class Mark(Command):
    text: str


@dataclass(frozen=True)
class Record(Command):
    on: bool


@dataclass(frozen=True)
class Pause(Command):
    on: bool


@dataclass(frozen=True)
class Seek(Command):
    """To restart, seek to 0."""

    position_s: float


@dataclass(frozen=True)
class Play(Command):
    file: str | None  # None: the synthetic demo


@dataclass(frozen=True)
class Lead(Command):
    model: str  # a shipped name, or a bundle's folder


@dataclass(frozen=True)
class RunProtocol(Command):
    protocol: str | None  # a shipped name or a file; None stops the one that runs


@dataclass(frozen=True)
class Measure(Command):
    on: bool


@dataclass(frozen=True)
class SkipContact(Command):
    """Go on with the sitting although the contact is not good."""
