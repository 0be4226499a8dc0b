"""Which streams to follow. It is a pure function of what is followed and what is in sight."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rtsz.errors import RtszError
from rtsz.sources.lsl.discovery import Sighting, choose_eeg, choose_returned


class Followed(NamedTuple):
    name: str
    query: str | None  # the name, source id or uid that it was asked for by
    last: Sighting | None = None  # the outlet that it was last connected to
    is_connected: bool = False
    is_long_gone: bool = False


class Follow(NamedTuple):
    """A new stream."""

    sighting: Sighting
    query: str | None


class Reconnect(NamedTuple):
    name: str
    sighting: Sighting


class LetGo(NamedTuple):
    name: str


class Undecided(NamedTuple):
    """Several streams match, and rtsz never guesses."""

    name: str | None  # of the stream that they might continue
    error: RtszError


Decision = Follow | Reconnect | LetGo | Undecided


def choose(followed: Sequence[Followed], usable: Sequence[Sighting], follow_all: bool) -> list[Decision]:
    """`usable` are the streams in sight, less those that have been refused."""
    taken = {each.last.uid for each in followed if each.last and each.is_connected}
    free = [each for each in usable if each.uid not in taken]
    decisions: list[Decision] = []
    # With nothing asked for, the only EEG stream is wanted.
    missing = [each for each in followed if not each.is_connected] if followed or follow_all else [None]
    for stream in missing:
        try:
            found = _successor(stream, followed, free, follow_all) if stream else choose_eeg(free, None)
        except RtszError as error:
            decisions.append(Undecided(stream.name if stream else None, error))
            found = None
        if found:
            free.remove(found)
            decisions += _connect(stream, found)
        elif stream and follow_all and stream.is_long_gone:
            decisions.append(LetGo(stream.name))
    if follow_all:
        decisions += [Follow(each, None) for each in free if each.is_eeg]
    return decisions


def distinct_name(name: str, sightings: Sequence[Sighting], taken: Sequence[str]) -> str:
    """To follow a stream by. Where its own is taken, its source id or a number is added."""
    suffixes = [each.info.source_id for each in sightings if each.info.source_id]
    suffixes += map(str, range(2, len(taken) + 2))
    return next(each for each in (name, *(f"{name}@{suffix}" for suffix in suffixes)) if each not in taken)


def offered_queries(followed: Sequence[Followed], sightings: Sequence[Sighting]) -> tuple[str, ...]:
    """For each other EEG stream, the first of its name, source id and uid that tells it from the rest."""
    keys = [(each.info.name, each.info.source_id, each.uid) for each in sightings if each.is_eeg]
    counts = Counter(key for own in keys for key in set(own))
    known = {key for each in followed for key in (each.name, each.query)}
    known |= {key for each in followed if each.last for key in (each.last.info.source_id, each.last.uid)}
    queries = (next((key for key in own if key and counts[key] == 1), own[-1]) for own in keys)
    return tuple(query for query in queries if query not in known)


def _successor(
    stream: Followed, followed: Sequence[Followed], free: Sequence[Sighting], follow_all: bool
) -> Sighting | None:
    if stream.last and ((returned := choose_returned(free, stream.last)) or follow_all):
        return returned
    # Some senders make up a new source id each time that they start.
    known = {each.last.source for each in followed if each.last}
    return choose_eeg([each for each in free if each.source not in known], stream.query)


def _connect(stream: Followed | None, found: Sighting) -> list[Decision]:
    if stream is None:
        return [Follow(found, found.info.name)]
    if stream.last is None and stream.name == stream.query != found.info.name:
        # It went by its id while its name was unknown.
        return [LetGo(stream.name), Follow(found, stream.query)]
    return [Reconnect(stream.name, found)]
