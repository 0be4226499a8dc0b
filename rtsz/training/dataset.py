"""The windows that a method is fitted to and tested on, and the subjects that they are of."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.messages.public import State
from rtsz.scoring.method import Examples, Measures
from rtsz.training.cohorts.names import split_groups
from rtsz.training.cohorts.survey import Survey


@dataclass(frozen=True)
class Subject:
    """A person in one class. Someone recorded in both, as with eyes open and closed, is two subjects."""

    name: str
    site: str
    is_patient: bool
    person: int  # the same for all subjects who are, or may be, one person
    rows: tuple[int, ...]  # their recordings, among the cohort's
    usable: int = 0  # windows, of which a large cohort has only some measured
    refused: Counter[State] = field(default_factory=Counter)  # the windows that the pipeline refused
    spectrum: FloatArray | None = None  # each 1-24 Hz bin's share of the power


def subjects_of(surveys: Sequence[Survey], second_class: str = "") -> list[Subject]:
    """Before any window is measured."""
    members = [survey.member for survey in surveys]
    people = split_groups(members)
    rows = defaultdict[tuple[tuple[str, str], str], list[int]](list)
    for row, member in enumerate(members):
        rows[member.person, member.label].append(row)
    return [
        Subject(members[own[0]].subject, members[own[0]].site, label == second_class, people[key], tuple(own))
        for (key, label), own in rows.items()
    ]


def site_names(subjects: Iterable[Subject]) -> str:
    return " + ".join(dict.fromkeys(subject.site for subject in subjects))


def class_sizes(examples: Examples) -> tuple[int, int]:
    """How many people are controls, and how many patients."""
    return len(set(examples.groups[~examples.is_patient])), len(set(examples.groups[examples.is_patient]))


def subject_examples(subjects: Sequence[Subject]) -> Examples:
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
