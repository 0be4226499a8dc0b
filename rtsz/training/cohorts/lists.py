"""Reads who is in a cohort: a list, a study, a BIDS folder, class folders, or the button-tone layout."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.evoked.paradigm import Paradigm
from rtsz.files.table import Row, read_rows
from rtsz.files.text import comparable
from rtsz.scoring.bundles.classes import Classes
from rtsz.sources.formats import button_tone
from rtsz.sources.formats.detection import header_of, is_recording_folder
from rtsz.sources.sessions import layout
from rtsz.sources.sessions.reader import is_session
from rtsz.study.details import NOT_KNOWN, age_in, sex_in, usual_label
from rtsz.study.folder import is_study
from rtsz.study.names import person_name
from rtsz.study.participants import PARTICIPANTS_FILE, is_bids
from rtsz.training.cohorts.bids import read_bids
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.studies import read_study

log = logging.getLogger(__name__)

COHORT_FILE = "cohort.csv"

_HIDDEN = (".", "__MACOSX")
_NO_RECORDINGS = {".json", ".md", ".db", ".ini", ".html", ".pdf", ".log"}
_BIDS_TABLES = ("_channels.tsv", "_electrodes.tsv", "_events.tsv", "_scans.tsv", "_sessions.tsv")
# Two Moscow files that may be one person's. Kept together, they cannot leak across a split.
_SAME_PERSON = {"387-02w1": "387", "387-03w1": "387"}
_EYES = {"eo": "open", "opened": "open", "ec": "closed", "close": "closed", "shut": "closed"}


@dataclass(frozen=True)
class Selection:
    """What the user says about a cohort's labels and recordings."""

    classes: Classes | None = None  # None: the two that the labels show
    label_column: str | None = None
    tasks: tuple[str, ...] = ()  # of a study or a BIDS folder
    paradigm: Paradigm | None = None  # without `tasks`, it chooses the recordings of its stimuli


def read_cohort(path: Path, selection: Selection | None = None) -> list[Member]:
    selection = selection or Selection()
    wishes = selection.label_column, selection.tasks, selection.paradigm
    if path.name == PARTICIPANTS_FILE and is_bids(path.parent):
        return read_bids(path.parent, *wishes)
    if is_study(path):
        return read_study(path, *wishes)
    if file := _list_at(path):
        rows = read_rows(file, "cohort list", ("path", "subject"), ("label", "site"))
        return members_of_rows(file, rows, selection.label_column)
    if is_bids(path):
        return read_bids(path, *wishes)
    if members := button_tone.cohort_members(path):
        return [
            Member(file, subject, Classes()[is_patient], "button-tone", path, f"subject {subject}", True)
            for file, subject, is_patient in members
        ]
    return read_class_folders(path, selection.classes)


def read_class_folders(folder: Path, classes: Classes | None = None) -> list[Member]:
    """A recording is a subject. So is a folder, with all the recordings in it."""
    members = []
    named = {comparable(name): name for name in classes or ()}
    folders = [
        each for each in sorted(folder.iterdir()) if each.is_dir() and not each.name.startswith(_HIDDEN)
    ]
    if not named and len(folders) == 2 and not any(usual_label(each.name) for each in folders):
        named = {comparable(each.name): each.name for each in folders}
    for class_folder in folders:
        if not (label := named.get(comparable(class_folder.name)) or usual_label(class_folder.name)):
            continue
        for path in _recordings_in(class_folder):
            parts = path.relative_to(class_folder).parts
            is_file = len(parts) == 1 and (path.is_file() or is_recording_folder(path))
            subject = _SAME_PERSON.get(path.stem.lower(), path.stem) if is_file else parts[0]
            place = path.relative_to(folder).as_posix()
            members.append(Member(path, subject, label, folder.resolve().name, folder, place))
    if not members:
        raise RtszError(
            f"{folder} is no cohort: it has no {COHORT_FILE}, no participants.tsv, and no recordings in "
            "folders named norm and sch (or control and patient). Give the folder that holds those, or name "
            "its two class folders with --classes."
        )
    return members


