"""What must hold of every session, for the property test and the soak alike.

Their streams carry two more channels, which say which source sent a sample and which sample it is.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rtsz.montage.description import Overrides
from rtsz.pipeline.whole_recording import score_recording
from rtsz.sources.sessions.reader import read_parts
from tests.made_up import LABELS, eeg, model

RATE_HZ = 128
TAGGED_LABELS = (*LABELS, "Source", "Counter")


@cache
def _signal():
    return eeg(60).astype(np.float32).astype(np.float64)  # as a session stores it


def tagged(source, first, count):
    counter = np.arange(first, first + count)
    return np.column_stack([_signal()[counter % len(_signal())], np.full(count, source), counter])


def tags_of(recording):
    """Each sample's source, and its number."""
    return np.concatenate([chunk[:, -2:] for chunk in recording.chunks()]).astype(int).T


class Account(NamedTuple):
    source: int | None
    counter: np.ndarray
    lost_samples: float  # as reported
    gaps: int
    ok_scores: int  # that rescoring gave again


def audit(folder, slack_samples=1):
    """`slack_samples` is how far the length of one gap may be off."""
    session = read_parts(folder)[0]
    assert session.manifest.ended_utc, f"{folder} was not closed"
    recording = session.recording
    if not recording.sample_count:
        return Account(None, np.empty(0, int), 0, 0, 0)
    sources, counter = tags_of(recording)
    assert {f"source-{each}" for each in set(sources)} == {session.manifest.stream.source_id}, "mixed sources"

    missing = np.diff(counter, prepend=counter[0] - 1) - 1
    assert (missing >= 0).all(), "samples are repeated or out of order"
    reported = np.zeros(len(counter))
    for gap in recording.gaps:
        reported[gap.before_sample] += gap.duration_s * RATE_HZ
    reported[0] = 0  # lost before the recording began
    wrong = np.flatnonzero(abs(reported - missing) > slack_samples)
    assert not len(wrong), f"{folder}, samples {wrong}: {missing[wrong]} lost, {reported[wrong]} reported"

    doubts_markers = any("marker" in warning for warning in session.warnings)
    for marker in recording.markers:
        place, meant = counter[round(marker.signal_time_s * RATE_HZ)], int(marker.text)
        assert abs(place - meant) <= 2 or meant < counter[0] or doubts_markers, f"{meant} is on {place}"
    ok_scores = _rescore(session)
    return Account(sources[0], counter, reported.sum(), np.count_nonzero(reported), ok_scores)


def _rescore(session):
    """A score withheld for a wrong rate is not withheld again, and that moves the rolling value after it."""
    live, again = list(session.scores(dict)), []
    score_recording(
        session.recording.resolved(Overrides(session.channels)), [model("portable")], again.append
    )
    assert [each["signal_time_s"] for each in live] == [round(each.signal_time_s, 4) for each in again]
    is_refused = ["advertises" in (each["reason"] or "") for each in live]
    fields = ["state", "window_likelihood", *([] if any(is_refused) else ["likelihood"])]
    for was, score, refused in zip(live, again, is_refused, strict=True):
        now = score.to_message()
        assert refused or [was[field] for field in fields] == [now[field] for field in fields]
    return sum(each["state"] == "ok" for each in live)
