"""The markers that a guided sitting leaves in its recording. Stored sessions hold these texts."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

from rtsz.sources.recording import Marker

CONTACT = "sitting: contact"
EYES_OPEN = "sitting: eyes open"
EYES_CLOSED = "sitting: eyes closed"
FINISHED = "sitting: finished"
STOPPED = "sitting: stopped"  # before its end

_TEXTS = (CONTACT, EYES_OPEN, EYES_CLOSED, FINISHED, STOPPED)


def has_sitting(markers: Iterable[Marker]) -> bool:
    """Whether a sitting was begun, finished or not."""
    return any(marker.text in _TEXTS for marker in markers)


def sitting_spans_s(markers: Iterable[Marker]) -> list[tuple[float, float]]:
    """When each step of a sitting began and ended. One that a crash cut short has no end."""
    return [span_s for step, _, span_s in _steps(markers) if step not in (FINISHED, STOPPED)]


def closed_spans_s(markers: Iterable[Marker]) -> list[tuple[float, float]]:
    """When the eyes closed and when they opened again, for each sitting that was finished."""
    return [
        span_s for step, following, span_s in _steps(markers) if (step, following) == (EYES_CLOSED, FINISHED)
    ]


def _steps(markers: Iterable[Marker]) -> Iterator[tuple[str, str, tuple[float, float]]]:
    steps = sorted((each for each in markers if each.text in _TEXTS), key=lambda each: each.signal_time_s)
    for step, following in pairwise([*steps, Marker(math.inf, STOPPED)]):
        yield step.text, following.text, (step.signal_time_s, following.signal_time_s)
