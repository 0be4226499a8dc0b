"""Finds the person behind a subject's name, so that two recordings of one person stay on one side."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rtsz.files.text import comparable
from rtsz.montage.electrodes import list_names
from rtsz.study.names import bids_label, person_name
from rtsz.training.cohorts.member import Member

log = logging.getLogger(__name__)

_DATE = r"(?:\d{8}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4})(?:[\W_T][\d:_.-]+)?"
_BARE_COUNT = re.compile(
    rf"(.*?[^\W_])(?:[\W_]+(?:\(?[a-z]?\d\d?\)?|{_DATE}|copy|bl|fu)|(?:(?<=\d)|[\W_])[a-d])", re.IGNORECASE
)
# More names than this with one stem are a numbering of subjects, as in control-1 to control-9.
_MOST_REPEATS = 3


def by_person(members: Sequence[Member]) -> list[Member]:
    """Each member with the person's name as its subject."""
    named = []
    first: dict[tuple[str, str, str], str] = {}
    for member in members:
        name = person_name(member.subject)
        # A list may give each file of one BIDS subject a name of its own.
        if label := bids_label(member.path.name):
            name = first.setdefault((member.site, member.label, comparable(label)), name)
        named.append(replace(member, subject=name))
    spellings = defaultdict[tuple[str, str], dict[str, str]](dict)
    for before, after in zip(members, named, strict=True):
        spellings[after.person].setdefault(comparable(before.subject), before.subject)
    if joined := [list(names.values()) for names in spellings.values() if len(names) > 1]:
        log.warning(
            "Names that differ only by a run, visit or session count as one person, such as %s (%d people).",
            *(list_names(joined[0]), len(joined)),
        )
    _warn_of_bare_counts(named)
    return named


def split_groups(members: Sequence[Member]) -> dict[tuple[str, str], int]:
    """For each person, a number. People of one number may be one, so no split parts them.

    Equal names at two sites are two people only if lists state both sites: visit1/ and visit2/ are no sites.
    """
    names = {member.person: comparable(member.same_as or member.subject) for member in members}
    doubtful = {names[member.person] for member in members if not member.site_is_stated}
    numbers: dict[object, int] = {}
    return {
        person: numbers.setdefault(name if name in doubtful else (person[0], name), len(numbers))
        for person, name in names.items()
    }


def _warn_of_bare_counts(members: Sequence[Member]) -> None:
    """anna-1 and anna-2 may be one person, but so might not rat-1 and rat-2."""
    by_stem = defaultdict[tuple[str, str], set[str]](set)
    for member in members:
        counted = _BARE_COUNT.fullmatch(member.subject)
        site = member.site if member.site_is_stated else ""
        by_stem[site, comparable(counted[1] if counted else member.subject)].add(member.person[1])
    if alike := [sorted(names) for names in by_stem.values() if 1 < len(names) <= _MOST_REPEATS]:
        log.warning(
            "Names that differ only in their ending count as different people, such as %s (%d such sets). If "
            "they are one person, the figures are inflated: give that person one subject name.",
            *(list_names(alike[0]), len(alike)),
        )
