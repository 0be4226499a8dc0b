"""Runs a cohort's recordings through the pipeline, and keeps what a method measures in each window."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from rtsz.arrays import IntArray
from rtsz.dsp.grid import HOP_S
from rtsz.errors import RtszError
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.public import State, Verdict
from rtsz.montage.electrodes import MIN_ELECTRODES, list_names
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.model_window import ModelWindow, lacking_electrodes
from rtsz.scoring.bundles.familiarity import describe
from rtsz.scoring.method import Measures, Method
from rtsz.training.cache import Arrays, cache_key, run_cached
from rtsz.training.cohorts.member import naming_the_row, open_member
from rtsz.training.cohorts.survey import Survey
from rtsz.training.dataset import Dataset, Subject, subject_examples, subjects_of

log = logging.getLogger(__name__)

# For all the windows of a cohort. Each worker makes about three copies of it to fit a fold.
COHORT_BYTES = 200 * 2**20
_FEWEST_WINDOWS_A_SUBJECT = 8
# A window with more values than this is kept in single precision.
_MANY_VALUES = 2048
# Electrodes times seconds. Less is measured in the time that workers take to start.
_WORTH_WORKERS = 300_000
_TOO_SHORT = refused("too_short", "no unbroken stretch of signal is that long")
_STATES: tuple[State, ...] = get_args(State)


@dataclass(frozen=True)
class Sampling:
    method: Method
    spec: WindowSpec
    stride_hops: int

    def cache_keys(self, sources: Iterable[object]) -> list[str] | None:
        """None for a user's own way of measuring, since nothing could tell that it has changed."""
        if not type(self.method).__module__.startswith("rtsz."):
            return None
        setting = type(self.method), self.method.model_dump(mode="json"), self.spec, self.stride_hops
        return [cache_key("measures", setting, source) for source in sources]


def model_electrodes(surveys: Sequence[Survey], are_chosen: bool) -> tuple[str, ...]:
    """Those that the user chose, or else those that every recording has, in the first one's order."""
    if are_chosen and len(most := max((each.electrodes for each in surveys), key=len)) >= MIN_ELECTRODES:
        return most
    shared = list(surveys[0].electrodes)
    losses = []
    for survey in surveys:
        if len(survey.electrodes) < MIN_ELECTRODES:
            raise RtszError(
                f"{survey.member.origin} has only {list_names(survey.electrodes)}, and a fixed montage needs "
                f"{MIN_ELECTRODES} electrodes. Choose more with --channels, or use the method portable."
            )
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


def dataset_of(surveys: Sequence[Survey], second_class: str, measured: Sequence[Arrays]) -> Dataset:
    subjects: list[Subject] = []
    results: list[Arrays] = []
    owners: list[int] = []
    for listed in subjects_of(surveys, second_class):
        totals = np.sum([measured[row]["counts"] for row in listed.rows], axis=0)
        counts = dict(zip(_STATES, totals.tolist(), strict=True))
        own = [measured[row] for row in listed.rows if "measures" in measured[row]]
        results += own
        owners += [len(subjects)] * sum(len(result["measures"]) for result in own)
        spectra = [result["spectra"] for result in own if "spectra" in result]
        spectrum = np.concatenate(spectra).mean(axis=0) if spectra else None
        usable = counts.pop("ok")
        subjects.append(replace(listed, usable=usable, refused=+Counter(counts), spectrum=spectrum))
    joined = {name: np.concatenate([each[name] for each in results]) for name in results[0]}
    examples = replace(subject_examples(subjects).subset(np.array(owners)), measures=joined["measures"])
    descriptions = joined.get("descriptions", examples.measures)
    return Dataset(tuple(subjects), examples, descriptions, joined["end_times_s"], joined.get("roll_offs"))


