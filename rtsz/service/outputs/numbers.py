"""Scores and feedback as plain numbers, for LSL and OSC. NaN stands for no number."""

from math import nan

from rtsz.messages.public import Feedback, Score, StreamStatus

Numeric = Score | Feedback | StreamStatus

SCORE_LABELS = ("likelihood", "window_likelihood", "interval_low", "interval_high", "ok")
FEEDBACK_LABELS = ("level", "reward", "value", "threshold", "block")


def numbers_of(event: Numeric) -> tuple[str, tuple[str, ...], list[float]]:
    """The kind, the labels and the values. A status withdraws the last score."""
    if isinstance(event, Feedback):
        values = (event.level, event.reward, event.value, event.threshold, event.block)
        return "feedback", FEEDBACK_LABELS, _floats(*values)
    if isinstance(event, Score) and event.interval:
        return (
            "score",
            SCORE_LABELS,
            _floats(event.likelihood, event.window_likelihood, *event.interval, True),
        )
    return "score", SCORE_LABELS, _floats(None, None, None, None, False)


def _floats(*values: float | None) -> list[float]:
    return [nan if value is None else float(value) for value in values]
