"""Which electrodes sit well, and what to do about those that do not."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from rtsz.dsp.grid import HOP_S
from rtsz.montage.electrodes import list_names
from rtsz.quality import faults
from rtsz.quality.faults import CLEAN, DEAD, NAMES, FaultArray
from rtsz.sitting.reactivity import rearmost

_MEMORY_HOPS = round(3 / HOP_S)
# Of the last seconds. Everybody blinks, so an artifact must last before it counts against an electrode.
_DEAD_SHARE = 0.3
_DISTURBED_SHARE = 0.6
_NEEDED_SHARE = 2 / 3  # of the electrodes
_MOST_NAMES = 8

_ADVICE = {
    faults.MISSING: "No samples come from {}. Check the battery, and move closer to the receiver.",
    faults.FLAT: "There is no signal at {}. Check the lead, and press the electrode onto the skin.",
    faults.CLIPPED: "The amplifier is overdriven at {}. Check that the electrode touches the skin.",
    faults.NOISY: "There is much noise at {}. Part the hair under the electrode, and wet it or add gel.",
    faults.MAINS: "There is mains hum at {}. Seat the electrode again, and move away from power cables.",
    faults.MOVEMENT: "The signal jumps at {}. Sit still and blink less; if it goes on, tighten the headset.",
    faults.MUSCLE: "Muscles are tense near {}. Let the jaw, the brow and the neck go loose.",
}
_ALL_BAD = (
    "When every electrode is bad, check the reference and the ground first, and that the headset is on."
)


class ContactCheck:
    """Enough means two thirds of the electrodes, one of them at the back, and all that are `required`."""

    def __init__(
        self, electrodes: tuple[str, ...], required: Sequence[str], required_by: str = "The leading model"
    ) -> None:
        self._electrodes = electrodes
        self._required = np.isin(electrodes, required)
        self._required_by = required_by
        self._rear = rearmost(electrodes, np.ones(len(electrodes), np.bool_))
        self._recent = deque[FaultArray](maxlen=_MEMORY_HOPS)
        self._faults: FaultArray = np.full(len(electrodes), faults.MISSING, np.uint8)
        self.needed = max(math.ceil(_NEEDED_SHARE * len(electrodes)), int(self._required.sum()))

    def push(self, hop_faults: FaultArray) -> None:
        self._recent.append(hop_faults)
        shares = np.mean(np.array(self._recent)[..., None] == np.arange(len(NAMES)), axis=0)
        is_dead = shares[:, list(DEAD)].sum(axis=1) > _DEAD_SHARE
        is_bad = is_dead | (1 - shares[:, CLEAN] > _DISTURBED_SHARE)
        shares[:, CLEAN] = 0
        self._faults = np.where(is_bad, shares.argmax(axis=1), CLEAN).astype(np.uint8)

    @property
    def contacts(self) -> dict[str, str]:
        return {name: NAMES[fault] for name, fault in zip(self._electrodes, self._faults, strict=True)}

    @property
    def is_enough(self) -> bool:
        good = self._faults == CLEAN
        return bool(good.sum() >= self.needed and good[self._rear].any() and good[self._required].all())

    @property
    def is_perfect(self) -> bool:
        return bool((self._faults == CLEAN).all())

    def advice(self) -> tuple[str, ...]:
        good = self._faults == CLEAN
        lines = [
            text.format(list_names(names, _MOST_NAMES))
            for fault, text in _ADVICE.items()
            if (names := [self._electrodes[index] for index in np.flatnonzero(self._faults == fault)])
        ]
        if not good.any():
            lines.insert(0, _ALL_BAD)
        elif not good[self._rear].any():
            lines.insert(0, "Alpha is measured at the back of the head, so one electrode there must be good.")
        elif not good[self._required].all():
            lines.insert(0, f"{self._required_by} needs every one of its electrodes.")
        return tuple(lines)
