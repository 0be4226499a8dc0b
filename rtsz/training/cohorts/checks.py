"""Refuses cohorts that cannot be learnt from, or whose lists would leak across a split."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.scoring.bundles.classes import Classes
from rtsz.study.details import usual_label
from rtsz.training.cohorts.labels import find_classes, of_classes
from rtsz.training.cohorts.lists import Selection, read_cohort
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.names import by_person, split_groups

log = logging.getLogger(__name__)

_FINGERPRINT_BYTES = 2**22


@dataclass(frozen=True)
class Cohorts:
    training: list[Member]
    test: list[Member]
    classes: Classes


def read_members(sources: Sequence[Path | Member], selection: Selection) -> list[Member]:
    paths = [source.resolve() for source in sources if isinstance(source, Path)]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise RtszError(f"The cohort {twice[0]} is given twice. Give it once.")
    return [
        member
        for source in sources
        for member in (read_cohort(source, selection) if isinstance(source, Path) else [source])
    ]


def read_cohorts(
    training: Sequence[Path | Member], test: Sequence[Path | Member] = (), selection: Selection | None = None
) -> Cohorts:
    selection = selection or Selection()
    spellings: dict[str, str] = {}
    sides = [
        [
            replace(member, site=spellings.setdefault(comparable(member.site), member.site))
            for member in read_members(sources, selection)
        ]
        for sources in (training, test)
    ]
    _check_labelled(sides[0] + sides[1], selection.label_column or "label")
    classes = selection.classes or find_classes(sides[0] + sides[1])
    sides = [of_classes(side, classes) for side in sides]
    members = by_person(sides[0] + sides[1])
    cohorts = Cohorts(members[: len(sides[0])], members[len(sides[0]) :], classes)
    _check_apart(cohorts)
    # A person has one diagnosis, but may well be recorded in two states, such as eyes open and closed.
    if any(map(usual_label, classes)):
        _check_labels(members)
    _check_copies(members)
    _warn_of_equal_names(members)
    return cohorts


def _check_labelled(members: list[Member], column: str) -> None:
    if not (first := next((member for member in members if not member.label), None)):
        return
    if any(member.label for member in members if member.source == first.source):
        raise RtszError(f"{first.origin} has no {column}. Fill it in.")
    raise RtszError(
        f"{first.source} has no column {column}. Add it, or name the column of the classes with "
        "--label-column."
    )


def _check_apart(cohorts: Cohorts) -> None:
    groups = split_groups(cohorts.training + cohorts.test)
    trained = {groups[member.person]: member for member in cohorts.training}
    for member in cohorts.test:
        if other := trained.get(groups[member.person]):
            way_out = ", or if they are two people, state both sites in a column site"
            raise RtszError(
                f"Subject {member.subject} is in both training ({other.origin}) and test ({member.origin}). "
                "A model must be tested on people it has not seen: remove one"
                f"{'' if member.site_is_stated and other.site_is_stated else way_out}."
            )


def _check_labels(members: list[Member]) -> None:
    first: dict[tuple[str, str], Member] = {}
    for member in members:
        other = first.setdefault(member.person, member)
        if other.label != member.label:
            raise RtszError(
                f"Subject {member.subject} is under both labels, in {other.origin} and {member.origin}. "
                "Correct the label, or give two people names that differ by more than a run, visit or "
                "session."
            )


def _warn_of_equal_names(members: list[Member]) -> None:
    groups = split_groups(members)
    group_count = len(set(groups.values()))
    if tied := len(groups) - group_count:
        log.warning(
            "%d subject names occur in more than one cohort, and no list states that the sites differ. They "
            "may be the same people, so each name stays on one side of every split.",
            tied,
        )
    if repeats := group_count - len({subject for _, subject in groups}):
        log.warning("%d subject names occur at more than one site, and count as different people.", repeats)


def _check_copies(members: list[Member]) -> None:
    first: dict[object, Member] = {}
    groups = split_groups(members)
    copies = 0
    for member in members:
        other = first.setdefault(_fingerprint(member), member)
        # Within one subject a copy cannot leak, and adds no weight.
        if (groups[other.person], other.label) != (groups[member.person], member.label):
            raise RtszError(
                f"{other.origin} (subject {other.subject}) and {member.origin} (subject {member.subject}) "
                "list the same recording. It would be in both training and test: remove one."
            )
        copies += other is not member
    if copies:
        log.warning("%d recordings are copies of another one of the same subject, and add nothing.", copies)


def _fingerprint(member: Member) -> object:
    path = member.path
    # A header file or a part of a file says too little about the samples.
    if not path.is_file() or path.suffix.lower() in (".vhdr", ".set"):
        return path.resolve()
    try:
        with path.open("rb") as file:
            return path.stat().st_size, hashlib.sha256(file.read(_FINGERPRINT_BYTES)).digest()
    except OSError as error:
        raise RtszError(f"{member.origin}: cannot read {path} ({error.strerror}).") from error