def _recordings_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(_HIDDEN) or path.name.endswith(_BIDS_TABLES):
            continue
        if (path / layout.MANIFEST_FILE).is_file() or is_recording_folder(path):
            yield path
        elif path.is_dir() and not (path.is_symlink() and folder.resolve().is_relative_to(path.resolve())):
            yield from _recordings_in(path)
        elif path.is_file() and path.suffix.lower() not in _NO_RECORDINGS and not header_of(path):
            yield path


def _list_at(path: Path) -> Path | None:
    """The file itself, or a folder's list."""
    if not path.is_dir():
        return path
    return path / COHORT_FILE if (path / COHORT_FILE).is_file() else None


def members_of_rows(path: Path, rows: list[Row], label_column: str | None) -> list[Member]:
    """A label may be empty, which only training refuses."""
    column = comparable(label_column or "label")
    # One --label-column serves all cohorts, and may be meant for a BIDS folder among them.
    if column not in rows[0].cells and "label" in rows[0].cells:
        log.warning("%s has no column %s, so the labels are those of its column label.", path, label_column)
        column = "label"
    members = []
    for row in rows:
        cells = row.cells
        empty = [name for name in ("path", "subject", column, "site") if cells.get(name) == ""]
        if set(empty) - {column}:
            raise RtszError(f"{path}, {row.place} has no {' and no '.join(empty)}. Fill it in.")
        member = Member(
            path=_listed_path(path, row),
            subject=cells["subject"],
            label=cells.get(column, ""),
            site=cells.get("site") or path.resolve().parent.name,
            source=path,
            place=row.place,
            site_is_stated="site" in cells,
            age=age_in(cells, f"{path}, {row.place}"),
            sex=sex_in(cells),
            columns={row.written[name]: cell for name, cell in cells.items() if name},
        )
        members.append(member)
    return members


def read_listed(source: Path, selection: Selection) -> list[Member]:
    """The list that `--healthy` names. Only the column `path` is needed, and any cohort will do too."""
    if not (path := _list_at(source)):
        return read_cohort(source, selection)
    members = []
    spellings: dict[str, str] = {}
    for row in read_rows(path, "list of recordings", ("path",), ("set", "subject", "group", "eyes")):
        cells = row.cells
        file = _listed_path(path, row)
        site = cells.get("set") or cells.get("site") or path.resolve().parent.name
        # Where other rows give a group, an empty cell is no proof of health.
        group = cells.get("group", cells.get("label", "healthy")) or "unknown"
        site, group = (spellings.setdefault(comparable(name), name) for name in (site, group))
        subject = cells.get("subject") or _name_by_path(path.parent, file)
        eyes = comparable(cells.get("eyes", "")).removeprefix("eyes").strip(" _-")
        eyes = "unknown" if eyes in NOT_KNOWN else _EYES.get(eyes, eyes)
        members.append(Member(file, person_name(subject), group, site, path, row.place, eyes=eyes))
    return members


def _name_by_path(folder: Path, file: Path) -> str:
    """With its folders: anna/rest.edf and bob/rest.edf are two people."""
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).with_suffix("").as_posix()


def _listed_path(list_path: Path, row: Row) -> Path:
    """The file or session that a row names. A list made on Windows or macOS may spell it another way."""
    path = _find(list_path.parent, row.cells["path"].replace("\\", "/"))
    origin = f"{list_path}, {row.place} lists {row.cells['path']}"
    if path is None:
        raise RtszError(f"{origin}, which does not exist. Paths start from {list_path.absolute().parent}.")
    if path.is_dir() and not is_session(path) and not is_recording_folder(path):
        raise RtszError(f"{origin}, which is a folder and no session. List each recording in it.")
    return path


def _find(folder: Path, name: str) -> Path | None:
    try:
        if (folder / name).is_file() or (folder / name.rpartition("#")[0]).is_file():
            return folder / name
        for part in Path(name).parts:
            if (folder / part).exists():
                folder /= part
                continue
            matches = [entry for entry in folder.iterdir() if comparable(entry.name) == comparable(part)]
            if len(matches) != 1:
                return None
            folder = matches[0]
        return folder
    except (OSError, ValueError):  # such as a name too long to be a path
        return None
