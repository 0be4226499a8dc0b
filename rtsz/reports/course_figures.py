"""Sorts the runs of several sessions into courses, and follows the target from one session to the next."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import linear_regression
from typing import get_args

from rtsz.errors import RtszError
from rtsz.feedback.wording import TIMES_BASELINE
from rtsz.montage.electrodes import list_names
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_log import read_runs
from rtsz.study.feedback_run import Arm, Run
from rtsz.study.visit import Visit


@dataclass(frozen=True)
class CourseRun:
    number: int
    name: str
    session: Session
    run: Run


@dataclass
class Course:
    """The visits that trained one target in one direction, and have one unit."""

    visits: list[CourseRun]

    @property
    def first_run(self) -> Run:
        return self.visits[0].run

    @property
    def arms(self) -> dict[Arm, list[CourseRun]]:
        groups = {arm: [each for each in self.visits if each.run.arm == arm] for arm in get_args(Arm)}
        return {arm: visits for arm, visits in groups.items() if visits}

    def since_first(self, run: Run, value: float | None) -> float | None:
        """The change from the first baseline of the run's arm. The day's own would cancel what lasted."""
        runs = [each.run for each in self.arms[run.arm] if each.run.baseline is not None]
        return runs[0].change(value) if runs and runs[0].unit != TIMES_BASELINE else None

    def retained(self, arm: Arm) -> float | None:
        """The change from the first baseline to the last."""
        known = [visit.run for visit in self.arms[arm] if visit.run.baseline is not None]
        return self.since_first(known[-1], known[-1].baseline) if len(known) > 1 else None

    def trend(self, arm: Arm) -> float | None:
        """The least-squares growth of the target in training, from one of the arm's sessions to the next."""
        changes = [self.since_first(visit.run, visit.run.mean_in("training")) for visit in self.arms[arm]]
        known = {index: change for index, change in enumerate(changes) if change is not None}
        return linear_regression(list(known), list(known.values())).slope if len(known) > 1 else None


def read_courses(sessions: Sequence[Session]) -> tuple[list[Course], list[str]]:
    """In the order in which the sessions were recorded, and with warnings for the reader."""
    unique = {session.folder.resolve(): session for session in sessions}
    names = _short_names(list(unique))
    visits: list[CourseRun] = []
    warnings = []
    for folder, session in sorted(unique.items(), key=lambda item: item[1].manifest.started_utc.timestamp()):
        name = names[folder]
        runs = read_runs(session)
        warnings += [
            f"{name}: {text}" for text in (*session.warnings, *(run.warning for run in runs)) if text
        ]
        if not runs:
            warnings.append(f"{name} holds no neurofeedback, and is left out.")
        for index, run in enumerate(runs, 1):
            visits.append(
                CourseRun(len(visits) + 1, f"{name}, run {index}" if len(runs) > 1 else name, session, run)
            )
    if not visits:
        raise RtszError(
            f"There is no neurofeedback in {list_names(list(names.values()))}, so they are no course. "
            "Report on each session alone, or record with --protocol."
        )
    courses: dict[tuple[str, str], Course] = {}
    for visit in visits:
        courses.setdefault((visit.run.title, visit.run.unit), Course([])).visits.append(visit)
    if len(courses) > 1:
        warnings.append("The sessions differ in their target or its unit, so each kind has its own section.")
    warnings += [warning for course in courses.values() for warning in _differences(course)]
    return list(courses.values()), warnings


def mean_of(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def _differences(course: Course) -> Iterator[str]:
    manifests = [visit.session.manifest for visit in course.visits]
    sources = {(each.stream.name, each.stream.source_id, each.host): each.stream.name for each in manifests}
    people = {each.subject for visit in course.visits if (each := Visit.read(visit.session.folder))}
    for kind, names in (("sources", list(sources.values())), ("people", sorted(people))):
        if len(names) > 1:
            yield (
                f"This course pools {len(names)} {kind} ({list_names(names)}). A change of person or headset "
                "would pass for a trend."
            )
    setups = [visit.run.setup for visit in course.visits if visit.run.setup]
    kinds: dict[str, set[object]] = {
        "electrodes": {frozenset(setup.electrodes) for setup in setups},
        "reference": {setup.reference for setup in setups},
        "delay": {setup.delay_s for setup in setups},
        "band": {visit.run.band_hz for visit in course.visits},
    }
    if differing := [name for name, found in kinds.items() if len(found) > 1]:
        yield f"The sessions differ in their {' and '.join(differing)}, so compare their baselines with care."


def _short_names(folders: Sequence[Path]) -> dict[Path, str]:
    """Each folder's name, with as many parents as tell it apart. A whole path says too much to be shared."""
    depth = 1
    while max(Counter(folder.parts[-depth:] for folder in folders).values()) > 1:
        depth += 1
    return {folder: "/".join(folder.parts[-depth:]) for folder in folders}
