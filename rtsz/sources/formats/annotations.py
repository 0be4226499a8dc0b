"""What a file's annotations mean: markers, breaks in the recording, and stretches marked bad."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rtsz.sources.gaps import MIN_GAP_S
from rtsz.sources.markers import code_of
from rtsz.sources.recording import BadStretch, Gap, Marker, Recording

_TYPE = r"(?:[\w ]*/)?"  # BrainVision puts a marker's type before its text
# EEGLAB's and ERPLAB's cuts, MNE's joins, BrainVision's pauses and ANT's lost connections.
_BREAK = re.compile(
    _TYPE
    + r"(?:(?P<cut>boundary|-99(?:\.0)?)|(?:BAD|EDGE) boundary|BAD_disconnection|Amplifier disconnected)"
    r"|New Segment(?:/.*)?",
    re.IGNORECASE,
)
_BAD = re.compile(_TYPE + r"(?i:bad)(?![a-z])")
_OWN_GAP = re.compile(r"gap of (\d+\.\d+) s")  # as a session's eeg.vmrk has it


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float
    text: str
    labels: tuple[str, ...] = ()  # the channels that it concerns, if not all


def sample_at(onset_s: float, rate_hz: float) -> int:
    """A break is noted either on the first sample after it, or half a sample before that."""
    return math.floor(onset_s * rate_hz + 0.75)


def annotated(recording: Recording, annotations: Sequence[Annotation]) -> Recording:
    """With these markers in place of its own, and with their gaps and bad stretches beside its own."""
    rate_hz = recording.info.rate_hz
    count = recording.sample_count or 0
    bad_stretches = list(recording.bad_stretches)
    for each in annotations:
        if _BAD.match(each.text) and each.duration_s > 0:
            start = max(round(each.onset_s * rate_hz), 0)
            stop = round(min((each.onset_s + each.duration_s) * rate_hz, count))
            bad_stretches += [BadStretch(start, stop, each.text, each.labels)] if start < stop else []
    return replace(
        recording.with_gaps(annotated_gaps(annotations, rate_hz, count)),
        markers=tuple(Marker(each.onset_s, code_of(each.text) or each.text) for each in annotations),
        bad_stretches=tuple(dict.fromkeys(bad_stretches)),
    )


def as_triggers(recording: Recording, pattern: str) -> Recording:
    """For a format in which the amplifier's own program notes its triggers with texts of this pattern."""
    markers = (
        replace(marker, origin="trigger") if re.fullmatch(pattern, marker.text) else marker
        for marker in recording.markers
    )
    return replace(recording, markers=tuple(markers))


def annotated_gaps(annotations: Iterable[Annotation], rate_hz: float, sample_count: int) -> tuple[Gap, ...]:
    """A gap whose length is not told has the duration 0."""
    gaps: dict[int, Gap] = {}
    for onset_s, duration_s, text, _ in annotations:
        match = _BREAK.fullmatch(text)
        if not match or not 0 < (sample := sample_at(onset_s, rate_hz)) < sample_count:
            continue
        if own := _OWN_GAP.search(text):
            gaps[sample] = Gap(sample, float(own[1]))
        elif not match["cut"]:
            gaps.setdefault(sample, Gap(sample, 0.0, is_pause=True))
        elif not 1 / rate_hz < duration_s <= MIN_GAP_S:  # a short cut is no gap in a stream either
            gaps[sample] = Gap(sample, duration_s if duration_s > MIN_GAP_S else 0.0, is_pause=True)
    return tuple(gaps[sample] for sample in sorted(gaps))
