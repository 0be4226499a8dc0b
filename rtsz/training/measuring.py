"""Runs a cohort's recordings through the pipeline, and keeps what a method measures in each window."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S
from rtsz.errors import RtszError
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.public import State, Verdict
from rtsz.montage.description import Overrides
from rtsz.montage.electrodes import MIN_ELECTRODES, list_names
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.model_window import ModelWindow, lacking_electrodes
from rtsz.scoring.bundles.familiarity import describe
from rtsz.scoring.method import Examples, Measures, Method
from rtsz.training.cohorts.member import naming_the_row
from rtsz.training.cohorts.names import split_groups
from rtsz.training.cohorts.recordings import open_member
from rtsz.training.cohorts.survey import Survey
from rtsz.training.dataset import Dataset, Subject
from rtsz.training.parallel import run_all

log = logging.getLogger(__name__)

# For all the windows of a cohort. Each worker makes about three copies of it to fit a fold.
COHORT_BYTES = 200 * 2**20
_FEWEST_WINDOWS_A_SUBJECT = 8
# A window with more values than this is kept in single precision.
_MANY_VALUES = 2048
# Electrodes times seconds. Less is measured in the time that workers take to start.
_WORTH_WORKERS = 300_000
_TOO_SHORT = refused("too_short", "no unbroken stretch of signal is that long")


@dataclass(frozen=True)
class Sampling:
    method: Method
    spec: WindowSpec
    overrides: Overrides
    stride_hops: int


@dataclass
class _Measured:
    """Of one recording. The lists have one entry a measured window."""

    measures: list[Measures] = field(default_factory=list)
    descriptions: list[Measures] = field(default_factory=list)
    end_times_s: list[float] = field(default_factory=list)
    spectra: list[FloatArray] = field(default_factory=list)
    usable: int = 0
    refused: Counter[State] = field(default_factory=Counter)
    last_refusal: Verdict = field(default_factory=lambda: _TOO_SHORT)

    def add(self, method: Method, window: SlidingWindow) -> int:
        """Returns the bytes that the window takes."""
        measures, description = method.measure(window), describe(window)
        self.measures.append(kept := _compact(measures))
        self.descriptions.append(kept if description is measures else _compact(description))
        return kept.nbytes + (0 if description is measures else self.descriptions[-1].nbytes)


def model_electrodes(surveys: Sequence[Survey], are_chosen: bool) -> tuple[str, ...]:
    """Those that the user chose, or else those that every recording has, in the first one's order."""
    if are_chosen and len(most := max((each.electrodes for each in surveys), key=len)) >= MIN_ELECTRODES:
        return most
    shared, losses = list(surveys[0].electrodes), []
    for survey in surveys:
        kept = [name for name in shared if name in survey.electrodes]
        if len(kept) < MIN_ELECTRODES:
            raise RtszError(
                f"{survey.member.origin} shares fewer than {MIN_ELECTRODES} electrodes with the recordings "
                f"before it. It has {list_names(survey.electrodes)}; they have {list_names(shared)}. Leave "
                "it out, choose the electrodes with --channels, or use a method for any, such as portable."
            )
        if lost := [name for name in shared if name not in kept]:
            losses.append(f"{survey.member.mention} lacks {list_names(lost)}")
        shared = kept
    if losses:
        log.warning("The model takes the %d electrodes that all have: %s.", len(shared), "; ".join(losses))
    return tuple(shared)


