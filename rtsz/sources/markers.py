"""A marker, and the rule that keeps an event that arrives in two ways from counting twice."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

# A trigger reaches the amplifier by wire and is sampled with the EEG. The others are timed by a program.
MarkerOrigin = Literal["trigger", "annotation", "column", "stream", "sidecar"]

# A program may send its code both by wire and as a stream, which do not arrive at the same time.
SAME_EVENT_S = 0.1

# MNE puts BrainVision's type first, BrainVision pads with an S to four letters, and MATLAB adds decimals.
_CODE = re.compile(r"(?:Stimulus/S? *|Comment/|S(?=[ 0-9]{3}$) *)?0*([0-9]{1,9})(?:\.0*)?")


@dataclass(frozen=True)
class Marker:
    signal_time_s: float  # counted in samples, so gaps do not add to it
    text: str
    origin: MarkerOrigin = field(default="annotation", compare=False)
    code: str | None = field(default=None, compare=False)  # the number behind a name such as `deviant`
    source: str = field(default="", compare=False)  # the name of its channel, column, stream or sidecar

    @property
    def is_exact(self) -> bool:
        """Whether its timing is known to be right to the sample."""
        return self.origin == "trigger"


def code_of(text: str) -> str | None:
    """The whole number that a text such as `2.0` or `Stimulus/S  2` spells."""
    return match[1] if (match := _CODE.fullmatch(text)) else None


def in_order(markers: Iterable[Marker]) -> tuple[Marker, ...]:
    return tuple(sorted(markers, key=lambda marker: marker.signal_time_s))


def merge_repeats(
    markers: Sequence[Marker], triggers: Sequence[Marker], rate_hz: float
) -> tuple[list[Marker], list[Marker]]:
    """The `markers`, timed by the trigger that each repeats if any, and the triggers that none repeats."""
    by_code = defaultdict[str, list[Marker]](list)
    for trigger in triggers:
        by_code[trigger.text].append(trigger)
    merged = []
    for marker in markers:
        reach_s = SAME_EVENT_S if marker.origin == "stream" else 1.5 / rate_hz
        same = by_code[code_of(marker.text) or marker.code or marker.text]
        index = bisect_left(same, marker.signal_time_s - reach_s, key=lambda each: each.signal_time_s)
        if index < len(same) and same[index].signal_time_s <= marker.signal_time_s + reach_s:
            trigger = same.pop(index)
            merged.append(replace(trigger, text=marker.text, code=trigger.text))
        else:
            merged.append(marker)
    return merged, [trigger for rest in by_code.values() for trigger in rest]
