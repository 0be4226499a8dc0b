"""One recording of a cohort: who it is of, and the part of it that counts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.montage.description import Overrides
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Gap, Recording
from rtsz.sources.sessions.sitting_markers import closed_spans_s, has_sitting


@dataclass(frozen=True)
class Member:
    path: Path
    subject: str
    label: str
    site: str
    source: Path  # the list or folder that names it
    place: str  # where in the source: a row, or a file
    site_is_stated: bool = False  # by a list, and not just the name of a folder
    age: float | None = None
    sex: str | None = None
    same_as: str | None = None  # another subject with the same signal, from whom no split may part this one
    columns: Mapping[str, Any] = field(default_factory=dict, compare=False)  # its row, as the user wrote it
    eyes: str = "unknown"  # in a list of --healthy, whose sets are the sites and whose groups are the labels
    overrides: Overrides | None = None  # None: it is read like the rest of its study
    is_whole: bool = False  # as for responses to stimuli, which are no part of a sitting at rest

    @property
    def person(self) -> tuple[str, str]:
        """Two sites may both number their subjects from 1."""
        return comparable(self.site), comparable(self.subject)

    @property
    def origin(self) -> str:
        return f"{self.source}, {self.place}"

    @property
    def mention(self) -> str:
        """For warnings. A card keeps them and is passed on, so they name none of the user's folders."""
        name = self.path.name
        return f"{self.place} of {self.site}" if name in self.place else f"{name} ({self.site}, {self.place})"


@contextmanager
def naming_the_row(member: Member) -> Iterator[None]:
    try:
        yield
    except RtszError as error:
        raise RtszError(f"{member.origin}: {error}") from error


def open_member(member: Member) -> Recording:
    """Of a guided sitting, only the time with closed eyes, unless the member `is_whole`."""
    recording = open_recording(member.path, member.overrides or Overrides())
    # BrainVision, as in a session's export to BIDS, puts a marker's type before its text.
    markers = [replace(marker, text=marker.text.removeprefix("Comment/")) for marker in recording.markers]
    if member.is_whole or not has_sitting(markers):
        return recording
    if not (spans_s := closed_spans_s(markers)):
        raise RtszError(
            f"{member.path} holds a sitting that was not finished, so it has no whole step with closed "
            "eyes. Leave it out, or record it again."
        )
    rate_hz = recording.info.rate_hz
    return _parts(
        recording, [(round(start_s * rate_hz), round(end_s * rate_hz)) for start_s, end_s in spans_s]
    )


def _parts(recording: Recording, spans: list[tuple[int, int]]) -> Recording:
    """The samples of each span, with a gap between two spans."""

    def chunks() -> Iterator[FloatArray]:
        offset = 0
        for chunk in recording.chunks():
            for start, end in spans:
                if len(part := chunk[max(start - offset, 0) : max(end - offset, 0)]):
                    yield part
            offset += len(chunk)

    gaps = []
    count = last_end = 0
    for start, end in spans:
        if count:
            gaps.append(Gap(count, (start - last_end) / recording.info.rate_hz))
        inside = (gap for gap in recording.gaps if start < gap.before_sample < end)
        gaps += [replace(gap, before_sample=gap.before_sample - start + count) for gap in inside]
        count += end - start
        last_end = end
    return replace(recording, chunks=chunks, sample_count=count, markers=(), gaps=tuple(gaps))
