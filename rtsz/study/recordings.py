"""Whose each recording is, in a study or outside one, and what was done in it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from rtsz.errors import RtszError
from rtsz.messages.evoked import EvokedResult
from rtsz.sources.sessions.layout import MANIFEST_FILE
from rtsz.sources.sessions.reader import Session, first_part_of, is_same_source, joined, read_parts
from rtsz.sources.sessions.sitting_markers import closed_spans_s, has_sitting
from rtsz.study.folder import Recorded, Study, is_study
from rtsz.study.names import bids_label, person_name
from rtsz.study.visit import Visit

log = logging.getLogger(__name__)

Task = Literal["rest", "feedback", "evoked", "unfinished"]


def gather(paths: Sequence[Path], subjects: Sequence[str] = ()) -> list[Recorded]:
    """The recordings of each study, and each other recording with whose it is.

    `subjects` has no entry, one for all, or one for each. Without it, a name comes from the folder or file.
    """
    if subjects and any(map(is_study, paths)):
        raise RtszError("A study names its own people. Leave out --subject, or give single sessions.")
    paths = [path.parent if path.name == MANIFEST_FILE else path for path in paths]
    firsts = [first_part_of(path) for path in paths]
    listed = _listed_around(firsts)
    found = []
    for path, first, subject in zip(paths, firsts, one_each("--subject", subjects, len(paths)), strict=True):
        if is_study(path):
            found += Study(path).recorded()
            continue
        recorded = replace(listed.get(first) or _owner_of(first, firsts), folder=path)
        if subject:
            recorded = replace(
                recorded, visit=recorded.visit.model_copy(update={"subject": subject}), origin=None
            )
        elif first != path.resolve() and not is_same_source(read_parts(first)[0], read_parts(path)[0]):
            raise RtszError(
                f"{path} may be of another headset than {first.name}. Say whose it is with --subject."
            )
        found.append(recorded)
    return found


def visit_of(folder: Path) -> Visit | None:
    """With the details of its study's list. None unless a study recorded it."""
    if not Visit.read(folder):
        return None
    first = first_part_of(folder)
    return (_listed_around([first]).get(first) or _owner_of(first, ())).visit


def one_each(flag: str, values: Sequence[str], count: int) -> list[str | None]:
    if len(values) not in (0, 1, count):
        raise RtszError(
            f"{flag} is given {len(values)} times for {count} sessions. Give it once for all, "
            "or once for each."
        )
    return [*values] if len(values) == count else [values[0] if values else None] * count


def parts_of(recorded: Recorded) -> Iterator[Session]:
    """Those that hold samples of this person. A warning names the others."""
    parts = read_parts(recorded.folder)
    for part in parts:
        if part is not parts[0] and not is_same_source(parts[0], part):
            log.warning(
                "%s is left out: it may be of another headset. Give it on its own, with --subject. In a "
                "study, move it up into the study's folder if it is of the same person.",
                part.folder,
            )
        elif not part.recording.sample_count:
            log.warning("%s is left out: it holds no samples.", part.folder)
        else:
            yield part


def sittings_of(recorded: Recorded) -> list[Session]:
    """Its parts. Those that only hold more of the same EEG at rest are joined, as they are for a score."""
    sittings: list[Session] = []
    for part in parts_of(recorded):
        if sittings and sittings[-1].setup == part.setup and _only_rests(sittings[-1]) and _only_rests(part):
            sittings[-1] = joined(sittings[-1], part)
        else:
            sittings.append(part)
    return sittings


def last_file(session: Session, name: str) -> Path | None:
    """In the last of its parts that has it."""
    return next(filter(Path.is_file, (part.folder / name for part in reversed(session.parts))), None)


def has_evoked(session: Session) -> bool:
    return any(session.log(EvokedResult.log_file, bool))


def task_of(session: Session) -> Task:
    """A finished sitting makes it `rest`, whatever else was done: a cohort takes only its closed eyes."""
    markers = session.recording.markers
    if closed_spans_s(markers):
        return "rest"
    if any(session.feedback(bool)):
        return "feedback"
    if has_evoked(session):
        return "evoked"
    return "unfinished" if has_sitting(markers) else "rest"


def _only_rests(session: Session) -> bool:
    return task_of(session) == "rest" and not has_sitting(session.recording.markers)


def _listed_around(paths: Sequence[Path]) -> dict[Path, Recorded]:
    """The recordings of the studies that hold these, by folder. Each study is read once."""
    studies = filter(is_study, {path.parent for path in paths if Visit.read(path)})
    return {each.folder: each for folder in studies for each in Study(folder).recorded()}


def _owner_of(path: Path, others: Sequence[Path]) -> Recorded:
    """anna-visit1 and anna-visit2 are one person, but anna/rest and bob/rest are two."""
    if visit := Visit.read(path):
        return Recorded(path, visit, str(path.parent))
    name = path.name if path.is_dir() else path.stem
    if label := bids_label(name) or bids_label(path.parent.name):
        return Recorded(path, Visit.model_construct(subject=label), "BIDS label")
    if any(other.name == path.name and other != path for other in others):
        name = person_name(f"{path.parent.name}-{name}")
        return Recorded(path, Visit.model_construct(subject=name), str(path.parent.parent))
    return Recorded(path, Visit.model_construct(subject=person_name(name)), str(path.parent))
