"""Reads the list that `--healthy` names: recordings to be scored, which train nothing."""

from dataclasses import dataclass
from pathlib import Path

from rtsz.files.table import read_rows
from rtsz.files.text import comparable
from rtsz.study.details import NOT_KNOWN
from rtsz.study.names import person_name
from rtsz.training.cohorts.lists import COHORT_FILE, Selection, read_cohort
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.paths import listed_path

_EYES = {"eo": "open", "opened": "open", "ec": "closed", "close": "closed", "shut": "closed"}


@dataclass(frozen=True)
class Listed:
    member: Member  # its site is the set, and its label the group
    eyes: str


def read_listed(path: Path, selection: Selection) -> list[Listed]:
    """Only the column `path` is needed. Any cohort will do too."""
    if path.is_dir() and not (path / COHORT_FILE).is_file():
        return [Listed(member, "unknown") for member in read_cohort(path, selection)]
    path = path / COHORT_FILE if path.is_dir() else path
    listed, spellings = [], dict[str, str]()
    for row in read_rows(path, "list of recordings", ("path",), ("set", "subject", "group", "eyes")):
        cells, file = row.cells, listed_path(path, row)
        site = cells.get("set") or cells.get("site") or path.resolve().parent.name
        # Where other rows give a group, an empty cell is no proof of health.
        group = cells.get("group", cells.get("label", "healthy")) or "unknown"
        site, group = (spellings.setdefault(comparable(name), name) for name in (site, group))
        subject = cells.get("subject") or _name_by_path(path.parent, file)
        eyes = comparable(cells.get("eyes", "")).removeprefix("eyes").strip(" _-")
        member = Member(file, person_name(subject), group, site, path, row.place)
        listed.append(Listed(member, "unknown" if eyes in NOT_KNOWN else _EYES.get(eyes, eyes)))
    return listed


def _name_by_path(folder: Path, file: Path) -> str:
    """With its folders: anna/rest.edf and bob/rest.edf are two people."""
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).with_suffix("").as_posix()
