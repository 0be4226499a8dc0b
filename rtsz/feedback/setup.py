"""Describes a run, so that a session can be compared with others and continued."""

from dataclasses import dataclass

from rtsz.feedback.placement import Placement
from rtsz.feedback.protocol import Bands, Protocol, delay_of, target_of
from rtsz.messages.public import FeedbackSetup


@dataclass(frozen=True)
class Carried:
    """What an earlier session hands on."""

    session: str  # its folder's name
    threshold: float
    bands_hz: Bands
    alpha_peak_hz: float | None
    electrodes: tuple[str, ...]
    sham_seed: int | None = None  # of the new run, if the earlier one was a sham
    protocol: str = ""  # its name


def describe_setup(
    protocol: Protocol,
    placement: Placement,
    bands_hz: Bands,
    peak_hz: float | None,
    is_fallback: bool,
    carried: Carried | None,
) -> FeedbackSetup:
    return FeedbackSetup(
        target=str(target_of(protocol)),
        direction=protocol.direction,
        scale=protocol.scale,
        electrodes=placement.measured,
        reference=protocol.reference,
        delay_s=delay_of(protocol),
        bands_hz=bands_hz,
        alpha_peak_hz=peak_hz,
        peak_is_fallback=is_fallback,
        in_microvolts=placement.microvolts_per_unit is not None,
        continued_from=carried.session if carried else None,
    )