def measure_cohort(surveys: Sequence[Survey], second_class: str, sampling: Sampling) -> Dataset:
    rows = defaultdict[tuple[tuple[str, str], str], list[int]](list)
    for row, survey in enumerate(surveys):
        rows[survey.member.person, survey.member.label].append(row)
    durations_s = {row: sum(surveys[each].duration_s for each in own) for own in rows.values() for row in own}
    measured = run_all(
        _measure_recording,
        [(each, sampling, COHORT_BYTES // len(rows), durations_s[row]) for row, each in enumerate(surveys)],
        "Measuring recordings",
        sampling.method.slow
        or sum(each.duration_s * len(each.electrodes) for each in surveys) > _WORTH_WORKERS,
    )
    _warn_of_unusable(surveys, measured, sampling.spec.window_s)
    if not any(result.usable for result in measured):
        raise RtszError(
            f"No recording has a usable {sampling.spec.window_s:g} s window. Check them with `rtsz score`."
        )
    people, subjects, owners = split_groups([each.member for each in surveys]), list[Subject](), list[int]()
    for own in rows.values():
        member, results = surveys[own[0]].member, [measured[row] for row in own]
        spectra = [spectrum for result in results for spectrum in result.spectra]
        owners += [len(subjects)] * len(spectra)
        subjects.append(
            Subject(
                *(member.subject, member.site, member.label == second_class, people[member.person]),
                usable=sum(result.usable for result in results),
                refused=sum((result.refused for result in results), Counter()),
                spectrum=np.mean(spectra, axis=0) if spectra else None,
            )
        )
    return _joined(subjects, owners, [measured[row] for own in rows.values() for row in own])


def _warn_of_unusable(surveys: Sequence[Survey], measured: Sequence[_Measured], window_s: float) -> None:
    mentions_by_code = defaultdict[str | None, list[str]](list)
    reasons_by_code = defaultdict[str | None, list[str]](list)
    for survey, result in zip(surveys, measured, strict=True):
        if not result.usable:
            mentions_by_code[result.last_refusal.code].append(survey.member.mention)
            reasons_by_code[result.last_refusal.code].append(result.last_refusal.reason or "")
    for code, mentions in mentions_by_code.items():
        log.warning(
            "Nothing is learnt from %s, for want of a usable %g s window (%s).",
            "; ".join(mentions),
            window_s,
            "; or ".join(dict.fromkeys(reasons_by_code[code])),
        )


def _joined(subjects: list[Subject], owners: list[int], results: list[_Measured]) -> Dataset:
    measures = [window for result in results for window in result.measures]
    descriptions = [window for result in results for window in result.descriptions]
    examples = Examples(
        np.stack(measures),
        np.array([subject.is_patient for subject in subjects])[owners],
        np.array(owners),
        np.unique([subject.site for subject in subjects], return_inverse=True)[1][owners],
        np.array([subject.person for subject in subjects])[owners],
    )
    return Dataset(
        tuple(subjects),
        examples,
        examples.measures if descriptions[0] is measures[0] else np.stack(descriptions),
        np.array([time_s for result in results for time_s in result.end_times_s]),
    )


def _measure_recording(survey: Survey, sampling: Sampling, subject_bytes: int, subject_s: float) -> _Measured:
    """Judges every `stride_hops`th full window, and measures as many as the subject has memory for.

    For that, the subject's `subject_s` of signal are cut into equal slots, and each gives its first usable
    window.
    """
    spec, result = sampling.spec, _Measured()
    if lacking := lacking_electrodes(spec, survey.electrodes):  # as when a chosen one is marked bad
        due = round((survey.duration_s - spec.window_s) / HOP_S) // sampling.stride_hops + 1
        result.refused["poor_signal"] = max(due, 0)
        result.last_refusal = refused("lacks_channels", f"it lacks {lacking}")
        return result
    full_hops, next_slot_s = 0, 0.0
    with naming_the_row(survey.member):
        recording = open_member(survey.member, sampling.overrides)
        loop = HopLoop(recording.info, recording.montage, [spec.window_s], spectral_only=True)
        seen = ModelWindow(sampling.method, spec, loop)
        for hop in loop.run(recording):
            refusal = seen.push(hop)
            full_hops = full_hops + 1 if seen.window.full else 0
            if not full_hops or (full_hops - 1) % sampling.stride_hops:
                continue
            if refusal:
                result.refused[refusal.state] += 1
                result.last_refusal = refusal
                continue
            result.usable += 1
            if (start_s := hop.end_time_s - spec.window_s) < next_slot_s:
                continue
            window_bytes = result.add(sampling.method, seen.window)
            result.end_times_s.append(hop.end_time_s)
            result.spectra.append(loop.judged[spec.window_s].window.pooled_spectrum())
            slot_s = subject_s / max(subject_bytes // window_bytes, _FEWEST_WINDOWS_A_SUBJECT)
            next_slot_s = (math.floor(start_s / slot_s) + 1) * slot_s
    return result


def _compact(values: Measures) -> Measures:
    return np.array(values, np.float32 if values.size > _MANY_VALUES else None)
