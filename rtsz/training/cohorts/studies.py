"""A study as a cohort."""

import logging
from collections.abc import Sequence
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.evoked.epochs import condition_of, conditions_by_key
from rtsz.evoked.paradigm import Paradigm
from rtsz.files.text import comparable
from rtsz.montage.electrodes import list_names
from rtsz.sources.sessions.reader import Session, read_session
from rtsz.study.details import NOT_KNOWN, sex_in
from rtsz.study.folder import PEOPLE_FILE, Study
from rtsz.study.recordings import has_evoked, task_of
from rtsz.training.cohorts.member import Member

log = logging.getLogger(__name__)


def read_study(
    folder: Path, label_column: str | None, tasks: Sequence[str], paradigm: Paradigm | None
) -> list[Member]:
    """Its recordings of the `tasks`, or else those with the paradigm's markers, or else those at rest."""
    column = comparable(label_column or "group")
    tasks = [comparable(task) for task in tasks or ([] if paradigm else ["rest"])]
    members = []
    left_out = []
    for recorded in Study(folder).recorded():
        visit = recorded.visit
        cells = {comparable(name): cell for name, cell in recorded.columns.items()}
        cells |= {"group": visit.group or "", "sex": visit.sex or "", "visit": str(visit.visit)}
        session = read_session(recorded.folder)
        is_wanted = session.duration_s and _fits(session, tasks, paradigm)
        if not is_wanted or comparable(cells.get(column, "")) in NOT_KNOWN:
            left_out.append(recorded.folder.name)
            continue
        member = Member(
            path=recorded.folder,
            subject=visit.subject,
            label=cells[column],
            site=cells.get("site") or folder.resolve().name,
            source=folder,
            place=recorded.folder.name,
            site_is_stated=bool(cells.get("site")),
            age=visit.age,
            sex=sex_in(cells),
            columns={"visit": visit.visit, "age": visit.age, "sex": visit.sex, **recorded.columns},
        )
        members.append(member)
    done = f"the task {' or '.join(tasks)}" if tasks else "a marker of each of the paradigm's conditions"
    wish = f"{done} and a {column} in {PEOPLE_FILE}"
    if not members:
        raise RtszError(
            f"{folder} has no recording with {wish}. Fill it in, or see --label-column and --task."
        )
    if left_out:
        log.warning("Only recordings with %s count, which leaves out %s.", wish, list_names(left_out))
    return members


def _fits(session: Session, tasks: Sequence[str], paradigm: Paradigm | None) -> bool:
    """A sitting may hold both rest and stimuli."""
    if paradigm and not tasks:
        conditions = conditions_by_key(paradigm)
        marked = {condition_of(marker, conditions) for marker in session.recording.markers}
        return marked >= paradigm.conditions.keys()
    return task_of(session) in tasks or ("evoked" in tasks and has_evoked(session))
