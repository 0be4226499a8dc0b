"""Finds the two classes among a cohort's labels."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.montage.electrodes import list_names
from rtsz.scoring.bundles.classes import Classes
from rtsz.study.details import usual_label
from rtsz.training.cohorts.member import Member

log = logging.getLogger(__name__)


def find_classes(members: Sequence[Member]) -> Classes:
    """Controls come first and patients second. Any other two names go by the alphabet."""
    first = {comparable(member.label): member for member in reversed(members)}
    names = {key if key in Classes() else member.label for key, member in first.items()}
    if len(names) > 2:  # cohorts may each have their own word for the same class
        names = {usual_label(name) or name for name in names}
    if len(names) > 2:
        found = list_names([f"{each.label!r} (first in {each.origin})" for each in reversed(first.values())])
        raise RtszError(
            f"A model tells two classes apart, and there are {len(first)} labels: {found}. Correct a "
            "mistyped one, or choose two with --classes FIRST,SECOND."
        )
    check_both_classes(members)
    ranks = {"control": 0, None: 1, "patient": 2}
    return Classes(*sorted(names, key=lambda name: (ranks[usual_label(name)], comparable(name))))


def of_classes(members: Sequence[Member], classes: Classes) -> list[Member]:
    """The members of these classes, each with its class's name as its label."""
    kept = []
    others = []
    for member in members:
        same = [name for name in classes if comparable(name) == comparable(member.label)]
        if same := same or [name for name in classes if name == usual_label(member.label)]:
            kept.append(replace(member, label=same[0]))
        else:
            others.append(member.label)
    if members and not kept:
        raise RtszError(
            f"Nobody in {members[0].source} is labelled {classes.first!r} or {classes.second!r}. Its labels "
            f"are {list_names(sorted(set(others)))}. Name two of them with --classes."
        )
    if others:
        log.warning(
            "%d recordings are left out, of the labels %s.", len(others), list_names(sorted({*others}))
        )
    check_both_classes(kept)
    return kept


def check_both_classes(members: Sequence[Member]) -> None:
    if len({comparable(member.label) for member in members}) == 1:
        raise RtszError(
            f"The cohort has one class only: everyone from {members[0].origin} to {members[-1].origin} is "
            f"labelled {members[0].label}. It needs two, such as controls and patients."
        )
