"""The targets that a protocol can name, and how their names are read."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

AMPLITUDE = "amplitude"
CONTROLS = "controls"

QUICK_DELAY_S = 0.08
_EXACT_DELAY_S = 0.25  # a window's own lag is far longer, so its filter may as well be exact


@dataclass(frozen=True)
class Kind:
    wording: str  # in which {} stands for the band
    unit: str = ""
    electrodes: Literal["any", "pair", "sides"] = "any"
    window_s: float = 1.0
    shortest_window_s: float = 0.1
    delay_s: float = QUICK_DELAY_S

    @property
    def takes_band(self) -> bool:
        return "{}" in self.wording


KINDS = {
    "share": Kind("{} share of the power", "", "any", 2.0, 1.0),
    "asymmetry": Kind("{} asymmetry", "ln right/left", "sides", delay_s=_EXACT_DELAY_S),
    "coherence": Kind("{} coherence", "", "pair", 2.0, 0.5, _EXACT_DELAY_S),
    "phase-locking": Kind("{} phase locking", "", "pair", 2.0, 0.5, _EXACT_DELAY_S),
    "correlation": Kind("correlation", "", "pair", 2.0, 0.5),
    "spike-rate": Kind("spike rate", "Hz", "any", 2.0, 0.25),
    "alpha-peak": Kind("alpha peak", "Hz", "any", 6.0, 3.0),
}

_WITH_BAND = re.compile(r"([^()]+)\(([^()]*)\)")
_ADVICE = (
    'give a band, a ratio of two such as "theta/alpha", or one of '
    + ", ".join(f'"{name}(BAND)"' if kind.takes_band else f'"{name}"' for name, kind in KINDS.items())
    + f' and "{CONTROLS}"'
)


@dataclass(frozen=True)
class TargetName:
    kind: str  # AMPLITUDE, CONTROLS or a key of KINDS
    bands: tuple[str, ...] = ()  # two for a ratio of amplitudes, and none for a function of them

    def __str__(self) -> str:
        if self.kind == AMPLITUDE:
            return "/".join(self.bands)
        return f"{self.kind}({self.bands[0]})" if self.bands else self.kind

    @property
    def is_amplitude(self) -> bool:
        """Of a band, or a ratio of two."""
        return self.kind == AMPLITUDE and bool(self.bands)

    @property
    def wording(self) -> str:
        if self.kind == AMPLITUDE:
            return f"{self} amplitude" if self.bands else "custom target"
        return (
            KINDS[self.kind].wording.format(*self.bands) if self.kind in KINDS else "distance from controls"
        )


def read_target(text: object, band_names: Collection[str]) -> TargetName:
    """Raises ValueError. A protocol's own band may bear the name of a target, and then the band is meant."""
    if not isinstance(text, str):
        raise ValueError(_ADVICE)
    text = text.strip().lower()
    call = _WITH_BAND.fullmatch(text)
    kind = re.sub(r"[\s_]+", "-", call[1].strip() if call else text)
    if text == CONTROLS:
        return TargetName(CONTROLS)
    if kind in KINDS and text not in band_names and KINDS[kind].takes_band == bool(call):
        return TargetName(kind, (call[2].strip(),) if call else ())
    names = tuple(name.strip() for name in text.split("/"))
    if call or (kind in KINDS and text not in band_names) or not len(set(names)) == len(names) <= 2:
        raise ValueError(_ADVICE)
    return TargetName(AMPLITUDE, names)
