"""What the window, a script or the API may ask of a monitor. `service/commands.py` carries it out."""

from dataclasses import dataclass

from rtsz.messages.evoked import Key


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
class ConnectBoard(Command):
    """Publish it as a stream, and follow that."""

    board: str
    port: str | None = None


@dataclass(frozen=True)
class Lead(Command):
    model: str  # a shipped name, or a bundle's folder


@dataclass(frozen=True)
class RunProtocol(Command):
    protocol: str | None  # a shipped name or a file; None stops the one that runs


@dataclass(frozen=True)
class RunParadigm(Command):
    paradigm: str | None  # a shipped name or a file; None stops the one that runs


@dataclass(frozen=True)
class PressKey(Command):
    """In a paradigm's sitting, `go` begins the next step, or is the key of a trial."""

    key: Key


@dataclass(frozen=True)
class Measure(Command):
    on: bool
    may_record: bool = True


@dataclass(frozen=True)
class Stop(Command):
    """End the sitting, the protocol, the paradigm and the recording, at one and the same sample."""


@dataclass(frozen=True)
class SkipContact(Command):
    """Go on with the sitting although the contact is not good."""


@dataclass(frozen=True)
class Start(Command):
    """Begin the protocol that waits for it."""


@dataclass(frozen=True)
class NextPerson(Command):
    """End what runs for the present person, and forget their baselines and scores."""


@dataclass(frozen=True)
class Subject(Command):
    """`NextPerson`, and say who that is in the study."""

    subject: str
    visit: int | None = None
    age: float | None = None
    sex: str | None = None
    group: str | None = None
    note: str | None = None
    then: Command | None = None  # carried out only if the person is accepted

    @property
    def title(self) -> str:
        return f"{self.subject}, visit {self.visit}"
