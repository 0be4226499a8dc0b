"""Allots real or sham feedback by person, in seeded balanced blocks. No file holds an arm."""

import secrets
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import Literal

from pydantic import Field

from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.sources.sessions.reader import first_part_of
from rtsz.study.stored import StoredFile, changing
from rtsz.study.visit import Visit

Arm = Literal["real", "sham"]


class Allotment(StoredFile):
    FILE = "allotment.json"

    seed: int = Field(ge=0)
    block_size: int = Field(ge=2, le=100, multiple_of=2)
    people: tuple[str, ...] = ()  # in the order of their first feedback
    unblinded_utc: datetime | None = None

    def arm(self, subject: str) -> Arm | None:
        """None for somebody who has had no feedback yet."""
        people = [comparable(each) for each in self.people]
        if comparable(subject) not in people:
            return None
        block, place = divmod(people.index(comparable(subject)), self.block_size)
        # Shuffled by a hash, which no release of a library can change.
        order = sorted(range(self.block_size), key=lambda each: self.draw(f"{block} {each}"))
        return "sham" if order.index(place) < self.block_size // 2 else "real"

    def draw(self, purpose: str) -> int:
        return int.from_bytes(sha256(f"{self.seed} {purpose}".encode()).digest()[:7])


def start_allotting(study_folder: Path, seed: int | None, block_size: int) -> None:
    if block_size % 2:
        raise RtszError(
            f"A block of {block_size} people cannot be half real and half sham. Give an even size."
        )
    with changing(study_folder):
        if Allotment.read(study_folder):
            raise RtszError(f"{study_folder} allots its arms already, and they must not change.")
        Allotment(seed=secrets.randbits(48) if seed is None else seed, block_size=block_size).write(
            study_folder
        )


def allot(study_folder: Path, visit: Visit) -> int | None:
    """The seed of this visit's sham feedback, or None for real feedback. A newcomer is allotted now."""
    with changing(study_folder):
        allotment = _allotment_of(study_folder)
        if allotment.arm(visit.subject) is None:
            if allotment.unblinded_utc:
                raise RtszError(f"{study_folder} is unblinded, so it allots nobody new. Start another study.")
            allotment = allotment.model_copy(update={"people": (*allotment.people, visit.subject)})
            allotment.write(study_folder)
    return allotment.draw(visit.title) if allotment.arm(visit.subject) == "sham" else None


def unblind(study_folder: Path) -> dict[str, Arm | None]:
    """Each person's arm. The study keeps the time at which it was first unblinded."""
    allotment = _allotment_of(study_folder)
    if not allotment.unblinded_utc:
        with changing(study_folder):
            allotment = _allotment_of(study_folder).model_copy(update={"unblinded_utc": datetime.now(UTC)})
            allotment.write(study_folder)
    return {subject: allotment.arm(subject) for subject in allotment.people}


def arm_of(session_folder: Path) -> Arm | Literal["hidden"] | None:
    """None if no study allotted it. A session that was taken out of its study stays hidden."""
    visit = Visit.read(session_folder)
    if not (visit and visit.allotted):
        return None
    allotment = Allotment.read(first_part_of(session_folder).parent)
    return allotment.arm(visit.subject) if allotment and allotment.unblinded_utc else "hidden"


def _allotment_of(study_folder: Path) -> Allotment:
    if not (allotment := Allotment.read(study_folder)):
        raise RtszError(
            f"{study_folder} has no {Allotment.FILE}, so it allots no arms. See `rtsz study allot`."
        )
    return allotment
