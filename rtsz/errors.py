"""The one error that users see."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

INSPECT_HINT = "`rtsz inspect` shows how a file or stream is understood."


class RtszError(Exception):
    """Input that cannot be used. The message says what failed, what was found and what to do."""


class RefusedError(RtszError):
    """A command is not taken. The message tells nothing of a person, so a script may see it."""


class MissingLibraryError(RtszError):
    """The input is sound, but this installation lacks a library that it needs."""


@contextmanager
def explaining(failure: str, advice: str = "Give another path.") -> Iterator[None]:
    """Puts the system's cause of an OSError between `failure`, such as "Cannot write a.csv", and `advice`."""
    try:
        yield
    except OSError as error:
        raise RtszError(f"{failure}: {error.strerror or error}. {advice}") from error


def describe_problems(error: "ValidationError") -> list[str]:
    """Every problem that pydantic found, each with its path."""
    lines = []
    for problem in error.errors():
        path = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
        text = (
            "unknown key"
            if problem["type"] == "extra_forbidden"
            else problem["msg"].removeprefix("Value error, ")
        )
        lines.append(f"{path}: {text}" if path else text)
    return lines
