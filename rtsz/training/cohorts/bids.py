"""A BIDS folder as a cohort. Opening a recording honours its channels.tsv."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.evoked.paradigm import Paradigm
from rtsz.files.text import comparable
from rtsz.montage.electrodes import list_names
from rtsz.study.details import NOT_KNOWN
from rtsz.study.participants import PARTICIPANTS_FILE, Participants
from rtsz.training.cohorts.member import Member

log = logging.getLogger(__name__)

_EXTENSIONS = (".edf", ".bdf", ".vhdr", ".set", ".fif")
# Parts of a file's name that may stand in for a column, where the classes are two states of each person.
_LABEL_ENTITIES = ("task", "session", "acquisition")


def read_bids(
    root: Path, label_column: str | None, tasks: Sequence[str], paradigm: Paradigm | None
) -> list[Member]:
    if not (root / PARTICIPANTS_FILE).is_file():
        raise RtszError(
            f"{root} has no {PARTICIPANTS_FILE}. Add one with the columns participant_id and group."
        )
    participants = Participants(root)
    column = comparable(label_column or "group")
    columns = participants.table.names
    if column not in (*columns, *_LABEL_ENTITIES):
        raise RtszError(
            f"{root / PARTICIPANTS_FILE} has no column {label_column or column}. It has "
            f"{', '.join(columns)}: name the one that holds the classes with --label-column."
        )
    files = _recordings(root)
    if tasks or column != "task":
        files = _of_tasks(root, files, tasks, is_at_rest=paradigm is None)
    members = []
    unlabelled: dict[str, None] = {}
    for file in files:
        subject = f"sub-{file.subject}"
        cells = participants.cells(subject)
        label = cells.get(column, "") if column in columns else getattr(file, column) or ""
        if comparable(label) in NOT_KNOWN:
            unlabelled[subject] = None
            continue
        has_site = comparable(cells.get("site", "")) not in NOT_KNOWN
        member = Member(
            path=Path(file.fpath),
            subject=subject,
            label=label,
            site=cells["site"] if has_site else root.resolve().name,
            source=root,
            place=file.fpath.name,
            site_is_stated=has_site,
            age=participants.age_years(subject),
            sex=participants.sex(subject),
            columns={participants.table.rows[0].written[name]: cell for name, cell in cells.items()},
        )
        members.append(member)
    if not members:
        raise RtszError(
            f"{root / PARTICIPANTS_FILE} gives no {column} for any subject with EEG. Fill it in, or name "
            "another column with --label-column."
        )
    if unlabelled:
        log.warning(
            "%s gives no %s for %s, who are left out.", PARTICIPANTS_FILE, column, list_names([*unlabelled])
        )
    return members


def _recordings(root: Path) -> list[Any]:
    """The raw EEG files, as mne-bids paths. Derivatives would be second copies of the same people."""
    from mne_bids import get_bids_path_from_fname

    files = []
    for path in sorted([*root.glob("sub-*/eeg/sub-*_eeg.*"), *root.glob("sub-*/ses-*/eeg/sub-*_eeg.*")]):
        if path.suffix.lower() not in _EXTENSIONS:
            continue
        if not path.exists():
            raise RtszError(f"{path} is a link to a file that is not there. Fetch it, as with `datalad get`.")
        try:
            files.append(get_bids_path_from_fname(path, check=False, verbose="error"))
        except (KeyError, ValueError) as error:
            raise RtszError(f"{path} is not named as BIDS requires ({error}). Rename it.") from error
    if not files:
        raise RtszError(
            f"{root} holds no EEG: there is no sub-*/[ses-*/]eeg/sub-*_eeg file that ends in "
            f"{', '.join(_EXTENSIONS)}."
        )
    return files


def _of_tasks(root: Path, files: list[Any], wanted: Sequence[str], is_at_rest: bool) -> list[Any]:
    """Without a wish: the only task, or the only one that is called rest, or that is not."""
    tasks = sorted({file.task or "" for file in files})
    chosen = [comparable(task).removeprefix("task-") for task in wanted]
    if not chosen:
        fitting = [task for task in tasks if ("rest" in comparable(task)) == is_at_rest]
        if len(tasks) > 1 and len(fitting) != 1:
            raise RtszError(f"{root} holds several tasks: {list_names(tasks)}. Choose one with --task.")
        chosen = [comparable((fitting or tasks)[0])]
        if len(tasks) > 1:
            log.info("%s holds the tasks %s. Using %s; --task chooses.", root, list_names(tasks), fitting[0])
    if not (kept := [file for file in files if comparable(file.task or "") in chosen]):
        raise RtszError(f"{root} has no task {', '.join(wanted)}. It has {list_names(tasks)}.")
    return kept
