"""Opens each recording once before the long work: is it readable, how long is it, and is it a copy?

A copy may be in another format, at another rate or gain, under another reference, or only a part. So the
signals themselves are compared, at every shift in time.
"""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.sources.recording import Recording
from rtsz.training.cohorts.landmarks import Landmarks, find_landmarks, likely_pairs
from rtsz.training.cohorts.member import Member, naming_the_row, open_member
from rtsz.training.cohorts.names import split_groups
from rtsz.training.parallel import run_all

log = logging.getLogger(__name__)

Trace = NDArray[np.complex64]

_BAND_HZ = (4.0, 20.0)
_TRACE_RATE_HZ = 32
# Up to here every pair is compared, which also finds a copy that was cleaned in quite another way.
_FEW_RECORDINGS = 128
_LONGEST_S = 600
_SHORTEST_OVERLAP_S = 8
# Spectra are flattened by their level over this width, so that two people's alpha rhythms are not alike.
_LEVEL_WIDTH_HZ = 0.1
_SAME_CORRELATION = 0.6
_LARGEST_STEP = 8.0  # times the median step between two samples
_FAINT_SHARE = 0.5
_NO_TRACE = np.zeros(0, np.complex64), np.zeros(0, np.uint64)
# Electrodes that most caps and headsets have come first.
_PREFERRED = ("O1", "O2", "F7", "F8", "P7", "P8", "F3", "F4", "C3", "C4")


@dataclass(frozen=True)
class Survey:
    member: Member  # with the overrides that it was read with
    electrodes: tuple[str, ...]
    duration_s: float
    rate_hz: float
    digest: str  # of all that the pipeline gets from it
    traced: tuple[str, ...]  # the two electrodes of the trace, or the only one
    trace: Trace  # empty if the recording is too short to compare
    landmarks: Landmarks


def survey_recordings(members: Sequence[Member], overrides: Overrides) -> list[Survey]:
    return run_all(survey_recording, [(member, overrides) for member in members], "Opening recordings", False)


def survey_recording(member: Member, overrides: Overrides) -> Survey:
    member = replace(member, overrides=member.overrides or overrides)
    with naming_the_row(member):
        recording = open_member(member)
        recording.montage.require_enough(recording.info, 1)
        duration_s = recording.duration_s
        rate_hz = recording.info.rate_hz
        electrodes = recording.montage.electrodes
        preferred = [name for name in _PREFERRED if name in electrodes]
        traced = (*preferred, *sorted({*electrodes} - {*_PREFERRED}))[:2]
        trace, landmarks = _trace(recording, traced)
        return Survey(member, electrodes, duration_s, rate_hz, _digest(recording), traced, trace, landmarks)


def join_copies(surveys: Sequence[Survey], training_count: int) -> list[Survey]:
    """Keeps two names with one signal on one side, unless their labels, sites or sides contradict that.

    The surveys of the training cohorts come first.
    """
    members = [each.member for each in surveys]
    groups = split_groups(members)
    for first, second in same_signals(surveys):
        one = members[first]
        other = members[second]
        if groups[one.person] == groups[other.person]:
            continue
        if (one.label, one.site) != (other.label, other.site) or first < training_count <= second:
            raise RtszError(
                f"{one.origin} (subject {one.subject}) and {other.origin} (subject {other.subject}) hold the "
                "same signal, wholly or in part. It would be in both training and test: remove one."
            )
        log.warning(
            "%s and %s hold the same signal, wholly or in part. So %s and %s count as one person, and stay "
            "on one side of every split. Remove one, or that person weighs double.",
            *(one.mention, other.mention, one.subject, other.subject),
        )
        members = [
            replace(each, same_as=one.same_as or one.subject)
            if groups[each.person] == groups[other.person]
            else each
            for each in members
        ]
        groups = split_groups(members)
    return [replace(survey, member=member) for survey, member in zip(surveys, members, strict=True)]


