"""A study's folder: its list of people, and a session beside it for each recording."""

import logging
import re
import secrets
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import count
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.spreadsheet import as_typed, inert
from rtsz.files.staging import staged
from rtsz.files.table import Row, Table
from rtsz.files.text import comparable
from rtsz.sources.sessions.layout import MANIFEST_FILE
from rtsz.sources.sessions.writer import safe_folder_name
from rtsz.study.allotment import Allotment, allot
from rtsz.study.details import NOT_KNOWN, age_in, sex_in, standard_group
from rtsz.study.stored import StoredFile, changing
from rtsz.study.visit import OLDEST_YEARS, Visit

log = logging.getLogger(__name__)

PEOPLE_FILE = "people.csv"

_DETAILS = ("age", "sex", "group")
_NUMBERED = re.compile(r"(.*?)([0-9]+)")


class _Manifest(StoredFile):
    FILE = "study.json"

    id: str  # tells its people from those of another study who have the same ids


@dataclass(frozen=True)
class Recorded:
    folder: Path
    visit: Visit  # with the details of the list
    origin: str | None  # the study or folder in which the id means this person; None if the user gave it
    columns: dict[str, str] = field(default_factory=dict)  # the further cells of the person's row


def is_study(path: Path) -> bool:
    try:
        return (path / _Manifest.FILE).is_file()
    except OSError:  # whoever opens the path next says why
        return False


class Study:
    """It reads its files anew at each call, since a spreadsheet or another monitor may have changed them."""

    def __init__(self, folder: Path) -> None:
        if not (manifest := _Manifest.read(folder)):
            raise RtszError(
                f"{folder} is no study: it has no {_Manifest.FILE}. Give a folder that --study wrote."
            )
        self.folder = folder
        self.id = manifest.id

    @classmethod
    def create(cls, folder: Path) -> "Study":
        """Opens it if it exists. A list of people that is there already is kept."""
        if (folder / MANIFEST_FILE).is_file() or folder.is_file():
            raise RtszError(f"{folder} is a recording or a file. Give --study a folder of its own.")
        with changing(folder):
            if not (folder / PEOPLE_FILE).exists():
                _write_people(folder, _read_people(folder))
            if not is_study(folder):
                _Manifest(id=secrets.token_hex(8)).write(folder)
        return cls(folder)

    def recorded(self) -> list[Recorded]:
        """By person and visit."""
        roll = _Roll(self.folder)
        found = []
        for folder, visit in roll.visits.items():
            row = roll.rows.get(comparable(visit.subject))
            columns = _further_cells(row) if row else {}
            found.append(Recorded(folder, _with_details(visit, row), self.id, columns))
        return sorted(found, key=lambda each: (_natural(each.visit.subject), each.visit.visit or 0))

    def next_visits(self) -> list[Visit]:
        """What each person's next recording would be: those of the list in its order, then any others."""
        return list(_Roll(self.folder).next_visits().values())

    def next_subject(self, present: str | None = None) -> str:
        """The first person of the list without a recording, or else the last id counted up."""
        roll = _Roll(self.folder)
        names = [visit.subject for visit in roll.next_visits().values()]
        seen = {comparable(visit.subject) for visit in roll.visits.values()} | {comparable(present or "")}
        if waiting := [name for name in names if comparable(name) not in seen]:
            return waiting[0]
        last = next(filter(None, map(_NUMBERED.fullmatch, reversed(names))), None)
        prefix, digits = last.groups() if last else ("P", "00")
        candidates = (f"{prefix}{number:0{len(digits)}}" for number in count(int(digits) + 1))
        return next(name for name in candidates if comparable(name) not in seen)

    def enrol(self, wanted: Visit) -> Visit:
        """Lists the person, and numbers the visit. Cells that are filled in already never change."""
        key = comparable(wanted.subject)
        with changing(self.folder):
            roll = _Roll(self.folder)
            known = roll.next_visits().get(key) or Visit.checked(subject=wanted.subject, visit=1)
            _check_same_person(known, wanted, self.folder / PEOPLE_FILE)
            table = roll.table
            for name, listed in roll.rows.items():
                if name.isdecimal() and name != listed.cells["subject"]:
                    table.fill(listed, {"subject": name})  # its zeros come back
            row = roll.rows.get(key) or table.fill(None, {"subject": inert(known.subject)})
            given = {"age": wanted.age and f"{wanted.age:g}", "sex": wanted.sex, "group": wanted.group}
            table.fill(
                row, {name: inert(cell) for name, cell in given.items() if cell and not _cell(row, name)}
            )
            if table.is_changed:
                _write_people(self.folder, table)
        own = {
            "subject": known.subject,
            "visit": wanted.visit or known.visit,
            "sex": None,
            "group": None,
            "allotted": Allotment.read(self.folder) is not None,
        }
        return _with_details(wanted.model_copy(update=own), row)

    def session_files(self, visit: Visit) -> dict[str, str]:
        """Without what the list says, so that a correction there holds for every recording."""
        listed = _Roll(self.folder).next_visits().get(comparable(visit.subject))
        age = None if listed and visit.age == listed.age else visit.age
        stored = visit.model_copy(update={"age": age, "sex": None, "group": None, "day": date.today()})
        return {Visit.FILE: stored.text()}


