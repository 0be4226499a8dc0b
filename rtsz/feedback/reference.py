"""Subtracts the protocol's reference from the trained electrodes."""

from collections.abc import Sequence

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.errors import RtszError
from rtsz.feedback.pause import Pause
from rtsz.feedback.protocol import ReferenceName
from rtsz.montage.electrodes import list_names
from rtsz.montage.positions import neighbours_of

# With fewer, a reference is one more electrode's signal and not a mean.
_FEWEST = {"average": 3, "neighbours": 2}


def _group_of(electrode: str, name: ReferenceName, source: str, available: Sequence[str]) -> Sequence[str]:
    """The electrodes whose mean is its reference."""
    if name == "recorded":
        return ()
    group = available if name == "average" else neighbours_of(electrode, available)
    if len(group) < _FEWEST[name]:
        needs = "electrodes" if name == "average" else f"electrodes next to {electrode}"
        raise RtszError(
            f'The protocol\'s reference "{name}" needs at least {_FEWEST[name]} {needs}, and {source} '
            f'has {list_names(group) or "none"}. Add electrodes, or use reference = "recorded".'
        )
    return group


class Reference:
    """An electrode that goes bad leaves the mean, and the signal goes on without a step."""

    def __init__(
        self, name: ReferenceName, source: str, electrodes: Sequence[str], trained: Sequence[str]
    ) -> None:
        groups = [_group_of(each, name, source, electrodes) for each in trained]
        self._name = name
        self._members = np.array([[each in group for group in groups] for each in electrodes])
        self._trained = np.array([electrodes.index(each) for each in trained])
        self._weights = np.zeros(self._members.shape)
        self._offsets = np.zeros(len(trained))
        self._last = np.zeros(len(electrodes))
        self.is_recorded = name == "recorded"
        self.used = np.zeros(len(electrodes), np.bool_)  # the electrodes that are in a mean now
        self.refusal: Pause | None = None
        self._usable = np.zeros(len(electrodes), np.bool_)

    def use(self, usable: BoolArray) -> None:
        if np.array_equal(usable, self._usable):
            return
        self._usable = usable
        members = self._members & usable[:, None]
        counts = members.sum(axis=0)
        weights = members / np.maximum(counts, 1)
        self._offsets += self._last @ (self._weights - weights)
        self._weights = weights
        self.used = members.any(axis=1)
        too_few = counts.min() < _FEWEST[self._name]
        reason = f"too few clean electrodes for the {self._name} reference"
        self.refusal = Pause("bad_channels", reason) if too_few else None

    def push(self, block: FloatArray) -> FloatArray:
        trained = block.take(self._trained, axis=1)
        if not self.is_recorded:
            trained -= block @ self._weights + self._offsets
            self._last[:] = block[-1]
        return trained
