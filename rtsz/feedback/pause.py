"""Why no reward can be earned now."""

from typing import NamedTuple

from rtsz.messages.public import Verdict


class Pause(NamedTuple):
    code: str  # one of `rtsz.messages.codes.CODES`
    reason: str


SAMPLES_LOST = Pause("missing", "samples were lost")
FILLING = Pause("filling_window", "filling the target's window")
STOPPED = Pause("protocol_stopped", "the protocol was stopped")


def pause_of(refusal: Verdict | None) -> Pause | None:
    return Pause(refusal.code or "", refusal.reason or "") if refusal else None