def same_signals(surveys: Sequence[Survey], others: Sequence[Survey] | None = None) -> list[tuple[int, int]]:
    """The pairs that share a stretch of signal: among `surveys`, or one of them and one of `others`."""
    everyone = [*surveys, *(others or ())]
    offset = 0 if others is None else len(surveys)
    found = set[tuple[int, int]]()
    # A copy may lack electrodes. So whatever two stand for one recording are traced in all that have them.
    for electrodes in dict.fromkeys(each.traced for each in everyone):
        traces, landmarks = zip(*(_trace_at(each, electrodes) for each in everyone), strict=True)
        size = fft.next_fast_len(2 * max(1, *map(len, traces)))
        spectra = [fft.fft(trace, size) if len(trace) else trace for trace in traces]
        is_few = len(everyone) <= _FEW_RECORDINGS
        pairs = combinations(range(len(everyone)), 2) if is_few else likely_pairs(landmarks)
        found |= {
            (first, second - offset)
            for first, second in pairs
            if others is None or first < offset <= second
            if electrodes in (everyone[first].traced, everyone[second].traced)
            if all(lengths := (len(traces[first]), len(traces[second])))
            if _share_signal(spectra[first] * spectra[second].conj(), *lengths)
        }
    return sorted(found)


def _digest(recording: Recording) -> str:
    """Of the samples as they are read, so that a changed file, sidecar or profile changes it."""
    info = recording.info
    facts = info.rate_hz, info.units, recording.montage.columns, recording.gaps, recording.refusal
    digest = hashlib.sha256(repr((facts, recording.markers, recording.epochs)).encode())
    for chunk in recording.chunks():
        digest.update(np.ascontiguousarray(chunk).data)
    return digest.hexdigest()


def _trace_at(survey: Survey, electrodes: tuple[str, ...]) -> tuple[Trace, Landmarks]:
    """Empty if the recording lacks one of them."""
    if electrodes == survey.traced:
        return survey.trace, survey.landmarks
    if not {*electrodes} <= {*survey.electrodes}:
        return _NO_TRACE
    with naming_the_row(survey.member):
        return _trace(open_member(survey.member), electrodes)


def _share_signal(cross_spectrum: Trace, first_length: int, second_length: int) -> bool:
    sums = np.abs(fft.ifft(cross_spectrum))
    shortest = _SHORTEST_OVERLAP_S * _TRACE_RATE_HZ
    shifts = np.flatnonzero(sums > _SAME_CORRELATION * shortest)
    signed = np.where(shifts < first_length, shifts, shifts - len(sums))
    overlaps = np.minimum(first_length, second_length + signed) - np.maximum(signed, 0)
    return bool((sums[shifts] > _SAME_CORRELATION * overlaps).any())


def _trace(recording: Recording, electrodes: tuple[str, ...]) -> tuple[Trace, Landmarks]:
    """The phase of the band in the difference of two electrodes, which no gain or reference changes."""
    from scipy.ndimage import uniform_filter1d

    signal = np.nan_to_num(np.concatenate([[], *_differences(recording, electrodes)]), posinf=0, neginf=0)
    duration_s = int(len(signal) / recording.info.rate_hz)
    steps = np.diff(signal[: round(duration_s * recording.info.rate_hz)], prepend=signal[:1])
    if duration_s < _SHORTEST_OVERLAP_S or not steps.any():
        return _NO_TRACE
    # Any two recordings that are ruled by one jump each would be alike, and so would two flat stretches.
    spectrum = fft.rfft((steps / np.median(np.abs(steps[steps != 0]))).clip(-_LARGEST_STEP, _LARGEST_STEP))
    band = spectrum[round(_BAND_HZ[0] * duration_s) : round(_BAND_HZ[1] * duration_s)]
    level = uniform_filter1d(np.abs(band), max(1, round(_LEVEL_WIDTH_HZ * duration_s)))
    whitened = band / np.maximum(level, 1e-9)
    analytic = fft.ifft(whitened, duration_s * _TRACE_RATE_HZ)
    size = np.abs(analytic)
    trace: Trace = (analytic / np.maximum(size, max(_FAINT_SHARE * size.mean(), 1e-9))).astype(np.complex64)
    return trace, find_landmarks(whitened, duration_s)


def _differences(recording: Recording, electrodes: tuple[str, ...]) -> Iterator[NDArray[np.float64]]:
    columns = [recording.montage.columns[name] for name in electrodes]
    left = round(_LONGEST_S * recording.info.rate_hz)
    for chunk in recording.chunks():
        with np.errstate(invalid="ignore", over="ignore"):
            yield chunk[:left, columns[0]] - (chunk[:left, columns[1]] if columns[1:] else 0)
        if (left := left - len(chunk)) <= 0:
            return
