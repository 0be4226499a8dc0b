"""Counts what a file should hold and does not."""

import logging
from dataclasses import replace

from rtsz.sources.recording import Recording

log = logging.getLogger(__name__)


def with_unread(recording: Recording, source: object, count: int, cause: str) -> Recording:
    """`cause` completes the sentence that starts with the file's name."""
    if count <= 0:
        return recording
    total = (recording.sample_count or 0) + count
    share = f"{count / total:.0%}" if count / total >= 0.01 else "under 1%"
    log.warning(
        "%s %s: %s of its %s samples are lost (%s, %.1f s). The rest is used.",
        *(source, cause, f"{count:,}", f"{total:,}", share, count / recording.info.rate_hz),
    )
    return replace(recording, unread_samples=count)


def report_losses(recording: Recording, source: object) -> None:
    if count := len(recording.bad_stretches):
        duration_s = (recording.sample_count or 0) / recording.info.rate_hz
        log.warning(
            "%s marks %.2f s of its %.1f s as bad, in %d stretch%s. That time is left out.",
            *(source, recording.marked_bad_s, duration_s, count, "" if count == 1 else "es"),
        )
    if gaps := recording.gaps:
        lost_s = sum(gap.duration_s for gap in gaps)
        log.warning(
            "%s has %d gap%s%s.",
            *(source, len(gaps), "" if len(gaps) == 1 else "s"),
            f", in which {lost_s:.1f} s of samples were lost" if lost_s else " of unknown length",
        )