@dataclass(frozen=True)
class Attendance:
    """The person whom a monitor is measuring for a study."""

    study_folder: Path
    visit: Visit
    session_files: dict[str, str]

    @classmethod
    def begin(cls, study_folder: Path, wanted: Visit, continued_session: Path | None) -> "Attendance":
        other = continued_session and Visit.read(continued_session)
        if other and comparable(other.subject) != comparable(wanted.subject):
            raise RtszError(f"Cannot continue from {continued_session}: it is another person's.")
        study = Study.create(study_folder)
        visit = study.enrol(wanted)
        return cls(study_folder, visit, study.session_files(visit))

    def new_folder(self) -> Path:
        return self.study_folder / session_name(self.visit, datetime.now())

    def sham_seed(self, chosen_seed: int | None) -> int | None:
        """None for real feedback. `chosen_seed` is the operator's."""
        if not self.visit.allotted:
            return chosen_seed
        if chosen_seed is not None:
            raise RtszError(f"{self.study_folder} allots real and sham feedback itself. Leave out --sham.")
        return allot(self.study_folder, self.visit)


class _Roll:
    """The list of people and the recorded visits, as they are now. People go by their comparable id."""

    def __init__(self, folder: Path) -> None:
        self.visits = dict(_stored_visits(folder))
        self.table = _read_people(folder)
        rows = self.table.rows_by("subject", lambda name: comparable(" ".join(as_typed(name).split())))
        # A spreadsheet saves the id 007 as 7.
        recorded = {comparable(visit.subject) for visit in self.visits.values()}
        stripped = {key.lstrip("0"): key for key in recorded - rows.keys() if key.isdecimal()}
        self.rows = {key if key in recorded else stripped.get(key, key): row for key, row in rows.items()}

    def next_visits(self) -> dict[str, Visit]:
        names = {key: as_typed(row.cells["subject"]) for key, row in self.rows.items()}
        numbers = defaultdict[str, int](lambda: 1)
        for visit in self.visits.values():
            key = comparable(visit.subject)
            names[key] = visit.subject
            is_over = visit.day != date.today()  # a second recording on one day belongs to the same visit
            numbers[key] = max(numbers[key], (visit.visit or 1) + is_over)
        return {
            key: _with_details(Visit.model_construct(subject=name, visit=numbers[key]), self.rows.get(key))
            for key, name in names.items()
        }


def _stored_visits(folder: Path) -> Iterator[tuple[Path, Visit]]:
    for session in sorted(path.parent for path in folder.glob(f"*/{MANIFEST_FILE}")):
        try:
            if visit := Visit.read(session):
                yield session, visit
            else:
                log.warning("%s is left out: it has no %s to say whose it is.", session, Visit.FILE)
        except RtszError as error:  # one damaged recording must not stop the study
            log.warning("%s Until then, its recording is left out.", error)


def _with_details(visit: Visit, row: Row | None) -> Visit:
    if row is None:
        return visit
    age = age_in(row.cells, f"{PEOPLE_FILE}, {row.place}")
    if age is not None and not 0 < age <= OLDEST_YEARS:
        log.warning("%s, %s: the age %r is no number of years.", PEOPLE_FILE, row.place, row.cells["age"])
        age = None
    details = {"age": visit.age or age} | {name: _cell(row, name) for name in ("sex", "group")}
    return visit.model_copy(update={name: value for name, value in details.items() if value})


def session_name(visit: Visit, now: datetime) -> str:
    return f"{safe_folder_name(visit.subject)}_visit-{visit.visit}_{now:%Y%m%d-%H%M%S}"


def _read_people(folder: Path) -> Table:
    return Table(folder / PEOPLE_FILE, "list of people", ("subject",), _DETAILS)


def _write_people(folder: Path, table: Table) -> None:
    with staged(folder / PEOPLE_FILE) as draft:
        table.write(draft)


def _cell(row: Row, name: str) -> str | None:
    cell = as_typed(row.cells.get(name, ""))
    return None if comparable(cell) in NOT_KNOWN else cell


def _further_cells(row: Row) -> dict[str, str]:
    names = [name for name in row.written if name not in ("", "subject", *_DETAILS)]
    return {row.written[name]: as_typed(row.cells[name]) for name in names}


def _check_same_person(known: Visit, wanted: Visit, people_path: Path) -> None:
    """Another sex or group most likely means a mistyped id."""
    pairs = {
        "sex": [sex_in({"sex": each.sex or ""}) for each in (known, wanted)],
        "group": [each.group and standard_group(each.group) for each in (known, wanted)],
    }
    for name, (listed, given) in pairs.items():
        if listed and given and listed != given:
            raise RtszError(
                f"{known.subject} is listed with another {name}. Check the id, or correct {people_path}."
            )


def _natural(name: str) -> list[str]:
    """P2 comes before P10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"([0-9]+)", comparable(name))]
