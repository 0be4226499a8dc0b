"""A paradigm's trials and result from whole recordings, through the engine that streams use."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations

import numpy as np

from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.evoked.averaging import Averager
from rtsz.evoked.epochs import Epocher, Trial, condition_of, conditions_by_key
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import Placement, place
from rtsz.messages.evoked import EvokedResult
from rtsz.montage.electrodes import list_names
from rtsz.montage.units import UnitCheck
from rtsz.sources.in_memory import first_seconds
from rtsz.sources.recording import Gap, Marker, Recording

log = logging.getLogger(__name__)


def measure_recordings(recordings: Sequence[Recording], paradigm: Paradigm) -> EvokedResult:
    """Pools the runs of one person."""
    placement, trials = pooled_trials(recordings, paradigm)
    averager = Averager(paradigm, placement)
    for trial in trials:
        averager.add(trial)
    return replace(averager.result(), synthetic=any(each.info.synthetic for each in recordings))


def pooled_trials(recordings: Sequence[Recording], paradigm: Paradigm) -> tuple[Placement, Iterator[Trial]]:
    """Whatever is missing is raised at once. Trials have the first run's order of electrodes."""
    recordings = [_with_epochs_apart(each) for each in recordings]
    first = recordings[0]
    placements = [place(paradigm, first.info, first.montage)]
    placements += [_place_like(each, first, paradigm, placements[0]) for each in recordings[1:]]
    _check_markers(recordings, paradigm)
    _check_copies(recordings)
    for note in placements[0].notes:
        log.warning("%s", note)
    runs = (
        _trials(each, paradigm, placement) for each, placement in zip(recordings, placements, strict=True)
    )
    return placements[0], (trial for run in runs for trial in run)


def _with_epochs_apart(recording: Recording) -> Recording:
    """Where a file holds trials that are already cut out, no filter may reach from one into the next."""
    if not recording.epochs:
        return recording
    rate_hz = recording.info.rate_hz
    markers = (Marker(each.stimulus_sample / rate_hz, each.condition, "trigger") for each in recording.epochs)
    gaps = (Gap(each.samples.stop, 0.0) for each in recording.epochs)
    return replace(recording, markers=tuple(markers), gaps=tuple(gaps))


def _trials(recording: Recording, paradigm: Paradigm, placement: Placement) -> Iterator[Trial]:
    epocher = Epocher(paradigm, placement)
    unit_check = UnitCheck(recording.info, list(recording.montage.columns.values()))
    is_average = recording.is_average or any(epoch.is_average for epoch in recording.epochs)
    for marker in recording.markers:
        epocher.mark(marker)
    for piece in chain(recording.chunks_and_gaps(), [None]):
        if isinstance(piece, np.ndarray):
            unit_check.push(piece)
            trials = epocher.push(piece)
        else:
            trials = epocher.gap() if piece else epocher.end()
        yield from (replace(trial, is_average=is_average) for trial in trials)


def _place_like(recording: Recording, first: Recording, paradigm: Paradigm, like: Placement) -> Placement:
    own = place(paradigm, recording.info, recording.montage)
    subject = f"{recording.info.name} and {first.info.name} cannot be pooled"
    if own.rate_hz != like.rate_hz:
        raise RtszError(
            f"{subject}: they have the rates {own.rate_hz:g} and {like.rate_hz:g} Hz. Measure them apart."
        )
    if unshared := list_names(sorted(own.columns.keys() ^ like.columns)):
        raise RtszError(f"{subject}: only one has {unshared}. Choose those that they share with --channels.")
    if own.in_microvolts != like.in_microvolts:
        raise RtszError(f"{subject}: only one states a voltage. Give --unit.")
    columns = {name: recording.montage.columns[name] for name in like.electrodes}
    return place(paradigm, recording.info, replace(recording.montage, columns=columns))


def _check_copies(recordings: Sequence[Recording]) -> None:
    """The same trials twice would narrow every interval."""
    for one, other in combinations(recordings, 2):
        is_alike = (one.sample_count, one.markers) == (other.sample_count, other.markers)
        if is_alike and np.array_equal(first_seconds(one, 10), first_seconds(other, 10), equal_nan=True):
            raise RtszError(f"{one.info.name} and {other.info.name} hold the same run. Give it once.")


def _check_markers(recordings: Sequence[Recording], paradigm: Paradigm) -> None:
    """A run may hold only some of the conditions, as long as it has one and some measure can be had."""
    conditions = conditions_by_key(paradigm)
    seen = set[str | None]()
    for recording in recordings:
        if recording.wrong_rate:
            raise RtszError(f"{recording.info.name} has no true times: {recording.wrong_rate}. Give --rate.")
        own = {condition_of(marker, conditions) for marker in recording.markers} - {None}
        if not own:
            raise RtszError(_lacking_in([recording], paradigm))
        seen |= own
    if lacking := [name for name in paradigm.conditions if name not in seen]:
        waves = [paradigm.wave_of(measure) for measure in paradigm.measures.values() if not measure.of]
        if waves and not any(wave.keys() <= seen for wave in waves):
            raise RtszError(_lacking_in(recordings, paradigm, lacking))
        log.warning("%s", _lacking_in(recordings, paradigm, lacking))


def lacking_markers(subject: str, seen: Counter[str], paradigm: Paradigm, lacking: Sequence[str] = ()) -> str:
    """By default, it lacks those of all conditions."""
    found = list_names([f"{text[:40]!r} ({count})" for text, count in seen.most_common()], 10)
    example = (lacking or [*paradigm.conditions])[0]
    advice = (
        f"Found {found}. Name yours with --condition {example}=MARKER." if seen else "It has none at all."
    )
    wanted = paradigm.markers_text(lacking)
    return f"{subject} lacks markers of the paradigm {paradigm.name} ({wanted}). {advice} {INSPECT_HINT}"


def _lacking_in(recordings: Sequence[Recording], paradigm: Paradigm, lacking: Sequence[str] = ()) -> str:
    seen = Counter(marker.text for recording in recordings for marker in recording.markers)
    return lacking_markers(list_names([each.info.name for each in recordings], 3), seen, paradigm, lacking)
