"""Finds streams, and the one that the user means."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.montage.recognition import claims_eeg, looks_like_eeg
from rtsz.sources.lsl.library import pylsl

# liblsl asks each outlet's own port only after 0.5 s. An earlier answer may hide a second match.
LOOK_S = 1.0
_GLANCE_S = 0.55
_EVERY_STREAM = 1024
# liblsl puts "session_id=... and" before it, so without the brackets other sessions' streams would answer.
_MAY_BE_MARKERS = "(nominal_srate=0 or channel_format='string')"


@dataclass(frozen=True)
class Sighting:
    """A stream in sight. Its labels are known only once it is opened."""

    info: SignalInfo
    uid: str  # new each time that the outlet starts
    host: str
    is_text: bool
    handle: Any

    def __str__(self) -> str:
        info = self.info
        rate = f"{info.rate_hz:g} Hz" if info.rate_hz else "irregular"
        return (
            f'"{info.name}" (type {info.content_type or "none"}, {len(info.labels)} channels, {rate}, '
            f"source id {info.source_id or 'none'})"
        )

    @property
    def source(self) -> tuple[str, str, str]:
        """A stream's identity. It stays the same when the outlet restarts."""
        return self.info.name, self.info.source_id, self.host

    @cached_property
    def is_eeg(self) -> bool:
        return not self.is_text and looks_like_eeg(self.info)


def look(known: Iterable[Sighting] = (), duration_s: float = LOOK_S) -> list[Sighting]:
    """Blocks meanwhile. Names are matched here: liblsl's own queries break on an apostrophe.

    An outlet that is `known` is not described again, which counts when there are hundreds.
    """
    by_uid = {each.uid: each for each in known}
    sightings = [
        by_uid.get(handle.uid()) or _sighting(handle) for handle in pylsl().resolve_streams(duration_s)
    ]
    return sorted(sightings, key=lambda sighting: (sighting.info.name, sighting.info.source_id, sighting.uid))


def glance_at_markers() -> list[Sighting]:
    """A look that only irregular streams and text streams answer, and that ends as soon as they have."""
    handles = pylsl().resolve_bypred(_MAY_BE_MARKERS, _EVERY_STREAM, _GLANCE_S)
    return list(map(_sighting, handles))


def named(sightings: Sequence[Sighting], name: str) -> list[Sighting]:
    return [each for each in sightings if name in (each.info.name, each.info.source_id, each.uid)]


def choose_eeg(sightings: Sequence[Sighting], name: str | None) -> Sighting | None:
    """The stream of this name, source id or uid; without a name, the only EEG stream. Never a guess."""
    if name is None:
        matches = [each for each in sightings if each.is_eeg]
        matches = matches or [each for each in sightings if not each.is_text and claims_eeg(each.info)]
    else:
        # A Muse's other sensors go by its name too.
        matches = named(sightings, name)
        matches = [each for each in matches if each.is_eeg] or matches
    if len(matches) > 1:
        listed = "".join(f"\n  {each}, uid {each.uid}" for each in matches)
        raise RtszError(
            f"{len(matches)} streams {'are EEG' if name is None else f'match {name}'}:{listed}\nChoose one "
            "with --stream and its name, source id or uid, or follow them all with --all."
        )
    return matches[0] if matches else None


def choose_returned(sightings: Sequence[Sighting], last: Sighting) -> Sighting | None:
    """The same source as `last`, with a new outlet or the old one."""
    return choose_eeg([each for each in sightings if each.source == last.source], last.info.name)


def not_found(sightings: Sequence[Sighting], name: str | None, waited_s: float) -> str:
    wanted = "No EEG stream" if name is None else f'No stream called "{name}"'
    if sightings:
        advice = f"In sight: {list_names([str(each) for each in sightings])}. Choose one with --stream."
    else:
        advice = (
            "There is no LSL stream in sight. Start the headset's LSL app or `rtsz replay FILE`. For a "
            "stream on another computer, add --network."
        )
    return f"{wanted} appeared within {waited_s:g} s. {advice}"


def _sighting(handle: Any) -> Sighting:
    blank = ("",) * handle.channel_count()
    info = SignalInfo(
        handle.name(),
        handle.nominal_srate(),
        blank,
        blank,
        content_type=handle.type(),
        source_id=handle.source_id(),
    )
    return Sighting(
        info, handle.uid(), handle.hostname(), handle.channel_format() == pylsl().cf_string, handle
    )
