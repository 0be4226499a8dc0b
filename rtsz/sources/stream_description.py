"""What the description of an LSL stream says, whether it comes live or from an XDF file."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from rtsz.montage.description import SignalInfo

log = logging.getLogger(__name__)

Element = Callable[[str], str]  # gives the text of a child of an XML element, or nothing


def described(info: SignalInfo, channels: Sequence[Element], own: Element) -> SignalInfo:
    """`info` has the right number of blank labels. `own` is what an rtsz replay declares."""
    count = len(info.labels)
    if channels and len(channels) != count:
        log.warning(
            "%s has %d channels and %d labels. They are taken in order; if that is wrong, give --channels.",
            *(info.name, count, len(channels)),
        )

    def texts(*names: str) -> tuple[str, ...]:
        found = [next(filter(None, (channel(name).strip() for name in names)), "") for channel in channels]
        return tuple((found + [""] * count)[:count])

    return replace(
        info,
        # A board's default wiring is left to its profile, which tells the user that it is a guess.
        labels=info.labels if own("labels") == "assumed" else texts("label", "name"),
        units=texts("unit"),
        channel_types=texts("type"),
        synthetic=own("synthetic") == "true",
    )


def declared_speed(name: str, own: Element) -> float:
    """How many times faster than real time an rtsz replay plays."""
    text = own("speed") or "1"
    try:
        speed = float(text)
    except ValueError:
        speed = 0.0
    if 0 < speed < float("inf"):
        return speed
    log.warning("%s declares the speed %r, which is ignored.", name, text)
    return 1.0