def measure_recordings(surveys: Sequence[Survey], sampling: Sampling) -> list[Arrays]:
    """For each: the `counts` of its windows by state, the code and reason of its `last_refusal`, and if
    any window is usable, the arrays of `_window_arrays` with one entry a measured window.
    """
    subjects = subjects_of(surveys)
    durations_s = {
        row: sum(surveys[i].duration_s for i in each.rows) for each in subjects for row in each.rows
    }
    jobs = [
        (survey, sampling, COHORT_BYTES // len(subjects), durations_s[row])
        for row, survey in enumerate(surveys)
    ]
    keys = sampling.cache_keys((survey.digest, shares) for survey, _, *shares in jobs)
    size = sum(each.duration_s * len(each.electrodes) for each in surveys)
    is_long = sampling.method.slow or size > _WORTH_WORKERS
    measured = run_cached(_measure_recording, jobs, keys, "Measuring recordings", is_long)
    _warn_of_unusable(surveys, measured, sampling.spec.window_s)
    if not any("measures" in result for result in measured):
        raise RtszError(
            f"No recording has a usable {sampling.spec.window_s:g} s window. Check them with `rtsz score`."
        )
    return measured


def _warn_of_unusable(surveys: Sequence[Survey], measured: Sequence[Arrays], window_s: float) -> None:
    by_code = defaultdict[str, list[tuple[str, str]]](list)
    for survey, result in zip(surveys, measured, strict=True):
        if "measures" not in result:
            code, reason = result["last_refusal"].tolist()
            by_code[code].append((survey.member.mention, reason))
    for unusable in by_code.values():
        mentions, reasons = zip(*unusable, strict=True)
        log.warning(
            "Nothing is learnt from %s, for want of a usable %g s window (%s).",
            "; ".join(mentions),
            window_s,
            "; or ".join(dict.fromkeys(reasons)),
        )


def _measure_recording(survey: Survey, sampling: Sampling, subject_bytes: int, subject_s: float) -> Arrays:
    """Judges every `stride_hops`th full window, and measures as many as the subject has memory for.

    For that, the subject's `subject_s` of signal are cut into equal slots, and each gives its first usable
    window.
    """
    spec = sampling.spec
    counts = Counter[State]()
    if lacking := lacking_electrodes(spec, survey.electrodes):  # as when a chosen one is marked bad
        due = round((survey.duration_s - spec.window_s) / HOP_S) // sampling.stride_hops + 1
        counts["poor_signal"] = max(due, 0)
        return _recording_arrays([], counts, refused("lacks_channels", f"it lacks {lacking}"))
    windows = []
    last_refusal = _TOO_SHORT
    full_hops = 0
    next_slot_s = 0.0
    with naming_the_row(survey.member):
        recording = open_member(survey.member)
        loop = HopLoop(recording.info, recording.montage, [spec.window_s])
        seen = ModelWindow(sampling.method, spec, loop)
        for hop in loop.run(recording):
            refusal = seen.push(hop)
            full_hops = full_hops + 1 if seen.window.full else 0
            if not full_hops or (full_hops - 1) % sampling.stride_hops:
                continue
            counts[refusal.state if refusal else "ok"] += 1
            last_refusal = refusal or last_refusal
            if refusal or (start_s := hop.end_time_s - spec.window_s) < next_slot_s:
                continue
            arrays = _window_arrays(sampling.method, seen.window, hop.end_time_s)
            windows.append(arrays | {"spectra": loop.judged[spec.window_s].window.pooled_spectrum()})
            window_bytes = sum(arrays[name].nbytes for name in ("measures", "descriptions") if name in arrays)
            slot_s = subject_s / max(subject_bytes // window_bytes, _FEWEST_WINDOWS_A_SUBJECT)
            next_slot_s = (math.floor(start_s / slot_s) + 1) * slot_s
    return _recording_arrays(windows, counts, last_refusal)


def _window_arrays(method: Method, window: SlidingWindow, end_time_s: float) -> Arrays:
    measures = method.measure(window)
    arrays = {"measures": _compact(np.asarray(measures)), "end_times_s": np.array(end_time_s)}
    if (description := describe(window)) is not measures:
        arrays["descriptions"] = _compact(description)
    if window.roll_off:
        arrays["roll_offs"] = window.roll_off.decades()
    return arrays


def _recording_arrays(windows: list[Arrays], counts: Counter[State], last_refusal: Verdict) -> Arrays:
    arrays = {name: np.stack([each[name] for each in windows]) for name in windows[0]} if windows else {}
    arrays["counts"] = state_counts(counts)
    arrays["last_refusal"] = np.array([last_refusal.code or "", last_refusal.reason or ""])
    return arrays


def state_counts(counts: Mapping[State, int]) -> IntArray:
    return np.array([counts.get(state, 0) for state in _STATES])


def _compact(values: Measures) -> Measures:
    return np.array(values, np.float32 if values.size > _MANY_VALUES else None)
