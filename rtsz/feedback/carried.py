"""What an earlier session hands on to the run that continues it."""

from dataclasses import dataclass

from rtsz.feedback.protocol import Bands


@dataclass(frozen=True)
class Carried:
    session: str  # its folder's name
    threshold: float
    bands_hz: Bands
    alpha_peak_hz: float | None
    electrodes: tuple[str, ...]
    sham_seed: int | None = None  # of the new run, if the earlier one was a sham
    protocol: str = ""  # its name
