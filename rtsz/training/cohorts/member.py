"""One recording of a cohort, and who it is of."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.montage.description import Overrides


@dataclass(frozen=True)
class Member:
    path: Path
    subject: str
    label: str
    site: str
    source: Path  # the list or folder that names it
    place: str  # where in the source: a row, or a file
    site_is_stated: bool = False  # by a list, and not just the name of a folder
    age: float | None = None
    sex: str | None = None
    same_as: str | None = None  # another subject with the same signal, from whom no split may part this one
    columns: Mapping[str, Any] = field(default_factory=dict, compare=False)  # its row, as the user wrote it
    overrides: Overrides | None = None  # where its cohort is read in a way of its own

    @property
    def person(self) -> tuple[str, str]:
        """Two sites may both number their subjects from 1."""
        return comparable(self.site), comparable(self.subject)

    @property
    def origin(self) -> str:
        return f"{self.source}, {self.place}"

    @property
    def mention(self) -> str:
        """For warnings. A card keeps them and is passed on, so they name none of the user's folders."""
        name = self.path.name
        return f"{self.place} of {self.site}" if name in self.place else f"{name} ({self.site}, {self.place})"


@contextmanager
def naming_the_row(member: Member) -> Iterator[None]:
    try:
        yield
    except RtszError as error:
        raise RtszError(f"{member.origin}: {error}") from error
