"""The windows that a method is fitted to and tested on, and the subjects that they are of."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.messages.public import State
from rtsz.scoring.method import Examples, Measures
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.names import split_groups


@dataclass(frozen=True)
class ListedSubject:
    """A person in one class. Someone recorded in both, as with eyes open and closed, is two subjects."""

    name: str
    site: str
    is_patient: bool
    person: int  # the same for all subjects who are, or may be, one person
    rows: tuple[int, ...]  # their recordings, among the cohort's


@dataclass(frozen=True)
class Subject(ListedSubject):
    usable: int  # windows, of which a large cohort has only some measured
    refused: Counter[State]  # the windows that the pipeline refused
    spectrum: FloatArray | None  # each 1-24 Hz bin's share of the power


def subject_rows(members: Sequence[Member], second_class: str) -> list[ListedSubject]:
    people = split_groups(members)
    rows = defaultdict[tuple[tuple[str, str], str], list[int]](list)
    for row, member in enumerate(members):
        rows[member.person, member.label].append(row)
    return [
        ListedSubject(
            members[own[0]].subject, members[own[0]].site, label == second_class, people[person], tuple(own)
        )
        for (person, label), own in rows.items()
    ]


def subject_examples(subjects: Sequence[ListedSubject]) -> Examples:
    """One example a subject, without measures: enough to deal folds and to shuffle labels."""
    return Examples(
        measures=np.zeros((len(subjects), 0)),
        is_patient=np.array([subject.is_patient for subject in subjects], bool),
        subjects=np.arange(len(subjects)),
        sites=np.unique([subject.site for subject in subjects], return_inverse=True)[1],
        people=np.array([subject.person for subject in subjects]),
    )


@dataclass(frozen=True)
class Dataset:
    """Every array has one entry a measured window. `examples.subjects` indexes `subjects`."""

    subjects: tuple[Subject, ...]
    examples: Examples
    descriptions: Measures  # what familiarity is judged by; for `site`, the very same array as the measures
    end_times_s: FloatArray
    roll_offs: FloatArray | None = None  # of a fixed montage

    def subset(self, selected: BoolArray | IntArray) -> "Dataset":
        examples = self.examples.subset(selected)
        is_shared = self.descriptions is self.examples.measures
        descriptions = examples.measures if is_shared else self.descriptions[selected]
        roll_offs = None if self.roll_offs is None else self.roll_offs[selected]
        return Dataset(self.subjects, examples, descriptions, self.end_times_s[selected], roll_offs)

    def relabelled(self, is_patient: BoolArray) -> "Dataset":
        """With another label for each subject."""
        subjects = tuple(
            replace(subject, is_patient=bool(label))
            for subject, label in zip(self.subjects, is_patient, strict=True)
        )
        examples = replace(self.examples, is_patient=is_patient[self.examples.subjects])
        return replace(self, subjects=subjects, examples=examples)
